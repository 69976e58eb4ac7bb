from datetime import date, timedelta
from decimal import Decimal as D
from random import Random

import pytest

from monitor.model.calendar import Period
from monitor.reconciliation.figures import Accuracy
from tests.support.billed_home import BilledHome, causes, cents, days

MARCH = "2024-03"
DATED = """\
id = "dated"
currency = "EUR"
rates.bonus.values = [{ value = 0.01131 }, { start = 2024-02-01, value = 0 }]
lines = [
  { name = "Import", charge_per = "import_kwh", price = 0.30 },
  { name = "Bonus", credit_per = "export_kwh", price = "bonus" },
]
[[versions]]
lines = [{ name = "Export", credit_per = "export_kwh", price = 0.09137 }]
[[versions]]
start = 2024-01-01
lines = [{ name = "Export", credit_per = "export_kwh", price = 0.08 }]
"""
BY_TIME = """\
id = "by-time"
currency = "EUR"
windows = { peak = { hours = "14:00-20:00" }, off_peak = { outside = "peak" } }
lines = [
  { name = "Import", charge_per = "import_kwh", price = 0.30 },
  { name = "Export", credit_per = "export_kwh", price = { peak = 0.20, off_peak = 0.04 } },
]
"""
CAPPED = """\
id = "capped"
currency = "EUR"
[[lines]]
name = "Export"
credit_per = "export_kwh"
blocks = [{ up_to = 333, price = 0.08 }, { price = 0 }]
"""


@pytest.fixture
def books(store):
    return BilledHome(store)


def test_a_right_row_matches_with_no_cause(books):
    result = books.check(books.row(MARCH))
    assert (result.status, result.difference, result.causes) == ("matched", 0, ())
    assert (result.findings, result.case) == ((), None)


def test_the_utilitys_own_dates_are_billed(books):
    rows = [
        books.row(days("2024-01-17", "2024-02-19")),
        books.row(days("2024-02-20", "2024-05-02")),
    ]
    assert [(r.status, r.difference) for r in books.reconcile(*rows).rows] == [("matched", 0)] * 2


@pytest.mark.parametrize(
    ("credit", "cause", "words"),
    [
        (lambda kwh: kwh * D("0.065"), "price", "paid at 0.065 instead of 0.08"),
        (lambda kwh: kwh * D("0.30"), "price", "as for 'Import'"),
        (lambda kwh: kwh * D("0.8"), "price", "paid at 0.8"),
        (lambda _: 250 * D("0.08"), "cap", ""),
        (lambda _: 310 * D("0.08"), "cap", "10 kWh a day"),
        (lambda _: D(25), "cap", "stops at a round 25.00"),
        (lambda _: D(0), "missing_credit", "Nothing is credited"),
        (lambda kwh: round(kwh * D("0.08")), "rounding", "multiple of 1"),
        (lambda kwh: kwh * D("0.08") - D("7.77"), "unexplained", "ask whether that is the price"),
        (lambda kwh: kwh * D("0.08") + 10, "unexplained", "a round 10"),
    ],
)
def test_a_wrong_credit_on_the_right_kwh(books, credit, cause, words):
    kwh = books.kwh("export", MARCH)
    result = books.check(books.row(MARCH, export_credit=cents(credit(kwh))))
    assert result.status == "differs"
    assert causes(result) == [(cause, cents(credit(kwh)) - cents(kwh * D("0.08")))]
    assert words in result.causes[0].evidence


def test_a_cap_that_starts_again_each_day(books):
    paid_wh = sum(min(wh, 12_000) for wh in books.wh["export"][60:91])
    result = books.check(books.row(MARCH, export_credit=cents(paid_wh * D("0.00008"))))
    assert result.causes[0].evidence.startswith("It fits a cap of 12 kWh on each day.")


def test_few_arbitrary_amounts_are_given_a_cause(books):
    draw, right = Random(1), books.row(MARCH)
    credits = [cents(right["export_credit"] * D(draw.uniform(0.4, 1.6))) for _ in range(100)]
    found = [books.check(right | {"export_credit": credit}).causes[0].cause for credit in credits]
    assert found.count("unexplained") >= 85


def test_an_odd_price_is_known_by_its_repeats(books):
    assert books.check(books.row(MARCH, price="0.07137")).causes[0].cause == "unexplained"
    rows = [books.row(f"2024-0{n}", price="0.07137") for n in (2, 3, 4)]
    assert [r.causes[0].cause for r in books.reconcile(*rows).rows] == ["price"] * 3


