"""What every reader is given, and what it returns."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from monitor.model.energy import Channel
from monitor.model.errors import InputError
from monitor.model.readings import SeriesKind
from monitor.model.vectors import Floats, Integers

# Milliwatt-hours in a unit of energy, or milliwatts in a unit of power.
MILLI_PER_UNIT = {"Wh": 1e3, "kWh": 1e6, "MWh": 1e9, "W": 1e3, "kW": 1e6, "MW": 1e9}
# 1,000 GWh in one value. Below this, sums stay within 64 bits.
_LARGEST_MILLI = 1e15


class Setting(NamedTuple):
    """What is known of the site, as far as it helps to read a file."""

    zone: ZoneInfo
    connection_kw: float | None = None
    account: str | None = None
    kwp: float | None = None


@dataclass(frozen=True, slots=True, eq=False)
class Stream:
    """One column's or register's values, in order of time, without blanks."""

    # As the file calls it.
    name: str
    channel: Channel
    # ENERGY, or a kind of counter, whose readings are at `starts_ms`.
    kind: SeriesKind
    unit: str
    starts_ms: Integers
    ends_ms: Integers
    milliwh: Integers
    quality: NDArray[np.uint8]
    # For a format that reissues days: when each was issued, by the day's start.
    issued_ms: Mapping[int, int] = field(default_factory=dict)

    def until(self, last_ms: int) -> "Stream":
        kept = slice(int(np.searchsorted(self.starts_ms, last_ms, "right")))
        arrays = ("starts_ms", "ends_ms", "milliwh", "quality")
        return replace(self, **{name: getattr(self, name)[kept] for name in arrays})

    def split_net(self) -> list["Stream"]:
        """Import and export, from values of import minus export."""
        return [
            replace(self, channel=Channel.IMPORT, milliwh=np.maximum(self.milliwh, 0)),
            replace(self, channel=Channel.EXPORT, milliwh=np.maximum(-self.milliwh, 0)),
        ]


@dataclass(slots=True, eq=False)
class Contents:
    format: str
    streams: list[Stream] = field(default_factory=list)
    # From the utility's own meter.
    utility: bool = False
    # How the file was read, in sentences.
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class NoTableError(InputError):
    """Nothing here looks like meter data. In a zip or workbook, the other parts may."""


def distinct(values: Integers) -> Integers:
    """As `np.unique`, whose hashing is many times slower on times that are nearly in order."""
    ordered = np.sort(values, kind="stable")
    return np.append(ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]])


def whole_milli(milli: Floats, place: str) -> Integers:
    if len(milli) and not (np.abs(milli).max() < _LARGEST_MILLI):
        raise InputError(f"{place} holds a value too large to be energy. Check it, and its unit.")
    return np.rint(milli).astype(np.int64)


def choose_meter(meters: Collection[str], wanted: str | None, setting: Setting, place: str) -> str:
    """Of the connections in a file, the one that is this site's."""
    listed = ", ".join(sorted(meters)[:10])
    if wanted is None and len(meters) == 1:
        return next(iter(meters))
    for meter in meters:
        if meter.casefold() == (wanted or setting.account or "").casefold():
            return meter
    problem = f"has no meter '{wanted}'" if wanted else "holds several meters"
    raise InputError(f"{place} {problem}. Choose with --meter from: {listed}.")
