"""Serving the pages beside the service."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn

from monitor.service.ports import is_loopback, listen, reachable
from monitor.service.runtime import Service
from monitor.service.settings import Settings
from monitor.web.app import build_app


@contextmanager
def serving(service: Service, settings: Settings) -> Iterator[str]:
    """Run the service and its web server, and give the address of the pages."""
    with listen(settings.http_host, settings.http_port, "http") as listener, service.running():
        app = build_app(service, loopback_only=is_loopback(settings.http_host))
        config = uvicorn.Config(
            app, log_config=None, access_log=False, server_header=False, timeout_graceful_shutdown=2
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


def _url(host: str, listener: socket.socket) -> str:
    host = reachable(host)
    return f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}/"
