"""`sunledger bill`."""

import json
from datetime import datetime, timedelta

import pytest

from tests.support.books import NETTING


@pytest.fixture
def flat(cli, tmp_path):
    prices = ("--import-price", "0.30", "--export-price", "0.08")
    (tmp_path / "flat.toml").write_text(
        cli("tariff", "flat", "flat", "--currency", "EUR", *prices).out
    )
    return tmp_path / "flat.toml"


def bill_hours(cli, tariff, hours, columns="generation_wh,consumption_wh"):
    """From midnight on 21 June 2026, with 0 and 1 kWh in the two columns of each hour."""
    first = datetime.fromisoformat("2026-06-21T00:00Z")
    rows = [f"{(first + timedelta(hours=hour)).isoformat()},0,1000" for hour in hours]
    path = tariff.with_name("readings.csv")
    path.write_text("\n".join([f"start,{columns}", *rows]))
    return cli("bill", "--tariff", tariff, "--readings", path, "--timezone", "UTC", "--json").json


def test_a_flat_bill_rounds_each_line_half_up(cli, flat):
    totals = ("--import-kwh", "100.15", "--export-kwh", "0.0625", "--generation-kwh", "10.0625")
    (bill,) = cli("bill", "--tariff", flat, "--month", "2024-02", *totals, "--json").json
    assert bill["lines"] == [
        {"name": "Import", "quantity": 100.15, "unit": "kWh", "price": "0.30", "amount": "30.05"},
        {"name": "Export", "quantity": 0.0625, "unit": "kWh", "price": "-0.08", "amount": "-0.01"},
    ]
    assert (bill["period_end"], bill["bill_with_solar"], bill["savings"]) == (
        "2024-02-29",
        "30.04",
        "3.01",
    )


def test_a_true_up_that_cannot_be_billed_still_empties_the_bank(cli, tmp_path):
    (tmp_path / "netting.toml").write_text(NETTING)
    rows = ["start,import_wh,export_wh"]
    for day, energy in (("2026-03-31", "0,1000"), ("2026-05-01", "1000,0")):
        rows += [f"{day}T{hour:02}:00Z,{energy}" for hour in range(24)]
    (tmp_path / "readings.csv").write_text("\n".join(rows))

    def totals(*options):
        files = ("--tariff", tmp_path / "netting.toml", "--readings", tmp_path / "readings.csv")
        bills = cli("bill", *files, "--timezone", "UTC", "--json", *options).json
        return [bill["bill_with_solar"] for bill in bills]

    assert totals() == ["0.00", None, "0.00"]
    assert totals("--true-up-month", 4) == ["0.00", None, "7.20"]


def test_the_table_shows_lines_banks_and_doubts(cli):
    out = cli(
        "bill",
        "--tariff",
        "my-tnb-nem3",
        "--month",
        "2025-03",
        "--import-kwh",
        100,
        "--export-kwh",
        150,
    ).out
    assert all(text in out for text in ("Minimum charge", "3.00", "Closing", "unconfirmed"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--tariff us-ca-nem2 --month 2026-06 --import-kwh 5", "time of use"),
        ("--tariff de-eeg --month 2026-06 --import-kwh 5 --export-kwh 5", "--kwp"),
        (
            "--tariff de-eeg --month 2026-06 --import-kwh 5 --parameter imprt_price=1",
            "'import_price'",
        ),
        (
            "--tariff ir-tehran --month 2026-06 --import-kwh 5 --parameter co2_price=1",
            "--generation-kwh",
        ),
        ("--tariff vn-evn-fit2 --month 2018-06 --import-kwh 5", "no version for 2018-06-01"),
        ("--tariff vn-evn-fit2 --month 2026-06 --import-kwh -5", "--import-kwh"),
        ("--tariff vn-evn-fit2 --month 2026-06 --import-kwh 1,5", "--import-kwh"),
        ("--tariff vn-evn-fit2 --month 2026-13 --import-kwh 5", "--month"),
        ("--tariff vn-evn-fit2 --month 2026-06", "Give either"),
        ("--tariff vn-evn-fit2 --readings r.csv --timezone Mars", "--timezone"),
        ("--tariff vn-evn-fit --month 2026-06 --import-kwh 5", "Did you mean 'vn-evn-fit2'"),
        ("--tariff none.toml --month 2026-06 --import-kwh 5", "none.toml: No such file"),
    ],
)
def test_refusals(cli, options, message):
    assert message in cli("bill", *options.split(), code=2).err


def test_part_periods_and_gaps_are_never_billed_in_silence(cli, flat):
    july, august = 10 * 24, 41 * 24
    hours = [*range(july + 24), *range(july + 26, august + 24), *range(august + 96, august + 120)]
    short, holed, unknown = bill_hours(cli, flat, hours)
    assert (short["period_start"], short["bill_with_solar"]) == ("2026-06-21", "72.00")
    assert "10 of the period's 30 days" in short["notes"][0]
    assert holed["bill_with_solar"] == "222.60"
    assert "not billed: 2 h of import" in holed["notes"][0]
    assert (unknown["bill_with_solar"], unknown["savings"]) == (None, None)
    assert "60%" in unknown["notes"][0]


def test_a_meter_alone_gives_the_bill_with_solar_only(cli, flat):
    (bill,) = bill_hours(cli, flat, range(240), "export_wh,import_wh")
    assert (bill["bill_with_solar"], bill["bill_without_solar"]) == ("72.00", None)


def test_the_real_home(cli, flat, reference_data):
    expected = json.loads((reference_data / "real-home-statements.json").read_text())
    readings = (
        "--readings",
        reference_data / expected["readings"],
        "--timezone",
        expected["timezone"],
    )
    bills = {
        bill["period"]: bill for bill in cli("bill", "--tariff", flat, *readings, "--json").json
    }
    for statement in expected["statements"]:
        assert statement.items() <= bills[statement["period"]].items()
