"""Real brokers and the real service, as child processes on free loopback ports."""

import contextlib
import os
import queue
import signal
import socket
import subprocess
import sys

import httpx
import psutil
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from monitor.service.runtime import Service
from monitor.service.settings import Listener, Role, Settings
from tests.support.needs import free_port, program, wait_until

SUNLEDGER = [sys.executable, "-m", "monitor"]
# For tests of the broker and ingest alone: it starts no process for the jobs.
INGEST = ("--role", "ingest")


def listening(port):
    with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
        return True
    return False


class Mosquitto:
    """`with Mosquitto(folder) as broker`; `settings` are more lines for its configuration."""

    def __init__(self, folder, settings="allow_anonymous true"):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.config = folder / "mosquitto.conf"
        # As root it would change to a user who cannot read the test's files.
        user = "user root\n" if os.geteuid() == 0 else ""
        self.config.write_text(
            f"{user}max_queued_messages 0\nlistener {self.port} 127.0.0.1\n{settings}\n"
        )

    def __enter__(self):
        command = [program("mosquitto"), "-c", self.config]
        self.process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        wait_until(lambda: listening(self.port), "Mosquitto")
        return self

    def __exit__(self, *_):
        self.process.terminate()
        self.process.wait()


class Served:
    """`with Served(home) as service` runs `sunledger serve` until it is healthy."""

    def __init__(self, home, *arguments):
        self.home, self.arguments = home, [str(argument) for argument in arguments]
        self.http_port, self.mqtt_port = free_port(), free_port()
        self.url = f"http://127.0.0.1:{self.http_port}"
        self.log = home.parent / f"serve-{self.http_port}.log"

    def start(self):
        ports = ["--http-port", str(self.http_port), "--mqtt-port", str(self.mqtt_port)]
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                [*SUNLEDGER, "serve", *ports, *self.arguments],
                env=os.environ | {"SUNLEDGER_HOME": str(self.home)},
                stdout=log,
                stderr=log,
            )

    def healthy(self):
        assert self.process.poll() is None, self.log.read_text()
        with contextlib.suppress(httpx.TransportError):
            return self.get("/healthz").status_code == 200
        return False

    def get(self, path):
        return httpx.get(self.url + path, trust_env=False, timeout=30)

    def brokers(self):
        found = []
        for child in psutil.Process(self.process.pid).children():
            with contextlib.suppress(psutil.NoSuchProcess):
                if child.name() == "nats-server" and child.status() != psutil.STATUS_ZOMBIE:
                    found.append(child)
        return found

    def stop(self, how=signal.SIGINT):
        self.process.send_signal(how)
        return self.process.wait(60)

    def __enter__(self):
        self.start()
        try:
            wait_until(self.healthy, "the service")
        except BaseException:
            self.stop(signal.SIGKILL)
            raise
        return self

    def __exit__(self, *_):
        self.stop()


@contextlib.contextmanager
def built_in_ingest(store, **listener):
    """The built-in broker and ingest, without the cost of a new process. Gives the port."""
    broker = Listener(**{"port": free_port()} | listener)
    service = Service(store, Settings(broker=broker, roles=frozenset([Role.INGEST])))
    with service.running():
        wait_until(lambda: service.problem is None, "ingest")
        yield broker.port


class Device:
    """`with Device(port, login) as device` is a connected MQTT client."""

    def __init__(self, port, login=None, client_id="", clean=True, ca_file=None, will=None):
        self.port = port
        self.client = Client(CallbackAPIVersion.VERSION2, client_id, clean)
        self.client.reconnect_delay_set(0.05, 0.2)
        self.client.max_inflight_messages_set(100)
        if login:
            self.client.username_pw_set(login["username"], login["password"])
        if ca_file:
            self.client.tls_set(str(ca_file))
        if will:
            self.client.will_set(*will, qos=1)
        self.heard, self._answers, self._granted = [], queue.Queue(), queue.Queue()
        self.client.on_connect = lambda *event: self._answers.put(event[3])
        self.client.on_subscribe = lambda *event: self._granted.put(event[3][0])
        self.client.on_message = lambda *event: self.heard.append(event[2].topic)

    def __enter__(self):
        self.client.connect("127.0.0.1", self.port)
        self.client.loop_start()
        self.admitted = not self._answers.get(timeout=30).is_failure
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()

    def subscribe(self, topic, qos=1):
        """Whether the broker allowed it."""
        self.client.subscribe(topic, qos)
        return not self._granted.get(timeout=30).is_failure

    def send(self, *messages, retain=False):
        """Publishes (topic, payload) pairs at QoS 1, and waits for every acknowledgement."""
        sent = [self.client.publish(*message, qos=1, retain=retain) for message in messages]
        for each in sent:
            each.wait_for_publish(60)
            assert each.is_published()
