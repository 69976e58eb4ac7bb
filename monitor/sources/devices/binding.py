"""A profile applied to one device of one site: its topics, and what each value feeds."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

from monitor.model.device import Device, OwnValue, Value
from monitor.model.energy import Channel
from monitor.model.errors import InputError, suggest
from monitor.model.site import Site
from monitor.sources.devices.profile import MessageFormat, Profile, ProfileValue
from monitor.sources.devices.topics import Template, fill, template

# What a clamp's forward and reverse directions measure in each role.
_DIRECTIONS: dict[str, tuple[Channel, Channel | None]] = {
    "grid": (Channel.IMPORT, Channel.EXPORT),
    "generation": (Channel.GENERATION, None),
    "consumption": (Channel.CONSUMPTION, None),
    "battery": (Channel.BATTERY_CHARGE, Channel.BATTERY_DISCHARGE),
    "controlled_load": (Channel.CONTROLLED_LOAD, None),
}
_OPPOSITE = {
    "forward": "reverse",
    "reverse": "forward",
    "import": "export",
    "export": "import",
    "battery_charge": "battery_discharge",
    "battery_discharge": "battery_charge",
}
PathT = TypeVar("PathT", tuple[str, ...], None)


class Target(NamedTuple):
    channel: Channel
    sign: int = 1


@dataclass(frozen=True, eq=False)
class Binding:
    site_id: str
    timezone: str
    device: Device
    profile: Profile

    @cached_property
    def settings(self) -> dict[str, str]:
        """What the profile's placeholders stand for."""
        settings = {"site": self.site_id, "device": self.device.id}
        if prefix := self.device.prefix or fill(self.profile.prefix or "", settings):
            settings["prefix"] = prefix
            if parent := prefix.rpartition("/")[0]:
                settings["parent"] = parent
        if clamp := self.device.clamp or self.profile.clamp:
            settings["clamp"] = clamp
        return settings

    @cached_property
    def claims(self) -> list[str]:
        claims = [fill(claim, self.settings) for claim in self.profile.claims]
        own = [self._own_topic(value.topic) for value in self.device.values if value.topic]
        return [fill(claim, self.settings) for claim in (*claims, *own) if self._complete(claim)]

    @cached_property
    def messages(self) -> list[MessageFormat]:
        if self.device.values:
            return [self._own_message(value) for value in self.device.values]
        return list(self.profile.messages)

    @property
    def role(self) -> str | None:
        return self.device.role or self.profile.role

    def templates(self, topics: tuple[str, ...]) -> list[Template]:
        return [template(fill(topic, self.settings)) for topic in topics if self._complete(topic)]

    def path(self, path: PathT) -> PathT:
        return path and tuple(fill(step, self.settings) for step in path)

    def values(self, message: MessageFormat) -> Iterator[ProfileValue]:
        """Those that apply under the device's settings."""
        for value in message.values:
            wanted = value.only_if is None or getattr(self.device, value.only_if)
            if wanted and not (value.unless and getattr(self.device, value.unless)):
                yield value

    def targets(self, value: Value) -> list[Target]:
        """The channels that a value feeds, given the role and the way the clamp faces."""
        sign = -1 if self.device.reversed else 1
        if value.channel == "net":
            return [Target(Channel.NET, sign)]
        if value.channel == "forward" and value.kind in ("power", "net"):
            if self.role == "grid":
                return [Target(Channel.NET, sign)]
            forward, reverse = _DIRECTIONS[str(self.role)]
            return [Target(forward, sign), *([Target(reverse, -sign)] if reverse else [])]
        name = _OPPOSITE.get(value.channel, value.channel) if sign < 0 else value.channel
        if name not in ("forward", "reverse"):
            return [Target(Channel(name))]
        channel = _DIRECTIONS[str(self.role)][name == "reverse"]
        return [Target(channel)] if channel else []

    def _complete(self, text: str) -> bool:
        """A topic that needs a setting which the device lacks is not one of its topics."""
        needed = (name for name in ("prefix", "parent", "clamp") if f"{{{name}}}" in text)
        return all(name in self.settings for name in needed)

    def _own_topic(self, topic: str) -> str:
        prefix = self.settings.get("prefix")
        return topic if not prefix or topic.startswith(f"{prefix}/") else f"{prefix}/{topic}"

    def _own_message(self, own: OwnValue) -> MessageFormat:
        value = ProfileValue(**own.model_dump(exclude={"topic", "time"}))
        changes: dict[str, object] = {"values": (value,)}
        if own.time is not None:
            changes["time"] = (own.time,)
        if own.topic:
            changes["topics"] = (self._own_topic(own.topic),)
        return self.profile.messages[0].model_copy(update=changes)


