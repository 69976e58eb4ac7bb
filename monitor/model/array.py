"""The panels of a site, and what is known of its weather."""

from typing import Annotated

from pydantic import Field

from monitor.model.documents import Day, Table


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


class WeatherSettings(Table):
    yearly_kwh_per_kwp: Annotated[float, Field(ge=100, le=3_000)] | None = None
