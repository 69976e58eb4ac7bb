import io
import tomllib

import pytest

from monitor.jobs.intake.ingest import Ingest
from tests.support.devices import connect, message, values

PROFILE = """\
id = "acme"
name = "Acme inverter"
prefix = "acme"

[[messages]]
topics = ["{prefix}/{part}/state"]
time = ["at"]
values = [{ path = "energy.total", channel = "generation", unit = "kWh" }]
"""
SITE_ANSWERS = ["", "europe/amsterdam", "52.1", "5.2", "2022-11-01", "6"]
PRICE_ANSWERS = ["", "eur", "0.30", "0.08", "7500"]


@pytest.fixture
def answer(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    return lambda *lines: monkeypatch.setattr("sys.stdin", io.StringIO("\n".join(lines) + "\n"))


def test_devices_shows_readings_rejections_and_doubts(cli, store):
    ingest = connect(store, {}, {"id": "dtu", "profile": "opendtu"})
    ingest.store_batch(
        [
            *(
                message("sunledger/home/meter", {"import_total_wh": wh}, f"2026-06-15T10:{n}0")
                for n, wh in enumerate((1000, 1100, 901_100, 901_200, 901_300))
            ),
            message("sunledger/home/meter", b"\x1b[2J{" * 20),
            message("solar/dtu/status", "offline"),
        ]
    )
    meter, dtu = cli("devices", "home", "--json").json["sites"][0]["devices"]
    (reading,) = meter["readings"]
    assert (reading["energy_kwh"], reading["time"]) == (901.3, "2026-06-15T10:40:00Z")
    assert (meter["rejected"][0]["outcome"], meter["steps_to_review"]) == ("malformed", 1)
    assert (dtu["online"], dtu["readings"]) == (False, [])
    shown = cli("devices").out
    for text in ("901.300", "malformed", "review list home", "No reading yet on solar/#"):
        assert text in shown
    assert "\x1b" not in shown
    assert "Did you mean 'home'" in cli("devices", "hom", code=2).err


def test_a_users_profile_works_without_a_restart(cli, store, tmp_path):
    path = tmp_path / "acme.toml"
    path.write_text(PROFILE, encoding="utf-16")
    cli("profile", "add", path)
    assert cli("profile", "show", "acme").out == PROFILE
    assert cli("profile", "list", "--json").json[0]["shipped"] is False
    ingest = connect(store, {"profile": "acme"})
    path.write_text(PROFILE.replace("kWh", "Wh"))
    cli("profile", "add", path)
    ingest.store_batch([message("acme/7/state", {"energy": {"total": 5}})])
    assert values(store) == {"generation lifetime 7": 5}


def test_a_profile_that_would_break_a_site_is_not_stored(cli, store, tmp_path):
    connect(store, {"profile": "opendtu"})
    path = tmp_path / "mine.toml"
    path.write_text(PROFILE.replace('prefix = "acme"', "").replace("acme", "opendtu"))
    assert "Site 'home', device 'meter'" in cli("profile", "add", path, code=2).err
    assert all(profile["shipped"] for profile in cli("profile", "list", "--json").json)


def test_init_writes_and_loads_a_site_whose_devices_work(cli, store, answer, tmp_path):
    devices = ["opendtu", "", "tasmota", "mains", "grid", "no", ""]
    answer(*SITE_ANSWERS, *PRICE_ANSWERS, *devices)
    shown = cli("init").out
    assert "set Base Topic to solar/" in shown
    assert "User      home" in shown
    site = tomllib.loads((tmp_path / "home.toml").read_text())
    assert (site["timezone"], site["investment"]) == ("Europe/Amsterdam", {"cost": 7500})
    bill = cli(
        "bill", "--tariff", site["tariff"], "--month", "2026-06", "--import-kwh", 100, "--json"
    )
    assert bill.json[0]["bill_with_solar"] == "30.00"
    Ingest(store).store_batch([message("tele/mains/SENSOR", {"ENERGY": {"Total": 2}})])
    assert values(store) == {"import lifetime": 2000}


def test_init_asks_again_after_a_wrong_answer(cli, answer, tmp_path):
    (tmp_path / "home.toml").write_text("mine")
    site = ["", "my roof", "roof", "Amsterdam", "UTC", "95", "52", "5", "1/2/22", "2022-02-01", "6"]
    prices = ["nope", "", "euro", "EUR", "cheap", "0.3", "0", "1.234", "900"]
    answer(*site, *prices, "fronius", "shelly-gen2", "em", "roof", "", "")
    result = cli("init", "--json")
    assert (result.json["site"], result.json["username"], result.json["devices"]) == (
        "roof",
        "roof",
        [],
    )
    assert "Not added" in result.err
    assert (tmp_path / "home.toml").read_text() == "mine"


def test_init_stores_nothing_if_the_answers_end_early(cli, answer, tmp_path):
    answer(*SITE_ANSWERS, *PRICE_ANSWERS)
    assert "nothing was set up" in cli("init", code=2).err
    assert not (tmp_path / "home.toml").exists()
    assert cli("devices", "--json").json["sites"] == []
