"""A home whose days all differ, and a utility's rows for it, worked out by hand."""

from datetime import date, datetime, time, timedelta
from decimal import ROUND_HALF_UP, Decimal
from random import Random

import numpy as np

from monitor.jobs.credits.reconcile import reconcile_file
from monitor.model.calendar import Period, slot_of
from monitor.model.energy import Channel, Intervals
from monitor.model.readings import SeriesKey, SeriesKind
from monitor.store.intervals import ensure_series, write_intervals
from tests.support.books import LATER, Books, month, put_tariff

DAYS = Period(date(2024, 1, 1), date(2024, 6, 30))
COLUMNS = ("site", "period_start", "period_end", "export_kwh", "export_credit", "import_kwh")
COLUMNS += ("total", "closing_bank_kwh")
# The hours in which each flow runs, evenly.
HOURS = {"export": (11, 15), "import": (18, 22)}


def cents(amount):
    return Decimal(amount).quantize(Decimal("0.01"), ROUND_HALF_UP)


def days(first, last):
    return Period(date.fromisoformat(first), date.fromisoformat(last))


class BilledHome(Books):
    """It exports about 14 kWh a day and imports 9, and has a meter but no inverter feed."""

    def __init__(self, store, tariff_text=None, channels=("export", "import"), **changes):
        if tariff_text:
            put_tariff(store, tariff_text)
        super().__init__(store, **{"account": "00420"} | changes)
        draw = Random(7)
        self.wh = {
            "export": [draw.randrange(6_000, 22_000) for _ in range(DAYS.days)],
            "import": [draw.randrange(5_000, 13_000) for _ in range(DAYS.days)],
        }
        for channel in channels:
            self.put(channel)

    def put(self, channel, source="file:1", rank=None, hours=None):
        slots = DAYS.slots(self.site.zone)
        milliwh = np.zeros(len(slots), np.int64)
        first, last = hours or HOURS[channel]
        for number, wh in enumerate(self.wh[channel]):
            at = datetime.combine(DAYS.start + timedelta(number), time(first), self.site.zone)
            start, count = slot_of(at) - slots.start, 4 * (last - first)
            milliwh[start : start + count] = np.diff(np.arange(count + 1) * wh * 1000 // count)
        key = SeriesKey(self.site.id, source, Channel(channel), SeriesKind.ENERGY)
        with self.store.writing() as connection:
            series = ensure_series(connection, key, rank)
            write_intervals(connection, series, Intervals.of(slots.start, milliwh), 0)

    def kwh(self, channel, period):
        period = month(period) if isinstance(period, str) else period
        first = (period.start - DAYS.start).days
        return Decimal(sum(self.wh[channel][first : first + period.days])).scaleb(-3)

    def row(self, period, read=None, price="0.08", **changes):
        """Right for the flat tariff, unless changed. `read` are the days really counted."""
        period = month(period) if isinstance(period, str) else period
        row = {
            "site": self.site.id,
            "period_start": period.start,
            "period_end": period.end,
            "export_kwh": self.kwh("export", read or period),
            "import_kwh": self.kwh("import", read or period),
        } | changes
        return {"export_credit": cents((row["export_kwh"] or 0) * Decimal(price))} | row

    def reconcile(self, *rows, now=LATER, **options):
        return reconcile_file(self.store, as_csv(rows).encode(), "bills.csv", now, **options)

    def check(self, row):
        """The result for a file of one row."""
        (result,) = self.reconcile(row).rows
        if result.difference is not None:
            assert sum(part.amount for part in result.causes) == result.difference
        return result


def as_csv(rows):
    lines = [COLUMNS, *([row.get(name) for name in COLUMNS] for row in rows)]
    return "".join(",".join("" if c is None else str(c) for c in line) + "\n" for line in lines)


def causes(result):
    return [(part.cause, part.amount) for part in result.causes]
