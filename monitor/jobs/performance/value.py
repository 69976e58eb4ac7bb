"""What lost generation cost, by billing again with the energy put back."""

from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from monitor.jobs.billing.period_energy import PeriodEnergy
from monitor.jobs.billing.spans import Span, billing_spans
from monitor.model.calendar import ONE_DAY, Period, day_of
from monitor.model.energy import Channel, Intervals, SiteEnergy
from monitor.model.errors import InputError
from monitor.model.money import round_money
from monitor.model.site import Site
from monitor.store.promises import load_promise
from monitor.store.series_reader import SeriesReader
from monitor.store.sites import site_currency
from monitor.store.statements import latest_statements
from monitor.tariffs import Account, Carried, Measured, measure, price
from monitor.tariffs.bills import KWH, Balances


class Value(NamedTuple):
    # None if those days cannot be billed.
    money: Decimal | None
    # The site's use is neither measured nor stated, so the promise's stood in.
    use_assumed: bool = False


def value_of_lost_generation(connection: Connection, site: Site, lost: Intervals) -> Value:
    currency = site_currency(connection, site.id)
    slots = lost.first_slot + np.flatnonzero(lost.milliwh)
    if not len(slots):
        return Value(round_money(Decimal(0), currency))
    ends = int(slots[0]), int(slots[-1])
    try:
        money = _value(connection, site, lost, *ends)
        if assumed := money is None and not site.consumption.stated:
            use = load_promise(connection, site.id, site.commissioned).terms.use
            money = _value(connection, site.model_copy(update={"consumption": use}), lost, *ends)
    except InputError:
        return Value(None)
    return Value(None) if money is None else Value(round_money(money, currency), assumed)


def _value(
    connection: Connection, site: Site, lost: Intervals, first_slot: int, last_slot: int
) -> Decimal | None:
    first_day, last_day = day_of(first_slot, site.zone), day_of(last_slot, site.zone)
    spans = [
        s for s in billing_spans(connection, site, None, last_day) if s.period.end >= first_day
    ]
    if not spans:
        return None
    stored = latest_statements(connection, site.id, spans[0].period.start - ONE_DAY)
    carried_to = {each.period.end + ONE_DAY: each.carried for each in stored}
    opening = carried_to.get(spans[0].period.start, Carried())
    account, openings, value = Account.of(site), [opening, opening], Decimal(0)
    for span in spans:
        if span.period.end + ONE_DAY not in carried_to and span.period.end > last_day:
            # The period may still be running: bill the days that we have.
            span = Span(Period(span.period.start, last_day), span.tariff)
        energy = (
            PeriodEnergy(SeriesReader(connection, [site.id]), site, span.period).complete().energy
        )
        if energy is None:
            if lost.over(span.period.slots(site.zone)).milliwh.any():
                return None
            # A long outage may have months with no readings, and so with no known loss.
            continue
        # A meter's registers cannot say where the lost energy would have gone: the clock does.
        energy = SiteEnergy(energy.slots, energy.channels)
        for index, (sign, each) in enumerate(((1, energy), (-1, _restored(energy, lost)))):
            measured = measure(span.tariff, account, span.period, each)
            bills = price(
                span.tariff, account, span.period, measured, openings[index], closing=span.closing
            )
            value += sign * bills.with_solar.total
            openings[index] = bills.carried
    return value + _banked_value(span, account, measured, *openings)


def _restored(energy: SiteEnergy, lost: Intervals) -> SiteEnergy:
    """The energy would first have met the home's own use, and then been exported."""
    extra = lost.over(energy.slots).milliwh
    used = np.minimum(extra, energy.channels[Channel.IMPORT].milliwh)
    changes = {Channel.GENERATION: extra, Channel.IMPORT: -used, Channel.EXPORT: extra - used}
    channels = {
        channel: replace(each, milliwh=each.milliwh + changes.get(channel, 0))
        for channel, each in energy.channels.items()
    }
    return SiteEnergy(energy.slots, channels)


def _banked_value(
    span: Span, account: Account, measured: Measured, actual: Carried, restored: Carried
) -> Decimal:
    """Money still banked counts at its face, and kWh at what they would take off a bill."""
    had, would_have = actual.with_solar.banks, restored.with_solar.banks
    money, kwh = Decimal(0), {}
    for key in {*had, *would_have}:
        extra = would_have.get(key, Decimal(0)) - had.get(key, Decimal(0))
        if span.tariff.file.banks[key.partition("/")[0]].unit != KWH:
            money += extra
        elif extra > 0:
            kwh[key] = extra
    if kwh:
        plain = Measured(measured.without_solar, measured.without_solar)
        for sign, opening in ((1, Carried()), (-1, Carried(Balances(kwh)))):
            money += (
                sign * price(span.tariff, account, span.period, plain, opening).with_solar.total
            )
    return money
