"""`payback`, `forecast` and `what-if`."""

from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.bills import print_notes
from monitor.cli.show import (
    AsJson,
    Cluster,
    SiteId,
    SiteIds,
    now,
    open_store,
    print_json,
    print_table,
    say,
    warn,
    with_progress,
)
from monitor.model.calendar import parse_day

if TYPE_CHECKING:
    from monitor.finance.measures import Measures
    from monitor.jobs.returns.payback import Payback
    from monitor.jobs.returns.what_if import Outcome

app = typer.Typer()

Rows = dict[str, object]


@app.command()
def payback(
    site: SiteId,
    as_of: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="Use nothing from this day on.")
    ] = None,
    months: Annotated[bool, typer.Option("--months", help="List every month too.")] = False,
    as_json: AsJson = False,
) -> None:
    """What the system has repaid, when it will have paid back, and why that is not as promised."""
    from monitor.jobs.returns.payback import report_payback

    day = None if as_of is None else parse_day(as_of, "--as-of")
    report = report_payback(open_store(), site, now(), day)
    if as_json:
        print_json(report)
        return
    say(f"{report.headline}\n")
    sections = {report.site: _standing(report), "Realised minus promised": _gap(report)}
    if report.measures:
        sections["Over the whole life"] = _measures(report.measures)
    for title, rows in sections.items():
        print_table([title, report.currency], list(rows.items()))
        say("")
    if months:
        print_table(
            ["Period", "Promised", "Realised", "Forecast"],
            [[m.period, m.promised, m.realised, m.forecast] for m in report.months],
        )
    irr_note = report.measures.irr_note if report.measures else None
    print_notes(filter(None, [report.gap_note, *report.forecast_assumptions, irr_note]))
    say(f"`sunledger promise show {report.site}` gives the assumptions of the promise.")


@app.command()
def forecast(sites: SiteIds = None, cluster: Cluster = None, as_json: AsJson = False) -> None:
    """Renew the payback reports of many sites now, and list the month in which each pays back."""
    from monitor.jobs.returns.payback import forecast_sites

    results = forecast_sites(open_store(), now(), sites or (), cluster, with_progress)
    if as_json:
        print_json(results)
    else:
        rows = [
            [each.site, each.promised_month, months.early, months.likely, months.late]
            for each in results
            if (months := each.forecast_month)
        ]
        print_table(["Site", "Promised", "Early", "Likely", "Late"], rows)
    failed = [each for each in results if each.error]
    for each in failed:
        warn(f"Error: site '{each.site}': {each.error}")
    raise typer.Exit(2 if failed else 0)


@app.command("what-if")
def what_if(
    site: SiteId,
    tariff: Annotated[str | None, typer.Option(metavar="ID", help="Another tariff.")] = None,
    yearly_kwh: Annotated[float | None, typer.Option(help="Another consumption.")] = None,
    kwp: Annotated[float | None, typer.Option(help="Another size, on the same roofs.")] = None,
    extra_cost: Annotated[
        str | None,
        typer.Option(metavar="AMOUNT", help="What that adds. By default, in proportion to size."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """The same history and forecast, had something been otherwise from the start."""
    from monitor.jobs.returns.what_if import Change, what_if
    from monitor.model.money import parse_decimal

    extra = None if extra_cost is None else parse_decimal(extra_cost, "--extra-cost")
    result = what_if(open_store(), site, Change(tariff, yearly_kwh, kwp, extra), now())
    if as_json:
        print_json(result)
        return
    before, after = _outcome(result.as_it_is), _outcome(result.changed)
    print_table(
        [f"{result.site}, {result.changed.currency}", "As it is", "What if"],
        [[name, before[name], after[name]] for name in before],
    )
    irr_notes = (each.measures.irr_note for each in (result.as_it_is, result.changed))
    print_notes(filter(None, [*result.notes, *irr_notes]))


def _standing(report: "Payback") -> Rows:
    forecast = report.forecast_month
    banked = {"Credit in the bank": report.banked_money, "kWh in the bank": report.banked_kwh}
    return {
        "Investment": report.investment,
        "Realised": report.realised,
        "Promised for the same periods": report.promised_to_date,
        **{name: held for name, held in banked.items() if held},
        "Share repaid": _percent(report.share_repaid),
        "Settled through": report.settled_through,
        "Periods not settled": len(report.unsettled_periods),
        "Promised payback": report.promised_month,
        "Likely payback": forecast.likely,
        "Early to late": forecast.likely and f"{forecast.early} to {forecast.late}",
    }


def _gap(report: "Payback") -> Rows:
    gap, detail = report.gap, report.gap_detail
    of_generation = {
        "  outages and faults": detail.outages,
        "  degradation": detail.degradation,
        "  added arrays": detail.added_arrays,
        "  before the records": detail.before_records,
        "  weather and yield": detail.weather,
    }
    of_prices = {"  exports": detail.export_prices, "  imports and other": detail.import_prices}
    return {
        "Generation": gap.generation,
        **{name: amount for name, amount in of_generation.items() if amount},
        "Consumption": gap.consumption,
        "Prices": gap.prices,
        **{name: amount for name, amount in of_prices.items() if amount},
        "Costs": gap.costs,
    }


def _measures(measures: "Measures") -> Rows:
    index = measures.profitability_index
    return {
        "Simple payback": measures.simple_payback_month,
        "Discounted payback": measures.discounted_payback_month,
        "Overtakes a bank deposit": measures.deposit_payback_month,
        "Gain, not discounted": measures.lifetime_gain,
        "Net present value": measures.npv,
        "Future worth": measures.future_worth,
        "Internal rate of return": _percent(measures.irr),
        "Profitability index": None if index is None else f"{index:.2f}",
        "Levelised cost of a kWh": measures.lcoe,
        "Self-consumption": _percent(measures.self_consumption),
        "Self-sufficiency": _percent(measures.self_sufficiency),
        "CO2 avoided, tonnes": f"{measures.co2_avoided_tonnes:,.1f}",
    }


def _outcome(outcome: "Outcome") -> Rows:
    return {
        "Tariff": outcome.tariff,
        "kWp": f"{outcome.kwp:g}",
        "Consumption, kWh a year": f"{outcome.yearly_kwh:,.0f}",
        "Investment": outcome.investment,
        "Savings to date": outcome.savings_to_date,
        "Bills to date": outcome.bills_to_date,
        **_measures(outcome.measures),
    }


def _percent(share: float | None) -> str | None:
    return None if share is None else f"{share:.1%}"