def bind(site: Site, device: Device, profiles: Mapping[str, Profile]) -> Binding:
    """Raises InputError if the site file leaves out something that the profile needs."""
    place = f"Site '{site.id}', device '{device.id}'"
    if device.profile not in profiles:
        raise InputError(
            f"{place}: there is no profile '{device.profile}'. "
            f"{suggest(device.profile, profiles, 40)}"
        )
    binding = Binding(site.id, site.timezone, device, profiles[device.profile])
    if problem := _topic_problem(binding) or _meaning_problem(binding) or _series_problem(binding):
        raise InputError(f"{place}: {problem}")
    return binding


def _topic_problem(binding: Binding) -> str | None:
    device, profile = binding.device, binding.profile
    if not any(message.values for message in binding.messages):
        return (
            f"the profile '{profile.id}' needs to be told what to read. Add a "
            "[[devices.values]] table with topic, unit and kind, or run `sunledger discover`."
        )
    own_topics = device.values and all(value.topic for value in device.values)
    if "prefix" not in binding.settings and not own_topics:
        return (
            f"the profile '{profile.id}' has no default topic. Add the device's own, like "
            f'prefix = "{profile.prefix_example or "house/meter"}", or run `sunledger discover`.'
        )
    return None


def _meaning_problem(binding: Binding) -> str | None:
    device, profile = binding.device, binding.profile
    values = [value for message in binding.messages for value in binding.values(message)]
    directed = [value for value in values if value.is_directed]
    if directed and binding.role is None:
        return (
            'the device cannot tell what it measures. Add a role, like role = "grid". '
            f"The roles are {', '.join(_DIRECTIONS)}."
        )
    if binding.role != "grid" and any(value.kind == "net" for value in directed):
        return 'a net counter needs role = "grid". Change the role, or read a plain counter.'
    channels = {target.channel for value in values for target in binding.targets(value)}
    if not channels or (device.role and channels.isdisjoint(_role_channels(device.role))):
        return (
            f"nothing that it reads fits the role '{binding.role}'. "
            "Check `role` and `reversed`, or leave them out."
        )
    asks = profile.total_may_be_net and not device.values
    if asks and binding.role == "grid" and device.total_is_net is None:
        return (
            "some of these devices subtract export from their total. Watch the total while the "
            "site exports: add total_is_net = true if it falls, or total_is_net = false."
        )
    if device.clamp and not profile.has_clamps:
        return f"the profile '{profile.id}' has no clamps to choose from. Remove `clamp`."
    return None


def _series_problem(binding: Binding) -> str | None:
    """The site file's values must not mix two counters in one series, or count energy twice."""
    seen: dict[tuple[Channel, str], list[OwnValue]] = defaultdict(list)
    for number, value in enumerate(binding.device.values, 1):
        for target in binding.targets(value):
            alike = seen[target.channel, value.kind]
            if not all(_are_separate(value, other) for other in alike):
                return (
                    f"values[{number}] gives {target.channel} ({value.kind}) a second time. "
                    "Check its `channel` and `kind`. If the two add up, give each its own `part` "
                    "or `tariff_register`."
                )
            alike.append(value)
    return None


def _are_separate(first: OwnValue, second: OwnValue) -> bool:
    names = ((first.part, second.part), (first.tariff_register, second.tariff_register))
    return any(one and other and one != other for one, other in names)


def _role_channels(role: str) -> set[Channel | None]:
    return {*_DIRECTIONS[role], Channel.NET if role == "grid" else None}
