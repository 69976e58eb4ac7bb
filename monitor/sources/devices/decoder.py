"""Messages to readings. The decoder remembers a little of each device, and can take that back."""

from collections import ChainMap
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from monitor.model.energy import Channel
from monitor.model.readings import PHASE_SUM, Reading, ReadingFlag, SeriesKey, SeriesKind
from monitor.sources.devices import clock
from monitor.sources.devices.clock import CLOCK_SET_FROM_MS, CLOCK_WRONG, ON_TIME_MS, Stamp
from monitor.sources.devices.outcomes import (
    IGNORED,
    INVALID,
    OVERSIZED,
    RETAINED,
    STORED,
    Rejected,
)
from monitor.sources.devices.payloads import (
    find,
    parse_json,
    parse_telegram,
    sum_of_phases,
    to_label,
    to_number,
)
from monitor.sources.devices.routing import Feed, Pick, Route, StatusFeed, TimeFeed

MAX_PAYLOAD_BYTES = 65_536
# 10 TWh: beyond any meter, and small enough that sums of readings stay within 64 bits.
LARGEST_MILLI = 10**16
# A time on a topic of its own dates the values that arrive within this of it.
_TIME_TOPIC_HOLDS_MS = 90_000
_MOST_REMEMBERED = 200_000
_TIMED_ON_ARRIVAL = int(ReadingFlag.TIMED_ON_ARRIVAL)

# A reading's time_ms, flags and stated_ms.
When = tuple[int, int, int | None]
DeviceKey = tuple[str, str]


class Message(NamedTuple):
    topic: str
    payload: bytes
    retained: bool
    arrival_ms: int


