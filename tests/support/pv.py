"""Real and made-up generation records, ready for the detectors."""

from datetime import UTC, date, timedelta
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib

from monitor.metering.shape import slot_weights
from monitor.model.calendar import Period, day_of
from monitor.model.energy import Channel, Intervals, Quality
from monitor.model.readings import SeriesKey, SeriesKind
from monitor.solar.baseline import from_site_file, from_typical_year
from monitor.solar.days import Days
from monitor.solar.diagnosis import as_neighbour, diagnose
from monitor.solar.outlook import Outlook
from monitor.sources.weather.files import read_weather
from monitor.store.intervals import ensure_series, write_intervals
from tests.support.sites import make_site, put_site

PVLIB_DATA = Path(pvlib.__file__).parent / "data"
WEATHER_YEARS = ("723170TYA.CSV", "703165TY.csv", "12839.tm2")
FLEET_KWP = {1: 4, 2: 4, 3: 4, 4: 5, 5: 4, 6: 4, 7: 4, 8: 4, 9: 4, 12: 5, 15: 5, 16: 5}
# Latitude, longitude, zone and kWp. Orientation is left out, as most owners leave it out.
SYSTEMS = {
    "pvdaq4": (39.7406, -105.1774, "America/Denver", 1.0),
    "pvdaq1278": (36.1952, -115.1582, "America/Los_Angeles", 171.36),
    "pvdaq1300": (27.7701, -82.629, "America/New_York", 2.7),
    "pvdaq50_satellite": (39.7406, -105.1775, "America/Denver", 3.4),
}


def hourly_intervals(times, wh):
    hours = pd.to_datetime(times, utc=True).to_numpy("datetime64[h]").astype(np.int64)
    by_hour = np.full(hours.max() - hours.min() + 1, np.nan)
    by_hour[hours - hours.min()] = np.maximum(wh, 0)
    by_slot = np.repeat(by_hour, 4)
    quality = np.where(np.isnan(by_slot), Quality.MISSING, Quality.SPREAD).astype(np.uint8)
    return Intervals(int(hours.min()) * 4, (np.nan_to_num(by_slot) * 250).astype(np.int64), quality)


def site_at(latitude, longitude, zone, kwp, commissioned, **changes):
    place = {"latitude": latitude, "longitude": longitude, "timezone": zone}
    return make_site(**place, commissioned=commissioned, **({"arrays": [{"kwp": kwp}]} | changes))


@cache
def real_system(reference_data, name):
    table = pd.read_csv(reference_data / "pv" / f"{name}_hourly.csv")
    first = date.fromisoformat(table.time_utc[0][:10])
    return site_at(*SYSTEMS[name], first), hourly_intervals(table.time_utc, table.power_w)


@cache
def fleet_home(reference_data, number):
    table = pd.read_csv(reference_data / "fleet" / f"home-{number:02d}.csv")
    place = (34.16, -117.44, "America/Los_Angeles", FLEET_KWP[number])
    site = site_at(*place, date(2016, 8, 1), id=f"home-{number:02d}")
    return site, hourly_intervals(table.start, table.generation_wh)


def outlook_of(site, generation, before=None, model=None):
    last = day_of(generation.slots.stop - 1, site.zone)
    if before:
        last = min(last, before - timedelta(days=1))
    return Outlook(Days(site, Period(site.commissioned, last)), model or from_site_file(site))


def witness(site, generation, before=None):
    outlook = outlook_of(site, generation, before)
    return as_neighbour(outlook, {Channel.GENERATION: generation.over(outlook.days.slots)})


def examine(site, generation, neighbours=(), before=None, model=None, meter=None, **more):
    outlook = outlook_of(site, generation, before, model)
    channels = {Channel.GENERATION: generation} | (meter or {})
    cut = {channel: each.over(outlook.days.slots) for channel, each in channels.items()}
    return diagnose(outlook, cut, [each for each in neighbours if each], **more)


def scaled(site, generation, first, days, share):
    """A fault planted from the first day, and the kWh that it costs."""
    slots = Period(first, first + timedelta(days=days - 1)).slots(site.zone)
    milliwh = generation.milliwh.copy()
    at = slice(slots.start - generation.first_slot, slots.stop - generation.first_slot)
    milliwh[at] = milliwh[at] * share
    faulty = Intervals(generation.first_slot, milliwh, generation.quality)
    return faulty, generation.total_kwh - faulty.total_kwh


def listed(diagnosis):
    """Kind, first day and last day (None while it lasts) of each finding."""
    day = diagnosis.outlook.days.day
    return [
        (str(each.kind), day(each.span.start), None if each.lasting else day(each.span.stop - 1))
        for each in diagnosis.findings
    ]


def simulated(home, end, stated=True):
    """A simulated home's site, its generation up to the day before `end`, and its truth."""
    truth = home.energy(home.commissioned, end)
    roof = home.roofs[0]
    array = {"kwp": roof.kwp} | ({"tilt": roof.tilt, "azimuth": roof.azimuth} if stated else {})
    place = (home.latitude, home.longitude, home.timezone, home.kwp, home.commissioned)
    site = site_at(*place, id=home.id, arrays=[array], export_limit_kw=home.export_limit_kw)
    return site, measured(truth, truth.generation_wh), truth


