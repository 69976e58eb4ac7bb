from dataclasses import astuple, replace
from datetime import date
from decimal import Decimal

import pytest

from monitor.finance.flows import CHANNELS
from monitor.jobs.billing.settle import settle
from monitor.jobs.returns.payback import report_payback
from monitor.model.calendar import months_between
from monitor.store.promises import load_promise, load_promised
from simulators.home import DaytimeUseFall, Home, Outage
from tests.support.books import FLAT, NETTING, put_tariff
from tests.support.forecasts import add_home, add_site, live, noon, write_milliwh
from tests.support.pv import site_at
from tests.support.sites import make_site

START, END = date(2022, 1, 1), date(2023, 1, 1)
HOME = Home(
    timezone="America/Los_Angeles", latitude=34.0, longitude=-117.8, yearly_load_kwh=6000, kwp=5
)
CUT = {"tariff_changes": [{"start": date(2022, 3, 1), "tariff": "cut"}]}


@pytest.fixture(autouse=True)
def tariffs(store):
    for text in (FLAT, NETTING, FLAT.replace('"flat"', '"cut"').replace("0.08", "0.01")):
        put_tariff(store, text)


def report(store, site_id="home", until=END):
    found = report_payback(store, site_id, noon(until))
    gap, detail = found.gap, astuple(found.gap_detail)
    assert sum(astuple(gap)) == found.realised - found.promised_to_date
    assert (sum(detail[:5]), sum(detail[5:])) == (gap.generation, gap.prices)
    return found


def well_promised(store, home, **more):
    """The site file states the yield and the use that the home has when nothing is planted."""
    twin, months = replace(home, events=()), months_between(START, date(2022, 12, 1))
    year = twin.energy(START, END)
    monthly = [
        twin.energy(month.start, month.end + date.resolution).consumption_wh.sum() / 1000
        for month in months
    ]
    # Standard time is an hour off in summer, which is near enough.
    shape = year.consumption_wh.reshape(-1, 24, 4).sum(axis=(0, 2))
    add_home(
        store,
        home,
        quote={"yearly_kwh": int(year.generation_wh.sum()) // 1000},
        consumption={"monthly_kwh": [float(m) for m in monthly], "hourly_shape": shape.tolist()},
        lifetime_years=10,
        **more,
    )
    live(store, home, END)


@pytest.mark.parametrize(
    ("events", "more", "cause", "words"),
    [
        ([Outage(date(2022, 4, 1), date(2022, 8, 1))], {}, "generation", "outages and faults"),
        ([], CUT, "prices", "lower export prices"),
        ([DaytimeUseFall(date(2022, 2, 1), share=0.8)], {}, "consumption", "less solar power used"),
        ([], {}, "costs", "running costs"),
    ],
)
def test_a_planted_cause_gets_nine_tenths_of_the_gap(store, cli, events, more, cause, words):
    well_promised(store, replace(HOME, events=tuple(events)), **more)
    if cause == "costs":
        cli("ledger", "add", "home", "repair", 600, "--day", "2022-06-01")
    found = report(store)
    whole = found.realised - found.promised_to_date
    assert whole < -200
    assert 0.9 <= getattr(found.gap, cause) / whole <= 1.1
    assert f"behind: mostly {words}" in found.headline
    assert found.gap_note is None
    if cause == "generation":
        assert 0.9 <= found.gap_detail.outages / whole <= 1.1


def test_our_own_guesses_are_named_as_such_and_hide_no_outage(store):
    outage = Outage(date(2022, 5, 1), date(2022, 7, 1))
    home = replace(HOME, yearly_load_kwh=14_000, events=(outage,))
    add_site(store, site_at(34.0, -117.8, home.timezone, 5, START, lifetime_years=10, devices=[]))
    live(store, home, END)
    found = report(store)
    assert found.headline.endswith("at home than was assumed, despite outages and faults.")
    assert "generation and consumption had to be guessed" in found.gap_note


def test_an_outage_is_named_although_its_months_cannot_be_settled(store):
    home = replace(HOME, events=(Outage(date(2022, 4, 1), date(2022, 10, 1)),))
    kwh = int(HOME.energy(START, END).generation_wh.sum()) // 1000
    place = (HOME.latitude, HOME.longitude, HOME.timezone, HOME.kwp, START)
    add_site(store, site_at(*place, lifetime_years=10, devices=[], quote={"yearly_kwh": kwh}))
    live(store, home, END, channels=["generation"])
    found = report(store)
    assert found.realised == 0
    assert found.headline.endswith("behind: mostly outages and faults.")


def test_a_rosy_quote_is_not_taken_for_a_change_in_prices(store):
    add_site(store, make_site(commissioned=START, lifetime_years=12, quote={"payback_years": 4}))
    assert report(store).headline.endswith("behind: mostly a quote that promised too much.")


def test_a_system_that_never_worked_is_not_blamed_on_the_sun(store):
    add_home(store, HOME, lifetime_years=12)
    live(store, replace(HOME, kwp=0.1), END)
    assert report(store).headline.endswith("mostly outages and faults.")


@pytest.mark.parametrize("tariff", ["flat", "netting", "nl-netting"])
def test_a_site_that_does_just_as_promised_has_no_gap(store, tariff):
    site = make_site(commissioned=START, tariff=tariff, lifetime_years=3, devices=[])
    add_site(store, site)
    with store.reading() as connection:
        promised = load_promised(connection, load_promise(connection, "home"))
    for each in load_periods(store):
        flows = dict(zip(CHANNELS, promised.flows(each), strict=True))
        write_milliwh(store, "home", each.slots(site.zone).start, flows)
    settle(store, noon(END))
    found = report(store)
    assert found.realised > 500
    assert max(map(abs, astuple(found.gap))) <= Decimal("0.02")


def load_periods(store):
    with store.reading() as connection:
        periods = load_promise(connection, "home").periods
    return [each.period for each in periods if each.period.start < END]


def test_causes_that_act_together_share_their_joint_effect_equally(store):
    # All is exported: half the generation at an eighth of the price.
    site = make_site(
        commissioned=START,
        lifetime_years=2,
        devices=[],
        consumption={"yearly_kwh": 0},
        quote={"yearly_kwh": 6000},
    )
    add_site(store, site)
    with store.reading() as connection:
        promised = load_promised(connection, load_promise(connection, "home"))
    for each in load_periods(store):
        half = promised.generation(each) / 2
        channels = {"generation": half, "export": half, "import": half * 0}
        write_milliwh(store, "home", each.slots(site.zone).start, channels)
    put_tariff(store, FLAT.replace("0.08", "0.01"))
    settle(store, noon(END))
    gap = report(store).gap
    assert float(gap.generation) == pytest.approx(-3000 * (0.08 + 0.01) / 2, abs=0.2)
    assert float(gap.prices) == pytest.approx(-0.07 * (6000 + 3000) / 2, abs=0.2)
    assert gap.consumption == 0


def test_fast_ageing_is_told_from_weather(store):
    home, until = replace(HOME, degradation_per_year=0.03), date(2028, 1, 1)
    add_home(store, home, lifetime_years=8)
    live(store, home, until)
    # About 2.2 points a year too many, from the second year on, of 8,400 kWh at 0.10.
    assert -400 < report(store, until=until).gap_detail.degradation < -120


def test_an_opening_balance_is_not_blamed_on_the_weather(store, cli):
    add_home(store, HOME, lifetime_years=10)
    cli("ledger", "open", "home", "--savings", 300, "--through", "2022-12-31")
    found = report(store)
    assert found.gap_detail.before_records == 300 - found.promised_to_date
    assert "before the records" in found.headline
