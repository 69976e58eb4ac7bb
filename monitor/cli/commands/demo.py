"""`demo`."""

import shlex
import tempfile
from contextlib import closing
from typing import Annotated

import typer

from monitor.cli.running import stop_on_signals
from monitor.cli.show import now, warn

app = typer.Typer()

Port = Annotated[int | None, typer.Option(min=1, max=65535, help="The usual one, or any free.")]


@app.command()
def demo(http_port: Port = None, mqtt_port: Port = None) -> None:
    """Run the real service on simulated sites, in a scratch folder that is removed afterwards."""
    stop = stop_on_signals()
    from monitor.service.demo import demo_sites, live_devices, load_history
    from monitor.service.logs import start_logging
    from monitor.service.ports import free_port
    from monitor.service.runtime import Service
    from monitor.service.settings import Listener, Settings
    from monitor.store.database import Store
    from monitor.web.server import serving

    def tell(step: str) -> None:
        if stop.is_set():
            raise typer.Exit
        warn(step)

    start_logging()
    with (
        tempfile.TemporaryDirectory(prefix="sunledger-demo-") as folder,
        closing(Store(folder, database_url="")) as store,
    ):
        sites = demo_sites(now().date())
        logins = load_history(store, sites, now(), tell)
        settings = Settings(
            http_port=http_port or free_port(Settings.http_port),
            broker=Listener(port=mqtt_port or free_port(Listener.port)),
        )
        service = Service(store, settings)
        with serving(service, settings) as url, live_devices(sites, logins, service.broker_address):
            print(f"Open {url}", flush=True)
            warn(f"In another terminal: SUNLEDGER_HOME={shlex.quote(folder)} sunledger payback hue")
            warn("Ctrl-C stops the demo and removes its data.")
            service.tend_until(stop)
