import re
import tomllib
from collections import defaultdict

import pytest

from monitor.jobs.setup.discover import propose
from monitor.model.errors import InputError
from monitor.sources.devices import listen
from monitor.sources.devices.home_assistant import energy_sensors
from tests.support.brokers import Device, Mosquitto
from tests.support.devices import connect, message, values
from tests.support.needs import free_port

SENSOR = {"dev_cla": "energy", "stat_cla": "total_increasing", "unit_of_meas": "kWh"}
# A home with one of everything, and the profile, prefix and clamp that each should be given.
HOME = {
    ("opendtu", None, None): [("solar/1141/0/yieldtotal", "3"), ("solar/1141/0/power", "5")],
    ("ahoydtu", "roof/ahoy", None): [("roof/ahoy/shed/ch0/YieldTotal", "3")],
    ("tasmota", "plug", None): [("tele/plug/SENSOR", {"ENERGY": {"Total": 1}})],
    ("tasmota-sml", "cellar", None): [("cellar/tele/SENSOR", {"SML": {"Total_in": 1}})],
    ("shelly-gen1-3em", "shellies/shellyem3-A1", None): [
        ("shellies/shellyem3-A1/emeter/0/total", "3"),
        ("shellies/shellyem3-A1/emeter/0/power", "3"),
    ],
    ("shelly-gen1-em", "shellies/shellyem-B2", "1"): [("shellies/shellyem-B2/emeter/1/total", "3")],
    ("shelly-gen2", "pro", "0"): [("pro/events/rpc", {"params": {"em1:0": {"act_power": 1}}})],
    ("shelly-gen2", "pro", "1"): [("pro/events/rpc", {"params": {"em1:1": {"act_power": 1}}})],
    ("dsmr-reader", None, None): [("dsmr/json", {"electricity_delivered_1": "1"})],
    ("amsleser", None, None): [("ams/energy", {"tPI": 1})],
    ("victron", "c0de", None): [("N/c0de/system/0/Serial", {"value": "c0de"})],
    ("zigbee2mqtt", "zigbee2mqtt/mains", None): [("zigbee2mqtt/mains", {"energy": 1})],
    ("deye", None, None): [("deye/2/total_energy", "3")],
    ("grott", None, None): [("energy/growatt/ABC0D12345", {"values": {"pvenergytotal": 1}})],
    ("sbfspot", "sbfspot_21", None): [("sbfspot_21", {"ETotal": 1})],
    ("native", "sunledger/home/m", None): [("sunledger/home/m", {"import_total_wh": 1})],
}


def heard(*sent):
    found = defaultdict(list)
    for topic, payload in sent:
        found[topic].append(message(topic, payload))
    return found


def entries(discovery, uncomment=()):
    text = "\n".join(device.block for device in discovery.devices)
    for key in uncomment:
        text = re.sub(f"^# {key} =", f"{key} =", text, flags=re.MULTILINE)
    return tomllib.loads(text)["devices"]


def test_every_kind_of_device_is_recognised_once_and_its_entry_works(store):
    sent = [each for messages in HOME.values() for each in messages]
    others = [("shellies/plug-1/relay/0/power", "40"), ("zigbee2mqtt/lamp", {"state": "ON"})]
    found = propose(store, heard(*sent, *others))
    named = [(each["profile"], each.get("prefix"), each.get("clamp")) for each in entries(found)]
    assert sorted(named, key=str) == sorted(HOME, key=str)
    assert found.other_topics == tuple(topic for topic, _ in others)

    with pytest.raises(InputError, match="Add a role"):
        connect(store, *entries(found))
    ingest = connect(store, *entries(found, ["role", "total_is_net"]))
    assert ingest.store_batch([message(*each) for each in sent])["stored"] == len(sent) - 1
    assert {device.site for device in propose(store, heard(*sent)).devices} == {"home"}


def test_home_assistant_sensors_become_generic_values(store):
    def config(name, **keys):
        return f"homeassistant/sensor/{name}/config", SENSOR | keys

    found = propose(
        store,
        heard(
            config("a", stat_t="n/s", val_tpl="{{ value_json['a.b'].today }}", dev={"name": '"\n'}),
            config("b", stat_t="n/wmin", val_tpl="{{ value | float / 60 }}"),
            config("c", stat_t="solar/1141/0/yieldtotal"),
            config("ours", stat_t="x/y", o={"name": "Sunledger"}),
            ("solar/1141/0/yieldtotal", "3"),
        ),
    )
    assert [device.profile for device in found.devices] == ["opendtu", "generic"]
    assert found.unmapped_topics == ("n/wmin",)
    ingest = connect(store, *entries(found, ["channel"]))
    ingest.store_batch([message("n/s", {"a.b": {"today": 2}})])
    assert values(store) == {"generation daily": 2000}


@pytest.mark.parametrize(
    "payload",
    [b"[" * 9000, b"\xff", [1], {"cmps": [1]}, {"cmps": {"a": 1}}, SENSOR | {"stat_t": "a/#"}],
    ids=range(6),
)
@pytest.mark.parametrize("kind", ["sensor", "device"])
def test_a_faulty_announcement_is_passed_over(kind, payload):
    assert energy_sensors(*message(f"homeassistant/{kind}/x/config", payload)[:2]) == []


def test_listening_keeps_a_bounded_number_of_topics(monkeypatch):
    monkeypatch.setattr(listen, "MAX_TOPICS", 5)
    listener = listen.Listener()
    for number in range(200):
        listener.keep(message(f"t/{number % 10}", "1"))
    assert [len(kept) for kept in listener.heard.values()] == [8] * 5
    assert listener.overflowed


def test_the_command_on_a_real_broker(cli, tmp_path):
    with Mosquitto(tmp_path) as broker, Device(broker.port) as device:
        device.client.publish("solar/1141/0/yieldtotal", "3.5", 1, True).wait_for_publish(30)
        result = cli("discover", "--broker", broker.url, "--seconds", 1)
    assert tomllib.loads(result.out) == {"devices": [{"id": "solar", "profile": "opendtu"}]}
    assert "generation 1141: 3.500 kWh" in result.out


def test_the_command_names_what_is_wrong(cli, tmp_path):
    nobody = f"mqtt://127.0.0.1:{free_port()}"
    assert "not running" in cli("discover", code=2).err
    assert "Cannot reach" in cli("discover", "--broker", nobody, code=2).err
    assert "MQTT filter" in cli("discover", "--broker", nobody, "--topic", "a#", code=2).err
    with Mosquitto(tmp_path, "allow_anonymous false") as broker:
        assert "password" in cli("discover", "--broker", broker.url, code=2).err
