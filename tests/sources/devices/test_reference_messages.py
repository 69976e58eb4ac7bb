"""Each line of device-messages.jsonl, through the shipped profiles and into the store."""

import json
from collections import defaultdict

import pytest

from monitor.model.device import MILLIWH_PER_UNIT
from monitor.model.readings import ReadingFlag
from monitor.sources.devices.home_assistant import energy_sensors
from monitor.store.devices import read_statuses
from tests.support.devices import connect, message, ms, outcomes, stored

LINE_COUNT = 72
# Late enough to tell arrival from the stated time, and soon enough to be live.
DELAY_MS = 12_000
PROFILES = {"tasmota_energy": "tasmota", "shelly_gen1": "shelly-gen1-3em"}
SUFFIXES = {"lifetime": "total_wh", "net": "total_wh", "daily": "day_wh", "power": "w"}


def device_for(line):
    """The site-file entry that an owner of this device would write."""
    kind, levels, given = line["device_kind"], line["topic"].split("/"), line.get("given", {})
    device = {"profile": PROFILES.get(kind, kind.replace("_", "-"))}
    if kind.startswith("tasmota"):
        device["prefix"] = levels[1] if levels[0] == "tele" else levels[0]
    elif kind in ("shelly_gen1", "zigbee2mqtt"):
        device["prefix"] = "/".join(levels[:2]).replace("bridge", "mains")
    elif kind in ("shelly_gen2", "esphome", "sbfspot"):
        device["prefix"] = levels[0]
    elif kind == "victron":
        device["prefix"] = levels[1]
    if kind in ("tasmota_energy", "shelly_gen1", "shelly_gen2", "zigbee2mqtt", "esphome"):
        device["role"] = given.get("role", "generation")
    if "shellyem-" in line["topic"]:
        device |= {"profile": "shelly-gen1-em", "clamp": levels[3]}
    if ":" in levels[-1]:
        device["clamp"] = levels[-1].partition(":")[2]
    if "channel" in given:
        device["clamp"] = given["channel"]
    device["reversed"] = given.get("generation_direction") == "reverse"
    device["total_is_net"] = given.get("total_is_net")
    if "import_path" in given:
        device["values"] = [
            {"path": given[f"{channel}_path"], "channel": channel, "unit": given["unit"]}
            for channel in ("import", "export")
        ]
    if kind == "esphome":
        topic = "/".join(levels[1:]) if "sensor" in levels else "sensor/pv_energy/state"
        unit, counter = given.get("unit", "kWh"), given.get("counter", "lifetime")
        device["values"] = [{"topic": topic, "unit": unit, "kind": counter}]
    return device


def totals(readings):
    sums = defaultdict(int)
    for key, _, milli, *_ in readings:
        sums[f"{key.channel}_{SUFFIXES[key.kind]}"] += milli
        if key.register:
            sums[f"{key.channel}_{key.register}_wh"] += milli
    return sums


def as_expected(readings, expect):
    """Our series, added up into the figures that the line names."""
    sums = totals(readings)
    if "net_w" in sums:
        sums["grid_w"] = sums.pop("net_w")
    elif "export_w" in sums:
        sums["grid_w"] = sums.pop("import_w") - sums.pop("export_w")
    if len(readings) == 1 and readings[0].key.register:
        # One register alone is not the total.
        del sums[f"{readings[0].key.channel}_total_wh"]
    wanted = {
        name: round(value * 1000) for name, value in expect.items() if name.endswith(("_wh", "_w"))
    }
    return dict(sums), wanted


def check_discovery(line):
    found = [
        {
            "state_topic": sensor.topic,
            "path": list(sensor.path),
            "wh_per_unit": MILLIWH_PER_UNIT[sensor.unit] / 1000,
        }
        for sensor in energy_sensors(line["topic"], line["payload"].encode())
        if sensor.path is not None
    ]
    assert found == ([] if line["expect"] == "ignore" else line["expect"]["discovery"])


def check_message(store, line):
    expect = {} if line["expect"] == "ignore" else line["expect"]
    zone = line.get("given", {}).get("timezone", "UTC")
    ingest = connect(store, device_for(line), timezone=zone)
    stated = expect.get("time", "receipt").endswith("Z") and ms(expect["time"])
    arrival_ms = (stated or ms("2026-06-15T11:11:11")) + DELAY_MS
    if stated and (line["retain"] or expect.get("backfill")):
        arrival_ms += 86_400_000
    sent = message(line["topic"], line["payload"], arrival_ms, line["retain"])
    outcome = outcomes(ingest, sent)
    if expect.get("time") == "unknown":
        assert (outcome, stored(store)) == ({"retained": 1}, [])
        outcome = outcomes(ingest, sent._replace(retained=False))
    assert set(outcome) <= {"stored", "ignored"}

    readings = [reading for reading in stored(store) if not reading.key.panel_input]
    found, wanted = as_expected(readings, expect)
    assert found == wanted
    for reading in readings:
        assert reading.time_ms == (stated or arrival_ms)
        assert bool(reading.flags) != bool(stated)
        assert reading.meter_serial == expect.get("meter_id")
        if "phase" in expect:
            assert reading.key.part == f"l{expect['phase'] + 1}"
        if reading.key.kind == "lifetime":
            in_phases = reading.key.part in ("l1", "l2", "l3", "l123")
            assert in_phases == (expect.get("phase_netted") is False)
        if "1970" in line["payload"][:15]:
            assert reading.flags == ReadingFlag.CLOCK_WRONG
    with store.reading() as connection:
        assert read_statuses(connection, "home").get("meter") == expect.get("online")


@pytest.fixture(scope="module")
def lines(reference_data):
    text = (reference_data / "device-messages.jsonl").read_text(encoding="utf-8")
    found = [json.loads(line) for line in text.splitlines()]
    assert len(found) == LINE_COUNT
    return found


@pytest.mark.parametrize("number", range(1, LINE_COUNT + 1))
def test_line_gives_its_stated_answer(lines, number, store):
    line = lines[number - 1]
    if line["device_kind"] == "ha_discovery":
        check_discovery(line)
    else:
        check_message(store, line)
