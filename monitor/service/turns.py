"""Taking turns at a job with any other scheduler on the same store.

The lock is held by the process that does the work, so neither outlives the other.
"""

import logging
from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import StrEnum, auto

from sqlalchemy.exc import OperationalError

from monitor.model.errors import InputError
from monitor.service.schedule import JOBS, run_job
from monitor.store.database import Store
from monitor.store.job_runs import JobRun, read_job_runs, record_end, record_start

log = logging.getLogger(__name__)

# Most runs of the frequent jobs find no work, and should not write to an SD card to say so.
_RECORD_EVERY = timedelta(minutes=5)


class Outcome(StrEnum):
    SUCCEEDED = auto()
    FAILED = auto()
    # The job's process ended under it.
    CRASHED = auto()
    # Another scheduler has just run it.
    NOT_DUE = auto()
    # Another scheduler is running it, or ours is stopping.
    PUT_OFF = auto()


@dataclass(frozen=True)
class Turn:
    job: str
    now: datetime
    quiet: timedelta
    cluster: str | None = None
    # A run that started before this does not count.
    since: datetime | None = None

    def is_due(self, last: JobRun | None) -> bool:
        """A run that has not ended is either going on, under the lock, or was cut short."""
        if last is None or not last.ended or (self.since and last.last_start < self.since):
            return True
        # The distance either way, so that a clock set back does not stop the jobs.
        return abs(self.now - last.last_start) >= JOBS[self.job]


def last_runs(store: Store) -> dict[str, JobRun]:
    with store.reading() as connection:
        return {run.job: run for run in read_job_runs(connection)}


def take_turn(store: Store, turn: Turn) -> Outcome:
    """If the store goes away it raises OperationalError, and the job stays due."""
    with store.only_one(f"job-{turn.job}") as alone:
        if not alone:
            return Outcome.PUT_OFF
        last = last_runs(store).get(turn.job)
        if not turn.is_due(last):
            return Outcome.NOT_DUE
        recorded = _is_news(turn, last)
        if recorded:
            with store.writing(()) as connection:
                record_start(connection, turn.job, turn.now)
        log.debug("The job '%s' starts", turn.job)
        succeeded = _run(store, turn)
        log.debug("The job '%s' %s", turn.job, "is done" if succeeded else "had failures")
        if recorded:
            with store.writing(()) as connection:
                record_end(connection, turn.job, turn.now, succeeded)
        return Outcome.SUCCEEDED if succeeded else Outcome.FAILED


def _is_news(turn: Turn, last: JobRun | None) -> bool:
    if JOBS[turn.job] or last is None or last.last_success != last.last_start:
        return True
    return abs(turn.now - last.last_start) >= _RECORD_EVERY


def _run(store: Store, turn: Turn) -> bool:
    try:
        return run_job(turn.job, store, turn.now, turn.quiet, turn.cluster)
    except OperationalError:
        raise
    except InputError as error:
        log.error("The job '%s' failed, and will be tried again: %s", turn.job, error)
    except Exception:
        log.exception("The job '%s' failed, and will be tried again", turn.job)
    return False
