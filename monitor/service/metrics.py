"""Prometheus metrics. A scrape reads stored totals and computes nothing."""

from collections.abc import Callable, Mapping
from datetime import datetime

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    generate_latest,
)

from monitor.jobs.intake.ingest import OUTCOMES
from monitor.service.schedule import jobs_of
from monitor.service.settings import Role, Settings
from monitor.service.site_metrics import render_sites
from monitor.store.database import Store
from monitor.store.job_runs import read_job_runs
from monitor.store.processes import unserved_shares

_LAG_BUCKETS_S = (0.01, 0.05, 0.25, 1, 5, 30, 300)


class Metrics:
    def __init__(
        self,
        store: Store,
        settings: Settings,
        clock: Callable[[], datetime],
        accepting: Callable[[], bool],
    ) -> None:
        self._store, self._clock = store, clock
        self._per_site = settings.site_metrics and Role.WEB in settings.roles
        self._jobs = jobs_of(settings) if Role.SCHEDULER in settings.roles else []
        self._successes: dict[str, datetime] = {}
        self._registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        of_ingest = registry if Role.INGEST in settings.roles else None
        Gauge(
            "sunledger_accepting_readings", "1 while readings are being stored.", registry=of_ingest
        ).set_function(accepting)
        self.ingest_lag = Histogram(
            "sunledger_ingest_lag_seconds",
            "From the arrival of a batch's first message to its commit.",
            buckets=_LAG_BUCKETS_S,
            registry=of_ingest,
        )
        self._messages = Counter(
            "sunledger_messages", "MQTT messages, by outcome.", ["outcome"], registry=of_ingest
        )
        self._unserved = Gauge(
            "sunledger_unserved_shares", "Shares of the fleet with no ingest.", registry=registry
        )
        # Not "job": Prometheus has a label of that name.
        self._runs = Counter("sunledger_job_runs", "Scheduled runs.", ["task"], registry=registry)
        self._failures = Counter(
            "sunledger_job_failures", "Runs that failed, for any site.", ["task"], registry=registry
        )
        self._last_success = Gauge(
            "sunledger_job_last_success_timestamp_seconds",
            "When a job last ran with no failure.",
            ["task"],
            registry=registry,
        )
        self.count_messages(dict.fromkeys(OUTCOMES, 0))
        for job in self._jobs:
            self._runs.labels(job)
            self._failures.labels(job)

    def count_messages(self, by_outcome: Mapping[str, int]) -> None:
        for outcome, count in by_outcome.items():
            self._messages.labels(outcome).inc(count)

    def job_ran(self, job: str, succeeded: bool, now: datetime) -> None:
        self._runs.labels(job).inc()
        if succeeded:
            self._successes[job] = now
        else:
            self._failures.labels(job).inc()

    def render(self) -> bytes:
        now = self._clock()
        with self._store.reading() as connection:
            self._unserved.set(len(unserved_shares(connection, now)))
            # The store has any scheduler's runs, but of the frequent jobs only some.
            for run in read_job_runs(connection):
                if run.job in self._jobs and run.last_success:
                    latest = max(run.last_success, self._successes.get(run.job, run.last_success))
                    self._last_success.labels(run.job).set(latest.timestamp())
            text = generate_latest(self._registry)
            return text + render_sites(connection, now) if self._per_site else text
