"""`sunledger profile`."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.show import AsJson, now, open_store, print_json, print_table, say

app = typer.Typer(
    name="profile", help="Device profiles: how each kind of device is read.", no_args_is_help=True
)


@app.command()
def add(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...")], as_json: AsJson = False
) -> None:
    """Add or replace your own profiles."""
    from monitor.jobs.setup.devices import add_profiles
    from monitor.sources.disk import read_text

    added = add_profiles(open_store(), [(read_text(path), str(path)) for path in files], now())
    if as_json:
        print_json([{"id": profile_id} for profile_id in added])
    else:
        say(f"Added: {', '.join(added)}.")


@app.command("list")
def list_all(as_json: AsJson = False) -> None:
    """List the shipped profiles and your own."""
    from monitor.jobs.setup.devices import list_profiles

    profiles = list_profiles(open_store())
    if as_json:
        print_json(profiles)
    else:
        rows = ((each.id, each.name, each.prefix, each.shipped) for each in profiles)
        print_table(("Profile", "Device", "Default prefix", "Shipped"), rows)


@app.command()
def show(
    profile_id: Annotated[str, typer.Argument(metavar="PROFILE")], as_json: AsJson = False
) -> None:
    """Print a profile's file, to read or to start your own from."""
    from monitor.jobs.setup.devices import profile_text

    text = profile_text(open_store(), profile_id)
    if as_json:
        print_json({"id": profile_id, "file": text})
    else:
        say(text.rstrip("\n"))