def test_an_odd_limit_is_known_by_its_repeats(books):
    rows = [books.row(f"2024-0{n}", export_credit=D("21.37")) for n in (2, 3, 4)]
    assert [r.causes[0].cause for r in books.reconcile(*rows).rows] == ["cap"] * 3


@pytest.mark.parametrize(
    ("price", "words"), [("0.09137", "last year's price"), ("0.09131", "bonus")]
)
def test_a_price_of_other_days_is_named(store, price, words):
    books = BilledHome(store, DATED, tariff="dated")
    (part,) = books.check(books.row(MARCH, price=price)).causes
    assert part.cause == "price"
    assert words in part.evidence


def test_a_cent_and_whole_kwh_are_rounding(books):
    right = books.row(MARCH)
    result = books.check(right | {"export_credit": right["export_credit"] + D("0.01")})
    assert (result.status, causes(result)) == ("matched", [("rounding", D("0.01"))])
    result = books.check(books.row(MARCH, export_kwh=int(right["export_kwh"]), import_kwh=None))
    assert (result.status, result.causes[0].cause) == ("matched", "rounding")


def test_kwh_are_held_to_the_sum_of_the_classes(books):
    row = books.row(MARCH, export_kwh=round(books.kwh("export", MARCH) * D("1.015"), 3))
    result = books.check(row)
    assert (result.status, result.causes[0].cause) == ("matched", "meter_data")
    (strict,) = books.reconcile(row, accuracy=Accuracy(0.5, 0.5)).rows
    assert (strict.status, causes(strict)) == ("differs", causes(result))


def test_a_misread_and_a_wrong_price_are_split(books):
    ours = books.kwh("export", MARCH)
    result = books.check(books.row(MARCH, export_kwh=ours + 50, price="0.05"))
    due = cents((ours + 50) * D("0.08"))
    assert causes(result) == [
        ("price", cents((ours + 50) * D("0.05")) - due),
        ("meter_data", D("4.00")),
    ]


def test_wrong_kwh_beside_the_right_credit(books):
    result = books.check(books.row(MARCH) | {"export_kwh": D("512.345")})
    assert (result.status, causes(result)) == ("differs", [("meter_data", 0)])


@pytest.mark.parametrize("with_import", [True, False])
def test_swapped_registers(books, with_import):
    bought = books.kwh("export", MARCH) if with_import else None
    row = books.row(MARCH, export_kwh=books.kwh("import", MARCH), import_kwh=bought)
    (part,) = books.check(row).causes
    assert part.cause == "meter_data"
    assert "Import and export are swapped" in part.evidence


@pytest.mark.parametrize("with_import", [True, False])
@pytest.mark.parametrize(
    ("read", "words"),
    [
        (("2024-03-04", "2024-04-03"), "are moved 3 days later"),
        (("2024-02-25", "2024-03-26"), "are moved 5 days earlier"),
        (("2024-03-01", "2024-03-28"), "end 3 days earlier"),
        (("2024-02-01", "2024-02-29"), "to 2024-02-01 to 2024-02-29"),
    ],
)
def test_kwh_of_other_days(books, read, words, with_import):
    row = books.row(MARCH, days(*read)) | ({} if with_import else {"import_kwh": None})
    result = books.check(row)
    assert result.status == "differs"
    assert [part.cause for part in result.causes] == ["period_dates"]
    assert words in result.causes[0].evidence


def test_misreads_are_not_taken_for_other_days(books):
    draw, ours = Random(2), books.kwh("export", MARCH)
    kwh = [
        round(ours * D(1 + draw.choice((-1, 1)) * draw.uniform(0.03, 0.3)), 3) for _ in range(60)
    ]
    found = [books.check(books.row(MARCH, export_kwh=each, import_kwh=None)) for each in kwh]
    assert [result.causes[0].cause for result in found].count("meter_data") >= 57


def among_exact_rows(books, row, digits):
    rows = [books.row("2024-01"), books.row("2024-02"), row, books.row("2024-04")]
    rounded = [each | {"import_kwh": None} for each in rows]
    for each in rounded:
        each["export_kwh"] = round(each["export_kwh"], digits)
    return books.reconcile(*rounded).rows[2]


