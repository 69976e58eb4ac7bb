"""Short visits to a broker, to open or end a persistent session without reading its queue."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from paho.mqtt.client import Client
from paho.mqtt.reasoncodes import ReasonCode

from monitor.sources.broker_address import KEEPALIVE_S, BrokerAddress
from monitor.sources.broker_login import LoginRefusedError

_ANSWER_S = 20
# Brokers limit the size of a packet, and a fleet may have a filter for each site.
_FILTERS_PER_PACKET = 100


def refuses_login(reason: ReasonCode) -> bool:
    return reason in ("Bad user name or password", "Not authorized")


def in_packets(filters: Iterable[str]) -> Iterator[list[str]]:
    ordered = sorted(filters)
    for first in range(0, len(ordered), _FILTERS_PER_PACKET):
        yield ordered[first : first + _FILTERS_PER_PACKET]


def open_session(address: BrokerAddress, client_id: str, filters: Iterable[str]) -> None:
    """From now on the broker queues these topics for that client."""
    answers: list[list[ReasonCode]] = []
    with _connected(address, address.client(client_id, clean_session=False)) as client:
        client.on_subscribe = lambda _client, _data, _id, codes, _more: answers.append(codes)
        for topics in in_packets(filters):
            client.subscribe([(topic, 1) for topic in topics])
            _await(client, lambda: bool(answers))
            for topic, code in zip(topics, answers.pop(), strict=True):
                if code.is_failure:
                    raise ConnectionError(f"it refused a subscription. Let this user read {topic}")


def end_session(address: BrokerAddress, client_id: str) -> None:
    """The broker drops its subscriptions and its queue."""
    with _connected(address, address.client(client_id, clean_session=True)):
        pass


def publish_once(address: BrokerAddress, topic: str, payload: bytes) -> None:
    with _connected(address, address.client()) as client:
        _await(client, client.publish(topic, payload, qos=1).is_published)


@contextmanager
def _connected(address: BrokerAddress, client: Client) -> Iterator[Client]:
    answers: list[ReasonCode] = []
    # What the broker sends meanwhile stays in the queue, since we acknowledge none of it.
    client.manual_ack_set(True)
    client.on_connect = lambda _client, _data, _flags, reason, _more: answers.append(reason)
    client.connect(address.host, address.port, KEEPALIVE_S)
    try:
        _await(client, lambda: bool(answers))
        if answers[0].is_failure:
            kind = LoginRefusedError if refuses_login(answers[0]) else ConnectionError
            raise kind(f"it refused the login ({answers[0]})")
        yield client
    finally:
        client.disconnect()


def _await(client: Client, answered: Callable[[], bool]) -> None:
    give_up_s = time.monotonic() + _ANSWER_S
    while not answered():
        if client.loop(0.2) and not answered():
            raise ConnectionError("the connection was lost")
        if time.monotonic() > give_up_s:
            raise ConnectionError("it does not answer. Is it an MQTT port?")
