"""The demo's simulated sites: years of history, and devices that go on publishing."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from decimal import Decimal

from monitor.jobs.billing.settle import settle
from monitor.jobs.credits.reconcile import reconcile_file
from monitor.jobs.intake.import_files import import_data
from monitor.jobs.performance.assess import assess_due
from monitor.jobs.returns.payback import forecast_due
from monitor.jobs.setup.sites import add_sites
from monitor.jobs.setup.tariffs import add_tariff
from monitor.jobs.usage.snapshot import take_snapshots
from monitor.model.calendar import ONE_DAY, add_months, months_between, slot_of, slot_start
from monitor.service.credentials import Credentials, issue_credentials
from monitor.sources.broker_address import BrokerAddress
from monitor.store.database import Store
from monitor.tariffs import TariffSource, parse_tariff
from monitor.tariffs.writing import flat_tariff
from simulators.files import native_csv
from simulators.home import PLACES, DaytimeUseFall, Home, PartialLoss
from simulators.publish import publish_live

HISTORY_MONTHS = 48
_IMPORT_PRICE, _EXPORT_PRICE, _WRONG_EXPORT_PRICE = map(Decimal, ("0.30", "0.08", "0.05"))
_BILLED_MONTHS, _UNDER_CREDITED_MONTHS = 12, 3


@dataclass(frozen=True)
class DemoSite:
    home: Home
    name: str
    tariff: str
    cost: int
    under_credited: bool = False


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
        home("sydney", "sydney", 3, 6.6, 6_000),
        inverter_feed="bridge",
        meter="shelly-gen2",
        # The household went back to the office, so more is exported at the low price.
        events=(DaytimeUseFall(start=today - timedelta(days=1_000), share=0.6),),
    )
    fault = PartialLoss(start=today - timedelta(days=400), end=None, share=0.3)
    fontana = replace(home("fontana", "california", 4, 5.5, 9_500), events=(fault,))
    return [
        DemoSite(utrecht, "Utrecht, under-credited", "flat", 6_200, under_credited=True),
        DemoSite(hue, "Huế, ahead", "vn-evn-fit2", 85_000_000),
        DemoSite(sydney, "Sydney, behind", "au-feed-in", 6_500),
        DemoSite(fontana, "Fontana, faulty", "us-ca-nem2", 16_000),
    ]


def load_history(
    store: Store, sites: Sequence[DemoSite], now: datetime, tell: Callable[[str], None]
) -> dict[str, Credentials]:
    """Through the same jobs as a user's own history. Returns each site's broker login."""
    flat = flat_tariff("flat", "EUR", _IMPORT_PRICE, _EXPORT_PRICE)
    with store.writing() as connection:
        add_tariff(connection, parse_tariff(TariffSource(flat), "demo"), "demo")
    for site in sites:
        home = site.home
        tell(f"Simulating and settling {site.name}")
        add_sites(store, [(home.site_file(site.tariff, site.cost, name=site.name), home.id)], now)
        history = native_csv(home, home.commissioned, slot_start(slot_of(now)))
        import_data(store, home.id, [(f"{home.id}-history.csv", history.encode())], now)
        settle(store, now, [home.id])
        if site.under_credited:
            reconcile_file(store, _utility_figures(home, now), "simulated-utility.csv", now)
    tell("Checking health and forecasting")
    assess_due(store, now)
    forecast_due(store, now)
    take_snapshots(store, now)
    return {site.home.id: issue_credentials(store, site.home.id, now) for site in sites}


def _utility_figures(home: Home, now: datetime) -> bytes:
    """A year of export credits, the last few at too low a price."""
    # A day's grace, so that the last month has ended in every time zone.
    this_month = (now.date() - ONE_DAY).replace(day=1)
    months = months_between(add_months(this_month, -_BILLED_MONTHS), this_month - ONE_DAY)
    lines = ["site,period_start,period_end,export_kwh,export_credit"]
    for month in months:
        kwh = Decimal(int(home.energy(month.start, month.end + ONE_DAY).export_wh.sum())) / 1000
        price = _WRONG_EXPORT_PRICE if month in months[-_UNDER_CREDITED_MONTHS:] else _EXPORT_PRICE
        lines.append(f"{home.id},{month.start},{month.end},{kwh:.3f},{kwh * price:.2f}")
    return "\n".join(lines).encode()


@contextmanager
def live_devices(
    sites: Sequence[DemoSite],
    logins: dict[str, Credentials],
    broker: BrokerAddress,
    every_s: float = 10,
) -> Iterator[None]:
    stop = threading.Event()
    threads = []
    for site in sites:
        login = logins[site.home.id]
        arguments = (
            site.home,
            broker.host,
            broker.port,
            login.username,
            login.password,
            stop,
            every_s,
        )
        threads.append(threading.Thread(target=publish_live, args=arguments, daemon=True))
        threads[-1].start()
    try:
        yield
    finally:
        stop.set()
        for thread in threads:
            thread.join(timeout=3)
