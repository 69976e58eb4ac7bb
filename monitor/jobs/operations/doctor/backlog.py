"""Work that has waited too long, and work that failed."""

from datetime import datetime, timedelta

from monitor.jobs.operations.doctor.findings import (
    Finding,
    Outcome,
    counted,
    looked_at,
    quoted,
    some_sites,
    when,
)
from monitor.model.calendar import epoch_ms
from monitor.store import checkup
from monitor.store.database import Store
from monitor.store.failures import read_failures
from monitor.store.notices import read_targets

_METERED_WITHIN = timedelta(hours=1)
_SETTLED_WITHIN = timedelta(days=1)


def check_backlog(store: Store, now: datetime) -> Outcome:
    with store.reading() as connection:
        unmetered = checkup.sites_unmetered_since(connection, epoch_ms(now - _METERED_WITHIN))
        unsettled = checkup.sites_due_since(connection, epoch_ms(now - _SETTLED_WITHIN))
    cure = "Run `sunledger settle`. If a scheduler runs, its log says what holds it up."
    waiting = {
        "Readings have waited over an hour to be metered.": unmetered,
        "Settling has been due for over a day.": unsettled,
    }
    return looked_at(
        f"{counted(len({*unmetered, *unsettled}), 'site')} overdue for metering or settling.",
        (Finding(f"At {some_sites(ids)}", fault, cure) for fault, ids in waiting.items() if ids),
    )


def check_failures(store: Store) -> Outcome:
    with store.reading() as connection:
        failures = sorted(read_failures(connection), key=lambda each: each.failed, reverse=True)
        failing = [target for target in read_targets(connection) if target.failures]
    alike: dict[tuple[str, str], list[str]] = {}
    latest: dict[tuple[str, str], datetime] = {}
    for each in failures:
        alike.setdefault((each.job, each.error), []).append(each.site)
        latest.setdefault((each.job, each.error), each.failed)
    findings = [
        Finding(
            f"Job '{job}' at {some_sites(sorted(site_ids))}",
            f"It failed at {when(latest[job, error])}: {quoted(error)}",
            "Mend what that names; the log has more. The job is tried again by itself.",
        )
        for (job, error), site_ids in alike.items()
    ]
    findings += [
        Finding(
            f"Notification target {target.id}",
            f"{counted(target.failures, 'message')} in a row did not get through.",
            f"Try `sunledger notify test {target.id}`, or remove it and add it again.",
        )
        for target in failing
    ]
    count = len({each.site for each in failures})
    return looked_at(f"{counted(count, 'site')} at which a job's last run failed.", findings)
