"""From one series' readings to its intervals."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.metering.events import Decision, Event, Verdict
from monitor.metering.judge import Finding, Judge
from monitor.metering.samples import Rules, Samples
from monitor.metering.scale import is_new_scale, on_one_scale
from monitor.metering.shape import is_sunless
from monitor.metering.spread import LONGEST_EVEN_MS, LONGEST_MEASURED_MS, spread_energy
from monitor.metering.steps import Steps
from monitor.model.calendar import HOUR_MS, MINUTE_MS, SLOT_MS
from monitor.model.energy import Channel, Intervals, Quality
from monitor.model.readings import ReadingFlag, SeriesKind
from monitor.model.vectors import Integers

# A lone report this soon after a quarter hour is the meter's reading at that quarter hour.
_LATE_REPORT_MS = 30_000
_LONE_MS = 25 * MINUTE_MS
_SHORTEST_NIGHT_MS = 3 * HOUR_MS


class Metered(NamedTuple):
    # The series' own channel. A net series also has import and export, split step by step.
    channels: dict[Channel, Intervals]
    events: list[Event]


def meter_samples(
    samples: Samples, rules: Rules, decisions: Sequence[Decision] = (), from_ms: int = 0
) -> Metered:
    """Meter from the reading at `from_ms`, which must be a believed one, or else the first."""
    if rules.kind is SeriesKind.POWER:
        return Metered(_integrate(samples, rules), [])
    first = int(np.searchsorted(samples.time_ms, from_ms))
    if len(samples.time_ms) - first < 2:
        nothing = Intervals.missing(range(0))
        return Metered(dict.fromkeys(_flows(samples.value_milli, rules.channel), nothing), [])
    stated_milliwh = samples.value_milli
    samples = on_one_scale(samples, decisions)
    swaps_ms = [each.end_ms for each in decisions if each.verdict is Verdict.SWAPPED]
    steps = Steps(samples, rules, swaps_ms)
    findings = list(Judge(steps, decisions).findings(first))
    starts_ms, ends_ms, milliwh, quality = _stretches(samples, steps, findings)
    quality[:first] = Quality.MISSING
    channels = {
        channel: spread_energy(starts_ms, ends_ms, flow, quality, channel, rules.location)
        for channel, flow in _flows(milliwh, rules.channel).items()
    }
    if rules.channel is Channel.GENERATION:
        _confirm_still_nights(channels[rules.channel], starts_ms, ends_ms, milliwh, quality)
    events = [_event(steps, finding) for finding in findings]
    events += _confirmed_scales(steps, stated_milliwh, decisions, first)
    return Metered(channels, events)


def _flows(amounts: Integers, channel: Channel) -> dict[Channel, Integers]:
    if channel is not Channel.NET:
        return {channel: np.maximum(amounts, 0)}
    return {
        Channel.NET: amounts,
        Channel.IMPORT: np.maximum(amounts, 0),
        Channel.EXPORT: np.maximum(-amounts, 0),
    }


def _confirmed_scales(
    steps: Steps, stated_milliwh: Integers, decisions: Sequence[Decision], first: int
) -> Iterator[Event]:
    """A confirmed scale leaves a plain step. It stays listed, so that it can be taken back."""
    for decision in filter(is_new_scale, decisions):
        start = int(np.searchsorted(steps.times, decision.start_ms, "right")) - 1
        if first <= start < steps.last and steps.time(start) == decision.start_ms:
            end_ms, counted = steps.time(start + 1), max(steps.rise(start, start + 1), 0)
            before = int(stated_milliwh[start])
            after = before + (decision.step_milliwh if before > 0 else -decision.step_milliwh)
            values = (before, after, counted)
            yield Event(decision.start_ms, end_ms, end_ms, decision.kind, *values, decision.verdict)


def _stretches(
    samples: Samples, steps: Steps, findings: Sequence[Finding]
) -> tuple[Integers, Integers, Integers, NDArray[np.uint8]]:
    """One stretch for each step; a finding takes its first step's place and voids the others."""
    times_ms = _punctual(samples.time_ms)
    starts_ms, ends_ms, milliwh = times_ms[:-1].copy(), times_ms[1:].copy(), steps.rises.copy()
    by_hand = (samples.flags & ReadingFlag.BY_HAND.value) > 0
    # A long stretch stays spread, whoever read the meter at its end.
    corrected = (by_hand[:-1] | by_hand[1:]) & (steps.gaps_ms <= LONGEST_MEASURED_MS)
    quality = np.where(corrected, Quality.CORRECTED, Quality.MEASURED).astype(np.uint8)
    for finding in findings:
        place = finding.start
        quality[place : finding.end] = Quality.MISSING
        ends_ms[place], milliwh[place] = times_ms[finding.end], finding.milliwh or 0
        if finding.known_from_ms is not None:
            starts_ms[place] = min(finding.known_from_ms, ends_ms[place])
        if finding.milliwh is not None:
            quality[place] = finding.quality
        elif ends_ms[place] - starts_ms[place] <= SLOT_MS:
            # Too short to leave a slot missing, yet it must show.
            closed = by_hand[place] and by_hand[finding.end]
            quality[place] = Quality.CORRECTED if closed else Quality.ESTIMATED
    return starts_ms, ends_ms, milliwh, quality


