"""A plan, as its file describes it."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, WrapValidator, model_validator

from monitor.model.array import DEFAULT_YEARLY_LOSS_PERCENT, YearlyYield
from monitor.model.assumptions import Assumptions, Rate
from monitor.model.documents import Day, Exact, Label, Name, Table, Text, as_list
from monitor.model.site import Amount, NotNegative, check_timezone
from monitor.model.vectors import Floats
from monitor.model.weather import TYPICAL_MONTH_DAYS
from monitor.planning.equipment import Celsius, Inverter, Kilowatts, Module, System
from monitor.planning.fields import Irradiance, need_one, stated

DAYS_IN_MONTH = np.array(TYPICAL_MONTH_DAYS, np.float64)


def _twelve(value: object, check: Callable[[object], tuple[Any, ...]]) -> tuple[Any, ...]:
    values = check(as_list(value))
    if len(values) not in (1, 12):
        raise ValueError(f"give one number, or twelve from January to December, not {len(values)}")
    return values * (12 // len(values))


def _id_file_or_table(value: object) -> object:
    if not isinstance(value, str | dict) or not value or "\0" in value:
        raise ValueError("give a tariff's id or file in quotes, or write it out under [tariff]")
    return value


ByMonth = WrapValidator(_twelve)
ByHour = Field(min_length=24, max_length=24)
Hours = Annotated[float, Field(ge=0, le=24)]


class Appliance(Table):
    name: Label | None = None
    count: Annotated[int, Field(ge=0, le=100_000)] = 1
    watts: Annotated[float, Field(ge=0, le=10**7)]
    hours: Hours


class Load(Table):
    monthly_kwh: Annotated[tuple[NotNegative, ...], ByMonth] | None = None
    yearly_kwh: NotNegative | None = None
    # In money. The tariff turns them into kWh.
    monthly_bills: Annotated[tuple[Amount, ...], ByMonth] | None = None
    hourly_kwh: Annotated[tuple[Annotated[float, Field(ge=0, le=10**5)], ...], ByHour] | None = None
    site: Name | None = None
    # Beside one of the above, the list is only a cross-check.
    appliances: Annotated[tuple[Appliance, ...], Field(max_length=500)] = ()
    hourly_shape: Annotated[tuple[NotNegative, ...], ByHour] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        amounts = ("monthly_kwh", "yearly_kwh", "monthly_bills", "hourly_kwh", "site")
        if not self.appliances and not stated(self, *amounts):
            raise ValueError(f"give appliances, or one of {', '.join(amounts)}")
        need_one(self, *amounts, or_none=True)
        need_one(self, "hourly_kwh", "hourly_shape", or_none=True)
        if self.hourly_shape is not None and not any(self.hourly_shape):
            raise ValueError("hourly_shape needs an hour above zero")
        return self


class Loss(Table):
    name: Label
    percent: Annotated[float, Field(ge=0, lt=100)] | None = None
    factor: Annotated[tuple[Annotated[float, Field(gt=0, le=1.5)], ...], ByMonth] | None = None
    # Heat, from the temperature of the cells or of the daytime air.
    cell_c: Annotated[tuple[Celsius, ...], ByMonth] | None = None
    air_c: Annotated[tuple[Annotated[float, Field(ge=-70, le=60)], ...], ByMonth] | None = None
    irradiance_w_m2: Irradiance = 800

    @model_validator(mode="after")
    def _check(self) -> Self:
        need_one(self, "percent", "factor", "cell_c", "air_c")
        return self


class Generation(Table):
    """With none of the first three, it is modelled from the place."""

    sun_hours: Annotated[tuple[Annotated[float, Field(ge=0, le=13)], ...], ByMonth] | None = None
    yearly_kwh_per_kwp: YearlyYield | None = None
    hourly_kwh_per_kwp: (
        Annotated[tuple[Annotated[float, Field(ge=0, le=1.2)], ...], ByHour] | None
    ) = None
    losses: Annotated[tuple[Loss, ...], Field(max_length=30)] = ()
    first_year_loss_percent: Annotated[float, Field(ge=0, le=20)] | None = None
    yearly_loss_percent: Annotated[float, Field(ge=0, le=10)] = DEFAULT_YEARLY_LOSS_PERCENT
    # In place of those two: it compounds, from the first month on.
    monthly_loss_percent: Annotated[float, Field(ge=0, le=0.8)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        need_one(self, "sun_hours", "yearly_kwh_per_kwp", "hourly_kwh_per_kwp", or_none=True)
        if self.losses and self.sun_hours is None:
            raise ValueError("losses go with sun_hours: any other yield has them taken off already")
        if any(each and not any(each) for each in (self.sun_hours, self.hourly_kwh_per_kwp)):
            raise ValueError("nothing is generated: give a figure above zero")
        yearly = self.model_fields_set & {"first_year_loss_percent", "yearly_loss_percent"}
        if yearly and self.monthly_loss_percent is not None:
            raise ValueError(f"give monthly_loss_percent or {min(yearly)}, not both")
        return self


class Item(Table):
    """A cost, a subsidy or a yearly running cost."""

    name: Label
    amount: Amount | None = None
    per_kwp: Amount | None = None
    per_module: Amount | None = None
    # Of the costs named in `of`, or else of all those above it.
    percent: Annotated[Exact, Field(ge=0, le=1_000)] | None = None
    of: Annotated[tuple[Label, ...], BeforeValidator(as_list)] = ()
    at_most: Amount | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        need_one(self, "amount", "per_kwp", "per_module", "percent")
        if self.of and self.percent is None:
            raise ValueError("`of` goes with percent")
        return self


class Savings(Table):
    """In place of the tariff's: one figure for every year, or one for each."""

    yearly: Annotated[tuple[Amount, ...], BeforeValidator(as_list)]


