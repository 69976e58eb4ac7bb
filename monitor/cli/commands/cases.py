"""`cases ...`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.causes import print_totals, say_counts
from monitor.cli.saving import TableFile, save_bytes, save_table
from monitor.cli.show import (
    AsCsv,
    AsJson,
    SiteIds,
    now,
    open_store,
    print_csv,
    print_json,
    print_table,
    say,
)
from monitor.model.calendar import parse_month
from monitor.model.errors import InputError, suggest

if TYPE_CHECKING:
    from monitor.jobs.credits.cases import CaseView

app = typer.Typer(name="cases", help="Work through what `reconcile` found.", no_args_is_help=True)

Number = Annotated[int, typer.Argument(metavar="CASE", help="The case's number.")]
Numbers = Annotated[list[int], typer.Argument(metavar="CASE...", help="The cases' numbers.")]
Note = Annotated[str, typer.Option(help="For the case's history.")]
StateOption = Annotated[
    str | None,
    typer.Option(help="open, accepted, disputed, resolved or all. Left out: open and disputed."),
]
CauseOption = Annotated[str | None, typer.Option(help="Only cases with this main cause.")]
MonthOption = Annotated[
    str | None, typer.Option(metavar="YYYY-MM", help="Only periods that start in this month.")
]


@app.command("list")
def list_(
    sites: SiteIds = None,
    state: StateOption = None,
    cause: CauseOption = None,
    month: MonthOption = None,
    output: TableFile = None,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """The exceptions, as a table or a spreadsheet."""
    from monitor.jobs.credits.cases import EXCEPTION_COLUMNS, exception_rows

    views = _chosen(sites, state, cause, month)
    if output:
        save_table(output, EXCEPTION_COLUMNS, exception_rows(views), "Exceptions")
    if as_json:
        print_json(views)
    elif as_csv:
        print_csv(EXCEPTION_COLUMNS, exception_rows(views))
    elif output:
        say(f"Cases written to {output}: {len(views):,}.")
    elif views:
        _print_cases(views)
    else:
        say(f"No such cases.{'' if state else ' Add --state all to see the closed ones too.'}")


@app.command()
def summary(
    sites: SiteIds = None,
    state: StateOption = None,
    month: MonthOption = None,
    as_json: AsJson = False,
) -> None:
    """What is owed each way, by cause and currency."""
    from monitor.jobs.credits.cases import summarise

    result = summarise(views := _chosen(sites, state, None, month))
    if as_json:
        print_json(result)
    elif views:
        print_totals(result.causes, result.totals)
        say_counts("Cases", result.kinds)
    else:
        say("No such cases.")


@app.command()
def show(number: Number, as_json: AsJson = False) -> None:
    """One case, with its evidence and history."""
    from monitor.jobs.credits.cases import show_case

    view = show_case(open_store(), number)
    if as_json:
        print_json(view)
        return
    _print_cases([view])
    names = ("export_kwh", "export_credit", "import_kwh", "total", "closing_bank_kwh")
    figures = [[name, getattr(view.theirs, name), getattr(view.ours, name, None)] for name in names]
    print_table(["", "Theirs", "Ours"], figures, f"\n{view.period_start} to {view.period_end}")
    for note in view.notes:
        say(note)
    if days := [
        [d.day, d.channel, d.utility_kwh, d.own_kwh] for f in view.findings for d in f.days
    ]:
        print_table(["Day", "", "Utility's kWh", "Own kWh"], days, "\nWhere the meters part")
    print_table(
        ["When", "State", "Note"], [[e.at, e.state, e.note] for e in view.history], "\nHistory"
    )


@app.command()
def accept(numbers: Numbers, note: Note = "", as_json: AsJson = False) -> None:
    """Let the utility's figure stand. The ledger then follows the money received."""
    _decide(numbers, "accepted", note, as_json)


@app.command()
def dispute(numbers: Numbers, note: Note = "", as_json: AsJson = False) -> None:
    """Record that the figure is being contested."""
    _decide(numbers, "disputed", note, as_json)


@app.command()
def resolve(numbers: Numbers, note: Note = "", as_json: AsJson = False) -> None:
    """Close a case whose difference has been made good, so that our figure stands."""
    _decide(numbers, "resolved", note, as_json)


@app.command()
def reopen(numbers: Numbers, note: Note = "", as_json: AsJson = False) -> None:
    """Take a decision back, and any adjustment with it."""
    _decide(numbers, "open", note, as_json)


@app.command("note")
def add_note(number: Number, text: str, as_json: AsJson = False) -> None:
    """Add to a case's history."""
    _decide([number], None, text, as_json)


@app.command()
def evidence(
    number: Number,
    output: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the page here, instead of printing it."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """A page of HTML to print or send in a dispute."""
    from monitor.jobs.credits.evidence import evidence_page, gather_evidence

    gathered = gather_evidence(open_store(), number, now())
    if output:
        save_bytes(output, evidence_page(gathered).encode())
    if as_json:
        print_json(gathered)
    else:
        say(f"Written to {output}. Open it in a browser." if output else evidence_page(gathered))


def _chosen(
    sites: list[str] | None, state: str | None, cause: str | None, month: str | None
) -> list["CaseView"]:
    from monitor.jobs.credits.cases import case_filter, list_cases
    from monitor.reconciliation.cases import State
    from monitor.reconciliation.figures import Cause

    for flag, given, choices in (("--state", state, [*State, "all"]), ("--cause", cause, [*Cause])):
        if given and given not in choices:
            raise InputError(f"{flag}: there is no '{given}'. {suggest(given, choices)}")
    first_day = parse_month(month, "--month") if month else None
    return list_cases(open_store(), case_filter(sites or None, state, cause, first_day))


def _decide(numbers: list[int], state: str | None, note: str, as_json: bool) -> None:
    from monitor.jobs.credits.cases import decide_cases
    from monitor.reconciliation.cases import State

    views = decide_cases(open_store(), numbers, State(state) if state else None, note, now())
    if as_json:
        print_json(views)
        return
    _print_cases(views)
    for view in views:
        if state == "accepted" and view.causes and view.posted != view.difference:
            say(
                f"Case {view.case} posts {view.posted}, which is what it does to the money "
                "received. That differs from the credit where dates are only misprinted, or the "
                "credit is taxed or goes into a bank."
            )


def _print_cases(views: Sequence["CaseView"]) -> None:
    rows = [
        [
            *(v.case, v.state, v.site or v.account, v.period_start, v.difference, v.posted),
            *(v.currency, v.causes[0].cause if v.causes else v.kind, v.evidence),
        ]
        for v in views
    ]
    print_table(
        ["Case", "State", "Site", "From", "Difference", "Posted", "", "Cause", "Evidence"], rows
    )
