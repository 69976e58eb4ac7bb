"""The built-in broker's configuration, in the JSON form that nats-server reads."""

import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from monitor.service.ports import LOOPBACK
from monitor.service.settings import Listener
from monitor.sources.subscriber import MAX_BATCH_MESSAGES, REDELIVERY_S

# No site can be called this, since an id starts with a letter or digit.
SERVICE_USER = "_service"
MAX_QUEUE_BYTES = 10 * 1024**3
MAX_PACKET_BYTES = 1024**2
# nats-server would read these as wildcards or separators, which could widen a right.
_UNSAFE_IN_LEVEL = re.compile(r"[\s*>]")


class SiteLogin(NamedTuple):
    username: str
    password_hash: str
    publish: Sequence[str]
    subscribe: Sequence[str]


def render_config(
    folder: Path, listener: Listener, service_password: str, logins: Iterable[SiteLogin]
) -> str:
    mqtt: dict[str, Any] = {
        "host": listener.host,
        "port": listener.port,
        "ack_wait": f"{REDELIVERY_S}s",
        # Two batches, so that one is on its way while the other is being committed.
        "max_ack_pending": 2 * MAX_BATCH_MESSAGES,
    }
    if listener.certificate:
        mqtt["tls"] = {"cert_file": str(listener.certificate), "key_file": str(listener.key)}
    jetstream: dict[str, Any] = {"store_dir": str(folder), "max_file_store": MAX_QUEUE_BYTES}
    if listener.sync_always:
        jetstream["sync_interval"] = "always"
    users = [_user(SERVICE_USER, service_password)] + [
        _user(login.username, login.password_hash) | {"permissions": _permissions(login)}
        for login in logins
    ]
    config = {
        "server_name": "sunledger",
        # The native port cannot be turned off. No user may log in on it.
        "host": LOOPBACK,
        "port": -1,
        "max_payload": MAX_PACKET_BYTES,
        "log_file": str(folder / "broker.log"),
        "logfile_size_limit": 5_000_000,
        "logfile_max_num": 2,
        "jetstream": jetstream,
        "mqtt": mqtt,
        "authorization": {"users": users, "timeout": 10},
    }
    return json.dumps(config, indent=1, ensure_ascii=False)


def subjects_of(mqtt_filter: str) -> list[str]:
    """The NATS subjects that an MQTT filter covers; none if NATS cannot carry its topics."""
    if _UNSAFE_IN_LEVEL.search(mqtt_filter) or mqtt_filter.startswith("$"):
        return []
    tokens = [
        {"+": "*", "#": ">", "": "/"}.get(level) or level.replace(".", "//")
        for level in mqtt_filter.split("/")
    ]
    # In MQTT, a/# also covers a itself.
    parent = [".".join(tokens[:-1])] if tokens[-1] == ">" and len(tokens) > 1 else []
    return [".".join(tokens), *parent]


def _user(name: str, password: str) -> dict[str, Any]:
    return {"user": name, "password": password, "allowed_connection_types": ["MQTT"]}


def _permissions(login: SiteLogin) -> dict[str, Any]:
    def allow(filters: Sequence[str]) -> dict[str, list[str]]:
        subjects = [subject for each in filters for subject in subjects_of(each)]
        # An empty allow list would allow everything.
        return {"allow": subjects} if subjects else {"deny": [">"]}

    return {"publish": allow(login.publish), "subscribe": allow(login.subscribe)}
