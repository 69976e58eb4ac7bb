import signal
import socket
import subprocess

import psutil
import pytest
import trustme

from tests.support.books import Books
from tests.support.brokers import INGEST, Device, Mosquitto, Served, built_in_ingest, listening
from tests.support.native import message, stored_numbers
from tests.support.needs import free_port, program, wait_until


@pytest.fixture
def certificates(tmp_path):
    authority = trustme.CA()
    issued = authority.issue_cert("127.0.0.1")
    ca, certificate, key = (tmp_path / name for name in ("ca.pem", "cert.pem", "key.pem"))
    authority.cert_pem.write_to_path(ca)
    issued.cert_chain_pems[0].write_to_path(certificate)
    issued.private_key_pem.write_to_path(key)
    return ca, certificate, key


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_running_service_takes_on_a_new_site_and_ctrl_c_stops_it_all(store, home, cli):
    with Served(home) as service:
        Books(store)
        old = cli("site", "credentials", "home", "--json").json
        with Device(service.mqtt_port, old) as device:
            device.send(message(0), ("sunledger/home/meter", "{not json"), message(15))
        wait_until(lambda: stored_numbers(store) == [0, 15], "the readings")
        assert cli("energy", "home", "--json").json["totals"]["import_kwh"] == 0.15
        assert 'sunledger_messages_total{outcome="malformed"} 1.0' in service.get("/metrics").text

        new = cli("site", "credentials", "home", "--json").json
        for login, admitted in ((old, False), (None, False), (new, True)):
            with Device(service.mqtt_port, login) as device:
                assert device.admitted == admitted

        family = [psutil.Process(service.process.pid)]
        family += family[0].children()
        sockets = [c for p in (family[0], *service.brokers()) for c in p.net_connections()]
        assert {c.laddr.ip for c in sockets if c.status == "LISTEN"} == {"127.0.0.1"}
        assert "already serving" in cli("serve", "--http-port", free_port(), code=2).err
        assert service.stop(signal.SIGINT) == 0
    assert all(map(gone, family))
    assert "Traceback" not in service.log.read_text()
    assert new["password"] not in (home / "broker" / "nats.json").read_text()


@pytest.mark.parametrize("flag", ["--http-port", "--mqtt-port"])
def test_a_taken_port_gets_its_cure(cli, monkeypatch, flag):
    monkeypatch.setattr("monitor.cli.commands.serve.stop_on_signals", lambda: None)
    ports = ("--http-port", free_port(), "--mqtt-port", free_port())
    with socket.create_server(("127.0.0.1", 0)) as taken:
        refused = cli("serve", *ports, flag, taken.getsockname()[1], code=2)
    assert f"is taken. Choose another with {flag}." in refused.err


def test_a_broker_that_outlived_its_service_is_cleared_away(store, home):
    service = Served(home)
    with service:
        command = service.brokers()[0].cmdline()
        children = psutil.Process(service.process.pid).children()
        service.stop(signal.SIGKILL)
    wait_until(lambda: all(map(gone, children)), "the children to end with their parent")
    # Elsewhere than on Linux, it would still be running.
    with subprocess.Popen(command) as orphan:
        try:
            wait_until(lambda: listening(service.mqtt_port), "the orphan")
            with built_in_ingest(store, port=service.mqtt_port):
                assert orphan.poll() is not None
        finally:
            orphan.kill()


def test_the_built_in_broker_speaks_tls(store, home, login, certificates):
    ca, certificate, key = certificates
    with Served(home, *INGEST, "--mqtt-cert", certificate, "--mqtt-key", key) as service:
        with Device(service.mqtt_port, login, ca_file=ca) as device:
            device.send(*map(message, range(300)))
        wait_until(lambda: len(stored_numbers(store)) == 300, "the readings")


def test_an_existing_broker_with_a_password_and_tls_may_come_and_go(
    store, home, login, tmp_path, certificates
):
    ca, certificate, key = certificates
    users = tmp_path / "users"
    subprocess.run([program("mosquitto_passwd"), "-b", "-c", users, "me", "p@ss/1"], check=True)
    broker = Mosquitto(tmp_path, f"password_file {users}\ncertfile {certificate}\nkeyfile {key}")

    def served(password):
        url = f"mqtts://me:{password}@127.0.0.1:{broker.port}"
        return Served(home, *INGEST, "--broker", url, "--ca-file", ca)

    def send(number):
        with Device(broker.port, {"username": "me", "password": "p@ss/1"}, ca_file=ca) as device:
            device.send(message(number))
        wait_until(lambda: number in stored_numbers(store), "the reading")

    service = served("p%40ss%2F1")
    service.start()
    try:
        for number in range(2):
            wait_until(lambda: listening(service.http_port), "the web server")
            wait_until(lambda: service.get("/healthz").status_code == 503, "ill health")
            with broker:
                wait_until(service.healthy, "the connection")
                send(number)
    finally:
        service.stop()
    with broker:
        refused = served("wrong-secret")
        refused.start()
        assert refused.process.wait(60) == 2
    assert "refused the login" in refused.log.read_text()
    assert "wrong-secret" not in refused.log.read_text()
