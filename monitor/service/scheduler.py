"""Running the scheduled jobs, one after another."""

from collections.abc import Callable
from datetime import UTC, datetime

from apscheduler.schedulers.background import BackgroundScheduler

from monitor.service.metrics import Metrics
from monitor.service.schedule import JOBS, jobs_of
from monitor.service.settings import Settings
from monitor.service.worker import Worker
from monitor.store.database import Store


class Scheduler:
    def __init__(
        self, store: Store, settings: Settings, metrics: Metrics, clock: Callable[[], datetime]
    ) -> None:
        self._settings, self._metrics, self._clock = settings, metrics, clock
        self._worker = Worker(store)
        self._last_runs: dict[str, datetime] = {}
        self._timer = BackgroundScheduler(timezone=UTC)

    def start(self) -> None:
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
        due = [name for name in jobs_of(self._settings) if self._is_due(name)]
        for name in due:
            now = self._last_runs[name] = self._clock()
            self._metrics.job_ran(name, self._worker.run(name, now, self._settings.quiet), now)
        if "assess" in due:
            # It may have loaded pvlib, which an idle service should not keep in memory.
            self._worker.retire()

    def _is_due(self, name: str) -> bool:
        # The distance either way, so that a clock set back does not stop the jobs.
        return (
            name not in self._last_runs or abs(self._clock() - self._last_runs[name]) >= JOBS[name]
        )
