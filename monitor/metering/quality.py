"""How qualities combine."""

from collections.abc import Iterable
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from monitor.model.energy import Intervals, Quality

BEST_TO_WORST = (
    Quality.MEASURED,
    Quality.CORRECTED,
    Quality.SPREAD,
    Quality.ESTIMATED,
    Quality.MODELLED,
    Quality.MISSING,
)
_QUALITY_AT_PLACE = np.array(BEST_TO_WORST, np.uint8)
_PLACE_OF_QUALITY = np.argsort(_QUALITY_AT_PLACE).astype(np.uint8)
_MEASURED = bytes([Quality.MEASURED])


def worst(qualities: Iterable[NDArray[np.uint8]]) -> NDArray[np.uint8]:
    """A sum is only as good as its worst term."""
    places = reduce(np.maximum, (_PLACE_OF_QUALITY.take(quality) for quality in qualities))
    return _QUALITY_AT_PLACE.take(places)


def all_measured(intervals: Intervals) -> bool:
    """The usual case, told many times faster than numpy would."""
    return intervals.quality.tobytes() == _MEASURED * len(intervals.quality)


def is_actual(intervals: Intervals) -> NDArray[np.bool_]:
    """Slots that rest on a meter or a person rather than on a guess."""
    return _PLACE_OF_QUALITY.take(intervals.quality) < BEST_TO_WORST.index(Quality.ESTIMATED)


def choose(where: NDArray[np.bool_], chosen: Intervals, otherwise: Intervals) -> Intervals:
    return Intervals(
        chosen.first_slot,
        np.where(where, chosen.milliwh, otherwise.milliwh),
        np.where(where, chosen.quality, otherwise.quality),
    )


def only(where: NDArray[np.bool_], intervals: Intervals) -> Intervals:
    """These slots, and the rest missing."""
    return Intervals(intervals.first_slot, intervals.milliwh * where, intervals.quality * where)
