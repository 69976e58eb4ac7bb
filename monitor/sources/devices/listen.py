"""Listening to everything on a broker for a while, in bounded memory. Nothing is published."""

import time
from collections import deque
from contextlib import suppress

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from monitor.model.device import MAX_TOPIC_LENGTH
from monitor.model.errors import InputError
from monitor.sources.broker_address import BrokerAddress
from monitor.sources.devices.decoder import MAX_PAYLOAD_BYTES, Message

MAX_TOPICS = 20_000
MAX_KEPT_BYTES = 50_000_000
# Some devices send their values in turn on one topic.
_KEPT_PER_TOPIC = 8
_ANSWER_WAIT_S = 10


class Listener:
    def __init__(self) -> None:
        self.heard: dict[str, deque[Message]] = {}
        # Messages were dropped for want of room.
        self.overflowed = False
        self._kept_bytes = 0
        self._answers: list[ReasonCode] = []

    def listen(self, address: BrokerAddress, topic_filter: str, seconds: float) -> None:
        """Ctrl-C ends it early, keeping what was heard."""
        client = address.client()
        client.on_connect = lambda _client, _data, _flags, code, _more: self._answers.append(code)
        client.on_subscribe = lambda _client, _data, _id, codes, _more: self._answers.extend(codes)
        client.on_message = lambda _client, _data, message: self._receive(message)
        try:
            client.connect(address.host, address.port)
        except (OSError, UnicodeError) as error:
            raise InputError(
                f"Cannot reach the broker at {address} ({error}). Check that it is running, or "
                "name another with --broker."
            ) from None
        try:
            self._await_answer(client, address, "Check the user name, the password and TLS.")
            client.subscribe(topic_filter)
            self._await_answer(client, address, "Name topics that you may read with --topic.")
            deadline = time.monotonic() + seconds
            with suppress(KeyboardInterrupt):
                while (left_s := deadline - time.monotonic()) > 0:
                    if client.loop(min(left_s, 1)) != MQTTErrorCode.MQTT_ERR_SUCCESS:
                        raise InputError(f"The broker at {address} hung up. Try again.")
        finally:
            client.disconnect()

    def _await_answer(self, client: Client, address: BrokerAddress, cure: str) -> None:
        deadline = time.monotonic() + _ANSWER_WAIT_S
        while not self._answers and time.monotonic() < deadline:
            if client.loop(0.2) != MQTTErrorCode.MQTT_ERR_SUCCESS:
                break
        answer = self._answers.pop() if self._answers else None
        if answer is None or answer.is_failure:
            raise InputError(
                f"The broker at {address} refused us ({answer or 'no answer'}). {cure}"
            )

    def _receive(self, message: MQTTMessage) -> None:
        with suppress(UnicodeDecodeError):
            arrival_ms = round(time.time() * 1000)
            self.keep(Message(message.topic, bytes(message.payload), message.retain, arrival_ms))

    def keep(self, message: Message) -> None:
        if len(message.payload) > MAX_PAYLOAD_BYTES or len(message.topic) > MAX_TOPIC_LENGTH:
            return
        is_new = message.topic not in self.heard
        if self._kept_bytes > MAX_KEPT_BYTES or (is_new and len(self.heard) >= MAX_TOPICS):
            self.overflowed = True
            return
        kept = self.heard.setdefault(message.topic, deque())
        kept.append(message)
        self._kept_bytes += len(message.payload)
        if len(kept) > _KEPT_PER_TOPIC:
            self._kept_bytes -= len(kept.popleft().payload)