class Method(Table):
    """Simplifications that hand calculations make."""

    days_per_month: Annotated[float, Field(ge=28, le=31)] | None = None
    smooth_load: bool | None = None
    price_steps: Literal["yearly", "monthly"] = "yearly"
    cash_flows: Literal["monthly", "yearly"] = "monthly"

    @property
    def days(self) -> Floats:
        return np.full(12, self.days_per_month) if self.days_per_month else DAYS_IN_MONTH


class Target(Table):
    return_percent: Rate


class Sweeps(Table):
    """Left out, values around the plan's own are tried."""

    monthly_kwh: Annotated[tuple[NotNegative, ...], Field(max_length=30)] | None = None
    kwp: Annotated[tuple[Kilowatts, ...], Field(max_length=30)] | None = None
    cost_per_kwp: Annotated[tuple[Amount, ...], Field(min_length=1, max_length=10)] | None = None


Items = Annotated[tuple[Item, ...], Field(max_length=200)]


class Plan(Table):
    name: Label | None = None
    source: Text | None = None
    timezone: Annotated[str, AfterValidator(check_timezone)]
    latitude: Annotated[float, Field(ge=-90, le=90)]
    longitude: Annotated[float, Field(ge=-180, le=180)]
    commissioned: Day | None = None
    lifetime_years: Annotated[int, Field(ge=1, le=50)] = 25

    tariff: Annotated[str | dict[str, Any], BeforeValidator(_id_file_or_table)]
    tariff_parameters: dict[str, Exact] = Field(default_factory=dict)
    billing_day: Annotated[int, Field(ge=1, le=31)] | None = None
    true_up_month: Annotated[int, Field(ge=1, le=12)] | None = None
    export_limit_kw: Annotated[float, Field(ge=0, le=100_000)] | None = None

    load: Load
    generation: Generation = Generation()
    system: System = System()
    module: Module | None = None
    inverter: Inverter = Inverter()
    costs: Items
    subsidies: Items = ()
    running_costs: Items = ()
    savings: Savings | None = None
    assumptions: Assumptions = Assumptions()
    method: Method = Method()
    target: Target | None = None
    sweeps: Sweeps = Sweeps()

    @model_validator(mode="after")
    def _check(self) -> Self:
        wanting = stated(self.system, "modules", "modules_per_string", "roof_m2")
        wanting += stated(self.inverter, "mppt_max_v", "max_v")
        for item in (*self.costs, *self.subsidies, *self.running_costs):
            wanting += stated(item, "per_module")
        if wanting and self.module is None:
            raise ValueError(f"{wanting[0]} needs a [module]: describe it")
        if self.savings and len(self.savings.yearly) not in (1, self.lifetime_years):
            raise ValueError(f"savings.yearly takes one figure, or {self.lifetime_years}")
        return self

    @property
    def smooth_load(self) -> bool:
        """A stated curve is followed exactly, and any other load scatters as a real one does."""
        chosen = self.method.smooth_load
        return bool(stated(self.load, "hourly_kwh", "hourly_shape")) if chosen is None else chosen
