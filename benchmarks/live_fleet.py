"""A whole `sunledger serve` settling a fleet's month, while every site's meter keeps reporting."""

import json
import re
import threading
import time
from datetime import UTC, datetime
from typing import NamedTuple

from sqlalchemy import func, select

from monitor.service.broker import local_address
from monitor.store.landing import file_landed
from monitor.store.tables.ledger import statements
from monitor.store.tables.readings import readings
from tests.support.brokers import Device, Served
from tests.support.fleet import site_id
from tests.support.needs import wait_until

MESSAGES_PER_S, MOST_MESSAGES = 1000, 600_000


class Live(NamedTuple):
    settling_s: float
    sent_per_s: float
    # Between a message's turn to be sent and its commit.
    worst_backlog_s: float


class Meters(threading.Thread):
    """Each site reports three counters in turn, at a steady rate for the fleet."""

    def __init__(self, device, sites):
        super().__init__(daemon=True)
        self.device, self.sites, self.sent, self.stop = device, sites, 0, threading.Event()
        self.began_s = time.monotonic()

    def due(self):
        return min(int((time.monotonic() - self.began_s) * MESSAGES_PER_S), MOST_MESSAGES)

    def run(self):
        while not self.stop.wait(0.01):
            stamp = datetime.now(UTC).isoformat()
            for number in range(self.sent, self.due()):
                turn, site = divmod(number, self.sites)
                totals = {f"{c}_total_wh": 9000 + turn for c in ("generation", "import", "export")}
                payload = json.dumps({"time": stamp, **totals})
                self.device.client.publish(f"sunledger/{site_id(site)}/meter", payload, qos=1)
                self.sent += 1


def ingest_while_settling(store, sites, month):
    def stored():
        return float(re.search(r'"stored"} (\S+)', service.get("/metrics").text)[1])

    def reading_count():
        time.sleep(1)
        file_landed(store)
        with store.reading() as connection:
            return connection.scalar(select(func.count()).select_from(readings))

    def is_settled():
        last = select(func.count()).where(statements.c.site_id == site_id(sites - 1))
        with store.reading() as connection:
            return connection.scalar(last.where(statements.c.period_start == month))

    with Served(store.home, "--no-site-metrics") as service:
        address = local_address(store)
        login = {"username": address.username, "password": address.password}
        with Device(address.port, login) as device:
            meters, worst = Meters(device, sites), 0.0
            meters.start()
            while not is_settled():
                assert meters.sent < MOST_MESSAGES, "the month was never settled"
                time.sleep(0.5)
                worst = max(worst, meters.due() - stored())
            settling_s = time.monotonic() - meters.began_s
            meters.stop.set()
            meters.join()
            wait_until(lambda: reading_count() == 3 * meters.sent, "every reading, once", 300)
    with store.reading() as connection:
        final = select(func.count()).select_from(statements)
        assert connection.scalar(final.filter_by(period_start=month, status="final")) == sites
    return Live(settling_s, meters.sent / settling_s, worst / MESSAGES_PER_S)
