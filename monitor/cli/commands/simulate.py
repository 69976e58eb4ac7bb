"""`sunledger simulate`."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.running import stop_on_signals
from monitor.cli.show import AsJson, SiteId, now, open_store, print_json, print_table, say, warn
from monitor.model.errors import InputError

if TYPE_CHECKING:
    from monitor.jobs.simulate import ReplayTruth
    from monitor.store.database import Store
    from simulators.publish import Publisher

app = typer.Typer()


@app.command()
def simulate(
    site: SiteId,
    from_day: Annotated[
        str | None,
        typer.Option("--from", metavar="DAY", help="Replay from this day at full speed, and stop."),
    ] = None,
    until: Annotated[
        str | None,
        typer.Option(metavar="DAY", help="End the replay where this day starts, instead of now."),
    ] = None,
    seed: Annotated[int, typer.Option(help="Picks the household's habits and the faults.")] = 0,
    every: Annotated[
        int | None,
        typer.Option(
            metavar="SECONDS",
            min=1,
            max=86_400,
            help="Time between reports: 10 live and 900 in a replay, unless given.",
        ),
    ] = None,
    faults: Annotated[
        bool, typer.Option("--faults", help="Put counter and delivery faults into the replay.")
    ] = False,
    truth_file: Annotated[
        Path | None,
        typer.Option("--truth", metavar="FILE", help="Write the replay's right answers as JSON."),
    ] = None,
    broker: Annotated[
        str | None, typer.Option(metavar="URL", help="Publish here, not to the built-in broker.")
    ] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Go ahead even where real data could be spoiled.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Publish made-up readings for a site, live or from a day in the past.

    Run it beside `sunledger serve`. The readings enter the site's statements like real ones, so
    use a site or a SUNLEDGER_HOME that you keep for trying things out.
    """
    from monitor.jobs.simulate import LIVE_EVERY_S, plan_replay, prepare
    from monitor.model.calendar import SLOT_S, parse_day
    from simulators.publish import BrokerError

    if from_day is None and (until or faults or truth_file or as_json):
        raise InputError("--until, --faults, --truth and --json are for a replay: add --from DAY.")
    first_day = None if from_day is None else parse_day(from_day, "--from")
    end_day = None if until is None else parse_day(until, "--until")
    store = open_store()
    simulation = prepare(store, site, seed, faults=faults, shared_broker=bool(broker), force=force)
    home = simulation.home
    replay = first_day and plan_replay(home, first_day, end_day, every or SLOT_S, faults, now())
    if simulation.left_out:
        warn(f"These devices are not simulated, and stay silent: {', '.join(simulation.left_out)}.")
    try:
        with _publisher(store, broker) as publisher:
            publisher.await_login()
            if not replay:
                warn(f"Publishing made-up readings for '{home.id}'. Ctrl-C stops.")
                publisher.run_live(home, stop_on_signals(), every or LIVE_EVERY_S)
                return
            truth, messages = replay
            if truth_file:
                _write_truth(truth_file, truth)
            warn(f"Replaying made-up readings for '{home.id}'.")
            count = publisher.send(messages)
    except BrokerError as error:
        raise InputError(f"{error} Check that it runs, and check --broker and its login.") from None
    if as_json:
        print_json(truth)
    else:
        _print_truth(truth, count)


def _publisher(store: "Store", url: str | None) -> "Publisher":
    from monitor.service.broker import local_address
    from monitor.sources.broker_address import BrokerAddress
    from simulators.publish import Publisher

    address = BrokerAddress.parse(url) if url else local_address(store)
    client = address.client()

    def follow_restart(*_: object) -> None:
        """The built-in broker has a new password whenever the service starts."""
        with suppress(InputError):
            client.username_pw_set(address.username, local_address(store).password)

    if not url:
        client.on_pre_connect = follow_restart
    return Publisher(client, address.host, address.port)


def _write_truth(path: Path, truth: "ReplayTruth") -> None:
    from monitor.jobs.output import to_json

    try:
        path.write_text(to_json(truth) + "\n", encoding="utf-8")
    except OSError as error:
        raise InputError(f"--truth {path}: {error.strerror}. Check the path.") from None


def _print_truth(truth: "ReplayTruth", message_count: int) -> None:
    say(f"The broker took {message_count:,} messages. The true energy:")
    rows = [(name.removesuffix("_kwh"), kwh) for name, kwh in truth.totals.items()]
    print_table(("Channel", "kWh"), rows)
    if truth.faults:
        print_table(
            ("Device", "Fault", "From", "To", "Unknowable kWh"),
            [
                (each.device, each.kind, each.start, each.end, sum(each.unknowable_kwh.values()))
                for each in truth.faults
            ],
        )
