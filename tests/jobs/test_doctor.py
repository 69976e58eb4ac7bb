import shutil
import socket
import subprocess
from dataclasses import replace
from datetime import date, timedelta
from types import SimpleNamespace

import pytest

from monitor.jobs.billing.settle import settle
from monitor.jobs.intake.ingest import Ingest
from monitor.jobs.intake.meter import meter_pending
from monitor.jobs.intake.thin import thin_readings
from monitor.jobs.operations.doctor import clocks, storage
from monitor.jobs.operations.doctor.examine import examine
from monitor.jobs.setup.tariffs import load_prices
from monitor.model.calendar import epoch_ms
from monitor.model.share import Share
from monitor.service.broker import local_address
from monitor.store.failures import record_outcomes
from monitor.store.job_runs import record_end, record_start
from monitor.store.processes import Process, mark_stopped, save_process
from tests.support.books import FLAT, Books, put_tariff
from tests.support.brokers import Mosquitto
from tests.support.devices import message
from tests.support.needs import free_port, program
from tests.support.sites import put_site, utc

NOW = utc("2026-06-15T10:00")
HOUR, DAY = timedelta(hours=1), timedelta(days=1)
SERVE = Process(
    "pi",
    8750,
    ("ingest", "scheduler", "web"),
    Share(1, 1),
    "mqtt://lan:1883",
    False,
    "1",
    NOW,
    NOW,
    None,
)


def check(store, name, now=NOW, **options):
    diagnosis = examine(store.home, store.database_url, local_address, lambda: now, **options)
    return next(each for each in diagnosis.checks if each.name == name)


def said(found):
    return [f"{each.severity}: {each.place}. {each.fault}" for each in found.findings]


def checks(cli, *arguments, code):
    result = cli("doctor", "--json", *arguments, code=code)._replace(code=0).json
    assert result["healthy"] == (code == 0)
    return {each["name"]: each for each in result["checks"]}


def report(store, time, site="home", device="meter", wh=1000):
    payload = {"time": time.isoformat(), "import_total_wh": wh}
    Ingest(store).store_batch([message(f"sunledger/{site}/{device}", payload, epoch_ms(time))])


def running(store, *processes):
    with store.writing() as connection:
        for process in processes:
            save_process(connection, process)


@pytest.mark.both_databases
def test_a_new_store_is_healthy_and_says_what_it_could_not_check(cli, database):
    found = checks(cli, code=0)
    unchecked = {name for name, each in found.items() if each["status"] == "not_checked"}
    own = {"clock"} if database == "sqlite" else {"disk", "integrity"}
    assert unchecked - {"time_service"} == {"broker", "service", "jobs", *own}
    assert found["store"]["summary"].startswith("0 sites")


def test_a_file_that_is_no_database_is_a_finding(cli, home):
    home.mkdir()
    (home / "sunledger.db").write_bytes(b"not a database" * 500)
    (home / "sunledger.db").chmod(0o644)
    found = checks(cli, code=1)
    assert "Restore it from a backup" in found["store"]["findings"][0]["fault"]
    assert found["devices"]["status"] == "not_checked"
    assert found["secrets"]["findings"][0]["cure"] == f"Run `chmod go= {home}/sunledger.db`."
    assert "PROBLEM" in cli("doctor", code=1).out


def test_a_database_server_that_is_away_is_a_finding(cli, monkeypatch):
    url = f"postgresql://ada:hunter2hunter2@127.0.0.1:{free_port()}/solar"
    monkeypatch.setenv("SUNLEDGER_DATABASE_URL", url)
    result = cli("doctor", code=1)
    assert "Check that PostgreSQL is running" in result.out
    assert "hunter2" not in result.out + result.err


@pytest.mark.both_databases
def test_a_lost_column_is_named(store):
    rename = "ALTER TABLE entries RENAME COLUMN {} TO {}"
    with store.writing() as connection:
        connection.exec_driver_sql(rename.format("note", "remark"))
    found = check(store, "store")
    with store.writing() as connection:
        connection.exec_driver_sql(rename.format("remark", "note"))
    assert [each.place for each in found.findings] == [f"Table entries in {store.place}"]


