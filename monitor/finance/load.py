"""A home's consumption, from no more than what its owner states."""

from bisect import bisect_left
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from monitor.model.calendar import (
    EPOCH,
    SLOT_S,
    Period,
    day_of,
    months_between,
    slot_start,
)
from monitor.model.energy import MILLIWH_PER_KWH
from monitor.model.site import ExpectedUse

# Our own rendering of a home's day: low at night, a morning rise and an evening peak.
USUAL_HOURLY_SHAPE = (
    *(0.62, 0.55, 0.52, 0.52, 0.54, 0.62, 0.85, 1.10, 1.10, 1.00, 0.97, 1.00),
    *(1.05, 1.00, 0.96, 0.98, 1.12, 1.42, 1.62, 1.58, 1.45, 1.30, 1.08, 0.80),
)
# Appliances switch on and off, and a smooth load would overstate self-consumption.
_SLOT_SCATTER = 0.55
_DAY_SCATTER = 0.2


def stated_consumption_milliwh(
    use: ExpectedUse, zone: ZoneInfo, slots: range, smooth: bool = False
) -> NDArray[np.int64]:
    """Each calendar month adds up to its stated amount. A slot always gets the same value.

    A smooth load follows the hourly shape exactly, every day.
    """
    months = months_between(day_of(slots.start, zone), day_of(slots.stop - 1, zone))
    whole = np.concatenate([_month_milliwh(use, zone, month, smooth) for month in months])
    skipped = slots.start - months[0].slots(zone).start
    return whole[skipped : skipped + len(slots)]


def _month_milliwh(
    use: ExpectedUse, zone: ZoneInfo, month: Period, smooth: bool
) -> NDArray[np.int64]:
    if use.monthly_kwh is not None:
        kwh = use.monthly_kwh[month.start.month - 1]
    else:
        assert use.yearly_kwh is not None
        year_days = month.start.replace(month=12, day=31).timetuple().tm_yday
        kwh = use.yearly_kwh * month.days / year_days
    shares = _running_shares(use.hourly_shape or USUAL_HOURLY_SHAPE, zone, month, smooth)
    return np.asarray(np.diff(np.rint(shares * kwh * MILLIWH_PER_KWH), prepend=0), np.int64)


@lru_cache(maxsize=640)
def _running_shares(
    shape: tuple[float, ...], zone: ZoneInfo, month: Period, smooth: bool
) -> NDArray[np.float64]:
    """Stored promises rest on these values: never change them."""
    hours = _local_hours(month, zone)
    weights = np.array(shape)[hours % 24]
    if not smooth:
        # RandomState, because NumPy promises that its stream never changes.
        draw = np.random.RandomState(month.start.toordinal())
        weights *= draw.lognormal(0, _DAY_SCATTER, month.days + 1)[hours // 24]
        weights *= draw.lognormal(0, _SLOT_SCATTER, len(hours))
    return np.asarray(np.cumsum(weights) / weights.sum())


def _local_hours(month: Period, zone: ZoneInfo) -> NDArray[np.int64]:
    """Hours on the wall clock since the month began, for each slot."""
    slots = month.slots(zone)
    last_s = _offset_s(slots.stop - 1, zone)
    offsets_s = np.full(len(slots), _offset_s(slots.start, zone))
    if offsets_s[0] != last_s:
        changed = bisect_left(slots, True, key=lambda slot: _offset_s(slot, zone) == last_s)
        offsets_s[changed:] = last_s
    midnight_s = (month.start - EPOCH).days * 86_400
    wall_s = np.arange(slots.start, slots.stop) * SLOT_S + offsets_s - midnight_s
    return np.asarray(wall_s // 3600, np.int64)


def _offset_s(slot: int, zone: ZoneInfo) -> int:
    offset = slot_start(slot).astimezone(zone).utcoffset()
    assert offset is not None
    return int(offset.total_seconds())
