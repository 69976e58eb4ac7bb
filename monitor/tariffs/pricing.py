"""From a period's quantities to its two bills."""

from collections.abc import Sequence
from decimal import Decimal, InvalidOperation, localcontext

from monitor.model.calendar import Period
from monitor.model.energy import SiteEnergy
from monitor.model.errors import InputError
from monitor.model.money import LARGEST_AMOUNT
from monitor.tariffs.account import Account
from monitor.tariffs.banks import KwhBank, MoneyBank
from monitor.tariffs.bills import (
    KWH,
    Balances,
    Bank,
    Bill,
    BillPair,
    Carried,
    Measured,
    PriceScale,
    Usage,
)
from monitor.tariffs.charges import Charges
from monitor.tariffs.entries import ZERO
from monitor.tariffs.figures import Figures
from monitor.tariffs.measuring import measure
from monitor.tariffs.netting import net, span_totals
from monitor.tariffs.plan import EXACT, plan_for
from monitor.tariffs.sheet import Sheet
from monitor.tariffs.tariff import Tariff


def price(
    tariff: Tariff,
    account: Account,
    period: Period,
    measured: Measured,
    opening: Carried,
    *,
    closing: bool = False,
    scale: PriceScale | None = None,
) -> BillPair:
    """Both bills. With `closing` the site leaves the tariff, so banks close by their rule."""
    pricer = _Pricer(tariff, account, period, closing, scale)
    if len(measured.with_solar) != len(pricer.plan.spans):
        raise ValueError("the quantities were measured for another tariff or period")
    with localcontext(EXACT):
        try:
            with_solar, kept = pricer.bill(measured.with_solar, opening.with_solar, True)
            without_solar, kept_without = pricer.bill(
                measured.without_solar, opening.without_solar, False
            )
        except (InvalidOperation, OverflowError):
            raise InputError(
                f"The bill for {period.label} is too large to be real. Check the units of the "
                f"energy, and of the prices of tariff '{tariff.id}'."
            ) from None
        savings = without_solar.total - with_solar.total
    notes = tuple(dict.fromkeys((*measured.notes, *pricer.plan.notes, *pricer.notes)))
    carried = Carried(kept, kept_without)
    return BillPair(with_solar, without_solar, savings, carried, pricer.plan.versions, notes)


def bill_period(
    tariff: Tariff,
    account: Account,
    period: Period,
    energy: SiteEnergy,
    opening: Carried,
    *,
    closing: bool = False,
    scale: PriceScale | None = None,
) -> BillPair:
    measured = measure(tariff, account, period, energy)
    return price(tariff, account, period, measured, opening, closing=closing, scale=scale)


class _Pricer:
    def __init__(
        self,
        tariff: Tariff,
        account: Account,
        period: Period,
        leaving: bool,
        scale: PriceScale | None,
    ) -> None:
        self.tariff, self.account, self.leaving, self.scale = tariff, account, leaving, scale
        self.plan = plan_for(tariff, account, period)
        self.notes: list[str] = []
        # By how much the bill with solar, which comes first, raised its debt to the banks.
        self._put_off = ZERO

    def bill(
        self, usages: Sequence[Usage], opening: Balances, solar: bool
    ) -> tuple[Bill, Balances]:
        tariff, plan, sheet = self.tariff, self.plan, Sheet(self.tariff)
        kwh_bank, money = self._open_banks(opening)
        spans = span_totals(tariff, plan, usages)
        earned, used = net(tariff, plan, spans, kwh_bank.by_window if kwh_bank else None)
        banks, balances, payout = [], {}, None
        if kwh_bank:
            banks.append(kwh_bank.close(earned, used, plan.true_up, self.leaving))
            balances = kwh_bank.balances()
            payout = self._payout(kwh_bank, banks[0].paid, money, sheet)

        year_to_date = dict(opening.year_to_date)
        charges = Charges(tariff, sheet, usages, spans, year_to_date, self.scale, self.leaving)
        self._write_lines(sheet, charges, money, solar)

        if payout:
            sheet.add(*payout)
        for bank in money.values():
            banks.append(bank.close(sheet, tariff.currency, plan.true_up, self.leaving))
            if banks[-1].closing:
                balances[bank.name] = banks[-1].closing
            if solar and bank.rule.defers_charges:
                self._count_debt(banks[-1], bank.rule.net_savings, sheet)
        if not solar:
            sheet.add_sum("Timing: charges that wait for true-up with solar", -self._put_off)
        total = sheet.finish()
        if abs(total) > LARGEST_AMOUNT:
            raise OverflowError
        bill = Bill(total, tuple(sheet.lines), sheet.round_total(charges.export_credit), (*banks,))
        return bill, Balances(balances, {} if self.leaving else year_to_date)

    def _count_debt(self, bank: Bank, net_savings: bool, sheet: Sheet) -> None:
        owed = sheet.round_total(max(-bank.closing, ZERO))
        if net_savings:
            self._put_off += owed - sheet.round_total(max(-bank.opening, ZERO))
        if owed:
            self.notes.append(
                f"{owed:f} {bank.unit} of charges wait for true-up. The savings so far "
                + ("allow for that." if net_savings else "are too high by that much until then.")
            )

    def _write_lines(
        self, sheet: Sheet, charges: Charges, money: dict[str, MoneyBank], solar: bool
    ) -> None:
        for entry in self.plan.entries:
            line, written = entry.line, len(sheet.lines)
            applies = entry.applies and (solar or not entry.needs_system)
            if not applies or (entry.condition and not charges.within(*entry.condition)):
                amount = ZERO
            elif entry.quantity:
                amount = charges.priced(entry)
            elif line.bank:
                # A home without solar has no true-up to wait for: it pays as it goes.
                bank = money[line.bank]
                amount = bank.post(entry, sheet) if solar or not bank.rule.defers_charges else ZERO
            elif line.percent is not None:
                amount = charges.percentage(entry)
            else:
                amount = charges.limit(entry)
            sheet.amounts.append(amount)
            if entry.notes and len(sheet.lines) > written:
                self.notes += entry.notes
        self.notes += charges.notes

    def _open_banks(self, opening: Balances) -> tuple[KwhBank | None, dict[str, MoneyBank]]:
        rules = self.tariff.file.banks
        for key in opening.banks:
            if key.partition("/")[0] not in rules:
                raise InputError(
                    f"There is credit in the bank '{key}', which tariff '{self.tariff.id}' does "
                    "not have. Put the bank back in the tariff, or correct the opening balance."
                )
        kwh_bank, money = None, {}
        for name, rule in rules.items():
            if rule.unit == KWH:
                kwh_bank = KwhBank(name, rule, opening.banks)
            else:
                money[name] = MoneyBank(name, rule, opening.banks.get(name, ZERO))
        return kwh_bank, money

    def _payout(
        self, bank: KwhBank, kwh: Decimal, money: dict[str, MoneyBank], sheet: Sheet
    ) -> tuple[str, Decimal, str, Decimal] | None:
        """The line that pays for banked kWh, unless the money goes into another bank."""
        if not kwh or bank.rule.price is None:
            return None
        figures = Figures(self.tariff, self.account, self.plan.period.end)
        per_kwh = figures.value(bank.rule.price) * (self.scale.exports if self.scale else 1)
        self.notes += figures.notes
        if bank.rule.pay_into:
            money[bank.rule.pay_into].earned += sheet.round_line(kwh * per_kwh)
            return None
        return f"True-up: {bank.name} paid out", kwh, KWH, -per_kwh
