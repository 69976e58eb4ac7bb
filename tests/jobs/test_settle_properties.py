"""What must hold of any history, and of settlers that race or die."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.jobs.billing import settle_batch
from monitor.jobs.billing.verify import verify
from monitor.model.calendar import Period
from tests.support.books import LATER, Books, month
from tests.support.brokers import SUNLEDGER
from tests.support.stores import open_store

MONTHS = [f"2024-0{number}" for number in range(4, 9)]
kwh = st.integers(0, 400)
deliveries = st.lists(
    st.tuples(
        st.sampled_from(MONTHS),
        st.sampled_from([(1, 31), (1, 31), (1, 29), (10, 20)]),
        st.none() | st.tuples(kwh, kwh),
        st.sampled_from([None, *MONTHS]),
    ),
    max_size=7,
)


@settings(max_examples=15)
@given(deliveries=deliveries, tariff=st.sampled_from(["flat", "netting"]))
def test_settling_in_steps_ends_where_settling_once_does(tmp_path_factory, deliveries, tariff):
    def run(in_steps):
        store = open_store(tmp_path_factory.mktemp("books"))
        books = Books(store, tariff=tariff, commissioned=date(2024, 4, 1))
        books.meter(Period(date(2024, 4, 1), date(2024, 7, 31)), 400, 600)
        if in_steps:
            books.settle("2024-07")
        for label, (first, last), energy, through in deliveries:
            whole = month(label)
            days = Period(
                whole.start.replace(day=first), whole.end.replace(day=min(last, whole.days))
            )
            if energy:
                books.meter(days, *energy)
            else:
                books.write("import", days, None)
            if in_steps and through:
                books.settle(through)
        books.settle(MONTHS[-1])
        return books

    stepped, once = run(in_steps=True), run(in_steps=False)
    names = ("period", "status", "lines", "lines_without_solar", "savings", "banks")
    assert stepped.figures(*names) == once.figures(*names)
    for view in stepped.statements():
        posted = sum(Decimal(a) for _, period, a in stepped.postings() if period == view.period)
        assert posted == (view.savings if view.status == "final" else 0)
        for bank in view.banks:
            out = bank["used"] + bank["paid"] + bank["expired"] + bank["closing"]
            assert bank["opening"] + bank["earned"] == pytest.approx(out)
    assert verify(stepped.store, LATER)[0].problems == ()


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Santiago", "Australia/Lord_Howe"])
@pytest.mark.parametrize("billing_day", [1, 30])
def test_clock_changes_and_a_leap_day_lose_nothing(store, zone, billing_day):
    books = Books(store, timezone=zone, billing_day=billing_day)
    last_day = date(2024, 12, 31 if billing_day == 1 else 29)
    books.meter(Period(date(2024, 1, 1), last_day), imported=3000, exported=1000, generated=2500)
    books.settle("2024-12" if billing_day == 1 else "2024-11")
    views = books.statements()
    assert {view.estimated_share for view in views} == {0}
    assert sum(view.energy["import_kwh"] for view in views) == pytest.approx(3000, abs=1e-6)
    assert sum(view.energy["consumption_kwh"] for view in views) == pytest.approx(4500, abs=1e-6)


@pytest.fixture
def year(store):
    books = Books(store)
    for number in range(1, 13):
        books.meter(f"2024-{number:02d}", 200, 50)
    return books


def settled_once(books):
    return books.postings() == [("savings", f"2024-{n:02d}", "34.00") for n in range(1, 13)]


@pytest.mark.both_databases
def test_settlers_running_at_once_post_nothing_twice(year):
    command = [*SUNLEDGER, "settle", "--through", "2024-12"]
    with ThreadPoolExecutor(3) as pool:
        runs = list(pool.map(lambda _: subprocess.run(command, capture_output=True), range(3)))
    assert [run.returncode for run in runs] == [0, 0, 0]
    assert settled_once(year)


@pytest.mark.both_databases
def test_a_settler_that_is_overtaken_plans_again(year, monkeypatch):
    commit = settle_batch._commit

    def overtaken(*arguments):
        monkeypatch.undo()
        year.settle("2024-12")
        commit(*arguments)

    monkeypatch.setattr(settle_batch, "_commit", overtaken)
    result = year.settle("2024-12")
    assert (result.error, result.final) == (None, ())
    assert settled_once(year)


@pytest.mark.both_databases
@pytest.mark.parametrize("step", ["post_to_ledgers", "save_standings"])
def test_a_settler_killed_midway_leaves_nothing_half_done(year, step):
    script = (
        "import os; from monitor.jobs.billing import settle_batch\n"
        "from monitor.cli.main import main\n"
        f"settle_batch.{step} = lambda *_: os.kill(os.getpid(), 9)\n"
        "main(['settle', '--through', '2024-12'])"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == -9
    assert (year.statements(), year.postings()) == ([], [])
    year.settle("2024-12")
    assert settled_once(year)
