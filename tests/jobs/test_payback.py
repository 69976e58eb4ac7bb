import re
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal

import numpy as np
import numpy_financial as reference
import pytest

from monitor.finance.flows import CHANNELS, Coupling
from monitor.jobs.billing.settle import settle
from monitor.jobs.returns.payback import forecast_due, report_payback, stored_payback
from monitor.model.calendar import SLOT_S
from simulators.home import Home, Outage, PartialLoss
from tests.support import forecasts
from tests.support.books import FLAT, LATER, NETTING, Books, put_tariff
from tests.support.forecasts import add_home, flat_savings, live, noon, scratch_store
from tests.support.sites import make_site

START, YEAR_2, YEAR_3 = (date(year, 1, 1) for year in (2022, 2023, 2024))
HOME = Home(timezone="America/Los_Angeles", latitude=34.0, longitude=-117.8)
CUT_IN_AUGUST = """\
id = "flat"
currency = "EUR"
lines = [{ name = "Import", charge_per = "import_kwh", price = 0.30 }]
[[versions]]
end = 2022-07-31
lines = [{ name = "Export", credit_per = "export_kwh", price = 0.08 }]
[[versions]]
start = 2022-08-01
announced = 2022-05-01
lines = [{ name = "Export", credit_per = "export_kwh", price = 0.01 }]
"""


@pytest.fixture(autouse=True)
def tariffs(store):
    put_tariff(store, FLAT)
    put_tariff(store, NETTING)


def forecast_for(report, year):
    return float(sum(m.forecast or 0 for m in report.months if m.period.startswith(str(year))))


def after_a_year(store, home=HOME, channels=forecasts.METERED, **more):
    add_home(store, home, **{"lifetime_years": 8} | more)
    live(store, home, YEAR_2, channels)
    return report_payback(store, home.id, noon(YEAR_2))


def test_with_no_history_the_forecast_is_the_promise(store):
    add_home(store, HOME, lifetime_years=8)
    report = report_payback(store, "home", noon(date(2021, 6, 1)))
    promised = float(sum(month.promised for month in report.months[:12]))
    assert forecast_for(report, 2022) == pytest.approx(promised, rel=0.01)
    assert report.forecast_month.early < report.promised_month < report.forecast_month.late


@pytest.mark.parametrize(
    ("channels", "within"),
    [(forecasts.METERED, 0.04), (("generation",), 0.06), (("import", "export"), 0.15)],
)
def test_the_second_year_is_foreseen_with_whatever_feeds_there_are(store, channels, within):
    report = after_a_year(store, channels=channels)
    truth = flat_savings(HOME, YEAR_2, YEAR_3)
    assert forecast_for(report, 2023) == pytest.approx(truth, rel=within)
    assert forecast_for(report, 2023) == pytest.approx(float(report.realised), rel=0.04)
    assert abs(report.gap.prices) < 1


def test_an_outage_that_is_over_is_not_repeated(store):
    report = after_a_year(
        store, replace(HOME, events=(Outage(date(2022, 5, 1), date(2022, 8, 1)),))
    )
    assert forecast_for(report, 2023) == pytest.approx(flat_savings(HOME, YEAR_2, YEAR_3), rel=0.04)


def test_a_system_that_never_worked_is_not_expected_to(store):
    report = after_a_year(store, replace(HOME, events=(PartialLoss(START, share=0.9),)))
    assert forecast_for(report, 2023) == pytest.approx(float(report.realised), rel=0.15)
    assert report.forecast_month.early == "never"
    assert report.headline.startswith("Not expected to pay back")


def test_a_home_that_may_not_export_is_forecast_none(store):
    report = after_a_year(store, replace(HOME, export_limit_kw=0))
    assert report.measures.self_consumption == 1
    assert forecast_for(report, 2023) == pytest.approx(float(report.realised), rel=0.05)


