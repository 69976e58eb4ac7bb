"""What can be said of the deployment's files without running them."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import yaml

from tests.support.needs import program
from tests.support.plain_compose import REPOSITORY

DEPLOY = REPOSITORY / "config/deploy"
SECRETS = {"DATABASE_PASSWORD": "one", "BROKER_PASSWORD": "two", "GRAFANA_PASSWORD": "three"}


def config(folder, file, **variables):
    # In a folder with no .env of the developer's own.
    command = [program("docker-compose"), "--project-directory", folder, "-f", REPOSITORY / file]
    env = {"PATH": os.defpath, "COMPOSE_PROFILES": "dask,simulator"} | variables
    return subprocess.run([*command, "config"], cwd=folder, env=env, capture_output=True, text=True)


def test_the_fleet_is_confined_and_has_no_default_password(tmp_path):
    refused = config(tmp_path, "docker-compose.yml")
    assert refused.returncode
    assert "first-start.sh" in refused.stderr
    services = yaml.safe_load(config(tmp_path, "docker-compose.yml", **SECRETS).stdout)["services"]
    assert len(services) == 10
    for name, service in services.items():
        assert "build" in service or service["user"].split(":")[0] not in ("0", "root")
        assert service["cap_drop"] == ["ALL"]
        assert "test" in service["healthcheck"] or name == "simulator"
        for variable, value in service.get("environment", {}).items():
            assert "PASSWORD" not in variable or value in SECRETS.values()
    assert re.search(r"^USER [1-9]", (REPOSITORY / "Dockerfile").read_text(), re.MULTILINE)


def test_only_devices_come_from_the_network_and_each_name_can_be_reached():
    services = yaml.safe_load((REPOSITORY / "docker-compose.yml").read_text())["services"]
    assert {name: each["ports"] for name, each in services.items() if "ports" in each} == {
        "sunledger": ["127.0.0.1:8750:8750"],
        "grafana": ["127.0.0.1:3000:3000"],
        "broker": ["1883:1883"],
    }

    def reaches(one, other):
        return bool({*services[one]["networks"]} & {*services[other]["networks"]})

    named = set()
    for name, service in services.items():
        sources = [each.split(":")[0] for each in service.get("volumes", ()) if each[0] == "."]
        paths = [(REPOSITORY / source).resolve(strict=True) for source in sources]
        files = [file for path in paths for file in (path, *path.glob("*")) if file.is_file()]
        text = json.dumps(service) + "".join(file.read_text() for file in files)
        named |= {(name, host) for host in re.findall(r"([a-z][a-z-]+):\d{4}\b", text)}
    assert {("grafana", "prometheus"), ("prometheus", "ingest"), ("ingest", "broker")} <= named
    assert all(reaches(*pair) for pair in {*named, ("scheduler", "dask-scheduler")})
    assert not any(reaches(each, "dask-scheduler") for each in ("broker", "grafana", "prometheus"))


def test_grafana_finds_the_dashboard_where_its_provider_looks():
    grafana = yaml.safe_load((REPOSITORY / "docker-compose.yml").read_text())["services"]["grafana"]
    (provider,) = yaml.safe_load((DEPLOY / "grafana/dashboards/sunledger.yml").read_text())[
        "providers"
    ]
    target = f"{provider['options']['path']}/sunledger.json"
    assert f"./config/deploy/grafana-dashboard.json:{target}:ro" in grafana["volumes"]


def test_one_home_keeps_its_service_and_volume(tmp_path):
    (service,) = yaml.safe_load(config(tmp_path, "docker-compose.home.yml").stdout)[
        "services"
    ].items()
    assert (service[0], service[1]["volumes"]) == ("sunledger", ["data:/data:rw"])


def test_systemd_takes_the_unit(tmp_path):
    unit, text = tmp_path / "sunledger.service", (DEPLOY / "sunledger.service").read_text()
    unit.write_text(text.replace("/opt/sunledger/.venv/bin", str(Path(sys.executable).parent)))
    result = subprocess.run([program("systemd-analyze"), "verify", unit], capture_output=True)
    # A key that it does not know is only a warning.
    assert (result.returncode, b"sunledger.service" in result.stderr) == (0, False), result.stderr
