"""Turning a plan into a site, with the plan as its promise."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from decimal import Decimal

from monitor.finance.promise import Promise, rounded_periods
from monitor.finance.timeline import NEVER, money
from monitor.jobs.returns.promise import NewPromise
from monitor.jobs.setup.sites import SiteChange, add_promised_site
from monitor.jobs.setup.tariffs import add_tariff
from monitor.jobs.studies.plan import Planned
from monitor.jobs.studies.plan_report import promised_assumptions
from monitor.model.calendar import ONE_DAY, add_months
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
    notes = [*change.notes, *_caveats(planned, promise.promise)]
    if yearly := planned.budget.yearly_running_cost:
        first_day = add_months(site.commissioned, 12) - ONE_DAY
        notes.append(
            "The forecast counts the yearly costs once they are in the ledger: `sunledger ledger "
            f"repeat {site_id} other_cost {yearly:f} --every-months 12 --day {first_day}`."
        )
    return replace(change, notes=tuple(dict.fromkeys(notes)))


def _caveats(planned: Planned, promise: Promise) -> Iterator[str]:
    """Where the site will part from its promise, even if the roof does all that was planned."""
    appraiser = planned.appraiser
    life = appraiser.life(appraiser.own, planned.budget)
    if life.running_costs.any():
        month = appraiser.measures(life).simple_payback_month or NEVER
        yield (
            f"The promised payback ({promise.payback_month}) counts savings alone. The plan's own "
            f"({month}) also counts {money(life.running_costs.sum(), life.currency):,f} "
            f"{life.currency} of running costs, so compare the forecast with that."
        )
    growth = appraiser.site.assumptions.price_growth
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
    assumptions = (f"The promise is the plan '{name}'.", *promised_assumptions(appraiser))
    periods = rounded_periods(savings, currency)
    promise = Promise(currency, planned.budget.investment, periods, assumptions, terms)
    promise = replace(promise, assumptions=(*assumptions, *_caveats(planned, promise)))
    return NewPromise(promise, appraiser.tariff, packed_year)
