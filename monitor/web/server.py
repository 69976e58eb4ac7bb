"""Serving the pages beside the service."""

import ipaddress
import re
import socket
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager

import uvicorn

from monitor.jobs.access.users import any_accounts
from monitor.model.errors import InputError
from monitor.model.heavy import heavy_calls_by
from monitor.service.aside import Aside
from monitor.service.ports import LOOPBACK, is_loopback, listen, reachable
from monitor.service.runtime import Service
from monitor.service.settings import Role, Settings
from monitor.web.app import build_app
from monitor.web.guard import Exposure

_ORIGIN = re.compile(r"https?://([A-Za-z0-9.-]+|\[[0-9A-Fa-f:]+\])(:[0-9]{1,5})?/?")


@contextmanager
def serving(
    service: Service,
    settings: Settings,
    public_url: str | None = None,
    trusted_proxies: Sequence[str] = (),
) -> Iterator[str]:
    """Run the service and its web server, and give the address of the pages."""
    exposure = Exposure(is_loopback(settings.http_host), public_url)
    _check_proxy(public_url, trusted_proxies)
    # The other roles show nothing but /healthz to the network until there is an account.
    exposed = Role.WEB in settings.roles and (public_url or not exposure.loopback_only)
    if exposed and not any_accounts(service.store):
        raise InputError(
            f"With no account, anybody who reached {public_url or settings.http_host} could read "
            "and change everything. First run `sunledger user add NAME --role admin`."
        )
    with (
        listen(settings.http_host, settings.http_port, "http") as listener,
        service.running(),
        closing(Aside()) as aside,
        heavy_calls_by(aside.run),
    ):
        config = uvicorn.Config(
            build_app(service, exposure),
            log_config=None,
            access_log=False,
            server_header=False,
            timeout_graceful_shutdown=2,
            forwarded_allow_ips=[*trusted_proxies] or [LOOPBACK, "::1"],
        )
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=([listener],), name="web", daemon=True)
        url = _url(settings.http_host, listener)
        thread.start()
        try:
            yield url
        finally:
            server.should_exit = True
            thread.join(timeout=5)


def _check_proxy(public_url: str | None, trusted_proxies: Sequence[str]) -> None:
    if public_url and not _ORIGIN.fullmatch(public_url):
        raise InputError("--public-url: write it like https://solar.example.org, with no path.")
    for proxy in trusted_proxies:
        try:
            ipaddress.ip_network(proxy)
        except ValueError:
            raise InputError(
                f"--trusted-proxy: '{proxy}' is not an IP address, or a network like 10.0.0.0/24."
            ) from None


def _url(host: str, listener: socket.socket) -> str:
    host = reachable(host)
    return f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}/"
