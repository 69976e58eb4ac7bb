"""`site export` and `site erase`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.saving import Overwrite
from monitor.cli.show import AsJson, SiteId, now, open_store, print_json, say, warn

app = typer.Typer(name="site")


@app.command()
def export(
    site: SiteId,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The zip file to write.")],
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Write everything that is held of a site, as a zip of CSV, JSON and TOML files."""
    from monitor.jobs.operations.export_site import export_site

    made = export_site(open_store(), site, file, now(), overwrite)
    if as_json:
        print_json(made)
    else:
        say(f"Wrote {len(made.files)} files to {file}. The README.txt in it says what they are.")


@app.command()
def erase(
    site: SiteId,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask.")] = False,
    as_json: AsJson = False,
) -> None:
    """Delete a site with all its readings, statements and records. It cannot be undone."""
    from monitor.jobs.access.users import COMMAND
    from monitor.jobs.operations.erase import check_confirmed, erase_site, site_to_erase

    store = open_store()
    if not yes:
        found = site_to_erase(store, site)
        warn(
            f"This deletes all readings, statements and records of {found.name or site}, for good."
        )
        warn(f"`sunledger site export {site} FILE` saves them first.")
        warn(f"To go on, type '{site}' (--yes skips this):")
        check_confirmed(site, sys.stdin.readline())
    erased = erase_site(store, site, COMMAND, now())
    if as_json:
        print_json(erased)
        return
    say(f"Erased '{site}' ({erased.rows:,} rows).")
    for line in (
        *(f"Its own tariff '{each}' went with it." for each in erased.tariffs),
        *erased.notes,
    ):
        say(line)
