"""Whether a counter ever comes back from a step that is not plausible.

Repeating a value proves nothing, and nor does rising too fast. Plausible growth does.
"""

from typing import NamedTuple

import numpy as np

from monitor.metering.events import OPEN_MS
from monitor.metering.steps import TIMES_PACE, Steps
from monitor.model.calendar import DAY_MS, HOUR_MS, MINUTE_MS

# For this long after a new level first grows, the counter may still return to the old one.
RETURN_WITHIN_MS = 2 * DAY_MS
# A level of no more readings than this may be a glitch itself.
FLEETING_READINGS = 3
# A run of wrong values is seldom longer than this.
MUDDLE_READINGS = 8

_DAILY_RETURN_WITHIN_MS = 6 * HOUR_MS
_REDELIVERY_MS = 2 * MINUTE_MS
_MOST_LEVELS = 2_000


class Outlook(NamedTuple):
    # The reading at which the counter is back on its old course.
    back: int | None
    # The first reading of the first new level that proved itself.
    settled: int | None
    horizon_ms: int
    # It came back by steps that a counter which had really fallen could also have made.
    ambiguous: bool = False


class _Absence:
    """What the counter has done since it left the anchor's course."""

    def __init__(self) -> None:
        # The last reading of each level.
        self.ends: list[int] = []
        # That of the latest level that lasted, zeros apart.
        self.lasting: int | None = None
        # That of the latest level that grew.
        self.grown: int | None = None
        self.grown_milliwh = 0
        self.growing_ms = 0

    def add(self, steps: Steps, first: int, end: int) -> None:
        self.ends.append(end)
        if end - first >= FLEETING_READINGS and steps.values[end] != 0:
            self.lasting = end
        if steps.rise(first, end):
            self.grown = end
            self.grown_milliwh += abs(steps.rise(first, end))
            self.growing_ms += steps.time(end) - steps.time(first)


def look_ahead(steps: Steps, anchor: int) -> Outlook:
    settled: int | None = None
    horizon_ms = OPEN_MS
    patience_ms = _DAILY_RETURN_WITHIN_MS if steps.daily else RETURN_WITHIN_MS
    # Candidates are judged by the few readings after them.
    looked_ms = 0
    absence = _Absence()
    for first, end in steps.levels(anchor):
        if settled and steps.time(first) > horizon_ms:
            break
        if steps.swapped[first - 1] or len(absence.ends) > _MOST_LEVELS:
            return Outlook(None, settled or first, max(looked_ms, steps.time(first)))
        if absence.ends and _could_be_return(steps, anchor, first, absence):
            looked_ms = steps.time(first + MUDDLE_READINGS)
            if not _is_passing(steps, anchor, first, end, absence):
                return Outlook(first, settled, looked_ms)
        if not steps.signed and steps.values[first] < steps.values[anchor] <= steps.values[end]:
            back = first + int(np.searchsorted(steps.values[first : end + 1], steps.values[anchor]))
            if steps.time(back) <= horizon_ms or steps.is_jitter(anchor, first):
                outlook = _regained(steps, anchor, first, back, settled)
                return outlook._replace(horizon_ms=max(looked_ms, outlook.horizon_ms))
        if settled is None and (proof := _proof(steps, first, end)) is not None:
            settled = first
            horizon_ms = steps.time(proof) + patience_ms
            if not steps.daily:
                horizon_ms = max(horizon_ms, steps.time(first + MUDDLE_READINGS))
        absence.add(steps, first, end)
    return Outlook(None, settled, max(looked_ms, horizon_ms))


def _proof(steps: Steps, first: int, end: int) -> int | None:
    """The reading that shows a level to be real."""
    if steps.daily and steps.values[first] == 0:
        return first
    later_moves = steps.moves[np.searchsorted(steps.moves, first, "right") :]
    proof = int(later_moves[0]) if len(later_moves) else end + 1
    if steps.values[first] != 0:
        # An export counter can stand still all winter.
        proof = min(proof, int(np.searchsorted(steps.times, steps.time(first) + DAY_MS)))
    return proof if proof <= end else None


