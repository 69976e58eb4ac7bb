"""One row's difference, split into causes: energy first, then money, then banks."""

from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from monitor.model.calendar import ONE_DAY
from monitor.model.energy import Channel
from monitor.reconciliation.banks import (
    Opening,
    bank_fits,
    explain_balance,
    holding,
    top_price,
    total_fits,
)
from monitor.reconciliation.billing import CANCELLED, Billed, Biller
from monitor.reconciliation.energy import Reading, Verdict, rounding_kwh
from monitor.reconciliation.figures import Cause, Figures, Part, kwh_text
from monitor.reconciliation.meters import Metered, NoDataError
from monitor.reconciliation.money import explain_credit
from monitor.tariffs import Carried

_CAUSES = {
    Verdict.SAME: Cause.ROUNDING,
    Verdict.OTHER_DATES: Cause.PERIOD_DATES,
    Verdict.CAPPED: Cause.CAP,
}
_ROUNDED = "The amounts agree but for rounding."
_UNSEEN = "It is within what the meters may differ by, in kWh that the row does not state."
_UNKNOWN_IMPORT = "The total is not checked, because our import is not measured."
_UNKNOWN_OPENING = (
    "The total and the bank are not checked, because readings are missing since the bank was last "
    "known. `sunledger ledger open` states an opening balance."
)


@dataclass(slots=True)
class Split:
    faults: list[Part] = field(default_factory=list)
    # Within the meters' accuracy, or rounding.
    tolerated: list[Part] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def causes(self) -> tuple[Part, ...]:
        """The main one first."""
        return (*sorted(self.faults, key=lambda part: -abs(part.amount)), *self.tolerated)


