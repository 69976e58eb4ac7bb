"""OpenEI records that cannot be billed are refused by name."""

import json
from decimal import Decimal

import pytest

from monitor.model.errors import InputError
from monitor.tariffs import TariffSource, parse_tariff
from monitor.tariffs.urdb import NetMetering, from_urdb
from tests.support.tariffs import bill_of, days

RECORD = {
    "name": 'A "flat"\nrate',
    "energyratestructure": [[{"rate": 0.1, "adj": 0.02, "unit": "kWh"}]],
    "energyweekdayschedule": [[0] * 24] * 12,
    "energyweekendschedule": [[0] * 24] * 12,
}
DEMAND = {"flatdemandstructure": [[{"rate": 5}]], "flatdemandmonths": [0] * 12}


def convert(metering="net_metering_kwh", sell_rate=None, **changes):
    rules = NetMetering(metering, sell_rate=sell_rate)
    text = from_urdb(json.dumps(RECORD | changes), "rate.json", "test", rules)
    return parse_tariff(TariffSource(text), "test")


@pytest.mark.parametrize(
    ("changes", "total"),
    [
        ({}, "12.00"),
        ({"fixedmonthlycharge": 5}, "17.00"),
        ({"fixedchargefirstmeter": 0.5, "fixedchargeunits": "$/day"}, "26.00"),
        ({"mincharge": 1, "minchargeunits": "$/day"}, "28.00"),
        ({"minmonthlycharge": 20}, "20.00"),
        ({"fueladjustmentsmonthly": [0, 0.03] + [0] * 10}, "15.00"),
        ({"demandratchetpercentage": [0] * 12, "coincidentrateunit": "kW"}, "12.00"),
        ({"energyratestructure": [[{"rate": 0.1, "max": 1e38}]]}, "10.00"),
    ],
)
def test_february_on_older_and_rarer_fields(changes, total):
    assert str(bill_of(convert(**changes), days("2026-02"), 100).with_solar.total) == total


def test_a_missing_sell_price_must_be_given():
    with pytest.raises(InputError, match=r"no `sell` price.*--sell-rate"):
        convert("net_billing")
    tariff = convert("net_billing", Decimal("0.05"))
    assert bill_of(tariff, days("2026-02"), 100, 40).with_solar.total == 10


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lookbackpercent": 0.8}, "demand ratchet"),
        ({"coincidentratestructure": [[{"rate": 3}]]}, "coincident demand"),
        ({"demandreactivepowercharge": 0.4}, "reactive power"),
        (DEMAND | {"flatdemandunit": "kVA"}, "demand in kVA"),
        (DEMAND | {"demandwindow": 5}, "5-minute peak"),
        ({"flatdemandstructure": [[{"rate": 5}]]}, "flatdemandmonths"),
        (
            {"energyratestructure": [[{"rate": 1, "max": 5, "unit": "kWh/hp"}, {"rate": 2}]]},
            "kWh/hp",
        ),
        ({"energyratestructure": [[{"unit": "kWh"}]]}, r"\[1\]\[1\]: the tier has no `rate`"),
        ({"energyweekendschedule": [[1] * 24] * 12}, "energyweekendschedule: it names period 1"),
        ({"energyweekendschedule": [[0] * 23] * 12}, r"energyweekendschedule\[1\]"),
        ({"surchargerate": 2}, "surchargerate"),
        ({"country": "MEX"}, "names no currency"),
        (
            {
                "energyratestructure": [[{"rate": 1}], [{"rate": 1, "max": 5}, {"rate": 2}]],
                "energyweekendschedule": [[1] * 24] * 12,
            },
            "tiers that differ",
        ),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(InputError, match=f"^rate.json.*{message}"):
        convert(**changes)


@pytest.mark.parametrize("text", ["", "[]", "7", '{"items": [{}, {}]}', "[" * 100_000, "{}"])
def test_what_is_not_one_record(text):
    with pytest.raises(InputError, match=r"^rate\.json"):
        from_urdb(text, "rate.json", "test", NetMetering("net_billing"))


@pytest.mark.parametrize(
    ("name", "message"),
    [("seward-d28", "names period 1"), ("dixie-escalante-net-metering", "has no `rate`")],
)
def test_the_invalid_real_records(cli, reference_data, name, message):
    path = reference_data / f"urdb/{name}.json"
    result = cli("tariff", "from-urdb", path, "--id", "x", "--metering", "net_metering_kwh", code=2)
    assert message in result.err
    assert not result.out
