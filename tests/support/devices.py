"""Feeding messages to a site's devices, and reading back what was stored."""

import json
from datetime import UTC, datetime

from sqlalchemy import select

from monitor.jobs.intake.device_report import report_devices
from monitor.jobs.intake.ingest import Ingest, Message
from monitor.jobs.setup.devices import check_devices
from monitor.model.readings import Reading
from monitor.store.devices import device_series
from monitor.store.landing import file_landed
from monitor.store.tables.readings import readings
from tests.support.sites import put_site, utc

NOON = "2026-06-15T10:00:00"
LATER = utc("2026-12-01T00:00")


def ms(text):
    return round(datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp() * 1000)


def message(topic, payload, arrival=NOON, retained=False):
    if not isinstance(payload, bytes):
        payload = (payload if isinstance(payload, str) else json.dumps(payload)).encode()
    return Message(topic, payload, retained, ms(arrival) if isinstance(arrival, str) else arrival)


def connect(store, *devices, **site_changes):
    """Ingest for a site with these devices; the first needs no id."""
    site = put_site(store, devices=[{"id": "meter"} | each for each in devices], **site_changes)
    with store.reading() as connection:
        check_devices(connection, [site])
    return Ingest(store)


def outcomes(ingest, *messages):
    return {outcome: count for outcome, count in ingest.store_batch(messages).items() if count}


def report(store):
    return report_devices(store, None, LATER)


def stored(store):
    """Every reading, in order of arrival."""
    file_landed(store)
    columns = [readings.c.series_id, *(readings.c[name] for name in Reading._fields[1:])]
    with store.reading() as connection:
        keys = {series_id: key for key, series_id in device_series(connection).items()}
        rows = connection.execute(select(*columns).order_by("arrival_ms", "time_ms", "series_id"))
        return [Reading(keys[series_id], *rest) for series_id, *rest in rows]


def values(store):
    """The latest Wh or W of each series, named like "import lifetime l1"."""
    return {
        " ".join(filter(None, reading.key[2:])): reading.value_milli / 1000
        for reading in stored(store)
    }
