"""What a household uses."""

import numpy as np

from simulators.clock import DAY_S, HOUR_S, SLOT_S, YEAR_S
from simulators.noise import Floats, Ints, drift, normal, stream
from simulators.sky import summer

# Relative use in each hour of the local day.
_WORKDAY = (6, 5, 5, 5, 5, 6, 9, 13, 12, 9, 8, 8, 9, 8, 8, 9, 12, 17, 20, 19, 17, 15, 12, 8)
_WEEKEND = (7, 6, 5, 5, 5, 5, 6, 8, 12, 14, 14, 14, 15, 13, 12, 12, 14, 18, 20, 18, 17, 15, 12, 9)
_WEEK = np.array(5 * _WORKDAY + 2 * _WEEKEND, np.float64)
_WEEK /= _WEEK.mean()
# 1970 began on a Thursday.
_EPOCH_HOUR_OF_WEEK = 3 * 24
# How long each habit lasts, and the spread of its logarithm.
_HABITS = ((2 * HOUR_S, 0.3), (DAY_S, 0.15), (20 * DAY_S, 0.06))
_APPLIANCE_SPREAD = 0.35


def load_wh(seed: int, yearly_kwh: float, latitude: float, starts_s: Ints, local_s: Ints) -> Floats:
    """Use in each slot. Over many years it averages `yearly_kwh`."""
    by_hour = _WEEK[(local_s // HOUR_S + _EPOCH_HOUR_OF_WEEK) % len(_WEEK)]
    # Cooling makes summer the peak near the tropics; light and heat make it winter further out.
    summer_peak = float(np.interp(abs(latitude), [25, 50], [0.2, -0.22]))
    log_noise = _APPLIANCE_SPREAD * normal(stream(seed, "appliances"), starts_s // SLOT_S)
    log_noise -= _APPLIANCE_SPREAD**2 / 2
    for period_s, spread in _HABITS:
        habit = drift([(stream(seed, "habit", period_s), spread)], starts_s, period_s)
        log_noise += habit - spread**2 / 2
    mean_wh = yearly_kwh * 1_000 * SLOT_S / YEAR_S
    use: Floats = by_hour * (1 + summer_peak * summer(latitude, starts_s)) * np.exp(log_noise)
    return mean_wh * use
