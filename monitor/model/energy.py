"""Energy in 15-minute intervals. It is counted in milliwatt-hours, so spreading stays exact."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum, StrEnum

import numpy as np
from numpy.typing import NDArray

MILLIWH_PER_WH = 1_000
MILLIWH_PER_KWH = 1_000_000


class Channel(StrEnum):
    GENERATION = "generation"
    IMPORT = "import"
    EXPORT = "export"
    CONSUMPTION = "consumption"
    BATTERY_CHARGE = "battery_charge"
    BATTERY_DISCHARGE = "battery_discharge"
    # A separately metered circuit. It is part of neither import nor consumption.
    CONTROLLED_LOAD = "controlled_load"
    # Import minus export. Only a source's series has it: a site's channels are never negative.
    NET = "net"


class Quality(IntEnum):
    """How an interval came to be known. The numbers are stored: never change them."""

    MISSING = 0
    MEASURED = 1
    # The total over a longer stretch was measured; its division among intervals was not.
    SPREAD = 2
    ESTIMATED = 3
    # Decided or entered by a person.
    CORRECTED = 4
    # From the baseline or the owner's stated use, because the site has no such feed.
    MODELLED = 5


@dataclass(frozen=True, slots=True, eq=False)
class Intervals:
    """Consecutive slots of one series or channel. A missing slot holds zero energy."""

    first_slot: int
    milliwh: NDArray[np.int64]
    quality: NDArray[np.uint8]

    @classmethod
    def missing(cls, slots: range) -> "Intervals":
        return cls(slots.start, np.zeros(len(slots), np.int64), np.zeros(len(slots), np.uint8))

    @classmethod
    def of(
        cls, first_slot: int, milliwh: NDArray[np.int64], quality: Quality = Quality.MEASURED
    ) -> "Intervals":
        return cls(first_slot, milliwh, np.full(len(milliwh), quality, np.uint8))

    @property
    def slots(self) -> range:
        return range(self.first_slot, self.first_slot + len(self.milliwh))

    @property
    def known(self) -> NDArray[np.bool_]:
        return self.quality.astype(np.bool_)

    @property
    def total_kwh(self) -> float:
        return int(self.milliwh.sum()) / MILLIWH_PER_KWH

    def over(self, slots: range) -> "Intervals":
        """Exactly these slots, missing where we have none. The result may share our arrays."""
        own = self.slots
        start, stop = max(own.start, slots.start), min(own.stop, slots.stop)
        ours = slice(start - own.start, stop - own.start)
        if (start, stop) == (slots.start, slots.stop):
            return Intervals(start, self.milliwh[ours], self.quality[ours])
        result = Intervals.missing(slots)
        if start < stop:
            theirs = slice(start - slots.start, stop - slots.start)
            result.milliwh[theirs] = self.milliwh[ours]
            result.quality[theirs] = self.quality[ours]
        return result


@dataclass(frozen=True, slots=True, eq=False)
class SiteEnergy:
    """A site's channels, each over the same slots. A channel that nobody reports is absent."""

    slots: range
    channels: Mapping[Channel, Intervals]
    # The channels again, divided as the meter's own tariff registers divided them, by the
    # window name that the site file gives each register. Empty for most sites.
    registers: Mapping[str, Mapping[Channel, Intervals]] = field(default_factory=dict)

    def over(self, slots: range) -> "SiteEnergy":
        def cut(channels: Mapping[Channel, Intervals]) -> dict[Channel, Intervals]:
            return {channel: intervals.over(slots) for channel, intervals in channels.items()}

        registers = {name: cut(channels) for name, channels in self.registers.items()}
        return SiteEnergy(slots, cut(self.channels), registers)
