"""What crosses the meter, given what is generated and what is used."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from monitor.model.calendar import SLOTS_PER_DAY, SLOTS_PER_HOUR
from monitor.model.energy import MILLIWH_PER_KWH, Channel, Intervals, Quality, SiteEnergy
from monitor.model.vectors import Floats

CHANNELS = (Channel.GENERATION, Channel.CONSUMPTION, Channel.IMPORT, Channel.EXPORT)
# A home that imports this much less than it lacks, as a share of its use, has a battery.
_BATTERY_SHARE = 0.03
_NOON = SLOTS_PER_DAY // 2


class Flows(NamedTuple):
    """Milliwatt-hours in consecutive slots, from about a local midnight."""

    generation: Floats
    consumption: Floats
    imported: Floats
    exported: Floats

    @classmethod
    def of(cls, energy: SiteEnergy) -> "Flows":
        return cls(*(energy.channels[c].milliwh.astype(np.float64) for c in CHANNELS))

    def energy(self, slots: range) -> SiteEnergy:
        quality = np.full(len(slots), Quality.MODELLED.value, np.uint8)
        channels = {
            channel: Intervals(slots.start, np.rint(flow).astype(np.int64), quality)
            for channel, flow in zip(CHANNELS, self, strict=True)
        }
        return SiteEnergy(slots, channels)

    def kwh(self) -> list[float]:
        return [float(flow.sum()) / MILLIWH_PER_KWH for flow in self]


@dataclass(frozen=True)
class Coupling:
    """How a home's meter departs from plain subtraction in each slot."""

    export_limit_kw: float | None = None
    # Within a slot, the sun and the appliances miss each other, the more so the closer they are.
    mismatch: float = 0.0
    # What a battery gives on a day that fills it, and its share of what was put in.
    battery_milliwh: float = 0.0
    battery_efficiency: float = 1.0

    def flows(self, generation: Floats, consumption: Floats) -> Flows:
        return self._limited(self._unlimited(generation, consumption))

    def changed(self, flows: Flows, generation: Floats, consumption: Floats) -> Flows:
        """Known flows, had generation and use been otherwise. What the model misses is kept."""
        before = self._unlimited(flows.generation, flows.consumption)
        after = self._unlimited(generation, consumption)
        imported = after.imported + flows.imported - before.imported
        exported = after.exported + flows.exported - before.exported
        # Both move together, so that the balance holds.
        most = generation + np.maximum(flows.exported - flows.generation, 0)
        excess = np.minimum(np.maximum(exported - most, 0), np.minimum(imported, exported))
        return self._limited(Flows(generation, consumption, imported - excess, exported - excess))

    def fitted(self, seen: Flows) -> "Coupling":
        """From whole days on which every flow is known."""
        plain = Coupling().flows(seen.generation, seen.consumption)
        given = float((plain.imported - seen.imported).sum())
        taken = float((plain.exported - seen.exported).sum())
        if min(given, taken) <= _BATTERY_SHARE * seen.consumption.sum():
            room = _closeness(seen.generation, seen.consumption).sum()
            return replace(self, mismatch=float(np.clip(-taken / max(room, 1), 0, 1)))
        efficiency = float(np.clip(given / taken, 0.6, 1))
        lacking, spare = (_days(flow).sum(axis=1) for flow in (plain.imported, plain.exported))
        usable = np.sort(np.minimum(lacking, spare * efficiency))
        # What a battery of each of these sizes would have given in all.
        totals = np.cumsum(usable) + usable * np.arange(len(usable))[::-1]
        size = float(np.interp(given, np.append(0, totals), np.append(0, usable)))
        return replace(self, battery_milliwh=size, battery_efficiency=efficiency)

    def _unlimited(self, generation: Floats, consumption: Floats) -> Flows:
        used = np.minimum(generation, consumption)
        if self.mismatch:
            used -= self.mismatch * _closeness(generation, consumption)
        imported, exported = consumption - used, generation - used
        if self.battery_milliwh:
            imported, exported = self._through_battery(imported, exported)
        return Flows(generation, consumption, imported, exported)

    def _through_battery(self, imported: Floats, exported: Floats) -> tuple[Floats, Floats]:
        """One cycle a day: it takes the first surplus, and meets what is lacking from noon on."""
        lacking, spare = np.roll(_days(imported), -_NOON, axis=1), _days(exported)
        usable = np.minimum(lacking.sum(axis=1), spare.sum(axis=1) * self.battery_efficiency)
        given = np.minimum(usable, self.battery_milliwh)[:, None]
        lacking = np.roll(_less_first(lacking, given), _NOON, axis=1)
        spare = _less_first(spare, given / self.battery_efficiency)
        return lacking.ravel()[: len(imported)], spare.ravel()[: len(exported)]

    def _limited(self, flows: Flows) -> Flows:
        if self.export_limit_kw is None:
            return flows
        exported = np.minimum(
            flows.exported, self.export_limit_kw * MILLIWH_PER_KWH / SLOTS_PER_HOUR
        )
        generation = np.maximum(flows.generation - (flows.exported - exported), 0)
        return flows._replace(generation=generation, exported=exported)


def _closeness(generation: Floats, consumption: Floats) -> Floats:
    lesser = np.minimum(generation, consumption)
    return np.asarray(lesser * lesser / (np.maximum(generation, consumption) + 1))


def _days(flow: Floats) -> Floats:
    return np.append(flow, np.zeros(-len(flow) % SLOTS_PER_DAY)).reshape(-1, SLOTS_PER_DAY)


def _less_first(days: Floats, amounts: Floats) -> Floats:
    """Each day without its first so much."""
    return np.clip(np.cumsum(days, axis=1) - amounts, 0, days)
