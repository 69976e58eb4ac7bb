"""The formulas of investment appraisal.

A flow holds one amount for each step of time, the first at time zero. A rate is a fraction per
step, so the same functions serve months and years.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pyxirr

from monitor.model.vectors import Floats

Amounts = Sequence[float] | Floats

# Sums of floats must not miss a target that the exact amounts reach.
_SLACK = 1e-11
# The yearly rates among which an IRR is looked for, as 1 + rate.
_GROWTHS = np.geomspace(0.01, 101, 1500)
_LEAST_MEANINGFUL_RATE = -0.5


@dataclass(frozen=True)
class InternalRate:
    """`rate` is a fraction a year. Where there is none, or several, `why_not` says so."""

    rate: float | None
    why_not: str | None = None


def growth_factor(rate: float, steps: float, kind: Literal["compound", "linear"]) -> float:
    return max(1 + rate * steps, 0.0) if kind == "linear" else float((1 + rate) ** steps)


def rate_per_step(yearly_rate: float, steps_a_year: int) -> float:
    """The rate that compounds to the yearly one."""
    return float((1 + yearly_rate) ** (1 / steps_a_year) - 1)


def discounted(rate: float, flow: Amounts) -> Floats:
    return np.asarray(flow, np.float64) / (1 + rate) ** np.arange(len(flow))


def npv(rate: float, flow: Amounts) -> float:
    return float(discounted(rate, flow).sum())


def future_worth(rate: float, flow: Amounts) -> float:
    """The NPV, carried to the flow's last step."""
    return npv(rate, flow) * growth_factor(rate, len(flow) - 1, "compound")


def profitability_index(net_present_value: float, investment: float) -> float | None:
    """NPV for each unit invested, so that zero is break-even."""
    return net_present_value / investment if investment > 0 else None


def lcoe(rate: float, costs: Amounts, kwh: Amounts) -> float | None:
    """Discounted costs, the investment among them, for each discounted kWh."""
    energy = npv(rate, kwh)
    return npv(rate, costs) / energy if energy > 0 else None


def co2_avoided_tonnes(kwh: float, kg_per_kwh: float) -> float:
    return kwh * kg_per_kwh / 1000


def payback_steps(cost: float | Floats, benefits: Floats) -> Floats:
    """For each row, the first step (from 1) at which its sum reaches the cost; inf if none does."""
    reached = np.cumsum(benefits, axis=-1) >= cost - _SLACK * np.abs(cost)
    return np.where(reached.any(axis=-1), reached.argmax(axis=-1) + 1.0, np.inf)


def payback_step(cost: float | Floats, benefits: Amounts, rate: float = 0.0) -> int | None:
    """`benefits` begin at step 1. With a rate, this is the discounted payback."""
    step = payback_steps(cost, discounted(rate, benefits) / (1 + rate))
    return int(step) if np.isfinite(step) else None


def deposit_balances(cost: float, yearly_rate: float, months: int) -> Floats:
    """After each month, had the money been left in a bank that adds interest monthly."""
    return cost * (1 + yearly_rate / 12) ** np.arange(1.0, months + 1)


def deposit_payback_months(cost: float, monthly: Amounts, yearly_rate: float) -> int | None:
    """When summed benefits, which earn no interest, catch up with the deposit (Ngo and Do 2022)."""
    return payback_step(deposit_balances(cost, yearly_rate, len(monthly)), monthly)


def irr(flow: Amounts, steps_a_year: int = 1) -> InternalRate:
    """The yearly rate at which the NPV is zero, between -99% and 10,000%."""
    amounts = np.asarray(flow, np.float64)
    if amounts.min() >= 0:
        return InternalRate(None, "There is no rate of return, because nothing is paid out.")
    if amounts.max() <= 0:
        return InternalRate(None, "There is no rate of return, because nothing comes back.")
    rates = _rates_of_zero_npv(amounts, steps_a_year)
    if not rates:
        return InternalRate(None, "No rate of return brings the NPV to zero: go by the NPV.")
    # Any small cost at the very end adds a root near -100%, which means nothing.
    rates = [rate for rate in rates if rate > _LEAST_MEANINGFUL_RATE] or rates
    if len(rates) > 1:
        listed = " and ".join(f"{rate:.1%}" for rate in rates)
        return InternalRate(
            None, f"The NPV is zero at {listed}, so no one rate of return holds: go by the NPV."
        )
    near = rate_per_step(rates[0], steps_a_year)
    exact = pyxirr.irr(amounts, guess=near, silent=True)
    step_rate = exact if exact is not None and abs(exact - near) < 1e-3 * (1 + near) else near
    return InternalRate(growth_factor(step_rate, steps_a_year, "compound") - 1)


def _rates_of_zero_npv(amounts: Floats, steps_a_year: int) -> list[float]:
    """A solver finds one root and says nothing of others, so look for every change of sign."""
    values = np.polyval(amounts[::-1], _GROWTHS ** (-1 / steps_a_year))
    before = np.flatnonzero((values[:-1] > 0) != (values[1:] > 0))
    share = values[before] / (values[before] - values[before + 1])
    rates: list[float] = (_GROWTHS[before] + share * np.diff(_GROWTHS)[before] - 1).tolist()
    return rates
