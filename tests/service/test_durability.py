"""No acknowledged reading is lost, and none counts twice."""

import random
import signal
import sqlite3
import sys
import threading
import time
from contextlib import closing, contextmanager

import psutil
import pytest

from monitor.store.sqlite import DATABASE_FILE
from tests.support.brokers import Device, Mosquitto, Served
from tests.support.native import message, stored_numbers
from tests.support.needs import wait_until

ROUNDS = 20
MOST_MESSAGES = 100_000


@contextmanager
def publishing(port, login):
    """Two gateways that never pause for long. Yields the numbers that were acknowledged."""
    acknowledged, stop = set(), threading.Event()

    def run(first):
        with Device(port, login) as device:
            numbers, done = {}, []
            device.client.on_publish = lambda _client, _data, mid, *_: done.append(mid)
            for number in range(first, MOST_MESSAGES, 2):
                numbers[device.client.publish(*message(number), qos=1).mid] = number
                while len(numbers) > 20 and not done and not stop.is_set():
                    time.sleep(0.002)
                while done:
                    acknowledged.add(numbers.pop(done.pop()))
                if stop.wait(0.002):
                    return

    threads = [threading.Thread(target=run, args=(first,)) for first in range(2)]
    for thread in threads:
        thread.start()
    try:
        yield acknowledged
    finally:
        stop.set()
        for thread in threads:
            thread.join()


def kill_in_rounds(store, cli, service, port, login, victims):
    draw = random.Random(4)
    with publishing(port, login) as acknowledged:
        for round_number in range(ROUNDS):
            enough = len(acknowledged) + draw.randint(30, 200)
            wait_until(lambda enough=enough: len(acknowledged) > enough, "traffic")
            victim = victims[round_number % len(victims)]
            if victim != "service":
                wait_until(service.brokers, "the broker")[0].kill()
            if victim != "broker":
                service.stop(signal.SIGKILL)
                service.start()
            wait_until(service.healthy, f"the service, after round {round_number}")
    wait_until(lambda: acknowledged <= set(stored_numbers(store)), "every acknowledged reading")
    service.stop()
    numbers = stored_numbers(store)
    assert len(numbers) == len(set(numbers))
    assert cli("energy", "home", "--json").json["totals"]["import_kwh"] == max(numbers) / 100


@pytest.mark.timeout(600)
def test_killing_the_service_the_built_in_broker_or_both(store, home, cli, login):
    with Served(home) as service:
        kill_in_rounds(store, cli, service, service.mqtt_port, login, ["service", "broker", "both"])


@pytest.mark.timeout(600)
def test_killing_the_service_on_mosquitto(store, home, cli, login, tmp_path):
    with Mosquitto(tmp_path) as broker, Served(home, "--broker", broker.url) as service:
        kill_in_rounds(store, cli, service, broker.port, None, ["service"])


def test_while_the_database_is_locked_nothing_is_acknowledged(store, home, login):
    with (
        Served(home) as service,
        closing(sqlite3.connect(home / DATABASE_FILE, timeout=60)) as lock,
    ):
        for first, killed in ((0, False), (3000, True)):
            lock.execute("BEGIN IMMEDIATE")
            with Device(service.mqtt_port, login) as device:
                device.send(*map(message, range(first, first + 3000)))
            wait_until(lambda: "locked" in service.get("/healthz").text, "the complaint")
            if killed:
                # Whatever it had acknowledged would now be gone.
                service.stop(signal.SIGKILL)
                service.start()
            lock.rollback()
            expected = list(range(first + 3000))
            wait_until(lambda expected=expected: stored_numbers(store) == expected, "the backlog")
            wait_until(service.healthy, "recovery")


@pytest.mark.skipif(sys.platform != "linux", reason="needs another process's limits set")
def test_when_the_disk_is_full_ingest_waits_and_then_resumes(store, home, login):
    with Served(home) as service:
        process = psutil.Process(service.process.pid)
        usual = process.rlimit(psutil.RLIMIT_FSIZE)
        # Its writes now fail as on a full disk. The broker, already running, is not affected.
        process.rlimit(psutil.RLIMIT_FSIZE, (1, usual[1]))
        with Device(service.mqtt_port, login) as device:
            device.send(*map(message, range(50)))
        wait_until(lambda: "cannot store" in service.get("/healthz").text, "the complaint")
        assert stored_numbers(store) == []
        process.rlimit(psutil.RLIMIT_FSIZE, usual)
        wait_until(lambda: stored_numbers(store) == list(range(50)), "the backlog")
