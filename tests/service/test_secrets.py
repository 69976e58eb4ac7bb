"""Secrets are planted, and must turn up in no log, no message and no file that others can read."""

import json
import logging
import os
import re
import subprocess
import sys

import pytest

from monitor.jobs.intake.held_uploads import hold
from monitor.service.logs import start_command_logging
from monitor.service.private_files import write_private
from tests.support.books import LATER
from tests.support.brokers import Device, Served
from tests.support.loopback import web_server
from tests.support.native import message, stored_numbers
from tests.support.needs import free_port, wait_until
from tests.support.sites import put_site

PLANTED = "planted-0-secret"
log = logging.getLogger("monitor.test")


@pytest.fixture(autouse=True)
def say_everything(monkeypatch):
    monkeypatch.setenv("SUNLEDGER_LOG_LEVEL", "debug")


@pytest.mark.parametrize(
    ("variable", "value", "quoted"),
    [
        ("SUNLEDGER_BROKER_PASSWORD", PLANTED, PLANTED),
        ("PGPASSWORD", PLANTED, PLANTED),
        ("SUNLEDGER_OPEN_METEO_KEY", f"{PLANTED}/+", f"{PLANTED}%2F%2B"),
        ("SUNLEDGER_DATABASE_URL", f"postgresql://ada:{PLANTED}%40@db/x", f"{PLANTED}@"),
        ("SUNLEDGER_BROKER", f"mqtt://ada:{PLANTED}@lan", PLANTED),
        ("UNRELATED", "", f"mailtos://ada:a@b/{PLANTED}@example.org"),
        ("UNRELATED", "", f"host=db password={PLANTED} port=1"),
        ("UNRELATED", "", f"https://example.org/?apikey={PLANTED}&a=1"),
        ("UNRELATED", "", f"Bearer sunledger_{PLANTED}{'x' * 27}"),
    ],
)
def test_an_error_that_quotes_a_secret_is_logged_without(
    monkeypatch, capsys, variable, value, quoted
):
    monkeypatch.setenv(variable, value)
    start_command_logging()
    try:
        raise OSError(f"refused {quoted} today")
    except OSError:
        log.exception("It failed")
        logging.getLogger("some.library").warning("About %s", quoted)
    said = capsys.readouterr().err
    assert "planted" not in said
    assert re.search(r"OSError: refused .*\*\*\*.* today\n.* WARNING About", said)


def test_a_crash_is_logged_without_secrets():
    script = (
        "import os, threading; from monitor.service.logs import start_logging; start_logging()\n"
        "def fail(): raise OSError(os.environ['PGPASSWORD'])\n"
        "thread = threading.Thread(target=fail); thread.start(); thread.join(); fail()"
    )
    env = os.environ | {"PGPASSWORD": PLANTED}
    result = subprocess.run([sys.executable, "-c", script], env=env, capture_output=True, text=True)
    assert (result.returncode, result.stderr.count("OSError: ***")) == (1, 2)


@pytest.mark.parametrize("break_", ["\n", "\r", "\r\n", "\u2028", "\x85", "\x1b[1G"])
def test_nobodys_text_can_start_a_line(capsys, break_):
    start_command_logging()
    log.warning("Site '%s' failed", f"x{break_}2026-01-01 00:00:00,000 ERROR forged")
    first, *more = capsys.readouterr().err.splitlines()
    assert "\x1b" not in first
    assert all(line.startswith("    ") for line in more)


def test_the_level_is_ours_alone(cli, capsys, monkeypatch):
    for level, shown in (("debug", 3), (" Info", 2), ("", 1), ("ERROR", 0)):
        monkeypatch.setenv("SUNLEDGER_LOG_LEVEL", level)
        start_command_logging()
        for number in (logging.DEBUG, logging.INFO, logging.WARNING):
            log.log(number, "ours")
        logging.getLogger("httpx").info("theirs")
        assert re.findall("ours|theirs", capsys.readouterr().err) == ["ours"] * shown
    monkeypatch.setenv("SUNLEDGER_LOG_LEVEL", "loud")
    assert "use one of debug, info, warning, error" in cli("user", "list", code=2).err


