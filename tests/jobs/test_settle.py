from datetime import date, timedelta
from decimal import Decimal

import pytest

from monitor.jobs.billing import settle as settling
from monitor.jobs.billing.settle import accept_estimates, settle, settle_due
from monitor.jobs.billing.verify import verify
from monitor.model.calendar import Period
from monitor.store import tariffs
from tests.support.books import FLAT, LATER, Books, month, put_tariff
from tests.support.sites import utc

pytestmark = pytest.mark.both_databases

HOUR = timedelta(hours=1)


@pytest.fixture(autouse=True)
def books_stay_sound(store, monkeypatch):
    yield
    assert [problem for audit in verify(store, LATER) for problem in audit.problems] == []


def test_savings_are_the_difference_of_two_bills(store):
    books = Books(store)
    books.meter("2024-01", imported=200, exported=50, generated=150)
    assert books.settle("2024-01").final == ("2024-01",)
    # 300 kWh used at 0.30, against 200 at 0.30 less 50 at 0.08.
    assert books.figures("bill_without_solar", "bill_with_solar", "savings", "export_credit") == [
        ("90.00", "56.00", "34.00", "4.00")
    ]
    assert books.postings() == [("savings", "2024-01", "34.00")]


def test_a_period_that_has_not_ended_in_the_sites_zone_is_not_settled(store):
    books = Books(store, timezone="America/Los_Angeles")
    books.meter("2024-01", 200, 50)
    assert books.settle("2024-01", now=utc("2024-02-01T07:59")).final == ()
    assert books.settle("2024-01", now=utc("2024-02-01T08:00")).final == ("2024-01",)


def test_late_data_revises_its_period_and_those_that_the_bank_touches(store):
    books = Books(store, tariff="netting")
    for label, imported, exported in (
        ("2024-01", 100, 150),
        ("2024-02", 200, 0),
        ("2024-03", 90, 0),
    ):
        books.meter(label, imported, exported)
    books.settle("2024-03")
    assert books.figures("bill_with_solar") == [("0.00",), ("45.00",), ("27.00",)]

    books.meter("2024-01", 100, 180)
    assert books.settle("2024-01").revised == ("2024-01", "2024-02")
    assert books.figures("revision", "bill_with_solar", "reason") == [
        ("2", "0.00", "Readings came late or were corrected."),
        ("2", "36.00", "An earlier period changed what was carried in."),
        ("1", "27.00", "None"),
    ]
    assert books.postings()[3:] == [("adjustment", "2024-02", "9.00")]
    assert [str(s.bill_with_solar) for s in books.statements(history=True)][2:4] == [
        "45.00",
        "36.00",
    ]


def test_a_corrected_tariff_gives_an_adjustment_with_its_reason(store):
    books = Books(store)
    books.meter("2024-01", 200, 50)
    books.settle("2024-01")
    put_tariff(store, FLAT.replace("0.08", "0.10"))
    books.settle("2024-01")
    first, second = books.statements(history=True)
    assert (first.savings, second.savings) == (Decimal(34), Decimal(35))
    assert second.reason == "The tariff was changed or corrected."
    assert first.tariff_digest != second.tariff_digest
    assert books.postings()[1:] == [("adjustment", "2024-01", "1.00")]


def test_an_upgrade_that_corrects_a_shipped_tariff_revises_its_sites(store, monkeypatch):
    def ship(price):
        texts = {"shipped": FLAT.replace('"flat"', '"shipped"').replace("0.08", price)}
        for module in (tariffs, settling):
            monkeypatch.setattr(module, "shipped_texts", lambda: texts)

    ship("0.08")
    books = Books(store, tariff="shipped")
    books.meter("2024-01", 200, 50)
    books.settle("2024-01")
    ship("0.10")
    assert books.settle("2024-01").posted == Decimal("1.00")


def test_a_comment_in_the_tariff_revises_nothing(store):
    books = Books(store)
    books.meter("2024-01", 200, 50)
    books.settle("2024-01")
    put_tariff(store, f"# Checked against my bill.\n{FLAT}")
    books.settle("2024-01")
    assert len(books.statements(history=True)) == 1


