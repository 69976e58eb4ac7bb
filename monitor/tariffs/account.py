"""What a tariff needs to know of a site, and the site's billing calendar."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from functools import lru_cache
from zoneinfo import ZoneInfo

from monitor.model.calendar import ONE_DAY, Period, add_months
from monitor.model.errors import InputError, suggest
from monitor.model.site import Site
from monitor.tariffs.tariff import Tariff


@dataclass(frozen=True, slots=True)
class Account:
    timezone: str
    commissioned: date
    # The capacity from each day on, oldest first. Empty if unknown.
    kwp: tuple[tuple[date, Decimal], ...] = ()
    # These two override the tariff's own.
    billing_day: int | None = None
    true_up_month: int | None = None
    parameters: dict[str, Decimal] = field(default_factory=dict)

    @classmethod
    def of(cls, site: Site) -> "Account":
        days = sorted({site.commissioned, *(a.commissioned for a in site.arrays if a.commissioned)})
        kwp = tuple((day, Decimal(str(round(site.kwp_on(day), 6)))) for day in days)
        return cls(
            site.timezone,
            site.commissioned,
            kwp,
            site.billing_day,
            site.true_up_month,
            dict(site.tariff_parameters),
        )

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    def kwp_on(self, day: date) -> Decimal | None:
        built = [kwp for start, kwp in self.kwp if start <= max(day, self.kwp[0][0])]
        return built[-1] if built else None


def check_parameters(tariffs: Iterable[Tariff], account: Account, place: str) -> None:
    """Refuse a parameter that none of the site's tariffs has: it is probably misspelt."""
    known = {name for t in tariffs for name in (*t.file.parameters, *t.file.rates)}
    for name in account.parameters:
        if name not in known:
            hint = suggest(name, known) if known else "It takes none."
            raise InputError(f"{place}: the tariff has no parameter '{name}'. {hint}")


def billing_day(tariff: Tariff, account: Account) -> int:
    return account.billing_day or tariff.file.billing.day


def true_up_month(tariff: Tariff, account: Account) -> int:
    month = account.true_up_month or tariff.file.billing.true_up_month
    if isinstance(month, int):
        return month
    return (
        _billing_month(account.commissioned, billing_day(tariff, account)).start - ONE_DAY
    ).month


@lru_cache(maxsize=8192)
def _billing_month(day: date, billing_day: int) -> Period:
    """The month from billing day to billing day that holds a day."""
    start = add_months(day, 0, billing_day)
    if start > day:
        start = add_months(day, -1, billing_day)
    return Period(start, add_months(start, 1, billing_day) - ONE_DAY)


def _billing_months(period: Period, billing_day: int) -> list[Period]:
    months = [_billing_month(period.start, billing_day)]
    while months[-1].end < period.end:
        months.append(_billing_month(months[-1].end + ONE_DAY, billing_day))
    return months


def billing_periods(
    tariff: Tariff, account: Account, first_day: date, last_day: date
) -> list[Period]:
    """From `first_day`, short if need be, to the end of the period that holds `last_day`.

    Bills of several months are laid so that one of them ends in the true-up month.
    """
    day, year_end = billing_day(tariff, account), true_up_month(tariff, account)
    periods: list[Period] = []
    start = first_day
    while start <= last_day:
        end = _billing_month(start, day).end
        while (end.month - year_end) % tariff.file.billing.months:
            end = _billing_month(end + ONE_DAY, day).end
        periods.append(Period(start, end))
        start = end + ONE_DAY
    return periods


def ends_year(period: Period, billing_day: int, month: int) -> bool:
    """Whether the period holds the last day of the billing month that ends in `month`."""
    ends = (billing_month.end for billing_month in _billing_months(period, billing_day))
    return any(end.month == month and end <= period.end for end in ends)


def shared_days(one: Period, other: Period) -> int:
    return max((min(one.end, other.end) - max(one.start, other.start)).days + 1, 0)


def months_billed(tariff: Tariff, period: Period, billing_day: int) -> Decimal:
    """How many months' fixed charges and blocks a period gets."""
    billing = tariff.file.billing
    after = period.end + ONE_DAY
    whole = (after.year - period.start.year) * 12 + after.month - period.start.month
    months = _billing_months(period, billing_day)
    if billing.prorate == "never":
        return Decimal(billing.months)
    if (months[0].start, months[-1].end) == (period.start, period.end):
        return Decimal(len(months))
    if billing.prorate == "first_month":
        return Decimal(period.days) / Period.month_of(period.start).days
    if after.day == period.start.day:
        return Decimal(whole)
    return sum((Decimal(shared_days(period, m)) / m.days for m in months), Decimal(0))
