import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import pytest

from simulators.devices import messages
from simulators.home import Home
from simulators.publish import BrokerError, publish_live, replay
from tests.support.brokers import Device, Mosquitto
from tests.support.needs import wait_until

WEEK = date(2025, 6, 1), date(2025, 6, 8)


def test_a_replay_delivers_every_message_in_order_and_leaves_none_retained(tmp_path):
    simulated = Home(inverter_feed="bridge", meter="dsmr-reader")
    topics = [message.topic for message in messages(simulated, *WEEK)]
    with Mosquitto(tmp_path) as broker, Device(broker.port) as listener:
        listener.subscribe("#")
        assert replay(simulated, *WEEK, "127.0.0.1", broker.port) == len(topics)
        wait_until(lambda: len(listener.heard) >= len(topics), "the messages")
        assert listener.heard == topics
        with Device(broker.port) as latecomer:
            latecomer.subscribe("#")
            latecomer.send(("last", ""))
            assert wait_until(lambda: latecomer.heard, "its own message") == ["last"]


def test_a_replay_says_why_the_broker_will_not_have_it(tmp_path):
    with (
        Mosquitto(tmp_path, "allow_anonymous false") as broker,
        pytest.raises(BrokerError, match="refused the login"),
    ):
        replay(Home(), *WEEK, "127.0.0.1", broker.port, "someone", "wrong")
    with pytest.raises(BrokerError, match="cannot be reached"):
        replay(Home(), *WEEK, "127.0.0.1", broker.port)


def test_live_publishing_waits_for_the_broker_and_outlasts_its_restart(tmp_path):
    broker, stop = Mosquitto(tmp_path), threading.Event()
    with ThreadPoolExecutor() as pool:
        running = pool.submit(publish_live, Home(), "127.0.0.1", broker.port, None, None, stop, 0.1)
        try:
            for _ in range(2):
                with broker, Device(broker.port) as listener:
                    listener.subscribe("sunledger/home/meter")
                    wait_until(lambda: listener.heard, "a live reading")
        finally:
            stop.set()
    assert running.result() >= 2
