"""The running service: broker, subscriber and scheduler, started and stopped together."""

import gc
import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime

from filelock import FileLock, Timeout
from sqlalchemy.exc import DBAPIError

from monitor.jobs.intake.ingest import Ingest, Message
from monitor.model.calendar import epoch_ms
from monitor.model.errors import InputError
from monitor.service.broker import BuiltInBroker
from monitor.service.home_assistant import Announcer, is_our_topic
from monitor.service.metrics import Metrics
from monitor.service.private_files import lasting_secret
from monitor.service.scheduler import Scheduler
from monitor.service.settings import Listener, Settings
from monitor.sources.broker_address import PASSWORD_VARIABLE
from monitor.sources.subscriber import Received, Subscriber
from monitor.store.database import Store

log = logging.getLogger(__name__)

# Ingest reports a locked store after this long, and goes on trying.
_INGEST_LOCK_WAIT_S = 2
_TEND_EVERY_S = 0.25
_FIRST_CONNECTION_S = 10


def utc_now() -> datetime:
    return datetime.now(UTC)


class Service:
    def __init__(
        self, store: Store, settings: Settings, clock: Callable[[], datetime] = utc_now
    ) -> None:
        self.store, self.clock = store, clock
        self.metrics = Metrics(store, settings, clock, lambda: self.problem is None)
        self._scheduler = Scheduler(store, settings, self.metrics, clock)
        self._broker: BuiltInBroker | None = None
        if isinstance(settings.broker, Listener):
            self._broker = BuiltInBroker(store, settings.broker)
            self.broker_address = self._broker.address
        else:
            self.broker_address = settings.broker
        self._subscriber: Subscriber | None = None
        self._announcer: Announcer | None = None
        if settings.home_assistant:
            self._announcer = Announcer(store, settings, self.broker_address)

    @property
    def problem(self) -> str | None:
        """Why readings are not being accepted, or None when they are."""
        if self._subscriber is None or not self._subscriber.accepting:
            return (self._subscriber and self._subscriber.problem) or "connecting to the broker"
        if self._broker and not self._broker.admits_sites:
            return "the broker is not yet letting devices in"
        return None

    @contextmanager
    def running(self) -> Iterator[None]:
        with ExitStack() as stack:
            stack.enter_context(self._only_service())
            if self._broker:
                stack.callback(self._broker.stop)
                self._broker.start()
            ingest_store = Store(
                self.store.home, _INGEST_LOCK_WAIT_S, database_url=self.store.database_url
            )
            stack.callback(ingest_store.close)
            # A secret, because whoever connects under our client id takes over our queue.
            client_id = "sun" + lasting_secret(self.store.home / "client-id")
            self._subscriber = Subscriber(
                self.broker_address,
                client_id,
                _Intake(ingest_store, self.metrics, self.clock, self._broker is not None),
                lambda: int(self.clock().timestamp() * 1000),
            )
            stack.callback(self._subscriber.stop)
            self._subscriber.start()
            self._await_first_connection(self._subscriber)
            stack.callback(self._scheduler.stop)
            self._scheduler.start()
            if self._announcer:
                self._announcer.start()
                stack.callback(self._announcer.stop)
            yield

    def tend_until(self, stop: threading.Event) -> None:
        """Supervise the broker. Call it from the thread that entered `running`."""
        # What start-up has loaded stays for good, so the collector need not look at it again.
        gc.freeze()
        while not stop.wait(_TEND_EVERY_S):
            self._tend()

    def _tend(self) -> None:
        if self._broker and self._subscriber:
            try:
                self._broker.tend(self._subscriber.subscribed)
            except (OSError, DBAPIError) as error:
                log.warning("Cannot update the broker just now: %s", getattr(error, "orig", error))

    def _await_first_connection(self, subscriber: Subscriber) -> None:
        """A broker that is away may come back; a refused password will not mend itself."""
        give_up_s = time.monotonic() + _FIRST_CONNECTION_S
        while self.problem and time.monotonic() < give_up_s:
            if subscriber.login_refused and not self._broker:
                raise InputError(
                    f"The broker at {self.broker_address} refused the login. Give the user as in "
                    f"mqtt://user@host, and the password in {PASSWORD_VARIABLE}."
                )
            if subscriber.problem and not self._broker:
                return
            self._tend()
            time.sleep(0.02)

    @contextmanager
    def _only_service(self) -> Iterator[None]:
        lock = FileLock(self.store.home / "serve.lock")
        try:
            lock.acquire(timeout=1)
        except Timeout:
            raise InputError(
                f"Sunledger is already serving {self.store.home}. Stop that one first, or set "
                "SUNLEDGER_HOME to another folder."
            ) from None
        try:
            yield
        finally:
            lock.release()


class _Intake:
    """Joins the subscriber to the ingest job."""

    def __init__(
        self, store: Store, metrics: Metrics, clock: Callable[[], datetime], own_broker: bool
    ) -> None:
        self._clock = clock
        self._ingest, self._metrics, self._own_broker = Ingest(store), metrics, own_broker

    def keep(self, batch: Sequence[Received]) -> None:
        if messages := [Message._make(each) for each in batch if not is_our_topic(each[0])]:
            self._metrics.count_messages(self._ingest.store_batch(messages))
            lag_ms = epoch_ms(self._clock()) - messages[0].arrival_ms
            self._metrics.ingest_lag.observe(max(lag_ms, 0) / 1000)

    def rest(self) -> None:
        # The readings are safe where they are, and metering files them too.
        with suppress(DBAPIError):
            self._ingest.rest()

    def filters(self) -> Sequence[str]:
        if self._own_broker:
            # Everything, so that a new site's first message never beats its subscription.
            return ["#"]
        self._ingest.refresh()
        return self._ingest.subscriptions

    def keepalives(self, first: bool) -> Sequence[tuple[str, bytes]]:
        self._ingest.refresh()
        return self._ingest.keepalives(first)
