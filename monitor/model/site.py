"""A site: one grid connection with its arrays, devices, tariff history and costs."""

from collections import Counter
from datetime import date, datetime
from decimal import Decimal
from difflib import get_close_matches
from functools import cache
from typing import Annotated, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, Field, model_validator

from monitor.model.array import Array, WeatherSettings
from monitor.model.assumptions import Assumptions, Quote
from monitor.model.calendar import ONE_DAY, Period, add_months
from monitor.model.device import Device
from monitor.model.documents import Day, Exact, Name, Table

Amount = Annotated[Exact, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
NotNegative = Annotated[float, Field(ge=0, le=10**9)]


@cache
def _zones_by_lower_case() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones() - {"localtime"}}


def check_timezone(name: str) -> str:
    """The IANA spelling of a zone's name, or ValueError."""
    zones = _zones_by_lower_case()
    if name.lower() not in zones:
        close = get_close_matches(name.lower(), zones, n=1)
        hint = f" Did you mean '{zones[close[0]]}'?" if close else ""
        raise ValueError(f"use an IANA time zone such as Europe/Amsterdam.{hint}")
    return zones[name.lower()]


class Investment(Table):
    cost: Amount
    subsidy: Amount = Decimal(0)


class TariffChange(Table):
    start: Day
    tariff: Name
    # A forecast as of an earlier day knows of the change only from this day on.
    announced: Day | None = None


class ExpectedUse(Table):
    """The owner's stated consumption: the promise rests on it, as do sites with no meter."""

    yearly_kwh: NotNegative | None = None
    # January to December.
    monthly_kwh: Annotated[tuple[NotNegative, ...], Field(min_length=12, max_length=12)] | None = (
        None
    )
    # Relative use in each hour of the local day, from midnight.
    hourly_shape: Annotated[tuple[NotNegative, ...], Field(min_length=24, max_length=24)] | None = (
        None
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.yearly_kwh is not None and self.monthly_kwh is not None:
            raise ValueError("give yearly_kwh or monthly_kwh, not both")
        if self.hourly_shape is not None and not any(self.hourly_shape):
            raise ValueError("hourly_shape needs an hour above zero")
        return self

    @property
    def stated(self) -> bool:
        return self.yearly_kwh is not None or self.monthly_kwh is not None


class Site(Table):
    id: Name
    name: Annotated[str, Field(max_length=200)] | None = None
    # The utility's number for this connection.
    account: Annotated[str, Field(min_length=1, max_length=64)] | None = None
    timezone: Annotated[str, AfterValidator(check_timezone)]
    latitude: Annotated[float, Field(ge=-90, le=90)]
    longitude: Annotated[float, Field(ge=-180, le=180)]
    commissioned: Day
    lifetime_years: Annotated[int, Field(ge=1, le=50)] = 25

    tariff: Name
    tariff_changes: Annotated[tuple[TariffChange, ...], Field(max_length=200)] = ()
    # These two override the tariff's own.
    billing_day: Annotated[int, Field(ge=1, le=31)] | None = None
    true_up_month: Annotated[int, Field(ge=1, le=12)] | None = None
    # Figures that a tariff asks of each site, such as contracted_kw or households.
    tariff_parameters: dict[str, Exact] = Field(default_factory=dict)

    # Bounds what a meter can plausibly count. The default is three phases of 80 A.
    connection_kw: Annotated[float, Field(gt=0, le=100_000)] = 55.0
    export_limit_kw: Annotated[float, Field(ge=0, le=100_000)] | None = None
    # A statement stays provisional when more of its period than this is estimated.
    max_estimated_share: Share = 0.05

    arrays: Annotated[tuple[Array, ...], Field(min_length=1, max_length=100)]
    investment: Investment
    devices: Annotated[tuple[Device, ...], Field(max_length=200)] = ()
    consumption: ExpectedUse = ExpectedUse()
    weather: WeatherSettings = WeatherSettings()
    quote: Quote = Quote()
    assumptions: Assumptions = Assumptions()

    @model_validator(mode="after")
    def _check(self) -> Self:
        for device_id, count in Counter(device.id for device in self.devices).items():
            if count > 1:
                raise ValueError(f"two devices have the id '{device_id}': rename one")
        starts = [self.commissioned, *(change.start for change in self.tariff_changes)]
        if starts != sorted(set(starts)):
            raise ValueError("list tariff_changes oldest first, each later than `commissioned`")
        if any((array.commissioned or date.max) < self.commissioned for array in self.arrays):
            raise ValueError("an array is older than the site: make the site's date the earliest")
        if (self.quote.payback_years or 0) > self.lifetime_years:
            raise ValueError("quote.payback_years is longer than lifetime_years: correct one")
        return self

    @property
    def life(self) -> Period:
        after = add_months(self.commissioned, 12 * self.lifetime_years)
        return Period(self.commissioned, after - ONE_DAY)

    def known_before(self, day: date) -> "Site":
        """Without the arrays and the changes of tariff that were still to come."""
        oldest = min(array.commissioned or self.commissioned for array in self.arrays)
        built = max(day - ONE_DAY, oldest)
        arrays = tuple(a for a in self.arrays if (a.commissioned or oldest) <= built)
        changes = tuple(c for c in self.tariff_changes if min(c.announced or day, c.start) < day)
        return self.model_copy(update={"arrays": arrays, "tariff_changes": changes})

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    def today(self, now: datetime) -> date:
        return now.astimezone(self.zone).date()

    @property
    def kwp(self) -> float:
        return sum(array.kwp for array in self.arrays)

    def kwp_on(self, day: date) -> float:
        """The capacity, leaving out arrays that were added later."""
        return sum(array.kwp for array in self.arrays if (array.commissioned or day) <= day)

    @property
    def tariff_history(self) -> tuple[TariffChange, ...]:
        return (TariffChange(start=self.commissioned, tariff=self.tariff), *self.tariff_changes)
