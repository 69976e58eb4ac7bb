"""Studying a region's rooftop potential. Nothing is stored."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from pathlib import Path

import numpy as np

from monitor.jobs.studies.measured_yield import measured_yields
from monitor.model.vectors import Floats
from monitor.planning.regions.groups import Group, groups_of
from monitor.planning.regions.potential import Potential, potential_of
from monitor.planning.regions.scenarios import Outcome, outcome_of, per_kwh
from monitor.planning.regions.sensitivity import Influence, sensitivity_of
from monitor.planning.regions.study import RegionTable, Study
from monitor.sources.region_files import quantity_named, read_study
from monitor.store.database import Store

_GIVEN = ("roof_m2", "capacity_kwp", "yield_kwh_per_kwp", "production_kwh", "lcoe")
_USUAL_FEATURES = ("roof_m2", "lcoe", "production_kwh", "urban_percent", "income")


@dataclass(frozen=True)
class Region:
    region: str
    roof_m2: float | None
    row_pitch_m: float | None
    capacity_kwp: float | None
    yield_kwh_per_kwp: float | None
    production_kwh: float
    currency: str
    lcoe: Decimal
    # From the yield and the study's costs, also where the table gives an LCOE.
    modelled_lcoe: Decimal | None
    group: int
    yield_measured: bool
    # The figures that came from the table.
    given: list[str]


@dataclass(frozen=True)
class CurvePoint:
    region: str
    lcoe: Decimal
    cumulative_kwh: float


@dataclass(frozen=True)
class Totals:
    """None if any region's figure is unknown."""

    roof_m2: float | None
    capacity_kwp: float | None
    production_kwh: float
    # Weighted by production.
    lcoe: Decimal


@dataclass(frozen=True)
class RegionReport:
    name: str
    source: str | None
    table: Path
    currency: str
    totals: Totals
    regions: list[Region]
    cost_potential_curve: list[CurvePoint]
    scenarios: list[Outcome]
    sensitivity: dict[str, list[Influence]]
    groups: list[Group]
    notes: list[str]


def study_region(store: Store, path: Path, now: datetime) -> RegionReport:
    notes: list[str] = []
    study, table = read_study(path, notes.append)
    measured = measured_yields(store, table, now, notes.append)
    found = potential_of(study, table, measured)
    scenarios = [outcome_of(study, each, table, found) for each in study.scenarios]
    groups = groups_of(study.groups, table.names, _features(study, table, found), found)
    _explain(study, table, found, groups, notes.append)
    kwh, cheapest_first = found.production_kwh, np.argsort(found.lcoe, kind="stable")
    return RegionReport(
        name=study.name or path.stem,
        source=study.source,
        table=Path(table.place),
        currency=study.currency,
        totals=Totals(
            _known(found.roof_m2.sum()),
            _known(found.capacity_kwp.sum()),
            round(float(kwh.sum()), 3),
            per_kwh(float(np.average(found.lcoe, weights=kwh))),
        ),
        regions=_regions(study, table, found, measured, groups),
        cost_potential_curve=[
            CurvePoint(table.names[row], per_kwh(found.lcoe[row]), round(float(so_far), 3))
            for row, so_far in zip(cheapest_first, kwh[cheapest_first].cumsum(), strict=True)
        ],
        scenarios=scenarios,
        sensitivity=sensitivity_of(study, found),
        groups=groups,
        notes=notes,
    )


def region_document(report: RegionReport) -> dict[str, object]:
    """For JSON, which should not depend on where the table was."""
    return {key: value for key, value in vars(report).items() if key != "table"}


def region_rows(report: RegionReport) -> tuple[list[str], list[list[object]]]:
    """For a spreadsheet: a row for each region, with three columns for each scenario."""
    own = [name for name in vars(report.regions[0]) if name != "given"]
    parts = ("lcoe", "pays_by", "benefit")
    header = [*own, *(f"{each.name}: {part}" for each in report.scenarios for part in parts)]
    return header, [
        [
            *(getattr(region, name) for name in own),
            *(getattr(each.regions[row], part) for each in report.scenarios for part in parts),
        ]
        for row, region in enumerate(report.regions)
    ]


def _known(value: float) -> float | None:
    return None if np.isnan(value) else round(float(value), 3)


def _regions(
    study: Study, table: RegionTable, found: Potential, measured: Floats, groups: list[Group]
) -> list[Region]:
    priorities = {name: group.priority for group in groups for name in group.regions}
    given = {name: ~np.isnan(table[name]) for name in _GIVEN}
    for name in ("yield_kwh_per_kwp", "production_kwh", "lcoe"):
        given[name] &= np.isnan(measured)
    modelled = [None if np.isnan(cost) else per_kwh(cost) for cost in found.modelled_lcoe]
    return [
        Region(
            region=name,
            roof_m2=_known(found.roof_m2[row]),
            row_pitch_m=_known(found.row_pitch_m[row]),
            capacity_kwp=_known(found.capacity_kwp[row]),
            yield_kwh_per_kwp=_known(found.yield_kwh_per_kwp[row]),
            production_kwh=round(float(found.production_kwh[row]), 3),
            currency=study.currency,
            lcoe=per_kwh(found.lcoe[row]),
            modelled_lcoe=modelled[row],
            group=priorities[name],
            yield_measured=not np.isnan(measured[row]),
            given=[column for column in _GIVEN if given[column][row]],
        )
        for row, name in enumerate(table.names)
    ]


def _features(study: Study, table: RegionTable, found: Potential) -> dict[str, Floats]:
    names = map(quantity_named, study.groups.by or _USUAL_FEATURES)
    features = {name: getattr(found, name) if name in _GIVEN else table[name] for name in names}
    if not study.groups.by:
        return {name: values for name, values in features.items() if not np.isnan(values).any()}
    for name, values in features.items():
        table.refuse(np.isnan(values), f"it has no {name}. Add it, or take it out of groups.by.")
    return features


def _explain(
    study: Study,
    table: RegionTable,
    found: Potential,
    groups: list[Group],
    note: Callable[[str], None],
) -> None:
    costs = study.costs
    note(
        f"The modelled LCOE rests on {costs.capital_per_kwp:,.10g} {study.currency} per kWp, "
        f"{costs.running_per_kwh:,.10g} per kWh to run, {costs.discount_percent:g}% and "
        f"{costs.lifetime_years} years."
        + " The capital cost is a 2020 study's module price: state yours under [costs]."
        * ("capital_per_kwp" not in costs.model_fields_set)
    )
    if given := [name for name in _GIVEN if not np.isnan(table[name]).all()]:
        note(f"Taken as given, where the table has them: {', '.join(given)}.")
    unspaced = np.isnan(found.row_pitch_m) & (found.pitched_share < 1) & (found.roof_m2 > 0)
    if (unspaced & np.isnan(table["capacity_kwp"])).any():
        note("Where there is no latitude, modules cover flat roofs with no space between rows.")
    if not study.scenarios:
        note("There are no scenarios: add [[scenarios]] to a study file that names this table.")
    note(f"The groups are formed on {', '.join(groups[0].means)}.")
    if borderline := [name for group in groups for name in group.borderline]:
        note(f"Groupings that fit as well place these differently: {', '.join(borderline)}.")
