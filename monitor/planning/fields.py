"""Kinds of value that plans and studies share."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, Field

Percent = Annotated[float, Field(ge=0, le=100)]
Efficiency = Annotated[float, Field(ge=3, le=50)]
Noct = Annotated[float, Field(ge=30, le=70)]
Irradiance = Annotated[float, Field(ge=100, le=1_400)]


def _as_fall(percent_per_k: float) -> float:
    if not 0.05 <= abs(percent_per_k) <= 1:
        raise ValueError("give it in percent per kelvin, like -0.35")
    # Datasheets and papers print it with either sign, and no module gains from heat.
    return -abs(percent_per_k)


FallPerKelvin = Annotated[float, AfterValidator(_as_fall)]


def stated(table: BaseModel, *keys: str) -> list[str]:
    return [key for key in keys if getattr(table, key) is not None]


def need_one(table: BaseModel, *keys: str, or_none: bool = False) -> None:
    given = stated(table, *keys)
    if len(given) > 1:
        raise ValueError(f"give {given[0]} or {given[1]}, not both")
    if not given and not or_none:
        raise ValueError(f"give one of {', '.join(keys)}")
