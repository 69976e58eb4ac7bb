"""Bills that were published, or worked out by hand, for real tariffs."""

from decimal import Decimal

import pytest

from monitor.model.errors import InputError
from monitor.store.tariffs import shipped_texts
from monitor.tariffs import Carried, bill_period
from tests.support.tariffs import (
    account_of,
    amounts,
    bill_of,
    days,
    energy_of,
    quantities,
    shipped_tariff,
    tariff_of,
)


@pytest.mark.parametrize(
    ("month", "kwh", "total"),
    [("2025-06", 250, "636768"), ("2026-11", 500, "1450872"), ("2025-05", 310, "823776")],
)
@pytest.mark.parametrize("tariff", ["vn-evn-fit2", "vn-evn-surplus"])
def test_evn(cli, tariff, month, kwh, total):
    (bill,) = cli("bill", "--tariff", tariff, "--month", month, "--import-kwh", kwh, "--json").json
    assert (bill["period"], bill["bill_with_solar"], bill["currency"]) == (month, total, "VND")
    assert sum(Decimal(line["amount"]) for line in bill["lines"]) == Decimal(total)


def test_evn_widens_blocks_for_a_long_period_as_hanoi_did_in_2024():
    bill = bill_of(shipped_tariff("vn-evn-fit2"), days("2024-01-04", "2024-02-29"), 400).with_solar
    assert [line.quantity for line in bill.lines[:4]] == [92, 92, 184, 32]


def test_evn_gives_each_household_its_own_blocks():
    bills = bill_of(
        shipped_tariff("vn-evn-fit2"), days("2025-06"), 500, 0, account_of(households=2)
    )
    assert bills.with_solar.total == 2 * 636_768


def test_evn_vat_returns_to_ten_percent_in_2027():
    bills = bill_of(shipped_tariff("vn-evn-fit2"), days("2027-01"), 500)
    assert amounts(bills.with_solar)["VAT"] == 134_340


def test_evn_feed_in_is_untaxed_and_ends_after_twenty_years():
    tariff = shipped_tariff("vn-evn-fit2")
    assert bill_of(tariff, days("2025-06"), 250, 100).with_solar.total == 636_768 - 194_300
    assert bill_of(tariff, days("2039-12"), 0, 100).with_solar.export_credit == 194_300
    assert bill_of(tariff, days("2040-01"), 0, 100).with_solar.export_credit == 0


@pytest.mark.parametrize(("commissioned", "paid_kwh"), [("2025-06-01", 120), ("2026-06-26", 300)])
def test_evn_buys_surplus_up_to_a_share_of_modelled_output(commissioned, paid_kwh):
    account = account_of(commissioned=commissioned, kwp=5, monthly_kwh_per_kwp=120)
    bill = bill_of(shipped_tariff("vn-evn-surplus"), days("2026-08"), 0, 400, account).with_solar
    assert bill.export_credit == paid_kwh * Decimal("844.8")
    assert quantities(bill)["Surplus, over the cap"] == 400 - paid_kwh


TNB_KWH = (300, 600, 900, 1200, 1500, 2000)
TNB_OLD = ("71.00", "219.80", "408.70", "593.71", "778.71", "1298.25")
TNB_NEW = ("65.79", "215.98", "418.35", "573.82", "719.90", "1177.78")


def tnb_without_levy():
    text = shipped_texts()["my-tnb-nem3"].replace("percent = 1.6", "percent = 0")
    return tariff_of(text.partition('currency = "MYR"')[2], "MYR")


@pytest.mark.parametrize(("kwh", "total"), list(zip(TNB_KWH, TNB_OLD, strict=True)))
def test_tnb_until_june_2025(kwh, total):
    assert bill_of(tnb_without_levy(), days("2025-06"), kwh).with_solar.total == Decimal(total)


@pytest.mark.parametrize(("kwh", "total"), list(zip(TNB_KWH, TNB_NEW, strict=True)))
def test_tnb_from_july_2025(kwh, total):
    tariff = shipped_tariff("my-tnb-nem3", afa="start,price\n2025-07,0")
    assert bill_of(tariff, days("2025-07"), kwh).with_solar.total == Decimal(total)


