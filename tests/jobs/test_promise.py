from datetime import date
from decimal import Decimal

import pytest

from monitor.jobs.returns.payback import report_payback
from monitor.jobs.returns.promise import list_promises
from monitor.jobs.setup.sites import add_sites
from monitor.model.errors import InputError
from monitor.sources.site_files import site_to_toml
from monitor.store.promises import load_promise
from monitor.store.standings import read_standings
from tests.support.books import FLAT, LATER, Books, put_tariff
from tests.support.forecasts import add_site, noon
from tests.support.sites import make_site


@pytest.fixture
def promise(store):
    put_tariff(store, FLAT)

    def make(**changes):
        add_site(store, make_site(**{"lifetime_years": 10} | changes))
        return list_promises(store, "home")[-1]

    return make


def test_quoted_energy_that_is_all_exported_is_worth_the_export_price(promise):
    made = promise(quote={"yearly_kwh": 5000}, consumption={"yearly_kwh": 0})
    assert float(made.first_year_savings) == pytest.approx(5000 * 0.08, abs=0.1)


def test_quoted_savings_are_met_to_the_cent(promise):
    assert promise(quote={"yearly_savings": 1234.56}).first_year_savings == Decimal("1234.56")


@pytest.mark.parametrize("tariff", ["flat", "nl-netting"])
def test_a_quoted_payback_is_met_to_the_month(promise, tariff):
    assert promise(tariff=tariff, quote={"payback_years": 6.5}).promised_month == "2029-04"


def test_a_quote_that_cannot_be_met_is_refused(promise):
    with pytest.raises(InputError, match=r"site, quote\.yearly_kwh: 6 kWp cannot make"):
        promise(quote={"yearly_kwh": 5_000_000})
    with pytest.raises(InputError, match="cannot be met"):
        promise(quote={"payback_years": 5}, investment={"cost": 0})


@pytest.mark.parametrize(("kind", "factor"), [("linear", 1.3), ("compound", 1.331)])
def test_prices_grow_as_stated(store, promise, kind, factor):
    ageless = {"kwp": 6, "first_year_loss_percent": 0, "yearly_loss_percent": 0}
    growth = {"price_growth": {"export_percent": 10, "kind": kind}}
    promise(arrays=[ageless], consumption={"yearly_kwh": 0}, assumptions=growth)
    months = report_payback(store, "home", noon(date(2022, 11, 1))).months
    for name in ("promised", "forecast"):
        first, fourth = (sum(getattr(m, name) for m in months[i : i + 12]) for i in (0, 36))
        assert float(fourth / first) == pytest.approx(factor, abs=0.01)


def test_what_was_assumed_of_consumption_is_said(promise):
    assert any("No consumption was stated" in each for each in promise().assumptions)


def test_restating_keeps_the_old_promise(store, cli):
    books = Books(store)
    books.meter("2024-01", 200, 50)
    books.settle("2024-01")
    before = cli("payback", "home", "--json").json
    books.describe(quote={"yearly_savings": 2000})
    assert "say why" in cli("promise", "restate", "home", "--reason", " ", code=2).err
    cli("promise", "restate", "home", "--reason", "Found the quote")
    old, new = cli("promise", "show", "home", "--json").json
    assert (old["reason"], new["reason"]) == (None, "Found the quote")
    assert new["first_year_savings"] == "2000.00"
    assert "Found the quote" in cli("promise", "show", "home").out
    assert cli("payback", "home", "--json").json["promised_to_date"] != before["promised_to_date"]
    earlier = cli("payback", "home", "--as-of", "2024-02-01", "--json").json
    assert earlier["promised_to_date"] == before["promised_to_date"]
    cli("verify")


def test_a_fleets_promises_are_finished_later_from_what_was_frozen(store, cli):
    books = Books(store, lifetime_years=3)
    fleet = [books.site.model_copy(update={"id": f"home{n}"}) for n in range(21)]
    add_sites(store, [(site_to_toml(site), "site") for site in fleet], noon(date(2024, 1, 1)))
    with store.reading() as connection:
        whole = load_promise(connection, "home").periods
        assert load_promise(connection, "home0").periods == whole[:13]
        assert connection.exec_driver_sql("SELECT count(*) FROM promised_years").scalar() == 1
    put_tariff(store, FLAT.replace("0.30", "0.50"))
    books.describe(id="home0", arrays=[{"kwp": 9}])
    books.meter("2025-06", 200, 50)
    books.settle("2025-06")
    with store.reading() as connection:
        assert read_standings(connection, "home0")[0].promised_to_date == whole[17].savings
    months = report_payback(store, "home1", LATER).months
    assert [month.promised for month in months] == [each.savings for each in whole]
    cli("verify")
