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
from monitor.model.calendar import HOUR_MS
from monitor.model.energy import MILLIWH_PER_KWH

# Among smaller values, one is ten times another too easily.
_LEAST_MILLIWH = 10 * MILLIWH_PER_KWH
# Values that differ by less than this factor are on one scale.
_OTHER_MAGNITUDE = 3
# After this long, the steps on either side no longer tell what the counter did meanwhile.
_LONG_SILENCE_MS = 6 * HOUR_MS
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
    # A wrong value or two may come between the scales.
    fleeting = range(first + 1, min(first + FLEETING_READINGS, outlook.settled or steps.last + 1))
    for shown_by in (first, *fleeting, outlook.settled):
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
    elapsed_ms = steps.time(shown_by) - steps.time(anchor)
    onward = _onward_steps(steps, shown_by, horizon_ms)
    paces = np.abs(steps.rises[onward]) / np.maximum(steps.gaps_ms[onward], 1)
    # What its busier steps would make in that time. One wrong value must not decide it.
    paced = float(np.quantile(paces, 0.75, method="lower")) * elapsed_ms if len(paces) else 0.0
    # A counter that is reset can land there too, but goes on as fast as it got there.
    if not grew and (abs(after) <= TIMES_PACE * paced or _outpaces(steps, onward, factor)):
        return False
    if rise <= abs(before) / 4:
        return True
    # The counter is young or the silence was long, so the values alone prove little.
    earlier = steps.pace_into(anchor) * elapsed_ms
    if np.isnan(earlier) or not abs(before) / 2 < abs(after) * to_old < 5 * abs(before):
        return False
    unwatched = grew and elapsed_ms >= _LONG_SILENCE_MS
    return unwatched or rise <= TIMES_PACE * max(earlier, paced * to_old)


def _onward_steps(steps: Steps, first: int, horizon_ms: int) -> slice:
    """The first of the level that begins at this reading."""
    until_ms = min(steps.time(first) + RETURN_WITHIN_MS, horizon_ms)
    last = int(np.searchsorted(steps.times, until_ms)) - 1
    return slice(first, max(min(last, next(steps.levels(first - 1))[1]), first))


def _outpaces(steps: Steps, onward: slice, factor: int) -> bool:
    """Whether most of its rises would be beyond the site's limit on the old scale."""
    most = steps.most_milliwh(np.maximum(steps.gaps_ms[onward], REFRESH_MS), 1, 1)
    rises = steps.rises[onward]
    too_fast, moving = int((rises > most / factor).sum()), int((rises != 0).sum())
    return 2 * too_fast > max(moving, 2)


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
