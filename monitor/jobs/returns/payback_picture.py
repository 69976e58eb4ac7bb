"""A payback report arranged for the eye: running totals, and the gap step by step."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import date
from decimal import Decimal

from monitor.finance.curves import Curve, deposit_curve, running
from monitor.finance.timeline import NEVER, Timeline, months_apart
from monitor.jobs.billing.statements import StatementView
from monitor.jobs.returns.payback_report import Payback
from monitor.model.calendar import add_months, month_label
from monitor.model.site import Site

# The chart runs on for this long after the last crossing, unless the whole life is asked for.
_MONTHS_AFTER = 18


@dataclass(frozen=True)
class Curves:
    promised: Curve
    realised: Curve
    # It begins at the last month before anything is forecast.
    forecast: Curve
    low: Curve
    high: Curve
    investment: Curve
    deposit: Curve


@dataclass(frozen=True)
class GapStep:
    cause: str
    amount: Decimal
    # The gap before and after this step.
    before: Decimal
    after: Decimal


@dataclass(frozen=True)
class Verdict:
    # Realised minus promised, so far.
    ahead_by: Decimal
    # Below zero once the investment is back.
    remaining: Decimal
    # Likely payback against the promised one; None unless both come.
    months_late: int | None


def verdict_of(report: Payback) -> Verdict:
    months = _days(report.promised_month, report.forecast_month.likely)
    return Verdict(
        report.realised - report.promised_to_date,
        report.investment - report.realised,
        months_apart(*months) if len(months) == 2 else None,
    )


def curves_of(report: Payback, site: Site, whole_life: bool = False) -> Curves:
    months = report.months
    realised = running((m.period, m.realised) for m in months)
    expected = running((m.period, (m.realised or 0) + (m.forecast or Decimal(0))) for m in months)
    first = next((n for n, m in enumerate(months) if m.forecast is not None), None)
    deposit = deposit_curve(
        report.investment,
        site.assumptions.deposit_percent,
        Timeline.over(site.life.start, site.life.end),
        report.currency,
    )
    crossings = _days(report.promised_month, report.forecast_month.late)
    last = "9999"
    if len(crossings) == 2 and not whole_life:
        last = month_label(add_months(max(*crossings, report.as_of), _MONTHS_AFTER))
    curves = (
        running((m.period, m.promised) for m in months),
        realised,
        {} if first is None else dict(list(expected.items())[max(first - 1, 0) :]),
        {point.period: point.low for point in report.band},
        {point.period: point.high for point in report.band},
        dict.fromkeys(deposit, report.investment),
        deposit,
    )
    return Curves(*({k: v for k, v in curve.items() if k <= last} for curve in curves))


def gap_steps(report: Payback) -> list[GapStep]:
    """Gains first, then losses. They add up to the gap."""
    gap = report.gap
    parts = asdict(report.gap_detail) | {"consumption": gap.consumption, "costs": gap.costs}
    steps, total = [], Decimal(0)
    for cause, amount in sorted(parts.items(), key=lambda part: (part[1] < 0, -abs(part[1]))):
        if amount:
            steps.append(GapStep(cause, amount, total, total := total + amount))
    return steps


def rests_on_estimates(statement: StatementView) -> bool:
    """Beyond the small gaps that any final statement may have."""
    return bool(statement.modelled) or statement.estimate_accepted


def estimated_periods(statements: Sequence[StatementView]) -> list[str]:
    return [s.period for s in statements if s.status == "final" and rests_on_estimates(s)]


def _days(*labels: str | None) -> list[date]:
    return [date.fromisoformat(f"{label}-01") for label in labels if label not in (None, NEVER)]
