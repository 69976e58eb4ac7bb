"""The scheduled jobs. Each finds its own work in the store, so a missed run catches up."""

from datetime import datetime, timedelta

from monitor.store.database import Store

# In the order in which they run, with the least time between two runs.
JOBS = {
    "meter": timedelta(0),
    "settle": timedelta(0),
    "assess": timedelta(hours=1),
    "notify": timedelta(minutes=5),
    "recurring_costs": timedelta(hours=1),
    "forecast": timedelta(0),
    "thin": timedelta(days=1),
}


def run_job(name: str, store: Store, now: datetime, quiet: timedelta) -> None:
    """Imports are here so that the service's own process never loads the numerical libraries."""
    if name == "meter":
        from monitor.jobs.meter import meter_pending

        meter_pending(store, now)
    elif name == "settle":
        from monitor.jobs.settle import settle_due

        settle_due(store, now, quiet)
    elif name == "assess":
        from monitor.jobs.assess import assess_due

        assess_due(store, now)
    elif name == "notify":
        from monitor.jobs.notify import send_notifications

        send_notifications(store, now)
    elif name == "recurring_costs":
        from monitor.jobs.recurring import post_recurring_costs

        post_recurring_costs(store, now)
    elif name == "forecast":
        from monitor.jobs.payback import forecast_due

        forecast_due(store, now)
    else:
        from monitor.jobs.thin import thin_readings

        thin_readings(store, now)
