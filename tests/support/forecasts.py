"""Simulated and real homes in a store, and backtests of their forecasts."""

import tomllib
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, date, datetime, time
from decimal import Decimal
from tempfile import TemporaryDirectory

import numpy as np

from monitor.jobs.billing.settle import settle
from monitor.jobs.intake.import_files import import_files
from monitor.jobs.returns.payback import report_payback
from monitor.jobs.setup.sites import add_sites
from monitor.model.calendar import SLOT_S, add_months, month_label
from monitor.model.energy import Channel, Intervals
from monitor.model.readings import SeriesKey, SeriesKind
from monitor.sources.site_files import site_to_toml
from monitor.store.database import Store
from monitor.store.intervals import ensure_series, write_intervals
from simulators.home import random_home
from tests.support.books import FLAT, LATER, put_tariff
from tests.support.sites import make_site

ENPHASE = "exports/enphase_hourly_four_channels.csv"
ENPHASE_STARTS = [add_months(date(2022, 11, 1), ahead) for ahead in range(10)]
MONTHS_OF_DATA = (3, 6, 9)
MOST_ERROR = {3: 0.12, 6: 0.06, 9: 0.04}
METERED = ("generation", "import", "export")


def noon(day):
    return datetime.combine(day, time(12), UTC)


@contextmanager
def scratch_store():
    with TemporaryDirectory() as folder:
        store = Store(folder, database_url="")
        try:
            put_tariff(store, FLAT)
            yield store
        finally:
            store.close()


def add_site(store, site):
    add_sites(store, [(site_to_toml(site), "site")], noon(site.commissioned))


def add_home(store, home, **more):
    document = tomllib.loads(home.site_file(**more), parse_float=Decimal)
    add_site(store, make_site(**document | {"devices": []}))


def write_milliwh(store, site_id, first_slot, channels):
    with store.writing() as connection:
        for name, milliwh in channels.items():
            key = SeriesKey(site_id, "file:1", Channel(name), SeriesKind.ENERGY)
            intervals = Intervals.of(first_slot, np.rint(milliwh).astype(np.int64))
            write_intervals(connection, ensure_series(connection, key), intervals, 0)


def live(store, home, until, channels=METERED):
    """Meter and settle the home's days before `until`."""
    truth = home.energy(home.commissioned, until)
    milliwh = {name: getattr(truth, f"{name}_wh") * 1000 for name in channels}
    write_milliwh(store, home.id, int(truth.starts_s[0]) // SLOT_S, milliwh)
    settle(store, noon(until), [home.id])


def flat_savings(home, start, end):
    """From the simulator's own figures, with no tariff engine."""
    truth = home.energy(start, end)
    used_wh, exported_wh = (truth.generation_wh - truth.export_wh).sum(), truth.export_wh.sum()
    return float(0.30 * used_wh + 0.08 * exported_wh) / 1000


def first_year(report):
    amounts = (m.forecast if m.realised is None else m.realised for m in report.months[:12])
    return float(sum(amounts))


@dataclass(frozen=True)
class Trial:
    months_of_data: int
    # As shares of the truth.
    error: float
    average_day_error: float
    in_range: bool


def backtest_first_year(path, site):
    """Forecasts of the first twelve months' savings, with the whole file already imported."""
    start, now = site.commissioned, LATER
    with scratch_store() as store:
        add_site(store, site)
        import_files(store, site.id, [path], now)
        settle(store, now, through=add_months(start, 11))
        months = report_payback(store, site.id, now).months[:12]
        truth = float(sum(month.realised for month in months))
        for count in MONTHS_OF_DATA:
            as_of = add_months(start, count)
            report = report_payback(store, site.id, now, as_of)
            average_days = float(report.realised) / (as_of - start).days * 365
            band = next(point for point in report.band if point.period == months[-1].period)
            errors = (first_year(report) / truth - 1, average_days / truth - 1)
            yield Trial(count, *errors, band.low <= truth <= band.high)


def range_trial(seed):
    """A random home with its own weather: its months of history, its range and the true month."""
    draw = np.random.RandomState(seed)
    start = date(2015, draw.randint(1, 13), 1)
    months_of_data = int(draw.choice([3, 6, 12, 24, 36]))
    home = random_home(seed, commissioned=start, weather_seed=seed)
    cost = round(home.kwp * draw.uniform(900, 1800))
    as_of = add_months(start, months_of_data)
    with scratch_store() as store:
        add_home(store, home, cost=cost)
        live(store, home, as_of)
        forecast = report_payback(store, home.id, noon(as_of)).forecast_month
    total = 0.0
    for ahead in range(300):
        total += flat_savings(home, add_months(start, ahead), add_months(start, ahead + 1))
        if total >= cost:
            return months_of_data, forecast, month_label(add_months(start, ahead))
    return months_of_data, forecast, "never"


def with_battery(flows, capacity_milliwh=4e6, efficiency=0.9):
    """Slot by slot, as a real one works."""
    imported, exported, held = flows.imported.copy(), flows.exported.copy(), 0.0
    for slot in range(len(imported)):
        taken = min(exported[slot], (capacity_milliwh - held) / efficiency)
        given = min(imported[slot], held)
        held += taken * efficiency - given
        exported[slot] -= taken
        imported[slot] -= given
    return flows._replace(imported=imported, exported=exported)
