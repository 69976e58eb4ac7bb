"""`changes`."""

from typing import Annotated

import typer

from monitor.cli.show import AsJson, open_store, print_json, print_table, warn

app = typer.Typer()


@app.command()
def changes(
    user: Annotated[str | None, typer.Option(help="Only this user's.")] = None,
    site: Annotated[str | None, typer.Option(help="Only to this site.")] = None,
    limit: Annotated[int, typer.Option(min=1, max=10**7, help="How many to show.")] = 100,
    as_json: AsJson = False,
) -> None:
    """Who changed what in the pages, the API and the accounts, newest first."""
    from monitor.jobs.access.users import list_changes

    found, total = list_changes(open_store(), user, site, 0, limit)
    if as_json:
        print_json(found)
    else:
        rows = [(c.time, c.user, c.via, c.action, c.site, c.detail) for c in found]
        print_table(["Time", "User", "Via", "Action", "Site", "Detail"], rows)
    if total > len(found):
        warn(f"These are the latest {len(found):,} of {total:,}. Raise --limit for more.")
