"""`ledger ...`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.show import (
    AsCsv,
    AsJson,
    SiteId,
    now,
    open_store,
    print_csv,
    print_json,
    print_table,
    say,
)
from monitor.model.calendar import parse_day
from monitor.model.errors import InputError

if TYPE_CHECKING:
    from monitor.jobs.billing.ledger import EntryView

app = typer.Typer(name="ledger", help="A site's money, and entries by hand.", no_args_is_help=True)

Kind = Annotated[
    str,
    typer.Argument(
        help="subsidy, other_income, added_array, repair, insurance, cleaning, loan_interest or "
        "other_cost."
    ),
]
Amount = Annotated[str, typer.Argument(help="In the site's currency, above zero.")]
Note = Annotated[str, typer.Option(help="What it was for.")]
DayOption = Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="Today, if left out.")]


@app.command()
def show(site: SiteId, as_json: AsJson = False, as_csv: AsCsv = False) -> None:
    """Every entry, in the order of posting. Positive is in the owner's favour."""
    from monitor.jobs.billing.ledger import CSV_COLUMNS, show_ledger

    ledger = show_ledger(open_store(), site)
    if as_json:
        print_json(ledger)
    elif as_csv:
        print_csv(CSV_COLUMNS, ([getattr(e, name) for name in CSV_COLUMNS] for e in ledger.entries))
    else:
        _print_entries(ledger.entries)
        if ledger.recurring_costs:
            rows = [
                [c.number, c.kind, c.amount, c.every_months, c.first_day, c.last_day, c.note]
                for c in ledger.recurring_costs
            ]
            header = ["No.", "Kind", "Amount", "Months", "From", "Until", "Note"]
            print_table(header, rows, "\nRecurring costs")


@app.command()
def add(
    site: SiteId,
    kind: Kind,
    amount: Amount,
    day: DayOption = None,
    note: Note = "",
    as_json: AsJson = False,
) -> None:
    """Enter a subsidy, a cost or an added array."""
    from monitor.jobs.billing.ledger import add_entry, parse_kind
    from monitor.model.money import parse_decimal

    on = parse_day(day, "--day") if day else None
    money = parse_decimal(amount, "AMOUNT")
    _report(add_entry(open_store(), site, parse_kind(kind), money, on, note, now()), as_json)


@app.command()
def repeat(
    site: SiteId,
    kind: Kind,
    amount: Amount,
    every_months: Annotated[int, typer.Option(min=1, max=600, help="12 for a yearly cost.")],
    day: DayOption = None,
    until: Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="Its last day.")] = None,
    note: Note = "",
    as_json: AsJson = False,
) -> None:
    """Enter a running cost that is paid on --day, and then again and again."""
    from monitor.jobs.billing.ledger import parse_kind
    from monitor.jobs.billing.recurring import start_recurring_cost
    from monitor.model.money import parse_decimal

    cost = start_recurring_cost(
        open_store(),
        site,
        parse_kind(kind),
        parse_decimal(amount, "AMOUNT"),
        parse_day(day, "--day") if day else None,
        every_months,
        parse_day(until, "--until") if until else None,
        note,
        now(),
    )
    if as_json:
        print_json(cost)
    else:
        say(f"Recurring cost {cost.number} added. Payments already due: {cost.posted_count}.")


@app.command()
def stop(
    site: SiteId,
    number: Annotated[int, typer.Argument(help="The recurring cost's number.")],
    as_json: AsJson = False,
) -> None:
    """End a recurring cost today."""
    from monitor.jobs.billing.recurring import stop_recurring_cost

    cost = stop_recurring_cost(open_store(), site, number, now())
    if as_json:
        print_json(cost)
    else:
        say(f"Recurring cost {cost.number} ends on {cost.last_day}.")


@app.command("open")
def open_(
    site: SiteId,
    savings: Annotated[str, typer.Option(metavar="AMOUNT", help="Saved up to --through.")],
    through: Annotated[str, typer.Option(metavar="YYYY-MM-DD", help="The last day it covers.")],
    bank: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=BALANCE", help="What a bank of the tariff held that day."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Give a system that is older than its data an opening balance."""
    from monitor.jobs.billing.ledger import open_ledger
    from monitor.model.money import parse_decimal

    banks = {}
    for text in bank or ():
        name, equals, balance = text.partition("=")
        if not equals:
            raise InputError(f"--bank: write '{text}' as NAME=BALANCE, like credit=120.5.")
        banks[name.strip()] = parse_decimal(balance, f"--bank {name}")
    amount, day = parse_decimal(savings, "--savings"), parse_day(through, "--through")
    _report(open_ledger(open_store(), site, amount, day, banks, now()), as_json)


@app.command()
def reverse(
    site: SiteId,
    number: Annotated[int, typer.Argument(help="The entry's number.")],
    note: Annotated[str, typer.Option(help="Why.")] = "",
    as_json: AsJson = False,
) -> None:
    """Cancel a mistaken entry with its opposite. Both stay in the ledger."""
    from monitor.jobs.billing.ledger import reverse_entry

    _report(reverse_entry(open_store(), site, number, note, now()), as_json)


def _report(entry: "EntryView", as_json: bool) -> None:
    if as_json:
        print_json(entry)
    else:
        _print_entries([entry])


def _print_entries(entries: Sequence["EntryView"]) -> None:
    print_table(
        ["No.", "Day", "Kind", "Amount", "Balance", "", "Note"],
        [[e.number, e.day, e.kind, e.amount, e.balance, e.currency, e.note] for e in entries],
    )
