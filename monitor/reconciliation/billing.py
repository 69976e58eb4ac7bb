"""A site's bill with solar over any days, with the banks that it then had."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from functools import cached_property, lru_cache

import numpy as np

from monitor.model.calendar import ONE_DAY, Period
from monitor.model.energy import Channel, Intervals
from monitor.model.errors import InputError
from monitor.model.ledger import Entry
from monitor.model.money import minor_unit, round_money
from monitor.model.site import Site
from monitor.reconciliation.figures import Term
from monitor.reconciliation.meters import Metered, Meters, NoDataError
from monitor.tariffs import (
    Account,
    Bank,
    Bill,
    BillPair,
    Carried,
    PriceScale,
    Tariff,
    bill_period,
    billing_periods,
    channels_needed,
    opening_banks,
)
from monitor.tariffs.bills import KWH
from monitor.tariffs.carrying import hands_on
from monitor.tariffs.lines import NETTED
from monitor.tariffs.plan import plan_for

CANCELLED = "Imports cancelled by exports"


@dataclass(frozen=True, slots=True)
class Stretch:
    """Days on one tariff."""

    period: Period
    tariff: Tariff
    # The site leaves the tariff at their end.
    closing: bool


@dataclass(frozen=True)
class Billed:
    metered: Metered
    opening: Carried
    # One for each tariff that the days fall under.
    pieces: tuple[tuple[Stretch, BillPair], ...]
    account: Account

    @property
    def bills(self) -> list[Bill]:
        return [pair.with_solar for _, pair in self.pieces]

    @property
    def tariff(self) -> Tariff:
        return self.pieces[-1][0].tariff

    @property
    def credit(self) -> Decimal:
        return sum((bill.export_credit for bill in self.bills), Decimal(0))

    @property
    def total(self) -> Decimal:
        return sum((bill.total for bill in self.bills), Decimal(0))

    @property
    def carried(self) -> Carried:
        return self.pieces[-1][1].carried

    @property
    def kwh_bank(self) -> Bank | None:
        return next((bank for bank in self.bills[-1].banks if bank.unit == KWH), None)

    @property
    def unit(self) -> Decimal:
        """What the tariff rounds to."""
        minor = minor_unit(self.tariff.currency)
        return max(minor, self.tariff.file.rounding.unit or minor)

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        """What the credit is made of. A limit on it is a term with no kWh."""
        terms, netted, currency = [], False, self.tariff.currency
        for stretch, pair in self.pieces:
            entries = plan_for(stretch.tariff, self.account, stretch.period).entries
            netted |= any(e.quantity == "net_import_kwh" for e in entries)
            labels = [
                e.label
                for e in entries
                if e.quantity in ("export_kwh", "net_export_kwh") and not e.line.yearly
            ]
            for line in pair.with_solar.lines:
                if line.unit == "bill":
                    if any(line.name == f"{label}: over the limit" for label in labels):
                        terms.append(Term(line.name, 0.0, Decimal(0), -line.amount))
                elif any(f"{line.name}, ".startswith(f"{label}, ") for label in labels):
                    terms.append(Term(line.name, line.quantity, 0 - line.price, 0 - line.amount))
        terms = [replace(term, amount=round_money(term.amount, currency)) for term in terms]
        rest = self.credit - sum(term.amount for term in terms)
        if netted and rest and (kwh := self._cancelled_kwh(terms)) > 0:
            terms.append(Term(CANCELLED, kwh, credit_price(rest, kwh, currency), rest))
        return tuple(terms)

    def _cancelled_kwh(self, paid: list[Term]) -> float:
        most = min(self.metered.kwh.values())
        banked = float(self.kwh_bank.earned) if self.kwh_bank else sum(term.kwh for term in paid)
        left = self.metered.kwh[Channel.EXPORT] - banked
        return round(left if 0 < left < most else most, 6)


def credit_price(amount: Decimal, kwh: float, currency: str) -> Decimal:
    """The price with the fewest digits that gives this amount, which has been rounded."""
    quantity = Decimal(str(kwh))
    prices = [round(amount / quantity, digits) for digits in range(7)]
    return next((p for p in prices if round_money(p * quantity, currency) == amount), prices[-1])


class Calendar:
    """Which tariff holds on which days, and where the site's own periods and banks begin."""

    def __init__(self, site: Site, tariffs: Mapping[str, Tariff], opening: Entry | None) -> None:
        self.account, self.tariffs, self._opening = Account.of(site), tariffs, opening
        self.first_day = max(site.commissioned, opening.day + ONE_DAY if opening else date.min)
        changes = site.tariff_changes
        self._eras = list(
            zip(
                [date.min, *(change.start for change in changes)],
                [*(change.start - ONE_DAY for change in changes), date.max],
                [tariffs[name] for name in (site.tariff, *(change.tariff for change in changes))],
                strict=True,
            )
        )

    def stretches(self, period: Period) -> list[Stretch]:
        return [
            Stretch(
                Period(max(first, period.start), min(last, period.end)), each, last <= period.end
            )
            for first, last, each in self._eras
            if first <= period.end and period.start <= last
        ]

    def own_periods(self, days: Period) -> list[Stretch]:
        """The site's own billing periods, cut to these days."""
        found = []
        for whole in self.stretches(days) if days.start <= days.end else ():
            first, last = whole.period.start, whole.period.end
            for each in billing_periods(whole.tariff, self.account, first, last):
                period = Period(each.start, min(each.end, last))
                found.append(Stretch(period, whole.tariff, whole.closing and period.end == last))
        return found

    def is_own(self, period: Period) -> bool:
        wider = Period(period.start - ONE_DAY, period.end + ONE_DAY)
        return any(each.period == period for each in self.own_periods(wider))

    def carries(self, day: date) -> bool:
        return next(_carries(tariff) for _, last, tariff in self._eras if day <= last)

    def fresh_start(self, day: date) -> tuple[date, Carried]:
        """The last day up to this one whose opening depends on no earlier bill."""
        if day < self.first_day or not self.carries(day):
            return day, Carried()
        for each in reversed(self.own_periods(Period(self.first_day, day - ONE_DAY))):
            if each.closing or not hands_on(each.tariff, self.account, each.period):
                return each.period.end + ONE_DAY, Carried()
        tariff = self.stretches(Period(day, day))[0].tariff
        return self.first_day, opening_banks(tariff, (self._opening and self._opening.banks) or {})


