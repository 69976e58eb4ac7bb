"""A scrape of 10,000 sites, against prometheus_client writing the same series from memory."""

import json
import sys
import time

from prometheus_client import generate_latest
from prometheus_client.parser import text_string_to_metric_families
from sqlalchemy import select

from benchmarks.bench_pages import FLEET, TODAY, copy_site
from monitor.jobs.catch_up import catch_up
from monitor.jobs.usage.snapshot import take_snapshots
from monitor.model.calendar import epoch_ms
from monitor.service.runtime import Service
from monitor.service.settings import Settings
from monitor.store.snapshots import save_snapshots
from monitor.store.tables.snapshots import live_snapshots, totals_snapshots
from simulators.home import random_home
from tests.support.forecasts import add_home, live, noon, scratch_store

MOST_RATIO = 0.75


class Ready:
    def __init__(self, text):
        self.families = list(text_string_to_metric_families(text))

    def collect(self):
        return self.families


def cpu_s(work):
    def once():
        began_s = time.process_time()
        work()
        return time.process_time() - began_s

    return min(once() for _ in range(3))


def main():
    home, now = random_home(1, commissioned=TODAY.replace(year=TODAY.year - 3)), noon(TODAY)
    with scratch_store() as store:
        add_home(store, home, tariff="us-ca-nem2")
        live(store, home, TODAY)
        catch_up(store, home.id, now)
        take_snapshots(store, now)
        fleet = copy_site(store, home.id)
        watts = dict.fromkeys(("generation", "import", "export", "consumption"), 1234.5)
        power = {"made_ms": epoch_ms(now), "last_reading_ms": 1, "document": json.dumps(watts)}
        with store.writing() as connection:
            totals = connection.execute(select(totals_snapshots)).one()._asdict()
            for table, row in ((totals_snapshots, totals), (live_snapshots, power)):
                save_snapshots(connection, table, [row | {"site_id": each} for each in fleet])
        render = Service(store, Settings(), lambda: now).metrics.render
        text, ours_s = render().decode(), cpu_s(render)
    ready = Ready(text)
    theirs_s = cpu_s(lambda: generate_latest(ready))
    print(f"{FLEET:,} sites, {text.count('site='):,} series, {len(text) / 1e6:.0f} MB")
    print(f"A scrape: {ours_s:.2f} s. prometheus_client, writing alone: {theirs_s:.2f} s.")
    return int(ours_s > MOST_RATIO * theirs_s)


if __name__ == "__main__":
    sys.exit(main())
