"""Turning a plan into a site, with the plan as its promise."""

from dataclasses import replace
from datetime import datetime
from decimal import Decimal

from monitor.finance.promise import Promise, rounded_periods
from monitor.jobs.plan import Planned
from monitor.jobs.plan_report import promised_assumptions
from monitor.jobs.promise import NewPromise
from monitor.jobs.sites import SiteChange, add_promised_site
from monitor.jobs.tariffs import add_tariff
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
    if not planned.budget.yearly_running_cost:
        return change
    note = (
        "The promise is of savings. The plan's running costs are not posted: enter them with "
        "`sunledger ledger add` or `ledger repeat`."
    )
    return replace(change, notes=(*change.notes, note))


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
    assumptions = (f"The promise is the plan '{name}'.", *promised_assumptions(appraiser))
    periods = rounded_periods(savings, currency)
    promise = Promise(currency, planned.budget.investment, periods, assumptions, terms)
    return NewPromise(promise, appraiser.tariff, packed_year)
