"""Panels and inverters: from the sky to alternating current."""

import math
from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np

from simulators.clock import SLOT_HOURS
from simulators.noise import Floats, Ints
from simulators.sky import Sky

InverterKind = Literal["micro", "string"]

INPUTS_PER_INVERTER: dict[InverterKind, int] = {"micro": 4, "string": 2}
_MICROINVERTER_KWP = 1.8
# One gateway serves about this many. A larger roof gets larger microinverters.
_MOST_MICROINVERTERS = 8
_DC_TO_AC_RATIO = 1.2
_POWER_PER_C = -0.0037
_CELL_C_PER_W_M2 = 0.03
# Wiring, mismatch, shade, first-year loss and conversion together.
_EFFICIENCY = 0.88
# What the inverter needs to run, as a share of the panels' rating.
_IDLE_SHARE = 0.003


@dataclass(frozen=True, slots=True)
class Roof:
    """Panels that face one way and have one age, with inverters of their own."""

    kwp: float
    tilt: float
    azimuth: float
    commissioned: date
    inverter_kw: float | None = None

    @property
    def limit_kw(self) -> float:
        return self.inverter_kw or self.kwp / _DC_TO_AC_RATIO

    def inverter_count(self, kind: InverterKind) -> int:
        if kind == "string":
            return 1
        return min(math.ceil(self.kwp / _MICROINVERTER_KWP), _MOST_MICROINVERTERS)

    def unclipped_wh(self, sky: Sky) -> Floats:
        """Each slot's energy from new, clean panels behind an inverter with no limit."""
        light_w_m2 = sky.on_plane_w_m2(self.tilt, self.azimuth)
        heat = 1 + _POWER_PER_C * (sky.air_c + _CELL_C_PER_W_M2 * light_w_m2 - 25)
        share = np.maximum(light_w_m2 / 1_000 * heat * _EFFICIENCY - _IDLE_SHARE, 0)
        return share * (self.kwp * 1_000 * SLOT_HOURS)


def clipped_wh(inputs_wh: Floats, kind: InverterKind, limits_kw: Floats) -> Ints:
    """An inverter at its limit holds back all its inputs alike."""
    grouped = inputs_wh.reshape(len(limits_kw), INPUTS_PER_INVERTER[kind], -1)
    limits_wh = limits_kw[:, None, None] * 1_000 * SLOT_HOURS
    kept = limits_wh / np.maximum(grouped.sum(axis=1, keepdims=True), limits_wh)
    whole_wh: Ints = np.rint(grouped * kept).astype(np.int64)
    return whole_wh.reshape(inputs_wh.shape)
