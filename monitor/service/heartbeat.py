"""Watching the store, and keeping this process's record in it."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

from sqlalchemy.exc import DBAPIError

from monitor.model.share import Share
from monitor.store.counters import SITES_CHANGED, read_counter
from monitor.store.database import Store
from monitor.store.processes import (
    HEARTBEAT_EVERY,
    Process,
    mark_stopped,
    save_process,
    unserved_shares,
)

log = logging.getLogger(__name__)

_LOOK_EVERY_S = 2
_LOCK_WAIT_S = 2
# A network that has gone gives no error for a minute.
_UNANSWERED_S = 20
# A problem that comes and goes must not become a stream of writes.
_CHANGE_AT_MOST_EVERY_S = 10


class Heartbeat:
    def __init__(
        self,
        store: Store,
        process: Process,
        problem: Callable[[], str | None],
        clock: Callable[[], datetime],
    ) -> None:
        # Its own, so that a locked store does not hold up starting or stopping.
        self._store = Store(store.home, _LOCK_WAIT_S, database_url=store.database_url)
        self._process, self._problem, self._clock = process, problem, clock
        self._outage: str | None = None
        self._answered_s = time.monotonic()
        self._saved_s: float | None = None
        self._unserved: list[Share] = []
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="heartbeat", daemon=True)

    @property
    def store_problem(self) -> str | None:
        if not self._outage and time.monotonic() - self._answered_s > _UNANSWERED_S:
            return "cannot reach the store: it does not answer"
        return self._outage

    def start(self) -> None:
        self._look()
        self._thread.start()

    def stop(self) -> None:
        self._stop.set()
        self._thread.join(timeout=5)

    def _run(self) -> None:
        while not self._stop.wait(_LOOK_EVERY_S):
            self._look()
        with suppress(DBAPIError), self._store.writing(()) as connection:
            mark_stopped(connection, self._process)
        self._store.close()

    def _look(self) -> None:
        try:
            with self._store.reading() as connection:
                read_counter(connection, SITES_CHANGED)
        except DBAPIError as error:
            reason = str(error.orig).strip().partition("\n")[0]
            if not self._outage:
                log.warning("Cannot reach %s, and waiting for it: %s", self._store.place, reason)
            # Without the reason, which names hosts and users: anybody may ask /healthz.
            self._outage = "cannot reach the store"
            return
        if self._outage:
            log.info("The store is back")
        self._outage, self._answered_s = None, time.monotonic()
        # If it is locked or full, the next look tries again.
        with suppress(DBAPIError):
            self._beat()

    def _beat(self) -> None:
        problem, now = self._problem(), self._clock()
        changed = problem != self._process.problem
        every_s = _CHANGE_AT_MOST_EVERY_S if changed else HEARTBEAT_EVERY.total_seconds()
        if self._saved_s is not None and time.monotonic() - self._saved_s < every_s:
            return
        process = replace(self._process, last_heartbeat=now, problem=problem)
        with self._store.writing(()) as connection:
            save_process(connection, process)
            # At first the others may be starting too.
            settled = now - process.started >= HEARTBEAT_EVERY
            unserved = unserved_shares(connection, now) if settled else []
        if unserved and unserved != self._unserved:
            shares = ", ".join(map(str, unserved))
            log.warning("No ingest process takes share %s. Its readings wait meanwhile", shares)
        self._process, self._saved_s, self._unserved = process, time.monotonic(), unserved