def test_tnb_exports_cancel_the_highest_block_first():
    bill = bill_of(tnb_without_levy(), days("2025-03"), 1000, 450).with_solar
    assert (bill.total, bill.export_credit) == (Decimal("206.00"), Decimal("246.70"))


def test_tnb_asks_for_the_fuel_adjustment_only_where_it_applies():
    tariff = shipped_tariff("my-tnb-nem3")
    assert bill_of(tariff, days("2025-08"), 600).with_solar.total == Decimal("215.98")
    with pytest.raises(InputError, match="tariff prices my-tnb-nem3 afa"):
        bill_of(tariff, days("2025-08"), 601)


def test_tnb_stops_netting_after_ten_years():
    account = account_of(commissioned="2021-03-01")
    bills = bill_of(shipped_tariff("my-tnb-nem3"), days("2031-03"), 300, 200, account)
    assert (bills.with_solar.total, bills.with_solar.export_credit) == (Decimal("65.79"), 0)
    assert any("term is over" in note for note in bills.notes)


def test_ausgrid_charges_for_midday_exports_and_rewards_evening_ones():
    tariff = tariff_of(
        """
        [windows]
        midday = { hours = "10:00-15:00" }
        evening = { hours = "16:00-21:00" }
        other = { outside = ["midday", "evening"] }
        [[lines]]
        name = "Charge"
        charge_per = "export_kwh"
        window = "midday"
        blocks = [{ up_to = 205, price = 0 }, { price = 0.01167 }]
        [[lines]]
        name = "Reward"
        credit_per = "export_kwh"
        price = { midday = 0, evening = 0.02327, other = 0 }
        """,
        "AUD",
    )
    period, zone = days("2024-11"), "Australia/Sydney"
    energy = energy_of(period, zone, sold={"2024-11-05 12:00": 307, "2024-11-06 17:00": 52})
    bill = bill_period(tariff, account_of(zone), period, energy, Carried()).with_solar
    assert amounts(bill)["Charge, block 2"] == Decimal("1.19")
    assert amounts(bill)["Reward, evening"] == Decimal("-1.21")
    assert (bill.total, bill.export_credit) == (Decimal("-0.02"), Decimal("0.02"))


@pytest.mark.parametrize(("per", "credit"), [("day", "2.00"), ("each_day", "1.40")])
def test_an_australian_daily_export_tier_is_pooled_or_reset(per, credit):
    text = shipped_texts()["au-feed-in"].replace('steps_per = "day"', f'steps_per = "{per}"')
    tariff = tariff_of(text.partition('currency = "AUD"')[2], "AUD")
    period = days("2026-03-02", "2026-03-03")
    energy = energy_of(period, sold={"2026-03-02 12:00": 20}, controlled_load=0.125)
    bills = bill_period(tariff, account_of(), period, energy, Carried())
    assert bills.with_solar.export_credit == bills.savings == Decimal(credit)
    # 24 kWh of controlled load and two days' supply, with GST.
    assert bills.without_solar.total == Decimal("6.95")


DUTCH = account_of(yearly_charge=0, yearly_tax_rebate=0)


@pytest.mark.parametrize(("year", "total"), [(2026, 300), (2027, 780)])
def test_dutch_netting_and_its_end(year, total):
    period = days(f"{year}-01-01", f"{year}-12-31")
    assert (
        bill_of(shipped_tariff("nl-netting"), period, 3000, 2000, DUTCH).with_solar.total == total
    )


def test_a_dutch_year_across_2027_is_settled_in_two_parts():
    period = days("2026-07-01", "2027-06-30")
    bought = {"2026-12-01 18:00": 1500, "2027-01-10 18:00": 1500}
    energy = energy_of(
        period, bought=bought, sold={"2026-07-10 12:00": 900, "2027-06-10 12:00": 1100}
    )
    bills = bill_period(shipped_tariff("nl-netting"), DUTCH, period, energy, Carried())
    assert bills.with_solar.total == 180 + 450 - 66
    assert len(bills.versions) == 2


