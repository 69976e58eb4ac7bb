"""The ingest role: holding a share of the fleet, and subscribing while it does."""

import logging
import threading
from collections.abc import Callable
from datetime import datetime

from sqlalchemy.exc import DBAPIError

from monitor.jobs.intake.ingest import Ingest
from monitor.model.calendar import epoch_ms
from monitor.model.errors import InputError
from monitor.service.intake import HANDOVER_TOPIC, Intake
from monitor.service.metrics import Metrics
from monitor.service.private_files import lasting_secret
from monitor.service.settings import Settings
from monitor.service.shares import (
    CLIENT_ID_FILE,
    ShareSessions,
    client_id,
    lease_of,
    others_kept_out,
)
from monitor.sources.broker_address import BrokerAddress
from monitor.sources.broker_login import LoginRefusedError
from monitor.sources.subscriber import Subscriber
from monitor.store.broker_sessions import read_sessions
from monitor.store.database import Store

log = logging.getLogger(__name__)

# Ingest reports a locked store after this long, and goes on trying.
_LOCK_WAIT_S = 2
_LOOK_EVERY_S = 1
_CONNECTING = "connecting to the broker"
_ARRANGING = (
    "arranging the shares' sessions on the broker. If this lasts, check that its user may "
    f"publish to {HANDOVER_TOPIC}"
)


class Ingester:
    def __init__(
        self,
        store: Store,
        settings: Settings,
        address: BrokerAddress,
        metrics: Metrics,
        clock: Callable[[], datetime],
    ) -> None:
        self._store, self._address, self._metrics, self._clock = store, address, metrics, clock
        self._share, self._own_broker = settings.share, settings.runs_broker
        self._subscriber: Subscriber | None = None
        self._client_id: str | None = None
        # Why there is no subscriber. None while we stand by.
        self._waiting: str | None = _CONNECTING
        self._login_refused = False
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="ingest", daemon=True)
        # What ended it for good.
        self.failure: Exception | None = None

    @property
    def problem(self) -> str | None:
        if subscriber := self._subscriber:
            return None if subscriber.accepting else subscriber.problem or _CONNECTING
        return self._waiting

    @property
    def starting(self) -> bool:
        """It has neither succeeded nor met an obstacle yet."""
        return self.problem in (_CONNECTING, _ARRANGING)

    @property
    def subscribed(self) -> bool:
        subscriber = self._subscriber
        return subscriber is not None and subscriber.subscribed

    @property
    def login_refused(self) -> bool:
        subscriber = self._subscriber
        return subscriber.login_refused if subscriber else self._login_refused

    def start(self) -> None:
        usual = self._store
        self._store = Store(usual.home, _LOCK_WAIT_S, database_url=usual.database_url)
        self._lease = lease_of(self._store, self._share)
        self._thread.start()

    def stop(self) -> None:
        self._stop.set()
        self._thread.join(timeout=10)

    def _run(self) -> None:
        try:
            while not self._stop.is_set():
                self._look()
                self._stop.wait(_LOOK_EVERY_S)
        except Exception as error:
            self.failure = error
        finally:
            self._stand_down()
            self._lease.release()
            self._store.close()

    def _look(self) -> None:
        try:
            if self._subscriber is None:
                self._join()
            elif not self._lease.hold():
                self._stand_down()
        except DBAPIError as error:
            # A subscriber carries on, and acknowledges nothing that it cannot store.
            reason = str(error.orig).strip().partition("\n")[0]
            self._waiting = f"cannot store readings: {reason}"
        except InterruptedError:
            return
        except OSError as error:
            self._login_refused = isinstance(error, LoginRefusedError)
            problem = f"cannot use the broker at {self._address}: {error}"
            if problem != self._waiting:
                log.warning("Ingest is waiting: %s", problem)
            self._waiting = problem

    def _join(self) -> None:
        # One at a time, so that nobody takes a share while the fleet is being divided anew.
        with self._store.only_one("ingest-joining") as alone:
            if not alone:
                return
            self._client_id = self._client_id or self._first_client_id()
            self._check_division()
            held = self._lease.hold()
        if not held:
            if self._waiting:
                log.info("Another process takes share %s, so this one stands by", self._share)
            self._waiting = None
            return
        if not self._waiting:
            log.info("This process now takes share %s", self._share)
        self._waiting = _CONNECTING
        ingest = Ingest(self._store, self._share)
        intake = Intake(ingest, self._metrics, self._clock, self._own_broker)
        self._subscriber = Subscriber(
            self._address, self._client_id, intake, lambda: epoch_ms(self._clock())
        )
        self._subscriber.start()

    def _first_client_id(self) -> str:
        with others_kept_out(self._store, self._share):
            if self._own_broker:
                # Its queue is in the home folder too.
                return client_id(lasting_secret(self._store.home / CLIENT_ID_FILE), self._share)
            if self._waiting == _CONNECTING:
                self._waiting = _ARRANGING
            sessions = ShareSessions(
                self._store, self._address, self._metrics, self._clock, self._stop
            )
            return client_id(sessions.arrange(self._share.of), self._share)

    def _check_division(self) -> None:
        """A process that stood by meanwhile must not open its old session again."""
        with self._store.reading() as connection:
            counts = read_sessions(connection).keys()
        if not self._own_broker and (others := counts - {self._share.of}):
            raise InputError(
                f"The fleet now has {max(others)} shares, so there is no share {self._share}. "
                "Start this process again with another --share."
            )

    def _stand_down(self) -> None:
        self._waiting = _CONNECTING
        subscriber, self._subscriber = self._subscriber, None
        if subscriber:
            subscriber.stop()