@pytest.mark.parametrize(("table", "quick"), [("readings", "not_checked"), ("entries", "problem")])
def test_a_damaged_page_is_found_or_said_to_be_unread(store, monkeypatch, table, quick):
    with store.reading() as connection:
        query = (
            "SELECT (rootpage - 1) * page_size FROM sqlite_master, pragma_page_size WHERE name = ?"
        )
        offset = connection.exec_driver_sql(query, (table,)).scalar()
    store.close()
    with (store.home / "sunledger.db").open("r+b") as file:
        file.seek(offset)
        file.write(b"\xff" * 100)
    assert check(store, "integrity").status == "problem"
    monkeypatch.setattr(storage, "QUICK_BYTES", 0)
    assert check(store, "integrity").status == quick
    assert check(store, "integrity", full=True).status == "problem"


def test_a_full_disk_and_open_files(store, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=499_000_000))
    assert "Only 499.0 MB is free" in said(check(store, "disk"))[0]
    store.home.chmod(0o755)
    assert check(store, "secrets").status == "ok"
    store.home.chmod(0o777)
    (store.home / "broker").mkdir()
    (store.home / "broker").chmod(0o750)
    places = [each.place for each in check(store, "secrets").findings]
    assert places == [str(store.home), str(store.home / "broker")]


def test_a_real_login_is_tried(cli, tmp_path, monkeypatch):
    passwords = tmp_path / "passwords"
    passwords.write_text("ada:right-one\n")
    subprocess.run([program("mosquitto_passwd"), "-U", passwords], check=True)
    with Mosquitto(tmp_path, f"password_file {passwords}") as broker:
        monkeypatch.setenv("SUNLEDGER_BROKER", f"mqtt://ada:right-one@127.0.0.1:{broker.port}")
        assert checks(cli, code=0)["broker"]["summary"] == f"Logged in at {broker.url}."
        wrong = cli("doctor", "--broker", f"mqtt://ada:wrong-one@127.0.0.1:{broker.port}", code=1)
    assert f"{broker.url}. It refused the login" in wrong.out
    assert "wrong-one" not in wrong.out
    assert "Connection refused" in checks(cli, code=1)["broker"]["findings"][0]["fault"]


def test_a_port_that_stays_mute_is_no_broker(cli, monkeypatch):
    monkeypatch.setattr("monitor.sources.broker_login._ANSWER_S", 1)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        found = checks(cli, "--broker", f"127.0.0.1:{mute.getsockname()[1]}", code=1)
    assert "does not answer as an MQTT broker" in found["broker"]["findings"][0]["fault"]


def test_a_broker_known_only_from_the_store_is_not_contacted(store):
    running(store, SERVE)
    assert check(store, "broker").summary.startswith("Ingest uses mqtt://lan:1883. Give --broker")
    running(store, replace(SERVE, built_in_broker=True))
    assert check(store, "broker").status == "problem"


@pytest.mark.both_databases
def test_silent_devices(store):
    put_site(store, devices=[{"id": name} for name in ("meter", "roof", "shed", "gone")])
    put_site(store, id="open", devices=[])
    put_site(store, id="planned", commissioned=date(2027, 1, 1))
    report(store, NOW - 23 * HOUR)
    report(store, NOW - 31 * DAY, device="roof")
    report(store, NOW - 30 * DAY, device="roof", wh=2000)
    report(store, NOW - 40 * DAY, device="gone")
    report(store, NOW - 25 * HOUR, site="open")
    put_site(store, devices=[{"id": name} for name in ("meter", "roof", "shed")])
    thin_readings(store, NOW)
    assert said(check(store, "devices")) == [
        "problem: Device 'meter' of site 'open'. "
        "No reading for 25 hours, since 2026-06-14 09:00 UTC.",
        "problem: Device 'roof' of site 'home'. "
        "No reading for 30 days, since 2026-05-16 10:00 UTC.",
        "problem: Device 'shed' of site 'home'. It has never reported.",
    ]


