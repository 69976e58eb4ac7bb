"""`sunledger bill`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.bills import print_banks, print_bill, print_notes
from monitor.cli.show import AsJson, open_store, print_json, print_table, say
from monitor.model.errors import InputError

if TYPE_CHECKING:
    from monitor.jobs.billing.bill import QuotedBill

app = typer.Typer()


@app.command()
def bill(
    tariff: Annotated[str, typer.Option(metavar="ID_OR_FILE", help="The tariff.")],
    month: Annotated[
        str | None, typer.Option(metavar="YYYY-MM", help="Bill totals, from this month.")
    ] = None,
    import_kwh: Annotated[str | None, typer.Option(metavar="N", help="Bought.")] = None,
    export_kwh: Annotated[str | None, typer.Option(metavar="N", help="Sent to the grid.")] = None,
    generation_kwh: Annotated[
        str | None, typer.Option(metavar="N", help="Generated; gives the savings too.")
    ] = None,
    readings: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Bill every period of this file.")
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="The site's, such as Europe/Berlin.")
    ] = None,
    billing_day: Annotated[
        int | None, typer.Option(min=1, max=31, metavar="N", help="The day a period starts.")
    ] = None,
    true_up_month: Annotated[
        int | None, typer.Option(min=1, max=12, metavar="N", help="The month in which banks close.")
    ] = None,
    kwp: Annotated[str | None, typer.Option(metavar="N", help="The system's size.")] = None,
    commissioned: Annotated[
        str | None, typer.Option(metavar="DAY", help="For feed-in rates and terms.")
    ] = None,
    parameter: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="A figure the tariff asks for.")
    ] = None,
    prices: Annotated[
        list[str] | None, typer.Option(metavar="SERIES=FILE", help="Prices for this bill alone.")
    ] = None,
    lines: Annotated[bool, typer.Option("--lines", help="Show each period's lines.")] = False,
    as_json: AsJson = False,
) -> None:
    """Work out a bill from a month's totals, or bills from a file. Nothing is stored."""
    from monitor.jobs.billing.bill import SiteFacts, bill_readings, bill_totals, named_tariff
    from monitor.model.calendar import parse_day, parse_month
    from monitor.model.energy import Channel
    from monitor.model.money import parse_decimal

    typed = {"import": import_kwh, "export": export_kwh, "generation": generation_kwh}
    kwh = {Channel(c): parse_decimal(n, f"--{c}-kwh") for c, n in typed.items() if n is not None}
    facts = SiteFacts(
        timezone or "UTC",
        None if commissioned is None else parse_day(commissioned, "--commissioned"),
        None if kwp is None else parse_decimal(kwp, "--kwp"),
        billing_day,
        {k: parse_decimal(v, f"--parameter {k}") for k, v in _pairs(parameter, "--parameter")},
        true_up_month,
    )
    files = {series: Path(file) for series, file in _pairs(prices, "--prices")}
    if readings and timezone and not month and not kwh:
        bills = bill_readings(named_tariff(open_store(), tariff, files), facts, readings)
    elif month and import_kwh is not None and not readings:
        first_day = parse_month(month, "--month")
        bills = [bill_totals(named_tariff(open_store(), tariff, files), facts, first_day, kwh)]
    else:
        raise InputError("Give either --month and --import-kwh, or --readings and --timezone.")
    if as_json:
        print_json(bills)
        return
    if lines or month:
        for each in bills:
            _print_lines(each)
    if readings:
        _print_periods(bills)
    print_notes(_notes(bills))


def _pairs(given: list[str] | None, option: str) -> list[tuple[str, str]]:
    parts = [text.partition("=") for text in given or ()]
    for name, _, value in parts:
        if not value:
            raise InputError(f"{option}: write '{name}' as a name, '=' and its value.")
    return [(name.strip(), value) for name, _, value in parts]


def _print_lines(bill: "QuotedBill") -> None:
    if bill.bill_with_solar is None:
        return
    days = f"{bill.period_start} to {bill.period_end}"
    print_bill(bill.lines, bill.bill_with_solar, bill.currency, days)
    print_banks(bill.banks)
    if bill.bill_without_solar is not None:
        title = f"\n{days}, without solar"
        print_bill(bill.lines_without_solar, bill.bill_without_solar, bill.currency, title)
        say(f"Savings: {bill.savings:,f} {bill.currency}\n")


def _print_periods(bills: list["QuotedBill"]) -> None:
    print_table(
        ["From", "To", "With solar", "Without solar", f"Savings, {bills[0].currency}"],
        [
            [b.period_start, b.period_end, b.bill_with_solar, b.bill_without_solar, b.savings]
            for b in bills
        ],
    )


def _notes(bills: list["QuotedBill"]) -> list[str]:
    """Each note once, with its periods unless it holds for all that were billed."""
    periods: dict[str, list[str]] = {}
    for each in bills:
        for note in each.notes:
            periods.setdefault(note, []).append(each.period)
    billed = [each.period for each in bills if each.bill_with_solar is not None]
    return [
        note if labels == billed else f"{', '.join(labels)}: {note}"
        for note, labels in periods.items()
    ]
