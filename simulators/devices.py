"""What a home's devices publish."""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from functools import lru_cache
from random import Random
from typing import NamedTuple

import numpy as np

from simulators.clock import DAY_S, HOUR_S, SLOT_S, YEAR_S, When, epoch_s, wall_clock_s
from simulators.counters import Mask, awake, counted_wh, truth_around
from simulators.dialects import DIALECTS, Report, channel_rows
from simulators.faults import CONNECTION_KW, Fault, Kind
from simulators.faults.planting import DAILY_ONLY, SOLITARY, mixture, plant
from simulators.faults.tape import Tape
from simulators.home import Device, Home, Truth
from simulators.noise import Ints, stream

# Left out: kinds that need a daily counter, a line in the site file or a person's word, and the
# unset clock, whose readings would be dated by their arrival long afterwards.
REPLAYABLE_FAULTS = set(Kind) - DAILY_ONLY - SOLITARY - {Kind.KNOWN_TERM_WRAP, Kind.CLOCK_1970}
_YEAR_OF_SLOTS_S = YEAR_S // SLOT_S * SLOT_S


class Message(NamedTuple):
    topic: str
    payload: bytes
    # When it is sent.
    time: datetime
    # Whether the real device asks the broker to keep it. A live subscriber never sees this set.
    retain: bool


class Registers(NamedTuple):
    """A row for each of a device's registers, and a column for each time."""

    totals_milliwh: Ints
    today_milliwh: Ints
    power_w: Ints
    answering: Mask


class FaultyMessages(NamedTuple):
    messages: Iterator[Message]
    # By device id.
    faults: dict[str, list[Fault]]


def messages(home: Home, start: When, end: When, every_s: int = SLOT_S) -> Iterator[Message]:
    """Every device's reports from `start` to `end` inclusive, oldest first."""
    times_s = _report_times_s(home, start, end, every_s)
    return _merged([_sound(home, device, times_s) for device in home.devices])


def messages_at(home: Home, instant: datetime) -> list[Message]:
    """What the devices say at one moment. A sleeping inverter says nothing."""
    times_s = _report_times_s(home, instant, instant, 1)
    return [message for each in home.devices for message in _sound(home, each, times_s, ends=False)]


def faulty_messages(
    home: Home,
    start: When,
    end: When,
    seed: int,
    every_s: int = SLOT_S,
    kinds: Sequence[Kind] | None = None,
) -> FaultyMessages:
    """Like `messages`, with a random mixture of faults in each device, or with `kinds`."""
    if unfit := set(kinds or ()) - REPLAYABLE_FAULTS - {Kind.CLOCK_1970}:
        raise ValueError(f"{', '.join(sorted(unfit))} can only be injected into plain counters")
    times_s = _report_times_s(home, start, end, every_s)
    if len(times_s) < 2:
        return FaultyMessages(messages(home, start, end, every_s), {})
    truth = truth_around(home, times_s)
    streams, faults = [], {}
    for device in home.devices:
        registers = read_registers(home, device, times_s)
        true_wh = counted_wh(truth, channel_rows(home, device, _seen_by(device, truth)), times_s)
        tape = Tape(
            times_s,
            home.timezone,
            values_wh=registers.totals_milliwh // 1_000,
            true_wh=dict(zip(device.channels, true_wh, strict=True)),
            sent=registers.answering,
            limit_kw=max(CONNECTION_KW, 2 * sum(roof.kwp for roof in home.roofs)),
        )
        draw = Random(stream(seed, "faults", device.id))
        days = int(times_s[-1] - times_s[0]) / DAY_S
        plant(tape, mixture(REPLAYABLE_FAULTS, days, draw) if kinds is None else kinds, draw)
        at, arrival_s, _ = tape.deliveries()
        stated_s = np.where(tape.clock_unset, times_s % DAY_S, times_s)
        shown = registers._replace(totals_milliwh=tape.values_wh * 1_000)
        streams.append(_rendered(home, device, shown, at, stated_s[at], arrival_s))
        faults[device.id] = tape.faults()
    return FaultyMessages(_merged(streams), faults)