def _punctual(times_ms: Integers) -> Integers:
    apart = np.diff(times_ms) >= _LONE_MS
    late_ms = times_ms % SLOT_MS
    lone = np.append(True, apart) & np.append(apart, True)
    return np.where(lone & (late_ms <= _LATE_REPORT_MS), times_ms - late_ms, times_ms)


def _confirm_still_nights(
    intervals: Intervals,
    starts_ms: Integers,
    ends_ms: Integers,
    milliwh: Integers,
    quality: NDArray[np.uint8],
) -> None:
    """If an inverter's counter stood still through a silence, every slot of it is known."""
    still = (milliwh == 0) & (quality == Quality.MEASURED.value)
    for step in np.flatnonzero(still & (ends_ms - starts_ms > _SHORTEST_NIGHT_MS)):
        first, stop = -(-starts_ms[step] // SLOT_MS), ends_ms[step] // SLOT_MS
        intervals.quality[first - intervals.first_slot : stop - intervals.first_slot] = (
            Quality.MEASURED
        )


def _event(steps: Steps, finding: Finding) -> Event:
    return Event(
        steps.time(finding.start),
        steps.time(finding.end),
        max(finding.horizon_ms, steps.time(finding.end)),
        finding.kind,
        int(steps.values[finding.start]),
        int(steps.values[finding.shown_by or finding.end]),
        finding.milliwh or 0,
        finding.verdict,
    )


def _integrate(samples: Samples, rules: Rules) -> dict[Channel, Intervals]:
    """Power, joined by straight lines. Unlike a counter, it says nothing about a long silence."""
    times_ms, milliw = samples.time_ms, samples.value_milli
    starts_ms, ends_ms, gaps_ms = times_ms[:-1], times_ms[1:], np.diff(times_ms)
    possible = np.abs(milliw.astype(np.float64)) <= rules.limit_milliw
    # An impossible reading's neighbour stands in for it.
    before = np.where(possible[:-1], milliw[:-1], milliw[1:] * possible[1:])
    after = np.where(possible[1:], milliw[1:], before)
    bridged = (gaps_ms <= LONGEST_EVEN_MS) & (possible[:-1] | possible[1:])
    quality = np.where(gaps_ms > LONGEST_MEASURED_MS, Quality.ESTIMATED, Quality.MEASURED) * bridged
    if rules.channel is Channel.GENERATION:
        for step in np.flatnonzero(gaps_ms > LONGEST_EVEN_MS):
            if is_sunless(int(starts_ms[step]), int(ends_ms[step]), rules.location):
                quality[step] = Quality.MEASURED
    channels = {}
    afters = _flows(after, rules.channel)
    for channel, flow in _flows(before, rules.channel).items():
        milliwh = np.rint((flow + afters[channel]) / 2 * (gaps_ms * bridged / HOUR_MS))
        channels[channel] = spread_energy(starts_ms, ends_ms, milliwh, quality, channel, None)
    return channels
