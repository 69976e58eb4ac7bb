"""How often a real system's next year of generation falls inside the forecast range.

It needs SUNLEDGER_REFERENCE_DATA. Everything is exported at one price, so savings follow
generation. The records have gaps, so the truth and the forecast are compared on the days known.
"""

import os
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from monitor.jobs.returns.forecast import make_forecast
from monitor.jobs.returns.history import read_history
from monitor.model.calendar import ONE_DAY, Period, add_months, month_label
from monitor.model.energy import MILLIWH_PER_KWH, Channel
from monitor.model.readings import SeriesKey, SeriesKind
from monitor.model.site import ExpectedUse
from monitor.solar.days import Days, daily_energy
from monitor.store.intervals import ensure_series, write_intervals
from tests.support.books import LATER
from tests.support.forecasts import add_site, scratch_store
from tests.support.pv import SYSTEMS, real_system

LEAST_DAYS_KNOWN, LEAST_INSIDE = 250, 0.6


def trials(site, generation):
    """The error of each year's forecast, made every six months, and whether it was in range."""
    site = site.model_copy(update={"consumption": ExpectedUse(yearly_kwh=0), "lifetime_years": 10})
    with scratch_store() as store:
        add_site(store, site)
        with store.writing() as connection:
            key = SeriesKey(site.id, "file:1", Channel.GENERATION, SeriesKind.ENERGY)
            write_intervals(connection, ensure_series(connection, key), generation, 0)
        for months in range(13, 96, 6):
            as_of = add_months(site.commissioned, months, 1)
            days = Days(site, Period(as_of, add_months(as_of, 12) - ONE_DAY))
            true_kwh = daily_energy(days, generation.over(days.slots)).kwh
            known = ~np.isnan(true_kwh)
            if known.sum() < LEAST_DAYS_KNOWN:
                continue
            with store.reading() as connection:
                history = read_history(connection, site.id, LATER, as_of)
                # Gaps in the past are no part of this question.
                later = history.site.model_copy(update={"commissioned": as_of})
                forecast = make_forecast(connection, replace(history, site=later))
            kwh = days.total(history.flows(days.period).generation) / MILLIWH_PER_KWH
            error = true_kwh[known].sum() / kwh[known].sum() - 1
            band = next(p for p in forecast.band if p.period == month_label(days.period.end))
            yield error, abs(error) <= (band.high - band.low) / (band.high + band.low)


def main():
    folder, found = Path(os.environ["SUNLEDGER_REFERENCE_DATA"]), []
    for name in SYSTEMS:
        own = list(trials(*real_system(folder, name)))
        print(name, *(f"{error:+.1%}{'' if inside else '!'}" for error, inside in own))
        found += own
    errors, inside = np.transpose(found)
    print(
        f"Median error {np.median(np.abs(errors)):.1%}; {inside.sum():.0f} of {len(found)} inside"
    )
    return int(inside.mean() < LEAST_INSIDE)


if __name__ == "__main__":
    sys.exit(main())
