"""Schedulers and web servers that run apart from ingest, and what they tell each other."""

import subprocess
import sys
from contextlib import ExitStack
from dataclasses import replace
from datetime import timedelta

import pytest
from starlette.testclient import TestClient

from monitor.jobs.access.users import COMMAND, add_user
from monitor.model import accounts
from monitor.model.share import Share
from monitor.service import turns
from monitor.service.lease import Lease
from monitor.service.runtime import Service
from monitor.service.schedule import JOBS
from monitor.service.settings import Settings, parse_roles
from monitor.service.turns import Outcome, Turn, last_runs, take_turn
from monitor.sources.broker_address import BrokerAddress
from monitor.store.processes import Process, read_processes, save_process, unserved_shares
from monitor.web.app import build_app
from tests.support.books import Books
from tests.support.brokers import Device, Mosquitto
from tests.support.metrics import value_of
from tests.support.needs import free_port, wait_until
from tests.support.sites import utc
from tests.support.tenants import PASSWORD

NOW = utc("2024-03-01T12:00")
HANGING_JOB = """
import sys
from datetime import datetime, timedelta
from monitor.service import turns
from monitor.store.database import Store
turns.run_job = lambda *_: print(flush=True) or input()
turns.take_turn(Store(), turns.Turn("thin", datetime.fromisoformat(sys.argv[1]), timedelta(0)))
"""


def service_of(store, *roles, clock=lambda: NOW, **settings):
    settings = Settings(http_port=free_port(), roles=parse_roles(roles), **settings)
    return Service(store, settings, clock)


def turn_at(job, **later):
    return Turn(job, NOW + timedelta(**later), timedelta(0))


@pytest.mark.both_databases
def test_with_two_schedulers_each_job_runs_once(store):
    clock = [NOW]
    pair = [service_of(store, "scheduler", clock=lambda: clock[0], tick_s=0.3) for _ in range(2)]

    def metric(name, job):
        return [value_of(each.metrics.render().decode(), name, task=job) for each in pair]

    def await_a_round_in_each():
        before = metric("job_runs_total", "snapshot")
        for index in range(2):
            wait_until(lambda i=index: metric("job_runs_total", "snapshot")[i] > before[i] + 1, "")

    def runs():
        await_a_round_in_each()
        return {job: sum(metric("job_runs_total", job)) for job, gap in JOBS.items() if gap}

    with pair[0].running(), pair[1].running():
        wait_until(lambda: sum(metric("job_runs_total", "thin")), "every job", timeout_s=120)
        assert runs() == {"assess": 1, "notify": 1, "recurring_costs": 1, "summary": 1, "thin": 1}
        assert metric("job_last_success_timestamp_seconds", "thin") == [NOW.timestamp()] * 2
        clock[0] += timedelta(minutes=6)
        assert runs() == {"assess": 1, "notify": 2, "recurring_costs": 1, "summary": 1, "thin": 1}
    assert not any(sum(metric("job_failures_total", job)) for job in JOBS)


@pytest.mark.both_databases
def test_a_killed_schedulers_job_is_taken_up_at_once(store):
    command = [sys.executable, "-c", HANGING_JOB, NOW.isoformat()]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        assert other.stdout.readline()
        assert take_turn(store, turn_at("thin", seconds=1)) is Outcome.PUT_OFF
        other.kill()
    assert last_runs(store)["thin"].last_success is None
    wait_until(lambda: take_turn(store, turn_at("thin", seconds=2)) is Outcome.SUCCEEDED, "its job")
    assert take_turn(store, turn_at("thin", hours=23)) is Outcome.NOT_DUE
    assert last_runs(store)["thin"].last_success == NOW + timedelta(seconds=2)


def test_frequent_jobs_are_seldom_recorded_and_get_the_cluster(store, monkeypatch):
    clusters = []
    monkeypatch.setattr(turns, "run_job", lambda *given: not clusters.append(given[-1]))
    recorded = set()
    for seconds in range(0, 600, 30):
        turn = replace(turn_at("meter", seconds=seconds), cluster="tcp://dask")
        assert take_turn(store, turn) is Outcome.SUCCEEDED
        recorded.add(last_runs(store)["meter"].last_success - NOW)
    assert recorded == {timedelta(0), timedelta(minutes=5)}
    assert clusters == ["tcp://dask"] * 20


