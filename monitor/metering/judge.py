"""Explaining each step of a counter that is not a plain rise, by what came before and after."""

from collections.abc import Iterator, Sequence
from datetime import datetime, time
from typing import NamedTuple

import numpy as np

from monitor.metering.events import OPEN_MS, SCALE_FACTORS, Decision, EventKind, Verdict
from monitor.metering.outlook import FLEETING_READINGS, MUDDLE_READINGS, Outlook, look_ahead
from monitor.metering.scale import end_of_new_scale, is_new_scale, scale_change
from monitor.metering.shape import is_sunless, sun_hours
from monitor.metering.spread import LONGEST_MEASURED_MS
from monitor.metering.steps import BUNCHED_MS, REFRESH_MS, TIMES_PACE, Steps
from monitor.model.calendar import DAY_MS, HOUR_MS, MINUTE_MS, epoch_ms
from monitor.model.energy import Channel, Quality

# How far back a later reading can change what was believed.
HINDSIGHT_MS = 12 * HOUR_MS
# The same, through readings that never moved.
LONGEST_FROZEN_MS = 14 * DAY_MS

_LONGEST_REPLAY_MS = 10 * MINUTE_MS
# A daily counter that is silent for this long, over midnight, has begun again unseen.
_UNSEEN_RESTART_MS = 3 * HOUR_MS


class Finding(NamedTuple):
    """What happened between two readings, named by their places."""

    start: int
    end: int
    kind: EventKind
    horizon_ms: int
    # None if the energy is unknown.
    milliwh: int | None = None
    quality: Quality = Quality.MEASURED
    verdict: Verdict | None = None
    # The reading that shows the step, if it is not `end`.
    shown_by: int | None = None
    # The energy flowed from this time on; what came before is unknown.
    known_from_ms: int | None = None


