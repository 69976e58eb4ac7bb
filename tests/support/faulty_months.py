"""Simulated site-months with faults, put through the store and judged against the truth."""

from datetime import date
from decimal import Decimal
from random import Random
from typing import NamedTuple

from monitor.jobs.intake.review import decide_step, list_steps
from monitor.metering.quality import is_actual
from monitor.model.calendar import SLOT_S, add_months
from monitor.model.energy import Channel
from monitor.model.readings import Reading, ReadingFlag
from simulators.faults import inject
from simulators.home import random_home
from tests.support.metering import NOW, energy, feed, key
from tests.support.sites import put_site


class Outcome(NamedTuple):
    channel: str
    faults: list[str]
    true_wh: int
    # How far the metered total lies outside the truth, less what was unknowable.
    error_wh: float
    # Faults that made energy unknowable, yet left every slot looking measured.
    unflagged: list[str]


def put_faulty_month(store, seed, days=None, every_s=300):
    """The site, its counters and their readings in order of arrival. Nothing is fed yet."""
    home = random_home(seed)
    start = add_months(date(2025, 1, 1), seed % 12)
    end = date.fromordinal(start.toordinal() + days) if days else add_months(start, 1)
    counters = inject(home, start, end, seed, every_s)
    devices, readings = [], []
    for channel, counter in counters.items():
        wraps = {"wraps_at_kwh": counter.wraps_at_wh, "wrap_step_kwh": counter.wrap_step_wh}
        devices.append({"id": channel} | {k: Decimal(wh) / 1000 for k, wh in wraps.items() if wh})
        series = key(channel, "daily" if counter.daily else "lifetime", channel, f"site-{seed}")
        readings += [
            Reading(
                series,
                each.time_s * 1000,
                each.value_wh * 1000,
                each.arrival_s * 1000,
                0 if each.stated_s is None else int(ReadingFlag.CLOCK_WRONG),
                None if each.stated_s is None else each.stated_s * 1000,
                each.serial,
            )
            for each in counter.readings
            # Ingest drops a broker's stored copy, whose age is unknown.
            if not each.retained
        ]
    site = put_site(
        store,
        id=f"site-{seed}",
        timezone=home.timezone,
        latitude=home.latitude,
        longitude=home.longitude,
        arrays=[{"kwp": roof.kwp} for roof in home.roofs],
        devices=devices,
    )
    return site, counters, sorted(readings, key=lambda each: each.arrival_ms)


def in_batches(readings, count, draw):
    cuts = sorted(draw.sample(range(1, len(readings)), count - 1))
    return [readings[a:b] for a, b in zip([0, *cuts], [*cuts, len(readings)], strict=True)]


def meter_faulty_month(store, seed):
    """Odd seeds arrive in shuffled batches, and every fourth reading by reading at random."""
    site, counters, readings = put_faulty_month(store, seed)
    draw = Random(seed)
    if seed % 4 == 3:
        draw.shuffle(readings)
    batches = in_batches(readings, 4, draw)
    if seed % 2:
        draw.shuffle(batches)
    for batch in batches:
        feed(store, batch)
    for step in list_steps(store, site.id, NOW):
        if step.kind == "unit_change":
            decide_step(store, site.id, step.id, True, NOW)
    channels = energy(store, site).channels
    return [_judge(counter, channels[Channel(name)]) for name, counter in counters.items()]


def _judge(counter, metered):
    metered_wh = metered.total_kwh * 1000
    least_wh = counter.true_wh - counter.unknowable_wh
    unflagged = [
        fault.kind.value
        for fault in counter.faults
        if fault.unknowable_wh[counter.channel] > counter.true_wh / 10_000
        and is_actual(metered.over(range(fault.start_s // SLOT_S, fault.end_s // SLOT_S + 1))).all()
    ]
    return Outcome(
        counter.channel,
        [fault.kind.value for fault in counter.faults],
        counter.true_wh,
        max(least_wh - metered_wh, metered_wh - counter.true_wh, 0),
        unflagged,
    )
