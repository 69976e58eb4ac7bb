"""Turning a plan into a site, with the plan as its promise."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from decimal import Decimal

from monitor.finance.promise import Promise, rounded_periods
from monitor.finance.running_costs import RunningCosts
from monitor.jobs.returns.promise import NewPromise
from monitor.jobs.setup.sites import SiteChange, add_promised_site
from monitor.jobs.setup.tariffs import add_tariff
from monitor.jobs.studies.plan import Planned
from monitor.jobs.studies.plan_report import promised_assumptions
from monitor.model.documents import validate
from monitor.model.errors import InputError
from monitor.model.site import Site
from monitor.sources.site_files import Described
from monitor.store.database import Store
from monitor.store.promises import pack_year, year_digest
from monitor.store.tariffs import digest_of, find_tariff


def add_planned_site(store: Store, planned: Planned, site_id: str, now: datetime) -> SiteChange:
    """A tariff that the plan brings is added too, but none that is known is changed."""
    appraiser, place = planned.appraiser, str(planned.path)
    site, tariff, promise = _site(planned, site_id), appraiser.tariff, _promise(planned)
    with store.writing() as connection:
        known = find_tariff(connection, tariff.id)
        if known is None:
            add_tariff(connection, tariff, place)
        elif known.file != tariff.file:
            raise InputError(
                f"{place}, tariff: another tariff has the id '{tariff.id}'. Give the plan's a new "
                "id, or name that one."
            )
        change = add_promised_site(connection, Described(site, place), promise, now)
    notes = [*change.notes, *_caveats(planned)]
    costs = promise.promise.running_costs
    if costs and costs.yearly:
        first_day, monthly = costs.upkeep(site.life, tariff.currency)[0]
        notes.append(
            "The promise counts the yearly costs month by month. Enter what you pay in the ledger, "
            f"or the site will seem ahead. To follow the plan: `sunledger ledger repeat {site_id} "
            f"other_cost {monthly:f} --every-months 1 --day {first_day}`."
        )
    return replace(change, notes=tuple(dict.fromkeys(notes)))


def _caveats(planned: Planned) -> Iterator[str]:
    """Where the site will part from its promise, even if the roof does all that was planned."""
    growth = planned.appraiser.site.assumptions.price_growth
    if growth.import_percent or growth.export_percent:
        yield (
            "The promise counts on prices that change, but statements use the tariff as it stands. "
            "Keep the tariff up to date: any change that does not come shows as a gap in prices."
        )


def _site(planned: Planned, site_id: str) -> Site:
    appraiser = planned.appraiser
    document = appraiser.site.model_dump(exclude_unset=True, exclude_none=True) | {"id": site_id}
    yearly = appraiser.promised().terms.first_year_kwh / appraiser.site.kwp
    # So that the baseline expects what the plan does.
    stated = appraiser.plan.generation
    if stated.sun_hours or stated.hourly_kwh_per_kwp or stated.yearly_kwh_per_kwp:
        document["weather"] = {"yearly_kwh_per_kwp": round(yearly, 1)}
    return validate(Site, document, "--add-site")


def _promise(planned: Planned) -> NewPromise:
    appraiser, currency = planned.appraiser, planned.budget.currency
    run, packed_year = appraiser.own, pack_year(appraiser.sunlight.year)
    terms = replace(
        appraiser.promised().terms,
        tariff_digest=digest_of(appraiser.tariff),
        year_digest=year_digest(packed_year),
        quote_factor=float(appraiser.to_stated[0]),
    )
    savings = (
        (each, bills.savings * Decimal(appraiser.to_stated[appraiser.timeline.index(each.start)]))
        for each, bills in zip(run.periods, run.bills, strict=True)
    )
    name = appraiser.plan.name or planned.path.stem
    assumptions = (
        f"The promise is the plan '{name}'.",
        *promised_assumptions(appraiser),
        *_caveats(planned),
    )
    periods = rounded_periods(savings, currency)
    inverter = appraiser.plan.assumptions.inverter_replacement
    promise = Promise(currency, planned.budget.investment, periods, assumptions, terms)
    promise = promise.with_running_costs(RunningCosts(planned.budget.yearly_running_cost, inverter))
    return NewPromise(promise, appraiser.tariff, packed_year)
