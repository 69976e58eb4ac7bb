"""`sunledger incidents`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.show import AsJson, now, open_store, print_json, print_table, say, with_progress

if TYPE_CHECKING:
    from monitor.model.incident import Incident

app = typer.Typer(name="incidents", help="List and acknowledge faults.", no_args_is_help=True)


@app.command("list")
def list_(
    site: Annotated[str | None, typer.Argument(metavar="[SITE]", help="Only this site.")] = None,
    ended_too: Annotated[bool, typer.Option("--all", help="Show ended ones too.")] = False,
    as_json: AsJson = False,
) -> None:
    """Show the open incidents."""
    from monitor.jobs.performance.incidents import list_incidents

    found = list_incidents(open_store(), now(), site, not ended_too, with_progress)
    (print_json if as_json else print_incidents)(found)


@app.command()
def acknowledge(
    incident: Annotated[int, typer.Argument(metavar="ID", help="Its number in the list.")],
    note: Annotated[str | None, typer.Option(help="What is being done about it.")] = None,
    undo: Annotated[bool, typer.Option("--undo", help="Take it back.")] = False,
    as_json: AsJson = False,
) -> None:
    """Mark an incident as known. It stays open until the fault ends."""
    from monitor.jobs.performance import incidents

    changed = incidents.acknowledge(open_store(), incident, now(), note, undo)
    if as_json:
        print_json(changed)
    else:
        print_incidents([changed])


def print_incidents(found: Sequence["Incident"]) -> None:
    if not found:
        say("No incidents.")
        return
    print_table(
        ["Id", "Site", "Kind", "Start", "End", "Lost kWh", "Lost", "", "Evidence"],
        [
            [
                *(each.id, each.site, f"{each.kind.words} {each.subject or ''}".strip()),
                *(each.start, each.end or "open"),
                None if each.lost_kwh is None else round(each.lost_kwh),
                *(each.lost_money, each.currency),
                each.evidence + (f" Acknowledged. {each.note or ''}" if each.acknowledged else ""),
            ]
            for each in found
        ],
    )
