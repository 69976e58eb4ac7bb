"""A study's results as titled tables, for the terminal and the HTML report."""

from monitor.jobs.studies.plan_summary import Section, figure
from monitor.jobs.studies.region import RegionReport

OUTPUT_NAMES = {"production": "Production", "lcoe": "LCOE"}
_UNITS = (("TWh", 1e9), ("GWh", 1e6), ("MWh", 1e3))


def energy_unit(report: RegionReport) -> tuple[str, float]:
    """The largest unit in which the total has two digits, and the kWh in it."""
    fitting = (unit for unit in _UNITS if report.totals.production_kwh >= 10 * unit[1])
    return next(fitting, _UNITS[-1])


def words(name: str) -> str:
    return name.replace("_", " ").capitalize()


def region_headline(report: RegionReport) -> str:
    totals, (unit, kwh) = report.totals, energy_unit(report)
    size = (
        f" from {totals.capacity_kwp * 1000 / kwh:,.1f} {_power_unit(unit)}"
        if totals.capacity_kwp
        else ""
    )
    return (
        f"The roofs can make {totals.production_kwh / kwh:,.1f} {unit} a year{size}, at a mean "
        f"LCOE of {totals.lcoe:,f} {report.currency} per kWh."
    )


def region_sections(report: RegionReport) -> dict[str, Section]:
    """Those that the study has anything for."""
    sections = {
        "regions": _regions(report),
        "scenarios": Section(
            f"Scenarios: regions that pay each way, and the benefit in {report.currency} a year",
            ["Scenario", "Selling", "Own use", "Both", "Neither", "Benefit", "Where gaining"],
            [
                [
                    each.name,
                    *(
                        each.pays_by[way]
                        for way in ("selling", "self_consumption", "both", "neither")
                    ),
                    round(each.benefit, 0),
                    round(each.benefit_where_gaining, 0),
                ]
                for each in report.scenarios
            ],
        ),
        "sensitivity": Section(
            "Sensitivity: each input's share of the variance",
            ["Output", "Input", "Range, ±%", "First order", "Total", "Effect"],
            [
                [
                    OUTPUT_NAMES[output],
                    words(each.input),
                    figure(each.range_percent),
                    each.first_order,
                    each.total_order,
                    each.effect,
                ]
                for output, ranked in report.sensitivity.items()
                for each in ranked
                if each.total_order
            ],
        ),
        "groups": Section(
            "Priority groups",
            ["Group", "Count", "Regions"],
            [[g.priority, len(g.regions), ", ".join(g.regions)] for g in report.groups],
        ),
    }
    return {key: section for key, section in sections.items() if section.rows}


def _power_unit(energy: str) -> str:
    return {"TWh": "GWp", "GWh": "MWp", "MWh": "kWp"}[energy]


def _regions(report: RegionReport) -> Section:
    unit, kwh = energy_unit(report)
    area, m2 = ("m²", 1.0) if unit == "MWh" else ("km²", 1e6)
    return Section(
        f"Regions, with the LCOE in {report.currency} per kWh",
        [
            "Region",
            f"Roof, {area}",
            _power_unit(unit),
            "kWh/kWp",
            f"{unit} a year",
            "LCOE",
            "Modelled LCOE",
            "Group",
        ],
        [
            [
                each.region,
                figure(each.roof_m2, 3 if unit == "GWh" else 1, m2),
                figure(each.capacity_kwp, 2, kwh / 1000),
                figure(each.yield_kwh_per_kwp),
                figure(each.production_kwh, 2, kwh),
                each.lcoe,
                each.modelled_lcoe,
                each.group,
            ]
            for each in report.regions
        ],
    )
