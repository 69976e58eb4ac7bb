from dataclasses import fields

import numpy_financial as npf
import pytest

from monitor.finance.measures import Measures
from monitor.model.errors import InputError
from tests.support.plans import FLAT, SMALL, planned, reported

DEAR = [{"name": "System", "amount": 1500}]
MONTHLY_RATE = 1.04 ** (1 / 12) - 1


def test_a_plan_worked_by_hand(store, tmp_path):
    result = reported(store, tmp_path)
    assert {field.name for field in fields(Measures)} <= result.keys()
    assert {(b["bill_without_solar"], b["bill_with_solar"]) for b in result["bills"]} == {
        ("108.00", "72.00")
    }
    assert (result["simple_payback_month"], result["self_consumption"]) == ("2025-08", 0.25)
    assert float(result["npv"]) == pytest.approx(
        npf.npv(MONTHLY_RATE, [-720] + [36] * 36), abs=0.01
    )
    assert [year["balance"] for year in result["years"]] == ["-288.00", "144.00", "576.00"]


@pytest.mark.parametrize("billing_day", [1, 10, 25])
def test_years_run_from_a_start_within_a_bill(store, tmp_path, billing_day):
    result = reported(store, tmp_path, commissioned="2024-03-17", billing_day=billing_day)
    assert [float(y["savings"]) for y in result["years"]] == pytest.approx([432] * 3, abs=0.5)


def test_costs_subsidies_and_running_costs(store, tmp_path):
    result = reported(
        store,
        tmp_path,
        costs=[*SMALL["costs"], {"name": "Labour", "amount": 80}, {"name": "VAT", "percent": 25}],
        subsidies=[
            {"name": "Grant", "percent": 30, "at_most": 200},
            {"name": "Rebate", "percent": 50, "of": "Labour"},
        ],
        running_costs=[{"name": "Upkeep", "percent": 1.2}],
        assumptions={"inverter_replacement": {"after_years": 2, "cost": 100}},
    )
    assert (result["cost"], result["subsidy"], result["investment"]) == (
        "1000.00",
        "240.00",
        "760.00",
    )
    assert [year["running_costs"] for year in result["years"]] == ["12.00", "12.00", "112.00"]


def test_each_break_even_figure_reaches_the_target(store, tmp_path):
    def irr(**changes):
        return reported(store, tmp_path, costs=DEAR, **changes)["irr"]

    needs = reported(store, tmp_path, costs=DEAR, target={"return_percent": 9})
    assert needs["simple_payback_years"] == needs["deposit_payback_months"] == "never"
    bought, sold = FLAT["lines"]
    feed_in = sold | {"price": float(needs["break_even_feed_in_price"])}
    per_kwh = float(needs["break_even_incentive_per_tonne"]) * 0.45 / 1000
    co2 = {"name": "CO2", "credit_per": "generation_kwh", "price": per_kwh}
    assert [
        irr(subsidies=[{"name": "Grant", "amount": needs["break_even_subsidy"]}]),
        irr(tariff=FLAT | {"lines": [bought, feed_in]}),
        irr(tariff=FLAT | {"lines": [bought, sold, co2]}),
    ] == pytest.approx([0.09] * 3, abs=2e-4)


def test_break_even_where_all_is_sold_or_nothing_is(store, tmp_path):
    sell_all = FLAT | {"metering": {"sell_all": True}}
    price = reported(store, tmp_path, costs=DEAR, tariff=sell_all)["break_even_feed_in_price"]
    assert float(price) == pytest.approx(npf.pmt(MONTHLY_RATE, 36, -1500) / 240, abs=1e-5)
    assert reported(store, tmp_path, export_limit_kw=0)["break_even_feed_in_price"] is None


def test_the_best_size_just_covers_the_daytime_load(store, tmp_path):
    # A kWp earns 1,296 where its output is used, and 432 where it is sold.
    sweeps = {"monthly_kwh": [0, 360], "kwp": [0.25, 0.5, 1], "cost_per_kwp": [360, 720]}
    result = reported(store, tmp_path, costs=[{"name": "All", "per_kwp": 720}], sweeps=sweeps)
    assert result["sweeps"]["best_size"]["kwp"] == 0.5
    years = [point["simple_payback_years"] for point in result["sweeps"]["consumption"]]
    assert years == [2.5, "never", 1.67, "never"]