class Decoder:
    def __init__(self, last_stamp: Callable[[str, str], Stamp | None] = lambda *_: None) -> None:
        """`last_stamp(site, device)` recalls a device's clock from before this decoder."""
        self._last_stamp = last_stamp
        self._memory: ChainMap[Hashable, Any] = ChainMap({}, {})
        # Since the last commit: whether each device said it was online, and when.
        self.statuses: dict[DeviceKey, tuple[bool, int]] = {}
        # Also since then: the skews that were wrongly put down to devices' clocks.
        self.misdated: list[tuple[DeviceKey, Stamp]] = []

    def commit(self) -> None:
        recent, kept = self._memory.maps
        if len(kept) > _MOST_REMEMBERED:
            kept.clear()
        kept.update(recent)
        self.roll_back()

    def roll_back(self) -> None:
        """Forget the messages since the last commit, so that they can be decoded again."""
        self._memory.maps[0].clear()
        self.statuses.clear()
        self.misdated.clear()

    def decode(self, route: Route, message: Message, readings: list[Reading]) -> str:
        """Append a message's readings and give its outcome.

        Rejected is raised last, so that one bad value does not cost the good ones beside it.
        """
        _, feeds, times, statuses = route
        _, payload, _, arrival_ms = message
        if not (feeds or times or statuses) or not payload:
            return IGNORED
        if len(payload) > MAX_PAYLOAD_BYTES:
            raise Rejected(OVERSIZED, f"The payload is over {MAX_PAYLOAD_BYTES:,} bytes.")
        is_telegram = feeds and feeds[0].message.format == "dsmr"
        document = parse_telegram(payload) if is_telegram else parse_json(payload)
        for status in statuses:
            self._note_status(status, document, message)
        for time_feed in times:
            self._note_time(time_feed, document, message)
        outcome = IGNORED
        problems: list[Rejected] = []
        for feed in feeds:
            root = document
            for path in feed.under:
                if (root := find(document, path)) is not None:
                    break
            values = self._values(feed, root, problems)
            if not values:
                continue
            when = self._when(feed, document, message)
            if when is None:
                outcome = RETAINED
                continue
            time_ms, flags, stated_ms = when
            serial_path = feed.message.serial_path
            serial = serial_path and find(root, serial_path)
            serial = (to_label(serial) or None) if serial else None
            for key, milli in values:
                fields = (key, time_ms, milli, arrival_ms, flags, stated_ms, serial)
                readings.append(tuple.__new__(Reading, fields))
            outcome = STORED
        if problems:
            raise problems[0]
        return outcome

    def _values(
        self, feed: Feed, root: Any, problems: list[Rejected]
    ) -> list[tuple[SeriesKey, int]]:
        values = []
        is_object = type(root) is dict
        for pick in feed.picks:
            # Most numbers take this short way, which halves the cost of a message.
            if is_object and pick.plain_key is not None:
                found = root.get(pick.plain_key)
                if found is None:
                    continue
                if (type(found) is int or type(found) is float) and 0 <= found < LARGEST_MILLI:
                    scaled = found * pick.milli_per_unit
                    if 0 <= scaled < LARGEST_MILLI:
                        values.append((pick.key, round(scaled)))
                        continue
            if (found := find(root, pick.path)) is not None:
                try:
                    if (milli := self._milli(feed, pick, found, root)) is not None:
                        values.append((pick.key, milli))
                except Rejected as problem:
                    name = ".".join(pick.path) or "The payload"
                    problems.append(Rejected(problem.outcome, f"{name} {problem.reason}"))
        form = feed.message
        if not values and form.needs_value and all(pick.path for pick in feed.picks):
            names = ", ".join(dict.fromkeys(".".join(pick.path) for pick in feed.picks))
            problems.append(Rejected(INVALID, f"The message has no number in any of: {names}."))
        if form.ignore_all_zero:
            counters = [milli for key, milli in values if key.kind is not SeriesKind.POWER]
            if counters and not any(counters):
                return []
        if form.part_path and (part := to_label(find(root, form.part_path))):
            return [(key._replace(part=part), milli) for key, milli in values]
        if form.phases_path and _holds_phases(find(root, form.phases_path)):
            return [(_as_sum_of_phases(key), milli) for key, milli in values]
        return values

    def _milli(self, feed: Feed, pick: Pick, found: Any, root: Any) -> int | None:
        by_phase = type(found) is list and feed.message.phases_path
        number = sum_of_phases(found) if by_phase else to_number(found)
        if number is None:
            return None
        if pick.minus is not None:
            included = to_number(find(root, pick.minus))
            if included is not None:
                self._memory["minus", pick.key] = True
                number -= included
            elif ("minus", pick.key) in self._memory:
                return None
        if pick.negative_if and find(root, pick.negative_if[0]) == pick.negative_if[1]:
            number = -abs(number)
        milli = number * pick.milli_per_unit
        if not -LARGEST_MILLI < milli < LARGEST_MILLI:
            raise Rejected(INVALID, "is too large for a reading. Check the unit.")
        if milli >= 0 or pick.key.channel is Channel.NET:
            return round(milli)
        # An inverter draws a little at night, and a difference can round below zero.
        if pick.key.kind is SeriesKind.POWER or (pick.minus and milli > -1000):
            return 0
        raise Rejected(INVALID, "is negative, which only a net counter can be.")

    def _when(self, feed: Feed, document: Any, message: Message) -> When | None:
        """None for a stored copy whose age cannot be known."""
        arrival_ms = message.arrival_ms
        profile = feed.binding.profile
        try:
            instants = self._stated(feed, document, message)
        except Rejected:
            if not profile.check_clock:
                raise
            return None if message.retained else (arrival_ms, CLOCK_WRONG, None)
        if not instants:
            if message.retained or (profile.replays_for_s and self._replaying(feed, arrival_ms)):
                return None
            return arrival_ms, _TIMED_ON_ARRIVAL, None
        stated_ms = instants[0]
        if stated_ms < CLOCK_SET_FROM_MS:
            return None if message.retained else (arrival_ms, CLOCK_WRONG, stated_ms)
        if len(instants) > 1:
            stated_ms = clock.choose_instant(instants, arrival_ms, self._stamp(feed))
            if not profile.check_clock:
                self._memory[_clock_key(feed)] = clock.resumed(stated_ms, None, arrival_ms)
        if stated_ms > arrival_ms + ON_TIME_MS:
            if message.retained:
                return None
            clock.check_not_far_ahead(stated_ms, arrival_ms)
            if not profile.check_clock:
                return arrival_ms, CLOCK_WRONG, stated_ms
        time_ms = stated_ms
        if profile.check_clock:
            time_ms = self._checked_time(feed, document, message, stated_ms)
        return (time_ms, 0, None) if time_ms == stated_ms else (time_ms, CLOCK_WRONG, stated_ms)

    def _stated(self, feed: Feed, document: Any, message: Message) -> tuple[int, ...]:
        form = feed.message
        for path in form.time:
            if instants := clock.parse_time(find(document, path), feed.zone, form.time_format):
                return instants
        if form.time_topic and not message.retained:
            instants, heard_ms = self._memory.get(_time_key(feed), ((), 0))
            if message.arrival_ms - heard_ms <= _TIME_TOPIC_HOLDS_MS:
                return tuple(instants)
        return ()

    def _checked_time(self, feed: Feed, document: Any, message: Message, stated_ms: int) -> int:
        sent_path = feed.message.sent_time
        sent = clock.parse_time(find(document, sent_path), feed.zone) if sent_path else ()
        time_ms = stated_ms + (clock.zone_error_ms(sent[0] - stated_ms) if sent else 0)
        last = self._stamp(feed)
        if message.retained:
            # It is usually the latest live message again, and must land on the same instant.
            return min(time_ms + (last.skew_ms if last else 0), message.arrival_ms + ON_TIME_MS)
        stamp = clock.follow_clock(time_ms, message.arrival_ms, last)
        if last and clock.was_only_late(last, stamp):
            self.misdated.append(((feed.binding.site_id, feed.binding.device.id), last))
        self._memory[_clock_key(feed)] = stamp
        return stamp.time_ms

    def _stamp(self, feed: Feed) -> Stamp | None:
        key = _clock_key(feed)
        if key not in self._memory:
            self._memory[key] = self._last_stamp(feed.binding.site_id, feed.binding.device.id)
        stamp: Stamp | None = self._memory[key]
        return stamp

    def _replaying(self, feed: Feed, arrival_ms: int) -> bool:
        binding = feed.binding
        online_ms: int = self._memory.get(("online", binding.site_id, binding.device.id), 0)
        return arrival_ms - online_ms < binding.profile.replays_for_s * 1000

    def _note_time(self, feed: TimeFeed, document: Any, message: Message) -> None:
        if not message.retained:
            # The previous time must not outlive one that cannot be read.
            self._memory[_time_key(feed)] = ((), 0)
            instants = clock.parse_time(document, ZoneInfo(feed.binding.timezone))
            self._memory[_time_key(feed)] = (instants, message.arrival_ms)

    def _note_status(self, feed: StatusFeed, document: Any, message: Message) -> None:
        status = feed.status
        found = find(document, status.path) if type(document) is dict else document
        word = str(found).lower() if type(found) in (str, bool, int) else None
        if word in (status.online.lower(), status.offline.lower()):
            device = (feed.binding.site_id, feed.binding.device.id)
            online = word == status.online.lower()
            self.statuses[device] = (online, message.arrival_ms)
            if online and not message.retained:
                self._memory["online", *device] = message.arrival_ms


def _clock_key(feed: Feed) -> Hashable:
    return "clock", feed.binding.site_id, feed.binding.device.id


def _time_key(feed: Feed | TimeFeed) -> Hashable:
    return "time", feed.binding.site_id, feed.binding.device.id, feed.part


def _holds_phases(value: Any) -> bool:
    return type(value) is list and len(value) > 1


def _as_sum_of_phases(key: SeriesKey) -> SeriesKey:
    """A net counter is marked too, so that metering pairs it with the export counter."""
    is_counter = key.kind is not SeriesKind.POWER
    return key._replace(part=PHASE_SUM) if is_counter and not key.part else key
