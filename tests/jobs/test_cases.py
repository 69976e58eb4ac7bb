from datetime import timedelta
from decimal import Decimal as D

import pytest

from monitor.jobs.billing.ledger import reverse_entry, show_ledger
from monitor.jobs.billing.verify import verify
from monitor.jobs.credits.cases import decide_cases, list_cases, show_case, summarise
from monitor.model.errors import InputError
from monitor.reconciliation.cases import State
from monitor.store.cases import CaseFilter
from monitor.store.standings import read_standings
from monitor.store.tables import whole_schema
from tests.support.billed_home import BilledHome, days
from tests.support.books import FLAT, LATER, put_tariff

pytestmark = pytest.mark.both_databases

NEXT_DAY = LATER + timedelta(1)


@pytest.fixture
def books(store):
    """In January it saves 100 kWh at 0.30, and is owed 400 kWh at 0.08: 62.00 in all."""
    books = BilledHome(store, channels=())
    books.meter("2024-01", 200, 400)
    return books


def paid(books, credit, now=LATER):
    row = {
        "site": "home",
        "period_start": "2024-01-01",
        "period_end": "2024-01-31",
        "export_kwh": "400.000",
        "export_credit": credit,
    }
    return books.reconcile(row, now=now).rows[0].case


def decide(books, number, state, note=""):
    return decide_cases(books.store, [number], state and State(state), note, LATER)[0]


def realised(books):
    assert verify(books.store, NEXT_DAY)[0].problems == ()
    with books.store.reading() as connection:
        return read_standings(connection)[0].realised


def dump(store):
    with store.reading() as connection:
        tables = whole_schema().sorted_tables
        return [connection.execute(t.select().order_by(*t.primary_key)).all() for t in tables]


def test_accepting_follows_the_money_before_or_after_settling(books):
    decide(books, paid(books, "24.00"), "accepted")
    books.settle("2024-01")
    assert realised(books) == D("54.00")
    assert books.postings() == [("adjustment", "2024-01", "-8.00"), ("savings", "2024-01", "62.00")]


@pytest.mark.parametrize("state", ["open", "disputed", "resolved"])
def test_any_other_state_takes_the_adjustment_back(books, state):
    books.settle("2024-01")
    number = paid(books, "24.00")
    decide(books, number, "accepted")
    decide(books, number, "accepted")
    assert realised(books) == D("54.00")
    view = decide(books, number, state, "They rang.")
    assert realised(books) == D("62.00")
    assert [event.state for event in view.history] == ["open", "accepted", state]


def test_an_accepted_figure_stands_when_ours_comes_within_tolerance(books):
    books.settle("2024-01")
    row = {"site": "home", "period_start": "2024-01-01", "period_end": "2024-01-31"}
    row |= {"export_kwh": "440.000", "export_credit": "35.20"}
    decide(books, books.reconcile(row).rows[0].case, "accepted")
    books.meter("2024-01", 200, 435)
    books.settle("2024-01")
    before = realised(books)
    assert books.reconcile(row).rows[0].status == "matched"
    assert realised(books) == before
    assert show_case(books.store, 1).posted == D("0.40")


def test_a_revised_statement_does_not_count_twice(books):
    books.settle("2024-01")
    number = paid(books, "24.00")
    decide(books, number, "accepted")
    put_tariff(books.store, FLAT.replace("0.08", "0.07"))
    assert realised(books) == D("54.00")
    assert books.settle("2024-01", NEXT_DAY).posted == 0
    assert (realised(books), show_case(books.store, number).posted) == (D("54.00"), D("-4.00"))
    # Fewer kWh exported of the same generation are more kWh used: 100 more at 0.30.
    books.write("export", days("2024-01-01", "2024-01-31"), 300)
    books.settle("2024-01", NEXT_DAY)
    assert realised(books) == D("84.00")


