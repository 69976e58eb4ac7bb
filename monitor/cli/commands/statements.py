"""`statements`."""

from collections.abc import Sequence
from itertools import groupby
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.bills import print_banks, print_bill, print_notes
from monitor.cli.show import (
    AsCsv,
    AsJson,
    SiteId,
    open_store,
    print_csv,
    print_json,
    print_table,
    say,
)
from monitor.model.calendar import month_label, parse_month
from monitor.model.errors import InputError

if TYPE_CHECKING:
    from monitor.jobs.billing.statements import StatementView

app = typer.Typer()


@app.command()
def statements(
    site: SiteId,
    period: Annotated[
        str | None, typer.Option(metavar="YYYY-MM", help="One period, with every line.")
    ] = None,
    lines: Annotated[bool, typer.Option("--lines", help="Every line of both bills.")] = False,
    history: Annotated[bool, typer.Option("--history", help="Earlier revisions too.")] = False,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """Each period's bill with solar, its bill without, and the savings."""
    from monitor.jobs.billing.statements import (
        CSV_COLUMNS,
        LINE_CSV_COLUMNS,
        line_rows,
        list_statements,
    )

    views = list_statements(open_store(), site, history)
    if period:
        label = month_label(parse_month(period, "--period"))
        if not (views := [view for view in views if view.period == label]):
            raise InputError(f"'{site}' has no statement for {label}. Run `sunledger settle`.")
    if as_json:
        print_json(views)
    elif as_csv and lines:
        print_csv(LINE_CSV_COLUMNS, line_rows(views))
    elif as_csv:
        print_csv(CSV_COLUMNS, ([getattr(view, name) for name in CSV_COLUMNS] for view in views))
    elif not views:
        say(f"'{site}' has no statements yet. `sunledger settle` makes them.")
    elif period or lines:
        for view in views:
            _print_whole(view)
    else:
        _print_summary(views)


def _print_summary(views: Sequence["StatementView"]) -> None:
    header = ["Period", "Status", "Rev.", "Without solar", "With solar", "Savings", "Estimated"]
    rows = [
        [
            *(view.period, view.status, view.revision),
            *(view.bill_without_solar, view.bill_with_solar, view.savings, _estimated(view)),
        ]
        for view in views
    ]
    print_table(header, rows, f"Amounts in {views[0].currency}")
    unsettled = [view for view in views if view.status == "provisional"]
    for missing, alike in groupby(unsettled, lambda view: view.missing):
        first, *rest = (view.period for view in alike)
        say(f"{first}{f' to {rest[-1]}' if rest else ''}: {' '.join(missing)}")
    print_notes(note for view in views for note in view.notes)


def _print_whole(view: "StatementView") -> None:
    say(f"{view.period_start} to {view.period_end}: {view.status}, revision {view.revision}")
    if view.reason:
        say(f"Revised: {view.reason}")
    say(f"Tariff: {view.tariff} ({'; '.join(view.tariff_versions) or 'not applied'})")
    for title, lines, total, banks in (
        (
            "Without solar",
            view.lines_without_solar,
            view.bill_without_solar,
            view.banks_without_solar,
        ),
        ("With solar", view.lines, view.bill_with_solar, view.banks),
    ):
        if total is not None:
            print_bill(lines, total, view.currency, f"\n{title}")
            print_banks(banks)
    if view.savings is not None:
        say(f"\nSavings: {view.savings:,f} {view.currency}. Estimated: {_estimated(view)}.")
    print_notes((*view.missing, *view.notes))
    say("")


def _estimated(view: "StatementView") -> str | None:
    if view.estimated_share is None:
        return None
    modelled = f", {' and '.join(view.modelled)} modelled" if view.modelled else ""
    return f"{view.estimated_share:.1%}{modelled}"
