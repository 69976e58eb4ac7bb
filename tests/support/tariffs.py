"""Small tariffs and steady energy, so that a test reads like a bill."""

from datetime import date, datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np

from monitor.model.calendar import Period, parse_month, slot_of
from monitor.model.energy import Channel, Intervals, SiteEnergy
from monitor.store.tariffs import shipped_texts
from monitor.tariffs import Account, Carried, TariffSource, measure_totals, parse_tariff, price


def tariff_of(body, currency="EUR", **series):
    text = f'id = "test"\ncurrency = "{currency}"\n{body}'
    return parse_tariff(TariffSource(text, {k: (v,) for k, v in series.items()}), "test.toml")


def shipped_tariff(tariff_id, **series):
    source = TariffSource(shipped_texts()[tariff_id], {k: (v,) for k, v in series.items()})
    return parse_tariff(source, tariff_id)


def account_of(timezone="UTC", commissioned="2020-01-01", kwp=6, billing_day=None, **parameters):
    first = date.fromisoformat(commissioned)
    figures = {name: Decimal(str(value)) for name, value in parameters.items()}
    return Account(timezone, first, ((first, Decimal(kwp)),), billing_day, None, figures)


def days(first, last=None):
    """From "2026-06", or from a first and a last day."""
    if last is None:
        return Period.month_of(parse_month(first, "test"))
    return Period(date.fromisoformat(first), date.fromisoformat(last))


def bill_of(tariff, period, bought, sold=0, account=None, opening=None, **options):
    """Both bills from totals. The one without solar is priced on the same imports."""
    account = account or account_of()
    kwh = {Channel.IMPORT: Decimal(str(bought)), Channel.EXPORT: Decimal(str(sold))}
    measured = measure_totals(tariff, account, period, kwh)
    return price(tariff, account, period, measured, opening or Carried(), **options)


def energy_of(period, timezone="UTC", **kwh):
    """A channel is a steady kWh per slot, or {aware or local time: kWh in that slot}.

    `bought` and `sold` stand for import and export. Consumption is the import unless given.
    """
    zone = ZoneInfo(timezone)
    slots = period.slots(zone)
    given = {"import": kwh.pop("bought", 0), "export": kwh.pop("sold", 0), **kwh}
    channels = {}
    for name, value in {"consumption": given["import"], **given}.items():
        milliwh = np.zeros(len(slots), np.int64)
        if isinstance(value, dict):
            for text, amount in value.items():
                time = datetime.fromisoformat(text)
                slot = slot_of(time if time.tzinfo else time.replace(tzinfo=zone))
                milliwh[slots.index(slot)] = round(amount * 1e6)
        else:
            milliwh[:] = np.rint(np.multiply(value, 1e6))
        channels[Channel(name)] = Intervals.of(slots.start, milliwh)
    return SiteEnergy(slots, channels)


def amounts(bill):
    return {line.name: line.amount for line in bill.lines}


def quantities(bill):
    return {line.name: line.quantity for line in bill.lines}
