import json
import re
from pathlib import Path

from jinja2 import Template

from monitor.service.runtime import Service
from monitor.service.settings import Listener, Settings
from monitor.sources.broker_address import BrokerAddress
from monitor.store.devices import read_rejections
from tests.support.books import Books
from tests.support.brokers import Device, Mosquitto
from tests.support.native import message, stored_numbers
from tests.support.needs import free_port, wait_until
from tests.support.sites import utc

NOW = utc("2024-03-01T12:00")


def service_of(store, broker, *sites):
    return Service(store, Settings(broker=broker, tick_s=0.2, home_assistant=sites), lambda: NOW)


def follow(device, prefix):
    """As Home Assistant does. Gives the configuration, and a function for the sensors' states."""
    payloads = {}
    device.client.on_message = lambda _c, _u, got: payloads.update({got.topic: got.payload})
    assert device.subscribe(f"{prefix}/device/+/config")
    wait_until(lambda: payloads, "the configuration")
    ((topic, payload),) = payloads.items()
    assert topic == f"{prefix}/device/sunledger_home/config"
    config = json.loads(payload)
    assert device.subscribe(config["state_topic"])

    def states():
        state = json.loads(wait_until(lambda: payloads.get(config["state_topic"]), "the state"))
        return {
            each["name"]: Template(each["value_template"]).render(value_json=state)
            for each in config["components"].values()
        }

    return config, states


def test_on_the_built_in_broker_a_sites_login_reads_its_own_figures_alone(store, cli, login):
    books = Books(store, name='Our "roof"')
    Books(store, id="home2")
    neighbour = cli("site", "credentials", "home2", "--json").json
    port = free_port()
    service = service_of(store, Listener(port=port), "home", "home2")
    will = ("homeassistant/status", "offline")
    with service.running(), Device(port, login, will=will) as ours:
        ours.send(("homeassistant/status", "online"))
        config, states = follow(ours, "sunledger/home/_homeassistant")
        assert config["device"]["name"] == 'Our "roof"'
        savings = config["components"]["realised"]
        kind = [savings[key] for key in ("device_class", "state_class", "unit_of_measurement")]
        assert kind == ["monetary", "total", "EUR"]
        # Home Assistant reads "None" as unknown.
        assert (states()["Savings"], states()["Settled through"]) == ("0.00", "None")

        books.meter("2024-01", imported=200, exported=50)
        books.settle("2024-01", NOW)
        expected = {"Savings": "34.00", "Repaid": "0.45", "Settled through": "2024-01-31"}
        expected |= {"Investment": "7500.00", "Likely payback": "never"}
        wait_until(lambda: expected.items() <= states().items(), "January")

        with Device(port, neighbour) as theirs:
            for topic in (config["state_topic"], "sunledger/+/_homeassistant/#", "#"):
                assert not theirs.subscribe(topic)

        ours.send(message(0))
        wait_until(lambda: stored_numbers(store), "a reading sent after our own messages")
    lines = service.metrics.render().decode().splitlines()
    counted = [x for x in lines if x.startswith("sunledger_messages_total") and x[-4:] != " 0.0"]
    assert counted == ['sunledger_messages_total{outcome="stored"} 1.0']
    with store.reading() as connection:
        assert [read_rejections(connection, each) for each in ("", "home")] == [[], []]


def test_another_broker_gets_the_usual_prefix_again_after_it_forgets(store, tmp_path):
    Books(store)
    Books(store, id="private")
    broker = Mosquitto(tmp_path)
    with service_of(store, BrokerAddress.parse(broker.url), "home").running():
        for _ in range(2):
            with broker, Device(broker.port) as device:
                _, states = follow(device, "homeassistant")
                assert states()["Investment"] == "7500.00"


def test_the_documented_bridge_carries_it_to_another_broker(store, login, tmp_path):
    manual = (Path(__file__).parents[2] / "docs" / "home-assistant.md").read_text()
    bridge = re.search(r"```\n(connection sunledger\n.*?)```", manual, re.DOTALL)[1]
    port = free_port()
    bridge = re.sub(r"address .*", f"address 127.0.0.1:{port}", bridge)
    settings = "allow_anonymous true\n" + bridge.replace("PASSWORD", login["password"])
    with (
        service_of(store, Listener(port=port), "home").running(),
        Mosquitto(tmp_path, settings) as broker,
        Device(broker.port) as device,
    ):
        _, states = follow(device, "homeassistant")
        assert states()["Investment"] == "7500.00"


def test_a_misspelt_site_is_refused(store, cli):
    Books(store)
    ports = ("--http-port", free_port(), "--mqtt-port", free_port())
    assert "no site 'hmoe'" in cli("serve", *ports, "--home-assistant", "hmoe", code=2).err
