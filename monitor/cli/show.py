"""What every command shares: options, the store, the time, and printing."""

import re
import sys
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from decimal import Decimal
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

if TYPE_CHECKING:
    from monitor.store.database import Store

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
SiteId = Annotated[str, typer.Argument(metavar="SITE", help="The site's id.")]
AsCsv = Annotated[bool, typer.Option("--csv", help="Print CSV, for a spreadsheet.")]
SiteIds = Annotated[
    list[str] | None, typer.Argument(metavar="[SITE]...", help="Every site, if none is named.")
]
Cluster = Annotated[
    str | None,
    typer.Option(
        "--dask",
        metavar="ADDRESS",
        envvar="SUNLEDGER_DASK_ADDRESS",
        help="Share the sites among the workers of this Dask scheduler.",
    ),
]
ItemT = TypeVar("ItemT")

# Wrapping cells to the terminal takes a second for every 1,500 rows.
_MOST_WRAPPED_ROWS = 500
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def open_store() -> "Store":
    from monitor.store.database import Store

    return Store()


def now() -> datetime:
    return datetime.now(UTC)


def printable(text: str) -> str:
    """Users' and devices' text must not steer the terminal."""
    return _CONTROL_CHARACTERS.sub("?", text)


def say(text: str) -> None:
    print(printable(text))


def warn(text: str) -> None:
    """To standard error, so that it never mixes with JSON or a printed file."""
    print(printable(text), file=sys.stderr)


def print_json(value: Any) -> None:
    from monitor.jobs.output import to_json

    print(to_json(value))


def print_csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from monitor.jobs.output import write_csv

    write_csv(sys.stdout, header, rows)


def with_progress(items: Sequence[ItemT]) -> Iterable[ItemT]:
    """A progress bar on standard error, when that is a terminal and there is much to do."""
    if len(items) < 5 or not sys.stderr.isatty():
        return items
    from rich.console import Console
    from rich.progress import track

    return track(items, "Working", console=Console(stderr=True), transient=True)


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[object]], title: str | None = None
) -> None:
    """Numbers go to the right, and unknown shows as a dash."""
    listed = list(rows)
    numeric = [
        any(isinstance(row[index], int | float | Decimal) for row in listed)
        for index in range(len(header))
    ]
    cells = [list(map(_cell, row)) for row in listed]
    if title:
        say(title)
    (_print_wrapped if len(cells) <= _MOST_WRAPPED_ROWS else _print_padded)(header, cells, numeric)


def _print_wrapped(header: Sequence[str], cells: list[list[str]], numeric: list[bool]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name, is_number in zip(header, numeric, strict=True):
        if is_number:
            table.add_column(Text(name), justify="right", no_wrap=True)
        else:
            table.add_column(Text(name), overflow="fold")
    for row in cells:
        table.add_row(*map(Text, row))
    Console(width=None if sys.stdout.isatty() else 200).print(table)


def _print_padded(header: Sequence[str], cells: list[list[str]], numeric: list[bool]) -> None:
    rows = [header, *([cell.replace("\n", " ") for cell in row] for row in cells)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    form = "   ".join(
        f"{{:{'>' if is_number else '<'}{width}}}"
        for width, is_number in zip(widths, numeric, strict=True)
    )
    first, *rest = (form.format(*row) for row in rows)
    say("\n".join(line.rstrip() for line in (first, "─" * len(first), *rest)))


def _cell(value: object) -> str:
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Decimal):
        return f"{value:,f}"
    if isinstance(value, float):
        return f"{value:,.3f}"
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M:%S %Z}"
    return printable(str(value))
