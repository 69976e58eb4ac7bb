"""A projection uses only what was known, and runs for ever."""

from datetime import date
from decimal import Decimal

import pytest

from monitor.store.tariffs import shipped_texts
from monitor.tariffs import (
    Account,
    Carried,
    PriceScale,
    bill_period,
    billing_periods,
    for_projection,
)
from tests.support.sites import make_site
from tests.support.tariffs import account_of, bill_of, days, energy_of, shipped_tariff, tariff_of

SPOT = '[series.spot]\n{}\n[[lines]]\nname = "Energy"\ncharge_per = "import_kwh"\nprice = "spot"'


@pytest.mark.parametrize("tariff_id", shipped_texts())
@pytest.mark.parametrize(("commissioned", "kwp"), [(date(2012, 3, 9), 6), (date(2031, 1, 1), 150)])
def test_a_shipped_tariff_never_refuses(tariff_id, commissioned, kwp):
    account = Account.of(make_site(commissioned=commissioned, arrays=[{"kwp": kwp}]))
    tariff = for_projection(shipped_tariff(tariff_id), commissioned)
    periods = billing_periods(tariff, account, commissioned, commissioned.replace(2060))
    for period in periods[::13]:
        energy = energy_of(period, account.timezone, bought=0.3, sold=0.1, consumption=0.5)
        bills = bill_period(tariff, account, period, energy, Carried())
        assert bills.without_solar.total > 0
        assert any(f"as known on {commissioned}" in note for note in bills.notes)


@pytest.mark.parametrize(("known_on", "total"), [(date(2024, 1, 1), 220), (date(2025, 1, 1), 700)])
def test_the_end_of_dutch_netting_counts_once_it_is_announced(known_on, total):
    tariff = for_projection(shipped_tariff("nl-netting"), known_on)
    assert bill_of(tariff, days("2030-01-01", "2030-12-31"), 3000, 2000).with_solar.total == total


def test_evn_keeps_the_last_known_prices_but_not_a_passing_vat_cut():
    tariff = for_projection(shipped_tariff("vn-evn-fit2"), date(2025, 6, 1))
    assert bill_of(tariff, days("2040-06"), 250).with_solar.total == 589_600 + 58_960


def price_at(tariff, time):
    period = days(time[:7])
    energy = energy_of(period, bought={time: 1})
    return bill_period(tariff, account_of(), period, energy, Carried()).with_solar.total


def test_a_series_repeats_its_last_known_year():
    rows = [
        f"{year}-{month:02},{year - 2000}.{month:02}"
        for year in (2024, 2025, 2026)
        for month in range(1, 13)
    ]
    tariff = tariff_of(SPOT.format(""), spot="\n".join(["start,price", *rows]))
    projected = for_projection(tariff, date(2025, 6, 30))
    prices = [
        price_at(projected, f"{month}-15 12:00") for month in ("2025-03", "2026-03", "2049-09")
    ]
    assert list(map(str, prices)) == ["25.03", "25.03", "24.09"]
    locked = tariff_of(SPOT.format("known_ahead = true"), spot=tariff.source.series["spot"][0])
    assert str(price_at(for_projection(locked, date(2025, 6, 30)), "2049-09-15 12:00")) == "26.09"


@pytest.mark.parametrize(("rule", "price"), [("projected = 7", 7), ("", 2)])
def test_what_a_short_series_lacks_is_the_stated_price_or_its_average(rule, price):
    tariff = tariff_of(SPOT.format(rule), spot="start,price\n2025-06-01,1\n2025-06-02,3")
    assert price_at(for_projection(tariff, date(2025, 7, 1)), "2030-01-15 12:00") == price


def test_prices_grow_by_side():
    scale = PriceScale(imports=Decimal(2), exports=Decimal("0.5"))
    bills = bill_of(shipped_tariff("vn-evn-fit2"), days("2025-06"), 250, 100, scale=scale)
    assert (bills.without_solar.total, bills.with_solar.export_credit) == (2 * 636_768, 97_150)
