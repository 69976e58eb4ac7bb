"""Why a credit is not what the tariff gives for the utility's own kWh.

Any amount is some price times the kWh, and any shortfall is some cap. So each explanation is
weighed by how easily it would fit by accident, and the amount stays unexplained if all would.
"""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from monitor.model.energy import Channel
from monitor.reconciliation.billing import CANCELLED, Billed, Biller, credit_price
from monitor.reconciliation.chance import doubt_text, roundest
from monitor.reconciliation.figures import Cause, Figures, Part, kwh_text, price_text
from monitor.reconciliation.meters import NoDataError
from monitor.reconciliation.other_prices import other_prices
from monitor.tariffs import Carried
from monitor.tariffs.bills import KWH

_MOST_CHANCE = 0.06
# A figure that the tariff or the bill itself names was not picked to fit.
_NAMED = 1e-4
# These slips are rarer than one wrong price, or there are more ways for them to fit.
_SHARE_ODDS, _WINDOW_ODDS, _CAP_ODDS, _RARE_ODDS = 1.25, 3.0, 3.0, 6.0
# Another cause is named too unless it is this much likelier to be luck.
_RIVAL_ODDS = 5
_ROUNDING_UNITS = 5


class Guess(NamedTuple):
    chance: float
    cause: Cause
    evidence: str


def explain_credit(biller: Biller, row: Figures, basis: Billed, slack: Decimal) -> Part:
    """`basis` is billed on their kWh. Differences up to `slack` cannot be told from none."""
    guesses = sorted(_Credit(biller, row, basis, slack).guesses(), key=lambda guess: guess.chance)
    amount = row.export_credit - basis.credit
    if (best := guesses[0]).chance <= _MOST_CHANCE:
        most = min(best.chance * _RIVAL_ODDS, _MOST_CHANCE)
        rival = next((g for g in guesses if g.cause is not best.cause and g.chance <= most), None)
        doubt = f" Or else: {rival.evidence}" if rival else doubt_text(best.chance)
        return Part(best.cause, amount, best.evidence + doubt)
    evidence = f"The tariff gives {basis.credit} for these kWh, not {row.export_credit}."
    if row.export_credit < 0 < basis.credit:
        return Part(Cause.UNEXPLAINED, amount, f"{evidence} Is its sign reversed?")
    if kwh := basis.metered.kwh[Channel.EXPORT]:
        each = price_text(credit_price(row.export_credit, kwh, basis.tariff.currency))
        evidence += f" That comes to {each} a kWh: ask whether that is the price they used."
    return Part(Cause.UNEXPLAINED, amount, evidence)