def read_registers(home: Home, device: Device, times_s: Ints) -> Registers:
    """The same instant reads the same, whichever others are asked for with it."""
    midnights_s = times_s - wall_clock_s(times_s, home.timezone) % DAY_S
    anchor_s = (int(times_s[0]) // DAY_S - 2) * DAY_S
    truth = home.energy_between(anchor_s, int(times_s[-1]) + SLOT_S + 1)
    slot_wh = DIALECTS[device.profile].registers(home, device, _seen_by(device, truth))
    counted = counted_wh(truth, slot_wh * 1_000, times_s)
    solar = device.channels == ("generation",)
    return Registers(
        totals_milliwh=counted + _lifetime_wh(home, device, anchor_s)[:, None] * 1_000,
        today_milliwh=counted - counted_wh(truth, slot_wh * 1_000, midnights_s),
        power_w=slot_wh[:, (times_s - anchor_s) // SLOT_S] * (HOUR_S // SLOT_S),
        answering=awake(truth, times_s) if solar else np.ones(len(times_s), np.bool_),
    )


@lru_cache(maxsize=4_096)
def _lifetime_wh(home: Home, device: Device, at_s: int) -> Ints:
    """The registers at a UTC midnight, added up a year at a time to bound the memory."""
    origin_s = (epoch_s(home.commissioned, home.timezone) // DAY_S - 3) * DAY_S
    since_s = at_s - 1 - (at_s - 1 - origin_s) % _YEAR_OF_SLOTS_S
    truth = _seen_by(device, home.energy_between(since_s, at_s))
    counted: Ints = DIALECTS[device.profile].registers(home, device, truth).sum(axis=1)
    if since_s > origin_s:
        return counted + _lifetime_wh(home, device, since_s)
    # A new inverter shows its factory test. The meter was there years before the panels.
    draw = Random(stream(home.seed, device.id, "first reading"))
    solar = device.channels == ("generation",)
    least_wh = 1_000 if solar else 2_000_000
    first_wh: Ints = np.array([draw.randint(least_wh, 3 * least_wh) for _ in counted])
    return first_wh + counted


def _seen_by(device: Device, truth: Truth) -> Truth:
    """Its part of the generation in whole watt-hours. The parts add up to the whole exactly."""
    which, of = device.part
    inputs_wh = (truth.inputs_wh + which) // of
    return replace(truth, inputs_wh=inputs_wh, generation_wh=inputs_wh.sum(axis=0))


def _report_times_s(home: Home, start: When, end: When, every_s: int) -> Ints:
    first_s = max(epoch_s(start, home.timezone), epoch_s(home.commissioned, home.timezone))
    last_s = epoch_s(end, home.timezone)
    if last_s < first_s:
        return np.zeros(0, np.int64)
    return np.append(np.arange(first_s, last_s, every_s), last_s)


def _sound(home: Home, device: Device, times_s: Ints, ends: bool = True) -> Iterator[Message]:
    if not len(times_s):
        return iter(())
    registers = read_registers(home, device, times_s)
    # With both ends reported, the whole span's energy lies between readings.
    registers.answering[[0, -1]] |= ends
    at = np.flatnonzero(registers.answering)
    return _rendered(home, device, registers, at, times_s[at], times_s[at])


def _rendered(
    home: Home, device: Device, registers: Registers, at: Ints, stated_s: Ints, sent_s: Ints
) -> Iterator[Message]:
    dialect = DIALECTS[device.profile]
    for column, stated, sent in zip(at.tolist(), stated_s.tolist(), sent_s.tolist(), strict=True):
        report = Report(stated, *(rows[:, column].tolist() for rows in registers[:3]))
        time = datetime.fromtimestamp(sent, UTC)
        for topic, payload in dialect.render(home, device, report):
            yield Message(topic, payload.encode(), time, dialect.retains)


def _merged(streams: list[Iterator[Message]]) -> Iterator[Message]:
    return heapq.merge(*streams, key=lambda message: message.time)
