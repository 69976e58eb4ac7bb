import csv
import io
from datetime import date
from decimal import Decimal

import pytest

from monitor.jobs.billing.ledger import show_ledger
from monitor.jobs.billing.recurring import (
    post_recurring_costs,
    start_recurring_cost,
    stop_recurring_cost,
)
from monitor.model.ledger import EntryKind
from tests.support.books import Books
from tests.support.sites import utc

pytestmark = pytest.mark.both_databases


def standing(cli, *flags):
    report = cli("payback", "home", "--json", *flags).json
    return report["investment"], report["realised"]


def test_capital_changes_the_investment_and_running_costs_what_is_realised(store, cli):
    books = Books(store)
    books.meter("2024-01", 200, 50)
    books.settle("2024-01")
    for kind, amount in (("subsidy", 1000), ("added-array", 400), ("repair", "12.50")):
        cli("ledger", "add", "home", kind, amount, "--day", "2024-03-05")
    assert standing(cli) == ("6900.00", "21.50")
    assert standing(cli, "--as-of", "2024-03-05") == ("7500.00", "34.00")
    assert standing(cli, "--as-of", "2024-01-31") == ("7500.00", "0.00")


def test_a_mistake_is_reversed_once_and_stays_on_record(store, cli):
    Books(store)
    number = cli("ledger", "add", "home", "repair", 900, "--json").json["number"]
    cli("ledger", "reverse", "home", number, "--note", "Wrong house")
    entries = cli("ledger", "show", "home", "--json").json["entries"]
    assert [(e["amount"], e["reverses"]) for e in entries[1:]] == [("-900.00", None), ("900.00", 2)]
    assert standing(cli) == ("7500.00", "0.00")
    assert "has been reversed" in cli("ledger", "reverse", "home", number, code=2).err
    assert "site file" in cli("ledger", "reverse", "home", 1, code=2).err


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [
        (["repiar", "10"], "Did you mean 'repair'"),
        (["savings", "10"], "cannot be entered by hand"),
        (["repair", "1.234"], "more decimals than EUR"),
        (["repair", "12,50"], "decimal point"),
        (["repair", "NaN"], "not a usable number"),
        (["repair", "0"], "above zero"),
        (["repair", "10", "--day", "2099-01-01"], "has not come yet"),
        (["repair", "10", "--day", "01/02/2024"], "like 2026-06-15"),
    ],
)
def test_a_bad_entry_is_refused_with_its_cure(store, cli, arguments, cure):
    Books(store)
    assert cure in cli("ledger", "add", "home", *arguments, code=2).err
    assert len(show_ledger(store, "home").entries) == 1


def test_a_recurring_cost_is_posted_once_on_each_of_its_days(store):
    Books(store)
    insurance = (EntryKind.INSURANCE, Decimal(5), date(2024, 1, 31), 1, None, "")
    start_recurring_cost(store, "home", *insurance, utc("2024-02-28T12:00"))
    for _ in range(2):
        post_recurring_costs(store, utc("2024-03-31T12:00"))
    stop_recurring_cost(store, "home", 1, utc("2024-04-15T12:00"))
    post_recurring_costs(store, utc("2025-01-01T12:00"))
    entries = show_ledger(store, "home").entries[1:]
    assert [str(entry.day) for entry in entries] == ["2024-01-31", "2024-02-29", "2024-03-31"]
    assert entries[-1].balance == -7515


def test_an_opening_balance_stands_for_the_years_before_the_data(store, cli):
    books = Books(store, tariff="netting", commissioned=date(2023, 9, 1))
    books.meter("2024-01", 200, 50)
    books.settle("2024-01")
    assert books.statements()[-1].status == "provisional"

    opening = ["ledger", "open", "home", "--savings", 300, "--through", "2023-12-31", "--bank"]
    assert "Did you mean 'credit'" in cli(*opening, "credits=40", code=2).err
    number = cli(*opening, "credit=40", "--json").json["number"]
    assert "already has" in cli(*opening, "credit=40", code=2).err
    books.settle("2024-01")
    # 200 - 50 - 40 kWh at 0.30, against 300.
    assert books.figures("period", "status", "bill_with_solar") == [("2024-01", "final", "33.00")]
    report = cli("payback", "home", "--as-of", "2024-02-01", "--json").json
    assert (report["realised"], report["unsettled_periods"]) == ("357.00", [])
    promised = sum(Decimal(month["promised"]) for month in report["months"][:5])
    assert Decimal(report["promised_to_date"]) == promised

    cli("ledger", "reverse", "home", number)
    books.settle("2024-01")
    assert [view.status for view in books.statements()] == ["provisional"] * 5
    assert standing(cli)[1] == "0.00"
    cli("verify")


def test_csv_keeps_amounts_as_numbers_and_notes_as_text(store, cli):
    books = Books(store)
    books.meter("2024-01", 0, 50)
    books.settle("2024-01")
    cli("ledger", "add", "home", "cleaning", 20, "--note", '=HYPERLINK("x")')

    def rows(*command):
        return list(csv.DictReader(io.StringIO(cli(*command, "home", "--csv").out)))

    last = rows("ledger", "show")[-1]
    assert (last["amount"], last["note"]) == ("-20.00", '\'=HYPERLINK("x")')
    assert rows("statements")[0]["bill_with_solar"] == "-4.00"
    lines = [(row["bill"], row["name"], row["amount"]) for row in rows("statements", "--lines")]
    assert {("with_solar", "Export", "-4.00"), ("without_solar", "Import", "30.00")} <= set(lines)
