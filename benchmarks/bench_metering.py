"""Metering's accuracy under faults, the size of a thinned year, and its speed.

Run from the project's root: python -m benchmarks.bench_metering [accuracy] [size] [speed]
"""

import sys
import tempfile
import time
from collections import Counter
from datetime import date, timedelta
from functools import partial

import numpy as np
import pandas as pd

from monitor.jobs.intake.meter import meter_pending, remeter_site
from monitor.jobs.intake.thin import thin_readings
from monitor.jobs.usage.energy import read_site_energy
from monitor.metering.complete import LOOK_AHEAD_SLOTS, LOOK_BACK_SLOTS, complete_energy
from monitor.metering.spread import spread_energy
from monitor.model.calendar import SLOT_S, Period
from monitor.model.energy import Channel, Quality
from monitor.model.readings import Reading
from monitor.store.database import Store
from simulators.counters import awake, counted_wh, truth_around
from simulators.home import Home
from tests.support.faulty_months import meter_faulty_month
from tests.support.metering import NOW, add, every, everything, feed, key
from tests.support.sites import put_site, utc

SITE_MONTHS = 200
MOST_ERROR = 0.001
MOST_MB_A_YEAR = 20
MOST_TIMES_PANDAS = 3


def cpu_s(work, repeats=1):
    started = time.process_time()
    for _ in range(repeats):
        work()
    return (time.process_time() - started) / repeats


def accuracy(store):
    outcomes = [each for seed in range(SITE_MONTHS) for each in meter_faulty_month(store, seed)]
    faults = Counter(fault for outcome in outcomes for fault in outcome.faults)
    worst = max(outcome.error_wh / max(outcome.true_wh, 1) for outcome in outcomes)
    unflagged = sum(len(outcome.unflagged) for outcome in outcomes)
    print(f"{SITE_MONTHS} site-months, {faults.total()} faults of {len(faults)} kinds")
    print(f"worst error {worst:.4%} (at most {MOST_ERROR:.1%}); {unflagged} losses unflagged")
    return worst <= MOST_ERROR and not unflagged


def busy_day(home, day, noise):
    """A four-register meter and a four-input microinverter, with power and daily counters too."""
    times_s = int(utc(f"{day}T00:00").timestamp()) + np.arange(0, 86_400, 10)
    truth = truth_around(home, times_s)
    flows = [(key("generation", source="dtu"), truth.generation_wh)]
    for number in "1234":
        share = truth.generation_wh * (9 + int(number)) // 46
        flows.append((key("generation", source="dtu", panel_input=number), share))
    flows += [(key("import"), truth.import_wh), (key("export"), truth.export_wh)]
    peak = (truth.starts_s // 3600 % 24 - 6) % 24 < 16
    for series, slot_wh in flows:
        solar = series.channel is Channel.GENERATION
        watts = slot_wh[(times_s - truth.starts_s[0]) // SLOT_S] * 4
        columns = {
            series._replace(kind="power"): np.rint(watts * noise.normal(10, 1, len(watts))) * 100
        }
        if solar:
            today = counted_wh(truth, slot_wh, times_s) * 1000
            columns |= {series._replace(kind="daily"): today, series: today}
        else:
            for register, running in (("t1", peak), ("t2", ~peak)):
                counted = counted_wh(truth, slot_wh * running, times_s) * 1000
                columns[series._replace(register=register)] = counted
        sent = awake(truth, times_s) | (not solar)
        yield from ((name, times_s[sent], values[sent]) for name, values in columns.items())


def size(store):
    """Days at the equinox stand for the year. Stamps and arrivals wander by milliseconds."""
    site, home, noise = put_site(store), Home(), np.random.default_rng(1)
    lifetimes, sizes, count = Counter(), [], 0
    warm_days, days = 4, 24
    for number in range(days):
        day = date(2026, 3, 9) + timedelta(days=number)
        for series, times_s, values in busy_day(home, day, noise):
            if series.kind == "lifetime":
                values = values - values[0] + lifetimes[series] + 10**9 * (number == 0)
                lifetimes[series] = values[-1]
            times_ms = times_s * 1000 + noise.integers(0, 1000, len(times_s))
            arrivals_ms = times_ms + noise.integers(0, 250, len(times_s))
            columns = (times_ms.tolist(), values.astype(int).tolist(), arrivals_ms.tolist())
            add(store, list(map(partial(Reading, series), *columns)))
            count += len(times_s)
        if number + 1 in (warm_days, days):
            meter_pending(store, NOW)
            before = everything(store)
            thin_readings(store, NOW)
            with store.writing() as connection:
                remeter_site(connection, site.id)
            meter_pending(store, NOW)
            assert everything(store) == before, "thinning changed an interval"
            with store.reading() as connection:
                pages, free, page_bytes = (
                    connection.exec_driver_sql(f"PRAGMA {name}").scalar()
                    for name in ("page_count", "freelist_count", "page_size")
                )
            sizes.append((pages - free) * page_bytes)
    mb_a_year = (sizes[1] - sizes[0]) / (days - warm_days) * 365 / 1e6
    print(f"{len(before)} series, {count // days:,} readings a day: ", end="")
    print(f"{mb_a_year:.1f} MB a year with intervals (at most {MOST_MB_A_YEAR})")
    return mb_a_year <= MOST_MB_A_YEAR


def speed(store):
    edges_ms = 1_500_000_000_000 + np.arange(1_000_001) * 300_000
    milliwh = np.random.default_rng(1).integers(0, 10**6, 1_000_000)
    rows = (edges_ms[:-1], edges_ms[1:], milliwh, Quality.MEASURED, Channel.IMPORT, (52, 5))
    series = pd.Series(milliwh, pd.to_datetime(edges_ms[:-1], unit="ms"))
    ours_s = cpu_s(lambda: spread_energy(*rows), 5)
    ratio = ours_s / cpu_s(lambda: series.resample("15min").sum(), 5)
    print(f"a million rows into slots: {ours_s:.3f} s, {ratio:.1f} times pandas' resample", end=" ")
    print(f"(at most {MOST_TIMES_PANDAS})")

    sites = [put_site(store, id=f"site-{number}") for number in range(100)]
    keys = [key(name, site=s.id) for s in sites for name in ("generation", "import", "export")]
    for start in ("2026-05-15T00:00", "2026-07-02T00:00"):
        feed(store, [r for each in keys[3:] for r in every(each, [100] * 30, start, minutes=1)])
    feed(store, [r for each in keys[:3] for r in every(each, range(5000), "2026-05-15T00:00", 15)])
    add(store, [r for each in keys[3:] for r in every(each, [100.1], "2026-07-02T00:30")])
    each_s = cpu_s(lambda: meter_pending(store, NOW)) / len(keys[3:])
    print(f"metering one series' new readings: {each_s * 1000:.2f} ms")

    june = Period.month_of(date(2026, 6, 1)).slots(sites[0].zone)
    around = range(june.start - LOOK_BACK_SLOTS, june.stop + LOOK_AHEAD_SLOTS)
    with store.reading() as connection:

        def month():
            reported = read_site_energy(connection, sites[0], around)
            complete_energy(sites[0], reported, june, lambda _: None)

        print(f"reading and completing a site-month: {cpu_s(month, 200) * 1000:.2f} ms")
    return ratio <= MOST_TIMES_PANDAS


def main():
    parts = {part.__name__: part for part in (accuracy, size, speed)}
    met = []
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as folder:
            store = Store(folder)
            met.append(parts[name](store))
            store.close()
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
