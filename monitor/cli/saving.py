"""Writing a result to a file that the user names."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from monitor.model.errors import InputError

TableFile = Annotated[
    Path | None, typer.Option("--output", metavar="FILE", help="Write a .csv or .xlsx file.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace FILE if it exists.")]


def save_bytes(path: Path, data: bytes) -> None:
    try:
        path.write_bytes(data)
    except OSError as error:
        raise InputError(f"--output {path}: {error.strerror}. Check the path.") from None


def save_table(
    path: Path, header: Sequence[str], rows: Sequence[Sequence[object]], title: str
) -> None:
    from monitor.jobs.spreadsheets import table_bytes

    if (ending := path.suffix.lower()) not in (".csv", ".xlsx"):
        raise InputError(f"--output {path}: end the name in .csv or .xlsx.")
    save_bytes(path, table_bytes(header, rows, "csv" if ending == ".csv" else "xlsx", title))
