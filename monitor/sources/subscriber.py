"""The MQTT subscriber. It acknowledges a message only after the store has committed it."""

import logging
import select
import ssl
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any, Protocol

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from monitor.sources.broker_address import KEEPALIVE_S, BrokerAddress
from monitor.sources.broker_sessions import in_packets, refuses_login

log = logging.getLogger(__name__)

# A broker sends only so many unacknowledged messages, so we commit as soon as it pauses.
QUIET_S = 0.002
MAX_BATCH_MESSAGES = 1000
MAX_BATCH_BYTES = 8_000_000
MAX_BATCH_AGE_S = 0.25
# The built-in broker sends a message again when it has waited this long for us.
REDELIVERY_S = 5
KEEPALIVE_EVERY_S = 30
_POLL_S = 0.5
_HANDSHAKE_S = 20
_FIRST_RETRY_S = 0.1
_LONGEST_RETRY_S = 30.0

# Topic, payload, whether it is a retained copy, and arrival in milliseconds.
Received = tuple[str, bytes, bool, int]


class Sink(Protocol):
    def keep(self, batch: Sequence[Received]) -> None:
        """Commit the batch, or raise."""

    def rest(self) -> None:
        """Nothing has come for a while."""

    def filters(self) -> Sequence[str]:
        """What to subscribe to just now."""

    def keepalives(self, first: bool) -> Sequence[tuple[str, bytes]]:
        """Messages that some devices must keep hearing, or they fall silent."""


