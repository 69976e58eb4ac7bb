"""A site's baseline: typical, or calibrated on its own healthy days."""

from datetime import date

from sqlalchemy import Connection

from monitor.jobs.returns.condition import read_condition
from monitor.jobs.setup.weather_choice import modelled_generation
from monitor.model.energy import Channel
from monitor.model.site import Site
from monitor.solar.baseline import TypicalGeneration
from monitor.store.intervals import series_of


def expected_generation(
    connection: Connection, site: Site, as_of: date | None = None
) -> TypicalGeneration:
    """Calibrated on the site's healthy days before `as_of`, with actual weather where known."""
    if any(s.key.channel is Channel.GENERATION for s in series_of(connection, site.id)):
        return read_condition(connection, site, as_of).baseline
    return modelled_generation(connection, site, as_of)
