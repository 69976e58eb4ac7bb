"""A plan's results as titled tables, for the terminal and the HTML report."""

from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from monitor.finance.timeline import NEVER
from monitor.jobs.studies.plan_report import PlanReport
from monitor.planning.sweeps import Point


class Section(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]


def figure(value: float | None, decimals: int = 0, per: float = 1) -> Decimal | None:
    """A number that is shown with just so many decimals."""
    return None if value is None else Decimal(f"{value / per:.{decimals}f}")


def plan_headline(report: PlanReport) -> str:
    design, measures, currency = report.design, report.measures, report.budget.currency
    years = measures.simple_payback_years
    pays = f"pays back in {years:.1f} years" if years else "never pays back"
    return (
        f"{design.kwp:.2f} kWp for {report.budget.investment:,f} {currency} {pays}. Its net "
        f"present value is {measures.npv:,f} {currency}."
    )


def plan_sections(report: PlanReport) -> dict[str, Section]:
    """Those that the plan has anything for."""
    sweeps, currency = report.sweeps, report.budget.currency
    chosen = {"Highest NPV": sweeps.best_size, "Soonest payback": sweeps.quickest_size}
    sections = {
        "design": _figures("Design", "", _design(report)),
        "losses": Section(
            "Losses",
            ["Step", "Factor", "W left"],
            [[each.name, figure(each.factor, 4), figure(each.watts, 2)] for each in report.losses],
        ),
        "costs": _figures("Cost", currency, _costs(report)),
        "returns": _figures("Return", currency, _returns(report)),
        "break_even": _figures(
            f"To earn {report.break_even.target_return:.2%} a year, any one of these",
            currency,
            _break_even(report),
        ),
        "bills": Section(
            f"The first year's bills, {currency}",
            ["Period", "Without solar", "With solar", "Savings"],
            [[b.period, b.bill_without_solar, b.bill_with_solar, b.savings] for b in report.bills],
        ),
        "consumption": _sweep("kWh a month", "monthly_kwh", 0, sweeps.consumption),
        "size": _sweep("kWp", "kwp", 2, sweeps.size),
        "best": Section(
            "The best size for this load",
            ["For", "kWp", "Payback, years", f"NPV, {currency}"],
            [
                [k, figure(p.kwp, 2), _years(p.simple_payback_years), p.npv]
                for k, p in chosen.items()
                if p
            ],
        ),
    }
    return {key: section for key, section in sections.items() if section.rows}


Figures = list[tuple[str, object]]


def _figures(title: str, unit: str, figures: Figures) -> Section:
    return Section(title, ["", unit], [row for row in figures if row[1] is not None])


def _years(years: float | str | None) -> Decimal | str | None:
    return NEVER if years is None or isinstance(years, str) else figure(years, 1)


def _design(report: PlanReport) -> Figures:
    design, strings = report.design, report.design.strings
    figures: Figures = [
        ("Appliances, kWh a day", figure(report.appliance_daily_kwh, 3)),
        ("Load, kWh a month", figure(report.monthly_consumption_kwh, 2)),
        ("Generation, kWh a month", figure(report.monthly_generation_kwh, 2)),
        ("kWp to cover the load", figure(design.kwp_needed, 2)),
        ("Area needed, m²", figure(design.area_needed_m2, 1)),
        ("Modules needed", design.modules_needed),
        ("Modules installed", design.modules),
        ("kWp installed", figure(design.kwp, 2)),
        ("Roof used, m²", figure(design.roof_used_m2, 1)),
    ]
    if strings:
        figures += [
            ("Strings", f"{strings.count} of {strings.modules_per_string}"),
            ("A string may have", f"{strings.fewest_per_string} to {strings.most_per_string}"),
            ("String voltage, hot to cold", f"{strings.hot_v:.0f} to {strings.cold_v:.0f}"),
            ("Voltage with no load", figure(strings.open_circuit_v)),
            ("Current, A", figure(strings.current_a, 1)),
        ]
    return figures


def _costs(report: PlanReport) -> Figures:
    budget = report.budget
    return [
        *((item.name, item.amount) for item in budget.cost_items),
        *((item.name, 0 - item.amount) for item in budget.subsidy_items),
        ("Investment", budget.investment),
        *((f"{item.name}, each year", item.amount) for item in budget.running_cost_items),
    ]


def _returns(report: PlanReport) -> Figures:
    measures = report.measures
    return [
        ("Savings a month, at first", report.monthly_savings),
        ("Simple payback, years", _years(measures.simple_payback_years)),
        ("Discounted payback, years", _years(measures.discounted_payback_years)),
        ("Overtakes a bank deposit, months", measures.deposit_payback_months or NEVER),
        ("Gain, not discounted", measures.lifetime_gain),
        ("Net present value", measures.npv),
        ("Future worth", measures.future_worth),
        ("Internal rate of return, %", figure(measures.irr, 3, 0.01)),
        ("Profitability index", figure(measures.profitability_index, 2)),
        ("Levelised cost of a kWh", measures.lcoe),
        ("Self-consumption, %", figure(measures.self_consumption, 1, 0.01)),
        ("Self-sufficiency, %", figure(measures.self_sufficiency, 1, 0.01)),
        ("CO2 avoided, tonnes", figure(measures.co2_avoided_tonnes, 1)),
    ]


def _break_even(report: PlanReport) -> Figures:
    needs = report.break_even
    return [
        ("Feed-in price, in place of the tariff's", needs.break_even_feed_in_price),
        ("Subsidy, in all", needs.break_even_subsidy),
        ("Payment each year", needs.break_even_incentive_per_year),
        ("Payment per tonne of CO2", needs.break_even_incentive_per_tonne),
    ]


def _sweep(label: str, key: str, decimals: int, points: Sequence[Point]) -> Section:
    rows: dict[float, list[object]] = {}
    for point in points:
        row = rows.setdefault(getattr(point, key), [figure(getattr(point, key), decimals)])
        row.append(_years(point.simple_payback_years))
        row.append(point.deposit_payback_months)
    costs = [point.cost_per_kwp for point in points[: len(points) // max(len(rows), 1)]]
    header = [name for cost in costs for name in (f"At {cost:,f}: years", "months")]
    title = f"By {label} and cost per kWp: years to pay back, and months to overtake a deposit"
    return Section(title, [label, *header], list(rows.values()))
