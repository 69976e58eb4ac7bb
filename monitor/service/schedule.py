"""The scheduled jobs. Each finds its own work in the store, so a missed run catches up."""

import logging
from datetime import datetime, timedelta

from monitor.service.settings import Settings
from monitor.store.database import Store
from monitor.store.failures import SiteFailure, read_failures

log = logging.getLogger(__name__)

# In the order in which they run, with the least time between two runs.
JOBS = {
    "meter": timedelta(0),
    "settle": timedelta(0),
    "assess": timedelta(hours=1),
    "notify": timedelta(minutes=5),
    "recurring_costs": timedelta(hours=1),
    "forecast": timedelta(0),
    "snapshot": timedelta(0),
    "summary": timedelta(hours=1),
    "thin": timedelta(days=1),
}


def jobs_of(settings: Settings) -> list[str]:
    snapshots_are_read = settings.site_metrics or settings.home_assistant
    return [name for name in JOBS if name != "snapshot" or snapshots_are_read]


class _Errors(logging.Handler):
    seen = False

    def emit(self, record: logging.LogRecord) -> None:
        self.seen = True


def run_job(
    name: str, store: Store, now: datetime, quiet: timedelta, cluster: str | None = None
) -> bool:
    """Whether it succeeded for every site.

    A job goes on past a site that fails, and returns that failure, records it or logs it.
    """
    earlier = set(_failures(store, name))
    errors, jobs_log = _Errors(logging.ERROR), logging.getLogger("monitor.jobs")
    jobs_log.addHandler(errors)
    try:
        returned = _returns_failures(name, store, now, quiet, cluster)
    finally:
        jobs_log.removeHandler(errors)
    if recorded := [each for each in _failures(store, name) if each not in earlier]:
        first = recorded[0]
        message = "The job '%s' failed at %d of the sites, first at '%s': %s"
        log.warning(message, name, len(recorded), first.site, first.error)
    return not (returned or recorded or errors.seen)


def _failures(store: Store, job: str) -> list[SiteFailure]:
    with store.reading() as connection:
        return read_failures(connection, job)


def _returns_failures(
    name: str, store: Store, now: datetime, quiet: timedelta, cluster: str | None
) -> bool:
    """Imports are here so that the service's own process never loads the numerical libraries."""
    match name:
        case "meter":
            from monitor.jobs.intake.meter import meter_pending

            return bool(meter_pending(store, now, cluster=cluster))
        case "settle":
            from monitor.jobs.billing.settle import settle_due

            return any(each.error for each in settle_due(store, now, quiet, cluster=cluster))
        case "assess":
            from monitor.jobs.performance.assess import assess_due

            return bool(assess_due(store, now, cluster=cluster).failures)
        case "notify":
            from monitor.jobs.performance.notify import send_notifications

            return bool(send_notifications(store, now).failed)
        case "snapshot":
            from monitor.jobs.usage.snapshot import take_snapshots

            return bool(take_snapshots(store, now))
        case "summary":
            from monitor.jobs.billing.monthly_summary import send_summaries

            return bool(send_summaries(store, now))
        case "recurring_costs":
            from monitor.jobs.billing.recurring import post_recurring_costs

            post_recurring_costs(store, now)
        case "forecast":
            from monitor.jobs.returns.payback import forecast_due

            forecast_due(store, now, cluster=cluster)
        case "thin":
            from monitor.jobs.intake.thin import thin_readings

            thin_readings(store, now, cluster=cluster)
    return False
