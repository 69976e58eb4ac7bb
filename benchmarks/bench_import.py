"""Ten years of 5-minute data through `sunledger import`, and how soon harmful files are refused.

Each import runs in a process of its own, which gives its CPU time and peak memory. The peer is
pandas reading the same file, which parses it but neither checks nor stores anything.
"""

import os
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from random import Random
from zoneinfo import ZoneInfo

MOST_SECONDS, MOST_MB, MOST_SECONDS_TO_REFUSE = 15, 500, 2
# Ten times the rows may take this many times as long.
MOST_GROWTH = 12
_ADD_SITE = """
from monitor.store.database import Store
from tests.support.sites import put_site
put_site(Store())
"""
_PEER = "import sys, pandas; pandas.read_csv(sys.argv[1], sep=sys.argv[2], low_memory=False)"


def _rows(years: int) -> Iterator[tuple[datetime, int, int]]:
    """The local time, and the Wh generated and consumed."""
    chance, zone, first = (
        Random(1),
        ZoneInfo("Europe/Amsterdam"),
        datetime(2014, 12, 31, 23, tzinfo=UTC),
    )
    for step in range(years * 365 * 288):
        at = (first + timedelta(minutes=5 * step)).astimezone(zone)
        yield at, chance.randrange(300) * (8 <= at.hour < 18), chance.randrange(10, 90)


def native(years: int) -> Iterator[str]:
    yield "start,generation_wh,import_wh,export_wh,consumption_wh\n"
    for at, made, used in _rows(years):
        yield f"{at.isoformat()},{made},{max(used - made, 0)},{max(made - used, 0)},{used}\n"


def local_table(years: int) -> Iterator[str]:
    yield "Datum;Uhrzeit;Bezug (kWh);Einspeisung (kWh)\n"
    for at, made, used in _rows(years):
        yield f"{at:%d.%m.%Y;%H:%M};0,{max(used - made, 0):03};0,{max(made - used, 0):03}\n"


def counters(years: int) -> Iterator[str]:
    yield "time,Import kWh,Export kWh\n"
    bought = sold = 1_000_000
    for at, made, used in _rows(years):
        bought, sold = bought + max(used - made, 0), sold + max(made - used, 0)
        yield f"{at:%Y-%m-%d %H:%M},{bought / 1000:.3f},{sold / 1000:.3f}\n"


def nem12(years: int) -> Iterator[str]:
    chance = Random(1)
    for suffix in ("E1", "B1"):
        yield f"200,6001,E1B1,1,{suffix},N1,77,KWH,5,\n"
        for day in range(years * 365):
            values = ",".join(f"0.{chance.randrange(200):03}" for _ in range(288))
            at = datetime(2015, 1, 1, tzinfo=UTC) + timedelta(days=day)
            yield f"300,{at:%Y%m%d},{values},A,,,20250101000000,\n"


def _run(home: Path, *arguments: object, code: int = 0) -> tuple[float, float]:
    """CPU seconds and peak MB."""
    environment = os.environ | {"SUNLEDGER_HOME": str(home), "OMP_NUM_THREADS": "1"}
    with tempfile.TemporaryFile() as output:
        command = [sys.executable, *map(str, arguments)]
        child = subprocess.Popen(command, env=environment, stdout=output, stderr=output)
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
        if child.returncode != code:
            output.seek(0)
            sys.exit(f"{command} ended with {child.returncode}: {output.read().decode()}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )


def _import(path: Path, code: int = 0) -> tuple[float, float]:
    home = path.with_suffix(".home")
    _run(home, "-c", _ADD_SITE)
    return _run(home, "-m", "monitor", "import", "home", path, code=code)


def _harmful_files(folder: Path) -> Iterator[Path]:
    for name, megabytes in (("small_zip_bomb.zip", 200), ("zip_bomb.zip", 1000)):
        with (
            zipfile.ZipFile(folder / name, "w", zipfile.ZIP_DEFLATED) as archive,
            archive.open("a.csv", "w") as member,
        ):
            for _ in range(megabytes):
                member.write(b"0" * 10**6)
        yield folder / name
    entities = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
    (folder / "entity_bomb.xml").write_text(f'<!DOCTYPE a [<!ENTITY e0 "x">{entities}]><a>&e9;</a>')
    yield folder / "entity_bomb.xml"
    with (folder / "too_large.csv").open("wb") as file:
        file.truncate(300 * 10**6)
    yield folder / "too_large.csv"


def main() -> int:
    missed = False
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for lines, separator in ((native, ","), (local_table, ";"), (counters, ","), (nem12, None)):
            results = []
            for years in (1, 10):
                path = folder / f"{lines.__name__}_{years}.csv"
                with path.open("w") as file:
                    file.writelines(lines(years))
                results.append(_import(path))
            (short_s, _), (seconds, mb) = results
            peer = (
                f", {seconds / _run(folder, '-c', _PEER, path, separator)[0]:.1f} times pandas"
                if separator
                else ""
            )
            print(
                f"{lines.__name__}: ten years ({path.stat().st_size / 1e6:.0f} MB) "
                f"in {seconds:.1f} s and {mb:.0f} MB, "
                f"{seconds / short_s:.1f} times one year{peer}"
            )
            missed |= seconds > MOST_SECONDS or mb > MOST_MB or seconds > MOST_GROWTH * short_s
        for path in _harmful_files(folder):
            seconds, _ = _import(path, code=2)
            print(f"{path.name}: refused in {seconds:.1f} s")
            missed |= seconds > MOST_SECONDS_TO_REFUSE
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
