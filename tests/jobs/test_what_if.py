from datetime import date
from decimal import Decimal

import pytest

from monitor.jobs.returns.payback import report_payback
from monitor.jobs.returns.rank_tariffs import rank_tariffs
from monitor.jobs.returns.what_if import Change, what_if
from monitor.model.ledger import Entry, EntryKind, Origin
from monitor.store.ledger import post_entries
from tests.support.books import FLAT, Books, put_tariff
from tests.support.forecasts import add_site, noon
from tests.support.sites import make_site

NOW = noon(date(2024, 2, 1))


@pytest.fixture(autouse=True)
def books(store):
    books = Books(store, lifetime_years=3)
    put_tariff(store, FLAT.replace('"flat"', '"dear"').replace("0.30", "0.50"))
    # Evenly through the month: 100 kWh generated, 300 used.
    books.meter("2024-01", imported=200, exported=0)
    books.settle("2024-01")
    return books


@pytest.mark.parametrize(
    ("change", "investment", "savings", "bills"),
    [
        (Change(tariff="dear"), 7500, 50, 100),
        (Change(kwp=12), 15000, 60, 30),
        (Change(kwp=24, extra_cost=1000), 8500, 90 + 8, -8),
    ],
)
def test_history_is_billed_again(store, change, investment, savings, bills):
    result = what_if(store, "home", change, NOW)
    before, after = result.as_it_is, result.changed
    assert (before.investment, before.savings_to_date, before.bills_to_date) == (7500, 30, 60)
    assert after.investment == investment
    assert (after.savings_to_date, after.bills_to_date) == (savings, bills)


def test_consumption_is_scaled_to_the_yearly_figure(store):
    present = what_if(store, "home", Change(tariff="flat"), NOW).as_it_is.yearly_kwh
    halved = what_if(store, "home", Change(yearly_kwh=present / 2), NOW).changed
    assert float(halved.bills_to_date) == pytest.approx(15, abs=0.02)


def test_the_unchanged_side_is_the_forecast_and_nothing_is_stored(store, cli):
    def dump():
        with store.reading() as connection:
            return list(connection.connection.iterdump())

    measures, before = cli("payback", "home", "--json").json["measures"], dump()
    assert cli("what-if", "home", "--kwp", 9, "--json").json["as_it_is"]["measures"] == measures
    assert "dear" in cli("what-if", "home", "--tariff", "dear").out
    assert "dear" in cli("tariff", "compare", "home").out
    assert dump() == before


def test_a_difference_accepted_on_one_tariff_is_not_carried_to_another(store):
    change = Change(tariff="dear")
    before = what_if(store, "home", change, NOW)
    accepted = Entry(date(2024, 1, 31), EntryKind.ADJUSTMENT, Decimal(-500), "", Origin.CASE, NOW)
    with store.writing() as connection:
        post_entries(connection, "home", [accepted])
    after = what_if(store, "home", change, NOW)
    assert (after.as_it_is, after.changed) == (before.as_it_is, before.changed)
    assert "accepted from the utility" in after.notes[0]


def test_ageing_is_a_straight_line(store):
    array = {"kwp": 6, "first_year_loss_percent": 0, "yearly_loss_percent": 2}
    use = {"yearly_kwh": 0}
    add_site(
        store, make_site(id="old", commissioned=date(2024, 1, 1), arrays=[array], consumption=use)
    )
    months = report_payback(store, "old", NOW).months
    for name in ("promised", "forecast"):
        first, last = (sum(getattr(m, name) for m in year) for year in (months[:12], months[-12:]))
        # 23.5 years of 2%. Compounded, 62% would be left.
        assert float(last / first) == pytest.approx(0.53, abs=0.01)


def test_tariffs_are_ranked_by_the_bill_and_not_by_the_savings(store):
    offers = rank_tariffs(store, "home", ["dear", "netting"], NOW)
    assert [(o.tariff, o.current) for o in offers] == [
        ("netting", False),
        ("flat", True),
        ("dear", False),
    ]
    assert offers[2].savings > offers[1].savings
    assert offers[0].more_than_current < 0 < offers[2].more_than_current


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Say what to change"),
        (["--kwp", "nan"], "--kwp: give a number above zero"),
        (["--yearly-kwh", "-5"], "--yearly-kwh: give a number above zero"),
        (["--tariff", "vn-evn-fit2"], "Choose a tariff in EUR"),
        (["--tariff", "daer"], "Did you mean 'dear'?"),
    ],
)
def test_bad_changes_are_refused(cli, arguments, message):
    assert message in cli("what-if", "home", *arguments, code=2).err
