"""A row's total and closing bank, which show a wrong opening balance where its credit cannot."""

from dataclasses import dataclass, replace
from decimal import Decimal

from monitor.reconciliation.billing import Billed, Biller
from monitor.reconciliation.figures import Cause, Figures, Part, kwh_text
from monitor.tariffs import Bank, Carried
from monitor.tariffs.bills import KWH, key_of
from monitor.tariffs.plan import plan_for

# Taxes on top of a price per kWh.
_WITH_TAXES = 1.35
_HALVINGS = 30
_LARGEST_BANK = Decimal(10) ** 6


@dataclass(frozen=True, slots=True)
class Opening:
    """What the utility should have opened with, given the earlier rows that were right."""

    carried: Carried
    # How far two meters may have drifted apart since its bank was last stated.
    doubt_kwh: float = 0.0


def top_price(billed: Billed) -> float:
    prices = [line.price for bill in billed.bills for line in bill.lines if line.unit == KWH]
    return float(max(map(abs, (*prices, *(term.price for term in billed.terms))), default=0))


def bank_fits(row: Figures, billed: Billed, doubt_kwh: float) -> bool:
    if row.closing_bank_kwh is None or billed.kwh_bank is None:
        return True
    return abs(row.closing_bank_kwh - float(billed.kwh_bank.closing)) <= doubt_kwh


def total_fits(row: Figures, billed: Billed, doubt_kwh: float) -> bool:
    """A wrong credit has been counted already, whether or not it reached the total."""
    if row.total is None or row.total == billed.total:
        return True
    passed_on = float(billed.credit - row.export_credit) * _WITH_TAXES
    slack = _total_slack(billed, doubt_kwh)
    return min(passed_on, 0) - slack <= row.total - billed.total <= max(passed_on, 0) + slack


def _total_slack(billed: Billed, doubt_kwh: float) -> float:
    line_count = sum(len(bill.lines) for bill in billed.bills)
    return float(billed.unit) * (line_count + 1) + doubt_kwh * top_price(billed) * _WITH_TAXES


def explain_balance(biller: Biller, row: Figures, basis: Billed, doubt_kwh: float) -> Part:
    """For a row whose total or bank does not fit. Neither is credit, so the amount is nothing."""
    nothing, bank = basis.credit * 0 + 0, basis.kwh_bank
    if bank and row.closing_bank_kwh is not None and not bank_fits(row, basis, doubt_kwh):
        apart_kwh = row.closing_bank_kwh - float(bank.closing)
        evidence = (
            f"The bank closes at {kwh_text(row.closing_bank_kwh)} instead of "
            f"{kwh_text(float(bank.closing))}."
        )
        if row.closing_bank_kwh and bank.closing and float(bank.opening) + apart_kwh > -doubt_kwh:
            opened = kwh_text(max(float(bank.opening) + apart_kwh, 0))
            evidence += f" That fits an opening of {opened} instead of {_held(bank, bank.opening)}."
        return Part(Cause.OPENING_BALANCE, nothing, evidence)
    evidence = f"The bill's total is {row.total}, where the tariff gives {basis.total}."
    for each in basis.bills[-1].banks if len(basis.pieces) == 1 else ():
        found = _opening_for_total(biller, row, basis, each)
        slack = _total_slack(basis, doubt_kwh)
        if row.total is not None and abs(found[1].total - row.total) <= slack:
            if not bank_fits(row, found[1], doubt_kwh + slack / (top_price(basis) or 1)):
                continue
            evidence += (
                f" It fits if the bank '{each.name}' opened with about "
                f"{_held(each, round(found[0], 1))} instead of {_held(each, each.opening)}."
            )
            return Part(Cause.OPENING_BALANCE, nothing, evidence)
    return Part(Cause.UNEXPLAINED, nothing, f"{evidence} The export credit does not explain that.")


def _held(bank: Bank, balance: Decimal) -> str:
    return kwh_text(float(balance)) if bank.unit == KWH else f"{balance:f}"


def _opening_for_total(
    biller: Biller, row: Figures, basis: Billed, bank: Bank
) -> tuple[Decimal, Billed]:
    """The more a bank opens with, the lower the total."""
    high = _LARGEST_BANK if bank.unit == KWH else _LARGEST_BANK * 100 * basis.unit
    low = -high if basis.tariff.file.banks[bank.name].defers_charges else Decimal(0)
    for _ in range(_HALVINGS):
        middle = (
            round((low + high) / 2, 3)
            if bank.unit == KWH
            else ((low + high) / 2).quantize(basis.unit)
        )
        billed = biller.bill(basis.metered, holding(basis, basis.opening, bank, middle))
        if billed.total == row.total:
            break
        low, high = (middle, high) if billed.total > (row.total or 0) else (low, middle)
    return middle, billed


def holding(billed: Billed, carried: Carried, bank: Bank, balance: Decimal) -> Carried:
    """With one bank at another balance, divided among its windows as it was."""
    banks = carried.with_solar.banks
    own = {key: held for key, held in banks.items() if key.partition("/")[0] == bank.name}
    if not (held := sum(own.values())):
        stretch, window = billed.pieces[-1][0], ""
        pools = plan_for(stretch.tariff, billed.account, stretch.period).pools
        if bank.unit == KWH and pools and not stretch.tariff.file.metering.net_across_windows:
            window = pools[0].windows[0]
        own, held = {key_of(bank.name, window): Decimal(1)}, Decimal(1)
    changed = {key: round(balance * part / held, 6) for key, part in own.items()}
    return Carried(replace(carried.with_solar, banks={**banks, **changed}))
