"""The format of a device profile, and the profiles that ship."""

import re
from collections.abc import Iterable, Mapping
from functools import cache, cached_property
from types import MappingProxyType
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from monitor.model.device import JsonPath, Role, Topic, Value, check_topic
from monitor.model.documents import Name, Table, parse_toml, validate
from monitor.sources.devices.topics import CAPTURES, PLACEHOLDER, covering, fill
from monitor.sources.disk import read_text, shipped

_SETTINGS = ("prefix", "parent", "clamp", "site", "device")


def _check_placeholders(text: str, allowed: Iterable[str]) -> str:
    names = PLACEHOLDER.findall(text)
    if not set(names) <= set(allowed) or len(set(names)) < len(names):
        raise ValueError(f"the placeholders here are {{{'}, {'.join(allowed)}}}, each at most once")
    check_topic(PLACEHOLDER.sub("x", text))
    return text


def _check_claim(claim: str) -> str:
    _check_placeholders(claim.removesuffix("/#"), _SETTINGS)
    return claim


def _check_pattern(pattern: str) -> str:
    try:
        re.compile(pattern)
    except (re.error, OverflowError) as error:
        raise ValueError(f"this is not a regular expression: {error}") from None
    return pattern


TopicTemplate = Annotated[
    str, AfterValidator(lambda text: _check_placeholders(text, (*_SETTINGS, *CAPTURES)))
]
FixedTopic = Annotated[str, AfterValidator(lambda text: _check_placeholders(text, _SETTINGS))]
Topics = Annotated[tuple[TopicTemplate, ...], Field(min_length=1, max_length=20)]
Paths = Annotated[tuple[JsonPath, ...], Field(max_length=10)]
Setting = Literal["clamp", "total_is_net", "registers"]


class Sign(Table):
    path: JsonPath
    equals: str


class ProfileValue(Value):
    # The counter includes this other one.
    minus: JsonPath | None = None
    # Unsigned power has its direction in another key.
    negative_if: Sign | None = None
    # Read it only if, or unless, the site file gives the device this setting.
    only_if: Setting | None = None
    unless: Setting | None = None


class MessageFormat(Table):
    topics: Topics
    format: Literal["json", "dsmr"] = "json"
    # The values lie under the first of these that the message has.
    under: Paths = ()
    values: Annotated[tuple[ProfileValue, ...], Field(max_length=50)] = ()
    # The first of these that the message has is the time of its readings.
    time: Paths = ()
    time_format: Annotated[str, Field(max_length=50)] | None = None
    # A better clock than `time`, to catch one that is whole hours out.
    sent_time: JsonPath | None = None
    # The time comes just before, on a topic of its own.
    time_topic: TopicTemplate | None = None
    # Tells apart inverters that share a topic.
    part_path: JsonPath | None = None
    # Goes before the topic's {number}, where two kinds of equipment share numbers.
    part_label: Name | None = None
    serial_path: JsonPath | None = None
    # A list here shows that the device has several phases, whose values are to be added up.
    phases_path: JsonPath | None = None
    ignore_all_zero: bool = False
    # Reject a message with none of the values, since the topic carries nothing else.
    needs_value: bool = False


class StatusFormat(Table):
    topics: Topics
    path: JsonPath = ()
    online: str = "online"
    offline: str = "offline"


class KeepAlive(Table):
    topic: FixedTopic
    first_payload: str = ""
    payload: str = ""


class Profile(Table):
    id: Name
    name: Annotated[str, Field(min_length=1, max_length=100)]
    # What to set on the device, for `init` to print.
    setup: Annotated[str, Field(max_length=2000)] = ""
    prefix: FixedTopic | None = None
    # Shown when a site file lacks a prefix that has no default.
    prefix_example: Topic | None = None
    # The prefixes under which `discover` may take a message for this device's.
    discover: Annotated[str, Field(max_length=200), AfterValidator(_check_pattern)] | None = None
    # Topics that show the device to `discover` even while it sends no readings.
    discover_topics: Annotated[tuple[FixedTopic, ...], Field(max_length=10)] = ()
    claims: Annotated[
        tuple[Annotated[str, AfterValidator(_check_claim)], ...], Field(max_length=20)
    ] = ("{prefix}/#",)
    role: Role | None = None
    clamp: Name | None = None
    # The device sends at once or never, so a time far from arrival shows a wrong clock.
    check_clock: bool = False
    # For this long after coming online, the device repeats old values as if they were new.
    replays_for_s: Annotated[int, Field(ge=0, le=600)] = 0
    messages: Annotated[tuple[MessageFormat, ...], Field(min_length=1, max_length=50)]
    status: Annotated[tuple[StatusFormat, ...], Field(max_length=10)] = ()
    keepalive: KeepAlive | None = None

    @cached_property
    def needs_role(self) -> bool:
        return self.role is None and any(value.is_directed for value in self._values())

    @cached_property
    def total_may_be_net(self) -> bool:
        return any(value.only_if == "total_is_net" for value in self._values())

    @cached_property
    def has_clamps(self) -> bool:
        return "{clamp}" in repr(self.messages)

    def _values(self) -> list[ProfileValue]:
        return [value for message in self.messages for value in message.values]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.prefix and fill(self.prefix, {"site": "x", "device": "x"}).count("{"):
            raise ValueError("a prefix can hold only the placeholders {site} and {device}")
        topics = [
            *(topic for message in self.messages for topic in message.topics),
            *(message.time_topic for message in self.messages if message.time_topic),
            *(topic for status in self.status for topic in status.topics),
            *([self.keepalive.topic] if self.keepalive else []),
        ]
        for topic in topics:
            if set(self.claims).isdisjoint(covering(topic)):
                raise ValueError(
                    f"the topic '{topic}' lies outside the profile's claims. "
                    "Start it with {prefix}, or add it to `claims`"
                )
        return self


def parse_profile(text: str, place: str) -> Profile:
    return validate(Profile, parse_toml(text, place), place)


@cache
def shipped_profiles() -> Mapping[str, Profile]:
    paths = sorted(shipped("devices").glob("*.toml"))
    profiles = [parse_profile(read_text(path), str(path)) for path in paths]
    return MappingProxyType({profile.id: profile for profile in profiles})
