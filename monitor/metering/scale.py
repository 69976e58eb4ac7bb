"""A counter that changes its unit or moves its decimal point.

Its later steps may well look plausible, so only the step itself can give the change away.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitor.metering.events import SCALE_FACTORS, Decision, EventKind, Verdict
from monitor.metering.outlook import FLEETING_READINGS, MUDDLE_READINGS, RETURN_WITHIN_MS, Outlook
from monitor.metering.samples import Samples
from monitor.metering.steps import REFRESH_MS, TIMES_PACE, Steps
from monitor.model.energy import MILLIWH_PER_KWH

# Among smaller values, one is ten times another too easily.
_LEAST_MILLIWH = 10 * MILLIWH_PER_KWH
# Values that differ by less than this factor are on one scale.
_OTHER_MAGNITUDE = 3
# Far beyond any meter, and small enough that differences and sums stay within 64 bits.
_LARGEST_MILLI = 2**60
_LARGEST_FACTOR = 10**9


class ScaleChange(NamedTuple):
    kind: EventKind
    # The first reading on the new scale.
    shown_by: int


def scale_change(steps: Steps, anchor: int, outlook: Outlook) -> ScaleChange | None:
    """The change of scale that would make an ordinary step of the one after this reading."""
    first = anchor + 1
    while first < steps.last and steps.values[first] == 0 and not steps.daily:
        first += 1
    for shown_by in (first, outlook.settled):
        if shown_by and not steps.swapped[anchor:shown_by].any():
            for kind, factor in SCALE_FACTORS.items():
                if _fits(steps, anchor, shown_by, factor, outlook.horizon_ms):
                    return ScaleChange(kind, shown_by)
    return None


def _fits(steps: Steps, anchor: int, shown_by: int, factor: int, horizon_ms: int) -> bool:
    before, after = int(steps.values[anchor]), int(steps.values[shown_by])
    if before * after <= 0 or max(abs(before), abs(after)) < _LEAST_MILLIWH:
        return False
    grew = abs(after) > abs(before)
    # A daily counter that falls has nearly always begun again.
    if steps.daily and not grew:
        return False
    to_old = 1 / factor if grew else factor
    rise = after * to_old - before
    # One scale may have rounded what the other shows in full.
    rounding = min(MILLIWH_PER_KWH // 20 if grew else MILLIWH_PER_KWH, abs(before) // 20)
    rise = abs(rise) if steps.signed else rise
    if rise < -rounding or not steps.is_likely(max(rise, 0), anchor, shown_by):
        return False
    until_ms = min(steps.time(shown_by) + RETURN_WITHIN_MS, horizon_ms)
    last = max(int(np.searchsorted(steps.times, until_ms)) - 1, shown_by)
    if not grew:
        last = min(last, next(steps.levels(shown_by - 1))[1])
    elapsed_ms = steps.time(shown_by) - steps.time(anchor)
    onward = abs(steps.rise(shown_by, last)) / max(steps.time(last) - steps.time(shown_by), 1)
    if not grew and _was_reset(steps, shown_by, last, factor, onward * elapsed_ms):
        return False
    if rise <= abs(before) / 4:
        return True
    # After a long silence the values prove little, and the pace must account for the rise.
    earlier = steps.pace_into(anchor)
    paced = max(earlier, 0 if steps.daily else onward * to_old) * elapsed_ms
    within_decade = abs(before) / 2 < abs(after) * to_old < 5 * abs(before)
    return not np.isnan(earlier) and within_decade and rise <= TIMES_PACE * paced


def _was_reset(steps: Steps, first: int, last: int, factor: int, paced_milliwh: float) -> bool:
    """A counter that is reset can land there too, but goes on as fast as it got there."""
    if abs(steps.values[first]) <= TIMES_PACE * paced_milliwh:
        return True
    most = steps.most_milliwh(np.maximum(steps.gaps_ms[first:last], REFRESH_MS), 1, 1)
    # Only a thousandth of the limit is too fine for the counter's own ticks to pass it.
    return factor == SCALE_FACTORS[EventKind.UNIT_CHANGE] and bool(
        (steps.rises[first:last] > most / factor).any()
    )


def end_of_new_scale(steps: Steps, anchor: int, shown_by: int) -> int | None:
    """The first reading of another meter, or of this one on its old scale again."""
    before, lately = abs(int(steps.values[anchor])), abs(int(steps.values[shown_by]))
    grew = lately > before
    for first, end in steps.levels(anchor):
        if steps.swapped[first - 1]:
            return first
        if first < shown_by:
            continue
        value = abs(int(steps.values[first]))
        larger, smaller = (lately, value) if grew else (value, lately)
        # A daily counter passes its old value every day, on any scale.
        went_back = larger > _OTHER_MAGNITUDE * smaller and value < 11 * before and not steps.daily
        lasts = end - first >= MUDDLE_READINGS or end == steps.last
        if went_back and lasts and steps.is_plausible(anchor, first):
            return first
        if end - first >= FLEETING_READINGS and steps.values[end] != 0:
            lately = abs(int(steps.values[end]))
    return None


def is_new_scale(decision: Decision) -> bool:
    return decision.kind in SCALE_FACTORS and decision.verdict is Verdict.ACCEPTED


def on_one_scale(samples: Samples, decisions: Sequence[Decision]) -> Samples:
    """With the values after each accepted change brought back to the first scale."""
    accepted = [decision for decision in decisions if is_new_scale(decision)]
    factors = np.ones(len(samples.time_ms) if accepted else 1)
    for decision in accepted:
        later = samples.time_ms > decision.start_ms
        factors[later] /= float(SCALE_FACTORS[decision.kind]) ** np.sign(decision.step_milliwh)
    up, down = (
        np.rint(np.clip(each, 1, _LARGEST_FACTOR)).astype(np.int64)
        for each in (factors, 1 / factors)
    )
    largest = _LARGEST_MILLI // up
    return samples._replace(
        value_milli=np.clip(samples.value_milli, -largest, largest) * up // down
    )
