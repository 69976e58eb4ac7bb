"""Planted errors among 1,000 accounts over 12 months, and the time that 10,000 rows take.

The time is the CPU time of the whole command. The peer is a process that only reads the same
accounts' intervals from the store, which any reconciliation has to do.
"""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path

from monitor.jobs.credits.reconcile import reconcile_file
from monitor.store.database import Store
from simulators.utility import Row, customers, figures_csv
from tests.support.utility import load_customers, mark

ACCOUNTS, MONTHS, ERROR_SHARE, LEAST_RIGHT_SHARE = 1_000, 12, 0.05, 0.95
TIMED_ROWS, MOST_SECONDS = 10_000, 30
_PEER = """
from monitor.jobs.usage.energy import read_site_energy, reported_slots
from monitor.store.database import Store
from monitor.store.sites import all_sites
with Store().reading() as connection:
    for site in all_sites(connection)[:{}]:
        read_site_energy(connection, site, reported_slots(connection, site.id))
"""


def _cpu_seconds(home: Path, *arguments: object) -> float:
    environment = os.environ | {"SUNLEDGER_HOME": str(home), "OMP_NUM_THREADS": "1"}
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [sys.executable, *map(str, arguments)]
    subprocess.run(command, env=environment, stdout=subprocess.DEVNULL, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def _load(home: Path, accounts: int, months: int, seed: int) -> list[Row]:
    store = Store(home)
    rows: list[Row] = load_customers(store, customers(accounts, months, ERROR_SHARE, seed))
    store.close()
    return rows


def _too_slow(home: Path, rows: list[Row]) -> bool:
    copy, file = home.with_suffix(".timed"), home.with_suffix(".csv")
    shutil.copytree(home, copy)
    file.write_text(figures_csv(rows[:TIMED_ROWS]))
    accounts = len({row.account for row in rows[:TIMED_ROWS]})
    seconds = _cpu_seconds(copy, "-m", "monitor", "reconcile", file, "--json")
    ratio = seconds / _cpu_seconds(copy, "-c", _PEER.format(accounts))
    print(
        f"{TIMED_ROWS:,} rows of {accounts:,} accounts: {seconds:.1f} s, {ratio:.1f} times reading "
        "their intervals"
    )
    return seconds > MOST_SECONDS


def _too_wrong(home: Path, rows: list[Row]) -> bool:
    result = reconcile_file(Store(home), figures_csv(rows).encode(), "figures", datetime.now(UTC))
    marks = mark(rows, result.rows)
    print(
        f"{len(rows):,} rows: {len(marks.flagged_clean)} of {len(marks.clean):,} clean flagged, "
        f"{len(marks.missed)} of {len(marks.above_tolerance)} errors above tolerance missed, "
        f"{marks.right_share:.1%} with the right main cause, "
        f"{len(marks.wrong_amount)} wrong amounts"
    )
    wrong = Counter(truth.slip for truth, _ in marks.wrong_cause)
    for slip, count in sorted(Counter(t.slip for t, _ in marks.above_tolerance).items()):
        print(f"  {slip}: {count - wrong[slip]} of {count}")
    faults = marks.flagged_clean or marks.missed or marks.wrong_amount
    return bool(faults) or marks.right_share < LEAST_RIGHT_SHARE


def main(seed: int) -> int:
    with tempfile.TemporaryDirectory() as name:
        year, month = Path(name) / "year", Path(name) / "month"
        rows = _load(year, ACCOUNTS, MONTHS, seed)
        misses = [_too_slow(year, rows), _too_wrong(year, rows)]
        misses.append(_too_slow(month, _load(month, TIMED_ROWS, 1, seed)))
    return int(any(misses))


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 0))
