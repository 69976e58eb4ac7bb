"""Credit that is kept from one bill for later ones, in kWh or in money."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal

from monitor.model.energy import MILLIWH_PER_KWH
from monitor.model.errors import InputError, suggest
from monitor.tariffs.bills import KWH, Balances, Bank, Carried, key_of
from monitor.tariffs.entries import ZERO, Entry
from monitor.tariffs.lines import ALL_HOURS, NETTED
from monitor.tariffs.schema import BankRule
from monitor.tariffs.sheet import Sheet, rounders
from monitor.tariffs.tariff import Tariff


def opening_banks(tariff: Tariff, balances: Mapping[str, Decimal]) -> Carried:
    """The opening of a system that is older than its data, from its last bill's banks.

    kWh that are banked by window are given as "bank/window".
    """
    file = tariff.file
    windows = {w for line in file.all_lines if line.quantity in NETTED for w in line.windows}
    if file.metering.net_across_windows:
        windows = {ALL_HOURS}
    rules = {
        key_of(name, window): rule
        for name, rule in file.banks.items()
        for window in (windows if rule.unit == KWH else [ALL_HOURS])
    }
    for name, balance in balances.items():
        if name not in rules:
            hint = suggest(name, rules) if rules else "It has none."
            raise InputError(f"Tariff '{tariff.id}' has no bank '{name}'. {hint}")
        if balance < 0 and not rules[name].defers_charges:
            raise InputError(
                f"The bank '{name}' cannot be below zero. Give the credit as positive."
            )
        rounded = round(balance, 6) if rules[name].unit == KWH else rounders(tariff)[0](balance)
        if balance != rounded:
            raise InputError(f"Round the balance of the bank '{name}' to {rounded:f}.")
    return Carried(Balances({name: balance for name, balance in balances.items() if balance}))


def _rule_at_close(rule: BankRule, true_up: bool, leaving: bool) -> str:
    if rule.at_true_up != "carry" and (true_up or leaving):
        return rule.at_true_up
    return rule.on_leaving if leaving else "carry"


class KwhBank:
    def __init__(self, name: str, rule: BankRule, opening: Mapping[str, Decimal]) -> None:
        self.name, self.rule = name, rule
        self.by_window = {
            key.partition("/")[2]: int(kwh * MILLIWH_PER_KWH)
            for key, kwh in opening.items()
            if key.partition("/")[0] == name
        }
        self._opening = sum(self.by_window.values())

    def close(self, earned: int, used: int, true_up: bool, leaving: bool) -> Bank:
        left = sum(self.by_window.values())
        fate = _rule_at_close(self.rule, true_up, leaving)
        if fate != "carry":
            self.by_window.clear()
        fates = [left if fate == which else 0 for which in ("pay", "expire", "carry")]
        figures = (Decimal(m) / MILLIWH_PER_KWH for m in (self._opening, earned, used, *fates))
        return Bank(self.name, KWH, *figures)

    def balances(self) -> dict[str, Decimal]:
        return {
            key_of(self.name, window): Decimal(milliwh) / MILLIWH_PER_KWH
            for window, milliwh in self.by_window.items()
            if milliwh
        }


@dataclass(slots=True)
class MoneyBank:
    name: str
    rule: BankRule
    opening: Decimal
    earned: Decimal = ZERO
    used: Decimal = ZERO
    # Earned on this bill, and not to be used before the next.
    waiting: Decimal = ZERO

    def post(self, entry: Entry, sheet: Sheet) -> Decimal:
        """Move the named credits off the bill, and let the bank pay the named charges."""
        if entry.problem:
            raise InputError(entry.problem)
        deposit = -sheet.sum_of(entry.named.get("deposits", ()))
        due = sheet.sum_of(entry.named.get("offsets", ()))
        if self.rule.defers_charges:
            deposit, due = max(deposit, ZERO), max(due, ZERO) + max(-deposit, ZERO)
        elif deposit <= 0 and not (self.opening or self.earned):
            return ZERO
        deposit = sheet.add_sum(f"{entry.label}: put in the bank", max(deposit, ZERO))
        self.earned += deposit
        if entry.line.from_next_bill:
            self.waiting += deposit
        if self.rule.defers_charges:
            drawn = sheet.add_sum(f"{entry.label}: charged to the bank", -due)
        else:
            usable = self.opening + self.earned - self.waiting - self.used
            drawn = sheet.add_sum(
                f"{entry.label}: taken from the bank", -max(min(due, usable), ZERO)
            )
        self.used -= drawn
        return deposit + drawn

    def close(self, sheet: Sheet, currency: str, true_up: bool, leaving: bool) -> Bank:
        left = self.opening + self.earned - self.used
        fate = _rule_at_close(self.rule, true_up, leaving)
        paid = expired = ZERO
        if left < 0 and (true_up or leaving):
            paid = -sheet.add_sum("Deferred charges, due at true-up", -left)
            expired = left - paid
        elif fate != "carry":
            if fate == "pay":
                paid = -sheet.add_sum(f"True-up: {self.name} paid out", -left)
            expired = left - paid
        closing = left - paid - expired
        return Bank(
            self.name, currency, self.opening, self.earned, self.used, paid, expired, closing
        )
