"""Energy sensors announced by Home Assistant's MQTT discovery. Templates are never evaluated."""

import re
from dataclasses import dataclass
from typing import Any

from monitor.model.device import MILLIWH_PER_UNIT, is_topic
from monitor.sources.devices.outcomes import Rejected
from monitor.sources.devices.payloads import find, parse_json, to_label

CONFIG_TOPIC = re.compile(r"(?:.+/)?homeassistant/(sensor|device)/(?:[\w-]+/)?[\w-]+/config")
_LONG_KEYS = {
    "stat_t": "state_topic",
    "val_tpl": "value_template",
    "unit_of_meas": "unit_of_measurement",
    "dev_cla": "device_class",
    "stat_cla": "state_class",
    "dev": "device",
    "o": "origin",
    "cmps": "components",
    "p": "platform",
}
_STEP = re.compile(r"""\.(\w+)|\["([^"\\]*)"\]|\['([^'\\]*)'\]|\[([0-9]+)\]""")
# These filters leave the number as it is. Any other might scale it.
_TEMPLATE = re.compile(
    rf"\{{\{{ *(?:value|value_json(?P<steps>(?:{_STEP.pattern}){{0,16}}))"
    r"(?: *\| *(?:float(?:\(0?\))?|is_defined))* *\}\}"
)


@dataclass(frozen=True)
class EnergySensor:
    device_name: str
    name: str
    topic: str
    unit: str
    # None if the template computes, so that a person has to map it.
    path: tuple[str, ...] | None


def energy_sensors(topic: str, payload: bytes) -> list[EnergySensor]:
    """Those that one discovery message announces. An empty message withdraws them."""
    found = CONFIG_TOPIC.fullmatch(topic)
    try:
        root = _spelt_out(parse_json(payload)) if found else {}
    except Rejected:
        return []
    if not found or to_label(find(root, ("origin", "name"))).lower() == "sunledger":
        return []
    entities = [root]
    if found[1] == "device":
        shared = {key: root[key] for key in ("~", "state_topic", "device") if key in root}
        components = [_spelt_out(each) for each in _spelt_out(root.get("components")).values()]
        entities = [shared | each for each in components if each.get("platform") == "sensor"]
    return [sensor for entity in entities if (sensor := _energy_sensor(entity))]


def _spelt_out(table: Any) -> dict[str, Any]:
    items = table.items() if isinstance(table, dict) else ()
    return {_LONG_KEYS.get(key, str(key)): value for key, value in items}


def _energy_sensor(entity: dict[str, Any]) -> EnergySensor | None:
    unit, topic = to_label(entity.get("unit_of_measurement")), entity.get("state_topic")
    if (
        entity.get("device_class") != "energy"
        or entity.get("state_class") not in ("total", "total_increasing")
        or unit not in MILLIWH_PER_UNIT
        or not isinstance(topic, str)
    ):
        return None
    if isinstance(base := entity.get("~"), str):
        topic = re.sub(r"^~|~$", lambda _: base, topic)
    if not is_topic(topic):
        return None
    device_name = to_label(find(entity, ("device", "name"))) or topic.rpartition("/")[0] or topic
    path = _path_of(entity.get("value_template", "{{ value }}"))
    return EnergySensor(device_name, to_label(entity.get("name")), topic, unit, path)


def _path_of(template: Any) -> tuple[str, ...] | None:
    found = _TEMPLATE.fullmatch(template.strip()) if isinstance(template, str) else None
    return found and tuple("".join(step) for step in _STEP.findall(found["steps"] or ""))
