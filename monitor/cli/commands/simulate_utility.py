"""`sunledger simulate-utility`."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.show import AsJson, print_json, say, with_progress

app = typer.Typer()


@app.command("simulate-utility")
def simulate_utility(
    folder: Annotated[Path, typer.Argument(help="A new or empty folder.")],
    accounts: Annotated[int, typer.Option(min=1, max=10_000)] = 12,
    months: Annotated[int, typer.Option(min=1, max=24, help="From January 2024.")] = 12,
    error_percent: Annotated[int, typer.Option(min=0, max=100, help="Of the rows.")] = 5,
    seed: Annotated[int, typer.Option(help="Picks the homes and the errors.")] = 0,
    as_json: AsJson = False,
) -> None:
    """Write a made-up utility's tariffs, sites, readings and figures, with planted errors."""
    from monitor.jobs.simulate_utility import write_utility

    written = write_utility(folder, accounts, months, error_percent / 100, seed, with_progress)
    if as_json:
        print_json(written)
    else:
        say(
            f"{folder / 'figures.csv'} has {written.rows:,} rows, {written.wrong:,} of them wrong. "
            "truth.json says which.\nAdd its tariffs and sites, import each site's readings, and "
            "run `sunledger reconcile` on it."
        )
