"""What dividing ingest costs: every share hears every native message, and stores only its own.

The same messages go through Mosquitto to one process that takes the whole fleet, half of it or
an eighth. The figure is that process's CPU time for each message of the fleet.
"""

import sys
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.bench_ingest import DEVICES, GIVE_UP_S, cpu_s, publish
from monitor.model.share import Share
from monitor.sources.broker_address import BrokerAddress
from monitor.store.database import Store
from tests.support.brokers import INGEST, Mosquitto, Served
from tests.support.metrics import value_of
from tests.support.sites import put_site

MESSAGES = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000
MOST_EIGHTH_TO_WHOLE = 0.75


def cpu_s_per_message(folder, share):
    store = Store(folder / "home", database_url="")
    ids = [put_site(store, id=f"s{number}").id for number in range(DEVICES)]
    own = sum(map(share.holds, ids)) * (MESSAGES // DEVICES)
    with (
        Mosquitto(folder, "allow_anonymous true\nmax_inflight_messages 1000") as broker,
        Served(store.home, *INGEST, "--broker", broker.url, "--share", share) as service,
    ):
        process, give_up_s = psutil.Process(service.process.pid), time.monotonic() + GIVE_UP_S
        began_s = cpu_s(process)
        publish(BrokerAddress("127.0.0.1", broker.port, "any", "any"), MESSAGES)
        while value_of(service.get("/metrics").text, "messages_total", outcome="stored") < own:
            assert time.monotonic() < give_up_s, "Messages were lost."
            time.sleep(0.5)
        return (cpu_s(process) - began_s) / MESSAGES


def main():
    costs_s = {}
    for count in (1, 2, 8):
        with tempfile.TemporaryDirectory() as folder:
            costs_s[count] = cpu_s_per_message(Path(folder), Share(1, count))
        ratio = costs_s[count] / costs_s[1]
        print(f"Share 1/{count}: {costs_s[count] * 1e6:.0f} us a message, {ratio:.2f} of the whole")
    return 0 if costs_s[8] <= MOST_EIGHTH_TO_WHOLE * costs_s[1] else 1


if __name__ == "__main__":
    sys.exit(main())
