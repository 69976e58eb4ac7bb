import threading
from contextlib import closing
from decimal import Decimal

import pytest

from monitor.jobs.billing.statements import list_statements
from monitor.jobs.operations.tally import Tally
from monitor.store.database import Store
from tests.support.books import Books
from tests.support.brokers import Device, Served
from tests.support.native import message, stored_numbers
from tests.support.needs import wait_until

MOST_MESSAGES = 40_000


def is_admitted(port, login):
    with Device(port, login) as device:
        return device.admitted


@pytest.mark.both_databases
def test_a_backup_taken_during_ingest_restores_and_verifies(
    request, database, store, home, cli, tmp_path, monkeypatch
):
    books = Books(store)
    books.meter("2024-01", 410, 250)
    books.settle("2024-01")
    login = cli("site", "credentials", "home", "--json").json
    file, stop, sent = tmp_path / "live.backup", threading.Event(), []

    def publish(port):
        with Device(port, login) as device:
            while len(sent) < MOST_MESSAGES and not stop.wait(0.05):
                numbers = range(len(sent), len(sent) + 60)
                device.send(*map(message, numbers))
                sent.extend(numbers)

    def await_more():
        count = len(stored_numbers(store))
        wait_until(lambda: len(stored_numbers(store)) > count, "ingest to go on")

    def pause_at_first(tally, count, add=Tally.add):
        if not paused:
            paused.append(await_more())
        add(tally, count)

    with Served(home) as service:
        publisher, paused = threading.Thread(target=publish, args=(service.mqtt_port,)), []
        publisher.start()
        try:
            await_more()
            before = len(stored_numbers(store))
            # Readings must be stored while the backup is under way.
            monkeypatch.setattr(Tally, "add", pause_at_first)
            cli("backup", file)
            after = len(stored_numbers(store))
            assert "is serving" in cli("restore", file, "--replace", code=2).err
        finally:
            stop.set()
            publisher.join()
        wait_until(lambda: stored_numbers(store) == sent, "every reading")
        # The backup outlives the site, whose login the running broker drops.
        assert "too busy" not in cli("site", "erase", "home", "--yes").out
        wait_until(lambda: not is_admitted(service.mqtt_port, login), "the login to be dropped")

    monkeypatch.setenv("SUNLEDGER_HOME", str(tmp_path / "restored"))
    if database == "postgresql":
        url = request.getfixturevalue("postgres").new_database()
        monkeypatch.setenv("SUNLEDGER_DATABASE_URL", url)
    cli("restore", file)
    (audit,) = cli("verify", "--json").json["sites"]
    assert (audit["statements_checked"] >= 1, audit["problems"]) == (True, [])
    with closing(Store()) as restored:
        numbers = stored_numbers(restored)
        # 100 kWh from the roof at 0.30, and 250 sold at 0.08.
        assert list_statements(restored, "home")[0].savings == Decimal("50.00")
    assert before <= len(numbers) < after
    assert numbers == sent[: len(numbers)]
    # They were marked for metering: 10 Wh each, after January's 410 kWh.
    imported_kwh = cli("energy", "home", "--json").json["totals"]["import_kwh"]
    assert imported_kwh == pytest.approx(410 + numbers[-1] / 100)
