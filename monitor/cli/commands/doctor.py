"""`sunledger doctor`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.show import AsJson, now, print_json, say

if TYPE_CHECKING:
    from monitor.jobs.operations.doctor.examine import Diagnosis

app = typer.Typer()


@app.command()
def doctor(
    broker: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            envvar="SUNLEDGER_BROKER",
            help="Try a login at this broker, not at the built-in one.",
        ),
    ] = None,
    ca_file: Annotated[Path | None, typer.Option(help="The CA of an mqtts broker.")] = None,
    full: Annotated[
        bool, typer.Option("--full", help="Read every page of a SQLite store, however large.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Check the store, broker, service, clock, devices and tariffs. Exits 1 on a problem."""
    from monitor.jobs.operations.doctor.examine import examine
    from monitor.service.broker import local_address
    from monitor.sources.broker_address import BrokerAddress
    from monitor.store.database import default_home, default_url

    address = BrokerAddress.parse(broker, ca_file) if broker else local_address
    diagnosis = examine(default_home().absolute(), default_url(), address, now, full)
    if as_json:
        print_json(diagnosis)
    else:
        _print(diagnosis)
    raise typer.Exit(0 if diagnosis.healthy else 1)


def _print(diagnosis: "Diagnosis") -> None:
    for check in diagnosis.checks:
        status = check.status.upper() if check.status == "problem" else check.status
        say(f"{check.name:<14}{status.replace('_', ' '):<13}{check.summary}")
        for each in check.findings:
            say(f"  {each.severity}: {each.place}. {each.fault}\n    {each.cure}")
        if more := check.finding_count - len(check.findings):
            say(f"  And {more:,} more.")
    say("\nNo problem was found." if diagnosis.healthy else "\nThere are problems to mend.")
