"""`serve`."""

from datetime import timedelta
from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.running import stop_on_signals
from monitor.cli.show import Cluster, open_store, warn

app = typer.Typer()


@app.command()
def serve(
    http_port: Annotated[int, typer.Option(min=1, max=65535, help="For the pages.")] = 8750,
    http_host: Annotated[
        str, typer.Option(help="The address for the pages. Beyond loopback it needs an admin.")
    ] = "127.0.0.1",
    public_url: Annotated[
        str | None, typer.Option(metavar="URL", help="Where a proxy offers the pages.")
    ] = None,
    trusted_proxy: Annotated[
        list[str] | None,
        typer.Option(metavar="ADDRESS", help="A proxy on another machine. Repeatable."),
    ] = None,
    mqtt_port: Annotated[int, typer.Option(min=1, max=65535, help="For devices.")] = 1883,
    mqtt_host: Annotated[
        str, typer.Option(help="The address for devices; 0.0.0.0 lets in the local network.")
    ] = "127.0.0.1",
    mqtt_cert: Annotated[Path | None, typer.Option(help="Turns on TLS, with --mqtt-key.")] = None,
    mqtt_key: Annotated[Path | None, typer.Option(help="The certificate's key.")] = None,
    mqtt_sync: Annotated[
        bool, typer.Option("--mqtt-sync", help="Slower, but acknowledged means on the disk.")
    ] = False,
    broker: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            envvar="SUNLEDGER_BROKER",
            help="Use this broker, not the built-in one: mqtt://user@host:1883 or mqtts://...",
        ),
    ] = None,
    ca_file: Annotated[Path | None, typer.Option(help="The CA of an mqtts broker.")] = None,
    quiet_minutes: Annotated[
        float,
        typer.Option(min=0, max=100_000, help="How long a period's data rests before it is final."),
    ] = 60,
    site_metrics: Annotated[
        bool, typer.Option(help="Whether /metrics has series for each site.")
    ] = True,
    home_assistant: Annotated[
        list[str] | None,
        typer.Option(metavar="SITE", help="Announce its savings to Home Assistant. Repeatable."),
    ] = None,
    role: Annotated[
        list[str] | None,
        typer.Option(
            "--role", metavar="ROLE", help="Only ingest, scheduler or web, not all. Repeatable."
        ),
    ] = None,
    share: Annotated[
        str, typer.Option(metavar="K/N", help="Ingest only part K of N of the sites, as in 1/2.")
    ] = "1/1",
    dask: Cluster = None,
) -> None:
    """Run the service: broker, ingest, scheduler, pages and metrics."""
    stop = stop_on_signals()
    from monitor.model.share import Share
    from monitor.service.logs import start_logging
    from monitor.service.runtime import Service
    from monitor.service.settings import Listener, Role, Settings, parse_roles
    from monitor.sources.broker_address import BrokerAddress
    from monitor.web.server import serving

    start_logging()
    listener = Listener(
        mqtt_host,
        mqtt_port,
        mqtt_cert and mqtt_cert.resolve(),
        mqtt_key and mqtt_key.resolve(),
        mqtt_sync,
    )
    settings = Settings(
        http_host,
        http_port,
        BrokerAddress.parse(broker, ca_file) if broker else listener,
        timedelta(minutes=quiet_minutes),
        site_metrics=site_metrics,
        home_assistant=tuple(home_assistant or ()),
        roles=parse_roles(role or ()),
        share=Share.parse(share),
        cluster=dask or None,
    )
    service = Service(open_store(), settings)
    with serving(service, settings, public_url, trusted_proxy or ()) as url:
        warn(f"Pages: {url}" if Role.WEB in settings.roles else f"Health: {url}healthz")
        if Role.INGEST in settings.roles:
            warn(f"Broker: {service.broker_address}")
        warn(f"Data: {service.store.place}")
        service.tend_until(stop)
