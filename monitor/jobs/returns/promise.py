"""Making, showing and restating a site's promise."""

from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal

import numpy as np
from sqlalchemy import Connection

from monitor.finance.own_year import output_share, when_new
from monitor.finance.projection import describe_growth
from monitor.finance.promise import Promise, Promised, Terms
from monitor.jobs.setup.weather_calls import fetch_typical_years, lacks_pvgis_year
from monitor.jobs.setup.weather_choice import typical_generation
from monitor.model.array import MOST_KWH_PER_KWP
from monitor.model.calendar import (
    DAYS_PER_YEAR,
    EPOCH,
    ONE_DAY,
    Period,
    add_months,
    epoch_ms,
)
from monitor.model.errors import InputError
from monitor.model.money import round_money
from monitor.model.site import ExpectedUse, Site
from monitor.model.weather import TYPICAL_SLOTS
from monitor.solar.baseline import TypicalGeneration, first_year_kwh_per_kwp
from monitor.store.database import Store
from monitor.store.promises import (
    Version,
    add_promise,
    keep_year,
    load_promise,
    pack_year,
    promise_versions,
    unpack_year,
    whole_promise,
    year_digest,
)
from monitor.store.sites import load_site
from monitor.store.standings import refresh_standing
from monitor.store.tariffs import digest_of, load_tariff, snapshot
from monitor.tariffs import Account, Tariff

_MOST_REASON_CHARACTERS = 500
_WITHOUT_PVGIS = (
    "PVGIS gave no typical year in time for this promise. `sunledger promise restate` asks again."
)


@dataclass(frozen=True, eq=False)
class NewPromise:
    promise: Promise
    tariff: Tariff
    packed_year: bytes


@dataclass(frozen=True)
class PromiseView:
    version: int
    frozen: datetime
    reason: str | None
    currency: str
    investment: Decimal
    first_year_kwh: float
    first_year_savings: Decimal
    lifetime_savings: Decimal
    promised_month: str
    assumptions: tuple[str, ...]


def make_promise(connection: Connection, site: Site, through: date = date.max) -> NewPromise:
    """From what was known on the day of commissioning. Periods after `through` can follow later."""
    site = site.known_before(site.commissioned + ONE_DAY)
    tariff, baseline = load_tariff(connection, site.tariff), typical_generation(connection, site)
    first_year_kwh = site.quote.yearly_kwh or first_year_kwh_per_kwp(baseline) * site.kwp
    if first_year_kwh > MOST_KWH_PER_KWP * site.kwp and site.quote.yearly_kwh:
        raise InputError(
            f"quote.yearly_kwh: {site.kwp:g} kWp cannot make {first_year_kwh:,.0f} kWh in a year. "
            "Give the first year's generation, in kWh."
        )
    use, use_note = expected_use(site, first_year_kwh)
    packed_year = _packed_year(baseline)
    anniversaries = np.rint(np.arange(site.lifetime_years + 1) * DAYS_PER_YEAR).astype(np.int64)
    ageing = output_share(site, (site.commissioned - EPOCH).days + anniversaries, None)
    terms = Terms(
        life=site.life,
        account=Account.of(site),
        tariff_digest=digest_of(tariff),
        year_digest=year_digest(packed_year),
        kwp=site.kwp,
        first_year_kwh=round(first_year_kwh, 1),
        ageing=tuple(ageing.round(5).tolist()),
        use=use,
        export_limit_kw=site.export_limit_kw,
        growth=site.assumptions.price_growth,
    )
    promised = Promised(terms, tariff, unpack_year(packed_year))
    assumptions = (
        f"Generation is {first_year_kwh:,.0f} kWh in the first year, then changes by "
        f"{baseline.degradation_percent_per_year:+.2f}% a year.",
        "The first year's generation is as quoted." if site.quote.yearly_kwh else baseline.basis,
        *[_WITHOUT_PVGIS] * lacks_pvgis_year(connection, site),
        use_note,
        f"Prices are those of the tariff '{tariff.id}' as known on {site.commissioned}. "
        + describe_growth(terms.growth),
    )
    investment = round_money(site.investment.cost - site.investment.subsidy, tariff.currency)
    promise = Promise(
        tariff.currency,
        investment,
        (),
        assumptions,
        terms,
        rough_yield=baseline.rough and not site.quote.yearly_kwh,
        assumed_use=not site.consumption.stated,
    )
    if site.quote.yearly_savings or site.quote.payback_years:
        promise = _scaled_to_quote(promise, promised, site)
    periods = replace(promised, terms=promise.terms).savings(max(through, site.commissioned))
    return NewPromise(replace(promise, periods=periods), tariff, packed_year)