class _Credit:
    def __init__(self, biller: Biller, row: Figures, basis: Billed, slack: Decimal) -> None:
        self._biller, self._row, self._basis = biller, row, basis
        self._theirs, self._due = float(row.export_credit), float(basis.credit)
        self._slack, self._unit = float(slack), float(basis.unit)
        self._terms = basis.terms
        self._paid = [term for term in self._terms if term.kwh and term.price]
        self._paid_kwh = sum(term.kwh for term in self._paid)
        self._export_kwh = basis.metered.kwh[Channel.EXPORT]
        # Before any limit, and before rounding.
        self._value = sum(term.kwh * float(term.price) for term in self._paid)
        self._price = self._value / self._paid_kwh if self._paid else 0.0
        self._doubt = self._unit / 2 * max(len(self._paid), 1)

    def guesses(self) -> Iterator[Guess]:
        yield from self._rounded()
        yield from self._other_terms()
        flat = roundest(self._theirs - self._due, self._unit / 2)
        evidence = f"The credit is out by a round {price_text(abs(flat.value))}, as a fee would be."
        yield Guess(flat.chance * _RARE_ODDS, Cause.UNEXPLAINED, evidence)
        if self._price > 0 and self._theirs > 0:
            yield from self._named_prices()
            yield from self._round_prices()
            yield from self._caps() if self._theirs < self._due else self._caps_left_out()
            yield from self._banked()

    def _named(
        self, amount: float, cause: Cause, evidence: str, odds: float = 1
    ) -> Iterator[Guess]:
        if abs(amount - self._theirs) <= self._slack:
            yield Guess(_NAMED * odds, cause, evidence)

    def _rounded(self) -> Iterator[Guess]:
        off, unit = abs(self._row.export_credit - self._basis.credit), self._basis.unit
        for grid in (1000 * unit, 100 * unit, 10 * unit) if unit >= 1 else (100 * unit, 10 * unit):
            if off < grid and not self._row.export_credit % grid:
                evidence = f"The credit is rounded to a multiple of {grid.normalize():f}."
                # It is round and also close, which a cap or a wrong price would seldom be.
                yield Guess(0.03 if grid == 10 * unit else 5 * _NAMED, Cause.ROUNDING, evidence)
        if off <= _ROUNDING_UNITS * unit:
            yield Guess(
                0.05, Cause.ROUNDING, "It is as small as rounding day by day would make it."
            )

    def _other_terms(self) -> Iterator[Guess]:
        basis, tariffs = self._basis, self._biller.calendar.tariffs.values()
        for name, tariff, parameters in other_prices(basis.tariff, self._row.period, tariffs):
            try:
                billed = self._biller.bill(basis.metered, Carried(), tariff, parameters)
            except NoDataError:
                continue
            if abs(float(billed.credit) - self._theirs) > self._slack:
                continue
            used, due = (
                ", ".join(dict.fromkeys(price_text(t.price) for t in each.terms if t.price))
                for each in (billed, basis)
            )
            # The same prices on other terms can only mean that a cap has moved.
            if used == due:
                yield Guess(_NAMED / 2, Cause.CAP, f"Capped under {name.replace('price', 'rule')}.")
            else:
                evidence = f"Paid at {name}: {used} instead of {due or 'nothing'}."
                yield Guess(_NAMED / 2, Cause.PRICE, evidence)
            return

    def _named_prices(self) -> Iterator[Guess]:
        lines = [line for bill in self._basis.bills for line in bill.lines if line.unit == KWH]
        for line in lines:
            evidence = f"All kWh are paid at {price_text(abs(line.price))}, as for '{line.name}'."
            yield from self._named(self._paid_kwh * float(abs(line.price)), Cause.PRICE, evidence)
        if len(self._paid) == 2:
            one, other = self._paid
            crossed = one.kwh * float(other.price) + other.kwh * float(one.price)
            evidence = f"The prices of '{one.name}' and '{other.name}' are swapped."
            yield from self._named(crossed, Cause.PRICE, evidence)

    def _round_prices(self) -> Iterator[Guess]:
        due = price_text(self._price) + (" on average" if len(self._paid) > 1 else "")
        for kwh, odds in ((self._paid_kwh, 1.0), (self._export_kwh, _WINDOW_ODDS)):
            price = roundest(self._theirs / kwh, self._unit / 2 / kwh)
            evidence = f"{kwh_text(kwh)} are paid at {price_text(price.value)} instead of {due}."
            yield Guess(price.chance * odds, Cause.PRICE, evidence)
        share = roundest(self._theirs / self._value, self._doubt / self._value)
        evidence = f"Paid at {share.value * 100:g}% of the tariff's price of {due}."
        # Near 100%, a share that is round to one digit is no rounder than 90% is.
        yield Guess(
            max(share.chance, self._doubt / self._value * 20) * _SHARE_ODDS, Cause.PRICE, evidence
        )
        if len(self._paid) > 1:
            step = roundest(
                (self._theirs - self._value) / self._paid_kwh, self._doubt / self._paid_kwh
            )
            evidence = f"Every price is out by {price_text(step.value)} a kWh."
            yield Guess(step.chance * _WINDOW_ODDS, Cause.PRICE, evidence)
            for term in self._paid:
                amount = self._theirs - self._due + float(term.amount)
                price = roundest(amount / term.kwh, self._unit / 2 / term.kwh)
                if abs(amount) <= self._unit:
                    yield Guess(_NAMED, Cause.MISSING_CREDIT, f"'{term.name}' earned nothing.")
                elif amount > 0:
                    evidence = (
                        f"'{term.name}' is paid at {price_text(price.value)} instead of "
                        f"{price_text(term.price)}."
                    )
                    yield Guess(price.chance * _WINDOW_ODDS, Cause.PRICE, evidence)

    def _caps(self) -> Iterator[Guess]:
        metered, of = self._basis.metered, f"out of {kwh_text(self._paid_kwh)}"
        kwh, doubt = self._theirs / self._price, self._doubt / self._price
        # If the true kWh are round themselves, a wrong price gives round figures too.
        odds = _CAP_ODDS * (1 if roundest(self._paid_kwh, doubt).chance > 0.02 else _CAP_ODDS)
        cap = roundest(kwh, doubt)
        yield Guess(cap.chance * odds, Cause.CAP, f"It fits a cap of {kwh_text(cap.value)}, {of}.")
        kwp = float(self._basis.account.kwp_on(metered.period.start) or 1)
        for count, each in ((metered.period.days, "a day"), (kwp, "per kWp")):
            cap = roundest(kwh / count, doubt / count)
            evidence = f"It fits a cap of {kwh_text(cap.value)} {each}, {of}."
            yield Guess(cap.chance * odds * 2, Cause.CAP, evidence)
        limit = roundest(self._theirs, self._unit / 2)
        evidence = f"The credit stops at a round {self._row.export_credit}."
        yield Guess(limit.chance * odds, Cause.CAP, evidence)
        yield from self._daily_cap(kwh, doubt)
        if metered.import_known:
            evidence = "No more kWh are paid for than were imported."
            yield from self._named(metered.kwh[Channel.IMPORT] * self._price, Cause.CAP, evidence)
            lines = [line for bill in self._basis.bills for line in bill.lines if line.amount > 0]
            charges = {f"'{line.name}'": line.amount for line in lines if line.unit == KWH}
            charges["the energy charges"] = sum(charges.values(), Decimal(0))
            charges["the bill's charges"] = sum((line.amount for line in lines), Decimal(0))
            for name, amount in charges.items():
                evidence = f"The credit stops at the amount of {name}."
                yield from self._named(float(amount), Cause.CAP, evidence, 2)

    def _daily_cap(self, kwh: float, doubt: float) -> Iterator[Guess]:
        """A cap that starts again each day."""
        days = np.sort(self._biller.meters.days_of(Channel.EXPORT, self._basis.metered.period))
        if not days.sum() > 0:
            return
        days = days * self._export_kwh / days.sum()
        paid = np.cumsum(days) + days * np.arange(len(days))[::-1]
        low, high = np.interp([kwh - doubt, kwh + doubt], np.append(0, paid), np.append(0, days))
        cap = roundest((low + high) / 2, (high - low) / 2)
        evidence = f"It fits a cap of {kwh_text(cap.value)} on each day."
        yield Guess(cap.chance * _RARE_ODDS, Cause.CAP, evidence)

    def _caps_left_out(self) -> Iterator[Guess]:
        """The tariff pays for only some of the kWh, and the utility has paid for more."""
        evidence = "The tariff's limit on the credit is not applied."
        yield from self._named(self._value, Cause.CAP, evidence, 0.5)
        if self._paid_kwh < self._export_kwh:
            due = f"the tariff credits {kwh_text(self._paid_kwh)}"
            evidence = f"All {kwh_text(self._export_kwh)} are credited, where {due}."
            yield from self._named(self._export_kwh * self._price, Cause.CAP, evidence, 0.5)
            cap = roundest(self._theirs / self._price, self._doubt / self._price)
            if cap.value < self._export_kwh and not self._basis.kwh_bank:
                evidence = f"{kwh_text(cap.value)} are credited, where {due}."
                yield Guess(cap.chance * _CAP_ODDS, Cause.CAP, evidence)

    def _banked(self) -> Iterator[Guess]:
        """Some utilities count what they take from the bank as credit too."""
        bank = self._basis.kwh_bank
        if not bank or not any(term.name == CANCELLED for term in self._terms):
            return
        evidence = f"The credit includes the {kwh_text(float(bank.used))} taken from the bank."
        drawn = self._due + float(bank.used) * self._price
        yield from self._named(drawn, Cause.OPENING_BALANCE, evidence)
        extra_kwh, doubt = (self._theirs - self._due) / self._price, self._unit / self._price
        if self._row.closing_bank_kwh is not None:
            apart_kwh = abs(self._row.closing_bank_kwh - float(bank.closing))
            if abs(apart_kwh - abs(extra_kwh)) <= doubt + self._row.step_kwh < apart_kwh:
                evidence = f"The credit and the bank are both out by {kwh_text(apart_kwh)}."
                yield Guess(_NAMED, Cause.OPENING_BALANCE, evidence)
        if not bank.earned and not self._row.closing_bank_kwh:
            extra = roundest(extra_kwh, doubt)
            evidence = f"The credit fits if the opening bank is out by {kwh_text(extra.value)}."
            yield Guess(extra.chance * _CAP_ODDS, Cause.OPENING_BALANCE, evidence)
