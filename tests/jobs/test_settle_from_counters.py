"""From messages to statements, where metering has something to say."""

import json
from datetime import timedelta

from monitor.jobs.intake.ingest import Ingest, Message
from monitor.model.calendar import epoch_ms
from tests.support.books import Books
from tests.support.sites import utc

HOURS = [utc("2023-12-31T23:00") + timedelta(hours=n) for n in range(31 * 24 + 1)]


def test_a_large_jump_holds_the_statement_until_a_person_decides(store, cli):
    books = Books(store)

    def report(hour, time):
        counters = {"generation_total_wh": 9000, "export_total_wh": 9000}
        counters["import_total_wh"] = 50_000 + 500 * hour + 200_000 * (hour >= 300)
        payload = json.dumps({"time": time.isoformat(), **counters}).encode()
        return Message("sunledger/home/meter", payload, False, epoch_ms(time))

    Ingest(store).store_batch([report(*each) for each in enumerate(HOURS)])
    books.settle("2024-01")
    (statement,) = books.statements()
    assert statement.status == "provisional"
    assert "A jump of 200.5 kWh in import" in statement.missing[-1]

    (step,) = cli("review", "list", "home", "--json").json
    cli("review", "accept", "home", step["id"])
    books.settle("2024-01")
    # 744 hours at 0.5 kWh and the 200 accepted, at 0.30.
    assert books.figures("status", "bill_with_solar") == [("final", "171.60")]


def test_past_readings_follow_a_clamp_that_is_declared_reversed(store, cli):
    clamp = {"id": "clamp", "profile": "shelly-gen2", "prefix": "em", "role": "grid"}
    books = Books(store, devices=[clamp])

    def report(hour, time):
        counters = {
            "total_act_energy": 1000 + 100 * hour,
            "total_act_ret_energy": 2000 + 300 * hour,
        }
        params = {"ts": time.timestamp(), "em1data:0": {"id": 0, **counters}}
        payload = json.dumps({"method": "NotifyStatus", "params": params}).encode()
        return Message("em/events/rpc", payload, False, epoch_ms(time))

    def imported_kwh():
        return cli("energy", "home", "--json").json["totals"]["import_kwh"]

    Ingest(store).store_batch([report(*each) for each in enumerate(HOURS[:11])])
    assert imported_kwh() == 1
    books.describe(devices=[clamp | {"reversed": True}])
    assert imported_kwh() == 3
