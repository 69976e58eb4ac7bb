"""What the pages' forms store, and what they refuse."""

import html
import re
from datetime import date
from decimal import Decimal

import pytest

from monitor.jobs.access.logins import sign_in
from monitor.jobs.billing.statements import list_statements
from monitor.jobs.returns.payback import report_payback, stored_payback
from monitor.jobs.setup.own_tariffs import keep_apart
from monitor.jobs.setup.site_answers import answers_of
from monitor.model.accounts import KEEPER
from monitor.store.sites import load_site
from monitor.store.summaries import wants_summary
from monitor.store.tariffs import load_tariff, shipped_texts, tariff_ids
from tests.support.books import Books
from tests.support.sites import make_site
from tests.support.tenants import PASSWORD, upload

SITE = {
    "name": "Roof",
    "commissioned": "2024-01-01",
    "timezone": "Europe/London",
    "latitude": "51.5",
    "longitude": "-0.1",
    "arrays.0.kwp": "4",
    "investment.cost": "5000",
    "lifetime_years": "1",
    "currency": "GBP",
    "import_price": "0.25",
    "export_price": "0.15",
}


def text_of(response):
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", response.text)).split())


def stored(web, read, *arguments):
    with web.store.reading() as connection:
        return read(connection, *arguments)


def post(client, path, status=303, files=None, **fields):
    response = client.post(path, data=fields, files=files)
    assert response.status_code == status, text_of(response)[:400]
    return response


def savings(web):
    return [str(each.savings) for each in list_statements(web.store, "home")]


@pytest.mark.parametrize(
    ("name", "target"),
    [("household", "/sites/home"), ("installer", "/fleet"), ("utility", "/utility")],
)
def test_the_first_page_leads_each_role_to_its_work(web, name, target):
    assert web.browser(name).get("/").headers["Location"] == target


def test_several_sites_each_get_a_chart_and_none_gets_a_welcome(web):
    assert web.browser("admin").get("/").text.count("data-chart") == 2
    assert "Add your site" in web.browser("newcomer").get("/").text


@pytest.mark.parametrize(
    ("wrong", "said"),
    [
        ({"latitude": "95"}, "Latitude (found '95')"),
        ({"arrays.0.kwp": ""}, "Size, kWp: this is required"),
        ({"arrays.1.tilt": "30"}, "Size, kWp: this is required"),
        ({"investment.cost": "5,000"}, "What it cost (found '5,000')"),
        ({"investment.cost": ""}, "What it cost: this is required"),
        ({"timezone": "Europe/Londen"}, "Did you mean 'Europe/London'?"),
        ({"currency": "pounds"}, "'POUNDS' is not a currency"),
        ({"import_price": "0,25"}, "'0,25' is not a usable number"),
        ({"tariff": "okapi"}, "choose one from the list"),
    ],
)
def test_a_wrong_answer_is_named_and_nothing_typed_is_lost(web, wrong, said):
    tariffs = stored(web, tariff_ids)
    response = post(web.browser("newcomer"), "/new-site", 422, **SITE | wrong)
    assert said in text_of(response)
    assert 'value="-0.1"' in response.text
    assert stored(web, tariff_ids) == tariffs


@pytest.mark.parametrize("tariff", sorted(shipped_texts()))
def test_every_shipped_tariff_can_be_picked(web, tariff):
    day = "2020-06-01" if tariff == "vn-evn-fit2" else "2026-02-01"
    web.now = web.now.replace(year=int(day[:4]), month=7)
    web.secrets = web.secrets | {"newcomer": (sign_in(web.store, "newcomer", PASSWORD, web.now),)}
    client = web.browser("newcomer")
    post(client, "/new-site", **SITE | {"tariff": tariff, "commissioned": day})
    for page in ("", "/tariff", "/ledger", "/statements", "/energy", "/health"):
        assert client.get(f"/sites/roof{page}").status_code == 200


def test_only_the_chosen_tariffs_parameters_are_kept(web):
    typed = {"parameter.de-eeg.import_price": "0.41", "parameter.de-eeg.monthly_charge": ""}
    typed |= {"tariff": "de-eeg", "parameter.au-feed-in.import_price": "9"}
    post(web.browser("newcomer"), "/new-site", **SITE | typed)
    assert stored(web, load_site, "roof").tariff_parameters == {"import_price": Decimal("0.41")}