def test_a_failed_notification_gives_its_reason_and_not_its_url(cli):
    with web_server(lambda request: (401, {"error": request.path})) as server:
        cli("notify", "add", f"json://ada:{PLANTED}@{server.address}/{PLANTED}")
        cli("notify", "add", f"json://127.0.0.1:{free_port()}/{PLANTED}")
        results = [cli("notify", "test", number, code=1) for number in (1, 2)]
    assert (
        "Target 1 (json) did not take a message: it answered with HTTP status 401" in results[0].err
    )
    assert "no connection" in results[1].err
    results.append(cli("notify", "add", f"nothing://{PLANTED}", code=2))
    results.append(cli("notify", "add", f"json://127.0.0.1/?method={PLANTED}", code=2))
    results.append(cli("notify", "list", "--json"))
    assert "planted" not in str(results).lower()


def test_a_weather_service_that_echoes_the_key(store, cli, monkeypatch):
    put_site(store, weather={"open_meteo": True})
    with web_server(lambda request: (403, {"reason": f"{request.query['apikey']} is bad"})) as mock:
        monkeypatch.setenv("SUNLEDGER_OPEN_METEO_URL", f"http://{mock.address}")
        monkeypatch.setenv("SUNLEDGER_OPEN_METEO_KEY", PLANTED)
        result = cli("weather", "fetch", "home", code=1)
    assert "*** is bad" in result.out + result.err
    assert PLANTED not in str(result)


@pytest.mark.parametrize("tail", ["@127.0.0.1:{port}/x", "/@127.0.0.1:{port}", "@@127.0.0.1:x"])
def test_a_url_that_fails_is_not_repeated(cli, monkeypatch, tail):
    login = f"ada:{PLANTED}{tail.format(port=free_port())}"
    said = [cli("serve", "--broker", f"mqtt://{login}", code=2)]
    monkeypatch.setenv("SUNLEDGER_DATABASE_URL", f"postgresql://{login}")
    said += [cli("doctor", code=1), cli("site", "list", code=1 if tail.endswith("/x") else 2)]
    assert PLANTED not in str(said)


def test_a_write_that_fails_leaves_no_copy(tmp_path):
    (tmp_path / "taken").mkdir()
    with pytest.raises(IsADirectoryError):
        write_private(tmp_path / "taken", PLANTED)
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]


@pytest.fixture
def no_umask():
    before = os.umask(0)
    yield
    os.umask(before)


@pytest.mark.usefixtures("no_umask")
def test_a_served_home_that_was_open_to_all(store, home, login, cli):
    hold(store, "home", [("bill.csv", b"private")], LATER)
    (home / "broker").mkdir()
    for path in home.glob("sunledger.db*"):
        path.chmod(0o644)
    home.chmod(0o755)
    with Served(home) as service:
        with Device(service.mqtt_port, login) as device:
            device.send(message(0))
        with Device(service.mqtt_port, login | {"password": PLANTED}) as device:
            assert not device.admitted
        wait_until(lambda: stored_numbers(store), "the reading")
        service.get(f"/api/v1/sites?token={PLANTED}")
        modes = {path.name: path.stat().st_mode & 0o077 for path in home.iterdir()}
        running = json.loads((home / "broker/running.json").read_text())
        found = json.loads(cli("doctor", "--json", code=1).out)["checks"]
    assert {"sunledger.db-wal", "broker", "uploads", "web-secret"} <= modes.keys()
    assert not any(modes.values()), modes
    status = {check["name"]: check["status"] for check in found}
    assert [status[name] for name in ("secrets", "broker", "service")] == ["ok"] * 3
    own = [path.read_text() for name in ("web-secret", "client-id") for path in home.glob(name)]
    said = service.log.read_text()
    assert "sunledger.db was open to other users (mode 644)" in said
    for secret in (PLANTED, login["password"], running["password"], *own):
        assert secret not in said
    assert PLANTED not in (home / "broker/broker.log").read_text()
