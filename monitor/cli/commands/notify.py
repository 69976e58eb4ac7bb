"""`sunledger notify`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.show import (
    AsJson,
    now,
    open_store,
    print_json,
    print_table,
    say,
    warn,
    with_progress,
)

if TYPE_CHECKING:
    from monitor.jobs.performance.notify import Delivery, TargetView

app = typer.Typer(name="notify", help="Choose who is told of incidents.", no_args_is_help=True)

TargetId = Annotated[int, typer.Argument(metavar="ID", help="Its number in `notify list`.")]


@app.command()
def add(
    url: Annotated[str, typer.Argument(metavar="URL", help="An Apprise URL, in quotes.")],
    site: Annotated[str | None, typer.Option(help="Tell it of this site alone.")] = None,
    as_json: AsJson = False,
) -> None:
    """Add a target, such as an email address or a chat."""
    from monitor.jobs.performance.notify import add_target

    target = add_target(open_store(), url, site)
    if as_json:
        print_json(target)
    else:
        say(f"Added target {target.id}. `sunledger notify test {target.id}` tries it.")


@app.command("list")
def list_(as_json: AsJson = False) -> None:
    """Show the targets, without their secrets."""
    from monitor.jobs.performance.notify import list_targets

    (print_json if as_json else _print_targets)(list_targets(open_store()))


@app.command()
def remove(target: TargetId, as_json: AsJson = False) -> None:
    """Stop telling a target."""
    from monitor.jobs.performance.notify import remove_target

    removed = remove_target(open_store(), target)
    if as_json:
        print_json(removed)
    else:
        say(f"Removed target {removed.id}.")


@app.command("test")
def try_target(target: TargetId, as_json: AsJson = False) -> None:
    """Send a test message."""
    from monitor.jobs.performance.notify import send_trial

    _report(send_trial(open_store(), target), as_json)


@app.command()
def send(as_json: AsJson = False) -> None:
    """Assess what is due and send the news. A running service does this by itself."""
    from monitor.jobs.performance.assess import assess_due
    from monitor.jobs.performance.notify import send_notifications

    store = open_store()
    assess_due(store, now(), track=with_progress)
    _report(send_notifications(store, now()), as_json)


def _print_targets(targets: Sequence["TargetView"]) -> None:
    rows = [[each.id, each.service, each.site or "all", each.failures] for each in targets]
    if rows:
        print_table(["Id", "Service", "Sites", "Failures"], rows)
    else:
        say("There are no targets. `sunledger notify add URL` adds one.")


def _report(delivery: "Delivery", as_json: bool) -> None:
    if as_json:
        print_json(delivery)
    elif not delivery.failed:
        say(f"Messages sent: {len(delivery.sent)}.")
    for target in delivery.failed:
        warn(f"Target {target} did not take the message. Check its URL and the network.")
    if delivery.failed:
        raise typer.Exit(1)
