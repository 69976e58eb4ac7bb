"""One site's login reaches nothing of another's, nor of the service's."""

import sqlite3
from contextlib import closing

import pytest

from monitor.service.broker_config import subjects_of
from monitor.store.sqlite import DATABASE_FILE
from tests.support.books import Books
from tests.support.brokers import INGEST, Device, Served, built_in_ingest
from tests.support.native import message, stored_numbers
from tests.support.needs import wait_until


@pytest.fixture
def neighbour(store, cli):
    # Its id begins like ours, which a careless prefix match would let through.
    Books(store, id="home2")
    return cli("site", "credentials", "home2", "--json").json


@pytest.fixture
def port(store, login, neighbour):
    with built_in_ingest(store) as port:
        yield port


@pytest.fixture
def service(home, login, neighbour):
    with Served(home, *INGEST, "--role", "web") as service:
        yield service


def test_a_site_cannot_publish_as_another(store, port, login):
    with Device(port, login, will=message(1, "home2")) as device:
        device.send(message(2, "home2"))
        device.send(message(3, "home2"), retain=True)
        device.client.on_disconnect = lambda client, *_: client.disconnect()
        device.client.socket().shutdown(2)
    with Device(port, login) as device:
        device.send(message(4))
    wait_until(lambda: stored_numbers(store) == [4], "our own reading")
    assert stored_numbers(store, "home2") == []


def test_a_site_cannot_read_another_even_under_its_client_id(port, login, neighbour):
    with Device(port, neighbour, "same-id", clean=False) as theirs:
        assert theirs.subscribe("sunledger/home2/#")
    with Device(port, neighbour) as theirs:
        theirs.send(message(0, "home2"), retain=True)
        with Device(port, login, "same-id", clean=False) as ours:
            for topic in ("#", "sunledger/#", "sunledger/+/meter", "sunledger/home2/meter"):
                assert not ours.subscribe(topic)
            assert not ours.subscribe("$MQTT/#")
            assert ours.subscribe("sunledger/home/#")
            theirs.send(message(1, "home2"))
            ours.send(message(2))
            wait_until(lambda: "sunledger/home/meter" in ours.heard, "our own message")
            assert set(ours.heard) == {"sunledger/home/meter"}


def test_a_site_cannot_take_the_services_client_id(store, home, service, login, neighbour):
    port = service.mqtt_port
    with closing(sqlite3.connect(home / DATABASE_FILE, timeout=60)) as lock:
        lock.execute("BEGIN IMMEDIATE")
        with Device(port, neighbour) as theirs:
            theirs.send(*(message(number, "home2") for number in range(2500)))
        for guess in ("sunledger", "sunledger-ingest", "sun", "_service", ""):
            with Device(port, login, guess) as ours:
                assert ours.admitted
        lock.rollback()
    wait_until(lambda: len(stored_numbers(store, "home2")) == 2500, "the queue")
    # The defence is that the id cannot be guessed or seen.
    secret = (home / "client-id").read_text()
    assert len(secret) >= 20
    assert (home / "client-id").stat().st_mode & 0o077 == 0
    assert all(secret not in service.get(path).text for path in ("/", "/metrics", "/healthz"))
    assert secret not in service.log.read_text()


@pytest.mark.parametrize(
    ("mqtt", "nats"),
    [
        ("sunledger/home/#", ["sunledger.home.>", "sunledger.home"]),
        ("tele/+/SENSOR", ["tele.*.SENSOR"]),
        ("/a.b", ["/.a//b"]),
        ("sunledger/*/#", []),
        (">", []),
        ("$MQTT/#", []),
    ],
)
def test_a_right_never_widens_on_its_way_to_the_broker(mqtt, nats):
    assert subjects_of(mqtt) == nats
