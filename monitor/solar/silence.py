"""Days with no report. Silence loses no energy unless a counter or the meter says so."""

import numpy as np

from monitor.model.incident import IncidentKind
from monitor.model.vectors import Flags, Floats
from monitor.solar.days import DailyEnergy, bridged
from monitor.solar.findings import Finding, count_of, shortfall
from monitor.solar.levels import Judgement
from monitor.solar.outlook import Outlook

_SILENT_BELOW_COVERED = 0.05
_LEAST_FILE_GAP_DAYS = 3
# Of the expected energy, for a total over several days.
_OUTAGE_BELOW, _SHORT_BELOW = 0.1, 0.75
# With no reference, a total must be this many average days short before it is not just weather.
_WEATHER_DAYS = 2.5


def find_catch_ups(
    outlook: Outlook, energy: DailyEnergy, judgement: Judgement, explained: Flags, live: bool
) -> list[Finding]:
    """Silences that ended with the counter's total. `explained` days have their finding already."""
    expected_kwh = judgement.expected * energy.days.kwp
    found = [
        _caught_up(outlook, energy, judgement, expected_kwh, run)
        for run in energy.stretches
        if not explained[run].all()
    ]
    if np.isnan(energy.sharp_kwh[energy.kwh > 0]).sum() > (energy.kwh > 0).sum() / 2:
        # A source of weekly or monthly totals is not silent, and is too coarse to show weakness.
        return [each for each in found if each.kind is IncidentKind.OUTAGE]
    return [
        each
        for each in found
        if live or each.total_kwh or each.span.stop - each.span.start >= _LEAST_FILE_GAP_DAYS
    ]


def gaps_in(outlook: Outlook, covered: Floats, live: bool) -> list[slice]:
    """Since the first report. A file that ends is not a silence, nor is a day missing from it."""
    silent = covered < _SILENT_BELOW_COVERED
    # A logger that lives on its panels sleeps through the polar night.
    dark = outlook.clear_kwh < 0.4 * outlook.days.kwp
    gaps = bridged(silent & ~dark & (np.cumsum(~silent) > 0), silent & dark)
    return [
        gap
        for gap in gaps
        if live or (gap.stop - gap.start >= _LEAST_FILE_GAP_DAYS and not silent[gap.stop :].all())
    ]


def silence(run: slice, day_count: int, subject: str | None = None) -> Finding:
    evidence = (
        f"Nothing was reported for {count_of(run.stop - run.start, 'day')}. Whether energy was "
        "lost is not known."
    )
    return Finding(IncidentKind.SILENT, run, run.stop == day_count, evidence, None, subject)


def _caught_up(
    outlook: Outlook, energy: DailyEnergy, judgement: Judgement, expected_kwh: Floats, run: slice
) -> Finding:
    count = run.stop - run.start
    kwh, expected = float(energy.kwh[run].sum()), float(expected_kwh[run].sum())
    short = kwh < _SHORT_BELOW * expected
    if judgement.compared[run].mean() < 0.5:
        allowance = _WEATHER_DAYS * np.sqrt(count / 3) * expected / count
        short &= expected - kwh > allowance or kwh < _OUTAGE_BELOW * expected / 2
    if outlook.may_snow[run.start] and count <= outlook.snow_lies_days:
        short = False
    quiet = f"Nothing was reported for {count_of(count, 'day')}."
    if not short:
        evidence = f"{quiet} The counter then caught up, with {kwh:,.1f} kWh."
        return Finding(IncidentKind.SILENT, run, False, evidence, np.zeros(count))
    evidence = f"{quiet} The counter then showed {kwh:,.1f} kWh, against {expected:,.1f} expected."
    kind = IncidentKind.OUTAGE if kwh < _OUTAGE_BELOW * expected else IncidentKind.PARTIAL_LOSS
    return Finding(kind, run, False, evidence, shortfall(expected_kwh[run], energy.kwh[run]))
