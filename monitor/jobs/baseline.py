"""A site's baseline: typical, or calibrated on its own healthy days."""

from datetime import date

import numpy as np
from sqlalchemy import Connection

from monitor.jobs.records import diagnose_site
from monitor.jobs.weather_choice import modelled_generation, typical_generation
from monitor.model.energy import Channel
from monitor.model.site import Site
from monitor.solar.baseline import TypicalGeneration
from monitor.solar.calibration import calibrated
from monitor.solar.diagnosis import LOSING_KINDS
from monitor.store.assessments import read_assessment
from monitor.store.incidents import read_incidents
from monitor.store.intervals import series_of

__all__ = ["TypicalGeneration", "expected_generation", "typical_generation"]


def expected_generation(
    connection: Connection, site: Site, as_of: date | None = None
) -> TypicalGeneration:
    """Calibrated on the site's healthy days before `as_of`, with actual weather where known."""
    generates = any(s.key.channel is Channel.GENERATION for s in series_of(connection, site.id))
    diagnosis = diagnose_site(connection, site, as_of) if generates else None
    if diagnosis is None:
        return modelled_generation(connection, site, as_of)
    days, healthy = diagnosis.outlook.days, diagnosis.healthy.copy()
    # Losses that only neighbours or siblings reveal are taken from the last assessment, which
    # is many times cheaper than finding them again.
    assessment = read_assessment(connection, site.id)
    if assessment and (as_of is None or (assessment.through or as_of) < as_of):
        for incident in read_incidents(connection, site.id):
            if incident.kind in LOSING_KINDS:
                first, last = np.array([incident.start, incident.end or date.max], "datetime64[D]")
                dates = days.numbers.astype("datetime64[D]")
                healthy &= (dates < first) | (dates > last)
    rate = diagnosis.applied_percent_per_year
    return calibrated(diagnosis.outlook.model, days, diagnosis.energy.kwh, healthy, rate)
