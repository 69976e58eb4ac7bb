"""What a utility's figure does to the money that a household really has."""

from decimal import Decimal

from monitor.model.money import round_money
from monitor.reconciliation.billing import Billed, Biller
from monitor.reconciliation.figures import Cause, Comparison
from monitor.tariffs import PriceScale
from monitor.tariffs.bills import KWH


def cash_difference(biller: Biller, row: Comparison) -> Decimal:
    """What they paid less what our statements count, as our readings and tariff stand now.

    Credit that only goes into a bank is not money yet. It shows in the total of the later bill
    that draws on the bank.
    """
    theirs = row.theirs
    bills = [biller.ours(period) for period in row.covers]
    tariff = biller.calendar.stretches(theirs.period)[-1].tariff
    whole = len(bills) == 1 and 2 * row.covers[0].days > theirs.period.days
    if tariff.file.banks and theirs.total is not None and whole:
        period = row.covers[0]
        if bills[0].metered.import_known and biller.opening_at(period.start) is not None:
            return bills[0].total - theirs.total
    difference = theirs.export_credit - sum(billed.credit for billed in bills)
    if bills and bills[0].kwh_bank:
        difference -= sum(p.amount for p in row.causes if p.cause is Cause.OPENING_BALANCE)
        # More credit than there are kWh left to cancel can only have gone into the bank.
        lines = (line for billed in bills for bill in billed.bills for line in bill.lines)
        left = sum((max(line.amount, Decimal(0)) for line in lines if line.unit == KWH), Decimal(0))
        difference = min(difference, left)
    sample = bills[0] if bills else None
    return round_money(difference * _passed_on(biller, sample, row, difference), tariff.currency)


def _passed_on(
    biller: Biller, billed: Billed | None, row: Comparison, difference: Decimal
) -> Decimal:
    """How much of a change in the credit reaches the bill's total, through taxes and banks."""
    tariff = biller.calendar.stretches(row.theirs.period)[-1].tariff
    units = {rule.unit for rule in tariff.file.banks.values()}
    otherwise = Decimal("money" not in units)
    # These pay out at true-up by the same scale, which would pass for a change in the credit.
    pays_out = "kWh" in units or any(line.yearly for line in tariff.file.all_lines)
    if billed is None or billed.credit <= 0 or pays_out:
        return otherwise
    scale = PriceScale(exports=max(1 + difference / billed.credit, Decimal(0)))
    scaled = biller.bill(billed.metered, billed.opening, scale=scale)
    earned, received = scaled.credit - billed.credit, billed.total - scaled.total
    if not earned:
        return otherwise
    return Decimal(1) if abs(received - earned) <= billed.unit else received / earned
