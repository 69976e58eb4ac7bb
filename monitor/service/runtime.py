"""The running service: the parts that its roles need, started and stopped together."""

import gc
import logging
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from importlib.metadata import version

from filelock import FileLock, Timeout
from sqlalchemy.exc import DBAPIError

from monitor.model.errors import InputError
from monitor.service.broker import BuiltInBroker
from monitor.service.heartbeat import Heartbeat
from monitor.service.home_assistant import Announcer
from monitor.service.ingester import Ingester
from monitor.service.metrics import Metrics
from monitor.service.private_files import close_to_others
from monitor.service.scheduler import Scheduler
from monitor.service.settings import Listener, Role, Settings
from monitor.sources.broker_address import PASSWORD_VARIABLE, BrokerAddress
from monitor.store.database import Store
from monitor.store.processes import Process, latest_ingest, read_processes

log = logging.getLogger(__name__)

_TEND_EVERY_S = 0.25
_FIRST_CONNECTION_S = 10


def utc_now() -> datetime:
    return datetime.now(UTC)


class Service:
    def __init__(
        self, store: Store, settings: Settings, clock: Callable[[], datetime] = utc_now
    ) -> None:
        self.store, self.settings, self.clock = store, settings, clock
        self.metrics = Metrics(store, settings, clock, lambda: self.problem is None)
        self._broker: BuiltInBroker | None = None
        if isinstance(settings.broker, Listener):
            built_in = BuiltInBroker(store, settings.broker)
            self._broker = built_in if settings.runs_broker else None
            self.broker_address = built_in.address
        else:
            self.broker_address = settings.broker
        self._ingester: Ingester | None = None
        if Role.INGEST in settings.roles:
            self._ingester = Ingester(store, settings, self.broker_address, self.metrics, clock)
        self._heartbeat: Heartbeat | None = None
        self._announcer: Announcer | None = None
        self._broker_fault = ""
        if settings.home_assistant and isinstance(settings.broker, Listener) and not self._broker:
            log.warning("Home Assistant is told by a process with --role ingest, or with --broker")
        elif settings.home_assistant:
            self._announcer = Announcer(store, settings, self.broker_address)

    @property
    def problem(self) -> str | None:
        """Why one of its roles is not being done, or None when all are."""
        if self._heartbeat and (problem := self._heartbeat.store_problem):
            return problem
        if self._ingester and (problem := self._ingester.problem):
            return problem
        if self._broker and not self._broker.admits_sites:
            return "the broker is not yet letting devices in"
        return None

    def devices_broker(self) -> tuple[BrokerAddress, bool]:
        """Where devices publish, and whether that is the built-in broker.

        Only the built-in one is known to keep each site to its own topics.
        """
        if not self._ingester:
            with self.store.reading() as connection:
                ingest = latest_ingest(connection)
            if ingest and ingest.broker:
                return BrokerAddress.parse(ingest.broker), ingest.built_in_broker
        return self.broker_address, isinstance(self.settings.broker, Listener)

    @contextmanager
    def running(self) -> Iterator[None]:
        close_to_others(self.store.home)
        with ExitStack() as stack:
            if self.settings.is_whole or self._broker:
                stack.enter_context(self._only_service())
            if self._broker:
                stack.callback(self._broker.stop)
                self._broker.start()
            if self._ingester:
                self._ingester.start()
                stack.callback(self._ingester.stop)
                self._await_first_connection(self._ingester)
            process = self._describe()
            self._heartbeat = Heartbeat(self.store, process, lambda: self.problem, self.clock)
            self._heartbeat.start()
            stack.callback(self._heartbeat.stop)
            if Role.SCHEDULER in self.settings.roles:
                scheduler = Scheduler(self.store, self.settings, self.metrics, self.clock)
                stack.callback(scheduler.stop)
                scheduler.start(afresh=self.settings.is_whole and not self._has_peer(process))
            if self._announcer:
                self._announcer.start()
                stack.callback(self._announcer.stop)
            yield

    def tend_until(self, stop: threading.Event) -> None:
        """Supervise the broker and ingest. Call it from the thread that entered `running`."""
        # What start-up has loaded stays for good, so the collector need not look at it again.
        gc.freeze()
        while not stop.wait(_TEND_EVERY_S):
            self._tend()

    def _tend(self) -> None:
        if self._ingester and self._ingester.failure:
            raise self._ingester.failure
        if self._broker and self._ingester:
            try:
                self._broker.tend(self._ingester.subscribed)
            except DBAPIError:
                # The heartbeat reports a store that is away.
                return
            except OSError as error:
                if str(error) != self._broker_fault:
                    log.warning("Cannot update the broker just now: %s", error)
                self._broker_fault = str(error)

    def _await_first_connection(self, ingester: Ingester) -> None:
        """A broker that is away may come back; a refused password will not mend itself."""
        give_up_s = time.monotonic() + _FIRST_CONNECTION_S
        while self.problem and time.monotonic() < give_up_s:
            starting = ingester.starting
            if ingester.login_refused and not self._broker:
                raise InputError(
                    f"The broker at {self.broker_address} refused the login. Give the user as in "
                    f"mqtt://user@host, and the password in {PASSWORD_VARIABLE}."
                )
            if not starting and not self._broker:
                return
            self._tend()
            time.sleep(0.02)

    def _describe(self) -> Process:
        now = self.clock()
        return Process(
            host=socket.gethostname(),
            http_port=self.settings.http_port,
            roles=tuple(sorted(self.settings.roles)),
            share=self.settings.share if self._ingester else None,
            broker=str(self.broker_address) if self._ingester else None,
            built_in_broker=self._broker is not None,
            version=version("sunledger"),
            started=now,
            last_heartbeat=now,
            problem=None,
        )

    def _has_peer(self, own: Process) -> bool:
        """Whether another scheduler works on this store."""
        with self.store.reading() as connection:
            return any(
                Role.SCHEDULER in each.roles and each.is_alive(own.started)
                for each in read_processes(connection)
                if (each.host, each.http_port) != (own.host, own.http_port)
            )

    @contextmanager
    def _only_service(self) -> Iterator[None]:
        lock = FileLock(self.store.home / "serve.lock", mode=0o600)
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
