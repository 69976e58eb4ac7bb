"""What is common to all who share a store: ids, account numbers, topics and tariffs."""

import pytest

from monitor.jobs.access.users import COMMAND, grant_sites, show_user
from monitor.jobs.setup import sites
from monitor.service.runtime import Service
from monitor.service.settings import Settings
from monitor.sources.broker_address import BrokerAddress
from tests.support.books import FLAT
from tests.support.sites import SITE_FILE
from tests.support.tenants import NOW, upload

SITES, TARIFFS = "/api/v1/sites", "/api/v1/tariffs"
NEW = SITE_FILE.replace('"home"', '"shed"\nlifetime_years = 1')
PRICES = upload("start,price\n2024-01-01T00:00Z,0.2\n2024-01-01T00:30Z,0.3\n", "prices.csv")


def plug(prefix):
    return NEW.replace('"native"', f'"tasmota"\nrole = "generation"\nprefix = "{prefix}"')


def tariff(tariff_id, price="0.30"):
    return upload(FLAT.replace('"flat"', f'"{tariff_id}"').replace("0.30", price))


def test_a_new_site_is_its_makers_alone(web):
    assert web.program("newcomer").post(SITES, files=upload(plug("shed"))).is_success
    assert show_user(web.store, "newcomer").sites == ("shed",)
    assert web.program("installer").get(f"{SITES}/shed").status_code == 404


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (NEW.replace("shed", "home"), "'home' is taken"),
        (NEW.replace("shed", "ZEBRA"), "'ZEBRA' is taken"),
        ('account = "99887766"\n' + NEW, "another site has the number"),
        (NEW.replace('"flat"', '"okapis"'), "no tariff 'okapis'"),
        (NEW.replace('"flat"', '"okapi"'), "no tariff 'okapi'"),
        (plug("plug"), "another site uses the topic"),
        (plug("N"), "is not this site's"),
        (plug("sunledger/other/plug"), "only its own topics"),
    ],
)
def test_what_another_holds_is_refused_without_naming_them(web, text, words):
    error = web.program("newcomer").post(SITES, files=upload(text)).json()["error"]
    assert words in error
    assert "zebra" not in error
    assert "mean 'okapi'" not in error
    assert show_user(web.store, "newcomer").sites == ()


def test_an_id_taken_in_the_meantime_is_not_overwritten(web, monkeypatch):
    def overtaken(store, *arguments):
        sites.add_sites(store, [(NEW.replace("7500", "1234"), "first")], NOW)
        return sites.add_sites(store, *arguments)

    monkeypatch.setattr("monitor.jobs.access.tenants.add_sites", overtaken)
    assert "is taken" in web.program("newcomer").post(SITES, files=upload(NEW)).text
    assert "1234" in sites.site_file(web.store, "shed")
    assert show_user(web.store, "newcomer").sites == ()


def test_on_a_broker_that_is_not_ours_only_an_admin_claims_outside_topics(web):
    settings = Settings(broker=BrokerAddress("127.0.0.1", 1883))
    web.app.state.service = Service(web.store, settings, lambda: NOW)
    client, outside = web.program("newcomer"), upload(plug("neighbour"))
    assert "is not this site's" in client.post(SITES, files=outside).text
    assert client.post(SITES, files=upload(plug("sunledger/shed/plug"))).is_success
    assert web.program("admin").put(f"{SITES}/shed", files=outside).is_success
    edited = upload(plug("neighbour").replace("7500", "7400"))
    assert client.put(f"{SITES}/shed", files=edited).is_success
    assert web.program("admin").get("/api/v1/changes").json()[0]["detail"] == "updated, investment"


def test_an_update_keeps_the_id_and_the_number_that_a_utility_goes_by(web):
    client = web.program("household")
    text = client.get(f"{SITES}/home/file").text
    for old, new, words in (('"home"', '"zebra"', "keeps its id"), ("00420", "00421", "an admin")):
        assert words in client.put(f"{SITES}/home", files=upload(text.replace(old, new))).text


def test_a_tariff_can_be_changed_only_while_it_bills_nobody_else(web):
    ours, theirs = web.program("household"), web.program("quagga-owner")
    for taken in ("flat", "okapi", "nl-netting", "gb-half-hourly"):
        assert "not yours alone" in ours.post(TARIFFS, files=tariff(taken, "0.01")).text
    assert ours.post(TARIFFS, files=tariff("mine")).json()[0]["status"] == "added"
    assert ours.post(TARIFFS, files=tariff("mine", "0.31")).json()[0]["status"] == "updated"
    assert theirs.get(f"{TARIFFS}/mine").status_code == 404
    assert theirs.post(TARIFFS, files=tariff("okapi", "0.31")).json()[0]["sites"] == ["zebra"]
    grant_sites(web.store, "installer", ["zebra"], COMMAND, NOW)
    text = ours.get(f"{SITES}/home/file").text.replace('"flat"', '"okapi"')
    assert web.program("installer").put(f"{SITES}/home", files=upload(text)).is_success
    assert ours.get(f"{TARIFFS}/okapi").is_success
    assert "not yours alone" in theirs.post(TARIFFS, files=tariff("okapi", "0.32")).text


def test_prices_of_a_shared_tariff_are_the_admins(web):
    client, path = web.program("household"), f"{TARIFFS}/gb-half-hourly"
    assert client.post(f"{path}/prices/import", files=PRICES).status_code == 403
    assert web.program("admin").post(f"{path}/prices/import", files=PRICES).json()["prices"] == 2
    client.post(TARIFFS, files=upload(client.get(path).json()["text"].replace("gb-half-", "my-")))
    assert client.post(f"{TARIFFS}/my-hourly/prices/import", files=PRICES).is_success
    broken = client.post(f"{TARIFFS}/my-hourly/prices/import", files=upload("a,b\n1,2", "p.csv"))
    assert broken.json()["error"].startswith("p.csv")
