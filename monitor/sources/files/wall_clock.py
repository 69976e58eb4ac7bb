"""Between a zone's wall clock and UTC, for whole arrays."""

from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np

from monitor.model.calendar import DAY_MS
from monitor.model.vectors import Integers

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_ONE_MS = timedelta(milliseconds=1)


def both_instants(wall_ms: Integers, zone: tzinfo) -> tuple[Integers, Integers]:
    """The instants by the offsets before and after a clock change. Mostly they are equal.

    In an hour that happens twice the first is the earlier. In a skipped hour it is the later.
    """

    def offset_ms(wall: int, fold: int) -> int:
        moment = (_EPOCH + wall * _ONE_MS).replace(tzinfo=zone, fold=fold)
        return (moment.utcoffset() or timedelta()) // _ONE_MS

    days, places = np.unique(wall_ms // DAY_MS, return_inverse=True)
    dawn = np.array([offset_ms(day * DAY_MS, 0) for day in days.tolist()], np.int64)
    dusk = np.array([offset_ms((day + 1) * DAY_MS, 1) for day in days.tolist()], np.int64)
    first = wall_ms - dawn[places]
    second = first.copy()
    changing = np.flatnonzero((dawn != dusk)[places])
    for fold, instants in enumerate((first, second)):
        instants[changing] = [wall - offset_ms(wall, fold) for wall in wall_ms[changing].tolist()]
    return first, second


def midnights(day: Integers, zone: tzinfo) -> Integers:
    return both_instants(day * DAY_MS, zone)[0]


def wall_of(instants_ms: Integers, zone: tzinfo) -> Integers:
    def offset_ms(instant: int) -> int:
        return ((_EPOCH + instant * _ONE_MS).astimezone(zone).utcoffset() or timedelta()) // _ONE_MS

    days, places = np.unique(instants_ms // DAY_MS, return_inverse=True)
    dawn = np.array([offset_ms(day * DAY_MS) for day in days.tolist()], np.int64)
    dusk = np.array([offset_ms((day + 1) * DAY_MS) for day in days.tolist()], np.int64)
    offsets = dawn[places]
    changing = np.flatnonzero((dawn != dusk)[places])
    offsets[changing] = [offset_ms(instant) for instant in instants_ms[changing].tolist()]
    return instants_ms + offsets


def in_file_order(wall_ms: Integers, zone: tzinfo) -> tuple[Integers, Integers]:
    """Instants for stamps listed oldest first, and the rows whose time the clock skipped."""
    first, second = both_instants(wall_ms, zone)
    seen: set[int] = set()
    repeating_day = None
    repeated = np.flatnonzero(first < second)
    skipped = np.flatnonzero(first > second)
    walls = wall_ms[repeated].tolist()
    for row, wall, before in zip(repeated.tolist(), walls, [0, *walls], strict=False):
        # The two hours may be interleaved. If they are not, the clock steps back between them.
        if wall < before and wall // DAY_MS == before // DAY_MS:
            repeating_day = wall // DAY_MS
        if wall in seen or wall // DAY_MS == repeating_day:
            first[row] = second[row]
        seen.add(wall)
    return first, skipped
