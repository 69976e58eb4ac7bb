"""Running a job over many sites, a batch at a time: here, or on a Dask cluster."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from itertools import islice
from typing import Generic, TypeVar

from sqlalchemy.exc import OperationalError

from monitor.model.calendar import epoch_ms
from monitor.model.errors import InputError
from monitor.store.database import Store
from monitor.store.failures import failing_sites, record_outcomes

log = logging.getLogger(__name__)

GivenT = TypeVar("GivenT")
ResultT = TypeVar("ResultT")
# It is handed every site's id, and the next is taken from it as each site is done.
Track = Callable[[Sequence[str]], Iterable[str]]


@dataclass
class Outcome(Generic[ResultT]):
    """By site. One may have both a result and an error."""

    results: dict[str, ResultT] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)

    @contextmanager
    def contained(self, site_id: str) -> Iterator[None]:
        """One site's failure stops no other."""
        try:
            yield
        except OperationalError:
            # The store is locked, full or away, which is no one site's fault.
            raise
        except InputError as error:
            self.errors[site_id] = str(error)
        except Exception as error:
            log.exception("The work on site '%s' failed", site_id)
            self.errors[site_id] = f"{type(error).__name__}: {error}"


# It reads the store itself, and must be harmless to repeat: a worker may die at any point.
Work = Callable[[Store, Mapping[str, GivenT]], Outcome[ResultT]]


@dataclass(frozen=True)
class Batches:
    """One run of a job."""

    store: Store
    job: str
    now: datetime
    sites_per_batch: int
    # The address of a Dask scheduler.
    cluster: str | None = None
    track: Track = iter

    def run(self, work: Work[GivenT, ResultT], sites: Mapping[str, GivenT]) -> Outcome[ResultT]:
        """`sites` holds whatever `work` must be told of each. Failures are kept in the store."""
        whole: Outcome[ResultT] = Outcome()
        if not sites:
            return whole
        with self.store.reading() as connection:
            failed_before = failing_sites(connection, self.job)
        progress = iter(self.track(list(sites)))
        next(progress, None)
        for batch, outcome in self._outcomes(work, sites):
            if outcome.errors or not failed_before.isdisjoint(batch):
                with self.store.writing(batch) as connection:
                    record_outcomes(connection, self.job, batch, outcome.errors, epoch_ms(self.now))
            whole.results |= outcome.results
            whole.errors |= outcome.errors
            for _ in batch:
                next(progress, None)
        return whole

    def _outcomes(
        self, work: Work[GivenT, ResultT], sites: Mapping[str, GivenT]
    ) -> Iterator[tuple[Mapping[str, GivenT], Outcome[ResultT]]]:
        items = iter(sites.items())
        batches = iter(lambda: dict(islice(items, self.sites_per_batch)), {})
        if not self.cluster:
            return ((batch, work(self.store, batch)) for batch in batches)
        from monitor.jobs.cluster import run_on_cluster

        return run_on_cluster(self.cluster, self.store, work, batches)
