"""The smallest site, for tests to vary."""

from datetime import UTC, date, datetime

from monitor.model.site import Site
from monitor.store.sites import save_site

SITE_FILE = """\
id = "home"
timezone = "Europe/Amsterdam"
latitude = 52.1
longitude = 5.2
commissioned = 2022-11-01
tariff = "flat"

[[arrays]]
kwp = 6.0
tilt = 35
azimuth = 180

[investment]
cost = 7500

[[devices]]
id = "meter"
profile = "native"
"""


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def make_site(**changes):
    return Site.model_validate(
        {
            "id": "home",
            "timezone": "Europe/Amsterdam",
            "latitude": 52.1,
            "longitude": 5.2,
            "commissioned": date(2022, 11, 1),
            "tariff": "flat",
            "arrays": [{"kwp": 6.0, "tilt": 35, "azimuth": 180}],
            "investment": {"cost": 7500},
            "devices": [{"id": "meter"}],
        }
        | changes
    )


def put_site(store, currency="EUR", **changes):
    """Straight into the store, with no tariff, promise or ledger."""
    site = make_site(**changes)
    with store.writing() as connection:
        save_site(connection, site, currency, 0)
    return site
