"""A site's whole record, examined: its faults, its healthy days and its rate of ageing."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitor.model.calendar import DAYS_PER_YEAR
from monitor.model.energy import Channel, Intervals
from monitor.model.incident import IncidentKind
from monitor.model.vectors import Flags, Floats
from monitor.solar import degradation, grid_meter
from monitor.solar.baseline import stated_percent_per_year
from monitor.solar.days import DailyEnergy, bridged, daily_energy
from monitor.solar.degradation import MeasuredRate
from monitor.solar.findings import Finding, count_of, days_of
from monitor.solar.levels import Judgement, judge
from monitor.solar.losses import find_losses, find_low_yield
from monitor.solar.outlook import Outlook
from monitor.solar.references import Reference
from monitor.solar.siblings import find_weak_inputs
from monitor.solar.silence import find_catch_ups, gaps_in, silence

_NEIGHBOUR_NOISE, _WEATHER_NOISE = 0.025, 0.045
_FAST_PERCENT_PER_YEAR = -2.0
LOSING_KINDS = (IncidentKind.OUTAGE, IncidentKind.PARTIAL_LOSS, IncidentKind.WEAK_INPUT)


@dataclass(frozen=True, eq=False)
class Diagnosis:
    outlook: Outlook
    energy: DailyEnergy
    judgement: Judgement
    # Oldest first.
    findings: list[Finding]
    # Days that show what the system can do.
    healthy: Flags
    years_of_data: float
    measured: MeasuredRate | None
    applied_percent_per_year: float
    # What most days were compared with.
    compared_with: str


def diagnose(
    outlook: Outlook,
    channels: grid_meter.Channels,
    neighbours: Sequence[Reference] = (),
    siblings: Sequence[Mapping[str, Intervals]] = (),
    live: Collection[Channel] = (),
) -> Diagnosis:
    """Each group of `siblings` is compared within itself. Devices feed the `live` channels."""
    days = outlook.days
    energy = daily_energy(days, channels.get(Channel.GENERATION) or Intervals.missing(days.slots))
    reversed_meter = grid_meter.find_reversed_meter(days, channels)
    export_kwh = grid_meter.exported_kwh(days, channels)
    export_kwh[days_of(reversed_meter, len(days))] = np.nan
    stuck = _stuck_feed(outlook, energy, export_kwh)
    kwh = np.where(days_of(stuck, len(days)), np.nan, energy.sharp_kwh)
    curtailed = grid_meter.curtailed_days(energy, channels)

    peaks = energy.hourly_kwh.max(axis=1) / days.kwp
    weather = Reference(
        outlook.weather_kwh / days.kwp, outlook.weather_kwh / outlook.clear_kwh, _WEATHER_NOISE
    )
    judgement = judge(outlook, kwh / days.kwp, [neighbours, [weather]], curtailed, peaks)
    compared_with = _compared_with(judgement, neighbours)
    losses = find_losses(outlook, judgement, compared_with)
    losses += grid_meter.find_stopped_export(outlook, np.isnan(energy.kwh), export_kwh)
    healthy = ~np.isnan(energy.kwh) & ~days_of(stuck, len(days))
    explained = days_of((f for f in losses if f.kind is IncidentKind.OUTAGE), len(days))
    if low := find_low_yield(outlook, kwh, curtailed):
        low_yield, mostly_dead = low
        healthy &= not mostly_dead
        explained |= mostly_dead & ~np.isnan(energy.kwh)
        losses = [low_yield] if mostly_dead else [_less(low_yield, losses), *losses]
    silences = find_catch_ups(outlook, energy, judgement, explained, Channel.GENERATION in live)
    silences += _gaps(outlook, energy, channels, live, explained)
    weak = [
        finding
        for group in siblings
        for finding in find_weak_inputs(
            outlook, {name: daily_energy(days, own) for name, own in group.items()}
        )
    ]
    findings = _without_doubles([*losses, *silences], weak) + stuck + reversed_meter
    healthy &= ~days_of((f for f in findings if f.kind in LOSING_KINDS), len(days))

    usable = degradation.usable_days(energy) & healthy
    measured = degradation.measure_rate(energy, usable)
    stated = stated_percent_per_year(days.site)
    return Diagnosis(
        outlook,
        energy,
        judgement,
        sorted(findings + _fast_degradation(kwh, measured, stated), key=lambda f: f.span.start),
        healthy,
        degradation.years_of_data(energy, usable),
        measured,
        degradation.applied_rate(stated, measured),
        compared_with,
    )


def as_neighbour(outlook: Outlook, channels: grid_meter.Channels) -> Reference | None:
    """A site as a witness of the sky, without the days on which it was at fault or held back."""
    energy = daily_energy(outlook.days, channels[Channel.GENERATION])
    curtailed = grid_meter.curtailed_days(energy, channels)
    low = find_low_yield(outlook, energy.sharp_kwh, curtailed)
    if low and low[1]:
        return None
    judgement = judge(outlook, energy.sharp_kwh / outlook.days.kwp, held_back=curtailed)
    faulty = days_of(find_losses(outlook, judgement, ""), len(outlook.days))
    yields = np.where(faulty | curtailed, np.nan, judgement.yields)
    return Reference(yields, yields / judgement.best, _NEIGHBOUR_NOISE)


def _compared_with(judgement: Judgement, neighbours: Sequence[Reference]) -> str:
    judged = judgement.judged
    if not judged.any() or judgement.compared[judged].mean() < 0.25:
        return "its own history"
    near = np.any([~np.isnan(each.yields) for each in neighbours] or [judged & False], axis=0)
    if near[judged & judgement.compared].mean() < 0.5:
        return "the weather"
    return count_of(judgement.prediction.count.max(), "neighbour")


def _gaps(
    outlook: Outlook,
    energy: DailyEnergy,
    channels: grid_meter.Channels,
    live: Collection[Channel],
    explained: Flags,
) -> list[Finding]:
    gaps = gaps_in(outlook, energy.covered, Channel.GENERATION in live)
    found = [silence(gap, len(explained)) for gap in gaps if not explained[gap].all()]
    if Channel.IMPORT in live and Channel.IMPORT in channels:
        covered = outlook.days.share_of_daylight(channels[Channel.IMPORT].known)
        with_inverter = days_of(found, len(explained))
        found += [
            silence(gap, len(explained), "grid meter")
            for gap in gaps_in(outlook, covered, live=True)
            if not with_inverter[gap].all()
        ]
    return found


def _stuck_feed(outlook: Outlook, energy: DailyEnergy, export_kwh: Floats) -> list[Finding]:
    """No generation, yet export: the panels work and the figure is wrong."""
    nothing = energy.kwh < 0.01 * outlook.clear_kwh
    exporting = nothing & (export_kwh > np.maximum(0.05 * outlook.clear_kwh, 0.2))
    evidence = (
        "Generation reads as nothing while the meter counts export, so the panels work. The "
        "counter is stuck, or its clamp is off or backwards."
    )
    return [
        Finding(IncidentKind.SILENT, span, bool(nothing[span.stop :].all()), evidence)
        for span in bridged(nothing, np.isnan(energy.kwh))
        if exporting[span].mean() > 0.3
    ]


def _less(whole: Finding, parts: Sequence[Finding]) -> Finding:
    """A finding without the energy that others account for, so that losses add up."""
    if whole.lost_kwh is None:
        return whole
    taken = np.zeros(max(finding.span.stop for finding in (whole, *parts)))
    for part in parts:
        taken[part.span] += 0 if part.lost_kwh is None else part.lost_kwh
    return replace(whole, lost_kwh=np.maximum(whole.lost_kwh - taken[whole.span], 0))


def _without_doubles(of_site: list[Finding], of_inputs: list[Finding]) -> list[Finding]:
    """A weak panel also lowers its inverter and its site. The most exact finding keeps the loss."""
    kept: list[Finding] = []
    for finding in (*of_inputs, *of_site):
        others = [other for other in kept if other.subject != finding.subject]
        rest = _less(finding, others) if finding.kind is not IncidentKind.OUTAGE else finding
        if (rest.total_kwh or 0) >= 0.4 * (finding.total_kwh or 0):
            kept.append(rest)
    return kept


def _fast_degradation(kwh: Floats, measured: MeasuredRate | None, stated: float) -> list[Finding]:
    if measured is None or measured.percent_per_year > _FAST_PERCENT_PER_YEAR:
        return []
    low, high = measured.interval
    if high >= stated:
        return []
    span = slice(int(np.flatnonzero(~np.isnan(kwh))[0]), len(kwh))
    years = np.arange(span.stop - span.start) / DAYS_PER_YEAR
    behind = (100 + stated * years) / np.maximum(100 + measured.percent_per_year * years, 20) - 1
    evidence = (
        f"Output is changing by {measured.percent_per_year:.1f}% a year ({low:.1f} to {high:.1f}), "
        f"where {stated:g}% is expected. Growing shade or dirt would look the same."
    )
    lost = np.nan_to_num(kwh[span]) * behind
    return [Finding(IncidentKind.FAST_DEGRADATION, span, True, evidence, lost)]
