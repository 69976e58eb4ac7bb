"""A line of a tariff file: what it counts, and how it is priced."""

from collections.abc import Iterator
from decimal import Decimal, InvalidOperation
from typing import Annotated, Literal, Self, get_args

from pydantic import Field, PlainValidator, model_validator

from monitor.model.documents import Label, Name, Table, Text

LARGEST_FIGURE = Decimal(10) ** 10
# The key of a price or a total that is not limited to a window.
ALL_HOURS = ""
KWP = "kwp"
PEAK_KW = "peak_kw"
METERED = ("import_kwh", "export_kwh", "generation_kwh", "consumption_kwh", "controlled_load_kwh")
NETTED = ("net_import_kwh", "net_export_kwh")
ENERGY = METERED + NETTED

Duration = Literal["day", "month", "year", "bill"]
Quantity = Literal[
    "import_kwh",
    "export_kwh",
    "net_import_kwh",
    "net_export_kwh",
    "generation_kwh",
    "consumption_kwh",
    "controlled_load_kwh",
    "peak_kw",
    Duration,
]


def _figure(given: object) -> Decimal | str:
    """A number, or the name of a parameter, rate or series."""
    if isinstance(given, str) and given.strip()[:1].isalpha():
        return given.strip()
    try:
        number = Decimal(given) if type(given) in (int, str, Decimal) else Decimal("NaN")  # type: ignore[arg-type]
    except InvalidOperation:
        number = Decimal("NaN")
    if not number.is_finite() or number.copy_abs() > LARGEST_FIGURE or number.adjusted() < -18:
        raise ValueError("write a number like 0.25, with no unit, or the name of a parameter")
    return number


def _number(given: object) -> Decimal:
    if isinstance(number := _figure(given), str):
        raise ValueError("write a number like 0.25, with no unit")
    return number


def _prices(given: object) -> dict[str, Decimal | str]:
    if isinstance(given, dict) and given and ALL_HOURS not in given:
        return {window: _figure(price) for window, price in given.items()}
    return {ALL_HOURS: _figure(given)}


def _factors(given: object) -> tuple[Decimal | str, ...]:
    if isinstance(given, list) and len(given) > 5:
        raise ValueError("list at most five factors")
    return tuple(map(_figure, given if isinstance(given, list) else [given]))


Number = Annotated[Decimal, PlainValidator(_number)]
Figure = Annotated[Decimal | str, PlainValidator(_figure)]
Prices = Annotated[dict[str, Decimal | str], PlainValidator(_prices)]
Factors = Annotated[tuple[Decimal | str, ...], PlainValidator(_factors)]
Month = Annotated[int, Field(ge=1, le=12, strict=True)]
Years = Annotated[int, Field(ge=1, le=100, strict=True)]


class Step(Table):
    name: Label | None = None
    up_to: Figure | None = None
    price: Prices


class Condition(Table):
    # A kind of kWh (per month, over the whole bill), kwp or a parameter.
    quantity: Name
    above: Number | None = None
    up_to: Number | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.above is None and self.up_to is None:
            raise ValueError("give `above`, `up_to` or both")
        return self


Steps = Annotated[tuple[Step, ...], Field(min_length=1, max_length=50)]
_COMMON_KEYS = {"name", "note", "when", "months", "for_years", "after_years", "to_year_end"}
_PRICED_KEYS = {
    *("price", "blocks", "bands", "steps_on", "steps_per", "steps_times", "window"),
    *("times", "unit", "unless_negative", "yearly", "year_ends", "per"),
}
_KEYS_BY_KIND = {
    "charge_per": _PRICED_KEYS,
    "credit_per": _PRICED_KEYS | {"at_most"},
    "percent": {"of", "above_kwh"},
    "minimum": {"of", "per", "year_ends"},
    "maximum": {"of", "per", "year_ends"},
    "bank": {"deposits", "offsets", "from_next_bill"},
}


