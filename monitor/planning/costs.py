"""What a system costs, item by item."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from monitor.model.errors import InputError, suggest
from monitor.model.money import LARGEST_AMOUNT, round_money
from monitor.planning.plan_file import Item, Plan


@dataclass(frozen=True)
class Priced:
    name: str
    amount: Decimal


@dataclass(frozen=True)
class Budget:
    currency: str
    cost_items: list[Priced]
    cost: Decimal
    subsidy_items: list[Priced]
    subsidy: Decimal
    investment: Decimal
    running_cost_items: list[Priced]
    yearly_running_cost: Decimal


def budget_of(plan: Plan, currency: str, kwp: float, cost: float | None = None) -> Budget:
    """With `cost`, the items are scaled to that sum, and what is a percentage of them follows."""
    size = Decimal(str(kwp))
    modules = size * 1000 / Decimal(str(plan.module.watts)) if plan.module else Decimal(0)

    def priced(item: Item, costs: Sequence[Priced], key: str) -> Priced:
        names = [each.name for each in costs]
        if unknown := [name for name in item.of if name not in names]:
            raise InputError(
                f"{key}, '{item.name}': no cost above it is called '{unknown[0]}'. "
                f"{suggest(unknown[0], names)}"
            )
        if item.percent and not costs:
            raise InputError(f"{key}, '{item.name}': put it below the costs it is a share of.")
        base = sum(each.amount for each in costs if each.name in (item.of or names))
        amount = (item.amount or 0) + (item.per_kwp or 0) * size + (item.per_module or 0) * modules
        amount += (item.percent or Decimal(0)) * base / 100
        if amount > LARGEST_AMOUNT:
            raise InputError(f"{key}, '{item.name}' is too large to be real. Check its unit.")
        limit = amount if item.at_most is None else item.at_most
        return Priced(item.name, round_money(min(amount, limit), currency))

    def total(items: Sequence[Priced]) -> Decimal:
        return round_money(sum((each.amount for each in items), Decimal(0)), currency)

    costs: list[Priced] = []
    for item in plan.costs:
        costs.append(priced(item, costs, "costs"))
    if not total(costs):
        raise InputError("costs: they add up to nothing. Give the price of the system.")
    if cost is not None:
        scale = Decimal(str(cost)) / total(costs)
        costs = [Priced(each.name, each.amount * scale) for each in costs]
    subsidies = [priced(item, costs, "subsidies") for item in plan.subsidies]
    running = [priced(item, costs, "running_costs") for item in plan.running_costs]
    gross, subsidy = total(costs), min(total(subsidies), total(costs))
    return Budget(
        currency, costs, gross, subsidies, subsidy, gross - subsidy, running, total(running)
    )


def for_smaller(plan: Plan, share: float) -> Plan:
    """A subsidy of a fixed amount shrinks with the system, or a tiny one would come free."""
    scale = Decimal(str(min(share, 1)))
    subsidies = tuple(
        item.model_copy(update={"amount": item.amount and item.amount * scale})
        for item in plan.subsidies
    )
    return plan.model_copy(update={"subsidies": subsidies})


def follows_size(plan: Plan) -> bool:
    """Whether the items say what another size would cost."""
    return any(item.per_kwp or item.per_module for item in plan.costs)
