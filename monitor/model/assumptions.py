"""What a site file says of the future: the installer's quote, and the owner's assumptions."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from monitor.model.documents import Exact, Table

Growth = Annotated[float, Field(ge=-20, le=30)]
Rate = Annotated[float, Field(ge=0, le=100)]
Drift = Annotated[float, Field(ge=0, le=30)]


class Quote(Table):
    """What the installer promised. The yearly figures are for the first year."""

    yearly_kwh: Annotated[float, Field(gt=0, le=10**8)] | None = None
    yearly_savings: Annotated[Exact, Field(gt=0)] | None = None
    payback_years: Annotated[float, Field(ge=0.5, le=50)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.yearly_savings is not None and self.payback_years is not None:
            raise ValueError("give yearly_savings or payback_years, not both")
        return self


class PriceGrowth(Table):
    """Percent a year, on top of the changes that the tariff itself states."""

    import_percent: Growth = 0.0
    export_percent: Growth = 0.0
    kind: Literal["compound", "linear"] = "compound"


class InverterReplacement(Table):
    after_years: Annotated[int, Field(ge=1, le=50)]
    cost: Annotated[Exact, Field(gt=0)]


class Assumptions(Table):
    price_growth: PriceGrowth = PriceGrowth()
    inverter_replacement: InverterReplacement | None = None
    discount_percent: Rate = 4.0
    deposit_percent: Rate = 2.0
    # Of the grid power that the system displaces. The default is near the world's average.
    co2_kg_per_kwh: Annotated[float, Field(ge=0, le=2)] = 0.45
    # How far prices and the household's use may wander for good in a year: they widen the range.
    price_drift_percent: Drift = 0.0
    use_drift_percent: Drift = 0.0
