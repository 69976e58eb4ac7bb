"""Trying a login at a broker."""

import time
from typing import Any

from paho.mqtt.reasoncodes import ReasonCode

from monitor.sources.broker_address import BrokerAddress

_ANSWER_S = 5


class LoginRefusedError(ConnectionError):
    """The broker is there, and said no."""


def try_login(address: BrokerAddress) -> None:
    """Log in and leave, or raise OSError. The client id is a new one, so no queue is touched."""
    answers: list[ReasonCode] = []

    def note(_client: Any, _data: Any, _flags: Any, reason: ReasonCode, _properties: Any) -> None:
        answers.append(reason)

    client = address.client()
    client.on_connect = note
    try:
        # paho waits for a TLS handshake for as long as the keepalive.
        client.connect(address.host, address.port, keepalive=2 * _ANSWER_S)
        give_up_s = time.monotonic() + _ANSWER_S
        while not answers and time.monotonic() < give_up_s and not client.loop(0.2):
            pass
    except (LookupError, ValueError) as error:
        # From a name that is no host's, or an answer that is not MQTT.
        raise ConnectionError(f"it is not an MQTT broker ({type(error).__name__})") from None
    finally:
        client.disconnect()
    if not answers:
        raise ConnectionError("it does not answer as an MQTT broker")
    if answers[0].is_failure:
        raise LoginRefusedError(str(answers[0]))
