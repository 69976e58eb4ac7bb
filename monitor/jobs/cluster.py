"""Sending batches to a Dask cluster, whose workers open the store themselves."""

import hashlib
import queue
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from sqlalchemy.exc import OperationalError

from monitor.jobs.batches import GivenT, Outcome, ResultT, Work
from monitor.model.errors import InputError
from monitor.store.counters import STORE_ID, read_counter, store_id
from monitor.store.database import Store, default_url
from monitor.store.outages import describe_outage
from monitor.store.sqlite import DATABASE_FILE
from monitor.store.tariffs import shipped_texts

CONNECT_WAIT_S = 10
WORKER_WAIT_S = 60
_LOOK_EVERY_S = 1
_KEPT = "What was finished is kept, so it is safe to run this again."


@dataclass(frozen=True)
class Whereabouts:
    """Which store a worker is to open. Dask shows its tasks to anybody, so it holds no password."""

    home: Path
    database_url: str
    store_id: int
    program_digest: str


def whereabouts(store: Store) -> Whereabouts:
    url = _without_password(store.database_url)
    return Whereabouts(store.home, url, store_id(store), _program_digest())


def run_on_cluster(
    address: str, store: Store, work: Work[GivenT, ResultT], batches: Iterable[Mapping[str, GivenT]]
) -> Iterator[tuple[Mapping[str, GivenT], Outcome[ResultT]]]:
    """In the order in which they finish. Dask hands a dead worker's batches to another."""
    with _connected(address) as client:
        from distributed import KilledWorker

        where = whereabouts(store)
        running: dict[Any, Mapping[str, GivenT]] = {}
        finished: queue.Queue[Any] = queue.Queue()

        def submit(batch: Mapping[str, GivenT]) -> None:
            # Wrapped, or Dask would search the batch for tasks of its own.
            future = client.submit(_Task(where, work, batch), pure=False)
            running[future] = batch
            future.add_done_callback(finished.put)

        for batch in batches:
            submit(batch)
        while running:
            future = _next_finished(client, address, finished)
            batch = running.pop(future)
            try:
                yield batch, future.result()
            except KilledWorker:
                # Several workers died on it. A site at a time shows which one is to blame.
                if len(batch) == 1:
                    error = "Its Dask workers kept dying. They may have too little memory."
                    yield batch, Outcome(errors=dict.fromkeys(batch, error))
                else:
                    for site_id, given in batch.items():
                        submit({site_id: given})
            future.release()


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--dask needs the extra of that name: `pip install '.[dask]'` in Sunledger's folder."
        ) from None
    dask: Any = distributed
    try:
        client = dask.Client(address, timeout=CONNECT_WAIT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"--dask: no Dask scheduler answers at '{address}' ({error}). Start one with `dask "
            "scheduler`, and write its address like tcp://host:8786."
        ) from None
    with client:
        try:
            yield client
        except (OSError, dask.CancelledError) as error:
            raise InputError(f"The Dask cluster at {address} was lost ({error}). {_KEPT}") from None


def _next_finished(client: Any, address: str, finished: queue.Queue[Any]) -> Any:
    """Dask itself would wait for ever on a cluster with no workers."""
    staffed_s = time.monotonic()
    while True:
        try:
            return finished.get(timeout=_LOOK_EVERY_S)
        except queue.Empty:
            if client.nthreads():
                staffed_s = time.monotonic()
            elif time.monotonic() - staffed_s > WORKER_WAIT_S:
                raise InputError(
                    f"The Dask cluster at {address} has no workers. Start some with `dask worker "
                    f"{address} --nthreads 1 --host HOST`. {_KEPT}"
                ) from None


@dataclass(frozen=True)
class _Task:
    where: Whereabouts
    work: Work[Any, Any]
    batch: Mapping[str, Any]

    def __call__(self) -> Outcome[Any]:
        return self.work(worker_store(self.where), self.batch)


@cache
def worker_store(where: Whereabouts) -> Store:
    # Before opening, since a newer version would migrate the store under the others' feet.
    if where.program_digest != _program_digest():
        raise InputError(
            "A Dask worker runs another version of Sunledger, and might give other figures. "
            "Install this version on every worker, and restart them."
        )
    cure = "Start every worker with the same SUNLEDGER_DATABASE_URL as this command."
    try:
        if where.database_url:
            url = default_url() or where.database_url
            store = Store(database_url=url)
        elif (where.home / DATABASE_FILE).exists():
            store = Store(where.home, database_url="")
        else:
            raise InputError(
                f"A Dask worker finds no store in {where.home}. Workers on other machines need "
                "PostgreSQL: see `sunledger move-to-postgresql`."
            )
    except OperationalError as error:
        raise InputError(f"On a Dask worker, {describe_outage(error)} {cure}") from None
    with store.reading() as connection:
        same = read_counter(connection, STORE_ID) == where.store_id
    if not same:
        store.close()
        raise InputError(f"A Dask worker has opened another store: {store.place}. {cure}")
    return store


@cache
def _program_digest() -> str:
    sources = sorted(Path(__file__).parents[1].rglob("*.py"), key=Path.as_posix)
    texts = [*(path.read_text(encoding="utf-8") for path in sources), *shipped_texts().values()]
    return hashlib.sha256("".join(texts).encode()).hexdigest()


def _without_password(url: str) -> str:
    if not url:
        return url
    parts = urlsplit(url.strip())
    login, at, hosts = parts.netloc.rpartition("@")
    options = [each for each in parts.query.split("&") if "password" not in each.partition("=")[0]]
    query = "?" + "&".join(options) if any(options) else ""
    return f"{parts.scheme}://{login.partition(':')[0]}{at}{hosts}{parts.path}{query}"
