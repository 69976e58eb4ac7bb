"""`reconcile` and `credit-run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from monitor.cli.causes import print_totals, say_counts
from monitor.cli.saving import TableFile, save_table
from monitor.cli.show import (
    AsCsv,
    AsJson,
    Cluster,
    SiteIds,
    now,
    open_store,
    print_csv,
    print_json,
    print_table,
    say,
    warn,
    with_progress,
)
from monitor.model.calendar import Period, parse_day, parse_month
from monitor.model.errors import InputError

if TYPE_CHECKING:
    from monitor.jobs.credits.reconcile import Reconciled
    from monitor.reconciliation.figures import Figures

app = typer.Typer()

_MOST_SHOWN = 40
_BILL = "One bill, instead of a file"
Figure = Annotated[str | None, typer.Option(metavar="N", rich_help_panel=_BILL)]
MeterClass = Annotated[
    str, typer.Option(metavar="PERCENT", help="The error that this meter's class allows.")
]


@app.command()
def reconcile(
    file: Annotated[Path | None, typer.Argument(help="The utility's figures: CSV or xlsx.")] = None,
    site: Annotated[str | None, typer.Option(metavar="ID", rich_help_panel=_BILL)] = None,
    period_start: Annotated[str | None, typer.Option(metavar="DAY", rich_help_panel=_BILL)] = None,
    period_end: Annotated[
        str | None,
        typer.Option(metavar="DAY", help="The last day, included.", rich_help_panel=_BILL),
    ] = None,
    export_kwh: Figure = None,
    export_credit: Figure = None,
    import_kwh: Figure = None,
    total: Figure = None,
    closing_bank_kwh: Figure = None,
    utility_meter_class: MeterClass = "1",
    own_meter_class: MeterClass = "1",
    date_order: Annotated[
        Literal["dmy", "mdy"] | None, typer.Option(help="Where the file's dates could be either.")
    ] = None,
    cluster: Cluster = None,
    as_json: AsJson = False,
) -> None:
    """Check a utility's export credits: which are wrong, by how much, and why."""
    from monitor.jobs.credits.reconcile import reconcile_bill, reconcile_file
    from monitor.reconciliation.figures import Accuracy
    from monitor.sources.disk import read_bytes
    from monitor.sources.utility_figures import MAX_FIGURES_BYTES

    accuracy = Accuracy(
        _percent(utility_meter_class, "--utility-meter-class"),
        _percent(own_meter_class, "--own-meter-class"),
    )
    numbers = {
        "export_kwh": export_kwh,
        "export_credit": export_credit,
        "import_kwh": import_kwh,
        "total": total,
        "closing_bank_kwh": closing_bank_kwh,
    }
    if file and not any((site, period_start, period_end, *numbers.values())):
        data = read_bytes(file, MAX_FIGURES_BYTES)
        result = reconcile_file(
            open_store(),
            data,
            file.name,
            now(),
            accuracy,
            date_order,
            track=with_progress,
            cluster=cluster,
        )
    elif site and period_start and period_end and export_credit and not file:
        days = Period(
            parse_day(period_start, "--period-start"), parse_day(period_end, "--period-end")
        )
        result = reconcile_bill(open_store(), site, _bill(days, numbers), now(), accuracy)
    else:
        raise InputError(
            "Give either a FILE, or one bill with --site, --period-start, --period-end, "
            "--export-kwh and --export-credit."
        )
    for warning in result.warnings[:_MOST_SHOWN]:
        warn(warning)
    if as_json:
        print_json(result.rows)
    else:
        _print_result(result)


@app.command("credit-run")
def credit_run(
    month: Annotated[str, typer.Argument(metavar="YYYY-MM", help="In which the period starts.")],
    sites: SiteIds = None,
    output: TableFile = None,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """Each account's export credit for a settled period, with control totals."""
    from monitor.jobs.credits.credit_run import RUN_COLUMNS, credit_run, run_rows

    run = credit_run(open_store(), parse_month(month, "YYYY-MM"), sites or None, with_progress)
    if output:
        save_table(output, RUN_COLUMNS, run_rows(run), f"Credits {run.period}")
    if as_json:
        print_json(run)
    elif as_csv:
        print_csv(RUN_COLUMNS, run_rows(run))
    else:
        rows = [
            [c.account, c.export_kwh, c.price, c.amount, c.currency, c.revision, c.netted]
            for c in run.credits
        ]
        if rows and not output:
            print_table(["Account", "kWh", "Price", "Amount", "", "Revision", "Netted"], rows)
        for each in run.totals:
            say(
                f"Total of {each.count:,}: {each.export_kwh:,.3f} kWh, "
                f"{each.amount:,f} {each.currency}."
            )
        if not rows:
            say(f"There is no credit for a period that starts in {run.period}.")
    for held in run.held[:_MOST_SHOWN]:
        warn(f"Held back: {held.account}. {held.reason}")
    if len(run.held) > _MOST_SHOWN:
        warn(f"In all, {len(run.held):,} are held back. --json lists them.")


def _percent(text: str, flag: str) -> float:
    from monitor.model.money import parse_decimal

    if not 0 <= (percent := parse_decimal(text.removesuffix("%"), flag)) <= 20:
        raise InputError(f"{flag}: give a percentage from 0 to 20, such as 1 for a class 1 meter.")
    return float(percent)


def _bill(days: Period, texts: dict[str, str | None]) -> "Figures":
    from monitor.model.money import parse_decimal
    from monitor.sources.utility_figures import single_bill

    numbers = {
        name: None if text is None else parse_decimal(text, f"--{name.replace('_', '-')}")
        for name, text in texts.items()
    }
    return single_bill(days, numbers)


def _print_result(result: "Reconciled") -> None:
    few = len(result.rows) <= _MOST_SHOWN
    shown = [row for row in result.rows if few or row.status != "matched" or row.findings]
    rows = [
        [
            *(row.site, row.period_start, row.status, row.difference, row.currency, row.case),
            "\n".join(
                [
                    *(f"{part.cause} {part.amount}: {part.evidence}" for part in row.causes),
                    *(finding.evidence for finding in row.findings),
                    *row.notes,
                ]
            ),
        ]
        for row in shown[:_MOST_SHOWN]
    ]
    if rows:
        print_table(["Site", "From", "Status", "Difference", "", "Case", "Why"], rows)
    if len(shown) > _MOST_SHOWN:
        say(f"And {len(shown) - _MOST_SHOWN:,} more: see `sunledger cases list`, or add --json.")
    say("")
    print_totals(result.totals)
    say("Rows: {:,} matched, {:,} differ, {:,} with no data.".format(*result.statuses.values()))
    say_counts("Also found", result.findings)
    say(f"Cases: {result.cases_opened:,} opened, {result.cases_resolved:,} resolved.")
