"""Ranking tariffs by what a site would pay in the year to come."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal

from sqlalchemy import Connection

from monitor.finance.projection import Leg
from monitor.jobs.returns.forecast import bill_legs
from monitor.jobs.returns.history import History, read_history
from monitor.jobs.returns.what_if import on_tariff
from monitor.model.calendar import ONE_DAY, Period, add_months
from monitor.model.errors import InputError
from monitor.model.money import round_money
from monitor.store.database import Store
from monitor.store.tariffs import load_tariff, own_tariff_ids
from monitor.tariffs import Account, billing_periods, for_projection


@dataclass(frozen=True)
class Offer:
    tariff: str
    name: str
    # The site will be on it when the year begins.
    current: bool
    currency: str
    period_start: date
    period_end: date
    # The amounts are None if the tariff cannot price this site; the notes then say why.
    bill_with_solar: Decimal | None = None
    bill_without_solar: Decimal | None = None
    savings: Decimal | None = None
    # Negative if it is cheaper.
    more_than_current: Decimal | None = None
    notes: tuple[str, ...] = ()


def rank_tariffs(store: Store, site_id: str, chosen: Sequence[str], now: datetime) -> list[Offer]:
    """Cheapest first: the site's own and the chosen ones, or else all that the user has added.

    Shipped tariffs must be chosen: most are templates, or for another country.
    """
    with store.reading() as connection:
        history = read_history(connection, site_id, now)
        first_day = add_months(max(history.today, history.site.commissioned), 1, 1)
        year = Period(first_day, add_months(first_day, 12) - ONE_DAY)
        own = [c.tariff for c in history.site.tariff_history if c.start <= first_day][-1]
        others = [on_tariff(connection, history, each).tariff for each in chosen] or [
            each
            for each in own_tariff_ids(connection)
            if load_tariff(connection, each).currency == history.currency
        ]
        offers = [
            _offer(connection, history, each, year, each == own)
            for each in dict.fromkeys([own, *others])
        ]
    paid = offers[0].bill_with_solar
    ranked = sorted(offers, key=lambda o: (o.bill_with_solar is None, o.bill_with_solar or 0))
    return [
        each
        if paid is None or each.bill_with_solar is None
        else replace(each, more_than_current=each.bill_with_solar - paid)
        for each in ranked
    ]


def _offer(
    connection: Connection, history: History, tariff_id: str, year: Period, current: bool
) -> Offer:
    tariff = for_projection(load_tariff(connection, tariff_id), history.today)
    offer = Offer(tariff.id, tariff.name, current, tariff.currency, year.start, year.end)
    account = replace(Account.of(history.site), billing_day=1)
    if tariff.file.billing.months > 1:
        # Otherwise a long bill would be cut in two, and its parts netted apart.
        account = replace(account, true_up_month=year.end.month)
    periods = billing_periods(tariff, account, year.start, year.end)
    legs = [Leg(period, tariff, account) for period in periods]
    try:
        # It opens with what such a year leaves, so that no season lacks the credit of another.
        opening = bill_legs(legs, history.flows)[-1].bills.carried
        billed = bill_legs([replace(legs[0], opening=opening), *legs[1:]], history.flows)
    except InputError as error:
        return replace(offer, notes=(str(error),))
    nothing = round_money(Decimal(0), tariff.currency)
    with_solar = sum((each.bills.with_solar.total for each in billed), nothing)
    without_solar = sum((each.bills.without_solar.total for each in billed), nothing)
    return replace(
        offer,
        bill_with_solar=with_solar,
        bill_without_solar=without_solar,
        savings=without_solar - with_solar,
        notes=tuple(dict.fromkeys(note for each in billed for note in each.bills.notes)),
    )