def test_a_battery_goes_on_working(store):
    add_home(store, HOME, lifetime_years=3)
    truth = HOME.energy(START, YEAR_2)
    plain = Coupling().flows(truth.generation_wh * 1000.0, truth.consumption_wh * 1000.0)
    channels = dict(zip(CHANNELS, forecasts.with_battery(plain), strict=True))
    forecasts.write_milliwh(store, "home", int(truth.starts_s[0]) // SLOT_S, channels)
    settle(store, noon(YEAR_2))
    whole, early = (report_payback(store, "home", LATER, day) for day in (YEAR_2, date(2022, 5, 1)))
    assert whole.realised > 1.15 * flat_savings(HOME, START, YEAR_2)
    assert forecasts.first_year(early) == pytest.approx(float(whole.realised), rel=0.05)


def test_nothing_from_the_as_of_day_on_leaks_in(store, cli):
    as_of = date(2022, 4, 15)
    with scratch_store() as blind:
        add_home(blind, HOME, lifetime_years=6)
        live(blind, HOME, as_of)
        expected = report_payback(blind, "home", LATER, as_of)
    add_home(store, HOME, lifetime_years=6)
    put_tariff(store, CUT_IN_AUGUST)
    add_home(store, HOME, lifetime_years=6, tariff_changes=[{"start": YEAR_2, "tariff": "netting"}])
    live(store, replace(HOME, events=(PartialLoss(as_of, share=0.5),)), YEAR_3)
    cli("ledger", "add", "home", "repair", 600, "--day", as_of)
    cli("ledger", "repeat", "home", "insurance", 50, "--day", as_of, "--every-months", 12)
    cli("health", "home")
    assert report_payback(store, "home", LATER, as_of) == expected
    announced = report_payback(store, "home", LATER, date(2022, 5, 2))
    assert forecast_for(announced, 2023) < 0.8 * forecast_for(expected, 2023)


def test_periods_that_ended_unsettled_are_forecast_from_their_readings_or_the_model(store):
    books = Books(store, lifetime_years=2)
    books.meter("2024-01", 200, 50)
    books.settle("2024-01")
    books.meter("2024-02", 200, 100)
    report = report_payback(store, "home", LATER)
    january, february, *later = report.months
    assert (january.realised, january.forecast) == (34, None)
    assert (february.realised, february.forecast) == (None, 38)
    assert all(month.realised is None and month.forecast > 0 for month in later)
    assert report.unsettled_periods[0] == "2024-02"


def test_the_end_of_netting_is_foreseen_on_a_yearly_bill(store):
    home = replace(HOME, commissioned=date(2024, 3, 1))
    add_home(store, home, tariff="nl-netting", lifetime_years=9, cost=9000)
    live(store, home, date(2025, 7, 1))
    report = report_payback(store, "home", noon(date(2025, 7, 1)))
    assert [m.period for m in report.months[:3]] == ["2024-03", "2025-01", "2026-01"]
    truth = home.energy(date(2027, 1, 1), date(2028, 1, 1))
    exported, made = truth.export_wh.sum() / 1000, truth.generation_wh.sum() / 1000
    expected = 0.30 * (made - exported) + 0.06 * exported
    assert forecast_for(report, 2027) == pytest.approx(expected, rel=0.05)
    assert report.months[3].promised > 1.3 * expected
    # Nothing has been lost to prices yet, but they are why payback will be late.
    assert report.gap.prices == 0
    assert report.headline.endswith("mostly lower export prices.")


def test_banked_credit_is_shown_apart_and_paid_in_the_forecast(store):
    books = Books(store, tariff="netting", commissioned=date(2024, 5, 1))
    books.meter("2024-05", 100, 500)
    books.meter("2024-06", 100, 100)
    books.settle("2024-05")
    report = report_payback(store, "home", LATER)
    assert (report.realised, report.banked_kwh) == (60, 400)
    assert report.months[1].forecast == 60 + 400 * Decimal("0.05")


def test_costs_to_come_count_once_and_the_measures_agree_with_the_months(store, cli):
    inverter = {"inverter_replacement": {"after_years": 6, "cost": 900}, "discount_percent": 5}
    plain = after_a_year(store, investment={"cost": 7500, "subsidy": 1500})
    add_home(store, HOME, lifetime_years=8, assumptions=inverter, cost=6000)
    cli("ledger", "repeat", "home", "insurance", 50, "--day", "2022-06-01", "--every-months", 12)
    report = report_payback(store, "home", LATER, YEAR_2)
    assert plain.measures.lifetime_gain - report.measures.lifetime_gain == 900 + 8 * 50
    flow = [-6000, *(float((m.realised or 0) + (m.forecast or 0)) for m in report.months)]
    measures = report.measures
    assert float(measures.npv) == pytest.approx(reference.npv(1.05 ** (1 / 12) - 1, flow), abs=0.01)
    assert measures.irr == pytest.approx((1 + reference.irr(flow)) ** 12 - 1, abs=1e-6)
    paid = report.months[np.argmax(np.cumsum(flow) >= 0) - 1].period
    assert report.forecast_month.likely == measures.simple_payback_month == paid
    assert paid < measures.deposit_payback_month < measures.discounted_payback_month


def test_the_range_narrows_with_history_and_widens_with_stated_drift(store):
    add_home(store, HOME, lifetime_years=8)
    live(store, HOME, YEAR_3)

    def width(as_of):
        last = report_payback(store, "home", LATER, as_of).band[-1]
        return last.high - last.low

    widths = [width(day) for day in (START, date(2022, 4, 1), YEAR_2, YEAR_3)]
    assert widths == sorted(set(widths), reverse=True)
    add_home(store, HOME, lifetime_years=8, assumptions={"price_drift_percent": 5})
    assert width(YEAR_3) > 2 * widths[-1]


def test_a_future_that_cannot_be_priced_leaves_the_ledger_figures(store):
    books = Books(store, lifetime_years=2)
    books.meter("2024-01", 200, 50)
    books.settle("2024-01")
    needy = FLAT.replace('"flat"', '"needy"').replace("0.08", '"rate"')
    put_tariff(store, needy + 'parameters.rate = { about = "Yours" }\n')
    books.describe(tariff_changes=[{"start": date(2025, 1, 1), "tariff": "needy"}])
    report = report_payback(store, "home", LATER)
    assert (report.realised, report.forecast_month.likely) == (34, None)
    assert "needs the site's 'rate'" in report.forecast_assumptions[0]


def test_the_job_finds_its_own_work_and_keeps_each_months_forecast(store):
    books, now = Books(store), noon(date(2024, 1, 30))
    assert [forecast_due(store, now), forecast_due(store, now)] == [["home"], []]
    now += timedelta(days=2)
    assert forecast_due(store, now) == ["home"]
    books.meter("2024-01", 200, 50)
    books.settle("2024-01", now)
    assert [forecast_due(store, now), forecast_due(store, now)] == [["home"], []]
    with store.reading() as connection:
        stored = stored_payback(connection, "home")
    assert stored == report_payback(store, "home", now)
    assert (stored.realised, [each.made_in for each in stored.past_forecasts]) == (34, ["2024-01"])


def test_the_command_prints_the_answer_first(store, cli):
    report = after_a_year(store)
    printed = cli("payback", "home", "--as-of", YEAR_2, "--months").out
    assert printed.startswith(report.headline)
    assert report.forecast_month.likely in printed
    assert "is not a day" in cli("payback", "home", "--as-of", "soon", code=2).err


def test_a_sample_of_true_paybacks_mostly_falls_inside_the_range():
    trials = [forecasts.range_trial(seed) for seed in range(6)]
    assert sum(found.early <= true <= found.late for _, found, true in trials) >= 4


def test_the_real_homes_first_year_is_foreseen(reference_data):
    trials = [
        trial
        for start in forecasts.ENPHASE_STARTS[::4]
        for trial in forecasts.backtest_first_year(
            reference_data / forecasts.ENPHASE, make_site(commissioned=start, lifetime_years=2)
        )
    ]
    for count, most in forecasts.MOST_ERROR.items():
        assert np.mean([abs(t.error) for t in trials if t.months_of_data == count]) <= most


def test_a_roof_that_the_site_file_does_not_describe_is_read_from_its_clear_days(store):
    home, until = replace(HOME, tilt=10, azimuth=250), date(2022, 7, 1)
    add_home(store, home, lifetime_years=2, arrays=[{"kwp": 6}])
    live(store, home, until)
    basis = report_payback(store, "home", noon(until)).forecast_assumptions[0]
    azimuth, tilt = map(int, re.search(r"face (\d+)° at (\d+)°", basis).groups())
    assert (azimuth, tilt) == (pytest.approx(250, abs=20), pytest.approx(10, abs=4))
