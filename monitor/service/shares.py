"""Each share's session on an existing broker, and moving a fleet to another number of shares.

The new sessions are opened first, and then a marker is published. What an old session holds
before the marker is stored, and what follows it is in the new sessions too, so the old one can
be ended. A move that is cut short is made again by the next process.
"""

import hashlib
import logging
import secrets
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import datetime

from monitor.jobs.intake.ingest import Ingest
from monitor.jobs.intake.roster import Roster
from monitor.model.calendar import epoch_ms
from monitor.model.errors import InputError
from monitor.model.share import Share, shares_of
from monitor.service.intake import HANDOVER_TOPIC, Intake
from monitor.service.lease import Lease
from monitor.service.metrics import Metrics
from monitor.service.private_files import lasting_secret
from monitor.sources.broker_address import BrokerAddress
from monitor.sources.broker_sessions import end_session, open_session, publish_once
from monitor.sources.subscriber import Received, Subscriber
from monitor.store.broker_sessions import (
    Sessions,
    add_sessions,
    delete_sessions,
    mark_opened,
    read_sessions,
)
from monitor.store.database import Store

log = logging.getLogger(__name__)

CLIENT_ID_FILE = "client-id"
# An old session misses the first marker if its queue was full, or the broker had lost it.
_MARKER_EVERY_S = 2


def lease_of(store: Store, share: Share) -> Lease:
    return Lease(store, f"ingest-{share.number}-of-{share.of}")


def client_id(secret: str, share: Share) -> str:
    """Secret, since whoever connects under it takes over the queue. Any broker takes 23 letters."""
    if share.of > 1:
        secret = hashlib.sha256(f"{secret} {share}".encode()).hexdigest()[:20]
    return f"sun{secret}"


@contextmanager
def others_kept_out(store: Store, share: Share) -> Iterator[None]:
    """Hold every share of every other division of the fleet, or refuse."""
    with store.reading() as connection:
        counts = {1, *read_sessions(connection)} - {share.of}
    with ExitStack() as held:
        for other in (each for count in sorted(counts) for each in shares_of(count)):
            lease = lease_of(store, other)
            held.callback(lease.release)
            if not lease.hold():
                raise InputError(
                    f"This process would take share {share} of the sites, but another takes "
                    f"share {other}. Stop every ingest process before changing the number of "
                    "shares. The broker keeps the messages meanwhile."
                )
        yield


class ShareSessions:
    """Use it in one process at a time, with the others kept out."""

    def __init__(
        self,
        store: Store,
        address: BrokerAddress,
        metrics: Metrics,
        clock: Callable[[], datetime],
        stop: threading.Event,
    ) -> None:
        self._store, self._address, self._metrics = store, address, metrics
        self._clock, self._stop = clock, stop

    def arrange(self, count: int) -> str:
        """Leave the broker with a session for each of so many shares. Gives their secret."""
        others = self._recorded(count)
        own = others.pop(count)
        # A lone process opens its session by connecting.
        if others or (count > 1 and not own.opened):
            for share in shares_of(count):
                roster = Roster(share)
                with self._store.reading() as connection:
                    roster.follow(connection)
                open_session(self._address, client_id(own.secret, share), roster.subscriptions)
            with self._store.writing(()) as connection:
                mark_opened(connection, count)
        if others:
            marker = secrets.token_hex(8).encode()
            publish_once(self._address, HANDOVER_TOPIC, marker)
            for old in others.values():
                log.info("Moving the fleet from %d shares to %d", old.share_count, count)
                for share in shares_of(old.share_count):
                    self._drain(client_id(old.secret, share), share, marker)
                with self._store.writing(()) as connection:
                    delete_sessions(connection, old.share_count)
            log.info("The old shares' queues are stored, and their sessions ended")
        return own.secret

    def _recorded(self, count: int) -> dict[int, Sessions]:
        """Sessions are recorded before they are opened, so that none is ever forgotten."""
        with self._store.reading() as connection:
            known = read_sessions(connection)
        if count in known:
            return known
        file, now_ms = self._store.home / CLIENT_ID_FILE, epoch_ms(self._clock())
        # A service that kept its id in that file alone may have left a queue.
        counts = {1, count} if file.exists() and not known else {count}
        with self._store.writing(()) as connection:
            for each in counts:
                add_sessions(connection, Sessions(each, lasting_secret(file), now_ms))
            return read_sessions(connection)

    def _drain(self, old_id: str, share: Share, marker: bytes) -> None:
        intake = _UpToMarker(Ingest(self._store, share), self._metrics, self._clock, marker)
        subscriber = Subscriber(self._address, old_id, intake, lambda: epoch_ms(self._clock()))
        subscriber.start()
        try:
            while not intake.reached.wait(_MARKER_EVERY_S):
                if self._stop.is_set():
                    raise InterruptedError("the service is stopping")
                publish_once(self._address, HANDOVER_TOPIC, marker)
        finally:
            subscriber.stop()
        end_session(self._address, old_id)


class _UpToMarker(Intake):
    def __init__(
        self, ingest: Ingest, metrics: Metrics, clock: Callable[[], datetime], marker: bytes
    ) -> None:
        super().__init__(ingest, metrics, clock, own_broker=False)
        self._marker = (HANDOVER_TOPIC, marker)
        self.reached = threading.Event()

    def keep(self, batch: Sequence[Received]) -> None:
        if self.reached.is_set():
            return
        end = next((place for place, each in enumerate(batch) if each[:2] == self._marker), None)
        super().keep(batch[:end])
        if end is not None:
            self.reached.set()
