"""Proposing [[devices]] tables for what is heard on a broker. A person confirms them."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import tomli_w

from monitor.jobs.setup.devices import load_profiles, usable_bindings
from monitor.jobs.setup.site_answers import numbered
from monitor.model.errors import InputError
from monitor.model.readings import SeriesKey, SeriesKind
from monitor.sources.broker_address import BrokerAddress
from monitor.sources.devices.home_assistant import CONFIG_TOPIC, EnergySensor, energy_sensors
from monitor.sources.devices.listen import Listener
from monitor.sources.devices.recognise import Heard, Recognised, recognise
from monitor.sources.devices.routing import Router
from monitor.sources.devices.topics import covering
from monitor.store.database import Store
from monitor.store.sites import all_sites

MAX_LISTEN_S = 3600
_MOST_VALUES_SHOWN = 4
_MOST_OTHER_TOPICS = 30
_VALUES_PER_DEVICE = 50
_FILTER = re.compile(r"((\+|[^/+#\0]*)/)*(#|\+|[^/+#\0]+)")
_DAILY = re.compile(r"today|daily|day\b", re.IGNORECASE)


@dataclass(frozen=True)
class FoundDevice:
    id: str
    profile: str
    name: str
    topics: tuple[str, ...]
    # The site whose file already lists it.
    site: str | None
    # For the site file. What only a person can know is left as a comment to fill in.
    block: str


@dataclass(frozen=True)
class Discovery:
    devices: tuple[FoundDevice, ...]
    # Home Assistant sensors whose template computes, so that they need a value written by hand.
    unmapped_topics: tuple[str, ...]
    other_topics: tuple[str, ...]
    topic_count: int
    # False if there was too much to keep.
    complete: bool


def discover(store: Store, address: BrokerAddress, topic_filter: str, seconds: float) -> Discovery:
    if not 0 < seconds <= MAX_LISTEN_S:
        raise InputError(f"--seconds: listen for more than 0 and at most {MAX_LISTEN_S} seconds.")
    if len(topic_filter) > 1000 or not _FILTER.fullmatch(topic_filter):
        raise InputError("--topic: write an MQTT filter, like 'solar/#' or 'tele/+/SENSOR'.")
    listener = Listener()
    listener.listen(address, topic_filter, seconds)
    return propose(store, listener.heard, complete=not listener.overflowed)


def propose(store: Store, heard: Heard, complete: bool = True) -> Discovery:
    with store.reading() as connection:
        profiles, sites = load_profiles(connection), all_sites(connection)
    router = Router(binding for site in sites for binding in usable_bindings(site, profiles))
    recognised = recognise(heard, profiles)
    claims = {claim for each in recognised for claim in each.binding().claims}
    # A sensor of a recognised device would count its energy a second time.
    sensors = [
        sensor
        for topic in sorted(heard)
        for sensor in energy_sensors(topic, heard[topic][-1].payload)
        if claims.isdisjoint(covering(sensor.topic))
    ]
    proposals = _Proposals(router)
    for each in recognised:
        proposals.add_recognised(each)
    proposals.add_sensors([sensor for sensor in sensors if sensor.path is not None])
    claims |= {sensor.topic for sensor in sensors}
    others = [
        topic
        for topic in sorted(heard)
        if claims.isdisjoint(covering(topic)) and not CONFIG_TOPIC.fullmatch(topic)
    ]
    return Discovery(
        tuple(proposals.devices),
        tuple(sensor.topic for sensor in sensors if sensor.path is None),
        tuple(others[:_MOST_OTHER_TOPICS]),
        len(heard),
        complete,
    )


class _Proposals:
    def __init__(self, router: Router) -> None:
        self._router = router
        self._ids: set[str] = set()
        self.devices: list[FoundDevice] = []

    def add_recognised(self, found: Recognised) -> None:
        profile = found.profile
        for clamp, values in (found.clamps or {None: {}}).items():
            name = found.prefix.rpartition("/")[2]
            several = len(found.clamps) > 1 or clamp != profile.clamp
            device_id = self._new_id(f"{name}-{clamp}" if several and clamp else name)
            table = {"id": device_id, "profile": profile.id}
            if found.prefix != profile.prefix:
                table["prefix"] = found.prefix
            if several and clamp:
                table["clamp"] = clamp
            lines = [f"# {profile.name}", *_seen(values, profile.needs_role), "[[devices]]"]
            lines.append(_toml(table))
            if profile.needs_role:
                lines.append('# role = "grid"  # Choose: grid, generation, consumption or battery.')
            if profile.total_may_be_net:
                lines.append("# total_is_net = false  # For grid: true if Total falls on export.")
            self._add(device_id, profile.id, profile.name, found.topics, lines, clamp)

    def add_sensors(self, sensors: list[EnergySensor]) -> None:
        by_device: dict[str, list[EnergySensor]] = defaultdict(list)
        for sensor in sensors:
            by_device[sensor.device_name].append(sensor)
        for name, own in by_device.items():
            device_id = self._new_id(name)
            lines = [f"# {name}, from Home Assistant discovery. Delete the values you do not need."]
            lines += ["[[devices]]", _toml({"id": device_id, "profile": "generic"})]
            for sensor in own[:_VALUES_PER_DEVICE]:
                lines += ["", *_value_lines(sensor)]
            self._add(device_id, "generic", name, {sensor.topic for sensor in own}, lines, None)

    def _add(
        self,
        device_id: str,
        profile_id: str,
        name: str,
        topics: set[str],
        lines: list[str],
        clamp: str | None,
    ) -> None:
        routes = list(filter(None, map(self._router.route, sorted(topics))))
        readers = [feed.binding for route in routes for feed in route.feeds]
        readers += [route.owner for route in routes if route.owner.profile.id == profile_id]
        site = next((each.site_id for each in readers if each.settings.get("clamp") == clamp), None)
        block = "\n".join(lines) + "\n"
        self.devices.append(
            FoundDevice(device_id, profile_id, name, tuple(sorted(topics)), site, block)
        )

    def _new_id(self, name: str) -> str:
        stem = re.sub(r"[^A-Za-z0-9_]+", "-", name)[:56].strip("-_") or "device"
        device_id = next(each for each in numbered(stem) if each not in self._ids)
        self._ids.add(device_id)
        return device_id


def _seen(values: Mapping[SeriesKey, int], by_direction: bool) -> Iterator[str]:
    """Counters for the owner to hold against the device's own display."""
    counters = [key for key in values if key.kind is SeriesKind.LIFETIME and not key.panel_input]
    directions = {"import": "forward", "export": "reverse"} if by_direction else {}
    for key in counters[:_MOST_VALUES_SHOWN]:
        words = (directions.get(key.channel, key.channel), key.part, key.register)
        yield f"#   {' '.join(filter(None, words))}: {values[key] / 1e6:,.3f} kWh"


def _value_lines(sensor: EnergySensor) -> Iterator[str]:
    table: dict[str, Any] = {"topic": sensor.topic}
    if sensor.path:
        is_dotted = all(step and "." not in step for step in sensor.path)
        table["path"] = ".".join(sensor.path) if is_dotted else list(sensor.path)
    is_daily = _DAILY.search(" ".join((sensor.name, sensor.topic, *(sensor.path or ()))))
    table |= {"unit": sensor.unit, "kind": "daily" if is_daily else "lifetime"}
    yield f"[[devices.values]]  # {sensor.name or 'Unnamed'}. Check the kind: lifetime or daily."
    yield _toml(table)
    yield '# channel = "generation"  # Choose: generation, import, export or consumption.'


def _toml(table: Mapping[str, Any]) -> str:
    return tomli_w.dumps(table).rstrip("\n")
