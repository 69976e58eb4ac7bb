"""What the monitored sites in each region really yield."""

from collections import defaultdict
from collections.abc import Callable
from datetime import datetime
from statistics import fmean

import numpy as np
from sqlalchemy import Connection

from monitor.jobs.billing.period_energy import PeriodEnergy
from monitor.jobs.intake.meter import meter_pending
from monitor.jobs.usage.energy import reported_slots
from monitor.metering.quality import is_actual
from monitor.model.calendar import day_of, months_between
from monitor.model.energy import Channel
from monitor.model.errors import InputError
from monitor.model.site import Site
from monitor.model.vectors import Floats
from monitor.planning.regions.study import RegionTable
from monitor.store.database import Store
from monitor.store.series_reader import SeriesReader
from monitor.store.sites import load_site

_LEAST_MEASURED_SHARE = 0.9
_LATEST_MONTHS = 37


def measured_yields(
    store: Store, table: RegionTable, now: datetime, note: Callable[[str], None]
) -> Floats:
    """In kWh per kWp a year, weighted by the sites' sizes. NaN where there is none."""
    yields = np.full(len(table.names), np.nan)
    for row, site_ids in enumerate(table.sites):
        if not site_ids:
            continue
        with store.reading() as connection:
            try:
                sites = [load_site(connection, site_id) for site_id in site_ids]
            except InputError as error:
                raise table.error(row, str(error)) from None
        meter_pending(store, now, [site.id for site in sites])
        with store.reading() as connection:
            found = [(site, _yearly_kwh_per_kwp(connection, site, now)) for site in sites]
        if short := [site.id for site, kwh in found if kwh is None]:
            note(f"{table.names[row]}: left out, with no whole year measured: {', '.join(short)}.")
        if whole := [(kwh, site.kwp) for site, kwh in found if kwh is not None]:
            yields[row] = fmean([kwh for kwh, _ in whole], [kwp for _, kwp in whole])
            note(
                f"{table.names[row]}: the yield of {yields[row]:,.0f} kWh per kWp is measured, "
                f"on {len(whole)} of its sites. Production and LCOE follow it."
            )
    return yields


def _yearly_kwh_per_kwp(connection: Connection, site: Site, now: datetime) -> float | None:
    """It takes each of the twelve months, because part of a year would show only its season."""
    slots = reported_slots(connection, site.id)
    if not slots:
        return None
    last_day = min(day_of(slots[-1], site.zone), site.today(now))
    by_month = defaultdict(list)
    for month in months_between(day_of(slots[0], site.zone), last_day)[-_LATEST_MONTHS:]:
        kwp = site.kwp_on(month.end)
        if month.start < site.commissioned or not kwp or kwp != site.kwp_on(month.start):
            continue
        if (
            energy := PeriodEnergy(SeriesReader(connection, [site.id]), site, month)
            .complete()
            .energy
        ):
            generation = energy.channels[Channel.GENERATION]
            if is_actual(generation).mean() >= _LEAST_MEASURED_SHARE:
                by_month[month.start.month].append(generation.total_kwh / kwp)
    return sum(map(fmean, by_month.values())) if len(by_month) == 12 else None
