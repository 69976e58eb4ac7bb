"""Billing periods one after another, as settlement would."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal

from monitor.finance.flows import Flows
from monitor.finance.returns import growth_factor
from monitor.finance.timeline import months_apart
from monitor.model.assumptions import PriceGrowth
from monitor.model.calendar import Period
from monitor.tariffs import Account, BillPair, Carried, PriceScale, Tariff, bill_period
from monitor.tariffs.bills import Balances

FlowsIn = Callable[[Period], Flows]


@dataclass(frozen=True)
class Leg:
    """A period and how it is priced."""

    period: Period
    tariff: Tariff
    account: Account
    scale: PriceScale | None = None
    # The site leaves the tariff after this period.
    closing: bool = False
    # What it opens with, where that is not what the leg before left.
    opening: Carried | None = None


def bill_in_turn(legs: Iterable[Leg], flows_in: FlowsIn) -> Iterator[tuple[BillPair, Flows]]:
    carried = Carried()
    for leg in legs:
        flows = flows_in(leg.period)
        bills = bill_period(
            leg.tariff,
            leg.account,
            leg.period,
            flows.energy(leg.period.slots(leg.account.zone)),
            leg.opening or carried,
            closing=leg.closing,
            scale=leg.scale,
        )
        carried = bills.carried
        yield bills, flows


def priced_alike(leg: Leg, other: Leg) -> bool:
    """True only if the two are sure to bill any energy the same."""
    tariff = leg.tariff
    if tariff.series or tariff.source != other.tariff.source:
        return False
    file, (earlier, later) = (
        tariff.file,
        sorted(e.tariff.known_on or date.max for e in (leg, other)),
    )
    dated = [*file.versions, *(value for rate in file.rates.values() for value in rate.values)]
    news = any(earlier < (each.announced or each.first_day) <= later for each in dated)
    return not news and leg == replace(other, tariff=tariff)


def price_scale(
    growth: PriceGrowth, since: date, day: date, monthly: bool = False
) -> PriceScale | None:
    """Prices step up on each anniversary of `since`, or else in each month from its own on."""
    anniversaries = day.year - since.year - ((day.month, day.day) < (since.month, since.day))
    years = (months_apart(since, day) + 1) / 12 if monthly else anniversaries
    if years <= 0 or not (growth.import_percent or growth.export_percent):
        return None
    percents = (growth.import_percent, growth.export_percent)
    return PriceScale(
        *(Decimal(f"{growth_factor(each / 100, years, growth.kind):.6f}") for each in percents)
    )


def describe_growth(growth: PriceGrowth) -> str:
    if not (growth.import_percent or growth.export_percent):
        return "No other change in prices is assumed."
    return (
        f"Import prices change by {growth.import_percent:+g}% a year and export prices by "
        f"{growth.export_percent:+g}% ({growth.kind})."
    )


def held_under(tariff: Tariff, carried: Carried) -> Carried:
    """Without the banks that this tariff does not have."""

    def kept(balances: Balances) -> Balances:
        banks = balances.banks.items()
        known = {key: held for key, held in banks if key.partition("/")[0] in tariff.file.banks}
        return Balances(known, balances.year_to_date)

    return Carried(kept(carried.with_solar), kept(carried.without_solar))