def _could_be_return(steps: Steps, anchor: int, first: int, absence: _Absence) -> bool:
    if not (steps.is_plausible(anchor, first) or steps.is_jitter(anchor, first)):
        return False
    lasted = absence.lasting is not None
    if (steps.daily and steps.values[first] == 0) or (lasted and steps.values[anchor] == 0):
        return False
    distance, away = abs(steps.rise(anchor, first)), steps.rise(anchor, first - 1)
    if (away > 0 or steps.signed) and distance >= abs(away):
        return False
    rivals = {absence.ends[0], absence.lasting or absence.ends[0], *absence.ends[-MUDDLE_READINGS:]}
    if any(
        abs(steps.rise(at, first)) <= distance and steps.is_plausible(at, first) for at in rivals
    ):
        return False
    # The true counter must have counted about what the wrong one did meanwhile.
    counted_on = absence.growing_ms > HOUR_MS and (steps.daily or first - anchor > MUDDLE_READINGS)
    paced = TIMES_PACE * steps.paced_milliwh(anchor, first)
    goes_on = False
    if absence.grown is not None and absence.grown_milliwh <= paced:
        onward = steps.rise(absence.grown, first)
        goes_on = 0 <= onward <= TIMES_PACE * steps.paced_milliwh(absence.grown, first)
    if (counted_on or goes_on) and distance < absence.grown_milliwh and not steps.signed:
        return False
    away_ms = steps.time(first) - steps.time(anchor)
    unwatched_ms = away_ms - absence.growing_ms
    unwatched = steps.most_milliwh(unwatched_ms, 1, 1)
    if counted_on and lasted:
        # Two lasting faults in opposite directions can cancel by chance, but seldom so nearly.
        usual = np.fmax(paced, TIMES_PACE * absence.grown_milliwh) * unwatched_ms / away_ms
        unwatched = np.minimum(unwatched, usual)
    # Or more, if a term of a sum was absent: to land so near by chance is too unlikely.
    return bool(10 * distance < -away or distance <= absence.grown_milliwh + unwatched)


def _is_passing(steps: Steps, anchor: int, first: int, end: int, absence: _Absence) -> bool:
    """Whether a level that looks like a return is only another wrong value."""
    if end - first >= MUDDLE_READINGS or end == steps.last:
        return False
    distance = abs(steps.rise(anchor, first))
    if steps.is_plausible(anchor, end + 1) and abs(steps.rise(anchor, end + 1)) < distance:
        return True
    later = range(end + 1, min(first + MUDDLE_READINGS, steps.last) + 1)
    other_magnitude = steps.values[[anchor + 1, *later]] // 100 > steps.values[anchor]
    if first - anchor > MUDDLE_READINGS and other_magnitude[0] and other_magnitude[1:].any():
        return True
    return absence.lasting is not None and any(
        steps.is_plausible(absence.lasting, at) and not steps.is_plausible(end, at) for at in later
    )


def _regained(steps: Steps, anchor: int, first: int, back: int, settled: int | None) -> Outlook:
    """The counter fell, then passed its old value by plausible steps: a dip, or a rollback?"""
    away_ms = steps.time(back) - steps.time(anchor + 1)
    stood_still = steps.rise(first, back - 1) == 0 and settled is None
    if steps.daily and steps.values[first] == 0:
        resumed = 20 * steps.rise(anchor, back) <= steps.values[anchor] and away_ms <= HOUR_MS
        dip = certain = bool(stood_still and resumed)
    else:
        certain = away_ms <= _REDELIVERY_MS or (stood_still and steps.values[first] == 0)
        certain = certain or (settled is None and steps.is_jitter(anchor, first))
        # A partial sum can climb all the way within the limits, but faster than a reset counter.
        brief = away_ms <= HOUR_MS or back - anchor <= MUDDLE_READINGS
        at_pace = steps.rise(first, back) <= 1.5 * steps.paced_milliwh(anchor, back)
        collapsed = not steps.daily and 2 * steps.values[anchor + 1] < steps.values[anchor]
        dip = certain or stood_still or (brief and collapsed and not at_pace)
    if dip and steps.is_plausible(anchor, back):
        return Outlook(back, None, steps.time(back + 1), not certain)
    return Outlook(None, settled or first, steps.time(back + 1))
