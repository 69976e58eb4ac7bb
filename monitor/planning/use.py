"""A plan's load, as twelve months and the shape of a day."""

from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal

import numpy as np

from monitor.finance.flows import Coupling
from monitor.finance.load import stated_consumption_milliwh
from monitor.model.calendar import Period, add_months
from monitor.model.errors import InputError
from monitor.model.site import ExpectedUse, Site
from monitor.model.vectors import Floats
from monitor.planning.plan_file import DAYS_IN_MONTH, Load, Plan
from monitor.tariffs import Account, Carried, Tariff, bill_period, for_projection

_MOST_MONTHLY_KWH = 10**7


def appliance_daily_kwh(load: Load) -> float:
    return sum(each.count * each.watts * each.hours for each in load.appliances) / 1000


def stated_use(plan: Plan, site: Site, tariff: Tariff, note: Callable[[str], None]) -> ExpectedUse:
    load, days = plan.load, plan.method.days
    shape = load.hourly_kwh if any(load.hourly_kwh or ()) else load.hourly_shape
    listed = days * appliance_daily_kwh(load)
    monthly: Floats = listed
    if load.monthly_kwh:
        monthly = np.array(load.monthly_kwh)
    elif load.yearly_kwh is not None:
        monthly = load.yearly_kwh * DAYS_IN_MONTH / 365
    elif load.hourly_kwh:
        monthly = days * sum(load.hourly_kwh)
    elif load.monthly_bills:
        months = [Period.month_of(add_months(site.commissioned, n + 1, 1)) for n in range(12)]
        months.sort(key=lambda month: month.start.month)
        pairs = zip(months, load.monthly_bills, strict=True)
        monthly = np.array([_kwh_for(bill, month, plan, site, tariff) for month, bill in pairs])
    if monthly.max() > _MOST_MONTHLY_KWH:
        raise InputError(f"load: it is over {_MOST_MONTHLY_KWH:,} kWh a month. Check its unit.")
    if load.appliances and monthly is not listed:
        note(
            f"The appliances add up to {listed.mean():,.2f} kWh a month. The plan uses the stated "
            f"load of {monthly.mean():,.2f}."
        )
    if shape is None:
        note("The load follows a usual home's day. State yours as load.hourly_shape.")
    elif plan.smooth_load:
        note(
            "The load follows its curve exactly. A real one switches on and off, and uses less of "
            "the sun: smooth_load = false under [method] allows for that."
        )
    return ExpectedUse(monthly_kwh=tuple(monthly.round(6).tolist()), hourly_shape=shape)


def _kwh_for(bill: Decimal, month: Period, plan: Plan, site: Site, tariff: Tariff) -> float:
    """The use at which the tariff, without solar, gives this bill."""
    from scipy.optimize import brentq

    projected = for_projection(tariff, site.commissioned)
    account, slots = replace(Account.of(site), billing_day=1), month.slots(site.zone)

    def excess(kwh: float) -> float:
        use = ExpectedUse(monthly_kwh=(kwh,) * 12, hourly_shape=plan.load.hourly_shape)
        used = stated_consumption_milliwh(use, site.zone, slots, plan.smooth_load)
        energy = Coupling().flows(np.zeros(len(slots)), used.astype(np.float64)).energy(slots)
        bills = bill_period(projected, account, month, energy, Carried())
        return float(bills.without_solar.total - bill)

    where = f"load.monthly_bills: {bill} {tariff.currency} in {month.start:%B}"
    if excess(0) > 0:
        raise InputError(f"{where} is less than the tariff charges for no use. Correct it.")
    most_kwh = next((10**n for n in range(3, 8) if excess(10**n) >= 0), None)
    if most_kwh is None:
        raise InputError(f"{where} is more than the tariff charges for any use. Correct it.")
    return round(float(brentq(excess, 0, most_kwh, xtol=1e-3)), 2)
