"""Readings and meter swaps that a person enters."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from sqlalchemy import Connection

from monitor.jobs.intake.review import meter_from
from monitor.metering.events import Decision, EventKind, Verdict
from monitor.model.calendar import EARLIEST_YEAR, epoch_ms
from monitor.model.energy import MILLIWH_PER_KWH, Channel
from monitor.model.errors import InputError, suggest
from monitor.model.readings import FILE_SOURCE_PREFIX, Reading, ReadingFlag, SeriesKey, SeriesKind
from monitor.model.site import Site
from monitor.store.database import Store
from monitor.store.intervals import StoredSeries, ensure_series, series_of
from monitor.store.readings import add_readings
from monitor.store.reviews import delete_decision, read_decisions, save_decision
from monitor.store.samples import delete_hand_readings
from monitor.store.sites import load_site

_COUNTER_KINDS = (SeriesKind.LIFETIME, SeriesKind.NET)
_CLOCK_TOLERANCE = timedelta(minutes=5)


class Counter(NamedTuple):
    """Which of a site's counters, as typed. None means any."""

    device: str
    channel: str | None = None
    part: str | None = None
    register: str | None = None


@dataclass(frozen=True, slots=True)
class Entry:
    site: str
    device: str
    time: datetime
    counters: tuple[str, ...]


def record_reading(
    store: Store, site_id: str, counter: Counter, kwh: str, at: str, now: datetime
) -> Entry:
    """A second reading for the same time replaces the first."""
    with store.writing() as connection:
        site = load_site(connection, site_id)
        time = _parse_time(at, site, now)
        stored = _one(_find(connection, site, counter, create=True))
        _put(connection, stored, epoch_ms(time), _parse_milliwh(kwh, "KWH"), now)
        meter_from(connection, site, stored, epoch_ms(time), now)
    return Entry(site.id, counter.device, time, (_label(stored),))


def record_swap(
    store: Store,
    site_id: str,
    counter: Counter,
    at: str,
    now: datetime,
    old_kwh: str | None = None,
    new_kwh: str | None = None,
) -> Entry:
    """Nothing is subtracted across this time. The two meters' own figures close the gap."""
    with store.writing() as connection:
        site = load_site(connection, site_id)
        time = _parse_time(at, site, now)
        time_ms = epoch_ms(time)
        chosen = _find(connection, site, counter)
        for text, place, ago_ms in ((old_kwh, "--old-kwh", 1), (new_kwh, "--new-kwh", 0)):
            if text is not None:
                _put(connection, _one(chosen), time_ms - ago_ms, _parse_milliwh(text, place), now)
        for stored in chosen:
            swap = Decision(time_ms - 1, time_ms, EventKind.SWAP, Verdict.SWAPPED)
            save_decision(connection, stored.id, swap, epoch_ms(now))
            meter_from(connection, site, stored, time_ms - 1, now)
    return Entry(site.id, counter.device, time, tuple(map(_label, chosen)))


def withdraw_entry(store: Store, site_id: str, counter: Counter, at: str, now: datetime) -> Entry:
    """Take back the readings and swaps that were entered for this time."""
    with store.writing() as connection:
        site = load_site(connection, site_id)
        time = _parse_time(at, site, now)
        time_ms = epoch_ms(time)
        changed = []
        for stored in _find(connection, site, counter):
            removed = [delete_hand_readings(connection, stored.id, time_ms - ago) for ago in (0, 1)]
            for decision in read_decisions(connection, stored.id):
                if (decision.verdict, decision.end_ms) == (Verdict.SWAPPED, time_ms):
                    removed.append(delete_decision(connection, stored.id, decision.start_ms))
            if any(removed):
                meter_from(connection, site, stored, time_ms - 1, now)
                changed.append(_label(stored))
        if not changed:
            raise InputError(f"Nothing was entered for '{counter.device}' at {at}: check the time.")
    return Entry(site.id, counter.device, time, tuple(changed))


def _put(
    connection: Connection, stored: StoredSeries, time_ms: int, milliwh: int, now: datetime
) -> None:
    delete_hand_readings(connection, stored.id, time_ms)
    reading = Reading(stored.key, time_ms, milliwh, epoch_ms(now), ReadingFlag.BY_HAND.value)
    add_readings(connection, [reading], {stored.key: stored.id})


