"""What a site's health means for its forecast: its baseline, its bad days and what they cost."""

from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
from sqlalchemy import Connection

from monitor.finance.roof import facing_as_seen
from monitor.jobs.performance.losses import lost_generation
from monitor.jobs.performance.records import diagnose_site
from monitor.jobs.setup.weather_choice import modelled_generation
from monitor.model.energy import Intervals
from monitor.model.incident import IncidentKind
from monitor.model.site import Site
from monitor.model.vectors import Integers
from monitor.solar.baseline import TypicalGeneration
from monitor.solar.calibration import calibrated
from monitor.solar.degradation import MeasuredRate
from monitor.solar.diagnosis import LOSING_KINDS, Diagnosis
from monitor.solar.findings import Finding, days_of
from monitor.store.assessments import read_assessment
from monitor.store.incidents import read_incidents


@dataclass(frozen=True, eq=False)
class Condition:
    baseline: TypicalGeneration
    measured_rate: MeasuredRate | None = None
    # Days since 1970.
    faulty_days: Integers = field(default_factory=lambda: np.zeros(0, np.int64))
    miswired_days: Integers = field(default_factory=lambda: np.zeros(0, np.int64))
    lost: Intervals | None = None
    notes: tuple[str, ...] = ()
    # The system has never worked, and the baseline is brought down to what it makes.
    never_worked: bool = False


def read_condition(connection: Connection, site: Site, before: date | None) -> Condition:
    diagnosis = diagnose_site(connection, site, before)
    if diagnosis is None:
        return Condition(modelled_generation(connection, site, before))
    outlook, kwh = diagnosis.outlook, diagnosis.energy.kwh
    days, reported = outlook.days, ~np.isnan(kwh)
    losses = _losses(connection, diagnosis, before or date.max)
    losing = days_of(losses, len(days))
    healthy = diagnosis.healthy & ~losing
    model = facing_as_seen(outlook, diagnosis.energy, healthy)
    baseline = calibrated(model, days, kwh, healthy, diagnosis.applied_percent_per_year)
    notes = []
    if any(loss.lasting for loss in losses):
        notes.append("A fault is still open. The forecast takes it to be mended now.")
    low = [each for each in diagnosis.findings if each.kind is IncidentKind.LOW_YIELD]
    if never_worked := bool(low) and not diagnosis.healthy.any():
        share = float(kwh[reported].sum() / outlook.modelled_kwh[reported].sum())
        baseline = replace(baseline, scale=tuple(share * each for each in baseline.scale))
        notes = [f"The system has only ever made {share:.0%} of its baseline, and is left at that."]
        losses = low
    reversed_meter = (f for f in diagnosis.findings if f.kind is IncidentKind.REVERSED_METER)
    miswired = days_of(reversed_meter, len(days))
    return Condition(
        baseline,
        diagnosis.measured,
        days.numbers[losing | miswired | (reported & ~healthy)],
        days.numbers[miswired],
        lost_generation(outlook, losses) if losses else None,
        tuple(notes),
        never_worked,
    )


def _losses(connection: Connection, diagnosis: Diagnosis, before: date) -> list[Finding]:
    """Those that only neighbours or siblings reveal come from the last assessment."""
    days = diagnosis.outlook.days
    found = [each for each in diagnosis.findings if each.kind in LOSING_KINDS]
    assessment = read_assessment(connection, days.site.id)
    if assessment is None or (assessment.through or before) >= before:
        return found
    assessed = []
    for each in read_incidents(connection, days.site.id):
        first, last = max(each.start, days.period.start), each.end or days.period.end
        span = slice((first - days.period.start).days, (last - days.period.start).days + 1)
        clear_kwh = diagnosis.outlook.clear_kwh[span]
        if each.kind in LOSING_KINDS and first <= last and len(clear_kwh):
            lost_kwh = clear_kwh * (each.lost_kwh or 0) / clear_kwh.sum()
            assessed.append(Finding(each.kind, span, not each.end, each.evidence, lost_kwh))
    covered = days_of(assessed, len(days))
    return assessed + [each for each in found if not covered[each.span].any()]