def test_a_fleet_of_faults_gives_a_short_report(store, cli):
    put_tariff(store, FLAT)
    ids = [put_site(store, id=f"s{number:02}").id for number in range(25)]
    with store.writing() as connection:
        record_outcomes(connection, "settle", ids, dict.fromkeys(ids, "No\nprice"), epoch_ms(NOW))
    found = check(store, "devices")
    assert (len(found.findings), found.finding_count) == (10, 25)
    assert said(check(store, "failures")) == [
        "problem: Job 'settle' at sites 's00', 's01', 's02' and 22 more. "
        "It failed at 2026-06-15 10:00 UTC: No price."
    ]
    assert "And 15 more." in cli("doctor", code=1).out


@pytest.mark.both_databases
def test_a_backlog_is_work_that_has_waited(store):
    Books(store, commissioned=date(2026, 6, 1))
    report(store, NOW - DAY)
    report(store, NOW - DAY + HOUR, wh=2000)
    assert check(store, "backlog", NOW - DAY + HOUR / 2).status == "ok"
    assert "over an hour to be metered" in said(check(store, "backlog"))[0]
    meter_pending(store, NOW)
    settle(store, NOW, ["home"])
    assert check(store, "backlog", utc("2026-07-01T12:00")).status == "ok"
    assert said(check(store, "backlog", utc("2026-07-03T00:00"))) == [
        "problem: At site 'home'. Settling has been due for over a day."
    ]
    settle(store, utc("2026-07-03T00:00"), ["home"])
    assert check(store, "backlog", utc("2026-07-20T00:00")).status == "ok"


@pytest.mark.both_databases
def test_a_clock_that_is_behind(store, database):
    put_site(store)
    report(store, NOW)
    found = said(check(store, "clock", NOW - HOUR))
    assert "says 2026-06-15 09:00 UTC, but the store was written at 2026-06-15 10:00" in found[-1]
    assert ("behind the database server's" in found[0]) == (database == "postgresql")
    assert not any("was written" in each for each in said(check(store, "clock")))


@pytest.mark.parametrize(("wrong", "blamed"), [(1, False), (3, True)])
def test_this_machine_is_blamed_when_most_devices_disagree(store, wrong, blamed):
    for number in range(4):
        plug = {"id": "plug", "profile": "tasmota", "prefix": f"p{number}", "role": "generation"}
        put_site(store, id=f"s{number}", devices=[plug])
        time = NOW + 2 * HOUR * (number < wrong)
        payload = {"Time": time.isoformat(), "ENERGY": {"Total": 1.5}}
        Ingest(store).store_batch([message(f"tele/p{number}/SENSOR", payload, epoch_ms(NOW))])
    found = said(check(store, "clock"))
    assert found[blamed] == "problem: Device 'plug' of site 's0'. Its clock is 2 hours ahead."
    assert ("3 of the 4 devices" in found[0], len(found)) == (blamed, wrong + blamed)


def test_a_message_from_next_week_shows_a_wrong_clock(store):
    put_site(store)
    payload = {"time": (NOW + 7 * DAY).isoformat(), "import_total_wh": 1}
    Ingest(store).store_batch([message("sunledger/home/meter", payload, epoch_ms(NOW))])
    assert "its message was rejected" in said(check(store, "clock"))[0]
    assert check(store, "clock", NOW + 2 * DAY).findings == ()


def test_the_systems_own_word_on_its_clock_fails_nothing(cli, monkeypatch):
    for kept, status in ((True, "ok"), (False, "warning"), (None, "not_checked")):
        monkeypatch.setattr(clocks, "kernel_is_synchronised", lambda kept=kept: kept)
        assert checks(cli, code=0)["time_service"]["status"] == status


def priced(price, more):
    line = f'{{ name = "Import", charge_per = "import_kwh", price = {price} }}'
    return f'id = "flat"\ncurrency = "EUR"\nlines = [{line}]\n{more}'


