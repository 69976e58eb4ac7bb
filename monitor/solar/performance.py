"""A site's figures of merit, after IEC 61724, and its ageing against the warranty."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np

from monitor.model.calendar import DAYS_PER_YEAR
from monitor.model.incident import IncidentKind
from monitor.model.site import Site
from monitor.solar.baseline import TypicalGeneration, stated_percent_per_year
from monitor.solar.diagnosis import Diagnosis
from monitor.solar.findings import days_of
from monitor.solar.power import remaining_share


@dataclass(frozen=True, slots=True)
class WarrantyCheck:
    """Percent of rated power on the last day judged, over the arrays that state a warranty."""

    warranted_percent: float
    estimated_percent: float
    # "unclear" until the measured rate's whole interval lies on one side.
    verdict: Literal["above", "below", "unclear"]


@dataclass(frozen=True, slots=True)
class Degradation:
    """A loss is negative."""

    measured_percent_per_year: float | None
    # 95%.
    measured_interval: tuple[float, float] | None
    applied_percent_per_year: float
    stated_percent_per_year: float
    years_of_data: float
    warranty: WarrantyCheck | None


@dataclass(frozen=True)
class Performance:
    site: str
    # The last day judged.
    through: date | None
    basis: str
    rough: bool
    compared_with: str | None
    # The next three figures cover this many reported days, of the last 365.
    days: int
    specific_yield_kwh_per_kwp: float | None
    # Generation as a share of the uncalibrated baseline.
    performance_index: float | None
    # The share of days on which the system ran.
    availability: float | None
    degradation: Degradation


def without_record(model: TypicalGeneration) -> Performance:
    stated = stated_percent_per_year(model.site)
    ageing = Degradation(None, None, stated, stated, 0.0, None)
    return Performance(
        model.site.id, None, model.basis, model.rough, None, 0, None, None, None, ageing
    )


def performance_of(diagnosis: Diagnosis) -> Performance:
    outlook, kwh = diagnosis.outlook, diagnosis.energy.kwh
    days, model = outlook.days, outlook.model
    known = ~np.isnan(kwh) & (np.arange(len(days)) >= len(days) - 365)
    outages = (each for each in diagnosis.findings if each.kind is IncidentKind.OUTAGE)
    ran = ~days_of(outages, len(days)) & (diagnosis.healthy | (kwh > 0.03 * outlook.clear_kwh))
    expected = float(outlook.modelled_kwh[known].sum())
    return Performance(
        days.site.id,
        days.period.end,
        model.basis,
        model.rough,
        diagnosis.compared_with if known.any() else None,
        int(known.sum()),
        round(float((kwh / days.kwp)[known].sum()), 1) if known.any() else None,
        round(float(kwh[known].sum()) / expected, 3) if expected > 0.01 else None,
        round(float(ran[known].mean()), 4) if known.any() else None,
        _degradation_of(diagnosis),
    )


def _degradation_of(diagnosis: Diagnosis) -> Degradation:
    days, measured = diagnosis.outlook.days, diagnosis.measured
    applied = round(diagnosis.applied_percent_per_year, 3)
    interval = None
    if measured:
        interval = round(measured.interval[0], 2), round(measured.interval[1], 2)
    return Degradation(
        round(measured.percent_per_year, 2) if measured else None,
        interval,
        applied,
        stated_percent_per_year(days.site),
        round(diagnosis.years_of_data, 2),
        _warranty_check(days.site, days.period.end, applied, interval),
    )


def _warranty_check(
    site: Site, day: date, applied: float, interval: tuple[float, float] | None
) -> WarrantyCheck | None:
    rates = (applied, *(interval or (applied, applied)))
    rows, sizes = [], []
    for array in site.arrays:
        age = (day - (array.commissioned or site.commissioned)).days / DAYS_PER_YEAR
        if (warranty := array.warranty) and 0 <= age <= warranty.years:
            promised = warranty.first_year_percent + warranty.percent_per_year * max(age - 1, 0)
            left = (100 * float(remaining_share(array, np.array(age), rate)) for rate in rates)
            rows.append((promised, *left))
            sizes.append(array.kwp)
    if not rows:
        return None
    warranted, estimated, lowest, highest = np.average(rows, axis=0, weights=sizes).tolist()
    figures = round(warranted, 1), round(estimated, 1)
    if interval is None or lowest < warranted <= highest:
        return WarrantyCheck(*figures, "unclear")
    return WarrantyCheck(*figures, "below" if highest < warranted else "above")
