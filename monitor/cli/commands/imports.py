"""`sunledger import`, and `sunledger imports` to list and undo."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from monitor.cli.show import (
    AsJson,
    SiteId,
    now,
    open_store,
    print_json,
    print_table,
    printable,
    say,
    warn,
)
from monitor.model.errors import InputError

if TYPE_CHECKING:
    from monitor.jobs.intake.import_files import ImportSummary

app = typer.Typer()
_imports = typer.Typer(name="imports", help="List or undo imported files.", no_args_is_help=True)
app.add_typer(_imports)

_LARGE_BYTES = 5_000_000


def _answer(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(
        *names, metavar=metavar, help=text, rich_help_panel="When the file does not say"
    )


@app.command("import")
def import_(
    site: SiteId,
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", help="CSV, xlsx, JSON, NEM12 or Green Button; zipped or not."
        ),
    ],
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what is read; store nothing.")
    ] = False,
    part: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="The inverter or device that the files cover, if not the whole site.",
        ),
    ] = "",
    as_json: AsJson = False,
    column: Annotated[
        list[str] | None,
        _answer(
            "NAME=CHANNEL",
            "A column's or label's channel, or ignore; :UNIT may follow. Repeatable.",
        ),
    ] = None,
    channel: Annotated[
        str | None, _answer("NAME", "The channel of a file with one column of values.")
    ] = None,
    unit: Annotated[
        str | None, _answer("NAME", "Wh, kWh or MWh; W or kW for average power.")
    ] = None,
    values: Annotated[str | None, _answer("KIND", "interval, counter or daily-counter.")] = None,
    date_order: Annotated[str | None, _answer("ORDER", "dmy, mdy or ymd.")] = None,
    decimal: Annotated[str | None, _answer("MARK", "point or comma.")] = None,
    stamps: Annotated[str | None, _answer("EDGE", "start or end of each interval.")] = None,
    interval_minutes: Annotated[int | None, _answer("N", "Each interval's length.")] = None,
    timezone: Annotated[
        str | None, _answer("ZONE", "The file's clock, such as UTC or UTC+01:00.")
    ] = None,
    meter: Annotated[str | None, _answer("ID", "Which of several meters in the file.")] = None,
    sheet: Annotated[str | None, _answer("NAME", "Only this sheet of a workbook.")] = None,
    utility: Annotated[
        bool | None,
        _answer(
            "",
            "Whether it is the utility's meter data, which outranks all else.",
            "--utility/--no-utility",
        ),
    ] = None,
    layout: Annotated[Path | None, _answer("FILE", "These answers as a TOML file.")] = None,
) -> None:
    """Load history from a utility's or an inverter portal's download."""
    from monitor.jobs.intake.import_files import import_files
    from monitor.sources.files.layouts import layout_from_flags

    if wrong := [text for text in column or () if "=" not in text]:
        raise InputError(f"--column '{wrong[0]}': write it like --column 'Sold (kWh)=export'.")
    flags = {
        "columns": dict(text.rsplit("=", 1) for text in column or ()),
        "channel": channel,
        "unit": unit,
        "values": values,
        "date_order": date_order,
        "decimal": decimal,
        "stamps": stamps,
        "interval_minutes": interval_minutes,
        "timezone": timezone,
        "meter": meter,
        "sheet": sheet,
        "utility": utility,
    }
    answers = layout_from_flags(flags, layout)
    with _progress(files) as progress:
        summaries = import_files(open_store(), site, files, now(), answers, part, dry_run, progress)
    if as_json:
        print_json(summaries)
        return
    for summary in summaries:
        _show(summary)


@contextmanager
def _progress(files: list[Path]) -> Iterator[Callable[[str], None]]:
    if sum(path.stat().st_size for path in files if path.is_file()) < _LARGE_BYTES:
        yield lambda _stage: None
    elif sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        with Console(stderr=True).status("") as status:
            yield lambda stage: status.update(Text(printable(stage)))
    else:
        yield warn


def _show(summary: "ImportSummary") -> None:
    source = ", the utility's meter data" if summary.utility else ""
    say(f"{summary.file}: {summary.format}{source}")
    print_table(
        [
            "Channel",
            "From",
            "Unit",
            "Values",
            "Minutes",
            "First day",
            "Last day",
            "kWh",
            "Gaps",
            "Gap hours",
        ],
        (
            [
                read.channel,
                " + ".join(read.columns),
                read.unit,
                read.values,
                round(read.interval_minutes),
                read.first_day,
                read.last_day,
                read.total_kwh,
                read.gaps,
                round(read.gap_hours),
            ]
            for read in summary.channels
        ),
    )
    for note in summary.notes:
        say(note)
    for read in summary.channels:
        if read.estimated_kwh:
            say(f"Of {read.channel}, {read.estimated_kwh:,.3f} kWh is estimated.")
    if summary.superseded_days:
        say(f"Days for which a later issue counts instead: {summary.superseded_days}.")
    for warning in summary.warnings:
        say(f"Warning: {warning}")
    outcomes = {
        "imported": f"Stored as import {summary.number}.",
        "unchanged": f"Already there as import {summary.number}: nothing changed.",
        "dry_run": "Dry run: nothing was stored.",
    }
    say(outcomes[summary.status])


@_imports.command("list")
def list_(site: SiteId, as_json: AsJson = False) -> None:
    """List a site's imports."""
    from monitor.jobs.intake.import_files import list_imports

    summaries = list_imports(open_store(), site)
    if as_json:
        print_json(summaries)
    elif not summaries:
        say(f"Nothing has been imported for '{site}'.")
    else:
        print_table(
            [
                "Number",
                "Status",
                "File",
                "Part",
                "First day",
                "Last day",
                "kWh as read",
                "Days reissued",
            ],
            (
                [
                    each.number,
                    each.status,
                    each.file,
                    each.part or None,
                    min(read.first_day for read in each.channels),
                    max(read.last_day for read in each.channels),
                    ", ".join(f"{read.channel} {read.total_kwh:,.1f}" for read in each.channels),
                    each.superseded_days,
                ]
                for each in summaries
            ),
        )


@_imports.command()
def undo(
    site: SiteId,
    number: Annotated[int, typer.Argument(help="From `sunledger imports list`.")],
    as_json: AsJson = False,
) -> None:
    """Take an import's energy away again."""
    from monitor.jobs.intake.import_files import undo_import

    summary = undo_import(open_store(), site, number, now())
    if as_json:
        print_json(summary)
    else:
        say(f"Import {number} ({summary.file}) is undone.")
