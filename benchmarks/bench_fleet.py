"""A fleet's month on each database: time, memory, bytes, and ingest meanwhile.

The fleet has three months of intervals. The first is settled beforehand, `sunledger settle` is
timed on the second, and the service settles the third while devices publish. The peer is a
process that only reads the timed month's intervals into numpy, which any settlement has to do.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from datetime import UTC, datetime, timedelta
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from benchmarks.live_fleet import MESSAGES_PER_S, ingest_while_settling
from monitor.model.calendar import SLOTS_PER_DAY, add_months, month_label
from monitor.store.database import Store
from tests.support.fleet import add_days, add_fleet, site_id
from tests.support.postgres import Postgres

SMALL, LARGE = 1_000, 10_000
MOST_S, MOST_MB, MOST_GROWTH, MOST_BYTES_PER_INTERVAL, MOST_BACKLOG_S = 30, 1000, 1.3, 8, 5
TODAY = datetime.now(UTC).date()
# Three months that have ended in every time zone.
MONTHS = [add_months(TODAY - timedelta(2), back, 1) for back in (-3, -2, -1, 0)]
_PEER = """
from datetime import date
from monitor.model.calendar import Period
from monitor.store.database import Store
from monitor.store.intervals import read_intervals
from zoneinfo import ZoneInfo
slots = Period.month_of(date.fromisoformat("{}")).slots(ZoneInfo("UTC"))
with Store().reading() as connection:
    ids = connection.exec_driver_sql("SELECT id FROM series ORDER BY id").scalars().all()
    for first in range(0, len(ids), 600):
        read_intervals(connection, ids[first : first + 600], slots)
"""
_BYTES = {
    "sqlite": "SELECT sum(pgsize) FROM dbstat WHERE name LIKE '%interval_days%'",
    "postgresql": "SELECT pg_total_relation_size('interval_days')",
}


class Fleet(NamedTuple):
    count: int
    home: Path
    url: str


class Used(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float
    output: bytes


def run(*arguments):
    began_s = time.monotonic()
    child = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.PIPE)
    output = child.stdout.read()
    _, status, usage = os.wait4(child.pid, 0)
    assert status == 0, arguments
    cpu_s = usage.ru_utime + usage.ru_stime
    return Used(time.monotonic() - began_s, cpu_s, usage.ru_maxrss / 1000, output)


def settle(month, *site_ids):
    return run("-m", "monitor", "settle", *site_ids, "--through", month_label(month), "--json")


def use(fleet):
    os.environ.update(SUNLEDGER_HOME=str(fleet.home), SUNLEDGER_DATABASE_URL=fleet.url)


def fill(fleet):
    """In a child, since Linux counts a parent's peak memory as its later children's too."""
    use(fleet)
    run("-c", f"from benchmarks.bench_fleet import build; build({fleet.count}, {fleet.url!r})")
    settle(MONTHS[0])


def build(count, url):
    with closing(Store(database_url=url)) as store:
        commissioned = MONTHS[0] + timedelta(14)
        add_fleet(store, count, commissioned)
        add_days(store, count, commissioned - timedelta(1), MONTHS[3])


def time_a_month(fleet):
    """Also seconds a site, without start-up, which would flatter the larger fleet."""
    use(fleet)
    count = fleet.count
    start_up_s = min(settle(MONTHS[0], site_id(0)).wall_s for _ in range(3))
    used = settle(MONTHS[1])
    finals = [each["final"] for each in json.loads(used.output)]
    assert finals == [[month_label(MONTHS[1])]] * count
    run("-m", "monitor", "verify", *map(site_id, range(70)))
    return used, (used.wall_s - start_up_s) / count


def bytes_per_interval(store, kind):
    with store.reading() as connection:
        days = connection.exec_driver_sql("SELECT count(*) FROM interval_days").scalar()
        return connection.exec_driver_sql(_BYTES[kind]).scalar() / days / SLOTS_PER_DAY


def measure(kind, folder):
    with ExitStack() as stack:
        server = stack.enter_context(Postgres(durable=True)) if kind == "postgresql" else None
        # Small fleets before and after, since the machine's speed drifts over seconds.
        fleets = [
            Fleet(count, folder / str(number), server.new_database() if server else "")
            for number, count in enumerate((SMALL, SMALL, LARGE, SMALL, SMALL))
        ]
        for fleet in fleets:
            fill(fleet)
        os.sync()
        timed = [time_a_month(fleet) for fleet in fleets]
        used, large_s = timed.pop(2)
        use(fleets[2])
        peer = run("-c", _PEER.format(MONTHS[1]))
        store = stack.enter_context(closing(Store()))
        size, growth = bytes_per_interval(store, kind), large_s / fmean(each for _, each in timed)
        print(
            f"{kind}: {LARGE:,} sites in {used.wall_s:.1f} s (under {MOST_S}), {used.cpu_s:.1f} s "
            f"of CPU, {used.wall_s / peer.wall_s:.1f} times reading their intervals\n"
            f"  {used.peak_mb:.0f} MB (under {MOST_MB}), {size:.2f} bytes an interval (at most "
            f"{MOST_BYTES_PER_INTERVAL})\n  {large_s * 1000:.2f} ms a site, "
            f"{growth:.2f} times that at {SMALL:,} (at most {MOST_GROWTH})",
            flush=True,
        )
        live = ingest_while_settling(store, LARGE, MONTHS[2])
    print(
        f"  While the service settled for {live.settling_s:.0f} s: {live.sent_per_s:,.0f} messages "
        f"a second, at worst {live.worst_backlog_s:.1f} s behind (at most {MOST_BACKLOG_S})",
        flush=True,
    )
    return (
        used.wall_s < MOST_S
        and used.peak_mb < MOST_MB
        and growth <= MOST_GROWTH
        and size <= MOST_BYTES_PER_INTERVAL
        and live.sent_per_s >= 0.99 * MESSAGES_PER_S
        and live.worst_backlog_s <= MOST_BACKLOG_S
    )


def main(kinds):
    met = []
    for kind in kinds:
        with tempfile.TemporaryDirectory() as folder:
            met.append(measure(kind, Path(folder)))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or list(_BYTES)))
