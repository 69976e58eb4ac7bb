"""What each job costs for one site on PostgreSQL, for sizing a fleet. It has no target to miss.

The sites have a year of intervals, and then report three counters every five minutes.
"""

import gc
import json
import tempfile
import time
from contextlib import closing, contextmanager
from datetime import UTC, date, datetime, timedelta

import psutil

from monitor.jobs.billing.settle import settle, settle_due
from monitor.jobs.intake.ingest import Ingest, Message
from monitor.jobs.intake.meter import meter_pending
from monitor.jobs.intake.thin import thin_readings
from monitor.jobs.performance.assess import assess_due
from monitor.jobs.returns.payback import forecast_sites
from monitor.model.calendar import epoch_ms
from monitor.store.database import Store
from tests.support.fleet import add_days, add_fleet, site_id
from tests.support.postgres import Postgres

SITES, FORECAST_SITES = 210, 35
FIRST_DAY, LIVE_FROM = date(2025, 11, 1), datetime(2026, 11, 3, tzinfo=UTC)
EVERY, REPORTS_A_DAY = timedelta(minutes=5), 288


def reports(first, count):
    for turn in range(first, first + count):
        at = LIVE_FROM + turn * EVERY
        totals = {
            f"{name}_total_wh": 50_000 + step * turn + turn * 7919 % step
            for name, step in (("generation", 90), ("import", 40), ("export", 50))
        }
        payload = json.dumps({"time": at.isoformat(), **totals}).encode()
        topics = (f"sunledger/{site_id(number)}/meter" for number in range(SITES))
        yield [Message(topic, payload, False, epoch_ms(at)) for topic in topics]


class Costs:
    def __init__(self, server, store):
        self.server, self.store = psutil.Process(server.process.pid), store

    def _server_cpu_s(self):
        return sum(sum(each.cpu_times()[:4]) for each in (self.server, *self.server.children()))

    @contextmanager
    def of(self, what, count):
        ours_s, theirs_s = time.process_time(), self._server_cpu_s()
        yield
        ours_ms = (time.process_time() - ours_s) / count * 1000
        theirs_ms = (self._server_cpu_s() - theirs_s) / count * 1000
        print(f"{what}: {ours_ms:.3f} ms, and {theirs_ms:.3f} ms in PostgreSQL", flush=True)

    def row_bytes(self, *tables):
        with self.store.reading() as connection:
            for table in tables:
                query = f"SELECT pg_total_relation_size('{table}') / count(*) FROM {table}"
                print(f"A row of {table}: {connection.exec_driver_sql(query).scalar():,} bytes")


def measure(store, costs):
    add_fleet(store, SITES, FIRST_DAY)
    add_days(store, SITES, FIRST_DAY - timedelta(1), LIVE_FROM.date() - timedelta(1))
    settle(store, LIVE_FROM, (), date(2026, 9, 30))
    with store.writing() as connection:
        connection.exec_driver_sql("ANALYZE")
    with costs.of("Settling a site's twelfth month", SITES):
        results = settle_due(store, LIVE_FROM, timedelta(hours=1))
    assert [result.final for result in results] == [("2026-10",)] * SITES
    assess_due(store, LIVE_FROM, [site_id(0)])
    with costs.of("Assessing a site", SITES - 1):
        assert not assess_due(store, LIVE_FROM).failures
    with costs.of("Forecasting a site", FORECAST_SITES):
        some = [site_id(number) for number in range(FORECAST_SITES)]
        assert not any(each.error for each in forecast_sites(store, LIVE_FROM, some, None, iter))

    ingest, day = Ingest(store), list(reports(0, REPORTS_A_DAY + 1))
    with costs.of("Storing a message, without MQTT", SITES * len(day)):
        for batch in day:
            assert ingest.store_batch(batch)["stored"] == SITES
    costs.row_bytes("readings", "interval_days", "statements", "entries", "promises")
    meter_pending(store, LIVE_FROM + timedelta(days=2))
    for batch in reports(len(day), 3):
        ingest.store_batch(batch)
    with costs.of("Metering a site's quarter of an hour", SITES):
        assert not meter_pending(store, LIVE_FROM + timedelta(days=2))
    with costs.of("Thinning a site's day", SITES):
        assert thin_readings(store, LIVE_FROM + timedelta(days=8, hours=1))
    costs.row_bytes("reading_days")


def main():
    # As the command does.
    gc.set_threshold(200_000)
    with (
        Postgres(durable=True) as server,
        tempfile.TemporaryDirectory() as home,
        closing(Store(home, database_url=server.new_database())) as store,
    ):
        measure(store, Costs(server, store))


if __name__ == "__main__":
    main()