class Judge:
    def __init__(self, steps: Steps, decisions: Sequence[Decision]) -> None:
        self._steps = steps
        self._rules = steps.rules
        self._decisions = decisions

    def findings(self, first: int) -> Iterator[Finding]:
        """In order and never overlapping, from a reading that is believed."""
        steps = self._steps
        queued = np.append(steps.bunched[1:] & (steps.gaps_ms[:-1] >= MINUTE_MS // 2), False)
        unseen = steps.daily & (steps.gaps_ms > _UNSEEN_RESTART_MS) & (steps.values[1:] > 0)
        unseen &= ~steps.swapped
        for anchor in np.flatnonzero(~steps.plain | queued | unseen).tolist():
            if anchor < first:
                continue
            found = None
            if unseen[anchor]:
                found = self._overnight(anchor, anchor + 1, steps.time(anchor + 1))
            if queued[anchor] and not found:
                found = self._backlog(anchor)
            if not steps.plain[anchor] and not found:
                found = self._explain(anchor, first)
            if found:
                yield found
                first = found.end

    def _backlog(self, anchor: int) -> Finding | None:
        """Times of arrival say nothing here, so the rise belongs to the whole silence."""
        steps = self._steps
        horizon_ms = steps.time(anchor + 1) + _LONGEST_REPLAY_MS
        times = steps.times[anchor + 1 : np.searchsorted(steps.times, horizon_ms, "right")]
        caught_up = anchor + 1 + int(np.argmin(times - BUNCHED_MS * np.arange(len(times))))
        within = slice(anchor, caught_up)
        if steps.swapped[within].any() or (steps.daily and (steps.rises[within] < 0).any()):
            return None
        for end in range(caught_up, anchor + 1, -1):
            if steps.is_plausible(anchor, end):
                return Finding(anchor, end, EventKind.BACKLOG, horizon_ms, steps.rise(anchor, end))
        return None

    def _explain(self, anchor: int, earliest: int) -> Finding:
        steps = self._steps
        if steps.swapped[anchor]:
            return Finding(anchor, anchor + 1, EventKind.SWAP, steps.time(anchor + 1))
        outlook = look_ahead(steps, anchor)
        if (back := outlook.back) is not None:
            rise = steps.rise(anchor, back) if steps.signed else max(steps.rise(anchor, back), 0)
            quality = Quality.ESTIMATED if outlook.ambiguous else Quality.MEASURED
            glitch = Finding(anchor, back, EventKind.GLITCH, outlook.horizon_ms, rise, quality)
            return (steps.daily and self._overnight(anchor, back, outlook.horizon_ms)) or glitch
        if steps.is_jitter(anchor, anchor + 1):
            end = next(steps.levels(anchor))[1]
            rise = max(steps.rise(anchor, end), 0)
            return Finding(anchor, end, EventKind.GLITCH, steps.time(end + 1), rise)
        recent = self._reach(anchor, earliest, HINDSIGHT_MS)
        return (
            self._wrap(anchor, outlook)
            or self._late_spike(anchor, recent, outlook.settled or anchor + 1, outlook)
            or self._late_spike(anchor, recent, anchor + 1, outlook)
            or self._rescaled(anchor, outlook)
            or self._thaw(anchor, earliest, outlook)
            or self._shift(anchor, outlook)
        )

    def _reach(self, anchor: int, earliest: int, back_ms: int) -> int:
        steps = self._steps
        return max(earliest, int(np.searchsorted(steps.times, steps.time(anchor) - back_ms)) - 1)

    def _wrap(self, anchor: int, outlook: Outlook) -> Finding | None:
        steps, wrap = self._steps, self._rules.wrap_milliwh
        for end in (anchor + 1, outlook.settled) if wrap and not steps.daily else ():
            if wrap and end and (steps.values[end] != 0 or end == outlook.settled):
                rise = steps.rise(anchor, end)
                if rise < 0 and steps.is_likely(rise % wrap, anchor, end) and rise > -4 * wrap:
                    return Finding(anchor, end, EventKind.WRAP, outlook.horizon_ms, rise % wrap)
        return None

    def _late_spike(self, anchor: int, earliest: int, end: int, outlook: Outlook) -> Finding | None:
        """A spike can pass as a rise, above all after a silence, until the counter falls back."""
        steps, landed = self._steps, self._steps.values[end]
        if (
            steps.daily
            or steps.signed
            or not steps.values[earliest] <= landed < steps.values[anchor]
        ):
            return None
        start = earliest + int(np.searchsorted(steps.values[earliest:anchor], landed, "right")) - 1
        overshoot, fall = steps.rise(end, start + 1), steps.rise(end, anchor)
        undone = 5 * overshoot >= 4 * fall and (
            overshoot >= steps.rise(start, end) or anchor - start <= FLEETING_READINGS
        )
        brief = anchor - start <= MUDDLE_READINGS or overshoot == fall
        if landed == 0 or not (undone and brief) or steps.swapped[anchor:end].any():
            return None
        rise = steps.rise(start, end)
        return Finding(start, end, EventKind.GLITCH, outlook.horizon_ms, rise, Quality.ESTIMATED)

    def _rescaled(self, anchor: int, outlook: Outlook) -> Finding | None:
        """Nothing counts on a new scale until a person confirms it."""
        steps = self._steps
        if (change := scale_change(steps, anchor, outlook)) is None:
            return None
        kind, shown_by = change
        if self._verdict(anchor, shown_by, tuple(SCALE_FACTORS)):
            return Finding(anchor, shown_by, kind, outlook.horizon_ms, verdict=Verdict.REJECTED)
        end = end_of_new_scale(steps, anchor, shown_by)
        if end is None:
            return Finding(anchor, steps.last, kind, OPEN_MS, shown_by=shown_by)
        if steps.swapped[end - 1]:
            return Finding(anchor, end, EventKind.SWAP, steps.time(end))
        horizon_ms = steps.time(end + MUDDLE_READINGS)
        return Finding(anchor, end, EventKind.GLITCH, horizon_ms, steps.rise(anchor, end))

    def _thaw(self, anchor: int, earliest: int, outlook: Outlook) -> Finding | None:
        """A value that was repeated, then leapt and kept moving, had been stale."""
        steps, end = self._steps, anchor + 1
        back_ms = HINDSIGHT_MS if steps.daily or steps.values[anchor] == 0 else LONGEST_FROZEN_MS
        start = max(int(steps.unchanged_since[anchor]), self._reach(anchor, earliest, back_ms))
        if steps.values[anchor] == 0 and not steps.daily:
            if outlook.settled is None:
                return None
            return Finding(start, outlook.settled, EventKind.SWAP, outlook.horizon_ms)
        rise = steps.rise(start, end)
        moving = end < steps.last and steps.plain[end] and steps.rises[end] != 0
        if start == anchor or not moving or rise < 0 or not steps.is_plausible(start, end):
            return None
        # A counter also rests when nothing flows, so the leap must fit the pace on either side.
        sides = [step for step in (start - 1, end) if step >= 0 and steps.plain[step]]
        pace = np.mean(np.abs(steps.rises[sides]) / np.maximum(steps.gaps_ms[sides], 1))
        if rise > TIMES_PACE * pace * (steps.time(end) - steps.time(start)):
            return None
        horizon_ms = max(outlook.horizon_ms, steps.time(end + 1))
        return Finding(start, end, EventKind.BACKLOG, horizon_ms, rise, Quality.ESTIMATED)

    def _shift(self, anchor: int, outlook: Outlook) -> Finding:
        """The counter has moved for good, or has yet to show that it has not."""
        steps, horizon_ms = self._steps, outlook.horizon_ms
        end = outlook.settled or int(steps.unchanged_since[steps.last])
        end = max(end, anchor + 1)
        if steps.swapped[anchor:end].any():
            return Finding(anchor, end, EventKind.SWAP, horizon_ms)
        rise, landed = steps.rise(anchor, end), int(steps.values[end])
        if steps.daily and (restart := self._restart(anchor, end, horizon_ms)):
            return restart
        if rise > 0 or (steps.signed and landed != 0):
            kind, verdict = EventKind.JUMP, self._verdict(anchor, end, (EventKind.JUMP,))
            milliwh = rise if verdict is Verdict.ACCEPTED else None
        else:
            verdict = self._verdict(anchor, end, (EventKind.FALL, EventKind.RESET))
            from_zero = self._is_from_zero(anchor, end)
            kind = EventKind.RESET if from_zero else EventKind.FALL
            milliwh = landed if from_zero and landed and verdict is not Verdict.REJECTED else None
        if outlook.settled is None and verdict is None:
            return Finding(anchor, steps.last, kind, OPEN_MS, shown_by=end)
        quality = Quality.CORRECTED if verdict else Quality.ESTIMATED
        return Finding(anchor, end, kind, horizon_ms, milliwh, quality, verdict)

    def _is_from_zero(self, anchor: int, end: int) -> bool:
        """Whether a counter that fell can have counted all of its new value since."""
        steps = self._steps
        before, landed = int(steps.values[anchor]), int(steps.values[end])
        paced = steps.paced_milliwh(anchor, end)
        if not steps.is_likely(landed, anchor, end) or 2 * landed > before:
            return False
        if landed <= 1.5 * paced or not landed:
            return True
        # A series' very first value may be the wrong one.
        if 10 * landed >= before or (anchor == 0 and landed > TIMES_PACE * paced):
            return False
        elapsed_ms = max(steps.time(end) - steps.time(anchor), REFRESH_MS)
        return not landed > np.maximum(10 * paced, self._rules.solar_milliwh(elapsed_ms))

    def _verdict(self, start: int, end: int, kinds: tuple[EventKind, ...]) -> Verdict | None:
        """Late readings can narrow a decided step. One that has grown needs deciding again."""
        steps = self._steps
        for decision in reversed(self._decisions):
            overlaps = (
                decision.start_ms <= steps.time(start) < max(decision.end_ms, decision.start_ms + 1)
            )
            if not overlaps or decision.kind not in kinds:
                continue
            if is_new_scale(decision):
                continue
            grown = abs(steps.rise(start, end)) > abs(decision.step_milliwh)
            if not (grown and decision.kind is EventKind.JUMP):
                return decision.verdict
        return None

    def _midnight_ms(self, place: int) -> int:
        zone = self._rules.zone
        day = datetime.fromtimestamp(self._steps.time(place) / 1000, zone).date()
        return epoch_ms(datetime.combine(day, time(), zone))

    def _overnight(self, anchor: int, end: int, horizon_ms: int) -> Finding | None:
        """A value on a later day is that day's own, unless it is yesterday's lingering."""
        steps, midnight_ms = self._steps, self._midnight_ms(end)
        silent = steps.time(end) - steps.time(anchor) > _UNSEEN_RESTART_MS
        if not silent or midnight_ms <= steps.time(anchor) or steps.rise(anchor, end) == 0:
            return None
        if self._rules.channel is Channel.GENERATION:
            sun = sun_hours(midnight_ms, steps.time(end), self._rules.location)
            if steps.values[end] > 2 * sun * self._rules.limit_milliw:
                return None
        return self._restart(anchor, end, horizon_ms)

    def _restart(self, anchor: int, end: int, horizon_ms: int) -> Finding | None:
        """What a daily counter counted between its last reading and its restart is lost."""
        steps = self._steps
        start_ms, end_ms, landed = steps.time(anchor), steps.time(end), int(steps.values[end])
        midnight_ms = self._midnight_ms(end)
        new_day = midnight_ms > start_ms
        # A small fall within a day is a rollback: counting from zero would invent energy.
        if not steps.is_likely(landed, anchor, end) or (
            not new_day and 2 * landed > steps.values[anchor]
        ):
            return None
        found = Finding(anchor, end, EventKind.RESTART, horizon_ms, landed)
        lost_until_ms = midnight_ms if new_day else end_ms
        dark = self._rules.channel is Channel.GENERATION and is_sunless(
            start_ms, lost_until_ms, self._rules.location
        )
        if dark or (new_day and midnight_ms - start_ms <= MINUTE_MS):
            return found
        if new_day and end_ms - start_ms > LONGEST_MEASURED_MS:
            return found._replace(known_from_ms=midnight_ms)
        return found._replace(quality=Quality.ESTIMATED)