def test_tariffs_that_run_out(store):
    for price, more, changes, fault in [
        (1, "versions = [{ end = 2026-07-15 }]", {}, None),
        (1, "versions = [{ end = 2026-07-14 }]", {}, "no version for 2026-07-15"),
        (1, "versions = [{ end = 2025-01-01 }]", {}, "no version for 2026-06-15"),
        (1, "versions = [{ end = 2026-06-20 }, { start = 2026-06-25 }]", {}, "for 2026-06-21"),
        (
            1,
            "versions = [{ end = 2026-06-30 }]",
            {"tariff_changes": [{"start": date(2026, 7, 1), "tariff": "de-eeg"}]},
            None,
        ),
        ('"tax"', "rates.tax.values = [{ end = 2026-06-30, value = 1 }]", {}, "'tax' has no value"),
        (
            '"tax"',
            "rates.tax.values = [{ end = 2026-06-30, value = 1 }]",
            {"tariff_parameters": {"tax": 2}},
            None,
        ),
        ('"spot"', "[series.spot]", {}, "No 'spot' prices are loaded"),
        ('"spot"', "series.spot.otherwise = 1", {}, None),
        (1, "", {"tariff": "de-eeg", "tariff_parameters": {"unpaid_when_negative": 1}}, "exchange"),
    ]:
        put_site(store, tariff="de-eeg")
        put_tariff(store, priced(price, more))
        put_site(store, **changes)
        found = check(store, "tariffs")
        assert found.status == ("problem" if fault else "ok"), (more, changes, said(found))
        assert [fault in each for each in said(found)] == [True] * bool(fault)


def test_loaded_prices_that_run_out(store):
    put_site(store)
    for rule, end, status in [
        ("known_ahead = true", "2026-07-16", "ok"),
        ("known_ahead = true", "2026-07-15", "problem"),
        ("", "2026-06-16", "warning"),
        ("", "2026-06-15", "problem"),
        ("otherwise = 1", "2026-06-15", "warning"),
    ]:
        put_tariff(store, priced('"spot"', f"[series.spot]\n{rule}"))
        prices = f"start,end,price\n2026-01-01T00:00,{end}T00:00,0.2"
        load_prices(store, "flat", "spot", prices, "csv", replace=True)
        assert check(store, "tariffs").status == status, (rule, end)


@pytest.mark.both_databases
def test_roles_and_shares_that_nobody_runs(store):
    put_site(store)
    report(store, NOW)
    assert "It is not running" in said(check(store, "service"))[0]
    first = replace(SERVE, roles=("ingest",), share=Share(1, 2), problem="cannot store readings")
    running(store, first)
    assert [each.split(".")[0] for each in said(check(store, "service"))] == [
        "problem: The scheduler role",
        "problem: Ingest share 2/2",
        "problem: The process 'ingest' on pi:8750",
        "warning: The web role",
    ]
    second = replace(SERVE, http_port=8751, share=Share(2, 2))
    running(store, replace(first, problem=None), second)
    assert check(store, "service").status == "ok"
    assert "last heard of at 2026-06-15 10:00" in said(check(store, "service", NOW + HOUR))[0]
    with store.writing() as connection:
        mark_stopped(connection, first)
    assert [each.place for each in check(store, "service").findings] == ["Ingest share 1/2"]


def test_jobs_that_have_stopped_succeeding(store):
    running(store, replace(SERVE, started=NOW - DAY))
    runs = {
        "meter": [(0, True)],
        "settle": [(120, True), (1, False)],
        "notify": [(9, True), (4, False)],
    }
    with store.writing() as connection:
        for job, outcomes in runs.items():
            for minutes_ago, succeeded in outcomes:
                started = NOW - timedelta(minutes=minutes_ago)
                record_start(connection, job, started)
                record_end(connection, job, started, succeeded)
        record_start(connection, "thin", NOW)
    assert said(check(store, "jobs")) == [
        "problem: Job 'settle'. It has not succeeded since 2026-06-15 08:00 UTC.",
        "warning: Job 'notify'. It has not succeeded since 2026-06-15 09:51 UTC.",
    ]
    running(store, replace(SERVE, last_heartbeat=NOW + 4 * HOUR))
    stalled = said(check(store, "jobs", NOW + 4 * HOUR))[-1]
    assert stalled.endswith("It has started no job for 4 hours. Unfinished: 'thin'.")
