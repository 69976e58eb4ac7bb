"""The best weather that a site has."""

from dataclasses import replace
from datetime import date

from sqlalchemy import Connection

from monitor.model.calendar import SLOTS_PER_HOUR, first_slot_of
from monitor.model.site import Site
from monitor.model.weather import Weather
from monitor.solar.baseline import TypicalGeneration, from_site_file, from_typical_year
from monitor.sources.weather.services import OPEN_METEO, PVGIS
from monitor.store.weather import own_place, read_actual_weather, read_typical_year


def typical_generation(connection: Connection, site: Site) -> TypicalGeneration:
    """In a typical year, knowing nothing of the site's own history."""
    for place in [own_place(site)] + [PVGIS.place_of(site)] * site.weather.pvgis:
        if found := read_typical_year(connection, place):
            return from_typical_year(site, *found)
    return from_site_file(site)


def modelled_generation(
    connection: Connection, site: Site, before: date | None = None
) -> TypicalGeneration:
    """The same, with the weather that came wherever that is known."""
    typical = typical_generation(connection, site)
    places = [own_place(site)] + [OPEN_METEO.place_of(site)] * site.weather.open_meteo
    actual = read_actual_weather(connection, places)
    if actual is not None and before is not None:
        hours = first_slot_of(before, site.zone) // SLOTS_PER_HOUR - actual.first_hour
        actual = Weather(actual.first_hour, actual.values[:hours]) if hours > 0 else None
    if actual is None:
        return typical
    credit = " (from Open-Meteo.com, CC BY 4.0)" if site.weather.open_meteo else ""
    otherwise = typical.basis[0].lower() + typical.basis[1:]
    basis = f"Actual weather{credit} where it is known, and otherwise {otherwise}"
    return replace(typical, actual=actual, basis=basis)
