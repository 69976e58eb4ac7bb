"""Giving a site its weather: from files, or from the services that its site file turns on."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

import numpy as np

from monitor.jobs.setup.weather_calls import fetch_weather
from monitor.jobs.setup.weather_choice import modelled_generation
from monitor.model.calendar import SLOTS_PER_HOUR, day_of, epoch_ms
from monitor.model.errors import InputError
from monitor.model.site import Site
from monitor.model.weather import HOUR_S, HOURS_PER_DAY, Column
from monitor.solar.baseline import first_year_kwh_per_kwp
from monitor.solar.sun import distance_km, sun_at
from monitor.sources.disk import read_bytes
from monitor.sources.weather.files import MAX_WEATHER_BYTES, read_weather
from monitor.sources.weather.samples import WeatherFile
from monitor.store import weather as stored
from monitor.store.assessments import forget_assessment
from monitor.store.database import Store
from monitor.store.sites import load_site

_FARTHEST_KM = 300
_MOST_HOURS_OFF = 1.5


@dataclass(frozen=True, slots=True)
class WeatherSummary:
    site: str
    basis: str
    rough: bool
    first_year_kwh_per_kwp: float
    actual_start: date | None
    actual_end: date | None
    actual_hours: int


def show_weather(store: Store, site_id: str) -> WeatherSummary:
    with store.reading() as connection:
        model = modelled_generation(connection, load_site(connection, site_id))
    hours: list[int] = []
    if model.actual is not None:
        known = np.flatnonzero(~np.isnan(model.actual[Column.GHI_W_M2]))
        hours = (known + model.actual.first_hour).tolist()
    ends = [day_of(hour * SLOTS_PER_HOUR, model.site.zone) for hour in hours[:1] + hours[-1:]]
    start, end = ends or (None, None)
    yearly = round(first_year_kwh_per_kwp(model), 1)
    return WeatherSummary(site_id, model.basis, model.rough, yearly, start, end, len(hours))


def add_weather(store: Store, site_id: str, paths: Sequence[Path], now: datetime) -> WeatherSummary:
    """A typical year replaces the last one. Actual weather replaces the hours that it gives."""
    with store.reading() as connection:
        site = load_site(connection, site_id)
    files = [read_weather(read_bytes(p, MAX_WEATHER_BYTES), str(p), site.zone) for p in paths]
    for path, file in zip(paths, files, strict=True):
        _check_belongs(file, site, str(path))
    if sum(file.typical for file in files) > 1:
        raise InputError("A site has one typical year, and these files hold several. Give one.")
    with store.writing() as connection:
        for file in files:
            if file.typical:
                stored.save_typical_year(
                    connection, stored.own_place(site), file.weather, file.source
                )
            else:
                stored.save_actual_weather(
                    connection, stored.own_place(site), file.weather, epoch_ms(now)
                )
        forget_assessment(connection, site.id)
    return show_weather(store, site_id)


def remove_weather(store: Store, site_id: str) -> WeatherSummary:
    """Forget what the site's own files gave."""
    with store.writing() as connection:
        stored.delete_weather(connection, stored.own_place(load_site(connection, site_id)))
        forget_assessment(connection, site_id)
    return show_weather(store, site_id)


def fetch_site_weather(
    store: Store, site_id: str, now: datetime
) -> tuple[WeatherSummary, str | None]:
    """What the site has afterwards, and what failed."""
    with store.reading() as connection:
        site = load_site(connection, site_id)
    if not (site.weather.open_meteo or site.weather.pvgis):
        raise InputError(
            f"Site '{site.id}' turns no weather service on. Under [weather] in its file, set "
            "open_meteo = true or pvgis = true."
        )
    failure = fetch_weather(store, site, now)
    with store.writing() as connection:
        forget_assessment(connection, site.id)
    return show_weather(store, site_id), failure


def _check_belongs(file: WeatherFile, site: Site, place: str) -> None:
    """Weather of another place, clock or unit would mislead without ever looking wrong."""
    if file.position is not None:
        away_km = distance_km(site.latitude, site.longitude, *np.array(file.position)[:, None])[0]
        if not away_km <= _FARTHEST_KM:
            raise InputError(
                f"{place} is for {file.position[0]:g}, {file.position[1]:g}, which is "
                f"{away_km:,.0f} km from site '{site.id}'. Give a file from within "
                f"{_FARTHEST_KM} km, or correct the site's position."
            )
    ghi = file.weather[Column.GHI_W_M2]
    known = ~np.isnan(ghi)
    if not known.any():
        raise InputError(f"{place} has no sunlight figures. Fill in ghi_w_m2.")
    times_s = file.weather.times_s[known]
    clear = sun_at(times_s, site.latitude, site.longitude).clear_ghi_w_m2
    if known.sum() < 3 * HOURS_PER_DAY or clear.mean() < 20:
        return
    if not 0.05 < (share := ghi[known].sum() / clear.sum()) < 1.5:
        raise InputError(
            f"{place} has {share:.1%} of the sunlight of a clear sky at site '{site.id}'. Give "
            "W/m² on level ground, with times that state their offset, like 2026-06-15T10:00Z."
        )
    clock = np.exp(2j * np.pi * times_s / (HOURS_PER_DAY * HOUR_S))
    late_h = np.angle((ghi[known] @ clock) / (clear @ clock)) * HOURS_PER_DAY / (2 * np.pi)
    if abs(late_h) > _MOST_HOURS_OFF:
        raise InputError(
            f"{place}: its sunlight is {abs(late_h):.1f} hours {'late' if late_h > 0 else 'early'} "
            f"for site '{site.id}'. Write times with their offset, like 2026-06-15T10:00Z."
        )