def test_the_roof_bounds_the_best_size_and_a_grant_makes_none_free(store, tmp_path):
    result = reported(
        store,
        tmp_path,
        module={"power_w": 500, "area_m2": 2.5},
        system={"kwp": 2, "roof_m2": 16},
        subsidies=[{"name": "Grant", "amount": 200}],
        sweeps={"monthly_kwh": []},
    )
    assert result["sweeps"]["best_size"]["kwp"] == 3
    # 180 less a quarter of the grant, at 18 a month.
    assert result["sweeps"]["quickest_size"]["simple_payback_years"] == round(8 / 12, 2)


def test_bills_in_money_become_kwh(store, tmp_path):
    blocks = [{"up_to": 100, "price": 0.10}, {"price": 0.40}]
    lines = [
        {"name": "Energy", "charge_per": "import_kwh", "blocks": blocks},
        {"name": "Fixed", "charge_per": "month", "price": 5},
    ]
    tariff = FLAT | {"lines": lines}
    site = planned(
        store, tmp_path, tariff=tariff, load={"monthly_bills": [10, 615] * 6}
    ).appraiser.site
    assert site.consumption.monthly_kwh == pytest.approx([50, 1600] * 6, abs=0.06)
    with pytest.raises(InputError, match="less than the tariff charges for no use"):
        planned(store, tmp_path, tariff=tariff, load={"monthly_bills": 4})


def test_a_stated_yield_is_that_of_the_first_year(store, tmp_path):
    years = reported(store, tmp_path, generation={"yearly_kwh_per_kwp": 1400})["years"]
    assert years[0]["generation_kwh"] == pytest.approx(2800, rel=1e-3)
    assert years[2]["generation_kwh"] == pytest.approx(
        years[1]["generation_kwh"] * 0.9925, rel=1e-3
    )


def test_with_no_yield_stated_the_place_gives_a_rough_one(store, tmp_path):
    result = reported(store, tmp_path, generation=None, latitude=52.1, longitude=5.2)
    assert 850 < result["years"][0]["generation_kwh"] / 2 < 1100
    assert "rough estimate" in result["assumptions"][0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"load": {}}, "load: give appliances, or one of"),
        ({"load": {"monthly_kwh": [1, 2]}}, "twelve from January to December, not 2"),
        ({"load": {"monthly_kwh": 1, "yearly_kwh": 2}}, "not both"),
        ({"load": {"monthly_kwh": 0}, "system": None}, "state kwp"),
        ({"load": {"site": "absent"}}, "absent"),
        ({"generation": {"sun_hour": 4}}, "Did you mean 'sun_hours'"),
        ({"generation": {"losses": [{"name": "Dirt", "percent": 2}]}}, "go with sun_hours"),
        ({"module": {"power_w": 400, "power_percent_per_k": -0.004}}, "percent per kelvin"),
        ({"generation": {"sun_hours": 3}, "latitude": 80}, "no sun at this latitude"),
        ({"system": {"modules": 4}}, r"needs a \[module\]"),
        ({"costs": [{"name": "VAT", "percent": 9, "of": "Panels"}]}, "no cost above it"),
        ({"subsidies": [{"name": "Grant", "amount": 721}]}, "more than the cost"),
        ({"tariff": "absent"}, "There is no tariff 'absent'"),
        ({"tariff": "absent.toml"}, "absent.toml"),
        ({"tariff": FLAT | {"currency": "euro"}}, "currency"),
        ({"tariff_parameters": {"x": 1}}, "no parameter 'x'"),
    ],
)
def test_bad_input_names_the_file_and_the_fault(store, tmp_path, changes, message):
    with pytest.raises(InputError, match=f"plan.toml.*{message}"):
        planned(store, tmp_path, **changes)
