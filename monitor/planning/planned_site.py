"""The site that a plan describes."""

from datetime import date
from decimal import Decimal
from typing import Any

from monitor.model.site import Site
from monitor.planning.plan_file import Plan

_SHARED_KEYS = {
    *("name", "timezone", "latitude", "longitude", "lifetime_years", "tariff_parameters"),
    *("billing_day", "true_up_month", "export_limit_kw", "assumptions"),
}


def planned_site(plan: Plan, tariff_id: str, day_one: date, kwp: float | None = None) -> Site:
    """Still without its load and its price. Until it is sized, it has one kWp."""
    stated, inverter = plan.generation, plan.inverter
    yearly, first = stated.yearly_loss_percent, stated.first_year_loss_percent
    if stated.monthly_loss_percent is not None:
        yearly = first = round(12 * stated.monthly_loss_percent, 6)
    elif "yearly_loss_percent" in stated.model_fields_set and first is None:
        first = yearly
    array: dict[str, Any] = {
        "kwp": kwp or 1,
        "tilt": plan.system.tilt,
        "azimuth": plan.system.azimuth,
        "inverter_kw": kwp and inverter.ac_kw and min(inverter.ac_kw * inverter.count, 10_000),
        "first_year_loss_percent": first,
        "yearly_loss_percent": yearly,
    }
    return Site(
        **plan.model_dump(include=_SHARED_KEYS, exclude_unset=True),
        id="plan",
        commissioned=day_one,
        tariff=tariff_id,
        arrays=[{key: value for key, value in array.items() if value is not None}],
        investment={"cost": Decimal(0)},
    )
