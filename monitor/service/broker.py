"""The built-in broker: a nats-server child that is restarted if it dies."""

import contextlib
import ctypes
import json
import logging
import secrets
import shutil
import signal
import socket
import ssl
import subprocess
import sys
import sysconfig
import time
from collections.abc import Callable
from pathlib import Path

import psutil

from monitor.jobs.setup.devices import topic_rights
from monitor.model.errors import InputError
from monitor.service.broker_config import SERVICE_USER, SiteLogin, render_config
from monitor.service.ports import listen, reachable
from monitor.service.private_files import write_private
from monitor.service.settings import Listener
from monitor.sources.broker_address import BrokerAddress
from monitor.store.counters import SITES_CHANGED, read_counter
from monitor.store.credentials import password_hashes
from monitor.store.database import Store

log = logging.getLogger(__name__)

_START_S = 60
_RESTART_PAUSE_S = 1
_PR_SET_PDEATHSIG = 1


class BuiltInBroker:
    """Call every method from one lasting thread: on Linux the child dies with that thread."""

    def __init__(self, store: Store, listener: Listener) -> None:
        self._store, self._listener = store, listener
        self._folder = _folder(store)
        self._config = self._folder / "nats.json"
        # The broker drops what is published before our first subscription, so sites are not
        # let in until this file says that we have one.
        self._subscribed_mark = self._folder / "jetstream" / "subscribed"
        self._process: subprocess.Popen[bytes] | None = None
        self._started_s = 0.0
        self._applied_change: int | None = None
        self._password = secrets.token_urlsafe(24)
        self.address = _address(
            reachable(listener.host), listener.port, self._password, listener.certificate
        )

    @property
    def admits_sites(self) -> bool:
        return self._applied_change is not None

    def start(self) -> None:
        _check_certificate(self._listener)
        self._folder.mkdir(mode=0o700, exist_ok=True)
        self._end_orphan()
        cure = " If a broker already runs there, use it with --broker mqtt://localhost."
        listen(self._listener.host, self._listener.port, "mqtt", cure).close()
        self._write_config()
        self._spawn()
        self._await_listener()
        record = {
            "pid": psutil.Process().pid,
            "host": self.address.host,
            "port": self.address.port,
            "password": self._password,
            "certificate": self.address.ca_file and str(self.address.ca_file),
        }
        write_private(self._folder / "running.json", json.dumps(record))

    def tend(self, subscribed: bool) -> None:
        """Restart the broker if it has died, and give it any new passwords and rights."""
        assert self._process is not None
        if self._process.poll() is not None:
            if time.monotonic() - self._started_s > _RESTART_PAUSE_S:
                log.warning("The broker ended (code %s): restarting it", self._process.returncode)
                self._write_config()
                self._spawn()
            return
        # Until it has answered, a new process may not be ready for the reload signal.
        if not subscribed:
            return
        if not self.admits_sites:
            self._subscribed_mark.touch()
        with self._store.reading() as connection:
            change = read_counter(connection, SITES_CHANGED)
        if change != self._applied_change:
            self._write_config()
            self._reload()

    def stop(self) -> None:
        if self._process is not None:
            (self._folder / "running.json").unlink(missing_ok=True)
            self._process.terminate()
            try:
                self._process.wait(10)
            except subprocess.TimeoutExpired:
                self._process.kill()
                self._process.wait()

    def _write_config(self) -> None:
        logins, change = [], None
        if self._subscribed_mark.exists():
            with self._store.reading() as connection:
                change = read_counter(connection, SITES_CHANGED)
                rights = topic_rights(connection)
                logins = [
                    SiteLogin(site, hashed, rights[site].publish, rights[site].subscribe)
                    for site, hashed in password_hashes(connection).items()
                ]
        text = render_config(self._folder, self._listener, self._password, logins)
        write_private(self._config, text)
        self._applied_change = change

    def _reload(self) -> None:
        assert self._process is not None
        if sys.platform == "win32":
            # There is no reload signal; `tend` starts it again.
            self._process.terminate()
        else:
            self._process.send_signal(signal.SIGHUP)

    def _spawn(self) -> None:
        with (self._folder / "broker.err").open("wb") as errors:
            self._process = subprocess.Popen(
                [_find_program(), "--config", str(self._config)],
                stdin=subprocess.DEVNULL,
                stdout=errors,
                stderr=errors,
                # Ctrl-C is ours to handle: the subscriber must finish first.
                start_new_session=True,
                preexec_fn=_die_with_parent(),
            )
        self._started_s = time.monotonic()

    def _await_listener(self) -> None:
        assert self._process is not None
        while self._process.poll() is None and time.monotonic() - self._started_s < _START_S:
            with contextlib.suppress(OSError):
                socket.create_connection((self.address.host, self.address.port), 1).close()
                return
            time.sleep(0.02)
        raise InputError(
            f"The built-in broker did not start. Its reasons are in {self._folder}, in broker.err "
            "and broker.log. `--broker URL` uses another broker instead."
        )

    def _end_orphan(self) -> None:
        """A broker started with our own configuration file was left by a killed service."""
        for process in psutil.process_iter(["cmdline"]):
            if (process.info["cmdline"] or [])[1:] == ["--config", str(self._config)]:
                with contextlib.suppress(psutil.NoSuchProcess, psutil.TimeoutExpired):
                    process.kill()
                    process.wait(2)


def local_address(store: Store) -> BrokerAddress:
    """The running built-in broker, with a login that has every right."""
    with contextlib.suppress(FileNotFoundError):
        record = json.loads((_folder(store) / "running.json").read_text(encoding="utf-8"))
        if psutil.pid_exists(record["pid"]):
            certificate = Path(record["certificate"]) if record["certificate"] else None
            return _address(record["host"], record["port"], record["password"], certificate)
    raise InputError(
        "The built-in broker is not running. Start `sunledger serve`, or give --broker URL."
    )


def _folder(store: Store) -> Path:
    return store.home.resolve() / "broker"


def _address(host: str, port: int, password: str, certificate: Path | None) -> BrokerAddress:
    tls = certificate is not None
    return BrokerAddress(host, port, SERVICE_USER, password, tls, certificate, own_certificate=tls)


def _find_program() -> str:
    folders = (sysconfig.get_path("scripts"), str(Path(sys.argv[0]).resolve().parent), None)
    for folder in folders:
        if program := shutil.which("nats-server", path=folder):
            return program
    raise InputError(
        "There is no built-in broker for this kind of machine. Install Mosquitto and run "
        "`sunledger serve --broker mqtt://localhost`."
    )


def _check_certificate(listener: Listener) -> None:
    if listener.certificate is None and listener.key is None:
        return
    if listener.certificate is None or listener.key is None:
        raise InputError("TLS needs both --mqtt-cert and --mqtt-key.")
    try:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(listener.certificate, listener.key, password="")
    except OSError as error:
        raise InputError(
            f"{listener.certificate} and {listener.key} cannot be used ({error.strerror}). Give a "
            "certificate and its own unencrypted key, in PEM form."
        ) from None


def _die_with_parent() -> Callable[[], object] | None:
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM))
