"""Joining the subscriber to the ingest job."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime

from sqlalchemy.exc import DBAPIError

from monitor.jobs.intake.ingest import Ingest, Message
from monitor.model.calendar import epoch_ms
from monitor.service.home_assistant import is_our_topic
from monitor.service.metrics import Metrics
from monitor.sources.devices.topics import NATIVE_ROOT
from monitor.sources.subscriber import Received

# No site id starts with an underscore.
HANDOVER_TOPIC = f"{NATIVE_ROOT}/_handover"
# So that a new site's first message never beats its subscription.
_EVERYTHING = ("#",)


class Intake:
    def __init__(
        self, ingest: Ingest, metrics: Metrics, clock: Callable[[], datetime], own_broker: bool
    ) -> None:
        self._ingest, self._metrics, self._clock = ingest, metrics, clock
        self._own_broker = own_broker

    def keep(self, batch: Sequence[Received]) -> None:
        messages = [
            Message._make(each)
            for each in batch
            if each[0] != HANDOVER_TOPIC and not is_our_topic(each[0])
        ]
        if messages:
            self._metrics.count_messages(self._ingest.store_batch(messages))
            lag_ms = epoch_ms(self._clock()) - messages[0].arrival_ms
            self._metrics.ingest_lag.observe(max(lag_ms, 0) / 1000)

    def rest(self) -> None:
        # The readings are safe where they are, and metering files them too.
        with suppress(DBAPIError):
            self._ingest.rest()

    def filters(self) -> Sequence[str]:
        if self._own_broker:
            return _EVERYTHING
        self._refresh()
        return self._ingest.subscriptions

    def keepalives(self, first: bool) -> Sequence[tuple[str, bytes]]:
        self._refresh()
        return self._ingest.keepalives(first)

    def _refresh(self) -> None:
        # While the store is away, what we last knew of the sites will do.
        with suppress(DBAPIError):
            self._ingest.refresh()
