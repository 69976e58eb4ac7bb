from datetime import date
from decimal import Decimal as D

import pytest

from monitor.jobs.credits.cases import list_cases
from monitor.store.cases import CaseFilter
from tests.support.billed_home import BilledHome, causes, cents, days


@pytest.fixture
def books(store):
    return BilledHome(store)


def standing(store):
    return [(c.kind, c.period_start, c.state) for c in list_cases(store, CaseFilter())]


def test_a_repeated_row_is_owed_back_whole(books):
    row = books.row("2024-03")
    first, other, again = books.reconcile(row, books.row("2024-04"), row).rows
    assert (first.status, other.status, again.status) == ("matched", "matched", "differs")
    assert causes(again) == [("duplicate", row["export_credit"])]
    assert again.difference == row["export_credit"]


def test_overlapping_days_are_credited_once(books):
    rows = [books.row(days("2024-02-01", "2024-03-04")), books.row("2024-03")]
    long, march = books.reconcile(*rows).rows
    twice = cents(books.kwh("export", days("2024-03-01", "2024-03-04")) * D("0.08"))
    assert (causes(long), long.difference, march.status) == (
        [("duplicate", twice)],
        twice,
        "matched",
    )


def test_misprinted_dates_leave_the_neighbours_alone(books):
    misprinted = books.row(days("2024-03-03", "2024-04-02"), read="2024-03")
    result = books.reconcile(books.row("2024-02"), misprinted, books.row("2024-04"))
    assert [[part.cause for part in row.causes] for row in result.rows] == [
        [],
        ["period_dates"],
        [],
    ]
    assert result.findings == {}


def test_misprinted_dates_whose_days_hold_the_same_kwh(books):
    books.wh["export"][91] = books.wh["export"][60]
    books.put("export")
    misprinted = books.row(days("2024-03-02", "2024-04-01"), "2024-03", import_kwh=None)
    result = books.reconcile(books.row("2024-02"), misprinted, books.row("2024-04"))
    assert (causes(result.rows[1]), result.findings) == ([("period_dates", 0)], {})


def test_end_dates_that_are_the_next_bills_start(books):
    rows = [
        books.row(days(f"2024-0{n}-01", f"2024-0{n + 1}-01"), f"2024-0{n}", import_kwh=None)
        for n in (1, 2, 3, 4)
    ]
    for result in books.reconcile(*rows).rows:
        assert [part.cause for part in result.causes] == ["period_dates"]
        assert "end 1 day earlier" in result.causes[0].evidence


def test_an_account_that_no_file_has(books, store):
    second, third = (BilledHome(store, id=name, account=name) for name in ("second", "third"))
    rows = [books.row("2024-01"), second.row("2024-01")]
    (warning,) = books.reconcile(*rows).warnings
    assert "2024-01-01 to 2024-01-31 for these sites on the same tariffs: third." in warning
    assert books.reconcile(*rows, sites=["home", "second"]).warnings == ()
    assert books.reconcile(third.row("2024-01")).warnings == ()
    assert books.reconcile(*rows).warnings == ()


def test_a_cancelled_bill_is_no_duplicate(books):
    wrong = books.row("2024-03", price="0.05")
    reversal = wrong | {
        name: -wrong[name] for name in ("export_kwh", "export_credit", "import_kwh")
    }
    result = books.reconcile(wrong, reversal, books.row("2024-03"))
    assert [row.status for row in result.rows] == ["matched"] * 3


def test_months_never_credited_until_they_come(books, store):
    january, april = books.reconcile(books.row("2024-01"), books.row("2024-04")).rows
    assert (january.findings, april.status) == ((), "matched")
    assert [f.period_start.month for f in april.findings] == [2, 3]
    owed = [-books.row(label)["export_credit"] for label in ("2024-02", "2024-03")]
    assert [case.difference for case in list_cases(store, CaseFilter())] == owed
    books.reconcile(books.row("2024-03"))
    assert [state for _, _, state in standing(store)] == ["open", "resolved"]


def test_a_month_skipped_between_two_files(books, store):
    books.reconcile(books.row("2024-01"))
    books.reconcile(books.row("2024-03"))
    books.reconcile(books.row("2024-04"))
    assert standing(store) == [("never_credited", date(2024, 2, 1), "open")]


def test_a_last_month_that_the_other_accounts_have(books, store):
    others = [BilledHome(store, id=name, account=name) for name in ("second", "third")]
    rows = [each.row(label) for each in others for label in ("2024-01", "2024-02")]
    books.reconcile(*rows, books.row("2024-01"))
    books.reconcile(books.row("2024-01"))
    assert standing(store) == [("never_credited", date(2024, 2, 1), "open")]


@pytest.mark.parametrize("name", ["home", "HOME", "00420", "420", "004-20"])
def test_a_site_is_found_by_id_or_account(books, name):
    assert books.check(books.row("2024-03", site=name)).site == "home"


def test_an_unknown_account_until_its_site_has_it(books, store):
    row = books.row("2024-03", site="777")
    result = books.check(row)
    assert (result.site, result.status, result.difference) == ("777", "no_data", None)
    assert standing(store) == [("unknown_account", date(2024, 3, 1), "open")]
    books.describe(account="777")
    assert books.check(row).status == "matched"
    assert standing(store)[0][2] == "resolved"


def test_a_site_that_the_sender_may_not_see_is_unknown(books):
    (row,) = books.reconcile(books.row("2024-03"), sites=[]).rows
    assert (row.ours, row.findings[0].kind) == (None, "unknown_account")


@pytest.mark.parametrize(("hours", "words"), [((0, 3), "at night"), ((12, 13), "above what 6 kWp")])
def test_export_that_the_array_could_not_give(books, hours, words):
    books.put("export", hours=hours)
    result = books.check(books.row("2024-03"))
    assert (result.status, result.findings[0].kind) == ("matched", "impossible_export")
    assert words in result.findings[0].evidence


def test_more_kwh_than_the_daylight_holds(books):
    result = books.check(books.row("2024-03", export_kwh=books.kwh("export", "2024-03") * 10))
    assert "10 times ours" in result.causes[0].evidence
    assert "more than 6 kWp can give" in result.findings[0].evidence


def test_the_days_on_which_two_meters_part(books):
    own_kwh = books.wh["export"][64] / 1000
    books.wh["export"][64] = 1_000
    books.wh["export"][70] += 50
    for channel in ("export", "import"):
        books.put(channel, source="file:2", rank=0)
    result = books.check(books.row("2024-03"))
    (day,) = result.findings[0].days
    assert (day.day, day.utility_kwh, day.own_kwh) == (date(2024, 3, 5), 1, own_kwh)
    # Against its own intervals, a utility is allowed rounding alone.
    row = books.row("2024-03", export_kwh=books.kwh("export", "2024-03") - 2)
    assert (result.status, books.check(row).status) == ("matched", "differs")