def _find(
    connection: Connection, site: Site, counter: Counter, create: bool = False
) -> list[StoredSeries]:
    stored = [s for s in series_of(connection, site.id) if not s.key.panel_input]
    sources = {s.key.source for s in stored if not s.key.source.startswith(FILE_SOURCE_PREFIX)}
    devices = sources | {device.id for device in site.devices}
    free_name = (
        create and not site.devices and re.fullmatch(r"[\w-]{1,64}", counter.device, re.ASCII)
    )
    if counter.device not in devices and not free_name:
        hint = suggest(counter.device, devices)
        raise InputError(f"Site '{site.id}' has no device '{counter.device}'. {hint}")
    channels = [channel.value for channel in Channel]
    if counter.channel is not None and counter.channel not in channels:
        raise InputError(f"'{counter.channel}' is no channel. {suggest(counter.channel, channels)}")
    own = [
        each
        for each in stored
        if each.key.source == counter.device
        and each.key.kind in _COUNTER_KINDS
        # The import and export that metering splits off a net counter have no readings.
        and (each.key.kind is SeriesKind.LIFETIME or each.key.channel is Channel.NET)
        and counter.channel in (None, each.key.channel)
    ]
    found = [
        each
        for each in own
        if counter.part in (None, each.key.part) and counter.register in (None, each.key.register)
    ]
    if found:
        return found
    # A meter that is only ever read by hand gains its registers one by one.
    if not create or counter.channel is None or (own and not counter.register):
        there = f" It has: {', '.join(map(_label, own))}." if own else ""
        raise InputError(f"Device '{counter.device}' has no such lifetime counter.{there}")
    if not all(re.fullmatch(r"[\w-]{0,64}", name or "", re.ASCII) for name in counter[2:]):
        raise InputError("Write a part or register with letters, digits, - and _, such as t1.")
    channel = Channel(counter.channel)
    kind = SeriesKind.NET if channel is Channel.NET else SeriesKind.LIFETIME
    key = SeriesKey(
        site.id, counter.device, channel, kind, counter.part or "", counter.register or ""
    )
    return [ensure_series(connection, key)]


def _one(chosen: list[StoredSeries]) -> StoredSeries:
    wholes = [each for each in chosen if not each.key.part and not each.key.register]
    if len(wholes) == 1 and len({each.key.channel for each in chosen}) == 1:
        return wholes[0]
    if len(chosen) > 1:
        raise InputError(
            f"That could be any of: {', '.join(map(_label, chosen))}. "
            "Say which with --channel, --part or --register."
        )
    return chosen[0]


def _label(stored: StoredSeries) -> str:
    return " ".join(filter(None, (stored.key.channel.value, stored.key.part, stored.key.register)))


def _parse_milliwh(text: str, place: str) -> int:
    if not re.fullmatch(r"\d{1,10}(\.\d{1,6})?", text.strip(), re.ASCII):
        raise InputError(
            f"{place}: '{text}' is not a reading. Write kWh like 17400.4, with a point for "
            "decimals and nothing between thousands."
        )
    return int(Decimal(text.strip()) * MILLIWH_PER_KWH)


def _parse_time(text: str, site: Site, now: datetime) -> datetime:
    """Local to the site, unless it states an offset."""
    try:
        time = datetime.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f"--at: '{text}' is not a time. Write it like 2026-06-15T14:30.") from None
    if not EARLIEST_YEAR <= time.year <= now.year + 1:
        raise InputError(f"--at: {text} is too long ago or in the future. Check the year.")
    if time.tzinfo is None:
        time = time.replace(tzinfo=site.zone)
        if time.utcoffset() != time.replace(fold=1).utcoffset():
            raise InputError(
                f"--at: the clocks changed at {text}. Add the offset from UTC, such as +01:00."
            )
    if time > now + _CLOCK_TOLERANCE:
        raise InputError(f"--at: {text} is in the future. Times are local to {site.timezone}.")
    return time
