"""Plans for tests to vary."""

import tomllib

import tomli_w

from monitor.jobs.studies.plan import work_out_plan
from monitor.jobs.studies.plan_report import plan_document, report_plan
from monitor.sources.examples import chosen_file
from tests.support.sites import utc

NOW = utc("2026-06-15T12:00")
NO_SWEEPS = {"monthly_kwh": [], "kwp": []}
FLAT = {
    "id": "flat",
    "currency": "EUR",
    "lines": [
        {"name": "Import", "charge_per": "import_kwh", "price": 0.30},
        {"name": "Export", "credit_per": "export_kwh", "price": 0.10},
    ],
}
# Each day 8 kWh are made, of which 2 are used: 30 x (2 x 0.30 + 6 x 0.10) = 36 EUR a month.
SMALL = {
    "timezone": "UTC",
    "latitude": 40,
    "longitude": 0,
    "commissioned": "2024-01-01",
    "lifetime_years": 3,
    "tariff": FLAT,
    "load": {"hourly_kwh": [0.5] * 24},
    "generation": {"hourly_kwh_per_kwp": [0] * 10 + [1] * 4 + [0] * 10, "yearly_loss_percent": 0},
    "system": {"kwp": 2},
    "costs": [{"name": "System", "per_kwp": 360}],
    "method": {"days_per_month": 30},
    "sweeps": NO_SWEEPS,
}


def example(name):
    return tomllib.loads(chosen_file("plans", None, name).read_text("utf-8"))


def write_plan(folder, document=SMALL, **changes):
    """A change to None removes the key."""
    path = folder / "plan.toml"
    stated = {key: value for key, value in (document | changes).items() if value is not None}
    path.write_text(tomli_w.dumps(stated), "utf-8")
    return path


def planned(store, folder, document=SMALL, **changes):
    return work_out_plan(store, write_plan(folder, document, **changes), NOW)


def reported(store, folder, document=SMALL, **changes):
    return plan_document(report_plan(planned(store, folder, document, **changes)))
