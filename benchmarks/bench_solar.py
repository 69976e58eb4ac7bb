"""The baseline against PVWatts, degradation against RdTools, and faults planted in real roofs.

It needs SUNLEDGER_REFERENCE_DATA. For speed, the peer is PySAM's PVWatts on one weather year.
"""

import os
import sys
import time
from collections.abc import Callable
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from monitor.model.calendar import Period
from monitor.solar.baseline import from_site_file
from monitor.solar.days import Days, daily_energy
from monitor.solar.degradation import measure_rate, usable_days
from simulators.home import PLACES, random_home
from tests.support import pv
from tests.support.sites import make_site

ROOFS = ((20, 180), (40, 180), (30, 90), (30, 270))
RDTOOLS_RATES = {"pvdaq4": -0.49, "pvdaq1278": -0.21}
STARTS = [date(2016, 9, 1) + timedelta(days=16 * step) for step in range(20)]
# Name, share of output left, kind, days of data, and the share that must be found.
FAULTS = (("Outage", 0, "outage", 2, 0.95), ("15% loss", 0.85, "partial_loss", 14, 0.9))


def cpu_s(work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def report(line: str, met: bool = True) -> bool:
    print(f"{line}{'' if met else '  MISSED'}", flush=True)
    return met


def baseline(peer_s: float) -> list[bool]:
    errors = [
        pv.baseline_kwh(name, *roof) / pv.pvwatts_kwh(pv.PVLIB_DATA / name, *roof) - 1
        for name in pv.WEATHER_YEARS
        for roof in ROOFS
    ]
    site = make_site(latitude=47.3, longitude=8.5)
    year, life = (Period(date(2023, 1, 1), date(n, 12, 31)).slots(site.zone) for n in (2023, 2047))
    first_s = cpu_s(lambda: from_site_file(site).milliwh(year))
    life_s = cpu_s(lambda: from_site_file(site).milliwh(life))
    return [
        report(
            f"Baseline against PVWatts: {min(errors):+.1%} to {max(errors):+.1%}",
            max(map(abs, errors)) <= 0.025,
        ),
        report(
            f"A new place: {first_s:.3f} s, {first_s / peer_s:.2f} x peer", first_s < 2 * peer_s
        ),
        report(f"25 years: {life_s:.3f} s, {life_s / peer_s:.2f} x peer", life_s < 3 * peer_s),
    ]


def degradation(data: Path, name: str, peer_s: float) -> bool:
    site, generation = pv.real_system(data, name)
    period = pv.outlook_of(site, generation).days.period

    def measure() -> float:
        energy = daily_energy(Days(site, period), generation)
        return measure_rate(energy, usable_days(energy)).percent_per_year

    rate, seconds = measure(), min(cpu_s(measure) for _ in range(5))
    whole_s = cpu_s(lambda: pv.examine(site, generation))
    return report(
        f"{name}: {rate:.2f}% a year (RdTools {RDTOOLS_RATES[name]}) in {seconds:.3f} s, "
        f"{seconds / peer_s:.2f} x peer; with the search for faults {whole_s:.2f} s",
        abs(rate - RDTOOLS_RATES[name]) <= 0.35 and seconds < 0.1,
    )


def planted(data: Path, name: str, share: float, kind: str, days: int, least: float) -> bool:
    errors = [
        pv.plant_in_fleet(data, number, start, days, share, kind, days)
        for start in STARTS
        for number in pv.HEALTHY_HOMES
    ]
    found = [error for error in errors if error is not None]
    close = sum(abs(error) <= 0.15 for error in found) / len(errors)
    return report(
        f"{name}, {len(errors)} planted: {len(found) / len(errors):.1%} found within {days} days, "
        f"{close:.1%} with lost kWh within 15% too",
        close >= least,
    )


def false_alarms(data: Path) -> list[bool]:
    """Every third morning is replayed, because an alarm that is later withdrawn was still sent."""
    alarms = {
        (number, kind, start.replace(day=1))
        for step in range(3, 366, 3)
        for number in pv.HEALTHY_HOMES
        for kind, start, _ in pv.listed(
            pv.examine_in_fleet(data, number, date(2016, 8, 1) + timedelta(step))
        )
    }
    homes = [
        random_home(seed, place, weather_seed=seed) for place in PLACES for seed in range(10, 16)
    ]
    lone = [pv.examine(*pv.simulated(home, date(2027, 1, 1), stated=False)[:2]) for home in homes]
    errors = [
        (each.measured.percent_per_year + 100 * home.degradation_per_year, each.measured)
        for home, each in zip(homes, lone, strict=True)
    ]
    covered = sum(abs(error) <= 1.96 * rate.standard_error for error, rate in errors)
    count = sum(len(each.findings) for each in lone)
    return [
        report(
            f"False alarms, real fleet: {len(alarms)} in 9 site-years {sorted(alarms)}",
            len(alarms) <= 4,
        ),
        report(f"False alarms, lone simulated sites: {count} in 120 site-years", count <= 12),
        report(
            f"Their rates from five years: mean error {np.mean([abs(e) for e, _ in errors]):.2f}, "
            f"{covered} of {len(homes)} inside the interval",
            covered >= 0.85 * len(homes),
        ),
    ]


def main() -> int:
    data = Path(os.environ.get("SUNLEDGER_REFERENCE_DATA", ""))
    if not (data / "fleet").is_dir():
        sys.exit("Set SUNLEDGER_REFERENCE_DATA to the folder of reference data.")
    weather = pv.PVLIB_DATA / pv.WEATHER_YEARS[0]
    peer_s = min(cpu_s(lambda: pv.pvwatts_kwh(weather, 20, 180)) for _ in range(3))
    print(f"Peer: {peer_s:.3f} s")
    met = baseline(peer_s)
    met += [degradation(data, name, peer_s) for name in RDTOOLS_RATES]
    met += [planted(data, *fault) for fault in FAULTS]
    met += false_alarms(data)
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
