"""Seeded faults in a home's counters, with the truth written down."""

from collections.abc import Sequence
from random import Random

import numpy as np

from simulators.clock import DAY_S, SLOT_S, When, epoch_s
from simulators.counters import awake, counted_wh, truth_around
from simulators.faults.planting import DAILY_ONLY, ON_DAILY_COUNTERS, mixture, plant
from simulators.faults.record import Fault, FaultyCounter, Kind, Reading
from simulators.faults.tape import Tape
from simulators.home import Home
from simulators.noise import stream

__all__ = ["Fault", "FaultyCounter", "Kind", "Reading", "inject"]

# A site's default connection: three phases of 80 A.
CONNECTION_KW = 55.0
_DAILY_SHARE = 0.25


def inject(
    home: Home,
    start: When,
    end: When,
    seed: int,
    every_s: int = 300,
    kinds: Sequence[Kind] | None = None,
) -> dict[str, FaultyCounter]:
    """The generation, import and export counters, read from `start` to `end` inclusive.

    Each gets a random mixture of faults, or those of `kinds` that it can have. Generation is
    silent at night. It is a daily counter in a quarter of mixtures, and when `kinds` needs one.
    """
    start_s, end_s = epoch_s(start, home.timezone), epoch_s(end, home.timezone)
    if start_s % SLOT_S or end_s % SLOT_S or (end_s - start_s) % every_s:
        raise ValueError("start and end must be on quarter hours, a whole number of readings apart")
    times_s = np.arange(start_s, end_s + 1, every_s)
    truth = truth_around(home, times_s)
    inside = (truth.starts_s >= start_s) & (truth.starts_s < end_s)
    counters = {}
    for channel in ("generation", "import", "export"):
        draw = Random(stream(seed, "faults", channel))
        solar = channel == "generation"
        daily = solar and (
            draw.random() < _DAILY_SHARE if kinds is None else bool(DAILY_ONLY & set(kinds))
        )
        slot_wh = getattr(truth, f"{channel}_wh")
        true_wh = counted_wh(truth, slot_wh, times_s)
        tape = Tape(
            times_s,
            home.timezone,
            values_wh=true_wh[None] - true_wh[0],
            true_wh={channel: true_wh},
            sent=awake(truth, times_s) if solar else np.ones(len(times_s), np.bool_),
            limit_kw=CONNECTION_KW,
            daily=daily,
        )
        if daily:
            day_starts = np.zeros(len(times_s), np.int64)
            day_starts[tape.midnights] = tape.midnights
            tape.values_wh -= tape.values_wh[:, np.maximum.accumulate(day_starts)]
        else:
            tape.values_wh += draw.randint(2_000_000, 30_000_000)
        possible = ON_DAILY_COUNTERS if daily else set(Kind) - DAILY_ONLY
        wanted = mixture(possible, (end_s - start_s) / DAY_S, draw) if kinds is None else kinds
        plant(tape, [kind for kind in wanted if kind in possible], draw)
        counters[channel] = FaultyCounter(
            channel=channel,
            daily=daily,
            readings=_readings(tape),
            faults=tape.faults(),
            starts_s=truth.starts_s[inside],
            slot_wh=slot_wh[inside],
            wraps_at_wh=tape.wraps_at_wh,
            wrap_step_wh=tape.wrap_step_wh,
        )
    return counters


def _readings(tape: Tape) -> list[Reading]:
    at, arrival_s, retained = tape.deliveries()
    unset = tape.clock_unset[at]
    # Only a meter that is swapped for a higher one states its serial: nothing else would show it.
    swaps = int(tape.meter_number[-1])
    serials = [f"M{number + 1}" for number in range(swaps + 1)] if swaps else [None]
    columns = (
        np.where(unset | retained, arrival_s, tape.times_s[at]).tolist(),
        arrival_s.tolist(),
        tape.values_wh[0, at].tolist(),
        np.array(serials, object)[tape.meter_number[at]].tolist(),
        np.where(unset, tape.times_s[at] % DAY_S, np.array(None)).tolist(),
        retained.tolist(),
    )
    return list(map(Reading._make, zip(*columns, strict=True)))
