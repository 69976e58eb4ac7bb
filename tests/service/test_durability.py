"""No acknowledged reading is lost, and none counts twice."""

import signal
import sqlite3
import sys
from contextlib import closing

import psutil
import pytest

from monitor.store.sqlite import DATABASE_FILE
from tests.support.brokers import INGEST, Device, Mosquitto, Served
from tests.support.kills import kill_in_rounds
from tests.support.native import message, stored_numbers
from tests.support.needs import wait_until


@pytest.mark.timeout(600)
def test_killing_the_service_the_built_in_broker_or_both(store, home, login):
    with Served(home) as service:
        kill_in_rounds(store, service, service.mqtt_port, login, ["service", "broker", "both"] * 2)


@pytest.mark.timeout(600)
def test_killing_the_service_on_mosquitto(store, home, login, tmp_path):
    with Mosquitto(tmp_path) as broker, Served(home, "--broker", broker.url) as service:
        kill_in_rounds(store, service, broker.port, None, ["service"] * 2)


def test_while_the_database_is_locked_nothing_is_acknowledged(store, home, login):
    with (
        Served(home, *INGEST) as service,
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
    with Served(home, *INGEST) as service:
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
