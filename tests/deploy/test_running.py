"""docker-compose.yml's own commands, health checks and files, run as plain processes."""

import json
import os
import shutil
import stat
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import httpx
import pytest

from monitor.store.database import Store
from monitor.store.job_runs import read_job_runs
from tests.support import plain_compose
from tests.support.books import Books
from tests.support.brokers import Device
from tests.support.native import message, stored_numbers
from tests.support.needs import free_port, program
from tests.support.plain_compose import PORTS, Compose, lay_out, wait_for
from tests.support.postgres import postgres_program

PASSWORD = "correct horse battery"
pytestmark = pytest.mark.timeout(900)


class Project:
    def __init__(self, folder):
        self.folder, self.ports = folder, {}
        while len({*self.ports.values()}) < len(PORTS):
            self.ports = {port: free_port() for port in PORTS}
        needed = map(program, ("mosquitto", "mosquitto_sub", "prometheus"))
        programs = (sys.executable, postgres_program("initdb"), *needed)
        self.path = os.pathsep.join([*(str(Path(each).parent) for each in programs), os.defpath])
        lay_out(folder, self.ports)

    def first_start(self, *arguments):
        return subprocess.run(
            ["sh", self.folder / "config/deploy/first-start.sh", *arguments],
            env={"PATH": self.path, "COMPOSE": f"python -P {plain_compose.__file__}"},
            input=PASSWORD,
            capture_output=True,
            text=True,
        )

    def compose(self, *file):
        return Compose(self.folder, self.path, *file)


@pytest.fixture
def project():
    # Not under tmp_path, which only its owner can enter.
    folder = Path(tempfile.mkdtemp(prefix="sunledger-compose-"))
    folder.chmod(0o755)
    made = Project(folder)
    yield made
    started = [path.name for path in sorted((folder / "running").iterdir(), key=os.path.getmtime)]
    for name in reversed([name for name in started if (folder / f"{name}.log").exists()]):
        made.compose().stop(name)
    shutil.rmtree(folder)


def test_one_container_becomes_the_whole_fleet(project):
    home = project.folder / "mounts/data"
    with closing(Store(home)) as old:
        Books(old)
    refused = project.first_start("ada")
    assert (refused.returncode, "Add --move" in refused.stderr) == (2, True)
    assert not (project.folder / ".env").exists()

    cluster = f"tcp://127.0.0.1:{project.ports[8786]}"
    settings = f"COMPOSE_PROFILES=simulator,dask\nSUNLEDGER_DASK_ADDRESS={cluster}"
    (project.folder / ".env").write_text(settings)
    started = project.first_start("ada", "--move")
    assert started.returncode == 0, started.stderr
    assert stat.S_IMODE((project.folder / ".env").stat().st_mode) == 0o600
    compose = project.compose()
    running = [name for name in compose.services if name != "grafana"]
    for name in running:
        if name != "simulator":
            compose.await_health(name)
        listening = [c for c in compose.process(name).net_connections() if c.status == "LISTEN"]
        assert {each.laddr.ip for each in listening} <= {"127.0.0.1"}, name

    url = compose.services["sunledger"]["environment"]["SUNLEDGER_DATABASE_URL"]
    url += f"?password={compose.variables['DATABASE_PASSWORD']}"
    with closing(Store(home, database_url=url)) as store:
        wait_for(lambda: stored_numbers(store, "simulated"), "a simulated reading")
        compose.stop("simulator")
        check_prometheus(project.ports[9090])
        wait_for(lambda: has_settled(store), "settling on the cluster")
        assert "Receive client connection" in compose.log("dask-scheduler")
        check_broker(compose, project.ports[1883], store)

    report = compose.run("sunledger", "doctor", "--json", capture_output=True)
    found = {each["name"]: each for each in json.loads(report.stdout)["checks"]}
    for name in ("store", "integrity", "secrets", "broker", "service", "clock"):
        assert found[name]["status"] == "ok", found[name]
    said = started.stdout + started.stderr + "".join(map(compose.log, running))
    secrets = [value for name, value in compose.variables.items() if name.endswith(("WORD", "KEN"))]
    assert len(secrets) == 4
    assert not [secret for secret in (*secrets, PASSWORD) if secret in said]


def has_settled(store):
    with store.reading() as connection:
        return any(run.job == "settle" and run.last_success for run in read_job_runs(connection))


def check_prometheus(port):
    client = httpx.Client(base_url=f"http://127.0.0.1:{port}/api/v1/", trust_env=False, timeout=60)

    def ask(path):
        return client.get(path).json()["data"]

    def health():
        return [target["health"] for target in ask("targets")["activeTargets"]]

    wait_for(lambda: health() == ["up"] * 3, "Prometheus to see every role up")
    assert ask("query?query=sunledger_accepting_readings")["result"][0]["value"][1] == "1"
    assert ask("rules")["groups"]
    client.close()


def check_broker(compose, port, store):
    """A site keeps to its topics, and nothing is dropped while ingest is away."""

    def broker(*arguments):
        script = compose.services["broker"]["entrypoint"]
        return compose.execute("broker", *script, *arguments, capture_output=True, text=True)

    def admits(login):
        with Device(port, login) as device:
            return device.admitted

    printed = broker("login", "home", "tele/plug/#").stdout
    login = dict(line.split(": ") for line in printed.splitlines())
    wait_for(lambda: admits(login), "the new login")
    assert not admits(None)
    for bad in (["_service"], ["../x"], ["home", "#"], ["home", "sunledger/x/#"], ["home", "a\nb"]):
        assert broker("login", *bad).returncode == 2
    service = {"username": "_service", "password": compose.variables["BROKER_PASSWORD"]}
    with Device(port, service) as listener, Device(port, login) as device:
        listener.subscribe("#")
        topics = ("sunledger/simulated/x", "tele/other/LWT", "tele/plug/LWT", "sunledger/home/x")
        device.send(*((topic, "") for topic in topics))
        wait_for(lambda: topics[-1] in listener.heard, "the site's own message")
        assert listener.heard == list(topics[2:])

    compose.stop("ingest")
    with Device(port, login) as device:
        device.client.publish(*message(0), qos=0)
        device.send(*map(message, range(1, 1100)))
    compose.stop("broker")
    compose.up("broker")
    compose.await_health("broker")
    with Device(port, login) as device:
        device.send(message(1100))
    compose.up("ingest")
    wait_for(lambda: stored_numbers(store) == list(range(1101)), "the backlog")
    assert broker("remove", "home").returncode == 0
    wait_for(lambda: not admits(login), "the login to end")
    compose.await_health("ingest")
