"""`sunledger export`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.show import SiteId, now, open_store
from monitor.model.errors import InputError

app = typer.Typer()


@app.command()
def export(
    site: SiteId,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Write here, not to the screen."),
    ] = None,
    first: Annotated[
        str | None, typer.Option("--from", metavar="DAY", help="The first day.")
    ] = None,
    last: Annotated[
        str | None, typer.Option("--through", metavar="DAY", help="The last day.")
    ] = None,
) -> None:
    """Write a site's 15-minute energy as CSV, which `import` reads back."""
    from monitor.jobs.usage.export import export_lines
    from monitor.model.calendar import parse_day

    first_day = parse_day(first, "--from") if first else None
    last_day = parse_day(last, "--through") if last else None
    lines = export_lines(open_store(), site, now(), first_day, last_day)
    if output is None:
        sys.stdout.writelines(lines)
        return
    try:
        with output.open("w", encoding="utf-8", newline="") as file:
            file.writelines(lines)
    except OSError as error:
        raise InputError(f"{output}: {error.strerror}. Choose another --output.") from None
