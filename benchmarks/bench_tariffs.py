"""A site-year of both bills on a tiered time-of-use tariff, beside SAM's Utilityrate5.

SAM is timed on `execute()` alone, with its inputs already assigned. Our time includes reading
the tariff, laying out each site's periods, and every line of every bill.
"""

import json
import sys
import time
from datetime import date
from decimal import Decimal

import numpy as np

from monitor.model.calendar import Period
from monitor.model.energy import MILLIWH_PER_KWH, Channel, Intervals, SiteEnergy
from monitor.tariffs import (
    Account,
    Carried,
    TariffSource,
    bill_period,
    billing_periods,
    parse_tariff,
)
from monitor.tariffs.urdb import NetMetering, from_urdb
from tests.support.sam import assign_power, sam_bills, sam_model

SITES, SITES_A_TURN = 1000, 25
MOST_OF_SAMS_TIME = 1 / 3
MOST_DIFFERENCE = 0.02
# SAM's year starts on a Monday and has no clock changes.
YEAR, ZONE = Period(date(2018, 1, 1), date(2018, 12, 31)), "Etc/GMT+7"
RECORD = {
    "energyratestructure": [
        [
            {"max": 250, "rate": r, "sell": sell, "unit": "kWh"},
            {"rate": r + 0.0625, "sell": sell, "unit": "kWh"},
        ]
        for r, sell in ((0.125, 0.05), (0.25, 0.09))
    ],
    "energyweekdayschedule": [[int(16 <= hour < 21) for hour in range(24)]] * 12,
    "energyweekendschedule": [[0] * 24] * 12,
    "fixedchargefirstmeter": 5,
    "fixedchargeunits": "$/month",
}


def home(seed):
    random = np.random.default_rng(seed)
    hours = np.arange(365 * 96) / 4
    sun = np.maximum(np.sin((hours % 24 - 6) / 12 * np.pi), 0) * np.repeat(random.random(365), 96)
    generation = (sun * random.uniform(2, 8) / 4 * MILLIWH_PER_KWH).astype(np.int64)
    consumption = random.gamma(2, random.uniform(0.05, 0.2) * MILLIWH_PER_KWH, len(hours))
    consumption = consumption.astype(np.int64)
    channels = {
        Channel.GENERATION: generation,
        Channel.CONSUMPTION: consumption,
        Channel.IMPORT: np.maximum(consumption - generation, 0),
        Channel.EXPORT: np.maximum(generation - consumption, 0),
    }
    slots = YEAR.slots(Account(ZONE, YEAR.start).zone)
    return SiteEnergy(slots, {c: Intervals.of(slots.start, flow) for c, flow in channels.items()})


def bill_year(tariff, account, energy):
    carried, year = Carried(), []
    for period in billing_periods(tariff, account, YEAR.start, YEAR.end):
        bills = bill_period(tariff, account, period, energy, carried)
        carried = bills.carried
        year.append((float(bills.with_solar.total), float(bills.without_solar.total)))
    return year


def compare(metering):
    model = sam_model(RECORD, metering)
    text = from_urdb(json.dumps(RECORD), "the record", "bench", metering)
    started = time.process_time()
    tariff = parse_tariff(TariffSource(text), "the tariff")
    ours_s, sam_s, worst = time.process_time() - started, 0.0, 0.0
    # In turns, so that both meet the same load on the machine and few homes are held at once.
    for first in range(0, SITES, SITES_A_TURN):
        sites = range(first, first + SITES_A_TURN)
        homes = [home(site) for site in sites]
        accounts = [Account(ZONE, YEAR.start, ((YEAR.start, Decimal(site)),)) for site in sites]
        started = time.process_time()
        years = [bill_year(tariff, *site) for site in zip(accounts, homes, strict=True)]
        ours_s += time.process_time() - started

        for energy, year in zip(homes, years, strict=True):
            flows = (energy.channels[c].milliwh for c in (Channel.GENERATION, Channel.CONSUMPTION))
            assign_power(model, *(flow * 4 / MILLIWH_PER_KWH for flow in flows))
            started = time.process_time()
            model.execute(0)
            sam_s += time.process_time() - started
            worst = max(worst, np.abs(np.transpose(year) - sam_bills(model)).max())
    print(
        f"{metering.name}: {ours_s / SITES * 1000:.2f} ms a site-year, SAM "
        f"{sam_s / SITES * 1000:.2f} ms, ratio {ours_s / sam_s:.2f} (target "
        f"{MOST_OF_SAMS_TIME:.2f}); bills differ by at most {worst:.4f}"
    )
    return ours_s / sam_s <= MOST_OF_SAMS_TIME and worst <= MOST_DIFFERENCE


def main():
    met = [compare(NetMetering(name)) for name in ("net_metering_money", "net_billing")]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
