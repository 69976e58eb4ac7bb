"""A home's history as files."""

import numpy as np

from simulators.clock import When
from simulators.home import Home


def native_csv(home: Home, start: When, end: When) -> str:
    """The native readings file, with the channels that the home's devices measure."""
    truth = home.energy(start, end)
    names = list(dict.fromkeys(f"{name}_wh" for device in home.devices for name in device.channels))
    starts = np.datetime_as_string(truth.starts_s.astype("datetime64[s]"), timezone="UTC")
    columns = [map(str, getattr(truth, name).tolist()) for name in names]
    rows = map(",".join, zip(starts.tolist(), *columns, strict=True))
    return "\n".join([",".join(["start", *names]), *rows, ""])
