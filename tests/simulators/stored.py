"""Putting a simulated home in the store, and reading back what arrived."""

import tomllib
from collections import Counter
from decimal import Decimal

from sqlalchemy import func, select

from monitor.jobs.intake.ingest import Ingest, Message
from monitor.model.calendar import epoch_ms
from monitor.model.readings import SeriesKind
from monitor.store.intervals import series_of
from monitor.store.landing import file_landed
from monitor.store.tables.readings import readings
from tests.support.sites import put_site

CHANNELS = ("generation", "import", "export")


def reading_count(store):
    file_landed(store)
    with store.reading() as connection:
        return connection.scalar(select(func.count()).select_from(readings))


def put_home(store, home):
    return put_site(store, **tomllib.loads(home.site_file(), parse_float=Decimal))


def ingest(store, messages, arrival=None):
    """Each arrives when it was sent, unless `arrival` is given."""
    batch = [Message(m.topic, m.payload, False, epoch_ms(arrival or m.time)) for m in messages]
    return {outcome: count for outcome, count in Ingest(store).store_batch(batch).items() if count}


def risen_wh(store, site_id="home"):
    """By channel, the last stored reading of each lifetime counter less the first."""
    file_landed(store)
    risen = Counter()
    with store.reading() as connection:
        for series in series_of(connection, site_id):
            if series.key.kind is SeriesKind.LIFETIME and not series.key.panel_input:
                query = select(readings.c.value_milli).where(readings.c.series_id == series.id)
                values = connection.scalars(query.order_by(readings.c.time_ms)).all()
                risen[series.key.channel.value] += (values[-1] - values[0]) / 1000
    return dict(risen)


def true_wh(home, start, end):
    truth = home.energy(start, end)
    return {channel: int(getattr(truth, f"{channel}_wh").sum()) for channel in CHANNELS}