class LineRule(Table):
    name: Label
    # Shown with every bill that the line is on.
    note: Text | None = None
    when: Condition | None = None
    months: Annotated[tuple[Month, ...], Field(min_length=1)] | None = None
    # Counted from the site's commissioning.
    for_years: Years | None = None
    after_years: Years | None = None
    to_year_end: bool = False

    charge_per: Quantity | None = None
    credit_per: Quantity | None = None
    price: Prices | None = None
    blocks: Steps | None = None
    bands: Steps | None = None
    steps_on: Name | None = None
    steps_per: Literal[Duration, "each_day"] = "month"
    steps_times: Factors = ()
    window: Name | None = None
    times: Factors = ()
    unit: Label | None = None
    unless_negative: Name | None = None
    at_most: tuple[Label, ...] = ()
    yearly: bool = False
    year_ends: Month | None = None

    percent: Figure | None = None
    above_kwh: Number | None = None
    minimum: Figure | None = None
    maximum: Figure | None = None
    per: Duration = "month"
    of: tuple[Label, ...] = ()

    bank: Name | None = None
    deposits: tuple[Label, ...] = ()
    offsets: tuple[Label, ...] = ()
    from_next_bill: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        kinds = [kind for kind in _KEYS_BY_KIND if kind in self.model_fields_set]
        if len(kinds) != 1:
            raise ValueError(f"a line needs exactly one of: {', '.join(_KEYS_BY_KIND)}")
        if stray := self.model_fields_set - _COMMON_KEYS - _KEYS_BY_KIND[kinds[0]] - {kinds[0]}:
            raise ValueError(f"`{min(stray)}` does not go with `{kinds[0]}`: remove it")
        if self.quantity:
            self._check_steps()
        elif self.bank is None and not self.of:
            raise ValueError('name the lines that it applies to, like of = ["Energy"]')
        elif self.bank and not (self.deposits or self.offsets):
            raise ValueError("name the lines that fill the bank (`deposits`) or use it (`offsets`)")
        if self.year_ends and not self.settles_yearly:
            raise ValueError('`year_ends` needs yearly = true or per = "year"')
        if self.to_year_end and not (self.for_years or self.after_years):
            raise ValueError("`to_year_end` needs `for_years` or `after_years`")
        return self

    def _check_steps(self) -> None:
        if sum(given is not None for given in (self.price, self.blocks, self.bands)) != 1:
            raise ValueError("give exactly one of `price`, `blocks` and `bands`")
        if self.price and self.model_fields_set & {"steps_on", "steps_per", "steps_times"}:
            raise ValueError("the steps_ keys need `blocks` or `bands`")
        if "per" in self.model_fields_set and (self.quantity != PEAK_KW or self.per == "year"):
            raise ValueError('`per` on a price is for peak_kw alone: "day", "month" or "bill"')
        if any(step.up_to is None for step in self.steps[:-1]):
            raise ValueError("every step but the last needs `up_to`")
        bounds = [Decimal(0), *(s.up_to for s in self.steps if isinstance(s.up_to, Decimal))]
        if bounds != sorted(set(bounds)):
            raise ValueError("`up_to` is a running total, not a size: each must exceed the last")
        if any(step.price.keys() != self.steps[0].price.keys() for step in self.steps):
            raise ValueError("every step must price the same windows")
        if self.window and self.price_windows != (ALL_HOURS,):
            raise ValueError("give `window` or prices by window, not both")

    @property
    def quantity(self) -> str | None:
        return self.charge_per or self.credit_per

    @property
    def steps(self) -> tuple[Step, ...]:
        """A plain price is one step with no bound."""
        plain = (Step.model_construct(price=self.price),) if self.price else ()
        return self.blocks or self.bands or plain

    @property
    def price_windows(self) -> tuple[str, ...]:
        prices = self.price or (self.steps[0].price if self.quantity else {})
        return tuple(prices)

    @property
    def windows(self) -> tuple[str, ...]:
        """The windows whose totals the line needs, in the order of its prices."""
        return (self.window,) if self.window else self.price_windows

    @property
    def settles_yearly(self) -> bool:
        return self.yearly or self.per == "year"

    @property
    def needs_system(self) -> bool:
        """A fee or a credit by the system's size, which a home without solar does not get."""
        return KWP in (self.names_used() if self.quantity in get_args(Duration) else self.times)

    @property
    def named_lines(self) -> tuple[str, ...]:
        return self.of + self.at_most + self.deposits + self.offsets

    def names_used(self) -> Iterator[str]:
        """The parameters, rates, series and totals that the line refers to."""
        figures = [self.percent, self.minimum, self.maximum, *self.times, *self.steps_times]
        figures += [self.steps_on, self.unless_negative]
        figures += [self.when.quantity] if self.when else []
        for step in self.steps:
            figures += [step.up_to, *step.price.values()]
        return (figure for figure in figures if isinstance(figure, str))