class RowJudge:
    """Takes one account's rows oldest first, since each hands its bank to the next."""

    def __init__(self, biller: Biller) -> None:
        self._biller = biller
        self._openings: dict[date, Opening] = {}

    def split(self, row: Figures, ours: Billed, reading: Reading, share: float) -> Split:
        """`share` is how far the meter that they billed on may be from ours."""
        opening = self._opening(row, ours, share)
        carried = opening.carried if opening else Carried()
        as_ours = ours if carried == ours.opening else self._biller.bill(ours.metered, carried)
        basis = self._on_their_kwh(row, as_ours, reading)
        split = self._split_credit(row, ours, basis, reading, share)
        if not opening or not ours.metered.import_known:
            if row.total is not None or row.closing_bank_kwh is not None:
                split.notes.append(_UNKNOWN_IMPORT if opening else _UNKNOWN_OPENING)
            if not ours.metered.import_known:
                return split

        # With no import stated, or by time of use, their meter may differ where we cannot see.
        unseen_kwh = share * sum(ours.metered.kwh.values()) + sum(
            ours.metered.estimated_kwh.values()
        )
        seen = row.import_kwh is not None and row.export_kwh is not None
        doubt_kwh = (opening.doubt_kwh if opening else 0) + 3 * rounding_kwh(row)
        bank_doubt_kwh = doubt_kwh + (0 if seen and not ours.tariff.file.windows else unseen_kwh)
        billed = (basis,) if reading.agrees else (basis, as_ours)
        bank_right = not opening or any(bank_fits(row, b, bank_doubt_kwh) for b in billed)
        total_right = not opening or any(total_fits(row, b, bank_doubt_kwh) for b in billed)
        explained = any(part.cause is Cause.OPENING_BALANCE for part in split.faults)
        if not explained and not (bank_right and (total_right or split.faults)):
            split.faults.append(explain_balance(self._biller, row, basis, bank_doubt_kwh))
        elif not total_right and not explained:
            split.notes.append(
                f"The total of {row.total} is out by more than the credit: the tariff gives "
                f"{basis.total} for these kWh."
            )

        if self._biller.calendar.carries(row.period.end):
            after, bank = row.period.end + ONE_DAY, basis.kwh_bank
            if reading.agrees and bank_right and bank and row.closing_bank_kwh is not None:
                stated = Decimal(str(row.closing_bank_kwh))
                self._openings[after] = Opening(holding(basis, basis.carried, bank, stated))
            elif opening and reading.agrees:
                self._openings[after] = Opening(basis.carried, bank_doubt_kwh)
            elif opening:
                self._openings[after] = Opening(as_ours.carried, doubt_kwh + unseen_kwh)
        return split

    def _opening(self, row: Figures, ours: Billed, share: float) -> Opening | None:
        day, calendar = row.period.start, self._biller.calendar
        if not calendar.carries(day):
            return Opening(Carried())
        agreed = self._openings.get(day)
        if agreed and not agreed.doubt_kwh:
            return agreed
        if (since := calendar.fresh_start(day)[0]) == day and day >= calendar.first_day:
            return Opening(ours.opening)
        if agreed or self._biller.opening_at(day) is None:
            return agreed
        drift_kwh = share * sum(ours.metered.kwh.values()) + 2 * rounding_kwh(row)
        return Opening(ours.opening, drift_kwh * (day - since).days / row.period.days)

    def _on_their_kwh(self, row: Figures, ours: Billed, reading: Reading) -> Billed:
        """The bill that the utility should have made from the kWh that it states."""
        if reading.verdict is Verdict.SAME and ours.credit == row.export_credit:
            return ours
        shapes: list[Metered] = [ours.metered]
        if reading.fitted:
            with suppress(NoDataError):
                shapes.insert(0, self._biller.metered(reading.fitted))
        elif reading.verdict is Verdict.SWAPPED:
            shapes.insert(0, ours.metered.swapped())
        stated = {channel: max(kwh, 0) for channel, kwh in row.kwh.items()}
        bills = []
        for shape in shapes:
            with suppress(NoDataError):
                bills.append(self._biller.bill(shape.scaled_to(stated), ours.opening))
        near = [
            bill for bill in (*bills, ours) if abs(bill.credit - row.export_credit) <= ours.unit
        ]
        return min(near or bills[:1] or [ours], key=lambda b: abs(b.credit - row.export_credit))

    def _split_credit(
        self, row: Figures, ours: Billed, basis: Billed, reading: Reading, share: float
    ) -> Split:
        credit, split = row.export_credit, Split()
        if not credit and ours.credit > ours.unit and (basis.credit or not row.export_kwh):
            exported = kwh_text(ours.metered.kwh[Channel.EXPORT])
            evidence = f"Nothing is credited, though {exported} were exported."
            return Split([Part(Cause.MISSING_CREDIT, credit - ours.credit, evidence)])
        cause, evidence = _CAUSES.get(reading.verdict, Cause.METER_DATA), reading.evidence
        by_energy, rest = basis.credit - ours.credit, credit - basis.credit
        if rest:
            terms = basis.terms
            cents = basis.unit * max(len(terms), 1)
            rounding = float(cents) + row.step_kwh * sum(abs(float(term.price)) for term in terms)
            if abs(rest) > rounding:
                part = self._explain(row, ours, basis, reading, cents)
                unseen = rounding + _unseen_value(row, ours, basis, reading, share)
                if abs(rest) > unseen or not (reading.agrees or part.cause is Cause.UNEXPLAINED):
                    split.faults.append(part)
                else:
                    by_energy += rest
                    if cause is Cause.ROUNDING:
                        cause, evidence = Cause.METER_DATA, _UNSEEN
            elif cause is Cause.ROUNDING:
                by_energy, evidence = by_energy + rest, _ROUNDED
            else:
                split.tolerated.append(Part(Cause.ROUNDING, rest, _ROUNDED))
        if by_energy or not reading.agrees:
            parts = split.tolerated if reading.agrees else split.faults
            parts.insert(0, Part(cause, by_energy, evidence))
        return split

    def _explain(
        self, row: Figures, ours: Billed, basis: Billed, reading: Reading, slack: Decimal
    ) -> Part:
        part = explain_credit(self._biller, row, basis, slack)
        if part.cause is Cause.UNEXPLAINED and reading.verdict is Verdict.SAME:
            # They may have priced the kWh before rounding them for the file.
            unrounded = explain_credit(self._biller, row, ours, slack)
            if unrounded.cause is not Cause.UNEXPLAINED:
                return Part(unrounded.cause, part.amount, unrounded.evidence)
        return part


def _unseen_value(
    row: Figures, ours: Billed, basis: Billed, reading: Reading, share: float
) -> float:
    """How much of the credit rests on kWh that the row does not state: by hour, or imported."""
    terms = basis.terms
    prices = [float(term.price) for term in terms if term.kwh] or [0.0]
    file = basis.tariff.file
    spread = max(prices) - min(prices)
    netted = any(term.name == CANCELLED or not term.kwh for term in terms)
    if file.series or (netted and file.windows):
        spread = max(spread, top_price(basis))
    theirs, own = basis.metered.kwh, ours.metered.kwh
    moved_kwh = abs(theirs[Channel.EXPORT] - own[Channel.EXPORT])
    doubt_kwh = share * own[Channel.EXPORT] + sum(ours.metered.estimated_kwh.values())
    value = spread * (doubt_kwh + (0 if reading.agrees else moved_kwh))
    if row.export_kwh is None or (netted and row.import_kwh is None):
        value += top_price(basis) * doubt_kwh
    return value
