import math
from datetime import timedelta

import pytest

from monitor.jobs.credits.reconcile import reconcile_file
from monitor.jobs.intake.ingest import Ingest, Message
from monitor.jobs.intake.thin import thin_readings
from monitor.jobs.returns import payback
from monitor.jobs.usage import snapshot
from monitor.jobs.usage.snapshot import take_snapshots
from monitor.model.calendar import epoch_ms
from monitor.service.runtime import Service
from monitor.service.schedule import run_job
from monitor.service.settings import Settings
from monitor.sources.disk import shipped
from monitor.store.cases import CaseFilter, find_cases
from tests.support.books import FLAT, Books, put_tariff
from tests.support.metrics import promtool, series_of
from tests.support.native import BEGINNING, message
from tests.support.sites import utc

NOW = BEGINNING + timedelta(minutes=10)


def scrape(store, now=NOW, **settings):
    return Service(store, Settings(**settings), lambda: now).metrics.render().decode()


def hear(store, site="home"):
    """Ten minutes of importing 600 W."""
    Ingest(store).store_batch(
        Message(t, p.encode(), False, epoch_ms(NOW))
        for t, p in (message(0, site), message(10, site))
    )


def test_what_is_not_known_is_absent(store):
    Books(store)
    take_snapshots(store, NOW)
    known = {"investment": 7500, "realised": 0, "promised_to_date": 0, "payback_ratio": 0}
    assert series_of(scrape(store), "home") == known


@pytest.mark.both_databases
def test_a_month_worked_by_hand(store):
    books = Books(store)
    books.meter("2024-01", imported=200, exported=50)
    books.settle("2024-01", NOW)
    payback.report_payback(store, "home", NOW)
    figures = b"site,period_start,period_end,export_kwh,export_credit\n"
    reconcile_file(store, figures + b"home,2024-01-01,2024-01-31,50,2.50", "f.csv", NOW)
    take_snapshots(store, NOW)
    text = scrape(store)
    promtool("check", "metrics", text=text)
    with store.reading() as connection:
        kinds = {case.key.kind for case in find_cases(connection, CaseFilter())}
    assert kinds == {"difference", "impossible_export"}
    expected = {
        "generation_joules": 150 * 3.6e6,
        "import_joules": 200 * 3.6e6,
        "export_joules": 50 * 3.6e6,
        "consumption_joules": 300 * 3.6e6,
        "realised": 100 * 0.30 + 50 * 0.08,
        # The second is that the books export by night too.
        "open_cases": 2,
        "unreconciled_credit": 2.50 - 50 * 0.08,
        # Its life is one year.
        "promised_payback_timestamp_seconds": math.inf,
        "forecast_payback_timestamp_seconds:likely": math.inf,
    }
    assert expected.items() <= series_of(text, "home").items()

    reconcile_file(store, figures + b"home,2024-01-01,2024-01-31,50,4.00", "f.csv", NOW)
    books.meter("2024-01", imported=120, exported=50)
    later = NOW + timedelta(minutes=15)
    take_snapshots(store, later)
    corrected = {"open_cases": 1, "unreconciled_credit": 0, "import_joules": 120 * 3.6e6}
    assert corrected.items() <= series_of(scrape(store, later), "home").items()


def test_old_power_goes_and_the_time_of_the_last_reading_stays(store):
    Books(store)
    hear(store)
    take_snapshots(store, NOW)
    assert series_of(scrape(store), "home")["import_watts"] == 600
    assert "import_watts" not in series_of(scrape(store, NOW + timedelta(hours=1)), "home")
    later = NOW + timedelta(days=30)
    assert thin_readings(store, later)
    take_snapshots(store, later)
    found = series_of(scrape(store, later), "home")
    assert found["last_reading_timestamp_seconds"] == NOW.timestamp()
    assert not [name for name in found if name.endswith("_watts")]


def test_sites_take_turns_when_time_is_short(store):
    for site in "abc":
        Books(store, id=site)
        hear(store, site)
    for turn, done in enumerate(("a", "ab", "abc")):
        take_snapshots(store, NOW + timedelta(seconds=turn), budget_s=0)
        text = scrape(store)
        for name in ("import_watts", "import_joules"):
            assert "".join(site for site in "abc" if name in series_of(text, site)) == done


def test_series_for_each_site_can_be_turned_off(store):
    Books(store)
    text = scrape(store, site_metrics=False)
    assert "site=" not in text
    assert 'task="settle"' in text
    assert 'task="snapshot"' not in text


@pytest.mark.parametrize(
    ("job", "module", "step"),
    [("forecast", payback, "work_out_payback"), ("snapshot", snapshot, "report_energy")],
)
def test_a_job_fails_when_one_site_does(store, monkeypatch, job, module, step):
    Books(store)
    with monkeypatch.context() as broken:
        broken.setattr(module, step, lambda *_: 1 / 0)
        assert not run_job(job, store, NOW, timedelta(0))
    assert run_job(job, store, NOW, timedelta(0))


def test_settling_fails_while_a_period_has_no_prices(store):
    books = Books(store)
    books.meter("2024-01", imported=200, exported=50)
    put_tariff(
        store, FLAT.replace("lines", "[[versions]]\nstart = 2020-01-01\nend = 2024-01-15\nlines")
    )
    assert not run_job("settle", store, utc("2024-02-02"), timedelta(0))
    put_tariff(store, FLAT)
    assert run_job("settle", store, utc("2024-02-02"), timedelta(0))


def test_the_shipped_rules_pass_their_unit_tests():
    promtool("check", "config", shipped("deploy") / "prometheus.yml")
    promtool("test", "rules", shipped("deploy") / "alerts.test.yml")
