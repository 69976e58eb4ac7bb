"""A real Dask scheduler and workers, as child processes on loopback."""

import os
import subprocess
import sys
from pathlib import Path

from tests.support.brokers import listening
from tests.support.needs import free_port, wait_until

_ROOT = Path(__file__).parents[2]


class Cluster:
    """`with Cluster(folder) as cluster`. Workers get the environment as it is when they start."""

    def __init__(self, folder):
        self.folder, self.port, self.workers = folder, free_port(), []
        self.address = f"tcp://127.0.0.1:{self.port}"

    def __enter__(self):
        dashboard = ("--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        self._local = ("--host", "127.0.0.1", *dashboard)
        self.scheduler = self._start("dask_scheduler", "--port", str(self.port))
        return self

    def __exit__(self, *_):
        for process in (*self.workers, self.scheduler):
            process.kill()
            process.wait()

    def add_workers(self, count):
        from distributed import Client

        options = ("--no-nanny", "--nthreads", "1", "--local-directory", str(self.folder))
        self.workers += [self._start("dask_worker", self.address, *options) for _ in range(count)]
        alive = sum(worker.poll() is None for worker in self.workers)
        wait_until(lambda: listening(self.port), "the Dask scheduler")
        with Client(self.address, set_as_default=False) as client:
            client.wait_for_workers(alive, timeout=120)

    def _start(self, module, *arguments):
        with (self.folder / "dask.log").open("ab") as log:
            return subprocess.Popen(
                [sys.executable, "-m", f"distributed.cli.{module}", *arguments, *self._local],
                # Workers import the tests' own functions too.
                env=os.environ | {"PYTHONPATH": str(_ROOT)},
                stdout=log,
                stderr=log,
            )
