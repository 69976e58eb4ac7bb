"""`site ...`."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.show import (
    AsJson,
    SiteId,
    now,
    open_store,
    print_json,
    print_table,
    say,
    warn,
    with_progress,
)

app = typer.Typer(name="site", help="Add, list and show sites.", no_args_is_help=True)

_MOST_SITES_EXPLAINED = 5


@app.command()
def add(
    files: Annotated[list[Path], typer.Argument(help="TOML site files, or a CSV of many sites.")],
    as_json: AsJson = False,
) -> None:
    """Add or update sites. A new site's promise is frozen now."""
    from monitor.jobs.setup.sites import add_site_files

    changes = add_site_files(open_store(), files, now(), warn, with_progress)
    if as_json:
        print_json(changes)
        return
    for change in changes:
        say(f"{change.site}: {change.change}.")
        for note in change.notes if len(changes) <= _MOST_SITES_EXPLAINED else ():
            say(f"  {note}")


@app.command("list")
def list_(as_json: AsJson = False) -> None:
    """List the sites."""
    from monitor.jobs.setup.sites import list_sites

    sites = list_sites(open_store())
    if as_json:
        print_json(sites)
    elif sites:
        print_table(
            ["Site", "Name", "Account", "kWp", "Commissioned", "Tariff"],
            [[s.site, s.name, s.account, s.kwp, s.commissioned, s.tariff] for s in sites],
        )
    else:
        say("There are no sites yet. `sunledger init` sets one up.")


@app.command()
def show(site: SiteId) -> None:
    """Print a site as a file that `site add` takes."""
    from monitor.jobs.setup.sites import site_file

    say(site_file(open_store(), site).rstrip())


@app.command()
def credentials(site: SiteId, as_json: AsJson = False) -> None:
    """Issue a login for the built-in broker. The site's earlier password stops working."""
    from monitor.service.credentials import issue_credentials

    login = issue_credentials(open_store(), site, now())
    if as_json:
        print_json(login)
    else:
        say(f"Username: {login.username}\nPassword: {login.password}")
        say("Note the password now: only its hash is kept.")
