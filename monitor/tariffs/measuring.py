"""Intervals reduced to billing quantities. This is the only part that sees every slot."""

from collections.abc import Mapping
from datetime import timedelta
from decimal import Decimal
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from monitor.model.calendar import SLOTS_PER_HOUR, Period, first_slot_of, slot_start
from monitor.model.energy import MILLIWH_PER_KWH, Channel, SiteEnergy
from monitor.model.errors import InputError
from monitor.tariffs.account import Account
from monitor.tariffs.bills import Measured, Usage, Valued, key_of
from monitor.tariffs.entries import Entry
from monitor.tariffs.lines import METERED, PEAK_KW
from monitor.tariffs.needs import Needs
from monitor.tariffs.plan import EXACT, plan_for
from monitor.tariffs.tariff import Tariff

Milliwh = NDArray[np.int64]
_SLOT_MINUTES = 15
_OWN = {quantity: Channel(quantity.removesuffix("_kwh")) for quantity in METERED}
# The channel behind each quantity. One that is left out counts as nothing.
_SELL_ALL = _OWN | {"import_kwh": Channel.CONSUMPTION, "export_kwh": Channel.GENERATION}
_NO_SOLAR = {
    "import_kwh": Channel.CONSUMPTION,
    "consumption_kwh": Channel.CONSUMPTION,
    "controlled_load_kwh": Channel.CONTROLLED_LOAD,
}


def channels_needed(tariff: Tariff, account: Account, period: Period) -> set[Channel]:
    """What the bill with solar cannot do without. The other bill needs consumption."""
    sources = _SELL_ALL if tariff.file.metering.sell_all else _OWN
    quantities = plan_for(tariff, account, period).needs.quantities
    return {sources[quantity] for quantity in quantities} - {Channel.CONTROLLED_LOAD}


def measure(tariff: Tariff, account: Account, period: Period, energy: SiteEnergy) -> Measured:
    """The quantities of both bills. Missing intervals count as nothing, and the notes say so."""
    plan = plan_for(tariff, account, period)
    sources = _SELL_ALL if tariff.file.metering.sell_all else _OWN
    with_solar, without_solar = [], []
    notes: dict[str, None] = {}
    for days in plan.spans:
        span = _Span(tariff, account, days, plan.needs, energy, notes)
        with_solar.append(span.usage(sources))
        without_solar.append(span.usage(_NO_SOLAR))
    for quantity in plan.needs.unpriced:
        unpriced = energy.channels.get(_OWN[quantity])
        if unpriced and unpriced.over(_slots(period, account.timezone)).milliwh.any():
            notes[f"No line of the tariff prices {quantity}, so it is left off the bill."] = None
    return Measured(tuple(with_solar), tuple(without_solar), tuple(notes))


@lru_cache(maxsize=4096)
def _slots(days: Period, timezone: str) -> range:
    return days.slots(ZoneInfo(timezone))


