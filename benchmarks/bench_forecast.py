"""CPU time of a 25-year payback report, of reading a stored one, and of adding a fleet."""

import random
import sys
import time
from datetime import date

from monitor.jobs.returns.payback import report_payback, stored_payback
from monitor.jobs.setup.sites import add_sites
from monitor.model.calendar import add_months
from simulators.home import random_home
from tests.support.forecasts import add_home, live, noon, scratch_store

TODAY = date(2026, 1, 1)
CASES = (("flat", 0), ("flat", 2), ("us-ca-nem2", 2), ("nl-netting", 2), ("flat", 10))
RUNS, FLEET = 3, 200
MOST_REPORT_S, MOST_SHARE_TO_READ = 1.0, 0.02


def cpu_s(work, *arguments):
    began = time.process_time()
    work(*arguments)
    return time.process_time() - began


def time_report(tariff, years):
    """The median of homes in different places, which share no weather."""
    made, read = [], []
    with scratch_store() as store:
        for seed in range(RUNS):
            home = random_home(seed + 10 * years, commissioned=add_months(TODAY, -12 * years))
            add_home(store, home, tariff=tariff)
            if years:
                live(store, home, TODAY)
            made.append(cpu_s(report_payback, store, home.id, noon(TODAY)))
            with store.reading() as connection:
                read.append(cpu_s(stored_payback, connection, home.id))
    return sorted(made)[RUNS // 2], sorted(read)[RUNS // 2]


def time_fleet():
    days = (
        add_months(TODAY, -random.Random(seed).randrange(36), 1 + seed % 28)
        for seed in range(FLEET)
    )
    files = [(random_home(n, commissioned=day).site_file(), "site") for n, day in enumerate(days)]
    with scratch_store() as store:
        return cpu_s(add_sites, store, files, noon(TODAY)) / FLEET


def main():
    missed = False
    for tariff, years in CASES:
        made_s, read_s = time_report(tariff, years)
        print(f"{tariff}, {years} years settled: {made_s:.2f} s, stored {1000 * read_s:.1f} ms")
        missed |= made_s > MOST_REPORT_S or read_s > MOST_SHARE_TO_READ * made_s
    print(f"Adding {FLEET} unlike sites, up to 3 years old: {1000 * time_fleet():.0f} ms each")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
