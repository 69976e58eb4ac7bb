import tomllib
from types import SimpleNamespace

import pytest

from monitor.jobs.setup import sites
from monitor.model.errors import InputError
from monitor.store.database import Store
from monitor.store.sites import site_ids
from tests.support.books import FLAT, put_tariff
from tests.support.sites import SITE_FILE, utc

NOW = utc("2024-03-10T12:00")
SHORT_LIVED = "lifetime_years = 1\n" + SITE_FILE
TABLE = """\
id,account,timezone,latitude,longitude,commissioned,tariff,kwp,cost,lifetime_years
home,0012,Europe/Amsterdam,52.123,5.2,2022-11-21,flat,6.5,7500.50,1
barn,0013,Europe/Amsterdam,52.2,5.3,2023-02-01,flat,3,4000,1
"""


@pytest.fixture
def add(store, cli, tmp_path):
    put_tariff(store, FLAT)

    def run(text, name="site.toml", encoding="utf-8", code=0):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return cli("site", "add", tmp_path / name, "--json", code=code)

    return run


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_a_site_file_survives_windows(add, encoding):
    text = f'name = "Huế"\n{SHORT_LIVED}'
    assert add(text).json[0]["change"] == "added"
    assert add(text.replace("\n", "\r\n"), encoding=encoding).json[0]["change"] == "unchanged"


def test_a_site_prints_back_as_the_file_it_came_from(add, cli):
    add(SHORT_LIVED)
    printed = cli("site", "show", "home").out
    assert tomllib.loads(printed) == tomllib.loads(SHORT_LIVED)
    assert add(printed).json[0]["change"] == "unchanged"


def test_an_update_corrects_the_investment_and_leaves_the_promise(add, cli):
    add(SHORT_LIVED)
    before = cli("payback", "home", "--json").json
    add(SHORT_LIVED.replace("7500", "8000\nsubsidy = 900").replace("6.0", "9.0"))
    after = cli("payback", "home", "--json").json
    assert after["investment"] == "7100.00"
    assert [m["promised"] for m in after["months"]] == [m["promised"] for m in before["months"]]
    entries = cli("ledger", "show", "home", "--json").json["entries"]
    assert [entry["amount"] for entry in entries] == ["-7500.00", "7500.00", "-8000.00", "900.00"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("tilt", "tlit", "arrays[1].tlit: unknown key. Did you mean 'tilt'?"),
        ("Amsterdam", "Amsterdm", "Did you mean 'Europe/Amsterdam'?"),
        ("52.1", "152.1", "latitude (found '152.1')"),
        ("52.1", "52,1", "line 4"),
        ("6.0", "nan", "arrays[1].kwp"),
        ('"flat"', '"flta"', "There is no tariff 'flta'. Did you mean 'flat'?"),
        ('"home"', '"a/b"', "letters, digits"),
        ("2022-11-01", "2022", "like 2026-06-15"),
        ("7500", "7500.123", "more decimals than EUR"),
        ("[[arrays]]", "[arrays]", "double brackets"),
        ('"native"', '"nativ"', "Did you mean 'native'?"),
        ("[investment]\ncost = 7500", "", "investment: this is required"),
        ("[investment]", "[tariff_parameters]\nx = 1\n[investment]", "no parameter 'x'"),
    ],
)
def test_a_bad_site_file_names_the_place_and_stores_nothing(add, cli, old, new, message):
    error = add(SHORT_LIVED.replace(old, new), code=2).err
    assert message in error
    assert "site.toml" in error
    assert cli("site", "list", "--json").json == []


def test_a_site_keeps_its_currency(add):
    add(SHORT_LIVED)
    assert "EUR and VND" in add(SHORT_LIVED.replace('"flat"', '"vn-evn-fit2"'), code=2).err