def test_a_small_gap_is_estimated_and_a_large_one_waits(store):
    books = Books(store)
    books.meter("2024-01", 310, 0)
    books.meter("2024-02", 290, 0)
    books.write("import", Period(date(2024, 1, 20), date(2024, 1, 20)), None)
    books.write("import", Period(date(2024, 2, 10), date(2024, 2, 16)), None)
    books.settle("2024-02")
    january, february = books.statements()
    assert (january.status, january.bill_with_solar) == ("final", Decimal("93.00"))
    assert january.estimated_share == pytest.approx(1 / 31, abs=1e-4)
    assert february.status == "provisional"
    assert "from 2024-02-10 to 2024-02-16" in " ".join(february.missing)
    assert [period for _, period, _ in books.postings()] == ["2024-01"]

    accept_estimates(store, "home", [date(2024, 2, 1)], LATER)
    books.settle("2024-02")
    assert books.figures("status", "revision", "estimate_accepted")[1] == ("final", "1", "True")

    # What was accepted was one week, not whatever may go missing later.
    books.write("import", Period(date(2024, 2, 17), date(2024, 2, 25)), None)
    books.settle("2024-02")
    assert books.figures("status")[1] == ("provisional",)


def test_a_period_without_readings_has_no_amounts_even_if_all_could_be_modelled(store):
    books = Books(store, consumption={"yearly_kwh": 3660})
    books.settle("2024-01")
    assert books.figures("status", "savings") == [("provisional", "None")]
    accept_estimates(store, "home", [date(2024, 1, 1)], LATER)
    books.settle("2024-01")
    (statement,) = books.statements()
    assert (statement.status, statement.estimated_share) == ("final", 1.0)
    assert statement.bill_without_solar == Decimal("93.00")


def test_doubt_follows_the_bank_until_its_true_up(store):
    books = Books(store, tariff="netting", commissioned=date(2024, 4, 1))
    for label in ("2024-05", "2024-06", "2024-07"):
        books.meter(label, 100, 150)
    books.settle("2024-07")
    assert [s.status for s in books.statements()] == ["provisional"] * 3 + ["final"]
    assert "depends on 2024-04" in books.statements()[2].missing[-1]
    books.meter("2024-04", 100, 120)
    books.settle("2024-07")
    # 20 + 50 + 50 kWh at 0.05.
    assert books.figures("status", "bill_with_solar")[2] == ("final", "-6.00")


def test_a_true_up_without_readings_still_empties_the_bank(store):
    books = Books(store, tariff="netting", commissioned=date(2024, 5, 1))
    books.meter("2024-05", 100, 300)
    books.meter("2024-07", 150, 50)
    books.settle("2024-07")
    assert books.figures("status", "bill_with_solar")[1:] == [
        ("provisional", "None"),
        ("final", "30.00"),
    ]


def test_readings_that_are_taken_away_withdraw_the_savings(store):
    books = Books(store)
    books.meter("2024-01", 200, 50)
    books.settle("2024-01")
    for channel in ("import", "export", "generation"):
        books.write(channel, month("2024-01"), None)
    books.settle("2024-01")
    books.meter("2024-01", 200, 50)
    books.settle("2024-01")
    assert [amount for *_, amount in books.postings()] == ["34.00", "-34.00", "34.00"]
    assert [s.status for s in books.statements(history=True)] == ["final", "provisional", "final"]


def test_a_change_of_tariff_ends_the_period_and_closes_the_bank(store):
    change = {"start": date(2024, 1, 11), "tariff": "flat"}
    books = Books(store, tariff="netting", tariff_changes=[change])
    books.meter(Period(date(2024, 1, 1), date(2024, 1, 10)), 10, 50)
    books.meter(Period(date(2024, 1, 11), date(2024, 1, 31)), 100, 50)
    books.settle("2024-01")
    assert books.figures("period_start", "period_end", "tariff", "bill_with_solar") == [
        ("2024-01-01", "2024-01-10", "netting", "-2.00"),
        ("2024-01-11", "2024-01-31", "flat", "26.00"),
    ]