def test_prices_that_an_admin_types_for_one_site_are_not_shown_to_others(web):
    def seen_by_a_stranger():
        return web.program("household").get("/api/v1/tariffs").json()

    before = seen_by_a_stranger()
    post(web.browser("admin"), "/new-site", **SITE)
    assert stored(web, load_site, "roof").tariff.startswith("roof")
    assert seen_by_a_stranger() == before


def test_editing_keeps_what_the_form_does_not_ask(web):
    arrays = [{"kwp": 6, "inverter_kw": 5}, {"kwp": 1, "name": "Shed"}]
    Books(web.store, name="Mine", arrays=arrays, consumption={"hourly_shape": [1] * 24})
    client, before = web.browser("household"), stored(web, load_site, "home")
    post(client, "/sites/home/setup", **answers_of(before))
    assert stored(web, load_site, "home") == before
    changes = {"arrays.1.kwp": "", "arrays.2.kwp": "2", "investment.cost": "4000"}
    post(client, "/sites/home/setup", **answers_of(before) | changes)
    after = stored(web, load_site, "home")
    assert [(a.kwp, a.inverter_kw, a.name) for a in after.arrays] == [(6, 5, None), (2, None, None)]
    assert (after.devices, after.consumption) == (before.devices, before.consumption)
    assert stored(web, stored_payback, "home").investment == 4000


def test_new_prices_rebill_the_past_only_as_a_correction(web):
    client, prices = web.browser("household"), {"import_price": "0.40", "export_price": "0.10"}
    post(client, "/sites/home/tariff", start="2024-02-01", **prices)
    assert savings(web)[0] == "391.10"
    post(client, "/sites/home/tariff/remove", day="2024-02-01")
    post(client, "/sites/home/tariff", **prices)
    # 1,237 kWh used from the roof at 0.40, and 250 sold at 0.10.
    assert stored(web, stored_payback, "home").realised == Decimal("519.80")
    assert "Revision 2" in text_of(client.get("/sites/home/statements/2024-01-01?revision=1"))
    assert "0.30" in stored(web, load_tariff, "flat").source.text


def test_a_new_contract_on_the_same_template_leaves_earlier_bills_alone(web):
    books, client = Books(web.store), web.browser("household")
    books.meter("2024-02", 200, 0)
    for start, price in (("", "0.20"), ("2024-02-01", "0.50")):
        typed = {"tariff": "de-eeg", "parameter.de-eeg.import_price": price}
        post(client, "/sites/home/tariff", start=start, **typed)
    # January: 1,237 kWh at 0.20, and 250 sold at 0.082. February: 100 kWh at 0.50.
    assert savings(web) == ["267.90", "50.00"]
    assert "from 2024-02-01" in text_of(client.get("/sites/home/tariff"))


@pytest.mark.parametrize("tariff", sorted(shipped_texts()))
def test_any_shipped_tariff_can_be_copied_with_its_parameters_renamed(store, tariff):
    site = make_site(tariff=tariff)
    with store.reading() as connection:
        file = load_tariff(connection, tariff).file
    typed = dict.fromkeys((*file.parameters, *file.rates), "1")
    copy, renamed = keep_apart(store, KEEPER, site, tariff, typed, date(2026, 3, 1))
    with store.reading() as connection:
        copied = load_tariff(connection, copy).file
    assert set(renamed) == {*copied.parameters, *copied.rates}
    assert set(renamed).isdisjoint(typed)
    assert [line.name for line in copied.lines] == [line.name for line in file.lines]


