"""Where a broker is and how to log in, and a paho client set up for it."""

import os
import secrets
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from monitor.model.errors import InputError

PASSWORD_VARIABLE = "SUNLEDGER_BROKER_PASSWORD"
KEEPALIVE_S = 60
_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}
_SCHEMES = {"mqtt": "mqtt", "tcp": "mqtt", "mqtts": "mqtts", "ssl": "mqtts", "tls": "mqtts"}


@dataclass(frozen=True)
class BrokerAddress:
    host: str
    port: int
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: bool = False
    ca_file: Path | None = None
    # Our own broker, reached over loopback: its certificate is trusted, whatever name it bears.
    own_certificate: bool = False

    @classmethod
    def parse(cls, url: str, ca_file: Path | None = None) -> "BrokerAddress":
        try:
            parts = urlsplit(url if "://" in url else f"mqtt://{url}")
            scheme, host, port = _SCHEMES[parts.scheme], parts.hostname, parts.port
        except (KeyError, ValueError):
            host = None
        if not host or parts.path.strip("/") or parts.query or parts.fragment:
            # The URL is not repeated, since it may hold a password.
            raise InputError(
                "--broker: write it like mqtt://host:1883 or mqtts://user:password@host:8883. "
                f"Percent-encode '/', '?' and '#' in a password, or put it in {PASSWORD_VARIABLE}."
            )
        if ca_file and scheme != "mqtts":
            raise InputError(
                "A CA file is only used with TLS: start the broker's URL with mqtts://."
            )
        return cls(
            host=host,
            port=port or _DEFAULT_PORTS[scheme],
            username=unquote(parts.username) if parts.username else None,
            password=unquote(parts.password or "") or os.environ.get(PASSWORD_VARIABLE),
            tls=scheme == "mqtts",
            ca_file=ca_file,
        )

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"

    def client(self, client_id: str = "", clean_session: bool = True) -> Client:
        """Not yet connected. It speaks MQTT 3.1.1, which every broker has."""
        client = Client(
            CallbackAPIVersion.VERSION2,
            client_id or f"sunledger{secrets.token_hex(7)}",
            clean_session,
        )
        if self.username:
            client.username_pw_set(self.username, self.password)
        if self.tls:
            client.tls_set_context(self._tls_context())
        return client

    def _tls_context(self) -> ssl.SSLContext:
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            raise InputError(
                f"{self.ca_file}: cannot be used as a CA file ({error.strerror}). "
                "Give a certificate in PEM form."
            ) from None
        if self.own_certificate:
            context.check_hostname = False
            context.verify_flags = ssl.VERIFY_X509_PARTIAL_CHAIN
        return context
