"""Running every check. None can stop another."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from pathlib import Path

from monitor.jobs.operations.doctor import backlog, clocks, devices, service, storage, tariffs
from monitor.jobs.operations.doctor.findings import (
    Finding,
    Outcome,
    Status,
    not_checked,
    quoted,
)
from monitor.model.errors import InputError
from monitor.sources.broker_address import BrokerAddress
from monitor.store.database import Store
from monitor.store.outages import describe_outage

log = logging.getLogger(__name__)

_LOCK_WAIT_S = 10


@dataclass(frozen=True)
class Check:
    name: str
    status: Status
    summary: str
    # The first few of `finding_count`, problems before warnings.
    findings: tuple[Finding, ...]
    finding_count: int


@dataclass(frozen=True)
class Diagnosis:
    # No check found a problem.
    healthy: bool
    checks: tuple[Check, ...]


def examine(
    home: Path,
    database_url: str,
    broker: BrokerAddress | Callable[[Store], BrokerAddress],
    clock: Callable[[], datetime],
    full: bool = False,
) -> Diagnosis:
    """`broker` is an existing one, or finds the built-in one and raises InputError if it cannot."""
    opened: list[Store] = []

    def open_store() -> Outcome:
        opened.append(Store(home, _LOCK_WAIT_S, database_url=database_url))
        return storage.check_store(opened[0])

    def store() -> Store:
        if not opened:
            raise _NoStoreError
        return opened[0]

    def check_broker() -> Outcome:
        if isinstance(broker, BrokerAddress):
            return service.check_broker(broker)
        return service.check_built_in_broker(store(), broker, clock())

    fleet = cache(lambda: devices.read_fleet(store(), clock()))
    checks: dict[str, Callable[[], Outcome]] = {
        "integrity": lambda: storage.check_integrity(store(), full),
        "disk": lambda: storage.check_disk(home, bool(database_url)),
        "secrets": lambda: storage.check_secrets(home),
        "broker": check_broker,
        "service": lambda: service.check_service(store(), fleet(), clock()),
        "jobs": lambda: service.check_jobs(store(), clock()),
        "failures": lambda: backlog.check_failures(store()),
        "backlog": lambda: backlog.check_backlog(store(), clock()),
        "clock": lambda: clocks.check_clock(store(), fleet(), clock),
        "time_service": clocks.check_time_service,
        "devices": lambda: devices.check_devices(fleet(), clock()),
        "tariffs": lambda: tariffs.check_tariffs(store(), fleet(), clock()),
    }
    place = "The store in SUNLEDGER_DATABASE_URL" if database_url else f"The store in {home}"
    outcomes = {"store": _attempt(open_store, place, Status.PROBLEM)}
    for name, check in checks.items():
        outcomes[name] = _attempt(check, f"The check '{name}'", Status.NOT_CHECKED)
    for each in opened:
        each.close()
    found = (finding for outcome in outcomes.values() for finding in outcome.findings)
    return Diagnosis(
        all(finding.severity is not Status.PROBLEM for finding in found),
        tuple(Check(name, **vars(outcome)) for name, outcome in outcomes.items()),
    )


class _NoStoreError(Exception):
    pass


def _attempt(check: Callable[[], Outcome], place: str, status_if_broken: Status) -> Outcome:
    try:
        return check()
    except _NoStoreError:
        return not_checked("The store cannot be opened.")
    except Exception as error:
        log.debug("%s could not be examined", place, exc_info=True)
        finding = Finding(place, *_fault_and_cure(error))
        return Outcome(status_if_broken, "It could not be examined.", (finding,), 1)


def _fault_and_cure(error: Exception) -> tuple[str, str]:
    if isinstance(error, InputError):
        return str(error), "Do that, and run `sunledger doctor` again."
    if outage := describe_outage(error):
        fault, _, cure = outage.rpartition(" Check that ")
        return fault[0].upper() + fault[1:], f"Check that {cure}"
    return (
        f"{type(error).__name__}: {quoted(getattr(error, 'orig', error))}",
        "If the store is damaged, use `sunledger restore`. SUNLEDGER_LOG_LEVEL=debug shows more.",
    )
