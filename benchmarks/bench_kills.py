"""Twenty rounds of `kill -9` under traffic, on each broker. The tests run a few of the same."""

import sys
import tempfile
from dataclasses import asdict
from pathlib import Path

from monitor.service.credentials import issue_credentials
from monitor.service.runtime import utc_now
from monitor.store.database import Store
from tests.support.books import Books
from tests.support.brokers import Mosquitto, Served
from tests.support.kills import kill_in_rounds

ROUNDS = int(sys.argv[1]) if len(sys.argv) > 1 else 20


def new_store(home):
    store = Store(home, database_url="")
    Books(store)
    return store


def main():
    with tempfile.TemporaryDirectory() as name:
        store = new_store(Path(name, "built-in"))
        login = asdict(issue_credentials(store, "home", utc_now()))
        victims = (["service", "broker", "both"] * ROUNDS)[:ROUNDS]
        with Served(store.home) as service:
            count = kill_in_rounds(store, service, service.mqtt_port, login, victims)
        print(f"Built-in broker: {ROUNDS} kills, none of {count:,} messages lost or doubled")

        store = new_store(Path(name, "mosquitto"))
        with Mosquitto(Path(name)) as broker, Served(store.home, "--broker", broker.url) as service:
            count = kill_in_rounds(store, service, broker.port, None, ["service"] * ROUNDS)
        print(f"Mosquitto: {ROUNDS} kills, none of {count:,} messages lost or doubled")


if __name__ == "__main__":
    main()