def test_a_table_adds_many_sites_however_it_was_saved(add, cli):
    add(TABLE, "sites.csv")
    sites = cli("site", "list", "--json").json
    assert [(s["site"], s["account"], s["kwp"]) for s in sites] == [
        ("barn", "0013", 3.0),
        ("home", "0012", 6.5),
    ]
    european = TABLE.replace(",", ";").replace(".", ",").replace("kwp", "kWp")
    european = european.replace("2022-11-21", "21.11.2022").replace("2023-02-01", "01.02.2023")
    again = add(f"Our fleet\r\n\r\n{european}", "sites.csv", "utf-16").json
    assert [each["change"] for each in again] == ["unchanged", "unchanged"]


def test_a_row_keeps_what_the_site_file_said_of_devices(add, cli):
    add(SHORT_LIVED)
    add(TABLE, "sites.csv")
    site = tomllib.loads(cli("site", "show", "home").out)
    assert site["arrays"] == [{"kwp": 6.5, "tilt": 35, "azimuth": 180}]
    assert site["devices"] == [{"id": "meter", "profile": "native"}]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("barn,", "home,", "line 3 are both 'home'"),
        ("barn,", "Home,", "letter case"),
        ("0013", "0012", "the same account"),
        (",3,", ",-3,", "line 3, arrays[1].kwp"),
        ("account", "acount", "meant as 'account'"),
        (",cost", ",price", "add the columns cost"),
    ],
)
def test_one_bad_row_stops_the_whole_table(add, cli, old, new, message):
    assert message in add(TABLE.replace(old, new), "sites.csv", code=2).err
    assert cli("site", "list", "--json").json == []


def fleet_files(*accounts):
    text = SHORT_LIVED.replace('id = "home"', 'id = "s{0}"\naccount = "{0}"')
    return [(text.format(account), f"{account}.toml") for account in accounts]


@pytest.fixture
def between_turns(store, monkeypatch):
    """Two sites are saved together, and then one a turn. Takes what happens in each pause."""
    put_tariff(store, FLAT)
    monkeypatch.setattr(sites, "_SAVED_TOGETHER", 2)
    monkeypatch.setattr(sites, "_TURN_S", 0)

    def during_pauses(act):
        clock = SimpleNamespace(monotonic=lambda: 0, sleep=lambda seconds: seconds and act())
        monkeypatch.setattr(sites, "time", clock)

    return during_pauses


@pytest.mark.both_databases
def test_others_can_write_while_a_fleet_is_added(store, between_turns):
    impatient, seen = Store(store.home, lock_wait_s=0), []

    def write():
        with impatient.writing() as connection:
            seen.append(site_ids(connection))

    between_turns(write)
    changes = sites.add_sites(store, fleet_files(4, 3, 2, 1), NOW)
    impatient.close()
    assert seen == [["s3", "s4"], ["s2", "s3", "s4"]]
    assert [(c.site, c.change) for c in changes] == [(f"s{n}", "added") for n in (4, 3, 2, 1)]


def test_an_account_taken_between_turns_is_not_doubled(store, between_turns):
    rival = SHORT_LIVED.replace('id = "home"', 'id = "rival"\naccount = "3"')
    between_turns(lambda: sites.add_sites(store, [(rival, "rival.toml")], NOW))
    with pytest.raises(InputError, match="'rival' and 's3' have the same account"):
        sites.add_sites(store, fleet_files(1, 2, 3), NOW)
    changes = sites.add_sites(store, fleet_files(1, 2), NOW)
    assert [each.change for each in changes] == ["unchanged", "unchanged"]


def test_a_quote_that_cannot_be_met_late_in_a_fleet_stores_no_site(store, between_turns):
    *good, (text, place) = fleet_files(1, 2, 3, 4)
    with pytest.raises(InputError, match=r"4\.toml, quote"):
        sites.add_sites(store, [*good, (text + "\n[quote]\nyearly_kwh = 900000\n", place)], NOW)
    assert sites.list_sites(store) == []
