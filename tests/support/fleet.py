"""A large fleet, made quickly: a few sites are really added, and the rest are copies of them.

Each site has its own place and its own energy. Of every ten, one has a gap each month, one a
meter with two registers, and one two inverters.
"""

import json
from datetime import UTC, datetime, time, timedelta

import numpy as np
from sqlalchemy import func, select

from monitor.jobs.setup.sites import add_sites
from monitor.model.calendar import SLOTS_PER_DAY, epoch_ms
from monitor.sources.site_files import site_to_toml
from monitor.store.dialects import is_postgresql
from monitor.store.tables import whole_schema
from tests.support.books import FLAT, NETTING, put_tariff
from tests.support.sites import make_site

# A tariff, with a place that has it.
PLACES = (
    ("flat", "Europe/Amsterdam", 52.1, 5.2),
    ("netting", "Europe/Amsterdam", 52.1, 5.2),
    ("au-feed-in", "Australia/Sydney", -33.9, 151.2),
    ("es-compensation", "Europe/Madrid", 40.4, -3.7),
    ("us-ca-nem2", "America/Los_Angeles", 34.1, -117.4),
    ("vn-evn-fit2", "Asia/Ho_Chi_Minh", 16.5, 107.6),
    ("de-eeg", "Europe/Berlin", 48.1, 11.6),
)
_COPIED = ("sites", "stale", "entries", "promises", "standings")


def site_id(number):
    return f"s{number:06d}"


def add_fleet(store, count, commissioned, places=PLACES, **changes):
    put_tariff(store, FLAT)
    put_tariff(store, NETTING)
    originals = [
        make_site(
            id=site_id(number),
            **dict(zip(("tariff", "timezone", "latitude", "longitude"), place, strict=True)),
            commissioned=commissioned,
            devices=[{"id": "meter"}, {"id": "roof"}],
            **changes,
        )
        for number, place in enumerate(places)
    ]
    day_one = datetime.combine(commissioned, time(), UTC)
    add_sites(store, [(site_to_toml(site), site.id) for site in originals], day_one)
    tables = whole_schema().tables
    with store.writing() as connection:
        for table in map(tables.get, _COPIED):
            key = "id" if table.name == "sites" else "site_id"
            rows = {row[key]: dict(row) for row in connection.execute(select(table)).mappings()}
            copies = [
                rows[site_id(number % len(places))] | {key: site_id(number)}
                for number in range(len(places), count)
            ]
            if table.name == "sites":
                for number, row in enumerate(copies):
                    site = json.loads(row["document"])
                    site |= {"id": row["id"], "longitude": site["longitude"] + number / count}
                    row["document"] = json.dumps(site)
            connection.execute(table.insert(), copies)
        connection.execute(tables["series"].insert(), list(_series(count)))


def add_days(store, count, first_day, last_day, places=PLACES):
    """A day at a time for the whole fleet, so that rows lie on the disk as live data's do."""
    tables = whole_schema().tables
    with store.reading() as connection:
        first_id = connection.scalar(select(func.min(tables["series"].c.id)))
    longitudes = np.array([places[number % len(places)][3] for number in range(count)])
    hours = (np.arange(SLOTS_PER_DAY) / 4 + longitudes[:, None] / 15) % 24
    sun = np.maximum(np.cos((hours - 12) * np.pi / 12), 0)
    peak = (hours > 7) & (hours < 23)
    numbers, _, channels, registers = zip(*map(_describe, _series(count)), strict=True)
    for offset in range((last_day - first_day).days + 1):
        midnight = datetime.combine(first_day + timedelta(offset), time(), UTC)
        day, draw = epoch_ms(midnight) // 86_400_000, np.random.default_rng(midnight.toordinal())
        made = (sun * draw.uniform(2e5, 1.2e6, (count, 1))).astype(int) // 2 * 2
        net = draw.integers(30_000, 300_000, sun.shape) - made
        flows = {"generation": made, "import": np.maximum(net, 0), "export": np.maximum(-net, 0)}
        rows = []
        for index, (number, channel) in enumerate(zip(numbers, channels, strict=True)):
            milliwh, quality = flows[channel][number], np.ones(SLOTS_PER_DAY, np.uint8)
            if registers[index]:
                milliwh = milliwh * (peak[number] == (registers[index] == "t2"))
            elif number % 10 == 9 and channel == "generation":
                milliwh = milliwh // 2
            elif number % 10 == 7 and midnight.day == 20:
                quality[40:52] = 0
            packed = (milliwh * quality).astype("<i4").tobytes() + quality.tobytes()
            rows.append((first_id + index, day, packed, epoch_ms(midnight)))
        _insert_days(store, rows)


def _series(count):
    for number in range(count):
        sources = ("meter", "roof") if number % 10 == 9 else ("meter",)
        registers = ("t1", "t2") if number % 10 == 8 else ("",)
        keys = [(source, "generation", "") for source in sources]
        keys += [("meter", channel, each) for channel in ("import", "export") for each in registers]
        for source, channel, register in keys:
            named = {"source": source, "channel": channel, "register": register}
            yield {
                "site_id": site_id(number),
                "kind": "lifetime",
                "part": "",
                "panel_input": "",
            } | named


def _describe(row):
    return int(row["site_id"][1:]), row["source"], row["channel"], row["register"]


def _insert_days(store, rows):
    with store.writing() as connection:
        if not is_postgresql(connection):
            connection.exec_driver_sql("INSERT INTO interval_days VALUES (?, ?, ?, ?)", rows)
            return
        with connection.connection.cursor().copy("COPY interval_days FROM STDIN") as copy:
            for row in rows:
                copy.write_row(row)
