"""Whether this machine's clock is right, judged without asking any time server."""

import ctypes
import sys
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta

from monitor.jobs.operations.doctor.devices import SILENT_AFTER, Fleet, device_place
from monitor.jobs.operations.doctor.findings import (
    Finding,
    Outcome,
    Status,
    counted,
    duration,
    looked_at,
    not_checked,
    when,
)
from monitor.model.calendar import epoch_ms
from monitor.model.readings import ReadingFlag
from monitor.sources.devices.clock import CLOCK_SET_FROM_MS
from monitor.sources.devices.outcomes import FUTURE
from monitor.store import checkup
from monitor.store.database import Store

TOLERANCE = timedelta(minutes=1)
# Fewer could share one mistake, such as one household's time zone.
_FEWEST_WITNESS_SITES = 3
_HERE = "This machine's clock"
_SET_IT = "Set it, and keep it set: `timedatectl set-ntp true`."
# From <sys/timex.h>. The buffer is larger than its struct on any machine.
_TIME_ERROR, _TIMEX_BYTES = 5, 512


def kernel_is_synchronised() -> bool | None:
    """None where it cannot be read."""
    if sys.platform != "linux":
        return None
    # With every field zero, the call only reads.
    state = ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(_TIMEX_BYTES))
    return None if state < 0 else bool(state != _TIME_ERROR)


def check_time_service() -> Outcome:
    synchronised = kernel_is_synchronised()
    if synchronised is None:
        return not_checked("This system does not say whether its clock is synchronised.")
    if synchronised:
        return looked_at("The system says that its clock is synchronised.")
    fault = "No time service keeps it, unless the host of a virtual machine does."
    return looked_at(
        "The system does not say that its clock is synchronised.",
        [Finding(_HERE, fault, _SET_IT, Status.WARNING)],
    )


def check_clock(store: Store, fleet: Fleet, clock: Callable[[], datetime]) -> Outcome:
    since_ms = epoch_ms(clock() - SILENT_AFTER)
    findings: list[Finding] = []
    with store.reading() as connection:
        posted_ms = checkup.latest_posting_ms(connection) or 0
        far_ahead = checkup.devices_rejected_as(connection, FUTURE, since_ms)
        if store.database_url:
            findings += _against_server(clock(), checkup.server_time(connection), clock())
    arrivals_ms = [heard.arrival_ms for heard in fleet.devices.values() if heard]
    latest_ms = max([posted_ms, *fleet.changed_ms.values(), *arrivals_ms])
    if latest_ms > epoch_ms(clock() + TOLERANCE):
        fault = (
            f"It says {when(clock())}, but the store was written at {when(latest_ms)}. It is "
            "behind, or the writer's was ahead."
        )
        findings.append(Finding(_HERE, fault, _SET_IT))
    wrong = dict(_wrong_clocks(fleet, since_ms))
    for device, last_ms in far_ahead.items():
        wrong[device] = f"was so far ahead at {when(last_ms)} that its message was rejected"
    timed = wrong.keys() | {
        device
        for device, heard in fleet.devices.items()
        if heard and heard.arrival_ms >= since_ms and not heard.flags & ReadingFlag.TIMED_ON_ARRIVAL
    }
    findings += _against_devices(wrong, len(timed))
    witnesses = [
        *(["the database server's"] if store.database_url else []),
        *(["the times in the store"] if latest_ms else []),
        *([f"those of {counted(len(timed), 'device')}"] if timed else []),
    ]
    if not witnesses:
        return not_checked("There is nothing to compare the clock with yet.")
    return looked_at(f"Compared with {', and '.join(witnesses)}.", findings)


def _against_server(before: datetime, theirs: datetime, after: datetime) -> Iterator[Finding]:
    if not before - TOLERANCE <= theirs <= after + TOLERANCE:
        side = "behind" if theirs > after else "ahead of"
        fault = f"It is {duration(theirs - after)} {side} the database server's."
        yield Finding(_HERE, fault, f"Find out which is wrong. {_SET_IT}")


def _wrong_clocks(fleet: Fleet, since_ms: int) -> Iterator[tuple[tuple[str, str], str]]:
    for device, heard in fleet.devices.items():
        if not (heard and heard.arrival_ms >= since_ms and heard.flags & ReadingFlag.CLOCK_WRONG):
            continue
        if (heard.stated_ms or 0) < CLOCK_SET_FROM_MS:
            yield device, "is not set, or cannot be read"
        else:
            skew = timedelta(milliseconds=(heard.stated_ms or 0) - heard.time_ms)
            yield device, f"is {duration(skew)} {'ahead' if skew > timedelta(0) else 'behind'}"


def _against_devices(wrong: dict[tuple[str, str], str], timed_count: int) -> Iterator[Finding]:
    site_count = len({site_id for site_id, _ in wrong})
    if site_count >= _FEWEST_WITNESS_SITES and len(wrong) > timed_count / 2:
        fault = f"{len(wrong):,} of the {timed_count:,} devices that state a time disagree with it."
        yield Finding(_HERE, fault, _SET_IT)
    for device, fault in sorted(wrong.items()):
        cure = "Check its time zone and time server, and this machine's clock."
        yield Finding(device_place(*device), f"Its clock {fault}.", cure)
