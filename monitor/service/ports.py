"""Claiming the ports that the service listens on."""

import errno
import ipaddress
import os
import socket

from monitor.model.errors import InputError

LOOPBACK = "127.0.0.1"


def listen(host: str, port: int, flag: str, cure: str = "") -> socket.socket:
    """A listening socket, or an error that names `--<flag>-port` or `--<flag>-host`."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    listener = socket.socket(family)
    try:
        if os.name == "posix":
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind((host, port))
        listener.listen()
    except OSError as error:
        listener.close()
        if error.errno in (errno.EADDRINUSE, errno.EACCES):
            state = "is taken" if error.errno == errno.EADDRINUSE else "needs more privilege"
            raise InputError(
                f"Port {port} on {host} {state}. Choose another with --{flag}-port.{cure}"
            ) from None
        raise InputError(
            f"Cannot listen on '{host}': {error.strerror}. Give --{flag}-host an address of this "
            "machine, or 0.0.0.0 for all of them."
        ) from None
    return listener


def free_port(preferred: int = 0) -> int:
    """The preferred loopback port if it is free, else any."""
    try:
        listener = listen(LOOPBACK, preferred, "")
    except InputError:
        listener = listen(LOOPBACK, 0, "")
    with listener:
        return int(listener.getsockname()[1])


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def reachable(host: str) -> str:
    """The address by which this machine reaches a listener bound to `host`."""
    return {"0.0.0.0": LOOPBACK, "::": "::1"}.get(host, host)