def test_a_new_billing_day_voids_the_old_periods(store):
    books = Books(store)
    # 10 kWh a day from the roof, worth 3.00.
    books.meter(Period(date(2024, 1, 1), date(2024, 3, 20)), 0, 0, generated=800)
    books.settle("2024-02")
    books.describe(billing_day=15)
    books.settle("2024-02")
    assert books.figures("period_start", "savings") == [
        ("2024-01-01", "42.00"),
        ("2024-01-15", "93.00"),
        ("2024-02-15", "87.00"),
    ]
    assert sum(Decimal(amount) for *_, amount in books.postings()) == 222


def test_a_clock_set_back_changes_nothing(store):
    books = Books(store)
    books.meter("2024-01", 200, 50)
    books.meter("2024-02", 200, 50)
    books.settle("2024-02")
    before = books.statements(history=True)
    for wrong in ("1970-01-02T00:00", "2024-01-15T00:00"):
        settle(store, utc(wrong))
    books.settle("2024-02")
    assert books.statements(history=True) == before


def test_a_tariff_that_has_run_out_stops_its_own_site_only(store, cli):
    ending = FLAT.replace('"flat"', '"ending"').replace(
        "lines", "[[versions]]\nend = 2024-01-31\nlines"
    )
    put_tariff(store, ending)
    short, sound = Books(store, id="a", tariff="ending"), Books(store, id="b")
    for books in (short, sound):
        books.meter("2024-01", 200, 50)
        books.meter("2024-02", 200, 50)
    assert "2024-02-01" in cli("settle", "--through", "2024-02", code=2).err
    assert short.figures("savings") == [("34.00",), ("None",)]
    assert sound.figures("savings") == [("34.00",), ("34.00",)]


def test_modelled_generation_is_frozen_until_the_array_is_corrected(store, monkeypatch):
    books = Books(store)
    books.write("import", month("2024-01"), 200)
    books.write("export", month("2024-01"), 0)
    books.settle("2024-01")
    (first,) = books.statements()
    assert (first.modelled, first.bill_with_solar) == (("generation",), Decimal("60.00"))

    with monkeypatch.context() as patched:
        patched.delattr("monitor.jobs.performance.baseline.expected_generation")
        put_tariff(store, FLAT.replace("0.30", "0.40"))
        assert books.settle("2024-01").revised == ("2024-01",)
    assert books.statements()[0].energy == first.energy

    books.describe(arrays=[{"kwp": 3.0, "tilt": 35, "azimuth": 180}])
    books.settle("2024-01")
    halved = pytest.approx(first.energy["generation_kwh"] / 2, rel=0.01)
    assert books.statements()[0].energy["generation_kwh"] == halved


def test_the_scheduler_waits_for_quiet_before_it_finalises_or_revises(store):
    books, midnight = Books(store), utc("2024-01-31T23:00")
    books.meter("2024-01", 200, 50, at=midnight)
    settle_due(store, midnight, HOUR)
    assert books.figures("status", "savings") == [("provisional", "34.00")]
    assert settle_due(store, midnight + HOUR / 2, HOUR) == []

    # February's first hour is in the same UTC day, and must not hold January up.
    books.meter(Period(date(2024, 2, 1), date(2024, 2, 1)), 5, 0, at=midnight + HOUR * 0.9)
    settle_due(store, midnight + HOUR, HOUR)
    assert books.postings() == [("savings", "2024-01", "34.00")]

    late = utc("2024-02-10T12:00")
    books.meter("2024-01", 200, 60, at=late)
    settle_due(store, late, HOUR)
    assert books.figures("status", "revision") == [("final", "1")]
    settle_due(store, late + HOUR, HOUR)
    assert books.postings()[1:] == [("adjustment", "2024-01", "0.80")]
