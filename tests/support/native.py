"""Native messages, and what the store has made of them."""

import json
from datetime import timedelta

from sqlalchemy import text

from monitor.store.landing import file_landed
from tests.support.sites import utc

BEGINNING = utc("2024-03-01T00:00")


def message(number, site="home"):
    """The meter's report after `number` minutes of importing 10 Wh a minute."""
    time = (BEGINNING + timedelta(minutes=number)).isoformat()
    payload = {"time": time, "import_total_wh": 5000 + 10 * number}
    return f"sunledger/{site}/meter", json.dumps(payload)


def stored_numbers(store, site="home"):
    query = (
        "SELECT value_milli FROM readings JOIN series ON series.id = series_id"
        " WHERE site_id = :site ORDER BY time_ms"
    )
    file_landed(store)
    with store.reading() as connection:
        values = connection.scalars(text(query), {"site": site})
        return [(milliwh // 1000 - 5000) // 10 for milliwh in values]
