"""Which profiles explain the messages heard on a broker. Each is tried by decoding with it."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from monitor.model.device import Device, is_topic
from monitor.model.readings import Reading, SeriesKey, SeriesKind
from monitor.sources.devices.binding import Binding
from monitor.sources.devices.decoder import Decoder, Message
from monitor.sources.devices.outcomes import Rejected
from monitor.sources.devices.profile import Profile
from monitor.sources.devices.routing import route_among
from monitor.sources.devices.topics import CAPTURES, PLACEHOLDER

Heard = Mapping[str, Sequence[Message]]
_CLAMPS = ("0", "1", "2", "3", "a", "b")


@dataclass
class Recognised:
    profile: Profile
    prefix: str
    # The topics that it explains.
    topics: set[str] = field(default_factory=set)
    # The latest value of each series, by clamp. A clamp is read as if it faced the grid.
    clamps: dict[str | None, dict[SeriesKey, int]] = field(default_factory=dict)
    # A bare power figure fits too many devices to show which this is.
    certain: bool = False

    def binding(self, clamp: str | None = None) -> Binding:
        device = Device(id="found", prefix=self.prefix, role="grid", clamp=clamp)
        return Binding("site", "UTC", device, self.profile)


def recognise(heard: Heard, profiles: Mapping[str, Profile]) -> list[Recognised]:
    trials = [trial for profile in profiles.values() for trial in _trials(heard, profile)]
    explained: set[str] = set()
    found = []
    # Where two prefixes or profiles fit, the one that explains more wins, and then the first.
    for trial in sorted(trials, key=lambda trial: -len(trial.topics)):
        if trial.certain and explained.isdisjoint(trial.topics):
            explained |= trial.topics
            found.append(trial)
    return sorted(found, key=lambda each: (each.profile.id, each.prefix))


def _trials(heard: Heard, profile: Profile) -> Iterator[Recognised]:
    if profile.discover is None:
        return
    trials: dict[str, Recognised] = {}
    templates = [topic for message in profile.messages for topic in message.topics]
    for template in dict.fromkeys((*templates, *profile.discover_topics)):
        for found in filter(None, map(_pattern(template).fullmatch, heard)):
            topic, prefix = found[0], found.groupdict().get("prefix")
            if prefix and re.fullmatch(profile.discover, prefix) and is_topic(prefix):
                trial = trials.setdefault(prefix, Recognised(profile, prefix))
                if template in profile.discover_topics:
                    trial.topics.add(topic)
                    trial.certain = True
                _try(trial, heard[topic])
    yield from trials.values()


def _pattern(template: str) -> re.Pattern[str]:
    pieces = PLACEHOLDER.split(template)
    pieces[::2] = map(re.escape, pieces[::2])
    pieces[1::2] = [
        "(?P<prefix>.+)" if name == "prefix" else "[^/]+" if name in CAPTURES else ".+"
        for name in pieces[1::2]
    ]
    return re.compile("".join(pieces))


def _try(trial: Recognised, messages: Sequence[Message]) -> None:
    profile = trial.profile
    clamps = (profile.clamp, *_CLAMPS) if profile.has_clamps else (None,)
    for clamp in dict.fromkeys(clamps):
        route = route_among([trial.binding(clamp)], messages[0].topic)
        for message in messages:
            readings: list[Reading] = []
            with suppress(Rejected):
                Decoder().decode(route, message._replace(retained=False), readings)
            for key, _, value_milli, *_ in readings:
                trial.topics.add(message.topic)
                trial.clamps.setdefault(clamp, {})[key] = value_milli
                trial.certain |= key.kind is not SeriesKind.POWER or b"{" in message.payload
