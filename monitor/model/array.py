"""The panels of a site, and what is known of its weather."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from monitor.model.documents import Day, Table

# The median of 1,700 US systems: Jordan et al. 2022, Progress in Photovoltaics 30, 1166.
DEFAULT_YEARLY_LOSS_PERCENT = 0.75
# In a year. A figure outside these is in another unit.
LEAST_KWH_PER_KWP, MOST_KWH_PER_KWP = 100, 3_000

YearlyYield = Annotated[float, Field(ge=LEAST_KWH_PER_KWP, le=MOST_KWH_PER_KWP)]


class Warranty(Table):
    """The share of rated power that the maker guarantees: a line from year one to the last."""

    first_year_percent: Annotated[float, Field(ge=50, le=100)] = 98.0
    final_percent: Annotated[float, Field(ge=50, le=100)]
    years: Annotated[int, Field(ge=2, le=50)] = 25

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.final_percent > self.first_year_percent:
            raise ValueError("final_percent cannot be above first_year_percent")
        return self

    @property
    def percent_per_year(self) -> float:
        return (self.final_percent - self.first_year_percent) / (self.years - 1)


class Array(Table):
    """Panels that face one way and have one age."""

    name: str | None = None
    kwp: Annotated[float, Field(gt=0, le=10_000)]
    tilt: Annotated[float, Field(ge=0, le=90)] | None = None
    # Clockwise from north.
    azimuth: Annotated[float, Field(ge=0, le=360)] | None = None
    # For an array added after the site was commissioned.
    commissioned: Day | None = None
    inverter_kw: Annotated[float, Field(gt=0, le=10_000)] | None = None
    # Dirt, shade, mismatch and wiring, before the inverter.
    system_loss_percent: Annotated[float, Field(ge=0, le=90)] = 14.0
    first_year_loss_percent: Annotated[float, Field(ge=0, le=20)] = 1.5
    # In each year after the first.
    yearly_loss_percent: Annotated[float, Field(ge=0, le=10)] = DEFAULT_YEARLY_LOSS_PERCENT
    warranty: Warranty | None = None


class WeatherSettings(Table):
    # What the system yields in its first year.
    yearly_kwh_per_kwp: YearlyYield | None = None
    # Sunlight on level ground in each whole month, January to December.
    monthly_irradiation_kwh_m2: (
        Annotated[
            tuple[Annotated[float, Field(ge=0, le=350)], ...], Field(min_length=12, max_length=12)
        ]
        | None
    ) = None
    # Each of these sends the site's rounded position to that service.
    open_meteo: bool = False
    pvgis: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.monthly_irradiation_kwh_m2 and sum(self.monthly_irradiation_kwh_m2) < 300:
            raise ValueError(
                "monthly_irradiation_kwh_m2 takes each month's total: multiply a daily mean by "
                "the days in the month"
            )
        return self