class Subscriber:
    def __init__(
        self, address: BrokerAddress, client_id: str, sink: Sink, clock_ms: Callable[[], int]
    ) -> None:
        self._address, self._sink, self._clock_ms = address, sink, clock_ms
        self._client = address.client(client_id, clean_session=False)
        self._client.manual_ack_set(True)
        self._client.on_connect = self._on_connect
        self._client.on_subscribe = self._on_subscribe
        self._client.on_message = self._on_message
        self._batch: list[Received] = []
        self._batch_bytes = 0
        # By packet id, so that a message sent twice is acknowledged once.
        self._unacknowledged: dict[int, int] = {}
        self._filters: Sequence[str] = ()
        self._awaited_grants = 0
        self.subscribed = False
        self._storing = True
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="subscriber", daemon=True)
        self.problem: str | None = None
        self.login_refused = False

    @property
    def accepting(self) -> bool:
        return self.subscribed and self._storing

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stop.set()
        if self._thread.is_alive():
            self._thread.join(timeout=5)

    def _run(self) -> None:
        retry_s = _FIRST_RETRY_S
        while not self._stop.is_set():
            began_s = time.monotonic()
            try:
                self._client.connect(self._address.host, self._address.port, KEEPALIVE_S)
                self._converse()
            except OSError as error:
                self._report(f"cannot use the broker at {self._address}: {error}")
            except Exception:
                log.exception("The subscriber failed, and starts again")
            if self.subscribed and time.monotonic() - began_s > 1:
                retry_s = _FIRST_RETRY_S
            self.subscribed = False
            # QoS 0 messages will not come again. The rest will, under other packet ids.
            self._commit()
            self._unacknowledged.clear()
            self._client.disconnect()
            self._stop.wait(retry_s)
            retry_s = min(retry_s * 2, _LONGEST_RETRY_S)

    def _converse(self) -> None:
        connected_s = time.monotonic()
        chores_s = 0.0
        keepalives_s: float | None = None
        while not self._stop.is_set():
            if self._readable(_POLL_S):
                self._receive()
            else:
                self._sink.rest()
            now_s = time.monotonic()
            if not self.subscribed and now_s - connected_s > _HANDSHAKE_S:
                raise ConnectionError("it does not answer. Is it an MQTT port?")
            if now_s < chores_s or not self._client.is_connected():
                continue
            chores_s = now_s + _POLL_S
            self._follow_filters()
            if self.subscribed and (
                keepalives_s is None or now_s - keepalives_s >= KEEPALIVE_EVERY_S
            ):
                for topic, payload in self._sink.keepalives(first=keepalives_s is None):
                    self._client.publish(topic, payload)
                keepalives_s = now_s
            self._check(self._client.loop_misc())

    def _receive(self) -> None:
        began_s = time.monotonic()
        self._fill_batch()
        if not self._commit():
            return
        # After a stall, second copies are on their way under the same packet ids. Read them
        # first: an id acknowledged twice could release a later message that reuses it.
        if time.monotonic() - began_s > REDELIVERY_S / 2:
            give_up_s = time.monotonic() + REDELIVERY_S
            while time.monotonic() < give_up_s and self._readable(QUIET_S):
                self._fill_batch()
                if not self._commit():
                    return
        for packet_id, qos in self._unacknowledged.items():
            self._check(self._client.ack(packet_id, qos))
        self._unacknowledged.clear()

    def _fill_batch(self) -> None:
        until_s = time.monotonic() + MAX_BATCH_AGE_S
        while len(self._batch) < MAX_BATCH_MESSAGES and self._batch_bytes < MAX_BATCH_BYTES:
            waiting = len(self._batch)
            self._check(self._client.loop_read())
            paused = len(self._batch) == waiting and not self._readable(QUIET_S)
            if paused or time.monotonic() > until_s:
                return

    def _commit(self) -> bool:
        """Tries until it works. Nothing is read meanwhile, so the broker holds the backlog."""
        retry_s = _FIRST_RETRY_S
        while self._batch:
            try:
                self._sink.keep(self._batch)
            except Exception as error:
                # Once, though the reason may change several times as a server restarts.
                if self._storing:
                    reason = str(getattr(error, "orig", error)).strip().partition("\n")[0]
                    self._report(f"cannot store readings: {reason}")
                self._storing = False
                if self._stop.wait(retry_s):
                    return False
                retry_s = min(retry_s * 2, REDELIVERY_S)
            else:
                self._batch, self._batch_bytes = [], 0
        if not self._storing:
            log.info("Readings are being stored again")
            self._storing, self.problem = True, None
        return True

    def _readable(self, within_s: float) -> bool:
        socket = self._client.socket()
        if socket is None:
            raise ConnectionError("it closed the connection")
        if isinstance(socket, ssl.SSLSocket) and socket.pending():
            return True
        writers = [socket] if self._client.want_write() else []
        readable, writable, _ = select.select([socket], writers, [], within_s)
        if writable:
            self._check(self._client.loop_write())
        return bool(readable)

    def _follow_filters(self) -> None:
        wanted = self._sink.filters()
        if wanted is self._filters:
            return
        for added in in_packets(set(wanted).difference(self._filters)):
            self._client.subscribe([(topic, 1) for topic in added])
            self._awaited_grants += 1
        for dropped in in_packets(set(self._filters).difference(wanted)):
            self._client.unsubscribe(dropped)
        self._filters = wanted

    def _check(self, code: MQTTErrorCode) -> None:
        if code != MQTTErrorCode.MQTT_ERR_SUCCESS:
            raise ConnectionError("the connection was lost")

    def _report(self, problem: str) -> None:
        if problem != self.problem:
            log.warning("Ingest is waiting: %s", problem)
        self.problem = problem

    def _on_connect(self, _c: Client, _u: Any, _flags: Any, reason: ReasonCode, _p: Any) -> None:
        self._filters, self._awaited_grants = (), 0
        self.login_refused = refuses_login(reason)
        if reason.is_failure:
            raise ConnectionError(f"it refused the login ({reason})")

    def _on_subscribe(self, _c: Client, _u: Any, _i: int, codes: list[ReasonCode], _p: Any) -> None:
        if any(code.is_failure for code in codes):
            raise ConnectionError(
                f"it refused a subscription. Let this user read {', '.join(self._filters[:20])}"
            )
        self._awaited_grants -= 1
        if self._awaited_grants:
            return
        if self.problem:
            log.info("Connected to the broker at %s", self._address)
        self.subscribed, self.problem = True, None

    def _on_message(self, _client: Client, _userdata: Any, message: MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:
            topic = "(not UTF-8)"
        self._batch.append((topic, bytes(message.payload), message.retain, self._clock_ms()))
        self._batch_bytes += len(message.payload)
        if message.qos:
            self._unacknowledged[message.mid] = message.qos
