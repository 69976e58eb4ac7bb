"""One series' readings as arrays, and what is plausible for them."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from typing import NamedTuple, Self
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from monitor.metering.shape import Location
from monitor.model.calendar import HOUR_MS
from monitor.model.energy import MILLIWH_PER_KWH, Channel
from monitor.model.readings import SeriesKey, SeriesKind
from monitor.model.site import Site
from monitor.model.vectors import Integers

_MILLIW_PER_KW = 1_000_000
# Cloud edges and cold take panels past their rating, and owners understate what they have.
_TIMES_RATED_POWER = 1.5
_SPARE_KW = 0.5
# No site draws its connection's full power for days on end.
_SUSTAINED_SHARE = 0.2
# A three-phase car charger and the house beside it, or this share of a larger connection.
_HEAVY_LOAD_KW = 25
_HEAVY_LOAD_SHARE = 0.45
# An instant water heater draws more than that, but not for long.
_BURST_MILLIWH = 5 * MILLIWH_PER_KWH


class Samples(NamedTuple):
    """Ordered by time, then value."""

    time_ms: Integers
    value_milli: Integers
    arrival_ms: Integers
    flags: Integers
    # Zero where the source stated no other time.
    stated_ms: Integers
    meter_serial: NDArray[np.object_]

    @classmethod
    def of(cls, rows: Sequence[Sequence[object]]) -> Self:
        columns = list(zip(*rows, strict=True)) or [()] * len(cls._fields)
        numbers = np.array(columns[:-1], np.int64)
        return cls._make([*numbers, np.array(columns[-1], np.object_)])

    @classmethod
    def joined(cls, parts: Sequence["Samples"]) -> "Samples":
        """In order, and with each reading once."""
        whole = cls._make(map(np.concatenate, zip(*parts or [cls.of([])], strict=True)))
        if (np.diff(whole.time_ms) > 0).all():
            return whole
        whole = whole.take(np.lexsort((whole.value_milli, whole.time_ms)))
        fresh = (np.diff(whole.time_ms) != 0) | (np.diff(whole.value_milli) != 0)
        return whole.take(np.append(True, fresh))

    def take(self, which: slice | NDArray[np.bool_] | NDArray[np.intp]) -> "Samples":
        return Samples._make(column[which] for column in self)


@dataclass(frozen=True, slots=True)
class Rules:
    channel: Channel
    kind: SeriesKind
    location: Location
    zone: ZoneInfo
    limit_milliw: float
    # The amount that the counter loses when it, or one of its terms, wraps.
    wrap_milliwh: int | None = None
    solar_milliw: float = inf
    heavy_load_milliw: float = inf

    @classmethod
    def for_series(cls, site: Site, key: SeriesKey) -> Self:
        solar_kw = site.kwp * _TIMES_RATED_POWER + _SPARE_KW
        if key.channel is Channel.GENERATION:
            limit_kw = solar_kw
        elif key.channel in (Channel.IMPORT, Channel.CONTROLLED_LOAD):
            limit_kw = site.connection_kw
        elif key.channel in (Channel.EXPORT, Channel.NET):
            limit_kw = max(site.connection_kw, solar_kw)
        else:
            limit_kw = site.connection_kw + solar_kw
        device = next((device for device in site.devices if device.id == key.source), None)
        wrap_kwh = device and (device.wraps_at_kwh or device.wrap_step_kwh)
        signed = key.channel is Channel.NET and key.kind is not SeriesKind.POWER
        return cls(
            key.channel,
            SeriesKind.NET if signed else key.kind,
            (site.latitude, site.longitude),
            site.zone,
            limit_kw * _MILLIW_PER_KW,
            int(wrap_kwh * MILLIWH_PER_KWH) if wrap_kwh else None,
            solar_kw * _MILLIW_PER_KW,
            max(_HEAVY_LOAD_KW, _HEAVY_LOAD_SHARE * site.connection_kw) * _MILLIW_PER_KW,
        )

    def most_milliwh(self, elapsed_ms: Integers | int) -> NDArray[np.float64]:
        """The most that can flow in this time."""
        return np.asarray(self.limit_milliw * np.divide(elapsed_ms, HOUR_MS))

    def solar_milliwh(self, elapsed_ms: Integers | int) -> NDArray[np.float64]:
        """The sun sets: beyond a few hours, the peak can be held for under a third of the time."""
        hours = np.divide(elapsed_ms, HOUR_MS)
        peak_milliw = min(self.solar_milliw, self.limit_milliw)
        return np.asarray(peak_milliw * np.minimum(hours, 6 + 0.3 * hours))

    def ordinary_milliwh(self, elapsed_ms: Integers | int) -> NDArray[np.float64]:
        """More than this is possible, but believed only if the steps beside it are as fast."""
        solar = self.solar_milliwh(elapsed_ms)
        if self.channel is Channel.GENERATION:
            return solar
        load = np.maximum(self.heavy_load_milliw * _sustained_hours(elapsed_ms), _BURST_MILLIWH)
        return np.maximum(solar, load)

    def likely_milliwh(self, elapsed_ms: int) -> float:
        """A stricter bound, for energy that is inferred rather than read off the counter."""
        if self.channel is Channel.GENERATION:
            return float(self.solar_milliwh(elapsed_ms))
        return float(self.limit_milliw * _sustained_hours(elapsed_ms))


def _sustained_hours(elapsed_ms: Integers | int) -> NDArray[np.float64]:
    hours = np.divide(elapsed_ms, HOUR_MS)
    return np.asarray(np.minimum(hours, 1 + _SUSTAINED_SHARE * (hours - 1)))
