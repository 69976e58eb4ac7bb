"""A plan's module, inverter and roof."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from monitor.model.documents import Label, Table
from monitor.planning.fields import Efficiency, FallPerKelvin, Noct, need_one, stated

Volts = Annotated[float, Field(ge=1, le=2_000)]
Amps = Annotated[float, Field(gt=0, le=20_000)]
Kilowatts = Annotated[float, Field(ge=0.01, le=10_000)]
Count = Annotated[int, Field(ge=1, le=50_000)]
Celsius = Annotated[float, Field(ge=-70, le=100)]
# Makers divide by the glass or by the frame, so the three figures never agree exactly.
_DATASHEET_SLACK = 0.06
_USUAL_COLD_C = -10


class Module(Table):
    """At standard test conditions."""

    # A name in pvlib's CEC table, which supplies whatever is not stated.
    cec: Label | None = None
    power_w: Annotated[float, Field(ge=10, le=2_000)] | None = None
    area_m2: Annotated[float, Field(ge=0.05, le=20)] | None = None
    efficiency_percent: Efficiency | None = None
    power_percent_per_k: FallPerKelvin = -0.40
    noct_c: Noct = 45
    mpp_v: Volts | None = None
    open_circuit_v: Volts | None = None
    short_circuit_a: Amps | None = None
    # For the open-circuit voltage. The working voltage falls faster, about as the power does.
    voltage_percent_per_k: FallPerKelvin = -0.30
    mpp_voltage_percent_per_k: FallPerKelvin | None = None
    current_percent_per_k: Annotated[float, Field(ge=-0.2, le=0.6)] = 0.05

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.power_w is None and not (self.area_m2 and self.efficiency_percent):
            raise ValueError("give power_w, or area_m2 and efficiency_percent, or cec")
        if self.area_m2:
            implied = self.watts / self.area_m2 / 10
            if implied > 50 or abs(implied / (self.efficiency_percent or implied) - 1) > (
                _DATASHEET_SLACK
            ):
                raise ValueError(
                    f"power_w on area_m2 is an efficiency of {implied:.1f}%: correct power_w, "
                    "area_m2 or efficiency_percent"
                )
        if self.mpp_v and self.open_circuit_v and self.mpp_v >= self.open_circuit_v:
            raise ValueError("mpp_v must be below open_circuit_v: are they swapped?")
        return self

    @property
    def watts(self) -> float:
        return self.power_w or (self.area_m2 or 0) * (self.efficiency_percent or 0) * 10

    @property
    def m2(self) -> float | None:
        percent = self.efficiency_percent
        return self.area_m2 or (self.watts / percent / 10 if percent else None)


class Inverter(Table):
    """The limits are those of one inverter, with all its inputs together."""

    cec: Label | None = None
    count: Count = 1
    ac_kw: Kilowatts | None = None
    max_dc_kw: Kilowatts | None = None
    mppt_min_v: Volts | None = None
    mppt_max_v: Volts | None = None
    best_v: Volts | None = None
    # What it survives. Left out, it is the top of the tracking range.
    max_v: Volts | None = None
    max_a: Amps | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        keys = stated(self, "mppt_min_v", "best_v", "mppt_max_v", "max_v")
        if [getattr(self, key) for key in keys] != sorted(getattr(self, key) for key in keys):
            raise ValueError(f"the voltages must rise in this order: {', '.join(keys)}")
        if stated(self, *keys, "max_a") and not (self.max_v or self.mppt_max_v):
            raise ValueError("give mppt_max_v or max_v too")
        return self


class System(Table):
    """With neither `kwp` nor `modules`, it is sized from the load."""

    kwp: Kilowatts | None = None
    modules: Count | None = None
    cover_percent: Annotated[float, Field(gt=0, le=1_000)] | None = None
    modules_per_string: Count | None = None
    tilt: Annotated[float, Field(ge=0, le=90)] | None = None
    azimuth: Annotated[float, Field(ge=0, le=360)] | None = None
    roof_m2: Annotated[float, Field(gt=0, le=10**7)] | None = None
    # Tilted rows on a flat roof, which need space between them.
    rows: bool = False
    coldest_cell_c: Celsius | None = None
    hottest_cell_c: Celsius = 70
    # At sunrise a cell is as cold as the air. Left out, it is `coldest_cell_c`.
    record_low_c: Celsius | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        need_one(self, "kwp", "modules", "cover_percent", or_none=True)
        if not self.lowest_c <= self.working_cold_c <= self.hottest_cell_c:
            raise ValueError(
                "record_low_c, coldest_cell_c and hottest_cell_c must rise in that order; the "
                f"last two are {self.working_cold_c:g} and {self.hottest_cell_c:g}"
            )
        return self

    @property
    def working_cold_c(self) -> float:
        if self.coldest_cell_c is not None:
            return self.coldest_cell_c
        return _USUAL_COLD_C if self.record_low_c is None else max(_USUAL_COLD_C, self.record_low_c)

    @property
    def lowest_c(self) -> float:
        return self.working_cold_c if self.record_low_c is None else self.record_low_c
