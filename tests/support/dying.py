"""Work that kills the Dask worker that runs it. Workers import it by name."""

import os
import signal
from pathlib import Path

from monitor.jobs.billing import settle_batch


def settle_and_die(folder, run, store, site_ids):
    """One worker dies with its batch half written, and one between committing and reporting."""
    if "s000004" in site_ids and _first_time(folder, "midway"):
        settle_batch.save_standings = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
    outcome = settle_batch.settle_batch_again(run, store, site_ids)
    if "s000016" in site_ids and _first_time(folder, "after"):
        os.kill(os.getpid(), signal.SIGKILL)
    return outcome


def _first_time(folder, name):
    try:
        Path(folder, name).touch(exist_ok=False)
    except FileExistsError:
        return False
    return True
