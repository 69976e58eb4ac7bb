"""The tables of a tariff file, apart from its lines and windows."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from itertools import pairwise
from typing import Annotated, Literal, Self, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from monitor.model.documents import Day, Label, Name, Table, Text
from monitor.model.errors import InputError
from monitor.model.money import minor_digits
from monitor.tariffs.lines import Figure, LineRule, Number, Years
from monitor.tariffs.windows import Calendar, WindowRules

Lines = Annotated[tuple[LineRule, ...], Field(max_length=200)]
Minutes = Literal[15, 30, 60]


def _above_zero(number: Decimal) -> Decimal:
    if number < Decimal("0.000001"):
        raise ValueError("it should be 0.000001 or more")
    return number


def _true_up_month(given: object) -> object:
    if given != "anniversary" and (type(given) is not int or not 1 <= given <= 12):
        raise ValueError('write a month from 1 to 12, or "anniversary"')
    return given


def _currency(code: str) -> str:
    try:
        minor_digits(code.upper())
    except InputError:
        raise ValueError("use an ISO 4217 code such as EUR") from None
    return code.upper()


Unit = Annotated[Number, AfterValidator(_above_zero)]


class Dated(Table):
    """In force from `start` to `end` (included), or else until the next one starts."""

    start: Day | None = None
    end: Day | None = None
    announced: Day | None = None
    note: Text | None = None

    @property
    def first_day(self) -> date:
        return self.start or date.min


DatedT = TypeVar("DatedT", bound=Dated)


def _in_order(entries: Sequence[DatedT]) -> Sequence[DatedT]:
    for number, entry in enumerate(entries, 1):
        if entry.end and entry.end < entry.first_day:
            raise ValueError(f"number {number} ends before it starts")
    for number, (earlier, later) in enumerate(pairwise(entries), 2):
        if later.first_day <= (earlier.end or earlier.first_day):
            raise ValueError(
                f"number {number} overlaps the one before it: list them oldest first, each "
                "with a `start` after the last one's days"
            )
    return entries


class Version(Dated):
    name: Label | None = None
    lines: Lines = ()

    @property
    def label(self) -> str:
        dates = f"from {self.start}" if self.start else "undated"
        return f"{self.name} ({dates})" if self.name else dates


class DatedValue(Dated):
    value: Number


class Rate(Table):
    """A figure with dates of its own, such as a tax. A site may state its own instead."""

    about: Text | None = None
    values: Annotated[
        tuple[DatedValue, ...], Field(min_length=1, max_length=1000), AfterValidator(_in_order)
    ]
    otherwise: Number | None = None
    fixed_at_commissioning: bool = False


class Parameter(Table):
    about: Text | None = None
    default: Number | None = None


class Series(Table):
    """Prices that are loaded from CSV."""

    about: Text | None = None
    # Catches a file in cents or per MWh.
    between: tuple[Number, Number] | None = None
    otherwise: Number | None = None
    # For projections alone.
    projected: Number | None = None
    # The prices are fixed years ahead, so a projection may use the future ones.
    known_ahead: bool = False


class Billing(Table):
    months: Literal[1, 2, 3, 4, 6, 12] = 1
    day: Annotated[int, Field(ge=1, le=31, strict=True)] = 1
    true_up_month: Annotated[int | Literal["anniversary"], BeforeValidator(_true_up_month)] = 12
    prorate: Literal["days", "first_month", "never"] = "days"
    split_by: Literal["timestamp", "days"] = "timestamp"


class Metering(Table):
    interval_minutes: Minutes = 15
    net_each_interval: bool = False
    net_across_windows: bool = False
    netting_years: Years | None = None
    peak_minutes: Minutes = 15
    sell_all: bool = False


class Rounding(Table):
    at: Literal["line", "total"] = "line"
    mode: Literal["half_up", "half_even", "down", "up"] = "half_up"
    # The currency's smallest unit, unless stated.
    unit: Unit | None = None
    interval_kwh: Unit | None = None
    block_kwh: Unit | None = None
    split_kwh: Unit | None = None


class BankRule(Table):
    unit: Literal["kWh", "money"]
    at_true_up: Literal["pay", "expire", "carry"]
    # What becomes of a carried balance when the site leaves the tariff.
    on_leaving: Literal["pay", "expire"] = "expire"
    # Per kWh paid out.
    price: Figure | None = None
    pay_into: Name | None = None
    # Charges wait in the bank, which may go below zero, and fall due at true-up.
    defers_charges: bool = False
    # The bill without solar defers the same amount, so that savings never include a debt.
    net_savings: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        pays_kwh = self.unit == "kWh" and "pay" in (self.at_true_up, self.on_leaving)
        if pays_kwh and self.price is None:
            raise ValueError("a kWh bank that is paid out needs a `price`")
        if not pays_kwh and (self.price is not None or self.pay_into):
            raise ValueError("`price` and `pay_into` are for a kWh bank that is paid out")
        if self.defers_charges and self.unit == "kWh":
            raise ValueError("only a money bank can defer charges")
        if self.net_savings and not self.defers_charges:
            raise ValueError("`net_savings` needs defers_charges = true")
        return self


class TariffFile(Table):
    id: Name
    name: Label | None = None
    currency: Annotated[str, AfterValidator(_currency)]
    source: Text | None = None
    confidence: Literal["confirmed", "unconfirmed", "example"] | None = None
    checked: Day | None = None
    notes: Annotated[tuple[Text, ...], Field(max_length=50)] = ()

    billing: Billing = Billing()
    metering: Metering = Metering()
    rounding: Rounding = Rounding()
    calendar: Calendar = Calendar()
    windows: Annotated[dict[Name, WindowRules], Field(max_length=100)] = Field(default_factory=dict)
    parameters: dict[Name, Parameter] = Field(default_factory=dict)
    rates: dict[Name, Rate] = Field(default_factory=dict)
    series: dict[Name, Series] = Field(default_factory=dict)
    banks: Annotated[dict[Name, BankRule], Field(max_length=20)] = Field(default_factory=dict)

    versions: Annotated[
        tuple[Version, ...], Field(min_length=1, max_length=500), AfterValidator(_in_order)
    ] = (Version(),)
    # Billed once for the whole period, after the lines of its versions.
    lines: Lines = ()

    @property
    def all_lines(self) -> list[LineRule]:
        return [*(line for version in self.versions for line in version.lines), *self.lines]
