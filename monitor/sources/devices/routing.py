"""From a topic to the devices that publish on it, with all that can be worked out in advance."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple
from zoneinfo import ZoneInfo

from monitor.model.device import MAX_TOPIC_LENGTH, MILLIW_PER_UNIT, MILLIWH_PER_UNIT
from monitor.model.readings import SeriesKey, SeriesKind
from monitor.sources.devices.binding import Binding
from monitor.sources.devices.profile import MessageFormat, ProfileValue, StatusFormat
from monitor.sources.devices.topics import covering, match

_MILLI_PER_UNIT = MILLIWH_PER_UNIT | MILLIW_PER_UNIT


class Pick(NamedTuple):
    """One number to take from a payload, and its series."""

    path: tuple[str, ...]
    milli_per_unit: float
    key: SeriesKey
    minus: tuple[str, ...] | None
    negative_if: tuple[tuple[str, ...], str] | None
    # The path's only key, when the number there needs nothing but scaling.
    plain_key: str | None


class Feed(NamedTuple):
    """The readings that one device gives in one form of message."""

    binding: Binding
    message: MessageFormat
    zone: ZoneInfo
    under: list[tuple[str, ...]]
    picks: list[Pick]
    part: str


class TimeFeed(NamedTuple):
    binding: Binding
    part: str


class StatusFeed(NamedTuple):
    binding: Binding
    status: StatusFormat


class Route(NamedTuple):
    """What a topic carries. All three lists are empty for a device's other topics."""

    owner: Binding
    feeds: list[Feed]
    times: list[TimeFeed]
    statuses: list[StatusFeed]


class Router:
    def __init__(self, bindings: Iterable[Binding] = ()) -> None:
        self._by_claim: dict[str, list[Binding]] = defaultdict(list)
        self.add(bindings)

    def add(self, bindings: Iterable[Binding]) -> None:
        for binding in bindings:
            for claim in binding.claims:
                self._by_claim[claim].append(binding)

    def remove(self, bindings: Iterable[Binding]) -> None:
        for binding in bindings:
            for claim in binding.claims:
                self._by_claim[claim].remove(binding)
                if not self._by_claim[claim]:
                    del self._by_claim[claim]

    def route(self, topic: str) -> Route | None:
        if len(topic) > 2 * MAX_TOPIC_LENGTH:
            return None
        claims = reversed(list(covering(topic)))
        owners = [owner for claim in claims for owner in self._by_claim.get(claim, ())]
        return route_among(list(dict.fromkeys(owners)), topic) if owners else None


def route_among(bindings: list[Binding], topic: str) -> Route:
    levels = topic.split("/")
    feeds: list[Feed] = []
    times: list[TimeFeed] = []
    statuses: list[StatusFeed] = []
    for binding in bindings:
        for message in binding.messages:
            if (captured := _captured(binding, message.topics, levels)) is not None:
                _add_feed(feeds, _feed(binding, message, captured))
            time_topics = (message.time_topic,) if message.time_topic else ()
            if (captured := _captured(binding, time_topics, levels)) is not None:
                times.append(TimeFeed(binding, _part(message, captured)))
        statuses += [
            StatusFeed(binding, status)
            for status in binding.profile.status
            if _captured(binding, status.topics, levels) is not None
        ]
    owner = feeds[0].binding if feeds else bindings[0]
    return Route(owner, feeds, list(dict.fromkeys(times)), statuses)


def _add_feed(feeds: list[Feed], feed: Feed) -> None:
    """A site file's values on one topic are one message, to be judged as a whole."""
    for other in feeds:
        same_device = other.binding is feed.binding
        if same_device and feed.binding.device.values and other.message.time == feed.message.time:
            other.picks.extend(feed.picks)
            return
    if feed.picks:
        feeds.append(feed)


def _captured(
    binding: Binding, topics: tuple[str, ...], levels: list[str]
) -> dict[str, str] | None:
    matches = (match(pattern, levels) for pattern in binding.templates(topics))
    return next((captured for captured in matches if captured is not None), None)


def _part(message: MessageFormat, captured: dict[str, str]) -> str:
    phase = f"l{int(captured['phase']) + 1}" if "phase" in captured else None
    names = (message.part_label, captured.get("part"), captured.get("number"), phase)
    return "-".join(name for name in names if name)


def _feed(binding: Binding, message: MessageFormat, captured: dict[str, str]) -> Feed:
    part = _part(message, captured)
    picks = [
        pick
        for value in binding.values(message)
        for pick in _picks(binding, value, part, captured.get("input", ""))
    ]
    under = [binding.path(path) for path in message.under]
    return Feed(binding, message, ZoneInfo(binding.timezone), under, picks, part)


def _picks(binding: Binding, value: ProfileValue, part: str, panel_input: str) -> Iterator[Pick]:
    scale = 1 if value.scale == 1 else float(value.scale)
    sign = value.negative_if
    path = binding.path(value.path)
    is_plain = len(path) == 1 and value.minus is None and sign is None
    for target in binding.targets(value):
        key = SeriesKey(
            binding.site_id,
            binding.device.id,
            target.channel,
            SeriesKind(value.kind),
            "-".join(name for name in (part, value.part) if name),
            value.tariff_register or "",
            panel_input,
        )
        yield Pick(
            path,
            _MILLI_PER_UNIT[value.unit] * scale * target.sign,
            key,
            None if value.minus is None else binding.path(value.minus),
            (binding.path(sign.path), sign.equals) if sign else None,
            path[0] if is_plain else None,
        )
