"""Against NREL SAM's Utilityrate5: its recorded bills, and the model itself."""

import json
from datetime import date
from decimal import Decimal
from functools import cache

import numpy as np
import pytest

from monitor.jobs.billing.bill import SiteFacts, bill_energy
from monitor.jobs.intake.read_files import file_energy
from monitor.model.calendar import Period
from monitor.tariffs import TariffSource, parse_tariff
from monitor.tariffs.urdb import METERINGS, NetMetering, from_urdb
from tests.support.sam import assign_power, sam_bills, sam_model
from tests.support.tariffs import energy_of

ZONE = "Etc/GMT+7"
HOMES = ("undersized", "even", "oversized")
FLAGS = ("roll_over_true_up", "credit_same_month", "credit_expires")


@pytest.fixture(autouse=True)
def _read_each_home_once(monkeypatch):
    monkeypatch.setattr("monitor.jobs.billing.bill.file_energy", read_once)


read_once = cache(file_energy)


def run_case(cli, reference_data, tmp_path, number):
    """For each home, SAM's monthly bills less ours: with solar, and without."""
    (path,) = (reference_data / "sam/cases").glob(f"{number:02}-*.json")
    case = json.loads(path.read_text())
    metering, record, tariff = case["metering"], tmp_path / "record.json", tmp_path / "tariff.toml"
    record.write_text(json.dumps(case["tariff"]))
    options = [f"--{flag.replace('_', '-')}" for flag in FLAGS if metering[flag]]
    options += [
        "--true-up-month",
        metering["true_up_month"],
        "--true-up-rate",
        metering["true_up_rate"],
    ]
    tariff.write_text(
        cli(
            "tariff", "from-urdb", record, "--id", "sam", "--metering", metering["name"], *options
        ).out
    )
    for home in HOMES:
        readings = reference_data / f"sam/homes/{home}.csv"
        bills = cli(
            "bill", "--tariff", tariff, "--readings", readings, "--timezone", ZONE, "--json"
        )
        theirs = case["results"][home]
        yield [
            np.subtract(
                theirs[f"bill_{which}_system"],
                [float(b[f"bill_{which}_solar"]) for b in bills.json],
            )
            for which in ("with", "without")
        ]


@pytest.mark.parametrize("number", range(1, 21))
def test_clean_cases_match_every_month(cli, reference_data, tmp_path, number):
    # Only our total is rounded, so half a cent is all that may differ.
    assert np.abs(list(run_case(cli, reference_data, tmp_path, number))).max() < 0.00501


@pytest.mark.parametrize(
    ("number", "yearly_gap"),
    [(21, 0), (22, 45.24), (23, 61.00), (24, 3.44), (25, -59.66), (26, -207.61)],
)
def test_where_sam_has_a_quirk_we_follow_the_plain_rule(
    cli, reference_data, tmp_path, number, yearly_gap
):
    gaps = [with_solar.sum() for with_solar, _ in run_case(cli, reference_data, tmp_path, number)]
    assert max(gaps, key=abs) == pytest.approx(yearly_gap, abs=0.06)


def differences_from_sam(record, metering, seed):
    pytest.importorskip("PySAM")
    random = np.random.default_rng(seed)
    hours = np.arange(365 * 96) / 4
    sun = np.maximum(np.sin((hours % 24 - 6) / 12 * np.pi), 0) * (
        1.3 - np.cos(hours / 8760 * 2 * np.pi)
    )
    made = np.round(sun * random.uniform(0.1, 0.7), 6)
    used = np.round(random.gamma(2, 0.1, len(hours)), 6)
    model = sam_model(record, metering)
    assign_power(model, made * 4, used * 4)
    model.execute(0)

    text = from_urdb(json.dumps(record), "record", "test", metering)
    flows = {"bought": np.maximum(used - made, 0), "sold": np.maximum(made - used, 0)}
    year = Period(date(2018, 1, 1), date(2018, 12, 31))
    energy = energy_of(year, ZONE, generation=made, consumption=used, **flows)
    bills = bill_energy(parse_tariff(TariffSource(text), "test"), SiteFacts(ZONE), energy, "test")
    ours = [(float(bill.bill_with_solar), float(bill.bill_without_solar)) for bill in bills]
    return np.abs(np.transpose(ours) - sam_bills(model))


@pytest.mark.parametrize("seed", range(30))
def test_random_seasonal_tariffs_match_the_model(seed):
    random = np.random.default_rng(seed)
    name = list(METERINGS)[seed % 5]
    # SAM has quirks where time of use meets a kWh bank, or tiers under net billing.
    timed = name != "net_metering_kwh" and bool(random.integers(2))
    tiered = not timed or name == "net_metering_money"

    def tiers(bounds):
        prices = np.round(random.uniform(0.02, 0.4, (len(bounds) + 1, 2)), 4).tolist()
        tops = [*({"max": top} for top in bounds), {}]
        return [
            {"rate": p[0], "sell": p[1], "unit": "kWh"} | top
            for p, top in zip(prices, tops, strict=True)
        ]

    seasons = [[150, 420], [300]] if tiered else [[], []]
    summer = [int(4 <= month < 4 + seed % 6) for month in range(12)]
    record = {
        "energyratestructure": [tiers(bounds) for bounds in seasons for _ in range(2)],
        "energyweekdayschedule": [
            [2 * s + int(timed and 11 <= h < 19) for h in range(24)] for s in summer
        ],
        "energyweekendschedule": [[2 * s] * 24 for s in summer],
        "flatdemandstructure": [[{"max": 3, "rate": 2}, {"rate": 5}], [{"rate": 4}]],
        "flatdemandmonths": summer,
        "fixedchargefirstmeter": 7.5,
        "fixedchargeunits": "$/month",
    }
    same_month, expires = map(bool, random.integers(2, size=2))
    rolls = name != "net_metering_money" and expires
    metering = NetMetering(
        name, int(random.integers(1, 13)), Decimal("0.03"), rolls, same_month, expires
    )
    assert differences_from_sam(record, metering, seed).max() < 0.00501


@pytest.mark.parametrize(
    ("name", "metering"),
    [
        ("jea-rs", "net_metering_kwh"),
        ("clp-rate-1", "net_metering_kwh"),
        ("pge-e-1-region-t", "net_metering_kwh"),
        ("aps-et-2", "net_metering_kwh"),
        ("aps-r-2", "net_metering_kwh"),
        ("consumers-rsp", "net_metering_money"),
        ("consumers-rsp", "net_billing"),
        ("industrial-kwh-per-kw", "net_metering_kwh"),
    ],
)
def test_real_records_match_the_model(reference_data, name, metering):
    record = json.loads((reference_data / f"urdb/{name}.json").read_text())
    (record,) = (json.loads(record) if isinstance(record, str) else record)["items"]
    assert differences_from_sam(record, NetMetering(metering), 1).max() < 0.00501
