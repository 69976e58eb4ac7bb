"""Scheduled jobs run in a child process.

In a thread they would hold the interpreter lock, and ingest, which gives it up at every read
and every row, would slow to a crawl. The protocol is a line of JSON each way.
"""

import json
import logging
import os
import subprocess
import sys
import threading
from datetime import datetime, timedelta

from monitor.service.logs import start_logging
from monitor.service.schedule import run_job
from monitor.store.database import Store

log = logging.getLogger(__name__)


class Worker:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._process: subprocess.Popen[str] | None = None
        self._closed = False
        self._lock = threading.Lock()

    def run(self, job: str, now: datetime, quiet: timedelta) -> bool:
        """Whether the job succeeded for every site. The child logs its own failures."""
        with self._lock:
            if self._closed:
                return False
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
            requests.write(json.dumps([job, now.isoformat(), quiet.total_seconds()]) + "\n")
            return answers.readline().strip() == "true"
        except (OSError, ValueError):
            return False

    def retire(self) -> None:
        """End the child and so free its memory. Jobs are transactions, so none is half done."""
        with self._lock:
            if self._process is not None:
                self._process.kill()
                self._process.wait()
                self._process = None

    def close(self) -> None:
        self._closed = True
        self.retire()


def _serve_requests(home: str) -> None:
    """Ends when the service does, however it ends, since that closes our input."""
    start_logging()
    answers, sys.stdout = sys.stdout, sys.stderr
    store = Store(home)
    for line in sys.stdin:
        job, now, quiet_s = json.loads(line)
        try:
            done = run_job(job, store, datetime.fromisoformat(now), timedelta(seconds=quiet_s))
        except Exception:
            log.exception("The job '%s' failed, and will be tried again", job)
            done = False
        print(json.dumps(done), file=answers, flush=True)


if __name__ == "__main__":
    _serve_requests(sys.argv[1])
