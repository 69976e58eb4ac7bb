"""A device as the site file describes it."""

from decimal import Decimal
from typing import Annotated, Literal

from pydantic import Field

from monitor.model.documents import Name, Table

PositiveKwh = Annotated[Decimal, Field(gt=0, le=10**12)]


class Device(Table):
    id: Name
    profile: Name = "native"
    # Replaces the profile's default topic prefix.
    prefix: str | None = None
    # What a clamp or plug is measuring; it cannot tell.
    role: Literal["grid", "generation", "consumption", "battery", "controlled_load"] | None = None
    # Whether the utility's meter nets the phases against each other, as most do.
    phase_netting: bool = True
    # Sources of one channel and rank add up. Rank 1 is believed first; later ranks fill its gaps.
    rank: Annotated[int, Field(ge=1, le=100)] | None = None
    # The tariff window that each register counts, such as {t1 = "off_peak", t2 = "peak"}.
    registers: dict[str, str] = Field(default_factory=dict)
    # The counter starts again from zero at this value.
    wraps_at_kwh: PositiveKwh | None = None
    # The counter is a sum, and falls by this much whenever one of its terms wraps.
    wrap_step_kwh: PositiveKwh | None = None