def expected_use(site: Site, first_year_kwh: float) -> tuple[ExpectedUse, str]:
    """What stands in for measured consumption, and a sentence that says so."""
    if site.consumption.stated:
        return site.consumption, "Consumption is as the site file states."
    yearly_kwh = float(round(first_year_kwh))
    return site.consumption.model_copy(update={"yearly_kwh": yearly_kwh}), (
        f"No consumption was stated, so {yearly_kwh:,.0f} kWh a year is assumed: as much as the "
        "system generates. State yours under [consumption]."
    )


def freeze_promise(connection: Connection, site_id: str, new: NewPromise, now: datetime) -> None:
    snapshot(connection, new.tariff)
    keep_year(connection, new.packed_year)
    add_promise(connection, site_id, new.promise, epoch_ms(now))


def list_promises(store: Store, site_id: str) -> list[PromiseView]:
    """Oldest first. The last is in force."""
    with store.reading() as connection:
        versions = promise_versions(connection, load_site(connection, site_id).id)
        return [_view(connection, version) for version in versions]


def restate_promise(store: Store, site_id: str, reason: str, now: datetime) -> PromiseView:
    """Promise anew from the site file as it is now. The old promise is kept."""
    if not 0 < len(reason.strip()) <= _MOST_REASON_CHARACTERS:
        raise InputError(f"--reason: say why, in up to {_MOST_REASON_CHARACTERS} characters.")
    with store.reading() as connection:
        site = load_site(connection, site_id)
    fetch_typical_years(store, [site], now)
    with store.reading() as connection:
        new = make_promise(connection, site)
        planned = load_promise(connection, site_id).running_costs
    promise = replace(new.promise, reason=reason.strip())
    if planned:
        # A site file has no yearly cost, so the plan's would otherwise be lost.
        costs = replace(planned, inverter=site.assumptions.inverter_replacement)
        promise = promise.with_running_costs(costs)
    new = replace(new, promise=promise)
    with store.writing() as connection:
        freeze_promise(connection, site_id, new, now)
        refresh_standing(connection, site_id)
        return _view(connection, promise_versions(connection, site_id)[-1])


def _packed_year(baseline: TypicalGeneration) -> bytes:
    """For one kWp, so that like roofs of any size give the same bytes."""
    new = when_new(baseline)
    kwp = new.site.kwp
    arrays = tuple(
        array.model_copy(
            update={
                "kwp": array.kwp / kwp,
                "inverter_kw": array.inverter_kw and array.inverter_kw / kwp,
            }
        )
        for array in new.site.arrays
    )
    unit = replace(new, site=new.site.model_copy(update={"arrays": arrays}), scale=(1.0,))
    return pack_year(unit.milliwh(TYPICAL_SLOTS).astype(np.float64))


def _scaled_to_quote(promise: Promise, promised: Promised, site: Site) -> Promise:
    quote, months = site.quote, round(12 * (site.quote.payback_years or 1))
    modelled = replace(promise, periods=promised.savings(add_months(site.commissioned, months)))
    if quote.yearly_savings:
        wanted, had = float(quote.yearly_savings), float(_first_year_savings(modelled))
        what = f"savings of {quote.yearly_savings:,f} in the first year"
    else:
        wanted, had = float(promise.investment), float(modelled.monthly()[1][:months].sum())
        what = f"payback in {quote.payback_years:g} years"
    if min(wanted, had) <= 0:
        raise InputError(
            f"quote: {what} cannot be met, because the system saves nothing on this tariff or "
            "cost nothing. Check the tariff and the investment, or remove that figure."
        )
    note = f"Savings are scaled by {wanted / had:.3f} to meet the quote: {what}."
    terms = replace(promise.terms, quote_factor=wanted / had)
    return replace(promise, terms=terms, assumptions=(*promise.assumptions, note))


def _first_year_savings(promise: Promise) -> Decimal:
    day_one = promise.terms.life.start
    return promise.gross_savings_in([Period(day_one, add_months(day_one, 12) - ONE_DAY)])


def _view(connection: Connection, version: Version) -> PromiseView:
    promise = whole_promise(connection, version.promise)
    return PromiseView(
        version=version.number,
        frozen=version.frozen,
        reason=promise.reason,
        currency=promise.currency,
        investment=promise.investment,
        first_year_kwh=promise.terms.first_year_kwh,
        first_year_savings=_first_year_savings(promise),
        lifetime_savings=promise.gross_savings_in([promise.terms.life]),
        promised_month=promise.payback_month,
        assumptions=promise.assumptions,
    )
