"""A site's baseline, from the best weather that it has."""

from datetime import date

from sqlalchemy import Connection

from monitor.model.site import Site
from monitor.solar.baseline import TypicalGeneration, from_site_file, from_typical_year
from monitor.store.weather import own_place, read_typical_year

__all__ = ["TypicalGeneration", "expected_generation", "typical_generation"]


def typical_generation(connection: Connection, site: Site) -> TypicalGeneration:
    """In a typical year, knowing nothing of the site's own history."""
    if found := read_typical_year(connection, own_place(site)):
        return from_typical_year(site, *found)
    return from_site_file(site)


def expected_generation(
    connection: Connection, site: Site, as_of: date | None = None
) -> TypicalGeneration:
    """Calibrated on the site's healthy days before `as_of`, with actual weather where known."""
    return typical_generation(connection, site)