def test_spanish_credit_stops_at_the_value_of_the_energy_bought():
    bill = bill_of(shipped_tariff("es-compensation"), days("2026-06"), 100, 300).with_solar
    assert bill.export_credit == Decimal("7.30")
    # Power 12.42, tolls 4.40 and the levy 0.38 bear the tax; the meter's 0.80 bears VAT too.
    assert amounts(bill)["Electricity tax"] == Decimal("0.88")
    assert amounts(bill)["VAT"] == Decimal("3.96")


def test_spain_nets_within_each_hour():
    period = days("2026-06")
    bought = {"2026-06-01 10:00": 3, "2026-06-01 11:00": 2}
    energy = energy_of(period, bought=bought, sold={"2026-06-01 10:45": 4})
    bills = bill_period(shipped_tariff("es-compensation"), account_of(), period, energy, Carried())
    assert [quantities(bills.with_solar)[name] for name in ("Energy", "Surplus")] == [2, 1]


def test_german_bands_divide_capacity_and_last_to_the_end_of_the_twentieth_year():
    tariff, account = shipped_tariff("de-eeg"), account_of(commissioned="2025-03-15", kwp=15)
    # 7.5867 ct on every kWh.
    assert bill_of(tariff, days("2025-06"), 0, 3000, account).with_solar.export_credit == Decimal(
        "227.60"
    )
    assert bill_of(tariff, days("2045-12"), 0, 3000, account).with_solar.export_credit == Decimal(
        "227.60"
    )
    assert bill_of(tariff, days("2046-01"), 0, 3000, account).with_solar.export_credit == 90


def test_german_exports_earn_nothing_while_the_exchange_price_is_negative():
    prices = "start,price\n2025-06-01T12:00,-5\n2025-06-01T13:00,0"
    account = account_of(commissioned="2025-03-15", unpaid_when_negative=1)
    period = days("2025-06")
    energy = energy_of(period, sold={"2025-06-01 12:30": 500, "2025-06-01 13:30": 100})
    bills = bill_period(
        shipped_tariff("de-eeg", exchange=prices), account, period, energy, Carried()
    )
    assert bills.with_solar.export_credit == Decimal("7.94")


def test_british_half_hours_round_to_even_and_negative_prices_are_paid():
    prices = "start,price\n2026-06-01T00:00Z,1\n2026-06-01T00:30Z,1\n2026-06-01T01:00Z,-0.05"
    tariff = shipped_tariff("gb-half-hourly", **{"import": prices})
    bought = {"00:00": 0.01, "00:15": 0.005, "00:30": 0.025, "01:15": 10}
    period = days("2026-06-01", "2026-06-01")
    energy = energy_of(period, bought={f"2026-06-01 {time}": kwh for time, kwh in bought.items()})
    bill = bill_period(tariff, account_of(), period, energy, Carried()).with_solar
    assert (quantities(bill)["Energy"], amounts(bill)["Energy"]) == (10.04, Decimal("-0.46"))


def test_oman_pays_by_season_and_hour_with_a_friday_weekend():
    period, zone = days("2026-06"), "Asia/Muscat"
    # A Sunday and a Friday noon, both sides of midnight, and a morning.
    times = ("07 13:00", "05 13:00", "08 23:00", "09 01:45", "09 09:00")
    sold = {f"2026-06-{time}": 100 for time in times}
    energy = energy_of(period, zone, sold=sold, bought={"2026-06-01 20:00": 3500})
    bill = bill_period(shipped_tariff("om-al-hamra"), account_of(zone), period, energy, Carried())
    assert str(bill.with_solar.export_credit) == "16.900"
    assert str(bill.without_solar.total) == "37.500"


