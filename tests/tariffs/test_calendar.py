"""Billing periods, proration, clock changes and time-of-use windows."""

from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.model.calendar import ONE_DAY, Period
from monitor.model.energy import Channel
from monitor.tariffs import Carried, bill_period, billing_periods
from tests.support.tariffs import (
    account_of,
    amounts,
    bill_of,
    days,
    energy_of,
    quantities,
    tariff_of,
)

FLAT = '[[lines]]\nname = "Energy"\ncharge_per = "import_kwh"\nprice = 1\n'
FIXED = '[[lines]]\nname = "Fixed"\ncharge_per = "month"\nprice = 30\n'
NIGHT = """
[windows]
peak = { hours = "02:00-03:00" }
off_peak = { outside = "peak" }
[[lines]]
name = "Energy"
charge_per = "import_kwh"
price = { peak = 0.30, off_peak = 0.20 }
"""


def steady_kilowatt(tariff, period, zone):
    energy = energy_of(period, zone, bought=0.25)
    return bill_period(tariff, account_of(zone), period, energy, Carried()).with_solar


def test_march_has_743_hours_in_berlin():
    assert steady_kilowatt(tariff_of(FLAT), days("2026-03"), "Europe/Berlin").total == 743


@pytest.mark.parametrize(("day", "peak", "rest"), [("2026-10-25", 2, 23), ("2026-03-29", None, 23)])
def test_the_hour_that_a_clock_change_repeats_or_skips(day, peak, rest):
    found = quantities(steady_kilowatt(tariff_of(NIGHT), days(day, day), "Europe/Berlin"))
    assert (found.get("Energy, peak"), found["Energy, off peak"]) == (peak, rest)


def test_a_late_billing_day_does_not_skip_february():
    account = account_of(billing_day=30)
    periods = billing_periods(tariff_of(FLAT), account, date(2026, 1, 30), date(2026, 3, 1))
    assert periods == [days("2026-01-30", "2026-02-27"), days("2026-02-28", "2026-03-29")]
    assert [bill_of(tariff_of(FIXED), p, 0, 0, account).with_solar.total for p in periods] == [
        30,
        30,
    ]


def test_quarterly_bills_end_in_the_true_up_month():
    tariff = tariff_of("[billing]\nmonths = 3\ntrue_up_month = 4\n" + FIXED)
    periods = billing_periods(tariff, account_of(), date(2026, 3, 17), date(2026, 5, 1))
    assert periods == [days("2026-03-17", "2026-04-30"), days("2026-05-01", "2026-07-31")]
    assert [str(bill_of(tariff, p, 0).with_solar.total) for p in periods] == ["44.52", "90.00"]


@pytest.mark.parametrize(
    ("prorate", "first", "last", "total"),
    [
        ("days", "2026-06-21", "2026-06-30", "10"),
        ("days", "2026-01-03", "2026-02-02", "30"),
        ("days", "2026-02-01", "2026-03-31", "60"),
        ("first_month", "2026-02-15", "2026-03-28", "45"),
        ("never", "2026-06-21", "2026-06-30", "30"),
    ],
)
def test_a_short_or_long_period_is_prorated_as_the_tariff_says(prorate, first, last, total):
    tariff = tariff_of(f'[billing]\nprorate = "{prorate}"\n{FIXED}')
    assert bill_of(tariff, days(first, last), 0).with_solar.total == Decimal(total)


ZONES = [
    "Europe/Berlin",
    "America/Santiago",
    "Australia/Lord_Howe",
    "Asia/Kathmandu",
    "Africa/Cairo",
]


@given(st.sampled_from(ZONES), st.integers(1, 31), st.sampled_from([1, 3, 12]), st.integers(0, 59))
def test_a_leap_year_loses_nothing_on_any_billing_day(zone, billing_day, months, offset):
    tariff = tariff_of(
        f"[billing]\nmonths = {months}\n[metering]\n"
        "interval_minutes = 60\nnet_each_interval = true\n"
        f"[[versions]]\n[[versions]]\nstart = 2024-02-29\n{NIGHT}"
    )
    account = account_of(zone, billing_day=billing_day)
    first = date(2024, 1, 1) + timedelta(offset)
    periods = billing_periods(tariff, account, first, date(2024, 12, 31))
    assert periods[0].start == first
    assert all(one.end + ONE_DAY == other.start for one, other in pairwise(periods))
    whole = Period(first, periods[-1].end)
    kwh = np.random.default_rng(offset).integers(0, 10**6, len(whole.slots(account.zone))) / 1e6
    energy = energy_of(whole, zone, bought=kwh)
    bills = [bill_period(tariff, account, period, energy, Carried()) for period in periods]
    billed = sum(line.quantity for pair in bills for line in pair.with_solar.lines)
    assert billed == pytest.approx(kwh.sum(), abs=1e-7, rel=0)


