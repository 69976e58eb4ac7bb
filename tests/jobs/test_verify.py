import pytest

from monitor.store import tariffs
from tests.support.books import Books

pytestmark = pytest.mark.both_databases


@pytest.fixture
def books(store):
    books = Books(store, tariff="netting")
    books.meter("2024-01", 100, 150)
    books.meter("2024-02", 200, 0)
    books.settle("2024-02")
    return books


def test_sound_books_pass(books, cli):
    assert cli("verify", "--json").json == {
        "ok": True,
        "sites": [
            {"site": "home", "statements_checked": 2, "awaiting_settlement": [], "problems": []}
        ],
    }


def test_late_data_is_reported_but_is_no_fault(books, cli):
    books.meter("2024-02", 210, 0)
    assert cli("verify", "--json").json["sites"][0]["awaiting_settlement"] == ["2024-02"]


@pytest.mark.parametrize(
    ("damage", "finding"),
    [
        ("UPDATE entries SET amount_minor = 1 WHERE number = 2", "The ledger holds 0.01"),
        ("DELETE FROM entries WHERE number = 2", "An entry is missing"),
        ("UPDATE statements SET document = replace(document, '45.00', '44.00')", "other bills"),
        (
            """UPDATE statements SET document = replace(document, 'used":"50', 'used":"51')""",
            "the bank 'credit' does not balance",
        ),
        ("UPDATE tariff_texts SET text = text || '#'", "has been altered"),
        ("DELETE FROM interval_days WHERE day BETWEEN 19730 AND 19740", "intervals now give"),
        ("UPDATE standings SET realised_minor = 0", "stored totals"),
    ],
)
def test_damage_is_found(books, store, cli, damage, finding):
    with store.writing() as connection:
        connection.exec_driver_sql(damage)
    tariffs._parsed.clear()
    assert finding in cli("verify", code=1).out