def measured(truth, wh):
    return Intervals.of(int(truth.starts_s[0]) // 900, wh * 1000)


# The homes with no fault and no stretch of filled-in data that shows as one.
HEALTHY_HOMES = (1, 2, 3, 4, 5, 6, 8, 9, 12)


@cache
def fleet_witness(reference_data, number, before):
    return witness(*fleet_home(reference_data, number), before)


def examine_in_fleet(reference_data, number, before=None, generation=None):
    """With the neighbours that the service would take: the first eight that work."""
    site, own = fleet_home(reference_data, number)
    others = [fleet_witness(reference_data, n, before) for n in FLEET_KWP if n != number]
    return examine(site, generation or own, [each for each in others if each][:8], before)


def plant_in_fleet(reference_data, number, first, days, share, kind, seen_after):
    """The error of the lost kWh, if the fault is found from `seen_after` days of data."""
    site, healthy = fleet_home(reference_data, number)
    faulty, lost_kwh = scaled(site, healthy, first, min(days, seen_after), share)
    diagnosis = examine_in_fleet(reference_data, number, first + timedelta(seen_after), faulty)
    start = (first - site.commissioned).days
    found = [
        each.total_kwh
        for each in diagnosis.findings
        if each.kind == kind and each.span.stop > start and each.span.start < start + days
    ]
    return sum(found) / lost_kwh - 1 if found else None


def pvwatts_kwh(weather_file, tilt, azimuth):
    """NREL's PVWatts v8 for 5 kWp on a roof, with its usual settings."""
    from PySAM import Pvwattsv8

    model = Pvwattsv8.new()
    model.SolarResource.assign({"solar_resource_file": str(weather_file), "use_wf_albedo": 0})
    model.SolarResource.albedo = [0.2] * 12
    design = {"system_capacity": 5, "array_type": 1, "module_type": 0, "dc_ac_ratio": 1.2}
    design |= {"losses": 14.08, "inv_eff": 96, "tilt": tilt, "azimuth": azimuth}
    model.SystemDesign.assign(design)
    model.execute()
    return model.Outputs.ac_annual


def put_intervals(store, site, intervals, channel="generation", source="inverter", **key):
    """Straight into the store, as if the named device or file had given them."""
    kind = SeriesKind.ENERGY if source.startswith("file:") else SeriesKind.LIFETIME
    with store.writing() as connection:
        stored = ensure_series(
            connection, SeriesKey(site.id, source, Channel(channel), kind, **key)
        )
        write_intervals(connection, stored, intervals, 0)


def put_home(store, home, end, **site_changes):
    """A simulated home whose inverter and meter have reported up to the day before `end`."""
    site, generation, truth = simulated(home, end)
    document = site.model_dump(exclude_unset=True) | {
        "devices": [{"id": "inverter"}, {"id": "meter"}]
    }
    site = put_site(store, **(document | site_changes))
    put_intervals(store, site, generation)
    for channel, intervals in meter_of(truth).items():
        put_intervals(store, site, intervals, channel, "meter")
    return site, truth


def meter_of(truth):
    return {
        Channel.IMPORT: measured(truth, truth.import_wh),
        Channel.EXPORT: measured(truth, truth.export_wh),
    }


@cache
def real_weather(name):
    """One of the typical years that pvlib ships."""
    return read_weather((PVLIB_DATA / name).read_bytes(), name, UTC)


def baseline_kwh(name, tilt, azimuth):
    """Our first year for the system of `pvwatts_kwh`."""
    file = real_weather(name)
    array = {"kwp": 5, "tilt": tilt, "azimuth": azimuth}
    site = site_at(*file.position, "UTC", 5, date(2023, 1, 1), arrays=[array])
    slots = Period(date(2023, 1, 1), date(2023, 12, 31)).slots(UTC)
    return from_typical_year(site, file.weather, name).milliwh(slots).sum() / 1e6


def as_totals(site, intervals, spans=None):
    """As metering would spread the total of each span of days; by default, of each whole day."""
    days = outlook_of(site, intervals).days
    own = intervals.over(days.slots)
    if spans is None:
        whole = np.flatnonzero(days.share_of_daylight(own.known) > 0.98)
        spans = [(days.day(index), 1) for index in whole]
    milliwh, quality = own.milliwh.copy(), own.quality.copy()
    weights = slot_weights(days.slots, Channel.GENERATION, (site.latitude, site.longitude))
    for first, count in spans:
        index = (first - days.period.start).days
        at = slice(*(days.edges[[index, index + count]] - days.slots.start))
        running = np.rint(np.cumsum(weights[at]) / weights[at].sum() * milliwh[at].sum())
        milliwh[at], quality[at] = np.diff(running, prepend=0), Quality.SPREAD
    return Intervals(own.first_slot, milliwh, quality)


def without(site, intervals, first, last):
    """With nothing reported from the first day to the last."""
    slots = Period(first, last).slots(site.zone)
    kept = ~np.isin(intervals.slots, slots)
    return Intervals(intervals.first_slot, intervals.milliwh * kept, intervals.quality * kept)