@lru_cache(maxsize=1024)
def _window_keys(quantity: str, windows: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(key_of(quantity, window) for window in windows)


class _Span:
    def __init__(
        self,
        tariff: Tariff,
        account: Account,
        days: Period,
        needs: Needs,
        energy: SiteEnergy,
        notes: dict[str, None],
    ) -> None:
        self.tariff, self.timezone, self.days = tariff, account.timezone, days
        self.needs, self.energy, self.notes = needs, energy, notes
        self.slots = _slots(days, account.timezone)

    def usage(self, sources: Mapping[str, Channel]) -> Usage:
        needs, clock = self.needs, self.tariff.clock
        flows = {q: self._read(sources[q]) for q in needs.quantities if q in sources}
        self._apply_metering(flows)
        usage = Usage({}, {}, {}, {})
        for quantity, flow in flows.items():
            if quantity in needs.by_window:
                keys = _window_keys(quantity, clock.names)
                usage.milliwh.update(zip(keys, self._by_window(flow), strict=True))
                if self.energy.registers:
                    usage.milliwh.update(self._by_register(quantity, flow))
            else:
                usage.milliwh[quantity] = int(flow.sum())
        for window in needs.peak_windows:
            slots = self.tariff.file.metering.peak_minutes // _SLOT_MINUTES
            totals = _interval_totals(self._within(flows["import_kwh"], window), slots)
            usage.peak_milliw[key_of(PEAK_KW, window)] = int(totals.max()) * SLOTS_PER_HOUR // slots
        for entry in needs.daily:
            if entry.quantity in flows:
                usage.daily_milliwh[entry.keys[0]] = self._by_day(entry, flows[entry.quantity])
        for entry in needs.valued:
            if entry.quantity in flows:
                usage.valued[entry.valued_key] = self._valued(entry, flows[entry.quantity])
        return usage

    def _read(self, channel: Channel) -> Milliwh:
        intervals = self.energy.channels.get(channel)
        if intervals is None:
            if channel is Channel.CONTROLLED_LOAD:
                return np.zeros(len(self.slots), np.int64)
            raise InputError(
                f"Tariff '{self.tariff.id}' needs {channel} for {self.days.label}, and there is "
                "none. Add a device or a file that has it."
            )
        start, count = self.slots.start - intervals.first_slot, len(self.slots)
        if start < 0 or start + count > len(intervals.milliwh):
            intervals, start = intervals.over(self.slots), 0
        if missing := count - np.count_nonzero(intervals.quality[start : start + count]):
            hours = missing / SLOTS_PER_HOUR
            self.notes[f"Missing, and so not billed: {hours:g} h of {channel}."] = None
        return intervals.milliwh[start : start + count]

    def _apply_metering(self, flows: dict[str, Milliwh]) -> None:
        """Net and round within the utility's own interval, which may be longer than a slot."""
        metering, grain_kwh = self.tariff.file.metering, self.tariff.file.rounding.interval_kwh
        if not metering.net_each_interval and not grain_kwh:
            return
        slots = metering.interval_minutes // _SLOT_MINUTES
        totals = {quantity: _interval_totals(flow, slots) for quantity, flow in flows.items()}
        if metering.net_each_interval and "export_kwh" in totals:
            cancelled = np.minimum(totals["import_kwh"], totals["export_kwh"])
            totals["import_kwh"] -= cancelled
            totals["export_kwh"] -= cancelled
        for quantity, total in totals.items():
            if grain_kwh:
                grain = int(grain_kwh * MILLIWH_PER_KWH)
                total = np.rint(total / grain).astype(np.int64) * grain
            sizes = _interval_totals(np.ones(len(self.slots), np.int64), slots)
            flows[quantity] = np.repeat(total // sizes, sizes)
            flows[quantity][::slots] += total % sizes

    def _by_window(self, flow: Milliwh) -> list[int]:
        runs = self.tariff.clock.runs(self.timezone, self.days)
        totals: list[int] = runs.inside.dot(np.add.reduceat(flow, runs.starts)).tolist()
        return totals

    def _within(self, flow: Milliwh, window: str) -> Milliwh:
        if not window:
            return flow
        runs = self.tariff.clock.runs(self.timezone, self.days)
        lengths = np.diff(runs.starts, append=len(flow))
        inside: Milliwh = np.repeat(runs.inside[self.tariff.clock.names.index(window)], lengths)
        return flow * inside

    def _by_register(self, quantity: str, flow: Milliwh) -> dict[str, int]:
        """The meter's own division among windows. The clock divides what it did not count."""
        registers, channel = self.energy.registers, _OWN[quantity]
        totals = {}
        for windows in self.needs.window_sets:
            if not registers.keys() <= set(windows):
                names = ", ".join(sorted(registers))
                note = f"The meter's registers ({names}) are not the tariff's windows"
                self.notes[f"{note}, so the clock divides the energy."] = None
                continue
            counted = {
                window: channels[channel].over(self.slots).milliwh
                for window, channels in registers.items()
                if channel in channels
            }
            if not counted:
                continue
            # Netting, or a source that outranks the meter, can leave less than it counted.
            kept = np.minimum(flow / np.maximum(sum(counted.values()), 1), 1)
            counted = {window: (part * kept).astype(np.int64) for window, part in counted.items()}
            rest = self._by_window(flow - sum(counted.values()))
            for window, by_clock in zip(self.tariff.clock.names, rest, strict=True):
                if window in windows:
                    totals[key_of(quantity, window)] = by_clock + int(
                        np.sum(counted.get(window, 0))
                    )
        return totals

    def _by_day(self, entry: Entry, flow: Milliwh) -> tuple[int, ...]:
        zone = ZoneInfo(self.timezone)
        days = (self.days.start + timedelta(n) for n in range(self.days.days))
        starts = [first_slot_of(day, zone) - self.slots.start for day in days]
        return tuple(np.add.reduceat(self._within(flow, entry.line.windows[0]), starts).tolist())

    def _valued(self, entry: Entry, flow: Milliwh) -> Valued:
        flow = self._within(flow, entry.line.windows[0])
        series = self.tariff.series[entry.series or str(entry.line.unless_negative)]
        prices = series.over(self.slots, self.timezone, self.tariff.known_on)
        used = flow != 0
        unpriced = None
        for index in np.flatnonzero(used & ~prices.known)[:1]:
            time = slot_start(self.slots[index]).astimezone(ZoneInfo(self.timezone))
            unpriced = time.isoformat(" ", "minutes")
        stood_in = bool((used & prices.stood_in).any())
        if not entry.series:
            return Valued(int(flow[prices.units >= 0].sum()), Decimal(0), unpriced, stood_in)
        total = int(flow.sum())
        fits = total * int(np.abs(prices.units).max()) < 2**63
        units = int(np.dot(flow, prices.units if fits else prices.units.astype(object)))
        amount = EXACT.divide(units, MILLIWH_PER_KWH * 10**prices.decimals)
        return Valued(total, amount, unpriced, stood_in)


def _interval_totals(flow: Milliwh, slots: int) -> Milliwh:
    return np.add.reduceat(flow, np.arange(0, len(flow), slots))