@pytest.mark.parametrize(
    ("time", "window"),
    [
        ("2026-07-02 17:00", "peak"),
        ("2026-07-03 17:00", "rest"),  # Independence Day, observed on the Friday
        ("2026-07-05 17:00", "rest"),
        ("2026-07-06 17:00", "rest"),  # the extra holiday
        ("2026-07-14 20:45", "peak"),
        ("2026-07-15 17:00", "rest"),
    ],
)
def test_holidays_and_seasons_that_end_in_mid_month(time, window):
    tariff = tariff_of(
        """
        [calendar]
        holidays = "US-CA"
        extra_holidays = [2026-07-06]
        [windows]
        peak = { dates = "11-15 to 07-14", days = "weekdays", hours = "16:00-21:00" }
        rest = { outside = "peak" }
        [[lines]]
        name = "Energy"
        charge_per = "import_kwh"
        price = { peak = 2, rest = 1 }
        """
    )
    period, zone = days("2026-07"), "America/Los_Angeles"
    energy = energy_of(period, zone, bought={time: 1})
    bill = bill_period(tariff, account_of(zone), period, energy, Carried()).with_solar
    assert quantities(bill) == {f"Energy, {window}": 1}


def test_windows_can_stay_on_standard_time():
    tariff = tariff_of(f'[calendar]\ntimezone = "Australia/Brisbane"\n{NIGHT}')
    period, zone = days("2026-01"), "Australia/Sydney"
    energy = energy_of(period, zone, bought={"2026-01-05 03:30": 1})
    bill = bill_period(tariff, account_of(zone), period, energy, Carried()).with_solar
    assert quantities(bill) == {"Energy, peak": 1}


@pytest.mark.parametrize(
    ("names", "total", "without"),
    [
        (("peak", "off_peak"), "3.80", "4.00"),
        (("off_peak", "peak"), "3.20", "3.40"),
        (("t1", "t2"), "2.80", "3.00"),
    ],
)
def test_a_meters_registers_outrank_the_clock(names, total, without):
    period, noon = days("2026-06"), "2026-06-01 12:00"
    registers = {
        name: {Channel.IMPORT: energy_of(period, bought={noon: kwh}).channels[Channel.IMPORT]}
        for name, kwh in zip(names, (10, 4), strict=True)
    }
    energy = energy_of(period, bought={noon: 14}, consumption={noon: 15})
    bills = bill_period(
        tariff_of(NIGHT), account_of(), period, replace(energy, registers=registers), Carried()
    )
    assert (str(bills.with_solar.total), str(bills.without_solar.total)) == (total, without)
    assert bool(bills.notes) == ("t1" in names)


def test_a_price_and_a_tax_change_on_days_of_their_own():
    tariff = tariff_of(
        """
        [rates.price]
        values = [{ value = 0.10 }, { start = 2026-06-11, value = 0.40 }]
        [rates.vat]
        values = [{ value = 10 }, { start = 2026-06-21, value = 20 }]
        [[lines]]
        name = "Energy"
        charge_per = "import_kwh"
        price = "price"
        [[lines]]
        name = "VAT"
        percent = "vat"
        of = ["Energy"]
        """
    )
    period = days("2026-06")
    energy = energy_of(period, bought={"2026-06-10 23:45": 300, "2026-06-11 00:00": 100})
    bill = bill_period(tariff, account_of(), period, energy, Carried()).with_solar
    assert list(amounts(bill).values()) == [30, 40, 5, 4]


def test_a_bill_across_two_seasons_shares_out_blocks_and_demand():
    line = '[[lines]]\nname = "{}"\ncharge_per = "{}"\nmonths = {}\n{}\n'.format
    summer, winter = [7, 8], [1, 2, 3, 4, 5, 6, 9, 10, 11, 12]
    tariff = tariff_of(
        line("Energy", "import_kwh", winter, "blocks = [{up_to = 300, price = 1}, {price = 2}]")
        + line("Energy", "import_kwh", summer, "price = 3")
        + line("Demand", "peak_kw", summer, "price = 30")
    )
    period = days("2026-06-21", "2026-07-20")
    energy = energy_of(period, bought={"2026-06-25 12:00": 150, "2026-07-05 12:00": 1})
    bill = bill_period(tariff, account_of(billing_day=21), period, energy, Carried()).with_solar
    assert list(amounts(bill).values()) == [100, 100, 3, 600 * 20]


def test_missing_intervals_are_pointed_out():
    energy = energy_of(days("2026-06-01", "2026-06-29"), bought=0.25)
    bills = bill_period(tariff_of(FLAT), account_of(), days("2026-06"), energy, Carried())
    assert "Missing, and so not billed: 24 h of import." in bills.notes
