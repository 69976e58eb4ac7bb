"""`backup`, `restore` and `move-to-postgresql` on a store of many rows, beside pg_dump.

The times are each command's own CPU time, start-up included, without the PostgreSQL server's.
A child's peak memory is never reported as less than this script's own.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from monitor.store.database import Store
from tests.support.postgres import Postgres, postgres_program
from tests.support.sites import put_site

SERIES, READINGS, DAYS = 3_000, 1_500_000, 186_000
MOST_MB, MOST_TIMES_PG_DUMP = 200, 3
_NUMBERS = "WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i + 1 < {}) "


def fill(home: Path) -> None:
    store = Store(home, database_url="")
    put_site(store)
    with store.writing() as connection:
        for count, rows in (
            (SERIES, "series SELECT i, 'home', i, 'import', 'lifetime', '', '', '', NULL"),
            (
                READINGS,
                "readings SELECT i / 500, 1780000000000 + i % 500 * 10000,"
                " i * 9000 + abs(random() % 9000), 1780000000040 + i % 500 * 10000, 0, NULL, NULL",
            ),
            # Half of each day's bytes do not compress.
            (
                DAYS,
                "interval_days SELECT i / 62, 20000 + i % 62,"
                " CAST(randomblob(240) || zeroblob(240) AS BLOB), 1780000000000",
            ),
        ):
            connection.exec_driver_sql(f"{_NUMBERS.format(count)}INSERT INTO {rows} FROM n")
    store.close()


def measure(name: str, command: list[object], home: Path, url: str = "") -> tuple[float, float]:
    settings = os.environ | {"SUNLEDGER_HOME": str(home), "SUNLEDGER_DATABASE_URL": url}
    child = subprocess.Popen(list(map(str, command)), env=settings, stdout=subprocess.DEVNULL)
    _, status, used = os.wait4(child.pid, 0)
    assert status == 0, name
    cpu_s, peak_mb = used.ru_utime + used.ru_stime, used.ru_maxrss / 1000
    print(f"{name:28} {cpu_s:6.1f} s {peak_mb:6.0f} MB", flush=True)
    return cpu_s, peak_mb


def main() -> int:
    with tempfile.TemporaryDirectory() as scratch, Postgres() as server:
        folder, ours = Path(scratch), [sys.executable, "-m", "monitor"]
        home, file, url = folder / "home", folder / "store.backup", server.new_database()
        fill(home)
        size_mb = (home / "sunledger.db").stat().st_size / 1e6
        print(f"{READINGS:,} readings and {DAYS:,} days of intervals: {size_mb:.0f} MB on SQLite")
        runs = {
            "backup, SQLite": ([*ours, "backup", file], home),
            "restore, SQLite": ([*ours, "restore", file], folder / "second"),
            "restore, PostgreSQL": ([*ours, "restore", file], folder / "third", url),
            "backup, PostgreSQL": ([*ours, "backup", folder / "again"], folder / "third", url),
            "move-to-postgresql": ([*ours, "move-to-postgresql"], home, server.new_database()),
        }
        used = {name: measure(name, *run) for name, run in runs.items()}
        dump = [postgres_program("pg_dump"), "-Fc", "-f", folder / "dump", url]
        ratio = used["backup, PostgreSQL"][0] / measure("pg_dump -Fc", dump, home)[0]
        sizes_mb = [each.stat().st_size / 1e6 for each in (file, folder / "dump")]
    print("The backup has {:.0f} MB, and pg_dump's {:.0f} MB".format(*sizes_mb))
    print(f"Backup takes {ratio:.1f} times pg_dump's CPU (target: {MOST_TIMES_PG_DUMP})")
    return int(ratio > MOST_TIMES_PG_DUMP or max(peak for _, peak in used.values()) > MOST_MB)


if __name__ == "__main__":
    sys.exit(main())
