"""`sunledger backup`, `restore` and `move-to-postgresql`."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.saving import Overwrite
from monitor.cli.show import AsJson, now, open_store, print_json, say, warn

if TYPE_CHECKING:
    from monitor.jobs.operations.backup import Backup

app = typer.Typer()

_LOGGED_EVERY_S = 10


@app.command()
def backup(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The file to write.")],
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Save the whole store to a file. The service can keep running."""
    from monitor.jobs.operations.backup import back_up

    store = open_store()
    with _progress() as progress:
        made = back_up(store, file, now(), overwrite, progress)
    if not made.sites:
        warn(
            f"There are no sites in {store.place}. If there should be, check SUNLEDGER_HOME and "
            "SUNLEDGER_DATABASE_URL."
        )
    if as_json:
        print_json(made)
    else:
        say(f"Saved {_counts(made.sites, made.rows)} to {file} ({made.size_bytes / 1e6:,.1f} MB).")


@app.command()
def restore(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="What `backup` wrote.")],
    replace: Annotated[
        bool, typer.Option("--replace", help="Replace a store that has data, keeping a copy.")
    ] = False,
    check: Annotated[
        bool, typer.Option("--check", help="Only check that the file is whole.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Load a backup into SQLite or PostgreSQL. Stop the service first."""
    from monitor.jobs.operations import restore as job
    from monitor.store.database import default_home, default_url

    with _progress() as progress:
        if check:
            done = job.check_backup(file, progress)
        else:
            home = default_home().absolute()
            done = job.restore(home, default_url(), file, now(), replace, progress)
    if as_json:
        print_json(done)
    elif check:
        say(f"{file} is whole. It has {_contents(done.backup)}.")
    else:
        say(f"Restored {_contents(done.backup)}, into {done.into}.")
        if done.replaced:
            say(f"What was there before is kept in {done.replaced}.")
        say("`sunledger verify` checks every statement.")


@app.command("move-to-postgresql")
def move_to_postgresql(
    url: Annotated[
        str, typer.Argument(metavar="[URL]", help="SUNLEDGER_DATABASE_URL, if left out.")
    ] = "",
    as_json: AsJson = False,
) -> None:
    """Move the SQLite store to an empty PostgreSQL database. Stop the service first."""
    from monitor.jobs.operations import move
    from monitor.store.database import default_home, default_url

    home = default_home().absolute()
    with _progress() as progress:
        moved = move.move_to_postgresql(home, url or default_url(), now(), progress)
    if as_json:
        print_json(moved)
        return
    say(f"Moved {_counts(moved.sites, moved.rows)} to {moved.into}.")
    say(f"All {moved.tables} tables were read back, and are equal.")
    say("From now on, set SUNLEDGER_DATABASE_URL for the service and for every command.")
    say(f"{moved.kept} is kept, but no longer used.")


def _counts(sites: int, rows: int) -> str:
    return f"{sites:,} site{'s' * (sites != 1)} ({rows:,} rows)"


def _contents(made: "Backup") -> str:
    return f"{_counts(made.sites, made.rows)} as of {made.made:%Y-%m-%d %H:%M} UTC"


@contextmanager
def _progress() -> Iterator[Callable[[str], None]]:
    """One line that changes on a terminal; in a log, a new one now and then."""
    if sys.stderr.isatty():
        from rich.console import Console

        with Console(stderr=True).status("Starting") as status:
            yield status.update
        return
    due_s = time.monotonic() + _LOGGED_EVERY_S

    def log(line: str) -> None:
        nonlocal due_s
        if time.monotonic() > due_s:
            warn(line)
            due_s = time.monotonic() + _LOGGED_EVERY_S

    yield log
