"""The service's log, on standard error."""

import logging


def start_logging() -> None:
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("monitor").setLevel(logging.INFO)
    # It warns whenever a long job makes it skip a turn, which is what we want it to do.
    logging.getLogger("apscheduler").setLevel(logging.ERROR)
