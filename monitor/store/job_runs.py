"""When each scheduled job last ran, in whichever scheduler."""

from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection, select, update

from monitor.model.calendar import epoch_ms, instant_of
from monitor.store.dialects import upsert
from monitor.store.tables.processes import job_runs

_ALL = select(job_runs).order_by(job_runs.c.job)


@dataclass(frozen=True)
class JobRun:
    """A job that runs at every look is recorded only every five minutes while all goes well."""

    job: str
    last_start: datetime
    # The start of the last run with no failure.
    last_success: datetime | None
    # False while the last run goes on, and if it was cut short.
    ended: bool


def read_job_runs(connection: Connection) -> list[JobRun]:
    return [
        JobRun(
            row.job,
            instant_of(row.start_ms),
            None if row.success_ms is None else instant_of(row.success_ms),
            row.ended,
        )
        for row in connection.execute(_ALL)
    ]


def record_start(connection: Connection, job: str, now: datetime) -> None:
    values = {"start_ms": epoch_ms(now), "ended": False}
    insert = upsert(connection, job_runs).values(job=job, **values)
    connection.execute(insert.on_conflict_do_update(index_elements=["job"], set_=values))


def record_end(connection: Connection, job: str, started: datetime, succeeded: bool) -> None:
    """Nothing changes if another run has started since."""
    own = update(job_runs).filter_by(job=job, start_ms=epoch_ms(started)).values(ended=True)
    connection.execute(own.values(success_ms=epoch_ms(started)) if succeeded else own)