def test_tehran_blocks_and_a_payment_per_tonne():
    period = days("2026-06")
    energy = energy_of(
        period, bought={"2026-06-01 20:00": 250}, generation={"2026-06-01 12:00": 1568}
    )
    account = account_of(co2_price=6_409_450)
    bills = bill_period(shipped_tariff("ir-tehran"), account, period, energy, Carried())
    assert bills.without_solar.total == 37_200 + 43_400 + 46_500
    assert float(bills.savings) == pytest.approx(6_930_000, abs=5)
    assert bills.with_solar.export_credit == 0


def test_nem2_lets_summer_credit_cancel_the_winter_before():
    text = shipped_texts()["us-ca-nem2"].replace("net_savings = true", "")
    tariff = tariff_of(text.partition('currency = "USD"')[2], "USD")
    account = account_of(commissioned="2021-10-01")

    def year(summer_kwh):
        carried, totals = Carried(), []
        for month, bought, sold in (
            ("2026-01", 1000, 0),
            ("2026-07", 0, summer_kwh),
            ("2026-09", 0, 0),
        ):
            noon = f"{month}-05 12:00"
            energy = energy_of(days(month), bought={noon: bought}, sold={noon: sold})
            bills = bill_period(tariff, account, days(month), energy, carried)
            carried = bills.carried
            totals.append((bills.with_solar.total, bills.without_solar.total))
        assert carried == Carried()
        return totals

    assert year(600) == [(30, 390), (10, 10), (10 + 144, 10)]
    assert year(1500) == [(30, 390), (10, 10), (10 - 20, 10)]


def test_nem2_does_not_count_deferred_charges_as_savings():
    tariff, account = shipped_tariff("us-ca-nem2"), account_of(commissioned="2021-10-01")
    carried, year = Carried(), []
    for month, bought, sold in (("2026-01", 1000, 0), ("2026-07", 0, 600), ("2026-09", 0, 0)):
        noon = f"{month}-05 12:00"
        energy = energy_of(days(month), bought={noon: bought}, sold={noon: sold})
        year.append(bill_period(tariff, account, days(month), energy, carried))
        carried = year[-1].carried
    assert [bills.with_solar.total for bills in year] == [30, 10, 154]
    # Only July's 600 kWh at 0.36 saved anything.
    assert [bills.savings for bills in year] == [0, 216, 0]
    assert any(note.startswith("144.00 USD of charges wait") for note in year[1].notes)


@pytest.mark.parametrize("tariff_id", shipped_texts())
def test_a_shipped_tariff_bills_a_site_of_any_age_that_states_nothing(tariff_id):
    prices = "start,end,price\n2019-01-01,2028-12-31,0.1"
    series = shipped_tariff(tariff_id).file.series
    needed = [name for name, rule in series.items() if rule.otherwise is None]
    tariff = shipped_tariff(tariff_id, **dict.fromkeys(needed, prices))
    for day in ("2019-01-01", "2020-02-29", "2022-07-29", "2024-10-22", "2027-03-01"):
        period = days(day, day)
        energy = energy_of(period, bought=0.3, sold=0.1, consumption=0.5)
        bills = bill_period(tariff, account_of(commissioned=day), period, energy, Carried())
        assert bills.savings > 0


@pytest.mark.parametrize(
    ("commissioned", "credit"),
    [("2019-01-31", "114.70"), ("2021-05-01", "76.90"), ("2022-07-29", "62.40")],
)
def test_german_rates_of_older_systems_are_the_published_ones(commissioned, credit):
    account = account_of(commissioned=commissioned)
    bill = bill_of(shipped_tariff("de-eeg"), days("2025-06"), 0, 1000, account).with_solar
    assert str(bill.export_credit) == credit


@pytest.mark.parametrize(
    ("kwh", "dollars"),
    [(500, 58.7), (1000, 130.2), (2000, 273.3), (3000, 416.3), (4000, 559.3), (8000, 1131.5)],
)
def test_the_bills_of_ngo_and_do_2022(kwh, dollars):
    dong = bill_of(shipped_tariff("vn-evn-fit2"), days("2021-06"), kwh).with_solar.total
    assert round(float(dong) / 22_510, 1) == dollars
