"""Scheduled jobs run in a child process.

In a thread they would hold the interpreter lock, and ingest, which gives it up at every read
and every row, would slow to a crawl. The protocol is a line each way.
"""

import logging
import os
import subprocess
import sys
import threading
from contextlib import suppress

import msgspec
import psutil
from sqlalchemy.exc import OperationalError

from monitor.service.logs import start_logging
from monitor.service.turns import Outcome, Turn, take_turn
from monitor.store.database import Store
from monitor.store.outages import describe_outage

log = logging.getLogger(__name__)

# It needs about 90 MB for the jobs of every look.
_MOST_IDLE_BYTES = 125_000_000


class Worker:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._process: subprocess.Popen[str] | None = None
        self._closed = False
        self._lock = threading.Lock()

    def run(self, turn: Turn) -> Outcome:
        """The child logs its own failures."""
        with self._lock:
            if self._closed:
                return Outcome.PUT_OFF
            if self._process is None or self._process.poll() is not None:
                self._process = subprocess.Popen(
                    # -P keeps the working directory off the import path.
                    [sys.executable, "-P", "-m", __name__, str(self._store.home)],
                    env=os.environ | {"SUNLEDGER_DATABASE_URL": self._store.database_url},
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    text=True,
                    bufsize=1,
                    start_new_session=True,
                )
            requests, answers = self._process.stdin, self._process.stdout
        assert requests is not None
        assert answers is not None
        try:
            requests.write(msgspec.json.encode(turn).decode() + "\n")
            return Outcome(answers.readline().strip())
        except (OSError, ValueError):
            return Outcome.PUT_OFF if self._closed else Outcome.CRASHED

    def retire_if_grown(self) -> None:
        """Any job may have loaded pvlib, which an idle service should not keep in memory."""
        process = self._process
        with suppress(psutil.NoSuchProcess):
            if process and psutil.Process(process.pid).memory_info().rss > _MOST_IDLE_BYTES:
                self._retire()

    def _retire(self) -> None:
        """End the child and so free its memory. Jobs are transactions, so none is half done."""
        with self._lock:
            if self._process is not None:
                self._process.kill()
                self._process.wait()
                self._process = None

    def close(self) -> None:
        self._closed = True
        self._retire()


def _serve_requests(home: str) -> None:
    """Ends when the service does, however it ends, since that closes our input."""
    start_logging()
    answers, sys.stdout = sys.stdout, sys.stderr
    store = None
    for line in sys.stdin:
        turn = msgspec.json.decode(line, type=Turn)
        try:
            store = store or Store(home)
            outcome = take_turn(store, turn)
        except OperationalError as error:
            log.warning("The job '%s' stays due: %s", turn.job, describe_outage(error))
            outcome = Outcome.FAILED
        print(outcome, file=answers, flush=True)


if __name__ == "__main__":
    _serve_requests(sys.argv[1])
