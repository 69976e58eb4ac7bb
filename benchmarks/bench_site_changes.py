"""What a large fleet costs ingest: loading its sites, and following a change to one."""

import gc
import sys
import tempfile
import time

import psutil
from sqlalchemy import insert

from monitor.jobs.intake.ingest import Ingest, Message
from monitor.store.database import Store
from monitor.store.tables.sites import sites
from tests.support.native import message
from tests.support.sites import make_site, put_site

SITES = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000
MOST_CHANGE_TO_LOAD = 0.1


def cpu_s(work):
    began_s = time.process_time()
    result = work()
    return time.process_time() - began_s, result


def add_fleet(store):
    document = make_site(id="ID").model_dump_json(exclude_unset=True, by_alias=True)
    row = {"currency": "EUR", "added_ms": 0, "changed_ms": 0}
    for first in range(0, SITES, 1000):
        ids = [f"s{number}" for number in range(first, first + 1000)]
        rows = [row | {"id": each, "document": document.replace("ID", each)} for each in ids]
        with store.writing() as connection:
            connection.execute(insert(sites), rows)


def hear_every_site(ingest):
    for first in range(0, SITES, 1000):
        batch = (message(0, f"s{number}") for number in range(first, first + 1000))
        now_ms = round(time.time() * 1000)
        counts = ingest.store_batch([Message(t, p.encode(), False, now_ms) for t, p in batch])
        assert counts["stored"] == 1000


def main():
    # As the command sets it.
    gc.set_threshold(200_000)
    with tempfile.TemporaryDirectory() as folder:
        store = Store(folder, database_url="")
        add_fleet(store)
        before = psutil.Process().memory_info().rss
        load_s, ingest = cpu_s(lambda: Ingest(store))
        hear_every_site(ingest)
        megabytes = (psutil.Process().memory_info().rss - before) / 1e6
        put_site(store, id="new")
        change_s, changed = cpu_s(ingest.refresh)
    assert changed
    print(f"{SITES:,} sites: loaded in {load_s:.2f} s, {megabytes:.0f} MB once all have reported")
    print(
        f"One new site: {change_s:.3f} s, {change_s / load_s:.3f} of loading all "
        f"(at most {MOST_CHANGE_TO_LOAD})"
    )
    return 0 if change_s <= MOST_CHANGE_TO_LOAD * load_s else 1


if __name__ == "__main__":
    sys.exit(main())