def test_a_corrected_file_mends_an_accepted_case(books):
    books.settle("2024-01")
    number = paid(books, "24.00")
    decide(books, number, "accepted")
    assert paid(books, "32.00") is None
    assert (show_case(books.store, number).state, realised(books)) == ("resolved", D("62.00"))
    with pytest.raises(InputError, match="has been mended"):
        decide(books, number, "accepted")
    assert paid(books, "24.00") == number
    assert show_case(books.store, number).state == "open"


@pytest.mark.parametrize(
    ("state", "then"), [("accepted", "open"), ("disputed", "disputed"), ("resolved", "open")]
)
def test_other_wrong_figures_need_a_new_decision(books, state, then):
    books.settle("2024-01")
    number = paid(books, "24.00")
    decide(books, number, state)
    assert paid(books, "28.00") == number
    view = show_case(books.store, number)
    assert (view.state, view.difference, realised(books)) == (then, D("-4.00"), D("62.00"))


@pytest.mark.parametrize("state", list(State))
def test_the_same_file_again_changes_nothing(store, state):
    books = BilledHome(store)
    march = books.row("2024-03", price="0.06")
    rows = [books.row("2024-01"), march, march, march | {"site": "nobody"}]
    first = books.reconcile(*rows)
    decide_cases(store, [1, 2, 3, 4], state, "Seen.", LATER)
    before = dump(store)
    again = books.reconcile(*rows, now=NEXT_DAY)
    assert (again.rows, again.cases_opened, dump(store)) == (first.rows, 0, before)


def test_a_corrected_file_mends_dates_and_repeats(store):
    books = BilledHome(store)
    misprinted = books.row(days("2024-03-03", "2024-04-02"), read="2024-03")
    february, april = books.row("2024-02"), books.row("2024-04")
    books.reconcile(february, misprinted, april, april)
    dates, repeat = decide_cases(store, [1, 2], State.ACCEPTED, "", LATER)
    # The right days were paid for, whatever was printed.
    assert (dates.posted, repeat.posted) == (0, april["export_credit"])
    assert books.reconcile(books.row("2024-03"), april).cases_resolved == 2
    assert realised(books) == 0


def test_verify_notices_a_changed_adjustment(books):
    books.settle("2024-01")
    decide(books, paid(books, "24.00"), "accepted")
    entry = show_ledger(books.store, "home").entries[-1]
    with pytest.raises(InputError, match="cases reopen"):
        reverse_entry(books.store, "home", entry.number, "", LATER)
    with books.store.writing() as connection:
        connection.exec_driver_sql("UPDATE entries SET amount_minor = -700 WHERE origin = 'case'")
    assert "are out by 1.00" in " ".join(verify(books.store, LATER)[0].problems)


def test_a_bad_number_decides_nothing(books):
    number = paid(books, "24.00")
    with pytest.raises(InputError, match="no case 99"):
        decide_cases(books.store, [number, 99], State.ACCEPTED, "", LATER)
    assert show_case(books.store, number).state == "open"


def test_the_summary_keeps_currencies_and_directions_apart(store):
    euros = BilledHome(store)
    dong = BilledHome(
        store,
        FLAT.replace('"flat"', '"dong"').replace("EUR", "VND").replace("0.08", "2000"),
        id="hue",
        account="1",
        tariff="dong",
    )
    over, under = euros.row("2024-01", price="0.09"), euros.row("2024-02", price="0.05")
    euros.reconcile(over, under, dong.row("2024-01", export_credit=0))
    totals = summarise(list_cases(store, CaseFilter())).causes
    assert [(t.currency, t.cause, t.owed_to_households, t.owed_to_utility) for t in totals] == [
        (
            *("EUR", "price"),
            euros.row("2024-02")["export_credit"] - under["export_credit"],
            over["export_credit"] - euros.row("2024-01")["export_credit"],
        ),
        ("VND", "missing_credit", dong.kwh("export", "2024-01") * 2000, 0),
    ]