# Two days later, March happens to hold the same kWh.
@pytest.mark.parametrize("moved", [-4, -3, -2, 3, 4])
def test_one_meter_shows_other_dates_in_coarse_kwh(books, moved):
    read = Period(date(2024, 3, 1) + timedelta(moved), date(2024, 3, 31) + timedelta(moved))
    result = among_exact_rows(books, books.row(MARCH, read), 1)
    assert (result.status, result.causes[0].cause) == ("differs", "period_dates")


def test_on_one_meter_other_dates_must_fit_to_rounding(books):
    near = books.kwh("export", "2024-02") + D("0.1")
    result = among_exact_rows(books, books.row(MARCH, export_kwh=near), 3)
    assert [part.cause for part in result.causes] == ["meter_data"]


def test_a_fit_that_luck_could_give_says_so(books):
    def evidence(price):
        return books.check(books.row(MARCH, price=price)).causes[0].evidence

    assert "not certain" in evidence("0.0715")
    assert "not certain" not in evidence("0.07")


def test_a_cap_and_a_price_that_fit_alike_are_both_named(books):
    books.wh["export"][60] += 416_670 - sum(books.wh["export"][60:91])
    books.put("export")
    # 416.67 kWh at 0.06 is 25.00.
    evidence = books.check(books.row(MARCH, price="0.06")).causes[0].evidence
    assert "paid at 0.06" in evidence
    assert "stops at a round 25.00" in evidence


def test_prices_by_time_of_use(store):
    books = BilledHome(store, BY_TIME, tariff="by-time")
    kwh = books.kwh("export", MARCH)

    def evidence(peak, off_peak):
        credit = cents(kwh / 4 * D(peak)) + cents(kwh * 3 / 4 * D(off_peak))
        return [
            part.evidence for part in books.check(books.row(MARCH, export_credit=credit)).causes
        ]

    assert evidence("0.20", "0.04") == []
    assert evidence("0.04", "0.04") == ["All kWh are paid at 0.04, as for 'Export, off peak'."]
    assert "are swapped" in evidence("0.04", "0.20")[0]


def test_a_tariffs_cap_that_was_left_out(store):
    books = BilledHome(store, CAPPED, tariff="capped")
    assert books.check(books.row(MARCH, export_credit=D("26.64"))).status == "matched"
    assert books.check(books.row(MARCH)).causes[0].cause == "cap"


def test_an_export_meter_alone_is_enough(store):
    books = BilledHome(store, channels=["export"])
    result = books.check(books.row(MARCH, price="0.07", total=D(50)))
    assert (result.causes[0].cause, result.ours.total) == ("price", None)


def test_a_row_across_a_change_of_tariff(store):
    change = [{"start": days("2024-03-11", "2024-03-11").start, "tariff": "capped"}]
    books = BilledHome(
        store, CAPPED.replace("333, price = 0.08", "9999, price = 0.05"), tariff_changes=change
    )
    credit = cents(books.kwh("export", days("2024-03-01", "2024-03-10")) * D("0.08"))
    credit += cents(books.kwh("export", days("2024-03-11", "2024-03-31")) * D("0.05"))
    assert books.check(books.row(MARCH, export_credit=credit)).difference == 0


def test_unknown_is_not_zero(books):
    rows = [
        books.row(MARCH),
        books.row("2024-04"),
        books.row(MARCH) | {"period_start": "2025-03-01", "period_end": "2025-03-31"},
    ]
    books.write("export", days("2024-03-10", "2024-03-14"), None)
    books.write("export", days("2024-04-10", "2024-04-10"), None)
    large_gap, small_gap, nothing = books.reconcile(*rows).rows
    assert (large_gap.status, large_gap.difference) == ("no_data", None)
    assert "16.2% of these days" in large_gap.notes[0]
    assert small_gap.status == "matched"
    assert "estimated" in small_gap.notes[0]
    assert (nothing.status, nothing.causes) == ("no_data", ())


def test_a_wrong_total_beside_the_right_credit(books):
    row = books.row(MARCH)
    total = cents(row["import_kwh"] * D("0.30")) - row["export_credit"]
    assert books.check(row | {"total": total}).status == "matched"
    result = books.check(row | {"total": total + 9})
    assert (result.status, causes(result)) == ("differs", [("unexplained", 0)])