def test_prices_go_into_a_copy_of_a_tariff_that_others_may_use(web):
    client = web.browser("newcomer")
    post(client, "/new-site", **SITE | {"tariff": "gb-half-hourly"})
    series = next(iter(stored(web, load_tariff, "gb-half-hourly").series))
    path, prices = "/sites/roof/tariff/prices", "start,end,price\n2024-01-01,2024-02-01,0.2\n"
    bad = post(
        client,
        path,
        422,
        upload("start,price\nsoon,1\n", "p.csv"),
        of="gb-half-hourly",
        series=series,
    )
    assert "p.csv, line 2" in text_of(bad)
    post(client, path, files=upload(prices, "p.csv"), of="gb-half-hourly", series=series)
    own = stored(web, load_site, "roof").tariff
    assert own == "roof-gb-half-hourly"
    assert stored(web, load_tariff, own).series[series].days[0] == date(2024, 1, 1)
    assert not any(stored(web, load_tariff, "gb-half-hourly").source.series.values())
    post(client, path, files=upload(prices.replace("0.2", "0.3"), "p.csv"), of=own, series=series)
    assert stored(web, load_site, "roof").tariff == own


def test_an_estimate_counts_once_accepted_and_stays_marked(web):
    client = web.browser("household")
    post(client, "/sites/home/tariff", tariff="flat")
    page = text_of(client.get("/sites/home/statements/2024-02-01"))
    assert "Not final" in page
    assert "Accept the estimate" in page
    assert "`" not in page
    post(client, "/sites/home/statements/accept", period="2024-02")
    assert stored(web, stored_payback, "home").settled_through == "2024-02"
    assert "The savings of 1 period rest on estimates" in text_of(client.get("/sites/home"))


def test_costs_that_repeat_reversals_and_an_opening_balance_show_at_once(web):
    client, ledger = web.browser("household"), "/sites/home/ledger"
    cost = {"kind": "insurance", "amount": "10", "day": "2024-01-05"}
    assert "above zero" in text_of(
        post(client, f"{ledger}/entries", 422, **cost | {"amount": "-1"})
    )
    post(client, f"{ledger}/entries", repeat="1", **cost)
    assert stored(web, stored_payback, "home").realised == Decimal("361.10")
    post(client, f"{ledger}/recurring/1/stop")
    post(client, re.findall(r'action="([^"]+/reverse)"', client.get(ledger).text)[0])
    assert stored(web, stored_payback, "home").realised == Decimal("371.10")
    post(client, f"{ledger}/opening", savings="500", through="2024-02-29")
    assert stored(web, stored_payback, "home").realised == Decimal("480.00")


def test_the_importers_question_is_asked_in_words_and_a_preview_stores_nothing(web):
    client, path, before = web.browser("household"), "/sites/home/history", web.rows_of("home")
    days = "day,import (kWh)\n" + "".join(f"01/0{n}/2023,{n}\n" for n in (2, 3))
    asked = post(client, f"{path}/preview", 200, upload(days, "d.csv"))
    assert "“Order of dates”" in text_of(asked)
    assert "--" not in text_of(asked)
    ticket = re.search(r'name="ticket" value="(\w+)"', asked.text)[1]
    read = post(client, f"{path}/preview", 200, ticket=ticket, date_order="mdy")
    assert "2 Jan 2023 to 3 Jan 2023" in text_of(read)
    assert web.rows_of("home") == before
    post(client, f"{path}/preview", 200, upload(days + "01/04/2023,9\n", "other.csv"))
    assert "no longer here" in text_of(post(client, path, 422, ticket=ticket, date_order="mdy"))


def test_a_household_asks_for_its_summary_but_adds_no_channel(web):
    client, path = web.browser("household"), "/sites/home/messages"
    post(client, path, wanted="on")
    assert stored(web, wants_summary, "home")
    assert "Nowhere yet" in text_of(client.get(path))
    post(client, f"{path}/channels", 403, url="json://localhost:1")
    post(client, path)
    assert not stored(web, wants_summary, "home")


def test_anothers_incident_cannot_be_reached_through_ones_own_site(web):
    post(web.browser("household"), "/sites/home/incidents/3", 404)


def test_a_gap_that_rests_on_our_own_guess_says_so(web):
    books = Books(web.store, id="guessed")
    books.meter("2024-01", 200, 50)
    books.settle("2024-01")
    report_payback(web.store, "guessed", web.now)
    page = text_of(web.browser("admin").get("/sites/guessed"))
    assert "had to be guessed" in page
    assert "state them under Setup, and make the promise anew" in page
