"""Sending a home's messages to a real broker, at QoS 1.

Nothing is retained: a simulated reading left on a broker could reach a real site later.
"""

import secrets
import threading
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any, Self

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from simulators.clock import SLOT_S, When
from simulators.devices import Message, messages, messages_at
from simulators.home import Home

# The longest wait for a broker's next answer.
PATIENCE_S = 30.0
_MOST_UNACKNOWLEDGED = 200


class BrokerError(Exception):
    """The broker cannot be reached, refuses the login, or has stopped acknowledging."""


class Publisher:
    """A connection that mends itself, and sends again whatever was not acknowledged."""

    def __init__(self, client: Client, host: str, port: int) -> None:
        self._client, self._host, self._port = client, host, port
        self._changed = threading.Condition()
        self._unacknowledged = 0
        self._problem: str | None = None
        client.max_inflight_messages_set(_MOST_UNACKNOWLEDGED)
        client.reconnect_delay_set(1, 5)
        client.on_connect = self._on_connect
        client.on_connect_fail = lambda *_: self._note("cannot be reached")
        client.on_publish = self._on_publish

    def __enter__(self) -> Self:
        self._client.connect_async(self._host, self._port)
        self._client.loop_start()
        return self

    def __exit__(self, *_: object) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def await_login(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._problem or self._client.is_connected(), PATIENCE_S)
        if not self._client.is_connected():
            raise self._error(self._problem or "does not answer as an MQTT broker")

    def send(self, batch: Iterable[Message]) -> int:
        """How many were sent. It returns once the broker has acknowledged them all."""
        count = 0
        for message in batch:
            if self._unacknowledged >= _MOST_UNACKNOWLEDGED:
                self._await_fewer_than(_MOST_UNACKNOWLEDGED // 2)
            self._publish(message)
            count += 1
        while self._unacknowledged:
            self._await_fewer_than(self._unacknowledged)
        return count

    def run_live(self, home: Home, stop: threading.Event, every_s: float) -> int:
        """Like a real device, it skips reports while cut off, and its counters catch up."""
        count = 0
        while not stop.is_set():
            ready = self._client.is_connected() and self._unacknowledged < _MOST_UNACKNOWLEDGED
            if ready:
                for message in messages_at(home, datetime.now(UTC)):
                    self._publish(message)
                    count += 1
            stop.wait(every_s if ready else 0.1)
        return count

    def _publish(self, message: Message) -> None:
        with self._changed:
            self._unacknowledged += 1
        self._client.publish(message.topic, message.payload, qos=1)

    def _await_fewer_than(self, most: int) -> None:
        with self._changed:
            if not self._changed.wait_for(lambda: self._unacknowledged < most, PATIENCE_S):
                raise self._error(self._problem or "has stopped acknowledging messages")

    def _error(self, problem: str) -> BrokerError:
        return BrokerError(f"The broker at {self._host}:{self._port} {problem}.")

    def _note(self, problem: str | None) -> None:
        with self._changed:
            self._problem = problem
            self._changed.notify()

    def _on_connect(self, _c: Client, _u: Any, _flags: Any, reason: ReasonCode, _p: Any) -> None:
        self._note(f"refused the login ({reason})" if reason.is_failure else None)

    def _on_publish(self, *_: object) -> None:
        with self._changed:
            self._unacknowledged -= 1
            self._changed.notify()


def publish_live(
    home: Home,
    host: str,
    port: int,
    username: str | None,
    password: str | None,
    stop: threading.Event,
    every_s: float = 10,
) -> int:
    """Report the present until `stop` is set, waiting for the broker whenever it is away."""
    with Publisher(_client(username, password), host, port) as publisher:
        return publisher.run_live(home, stop, every_s)


def replay(
    home: Home,
    start: When,
    end: When,
    host: str,
    port: int,
    username: str | None = None,
    password: str | None = None,
    every_s: int = SLOT_S,
) -> int:
    """Send the past as fast as the broker takes it, and return the number of messages."""
    with Publisher(_client(username, password), host, port) as publisher:
        publisher.await_login()
        return publisher.send(messages(home, start, end, every_s))


def _client(username: str | None, password: str | None) -> Client:
    client = Client(CallbackAPIVersion.VERSION2, f"simulator{secrets.token_hex(7)}")
    if username:
        client.username_pw_set(username, password)
    return client
