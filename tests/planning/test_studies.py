"""The shipped examples against the published results."""

import csv
import json

import pytest

from monitor.jobs.studies.region import study_region
from monitor.sources.examples import chosen_file
from tests.support.plans import NO_SWEEPS, NOW, example, planned, reported


def test_hue_gives_all_27_cells(store, tmp_path, reference_data):
    table = json.loads((reference_data / "studies/hue-payback.json").read_text())["payback"]
    hue = example("hue")
    result = reported(store, tmp_path, hue, sweeps=hue["sweeps"] | {"kwp": []})
    assert result["deposit_payback_months"] == 53
    assert {
        (cell["monthly_kwh"], float(cell["cost_per_kwp"])): cell["deposit_payback_months"]
        for cell in result["sweeps"]["consumption"]
    } == {
        (cell["monthly_kwh"], cell["cost_per_kwp"]): cell["with_these_curves_months"] or "never"
        for cell in table
    }


def test_hues_tariff_gives_the_papers_bills(store, tmp_path):
    published = [58.7, 130.2, 273.3, 416.3, 559.3, 1131.5]
    load = {"monthly_kwh": [500, 1000, 2000, 3000, 4000, 8000] * 2}
    plan = planned(store, tmp_path, example("hue"), load=load, assumptions=None, lifetime_years=1)
    bills = [float(each.without_solar.total) for each in plan.appraiser.own.bills[:6]]
    assert bills == pytest.approx(published, abs=0.06)


@pytest.mark.parametrize(("stated", "savings", "years"), [(1, "54.36", 9.9), (0, "51.84", 10.4)])
def test_johor(store, tmp_path, stated, savings, years):
    johor = example("johor")
    if not stated:
        del johor["load"]["monthly_kwh"]
    result = reported(store, tmp_path, johor, sweeps=NO_SWEEPS, lifetime_years=11)
    assert result["appliance_daily_kwh"] == 20.514
    assert [step["watts"] for step in result["losses"]] == [1080, 950.40, 921.89, 829.70]
    assert round(result["monthly_generation_kwh"], 2) == 99.56
    assert (result["monthly_savings"], result["investment"]) == (savings, "6460.00")
    assert round(result["simple_payback_years"], 1) == years


def test_tehran(store, tmp_path):
    result = reported(store, tmp_path, example("tehran"), sweeps=NO_SWEEPS)
    assert round(float(result["npv"])) == -31_281_569
    assert round(result["irr"], 5) == 0.04986
    assert round(float(result["future_worth"]), -5) == -4.5111e9
    assert round(float(result["break_even_incentive_per_year"])) == 6_930_000
    assert round(float(result["break_even_incentive_per_tonne"])) == 6_409_450
    assert result["discounted_payback_years"] == "never"


def test_tehrans_power_formula(store, tmp_path):
    losses = [
        {"name": "817 W/m²", "factor": 0.817},
        {"name": "Heat", "air_c": 23},
        {"name": "Inverter", "percent": 5},
    ]
    result = reported(
        store,
        tmp_path,
        generation={"sun_hours": 6, "losses": losses},
        module={"power_w": 260, "power_percent_per_k": -0.42, "noct_c": 46},
        system={"modules": 4},
    )
    assert round(result["losses"][-1]["watts"]) == 726


def test_al_hamra(store, tmp_path):
    result = reported(store, tmp_path, example("al-hamra"), sweeps=NO_SWEEPS)
    assert (round(result["kwp_needed"], 1), round(result["area_needed_m2"])) == (25.2, 163)
    assert (result["modules_needed"], result["modules"]) == (84, 85)
    strings = result["strings"]
    assert (strings["count"], strings["modules_per_string"], strings["current_a"]) == (5, 17, 43)
    assert (strings["fewest_per_string"], strings["most_per_string"]) == (7, 22)
    assert (round(float(result["npv"])), result["discounted_payback_years"]) == (2924, 14)
    assert (round(result["profitability_index"], 2), round(result["irr"], 4)) == (0.43, 0.0957)
    assert any("open-circuit voltage" in note for note in result["notes"])


def test_vietnam(store):
    path = chosen_file("regions", None, "vietnam")
    published = list(csv.DictReader(path.with_suffix(".csv").read_text().splitlines()))
    report = study_region(store, path, NOW)
    errors = [
        abs(100 * float(ours.modelled_lcoe) - float(theirs["lcoe_cents"]))
        for ours, theirs in zip(report.regions, published, strict=True)
    ]
    assert len(errors) == 63
    assert 0.3 < max(errors) < 0.35
    assert [(each.regions_gaining, round(each.benefit / 10**6)) for each in report.scenarios] == [
        (42, 1921),
        (59, 2023),
        (30, -637),
        (0, -2612),
        (38, 1560),
    ]
    assert {frozenset(group.regions) for group in report.groups} == {
        frozenset(row["province"] for row in published if row["published_cluster"] == cluster)
        for cluster in "123456"
    }
    assert report.groups[0].regions == ["Ha Noi", "Ho Chi Minh City"]
    assert "Ben Tre" in [name for group in report.groups for name in group.borderline]
    assert report.sensitivity["lcoe"][0].input == "capital_cost"
    assert [each.input for each in report.sensitivity["production"][:3]] == [
        "flat_use_factor",
        "pitched_use_factor",
        "performance_ratio",
    ]
