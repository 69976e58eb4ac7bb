"""What a slot probably held, judging by the same time on nearby days."""

import numpy as np
from numpy.typing import NDArray

from monitor.model.calendar import SLOTS_PER_DAY
from monitor.model.vectors import Flags, Integers

# A day this much further off counts half as much.
_HALVING_DAYS = 3
_OTHER_KIND_OF_DAY = 0.2
_THURSDAY = 3
_SATURDAY = 5


def is_weekend(days: Integers) -> Flags:
    """Days are counted from 1970, which began on a Thursday."""
    return (days + _THURSDAY) % 7 >= _SATURDAY


def like_days(
    values: NDArray[np.int64] | NDArray[np.float64],
    usable: NDArray[np.bool_],
    first_local_slot: int,
    weekly: bool,
) -> NDArray[np.float64]:
    """For each slot, a mean of the usable ones at its time of day; NaN where there is none.

    Nearer days count more. With `weekly`, so do weekdays for a weekday and weekends for a weekend.
    """
    first_day, lead = divmod(first_local_slot, SLOTS_PER_DAY)
    padding = (lead, -(lead + len(values)) % SLOTS_PER_DAY)
    amounts = np.pad(values * usable, padding).reshape(-1, SLOTS_PER_DAY)
    counts = np.pad(usable, padding).reshape(-1, SLOTS_PER_DAY)
    days = np.arange(len(amounts))
    likeness = 0.5 ** (np.abs(days[:, None] - days) / _HALVING_DAYS)
    if weekly:
        weekend = is_weekend(first_day + days)
        likeness[weekend[:, None] != weekend] *= _OTHER_KIND_OF_DAY
    weight = likeness @ counts
    mean = np.full(weight.shape, np.nan)
    np.divide(likeness @ amounts, weight, out=mean, where=weight > 0)
    return mean.ravel()[lead : lead + len(values)]
