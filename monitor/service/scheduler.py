"""Running the scheduled jobs, one after another."""

import logging
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime

from apscheduler.schedulers.background import BackgroundScheduler
from sqlalchemy.exc import OperationalError

from monitor.service.metrics import Metrics
from monitor.service.schedule import JOBS, jobs_of
from monitor.service.settings import Settings
from monitor.service.turns import Outcome, Turn, last_runs
from monitor.service.worker import Worker
from monitor.store.database import Store
from monitor.store.job_runs import record_end

log = logging.getLogger(__name__)


class Scheduler:
    def __init__(
        self, store: Store, settings: Settings, metrics: Metrics, clock: Callable[[], datetime]
    ) -> None:
        self._store, self._settings, self._metrics, self._clock = store, settings, metrics, clock
        self._worker = Worker(store)
        self._afresh: set[str] = set()
        self._timer = BackgroundScheduler(timezone=UTC)

    def start(self, afresh: bool) -> None:
        """With `afresh`, every job runs now, however lately it has."""
        self._started = self._clock()
        self._afresh = set(JOBS) if afresh else set()
        self._timer.add_job(
            self._tick,
            "interval",
            seconds=self._settings.tick_s,
            next_run_time=datetime.now(UTC),
            coalesce=True,
            misfire_grace_time=None,
        )
        self._timer.start()

    def stop(self) -> None:
        self._worker.close()
        if self._timer.running:
            self._timer.shutdown()

    def _tick(self) -> None:
        # The service reports a store that is away.
        with suppress(OperationalError):
            for job in jobs_of(self._settings):
                last = last_runs(self._store).get(job)
                since = self._started if job in self._afresh else None
                turn = Turn(job, self._clock(), self._settings.quiet, self._settings.cluster, since)
                outcome = self._worker.run(turn) if turn.is_due(last) else Outcome.NOT_DUE
                if outcome is Outcome.PUT_OFF:
                    # The later jobs rest on this one, and whoever runs it goes on to them.
                    break
                self._afresh.discard(job)
                if outcome is not Outcome.NOT_DUE:
                    self._note(turn, outcome)
        self._worker.retire_if_grown()

    def _note(self, turn: Turn, outcome: Outcome) -> None:
        self._metrics.job_ran(turn.job, outcome is Outcome.SUCCEEDED, turn.now)
        if outcome is Outcome.CRASHED:
            log.error("The process of the job '%s' was ended. Is memory short?", turn.job)
            # It waits for its next turn, or a job that always crashes would run all the time.
            with self._store.writing(()) as connection:
                record_end(connection, turn.job, turn.now, succeeded=False)
