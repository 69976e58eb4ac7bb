"""Sizing and appraising a plan. Nothing is stored."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

import numpy as np
import tomli_w

from monitor.jobs.billing.bill import named_tariff
from monitor.jobs.intake.meter import meter_pending
from monitor.jobs.returns.history import read_history
from monitor.model.calendar import SLOTS_PER_DAY, Period, add_months
from monitor.model.energy import MILLIWH_PER_KWH
from monitor.model.errors import InputError
from monitor.model.site import ExpectedUse, Investment
from monitor.planning.appraisal import Appraiser
from monitor.planning.costs import Budget, budget_of
from monitor.planning.design import Design, design_of
from monitor.planning.plan_file import Plan
from monitor.planning.planned_site import planned_site
from monitor.planning.sunlight import sunlight_of
from monitor.planning.use import stated_use
from monitor.sources.plan_files import read_plan
from monitor.store.database import Store
from monitor.store.sites import load_site
from monitor.tariffs import Account, Tariff, TariffSource, check_parameters, parse_tariff

_DAYS_FOR_ALL_SEASONS = 330


@dataclass(frozen=True, eq=False)
class Planned:
    """A plan with its size, load and price settled."""

    path: Path
    appraiser: Appraiser
    design: Design
    budget: Budget
    notes: tuple[str, ...]


def work_out_plan(store: Store, path: Path, now: datetime) -> Planned:
    plan = read_plan(path)
    try:
        return _planned(store, plan, path, now)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _planned(store: Store, plan: Plan, path: Path, now: datetime) -> Planned:
    notes: list[str] = []
    tariff, day_one = _tariff(store, plan, path), plan.commissioned or add_months(now.date(), 1, 1)
    unsized = planned_site(plan, tariff.id, day_one)
    check_parameters([tariff], Account.of(unsized), "tariff_parameters")
    if plan.load.site:
        use = _use_of_site(store, plan, now, notes.append)
    else:
        use = stated_use(plan, unsized, tariff, notes.append)
    kwp_for_load = sum(use.monthly_kwh or ()) / sunlight_of(plan, unsized).yearly_kwh_per_kwp
    design = design_of(plan, unsized, kwp_for_load, notes.append)
    budget = budget_of(plan, tariff.currency, design.kwp)
    if sum((each.amount for each in budget.subsidy_items), Decimal(0)) > budget.cost:
        raise InputError(f"subsidies: they are more than the cost of {budget.cost:,}. Lower them.")
    site = planned_site(plan, tariff.id, day_one, design.kwp)
    paid = Investment(cost=budget.cost, subsidy=budget.subsidy)
    site = site.model_copy(update={"consumption": use, "investment": paid})
    appraiser = Appraiser(plan, site, tariff, sunlight_of(plan, site))
    # Billing the life now shows any fault of the tariff under this file's name.
    appraiser.life(appraiser.own, budget)
    return Planned(path, appraiser, design, budget, tuple(notes))


def _tariff(store: Store, plan: Plan, path: Path) -> Tariff:
    if isinstance(plan.tariff, dict):
        return parse_tariff(TariffSource(tomli_w.dumps(plan.tariff)), "tariff")
    is_file = Path(plan.tariff).suffix or len(Path(plan.tariff).parts) > 1
    return named_tariff(store, str(path.parent / plan.tariff) if is_file else plan.tariff, {})


def _use_of_site(
    store: Store, plan: Plan, now: datetime, note: Callable[[str], None]
) -> ExpectedUse:
    """The year to come, as the site's own forecast has it."""
    with store.reading() as connection:
        site = load_site(connection, str(plan.load.site))
    meter_pending(store, now, [site.id])
    with store.reading() as connection:
        history = read_history(connection, site.id, now)
    if not history.year.use_days:
        raise InputError(
            f"load.site: too little of the consumption of '{site.id}' is known. Import its meter's "
            "history, or state monthly_kwh instead."
        )
    year = max(history.today, site.commissioned).year + 1
    months = [Period.month_of(date(year, month, 1)) for month in range(1, 13)]
    used = [history.flows(month).consumption / MILLIWH_PER_KWH for month in months]
    # A month in which the clocks change does not divide into days.
    days = np.concatenate([kwh for kwh in used if not len(kwh) % SLOTS_PER_DAY])
    shape = days.reshape(-1, 24, 4).sum(axis=2).mean(axis=0).round(5)
    note(
        f"The load is that of the site '{site.id}', of which {history.year.use_days:,} days are "
        f"known."
        + " Other seasons are a guess."
        * bool(history.year.use_days < _DAYS_FOR_ALL_SEASONS)
    )
    return ExpectedUse(
        monthly_kwh=tuple(round(float(kwh.sum()), 3) for kwh in used),
        hourly_shape=plan.load.hourly_shape or (tuple(shape.tolist()) if shape.any() else None),
    )
