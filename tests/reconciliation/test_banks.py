from datetime import date
from decimal import Decimal as D

import pytest

from monitor.jobs.credits.cases import decide_cases
from monitor.reconciliation.cases import State
from tests.support.billed_home import BilledHome, causes, cents
from tests.support.books import LATER

MONTHS = [f"2024-0{n}" for n in range(1, 7)]
MONEY_BANK = """\
id = "money-bank"
currency = "EUR"
banks.credit = { unit = "money", at_true_up = "carry" }
lines = [
  { name = "Import", charge_per = "import_kwh", price = 0.02 },
  { name = "Export", credit_per = "export_kwh", price = 0.08 },
  { name = "Bank", bank = "credit", deposits = ["Export"], offsets = ["Import"] },
]
"""
TAXED = """\
id = "taxed"
currency = "EUR"
lines = [
  { name = "Import", charge_per = "import_kwh", price = 0.30 },
  { name = "Export", credit_per = "export_kwh", price = 0.08 },
  { name = "VAT", percent = 25, of = ["Import", "Export"] },
]
"""


@pytest.fixture
def books(store):
    return BilledHome(store, tariff="netting")


def netted(books, lost=None):
    """Every month has a surplus, which is paid for after June. `lost` is a month and its kWh."""
    rows, bank = [], D(0)
    for label in MONTHS:
        bank += books.kwh("export", label) - books.kwh("import", label)
        bank -= lost[1] if lost and lost[0] == label else 0
        paid = label == "2024-06"
        rows.append(
            books.row(
                label,
                export_credit=cents(books.kwh("import", label) * D("0.30")),
                total=cents(-bank * D("0.05") * paid),
                closing_bank_kwh=bank * (not paid),
            )
        )
    return rows


def accept(books, *rows):
    views = decide_cases(books.store, [row.case for row in rows], State.ACCEPTED, "", LATER)
    return [view.posted for view in views]


def test_right_banks_match_in_any_order_and_alone(books):
    rows = netted(books)
    assert books.check(rows[3]).status == "matched"
    assert {row.status for row in books.reconcile(*rows[::-1]).rows} == {"matched"}


def test_one_wrong_bank_leaves_the_next_row_alone(books):
    rows = netted(books)
    rows[2]["closing_bank_kwh"] += 40
    results = books.reconcile(*rows).rows
    assert [causes(row) for row in results] == [[], [], [("opening_balance", 0)], [], [], []]


def test_lost_kwh_are_money_only_at_true_up(books):
    results = books.reconcile(*netted(books, ("2024-04", 100))).rows
    assert [causes(row) for row in results] == [[]] * 3 + [[("opening_balance", 0)]] * 3
    assert accept(books, *results[3:]) == [0, 0, D("-5.00")]


def test_a_bank_from_before_the_readings_is_taken_as_stated(books):
    books.describe(commissioned=date(2023, 1, 1))
    rows = netted(books, ("2024-01", -500))
    rows[3]["closing_bank_kwh"] += 40
    results = books.reconcile(*rows).rows
    assert [row.status for row in results] == ["matched"] * 3 + ["differs"] + ["matched"] * 2
    assert "not checked" in results[0].notes[0]


def test_credit_for_banked_kwh_is_not_money(books):
    result = books.check(books.row("2024-03", price="0.30"))
    assert (result.causes[0].cause, result.difference > 30) == ("cap", True)
    assert accept(books, result) == [0]


def test_credit_that_stays_in_a_money_bank_is_not_money(store):
    books = BilledHome(store, MONEY_BANK, tariff="money-bank")
    result = books.check(books.row("2024-03", price="0.07"))
    assert (result.causes[0].cause, accept(books, result)) == ("price", [0])


def test_tax_on_the_credit_is_money(store):
    books = BilledHome(store, TAXED, tariff="taxed")
    row = books.row("2024-03")
    assert accept(books, books.check(row | {"export_credit": row["export_credit"] - 8})) == [-10]
