"""A site on a small tariff, with readings that make its bills easy to work out by hand."""

from datetime import date

import numpy as np

from monitor.jobs.billing.ledger import show_ledger
from monitor.jobs.billing.settle import settle
from monitor.jobs.billing.statements import list_statements
from monitor.jobs.setup.sites import add_sites
from monitor.jobs.setup.tariffs import add_tariff
from monitor.model.calendar import Period, epoch_ms
from monitor.model.energy import Channel, Intervals
from monitor.model.readings import SeriesKey, SeriesKind
from monitor.sources.site_files import site_to_toml
from monitor.store.intervals import ensure_series, write_intervals
from monitor.tariffs import TariffSource, parse_tariff
from tests.support.sites import make_site, utc

FLAT = """\
id = "flat"
currency = "EUR"
lines = [
  { name = "Import", charge_per = "import_kwh", price = 0.30 },
  { name = "Export", credit_per = "export_kwh", price = 0.08 },
]
"""
# Net metering: surplus kWh are banked, and paid out at 0.05 after June.
NETTING = """\
id = "netting"
currency = "EUR"
billing = { true_up_month = 6 }
banks.credit = { unit = "kWh", at_true_up = "pay", price = 0.05 }
lines = [{ name = "Energy", charge_per = "net_import_kwh", price = 0.30 }]
"""
LATER = utc("2026-12-01T12:00")


def month(label):
    return Period.month_of(date.fromisoformat(f"{label}-01"))


def put_tariff(store, text):
    with store.writing() as connection:
        add_tariff(connection, parse_tariff(TariffSource(text), "test"), "test")


class Books:
    def __init__(self, store, **changes):
        self.store, self._stated = store, {"commissioned": date(2024, 1, 1), "lifetime_years": 1}
        put_tariff(store, FLAT)
        put_tariff(store, NETTING)
        self.describe(**changes)

    def describe(self, **changes):
        self._stated |= changes
        self.site = make_site(**self._stated)
        add_sites(self.store, [(site_to_toml(self.site), "site")], LATER)

    def meter(self, period, imported, exported, generated=None, at=None):
        """kWh, spread evenly. Unless said otherwise, 100 kWh are used straight from the roof."""
        period = month(period) if isinstance(period, str) else period
        generated = exported + 100 if generated is None else generated
        for channel, kwh in (("import", imported), ("export", exported), ("generation", generated)):
            self.write(channel, period, kwh, at)

    def write(self, channel, period, kwh, at=None):
        """None wipes the period's readings."""
        slots = period.slots(self.site.zone)
        intervals = Intervals.missing(slots)
        if kwh is not None:
            running = np.arange(len(slots) + 1) * round(kwh * 1_000_000) // len(slots)
            intervals = Intervals.of(slots.start, np.diff(running))
        key = SeriesKey(self.site.id, "file:1", Channel(channel), SeriesKind.ENERGY)
        with self.store.writing() as connection:
            series = ensure_series(connection, key)
            write_intervals(connection, series, intervals, epoch_ms(at) if at else 0)

    def settle(self, through, now=LATER):
        return settle(self.store, now, [self.site.id], month(through).end)[0]

    def statements(self, history=False):
        return list_statements(self.store, self.site.id, history)

    def figures(self, *names):
        return [tuple(str(getattr(view, name)) for name in names) for view in self.statements()]

    def postings(self):
        entries = show_ledger(self.store, self.site.id).entries
        return [(e.kind, e.period, str(e.amount)) for e in entries if e.period]
