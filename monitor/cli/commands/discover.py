"""`sunledger discover`."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.show import AsJson, open_store, print_json, say, warn

app = typer.Typer()


@app.command()
def discover(
    broker: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Like mqtt://host:1883. Default: the built-in broker."),
    ] = None,
    ca_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The CA of a broker that uses TLS.")
    ] = None,
    seconds: Annotated[float, typer.Option(help="How long to listen.")] = 65,
    topic: Annotated[str, typer.Option(metavar="FILTER", help="Listen to these only.")] = "#",
    as_json: AsJson = False,
) -> None:
    """Listen to a broker, and print site-file entries for the devices on it."""
    from monitor.jobs.setup.discover import discover as find_devices
    from monitor.service.broker import local_address
    from monitor.sources.broker_address import BrokerAddress

    store = open_store()
    address = BrokerAddress.parse(broker, ca_file) if broker else local_address(store)
    warn(f"Listening to {address} for {seconds:g} s. Ctrl-C stops early.")
    found = find_devices(store, address, topic, seconds)
    if as_json:
        print_json(found)
        return
    for device in found.devices:
        if device.site:
            warn(f"{device.name} on {device.topics[0]} is already in site '{device.site}'.")
        else:
            say(device.block)
    if found.unmapped_topics:
        warn("These sensors compute their value. Write their [[devices.values]] by hand:")
        warn("\n".join(f"  {topic}" for topic in found.unmapped_topics))
    if found.other_topics:
        warn("Not recognised (the generic profile reads any number):")
        warn("\n".join(f"  {topic}" for topic in found.other_topics))
    if not found.complete:
        warn("There was too much to keep. Narrow the search with --topic.")
    if any(device.site is None for device in found.devices):
        warn("Check the entries, add them to your site file, and run `sunledger site add FILE`.")
    elif not found.devices:
        warn(
            f"No device recognised on {found.topic_count} topics. Inverters are silent at night, "
            "and Tasmota reports every five minutes: try --seconds 310 in daylight."
        )
