"""Real downloads give the totals in their manifest."""

import json
from collections import Counter

import pytest

from monitor.sources.files import layouts
from tests.support.sites import put_site

AMSTERDAM = {}
BRISBANE = {"timezone": "Australia/Brisbane", "latitude": -27.5, "longitude": 153.0}
CALIFORNIA = {"timezone": "America/Los_Angeles", "latitude": 37.4, "longitude": -122.1}
TABLES = {
    "dsmr_reader_hourly_2024.csv": AMSTERDAM,
    "enedis_load_curve.csv": {"timezone": "Europe/Paris"},
    "engie_hourly.csv": AMSTERDAM,
    "enphase_hourly_four_channels.csv": AMSTERDAM,
    "fluvius_15min_en.csv": {"timezone": "Europe/Brussels"},
    "isolarcloud_daily.csv": AMSTERDAM,
    "mojelektro_15min_year.csv": {"timezone": "Europe/Ljubljana"},
    "sma_5min_counter.csv": AMSTERDAM,
    "sma_daily_counter_5_years.csv": AMSTERDAM,
    "solarman_daily.xlsx": {"timezone": "Europe/Rome"},
    "tesla_daily_2021-03.csv": CALIFORNIA,
}
OTHERS = {
    "greenbutton_pge_two_way.xml": CALIFORNIA,
    "nem12_portal_no_header.csv": BRISBANE,
    "nem12_scenario06_estimates.zip": BRISBANE,
    "nem12_scenario10_first_issue.zip": BRISBANE,
    "nem12_scenario10_revised.zip": BRISBANE,
    "nem12_solar_month_5min.csv": BRISBANE,
    "solaredge_hourly_2024-10.json": AMSTERDAM,
}


@pytest.fixture
def exports(reference_data):
    return reference_data / "exports"


def assert_matches_manifest(energy, exports, name, month_tolerance_kwh=0.001):
    files = json.loads((exports / "manifest.json").read_text())["files"]
    channels = next(entry for entry in files if entry["file"] == name)["expected"]["channels"]
    months = {month["period"]: month for month in energy["periods"]}
    totals = Counter()
    for label, expected in channels.items():
        key = f"{label if label.startswith('battery') else label.split('_')[0]}_kwh"
        totals[key] += expected["total_kwh"]
        for month, kwh in expected.get("monthly_kwh", {}).items():
            assert months[month][key] == pytest.approx(kwh, abs=month_tolerance_kwh), (key, month)
    assert {key: energy["totals"][key] for key in totals} == pytest.approx(totals, abs=0.001)


@pytest.mark.parametrize("name", TABLES | OTHERS)
def test_a_download_needs_no_flags(name, exports, store, cli):
    put_site(store, **(TABLES | OTHERS)[name])
    cli("import", "home", exports / name)
    assert_matches_manifest(cli("energy", "home", "--json").json, exports, name)


@pytest.mark.parametrize("name", TABLES)
def test_a_table_needs_no_layout(name, exports, store, cli, monkeypatch):
    monkeypatch.setattr(layouts, "shipped_layouts", tuple)
    put_site(store, **TABLES[name])
    cli("import", "home", exports / name)
    assert_matches_manifest(cli("energy", "home", "--json").json, exports, name)


def test_a_counter_with_a_misleading_name_and_no_unit_asks_for_both(exports, store, cli):
    put_site(store)
    name = "home_assistant_history.csv"
    asked = cli("import", "home", exports / name, code=2).err
    assert "--column 'state=import'" in asked
    assert "--unit kWh" in asked
    cli("import", "home", exports / name, "--column", "state=import", "--unit", "kWh")
    assert_matches_manifest(cli("energy", "home", "--json").json, exports, name, 0.5)


@pytest.mark.parametrize("order", [1, -1])
def test_a_revision_wins_in_either_order(order, exports, store, cli):
    put_site(store, **BRISBANE)
    first, revised = "nem12_scenario10_first_issue.zip", "nem12_scenario10_revised.zip"
    for name in [first, revised][::order]:
        cli("import", "home", exports / name)
    assert_matches_manifest(cli("energy", "home", "--json").json, exports, revised)
    earlier, later = cli("imports", "list", "home", "--json").json[::order]
    assert (earlier["superseded_days"], later["superseded_days"]) == (1, 0)
    cli("imports", "undo", "home", later["number"])
    assert_matches_manifest(cli("energy", "home", "--json").json, exports, first)
