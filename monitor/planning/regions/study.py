"""A regional study's file, and its table."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from monitor.model.assumptions import Rate
from monitor.model.documents import Label, Table, Text
from monitor.model.errors import InputError
from monitor.model.money import minor_digits
from monitor.model.vectors import Floats
from monitor.planning.fields import Efficiency, FallPerKelvin, Irradiance, Noct, Percent, stated

Factor = Annotated[float, Field(gt=0, le=1)]
Capital = Annotated[float, Field(gt=0, le=10**12)]
Swing = Annotated[float, Field(ge=0, le=90)]


def _number_or_column(value: object) -> float | str:
    try:
        number = float(str(value))
    except ValueError:
        if isinstance(value, str) and value.strip():
            return value
        number = -1
    if not 0 <= number <= 10**9:
        raise ValueError("give a price per kWh, like 0.08, or the name of a column in quotes")
    return number


Price = Annotated[float | str, BeforeValidator(_number_or_column)]


class Roofs(Table):
    # Where the table does not say. Left out, houses are pitched and a given roof area is flat.
    pitched_percent: Percent | None = None
    # Of a building's ground area: what has no roof of its own, and a block's shared parts.
    unroofed_percent: Percent = 20
    shared_percent: Percent = 10
    flat_use_factor: Factor = 0.50
    pitched_use_factor: Factor = 0.58
    slope: Annotated[float, Field(ge=0, le=70)] = 29
    pitched_irradiation_factor: Factor = 0.925
    row_tilt: Annotated[float, Field(ge=0, le=60)] = 15


class Modules(Table):
    efficiency_percent: Efficiency = 16.4
    power_percent_per_k: FallPerKelvin = -0.40
    noct_c: Noct = 45
    irradiance_w_m2: Irradiance = 800
    # The side that slopes, in a tilted row.
    width_m: Annotated[float, Field(ge=0.2, le=10)] = 1.006
    performance_ratio: Factor = 0.85


class Costs(Table):
    capital_per_kwp: Capital = 590
    running_per_kwh: Annotated[float, Field(ge=0, le=10**9)] = 0.036
    discount_percent: Rate = 8
    lifetime_years: Annotated[int, Field(ge=1, le=50)] = 25


class Scenario(Table):
    name: Label
    feed_in_price: Price | None = None
    grid_price: Price | None = None
    capital_per_kwp: Capital | None = None
    discount_percent: Rate | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not stated(self, "feed_in_price", "grid_price"):
            raise ValueError("give feed_in_price, grid_price or both")
        return self


class Ranges(Table):
    """How far each input may be off, in percent either way."""

    flat_use_factor: Swing = 40
    pitched_use_factor: Swing = 33
    performance_ratio: Swing = 10
    capital_cost: Swing = 50
    running_cost: Swing = 50
    discount_rate: Swing = 50


class Grouping(Table):
    count: Annotated[int, Field(ge=1, le=20)] = 6
    by: Annotated[tuple[Label, ...], Field(min_length=1, max_length=20)] | None = None
    starts: Annotated[int, Field(ge=1, le=2_000)] = 200
    seed: Annotated[int, Field(ge=0, le=10**9)] = 0


class Study(Table):
    name: Label | None = None
    source: Text | None = None
    table: Annotated[Text, Field(pattern=r"^[^\x00]+$")]
    currency: str = "EUR"
    roofs: Roofs = Roofs()
    modules: Modules = Modules()
    costs: Costs = Costs()
    scenarios: Annotated[tuple[Scenario, ...], Field(max_length=50)] = ()
    sensitivity: Ranges = Ranges()
    groups: Grouping = Grouping()

    @model_validator(mode="after")
    def _check(self) -> Self:
        try:
            minor_digits(self.currency)
        except InputError as error:
            raise ValueError(str(error)) from None
        prices = {"capital_per_kwp", "running_per_kwh"}
        if self.currency != "EUR" and not prices <= self.costs.model_fields_set:
            raise ValueError(
                "the default costs are in EUR: state capital_per_kwp and running_per_kwh "
                "under [costs]"
            )
        if len({each.name for each in self.scenarios}) < len(self.scenarios):
            raise ValueError("two scenarios have the same name: rename one")
        return self

    @property
    def price_columns(self) -> list[str]:
        prices = (p for each in self.scenarios for p in (each.feed_in_price, each.grid_price))
        return [price for price in prices if isinstance(price, str)]


@dataclass(frozen=True, eq=False)
class RegionTable:
    place: str
    names: tuple[str, ...]
    lines: tuple[int, ...]
    # In m², kWp, kWh and whole units of the currency. A blank cell is NaN.
    columns: Mapping[str, Floats]
    # The monitored sites in each region.
    sites: tuple[tuple[str, ...], ...]

    def __getitem__(self, column: str) -> Floats:
        return self.columns.get(column, np.full(len(self.names), np.nan))

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.place}, line {self.lines[row]} ({self.names[row]}): {problem}")

    def refuse(self, wrong: np.typing.NDArray[np.bool_], problem: str) -> None:
        if wrong.any():
            raise self.error(int(wrong.argmax()), problem)
