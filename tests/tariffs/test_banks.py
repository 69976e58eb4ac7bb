"""Banks balance, lines add up, and a stored bill can be priced again."""

import json
from dataclasses import replace
from datetime import date
from decimal import Decimal
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import TypeAdapter

from monitor.model.errors import InputError
from monitor.store.tariffs import shipped_texts
from monitor.tariffs import (
    Carried,
    TariffSource,
    bill_period,
    billing_periods,
    for_projection,
    measure,
    opening_banks,
    parse_tariff,
    price,
)
from monitor.tariffs.urdb import NetMetering, from_urdb
from tests.support.tariffs import account_of, bill_of, days, energy_of, shipped_tariff, tariff_of

SUMMER = [int(4 <= month < 9) for month in range(12)]
RECORD = {
    "energyratestructure": [
        [{"rate": rate, "sell": 0.07, "max": 200}, {"rate": rate * 2, "sell": 0.03}]
        for rate in (0.11, 0.13, 0.29)
    ],
    "energyweekdayschedule": [[s + s * (12 <= hour < 19) for hour in range(24)] for s in SUMMER],
    "energyweekendschedule": [[s] * 24 for s in SUMMER],
    "mincharge": 100,
    "minchargeunits": "$/year",
}
METERINGS = [
    NetMetering("net_metering_kwh", 3, Decimal("0.037")),
    NetMetering("net_metering_kwh", 9, Decimal("0.037"), roll_over_true_up=True),
    NetMetering("net_metering_money", 6),
    NetMetering("net_billing_carryover", 12, credit_expires=True),
]
NET = '[[lines]]\nname = "Energy"\ncharge_per = "net_import_kwh"\n'
KWH_BANK = '[banks.credit]\nunit = "kWh"\nat_true_up = "pay"\nprice = 0.05\n'
adapter = cache(TypeAdapter)


def from_record(metering, rounding):
    text = from_urdb(json.dumps(RECORD), "record", "test", metering)
    return parse_tariff(TariffSource(text.replace('"total"', f'"{rounding}"')), "test")


def stored(value):
    return adapter(type(value)).validate_json(adapter(type(value)).dump_json(value))


@pytest.mark.parametrize(
    "tariff",
    [from_record(metering, at) for metering in METERINGS for at in ("line", "total")]
    + [for_projection(shipped_tariff(name), date(2026, 12, 1)) for name in shipped_texts()],
    ids=lambda tariff: tariff.id,
)
@settings(max_examples=4)
@given(st.integers(0, 2**32), st.integers(1, 31))
def test_banks_balance_and_lines_add_up(tariff, seed, billing_day):
    random = np.random.default_rng(seed)
    account = account_of("Europe/Berlin", "2024-02-29", billing_day=billing_day)
    periods = billing_periods(tariff, account, date(2024, 2, 29), date(2025, 8, 1))
    carried, closing = Carried(), {}
    for period in periods:
        size = len(period.slots(account.zone))
        used, made = (np.round(random.random(size) * random.random(), 6) for _ in range(2))
        flows = {"bought": np.maximum(used - made, 0), "sold": np.maximum(made - used, 0)}
        energy = energy_of(period, account.timezone, consumption=used, generation=made, **flows)
        measured, last = measure(tariff, account, period, energy), period == periods[-1]
        bills = price(tariff, account, period, measured, carried, closing=last)
        again = price(
            tariff, stored(account), period, stored(measured), stored(carried), closing=last
        )
        assert stored(bills) == bills == again
        carried = bills.carried
        for side, bill in enumerate((bills.with_solar, bills.without_solar)):
            assert sum(line.amount for line in bill.lines) == bill.total
            for bank in bill.banks:
                assert bank.opening == closing.get((side, bank.name), 0)
                assert (
                    bank.opening + bank.earned - bank.used - bank.paid - bank.expired
                    == bank.closing
                )
                assert min(bank.earned, bank.used, bank.expired) >= 0
                assert bank.closing >= 0 or tariff.file.banks[bank.name].defers_charges
                closing[side, bank.name] = bank.closing
    assert carried == Carried()


@given(st.lists(st.tuples(st.integers(0, 900), st.integers(0, 900)), min_size=1, max_size=12))
def test_a_kwh_bank_neither_makes_nor_loses_energy(months):
    tariff = tariff_of(KWH_BANK.replace("0.05", "1") + NET + "price = 1")
    carried, paid = Carried(), 0
    for month, (bought, sold) in enumerate(months, 1):
        period, last = days(f"2026-{month:02}"), month == len(months)
        bills = bill_of(tariff, period, bought, sold, opening=carried, closing=last)
        carried, paid = bills.carried, paid + bills.with_solar.total
    assert paid == sum(bought - sold for bought, sold in months)


def test_export_credit_counts_this_periods_exports_and_not_the_bank():
    tariff = tariff_of(KWH_BANK + NET + "blocks = [{up_to = 200, price = 0.1}, {price = 0.3}]")
    opening = opening_banks(tariff, {"credit": Decimal(100)})
    bills = bill_of(tariff, days("2026-06"), 300, 150, opening=opening)
    assert (bills.with_solar.total, bills.with_solar.export_credit) == (5, 35)
    assert bills.without_solar.total == 50


def test_netting_spans_a_price_change():
    version = "[[versions]]\n{}" + NET.replace("lines", "versions.lines") + "price = {}\n"
    tariff = tariff_of(version.format("", 1) + version.format("start = 2026-06-16\n", 2))
    period = days("2026-06")
    energy = energy_of(period, bought={"2026-06-01 12:00": 100}, sold={"2026-06-20 12:00": 70})
    assert bill_period(tariff, account_of(), period, energy, Carried()).with_solar.total == 30


@pytest.mark.parametrize(("across", "total"), [("false", 30), ("true", 9)])
def test_a_surplus_in_one_window_cancels_another_only_if_the_tariff_says_so(across, total):
    tariff = tariff_of(
        f'[metering]\nnet_across_windows = {across}\n[windows]\nday = {{ hours = "07:00-23:00" }}\n'
        f'night = {{ outside = "day" }}\n{KWH_BANK}{NET}price = {{ day = 0.4, night = 0.3 }}'
    )
    period = days("2026-06")
    energy = energy_of(period, bought={"2026-06-01 02:00": 100}, sold={"2026-06-20 12:00": 70})
    assert bill_period(tariff, account_of(), period, energy, Carried()).with_solar.total == total


def test_the_sites_true_up_month_overrides_the_tariffs():
    tariff = tariff_of(KWH_BANK + NET + "price = 1")
    account = replace(account_of(billing_day=15), true_up_month=6)
    periods = (days("2026-05-15", "2026-06-14"), days("2026-06-15", "2026-07-14"))
    assert [bill_of(tariff, p, 0, 100, account).with_solar.total for p in periods] == [-5, 0]


@pytest.mark.parametrize(
    ("balances", "message"),
    [
        ({"credti": 1}, "Did you mean 'credit'"),
        ({"credit": -1}, "below zero"),
        ({"credit": "1e-9"}, "Round"),
    ],
)
def test_an_opening_balance_is_checked_against_the_tariff(balances, message):
    with pytest.raises(InputError, match=message):
        opening_banks(shipped_tariff("my-tnb-nem3"), {k: Decimal(v) for k, v in balances.items()})