@pytest.mark.parametrize("database", ["postgresql"], indirect=True)
def test_a_holder_learns_that_its_lock_was_lost(store):
    def cut_connections():
        with store.reading() as connection:
            connection.exec_driver_sql(
                "SELECT pg_terminate_backend(pid, 30000) FROM pg_stat_activity"
                " WHERE datname = current_database() AND pid <> pg_backend_pid()"
            )

    first, second = Lease(store, "duty"), Lease(store, "duty")
    assert [first.hold(), second.hold(), first.hold()] == [True, False, True]
    cut_connections()
    assert [first.hold(), second.hold()] == [True, False]
    cut_connections()
    assert [second.hold(), first.hold(), second.hold()] == [True, False, True]
    second.release()


def test_only_the_web_role_has_pages_and_sites_series(store, cli):
    Books(store)
    clients = {
        role: TestClient(build_app(service_of(store, role)), "http://localhost")
        for role in ("ingest", "scheduler", "web")
    }
    signs = {"ingest": "accepting_readings", "scheduler": "job_runs_total", "web": "investment"}
    for role, client in clients.items():
        text = client.get("/metrics").text
        assert [each for each, name in signs.items() if value_of(text, name) is not None] == [role]
        for path in ("/sites/home", "/api/v1/sites", "/static/style.css"):
            assert client.get(path).status_code == (200 if role == "web" else 404)
        assert client.get("/healthz").status_code == (503 if role == "ingest" else 200)
    add_user(store, "root", accounts.Role.ADMIN, PASSWORD, (), COMMAND, NOW)
    token = cli("token", "add", "root", "--label", "p", "--access", "metrics", "--json").json
    for client in clients.values():
        assert client.get("/metrics").status_code == 401
        headers = {"Authorization": f"Bearer {token['token']}"}
        assert client.get("/metrics", headers=headers).status_code == 200


def test_pages_and_credentials_know_the_broker_that_ingest_uses(store, cli, tmp_path, caplog):
    Books(store)
    pages = TestClient(build_app(service_of(store, "web")), "http://localhost")
    assert "Make a new password" in pages.get("/sites/home/devices").text
    with Mosquitto(tmp_path) as broker:
        address = BrokerAddress.parse(f"mqtt://me:hunter22@127.0.0.1:{broker.port}")
        with service_of(store, "ingest", broker=address).running(), store.reading() as connection:
            (process,) = read_processes(connection)
    assert (process.roles, process.share, process.broker) == (("ingest",), (1, 1), broker.url)
    assert (process.last_heartbeat, process.problem) == (NOW, None)
    page = pages.get("/sites/home/devices").text
    assert str(broker.port) in page
    assert "Make a new password" not in page
    assert cli("site", "credentials", "home", "--json").json["username"] == "home"
    assert f"ingest uses {broker.url}" in caplog.text


@pytest.mark.both_databases
def test_a_killed_process_is_remembered_until_another_takes_its_place(store):
    def beat(host, share, minutes):
        now = NOW + timedelta(minutes=minutes)
        process = Process(
            host, 1, ("ingest",), Share(*share), "mqtt://b:1", False, "1", now, now, None
        )
        with store.writing() as connection:
            save_process(connection, process)
            hosts = "".join(each.host for each in read_processes(connection))
            return hosts, list(map(str, unserved_shares(connection, now)))

    assert beat("a", (1, 2), 0) == ("a", ["2/2"])
    assert beat("b", (2, 2), 1) == ("ab", [])
    assert beat("b", (2, 2), 12) == ("ab", ["1/2"])
    assert beat("c", (1, 2), 13) == ("bc", [])
    assert beat("d", (1, 1), 30) == ("d", [])


def test_of_two_processes_one_announces_to_home_assistant(store, tmp_path):
    Books(store)
    with Mosquitto(tmp_path) as broker, Device(broker.port) as device, ExitStack() as later:
        device.subscribe("homeassistant/#")
        told = {"broker": BrokerAddress.parse(broker.url), "home_assistant": ("home",)}
        # The first announces as it connects and not again, and the second would at every tick.
        with service_of(store, "web", tick_s=600, **told).running():
            wait_until(lambda: device.heard, "the announcement")
            later.enter_context(service_of(store, "web", tick_s=0.02, **told).running())
            with pytest.raises(AssertionError, match="gave up"):
                wait_until(lambda: len(device.heard) > 1, "a second", timeout_s=1)
        wait_until(lambda: len(device.heard) > 1, "the other to take over")
