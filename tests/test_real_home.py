"""A real home's download, against statements that were computed independently."""

import csv
import json
import random
from datetime import timedelta

import pytest

from tests.support.brokers import Device, Served
from tests.support.needs import wait_until
from tests.support.sites import SITE_FILE, utc

AMOUNTS = ("period", "bill_without_solar", "bill_with_solar", "savings")


@pytest.fixture
def download(reference_data):
    return reference_data / "exports" / "enphase_hourly_four_channels.csv"


@pytest.fixture(autouse=True)
def site(cli, tmp_path):
    prices = ["--currency", "EUR", "--import-price", "0.30", "--export-price", "0.08"]
    (tmp_path / "flat.toml").write_text(cli("tariff", "flat", "flat", *prices).out)
    (tmp_path / "home.toml").write_text(SITE_FILE)
    cli("tariff", "add", tmp_path / "flat.toml")
    cli("site", "add", tmp_path / "home.toml")


def settle_and_compare(cli, reference_data):
    expected = json.loads((reference_data / "real-home-statements.json").read_text())
    cli("settle", "--through", "2024-07")
    statements = cli("statements", "home", "--json").json
    settled = [each for each in statements if each["period"] <= "2024-07"]
    assert [{key: each[key] for key in AMOUNTS} for each in settled] == expected["statements"]
    assert {each["status"] for each in settled} == {"final"}
    assert cli("payback", "home", "--json").json["realised"] == "1634.34"
    cli("verify")
    return settled, cli("ledger", "show", "home", "--json").json


def test_imported(cli, reference_data, download):
    cli("import", "home", download)
    first = settle_and_compare(cli, reference_data)
    cli("import", "home", download)
    assert settle_and_compare(cli, reference_data) == first


def test_replayed_as_shuffled_counters_with_duplicates(cli, store, home, reference_data, download):
    columns = {
        "generation_total_wh": "Energy Produced (Wh)",
        "import_total_wh": "Imported from Grid (Wh)",
        "export_total_wh": "Exported to Grid (Wh)",
    }
    counters, time = dict.fromkeys(columns, 1_000_000), utc("2022-10-11T22:00")
    payloads = [json.dumps({"time": time.isoformat(), **counters})]
    with download.open(newline="") as file:
        # The rows are consecutive hours, whatever the wall clock did.
        for row in csv.DictReader(file):
            time += timedelta(hours=1)
            counters = {key: counters[key] + int(row[name]) for key, name in columns.items()}
            payloads.append(json.dumps({"time": time.isoformat(), **counters}))
    draw = random.Random(2)
    sent = payloads + draw.sample(payloads, 3000)
    draw.shuffle(sent)

    def readings():
        with store.reading() as connection:
            return connection.exec_driver_sql("SELECT count(*) FROM readings").scalar()

    with Served(home) as service:
        with Device(service.mqtt_port, cli("site", "credentials", "home", "--json").json) as device:
            device.send(*(("sunledger/home/meter", payload) for payload in sent))
        wait_until(lambda: readings() == 3 * len(payloads), "every reading")
    statements, ledger = settle_and_compare(cli, reference_data)
    assert {each["revision"] for each in statements} == {1}
    cli("import", "home", download)
    assert settle_and_compare(cli, reference_data)[1] == ledger
