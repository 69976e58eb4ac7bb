"""The demo's simulated sites: years of history, and devices that go on publishing."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from decimal import Decimal

from monitor.jobs.import_files import import_data
from monitor.jobs.settle import settle
from monitor.jobs.sites import add_sites
from monitor.jobs.tariffs import add_tariff
from monitor.model.calendar import add_months, slot_of, slot_start
from monitor.service.credentials import Credentials, issue_credentials
from monitor.sources.broker_address import BrokerAddress
from monitor.store.database import Store
from monitor.tariffs import TariffSource, parse_tariff
from monitor.tariffs.writing import flat_tariff
from simulators.files import native_csv
from simulators.home import PLACES, Home, PartialLoss
from simulators.publish import publish_live

HISTORY_MONTHS = 48


@dataclass(frozen=True)
class DemoSite:
    home: Home
    name: str
    tariff: str
    cost: int


def demo_sites(today: date) -> list[DemoSite]:
    def home(site_id: str, place: str, seed: int, kwp: float, load_kwh: int) -> Home:
        timezone, latitude, longitude = PLACES[place]
        began = add_months(today, -HISTORY_MONTHS, 1)
        return Home(
            site_id, seed, timezone, latitude, longitude, began, kwp, yearly_load_kwh=load_kwh
        )

    utrecht = replace(
        home("utrecht", "netherlands", 1, 4.8, 4_200),
        inverter="micro",
        inverter_feed="bridge",
        meter="dsmr-reader",
    )
    # Its feed-in tariff closed to new systems at the end of 2020.
    hue = replace(home("hue", "hue", 2, 5.0, 7_000), commissioned=date(2020, 12, 1))
    sydney = replace(
        home("sydney", "sydney", 3, 6.6, 6_000), inverter_feed="bridge", meter="shelly-gen2"
    )
    fault = PartialLoss(start=today - timedelta(days=400), end=None, share=0.3)
    fontana = replace(home("fontana", "california", 4, 5.5, 9_500), events=(fault,))
    return [
        DemoSite(utrecht, "Utrecht, flat prices", "flat", 6_200),
        DemoSite(hue, "Huế, blocks and feed-in", "vn-evn-fit2", 85_000_000),
        DemoSite(sydney, "Sydney, feed-in", "au-feed-in", 6_500),
        DemoSite(fontana, "Fontana, net metering", "us-ca-nem2", 16_000),
    ]


def load_history(
    store: Store, sites: Sequence[DemoSite], now: datetime, tell: Callable[[str], None]
) -> dict[str, Credentials]:
    """Through the same jobs as a user's own history. Returns each site's broker login."""
    flat = flat_tariff("flat", "EUR", Decimal("0.30"), Decimal("0.08"))
    with store.writing() as connection:
        add_tariff(connection, parse_tariff(TariffSource(flat), "demo"), "demo")
    for site in sites:
        home = site.home
        tell(f"Simulating and settling {site.name}")
        add_sites(store, [(home.site_file(site.tariff, site.cost, name=site.name), home.id)], now)
        history = native_csv(home, home.commissioned, slot_start(slot_of(now)))
        import_data(store, home.id, [(f"{home.id}-history.csv", history.encode())], now)
        settle(store, now, [home.id])
    return {site.home.id: issue_credentials(store, site.home.id, now) for site in sites}


@contextmanager
def live_devices(
    sites: Sequence[DemoSite], logins: dict[str, Credentials], broker: BrokerAddress
) -> Iterator[None]:
    stop = threading.Event()
    threads = []
    for site in sites:
        login = logins[site.home.id]
        arguments = (site.home, broker.host, broker.port, login.username, login.password, stop)
        threads.append(threading.Thread(target=publish_live, args=arguments, daemon=True))
        threads[-1].start()
    try:
        yield
    finally:
        stop.set()
        for thread in threads:
            thread.join(timeout=3)
