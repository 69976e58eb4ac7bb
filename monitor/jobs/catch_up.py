"""Doing now, for one site, what the scheduler would get to later."""

from datetime import datetime

from monitor.jobs.billing.settle import settle
from monitor.jobs.performance.assess import assess_due
from monitor.jobs.returns.payback import report_payback
from monitor.store.database import Store


def catch_up(store: Store, site_id: str, now: datetime) -> None:
    """After a change of readings, prices or panels. A period that cannot be billed says why."""
    settle(store, now, [site_id])
    assess_due(store, now, [site_id])
    report_payback(store, site_id, now)
