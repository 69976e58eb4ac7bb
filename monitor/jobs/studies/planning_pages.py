"""A plan or a study as one HTML file that needs no other."""

from collections.abc import Sequence
from decimal import Decimal
from html import escape
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from plotly.offline import get_plotlyjs

from monitor.jobs.studies.plan_report import PlanReport
from monitor.jobs.studies.plan_summary import plan_headline, plan_sections
from monitor.jobs.studies.region import RegionReport
from monitor.jobs.studies.region_summary import (
    OUTPUT_NAMES,
    energy_unit,
    region_headline,
    region_sections,
    words,
)
from monitor.planning.sweeps import Point

Chart = dict[str, Any]

_templates = Environment(
    loader=PackageLoader("monitor.jobs"), autoescape=True, undefined=StrictUndefined
)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.3f}"
    if isinstance(value, int | Decimal):
        return f"{Decimal(value):,f}"
    return "–" if value is None else str(value)


_templates.filters["cell"] = _cell


def plan_page(report: PlanReport) -> str:
    currency, bills, sweeps = report.budget.currency, report.bills, report.sweeps
    periods = [bill.period for bill in bills]
    balance = [-report.budget.investment, *(year.balance for year in report.years)]
    charts = {
        "returns": _chart(
            "Years",
            f"Balance ({currency})",
            [_trace("Balance", range(len(balance)), balance, type="bar")],
        ),
        "bills": _chart(
            "",
            currency,
            [
                _trace("Without solar", periods, [b.bill_without_solar for b in bills], type="bar"),
                _trace("With solar", periods, [b.bill_with_solar for b in bills], type="bar"),
            ],
        ),
        "consumption": _chart(
            "kWh a month",
            "Simple payback, years",
            _by_cost(sweeps.consumption, "monthly_kwh", "simple_payback_years"),
        ),
        "size": _chart("kWp", f"NPV ({currency})", _by_cost(sweeps.size, "kwp", "npv")),
    }
    return _templates.get_template("planning.html").render(
        report=report,
        headline=plan_headline(report),
        sections=plan_sections(report),
        charts=charts,
        notes=[*report.assumptions, *report.notes],
        plotly=get_plotlyjs(),
    )


def region_page(report: RegionReport) -> str:
    (unit, kwh), curve, regions = energy_unit(report), report.cost_potential_curve, report.regions
    lcoe, scenarios = f"LCOE ({report.currency} per kWh)", report.scenarios
    steps = [curve[0], *curve]
    charts = {
        "curve": _chart(
            f"Potential, cheapest first ({unit} a year)",
            lcoe,
            [
                _trace(
                    "LCOE",
                    [0, *(point.cumulative_kwh / kwh for point in curve)],
                    [point.lcoe for point in steps],
                    text=[_text(point.region) for point in steps],
                    mode="lines",
                    line={"shape": "vh"},
                )
            ],
        ),
        "scenarios": _chart(
            "",
            f"{report.currency} a year",
            [
                _trace(
                    name,
                    [s.name for s in scenarios],
                    [getattr(s, key) for s in scenarios],
                    type="bar",
                )
                for name, key in (
                    ("All regions", "benefit"),
                    ("Where gaining", "benefit_where_gaining"),
                )
            ],
        ),
        "sensitivity": _chart(
            "",
            "First-order index",
            [
                _trace(
                    OUTPUT_NAMES[output],
                    [words(i.input) for i in ranked],
                    [i.first_order for i in ranked],
                    type="bar",
                )
                for output, ranked in report.sensitivity.items()
            ],
        ),
        "groups": _chart(
            f"{unit} a year",
            lcoe,
            [
                _trace(
                    f"Group {group.priority}",
                    [each.production_kwh / kwh for each in own],
                    [each.lcoe for each in own],
                    text=[_text(each.region) for each in own],
                    mode="markers",
                )
                for group in report.groups
                for own in [[each for each in regions if each.group == group.priority]]
            ],
        ),
    }
    sections = region_sections(report)
    sections["regions"] = sections.pop("regions")
    return _templates.get_template("planning.html").render(
        report=report,
        headline=region_headline(report),
        sections=sections,
        charts=charts,
        notes=report.notes,
        plotly=get_plotlyjs(),
    )


def _text(label: str) -> str:
    # Plotly reads tags, links among them, in its labels.
    return escape(label, quote=False)


def _trace(name: str, x: Sequence[Any], y: Sequence[Any], **style: Any) -> Chart:
    """A payback that never comes leaves a gap."""
    return {
        "name": name,
        "x": [_text(each) if isinstance(each, str) else each for each in x],
        "y": [None if isinstance(each, str) else float(each) for each in y],
        **style,
    }


def _by_cost(points: Sequence[Point], x: str, y: str) -> list[Chart]:
    return [
        _trace(f"{cost:,f} per kWp", [getattr(p, x) for p in own], [getattr(p, y) for p in own])
        for cost in dict.fromkeys(point.cost_per_kwp for point in points)
        for own in [[point for point in points if point.cost_per_kwp == cost]]
    ]


def _chart(x_title: str, y_title: str, traces: list[Chart]) -> Chart:
    """An axis with no title holds names."""
    x_axis = {"title": {"text": x_title}, "type": "linear" if x_title else "category"}
    return {
        "data": traces,
        "layout": {
            "xaxis": x_axis | {"automargin": True},
            "yaxis": {"title": {"text": y_title}, "automargin": True},
        },
    }
