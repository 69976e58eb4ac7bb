"""Making sure that no service is running on a store."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime
from pathlib import Path

from filelock import FileLock, Timeout
from sqlalchemy import Connection

from monitor.model.errors import InputError
from monitor.store.dialects import is_postgresql
from monitor.store.processes import SILENT_AFTER, Process, read_processes


@contextmanager
def without_service(home: Path) -> Iterator[None]:
    """None can start on this home folder meanwhile."""
    with ExitStack() as held:
        try:
            held.enter_context(FileLock(home / "serve.lock", timeout=0, mode=0o600))
        except Timeout:
            raise InputError(
                f"Sunledger is serving {home}. Stop it first. Nothing was changed."
            ) from None
        yield


def refuse_if_served(connection: Connection, place: str, now: datetime) -> None:
    """Call it within `without_service`. Other processes show only by their heartbeats."""
    living = [each for each in read_processes(connection) if each.is_alive(now)]
    if not is_postgresql(connection):
        # These would hold the home folder's lock, which we have: they were killed.
        living = [p for p in living if not (p.built_in_broker or _is_whole(p))]
    if living:
        where = ", ".join(f"{each.host} (port {each.http_port})" for each in living[:5])
        raise InputError(
            f"Sunledger is serving {place}, on {where}. Stop it first. One that was killed counts "
            f"as stopped within {SILENT_AFTER.seconds // 60} minutes. Nothing was changed."
        )


def _is_whole(process: Process) -> bool:
    takes_all = process.share is not None and process.share.of == 1
    return takes_all and {"scheduler", "web"} <= set(process.roles)
