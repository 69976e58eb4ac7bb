"""Prometheus metrics. A scrape reads stored totals and computes nothing."""

from collections.abc import Iterator, Mapping
from datetime import datetime

from prometheus_client import CollectorRegistry, Counter, Gauge, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from monitor.jobs.ingest import OUTCOMES
from monitor.service.schedule import JOBS
from monitor.store.database import Store
from monitor.store.standings import read_standings

_MONEY = {
    "investment": "What the system cost, less subsidies.",
    "realised": "Settled savings less running costs.",
    "promised_to_date": "What was promised for the settled periods.",
}


class Metrics:
    def __init__(self, store: Store) -> None:
        self._registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        registry.register(_SiteCollector(store))
        self._messages = Counter(
            "sunledger_messages", "MQTT messages, by outcome.", ["outcome"], registry=registry
        )
        # Not "job": Prometheus has a label of that name.
        self._runs = Counter("sunledger_job_runs", "Scheduled runs.", ["task"], registry=registry)
        self._failures = Counter(
            "sunledger_job_failures", "Scheduled runs that failed.", ["task"], registry=registry
        )
        self._last_success = Gauge(
            "sunledger_job_last_success_timestamp_seconds",
            "When a job last ran to its end.",
            ["task"],
            registry=registry,
        )
        self.count_messages(dict.fromkeys(OUTCOMES, 0))
        for job in JOBS:
            self._runs.labels(job)
            self._failures.labels(job)

    def count_messages(self, by_outcome: Mapping[str, int]) -> None:
        for outcome, count in by_outcome.items():
            self._messages.labels(outcome).inc(count)

    def job_ran(self, job: str, succeeded: bool, now: datetime) -> None:
        self._runs.labels(job).inc()
        if succeeded:
            self._last_success.labels(job).set(now.timestamp())
        else:
            self._failures.labels(job).inc()

    def render(self) -> bytes:
        return generate_latest(self._registry)


class _SiteCollector(Collector):
    def __init__(self, store: Store) -> None:
        self._store = store

    def collect(self) -> Iterator[GaugeMetricFamily]:
        with self._store.reading() as connection:
            standings = read_standings(connection)
        for name, meaning in _MONEY.items():
            family = GaugeMetricFamily(f"sunledger_{name}", meaning, labels=["site", "currency"])
            for each in standings:
                family.add_metric([each.site, each.currency], float(getattr(each, name)))
            yield family
        ratio = GaugeMetricFamily(
            "sunledger_payback_ratio", "The share of the investment repaid.", labels=["site"]
        )
        for each in standings:
            if each.share_repaid is not None:
                ratio.add_metric([each.site], each.share_repaid)
        yield ratio