class Biller:
    def __init__(self, calendar: Calendar, meters: Meters) -> None:
        self.calendar, self.meters = calendar, meters
        # None where readings are missing since the banks were last known.
        self._openings: dict[date, Carried | None] = {}

    def metered(self, period: Period) -> Metered:
        needed = {Channel.EXPORT}
        try:
            for each in self.calendar.stretches(period):
                channels = channels_needed(each.tariff, self.calendar.account, each.period)
                needed |= channels - (
                    set() if _credit_uses_import(each.tariff) else {Channel.IMPORT}
                )
        except InputError as error:
            raise NoDataError(str(error)) from None
        return self.meters.metered(period, needed)

    def ours(self, period: Period) -> Billed:
        """Where the opening is unknown, the credit is still right, but not the total."""
        opening = self.opening_at(period.start)
        billed = self.bill(self.metered(period), opening or Carried())
        if opening is not None and billed.metered.import_known:
            self._openings.setdefault(period.end + ONE_DAY, billed.carried)
        return billed

    def opening_at(self, day: date) -> Carried | None:
        if not self.calendar.carries(day):
            return Carried()
        if day not in self._openings:
            self._openings[day] = self._carry_to(day)
        return self._openings[day]

    def _carry_to(self, day: date) -> Carried | None:
        if day < self.calendar.first_day:
            return None
        start, fresh = self.calendar.fresh_start(day)
        known = {start: fresh, **{d: c for d, c in self._openings.items() if start < d < day}}
        carried = known[max(known)]
        for each in self.calendar.own_periods(Period(max(known), day - ONE_DAY)):
            if carried is None:
                break
            try:
                billed = self.bill(self.metered(each.period), carried)
            except NoDataError:
                return None
            carried = billed.carried if billed.metered.import_known else None
        return carried

    def bill(
        self,
        metered: Metered,
        opening: Carried,
        tariff: Tariff | None = None,
        parameters: Mapping[str, Decimal] | None = None,
        scale: PriceScale | None = None,
    ) -> Billed:
        """The last three ask what the bill would have been on other terms."""
        account, energy = self.calendar.account, metered.energy
        if parameters:
            account = replace(account, parameters={**account.parameters, **parameters})
        if Channel.CONSUMPTION not in energy.channels:
            # Only the bill without solar reads it, and that bill is not used here.
            idle = Intervals.of(energy.slots.start, np.zeros(len(energy.slots), np.int64))
            energy = replace(energy, channels={**energy.channels, Channel.CONSUMPTION: idle})
        period, pieces, carried = metered.period, [], opening
        for each in [Stretch(period, tariff, False)] if tariff else self.calendar.stretches(period):
            try:
                pair = bill_period(
                    each.tariff,
                    account,
                    each.period,
                    energy,
                    Carried(carried.with_solar),
                    closing=each.closing,
                    scale=scale,
                )
            except InputError as error:
                raise NoDataError(str(error)) from None
            pieces.append((each, pair))
            carried = pair.carried
        return Billed(metered, opening, tuple(pieces), account)


@lru_cache(maxsize=256)
def _carries(tariff: Tariff) -> bool:
    return bool(tariff.file.banks) or any(line.settles_yearly for line in tariff.file.all_lines)


@lru_cache(maxsize=256)
def _credit_uses_import(tariff: Tariff) -> bool:
    return tariff.file.metering.net_each_interval or any(
        line.quantity in NETTED
        or line.at_most
        or (line.quantity == "export_kwh" and (line.when or line.steps_on))
        for line in tariff.file.all_lines
    )
