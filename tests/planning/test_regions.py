from math import cos, radians

import numpy as np
import numpy_financial as npf
import pytest

from monitor.jobs.studies.region import study_region
from monitor.model.errors import InputError
from monitor.planning.regions.potential import potential_of
from monitor.planning.regions.sensitivity import INPUTS, outputs_at, sensitivity_of
from monitor.sources.examples import chosen_file
from monitor.sources.region_files import read_study
from tests.support.plans import NOW

GIVEN = "region,production_mwh,lcoe_cents\nA,1000,6\nB,2000,8\nC,3000,10\n"


@pytest.fixture
def study(store, tmp_path):
    def of(table, settings=""):
        (tmp_path / "r.csv").write_bytes(table if isinstance(table, bytes) else table.encode())
        (tmp_path / "r.toml").write_text(f'table = "r.csv"\n{settings}')
        return study_region(store, tmp_path / "r.toml", NOW)

    return of


def test_from_housing_stock_to_lcoe(study):
    (region,) = study(
        "region,houses,house_area_m2,pitched_percent,apartment_blocks,apartment_area_m2,"
        "apartments_per_floor,latitude,irradiation_kwh_m2,temperature_c\n"
        "A,1000,100,60,10,70,8,20,1800,25\n"
    ).regions
    pitched_m2 = 600 * 100 * 0.8 * 0.58 / cos(radians(29))
    flat_m2 = 400 * 100 * 0.8 * 0.5 + 10 * 70 * 8 * 0.9 * 0.5
    in_rows_m2 = flat_m2 / 1.2915
    kwp = (pitched_m2 + in_rows_m2) * 0.164
    # The cells are 25 K above the air, which costs 10%.
    kwh = 0.85 * (pitched_m2 * 0.925 + in_rows_m2) * 0.164 * 0.9 * 1800
    lcoe = npf.pmt(0.08, 25, -590 * kwp) / kwh + 0.036
    assert [region.roof_m2, region.capacity_kwp, region.production_kwh, float(region.lcoe)] == (
        pytest.approx([pitched_m2 + flat_m2, kwp, kwh, lcoe], rel=2e-4)
    )
    assert (region.row_pitch_m, region.given) == (1.299, [])


def test_each_cell_that_is_given_is_kept(study):
    report = study(
        "region,roof_m2,capacity_kwp,yield_kwh_per_kwp,lcoe\nA,1000,,1000,\nB,1000,100,1000,0.05\n"
    )
    assert [(r.capacity_kwp, r.production_kwh) for r in report.regions] == [
        (164, 164_000),
        (100, 100_000),
    ]
    assert [(p.region, float(p.lcoe), p.cumulative_kwh) for p in report.cost_potential_curve] == [
        ("B", 0.05, 100_000),
        ("A", 0.09127, 264_000),
    ]


def test_who_pays_which_way(study):
    table = "region,production_mwh,lcoe_cents,fit\nA,1,6,0.09\nB,1,7,0\nC,1,8,0.09\nD,1,9,0.09\n"
    scenario = '[[scenarios]]\nname = "x"\nfeed_in_price = "fit"\ngrid_price = 0.08'
    (outcome,) = study(table, scenario).scenarios
    ways = [each.pays_by for each in outcome.regions]
    assert ways == ["both", "self_consumption", "selling", "neither"]
    assert (outcome.benefit, outcome.selling.benefit, outcome.self_consumption.benefit) == (
        50,
        -30,
        20,
    )


def test_a_scenario_moves_only_the_capital_part_of_a_given_lcoe(study):
    scenario = '[[scenarios]]\nname = "x"\ngrid_price = 0.1\ncapital_per_kwp = 295\n'
    (outcome,) = study(GIVEN, scenario + "discount_percent = 0").scenarios
    capital = 0.024 / 2 / 25 / npf.pmt(0.08, 25, -1)
    assert float(outcome.regions[0].lcoe) == pytest.approx(0.036 + capital, abs=1e-5)


def test_a_table_as_a_spreadsheet_saves_it(study):
    saved = (
        "My regions;;\r\n\r\nProvince;Production (MWh);LCOE, cents\r\n"
        "C;3.000;10,0\r\nA;1.000;6,0\r\nB;2.000;8,0\r\nTotal;6.000;\r\n"
    )
    ours, clean = study(saved.encode("utf-16")), study(GIVEN)
    assert (ours.totals, ours.groups) == (clean.totals, clean.groups)
    assert ours.totals.production_kwh == 6e6


def test_a_guessed_code_page_is_named(study):
    report = study(GIVEN.replace("A,", "São\xa0Paulo,").encode("cp1252"))
    assert report.regions[0].region == "São Paulo"
    assert "read as cp1252" in report.notes[0]


def test_sensitivity_agrees_with_salib():
    sampling = pytest.importorskip("SALib.sample.sobol")
    analysis = pytest.importorskip("SALib.analyze.sobol")
    settings, table = read_study(chosen_file("regions", None, "vietnam"), lambda note: None)
    found = potential_of(settings, table, np.full(63, np.nan))
    bounds = [[1 - swing, 1 + swing] for swing in (0.4, 0.33, 0.1, 0.5, 0.5, 0.5)]
    problem = {"num_vars": 6, "names": INPUTS, "bounds": bounds}
    draws = sampling.sample(problem, 1024, calc_second_order=False, seed=1)
    outputs = outputs_at(settings, found, draws.T)
    for ranked, values in zip(sensitivity_of(settings, found).values(), outputs, strict=True):
        theirs = analysis.analyze(problem, values, calc_second_order=False, num_resamples=2)
        ours = sorted(ranked, key=lambda each: INPUTS.index(each.input))
        assert [each.first_order for each in ours] == pytest.approx(theirs["S1"], abs=0.01)
        assert [each.total_order for each in ours] == pytest.approx(theirs["ST"], abs=0.01)


def test_an_output_that_cannot_vary_has_no_strong_input(study):
    ranges = "[sensitivity]\npitched_use_factor = 0\nperformance_ratio = 0"
    assert {each.effect for each in study(GIVEN, ranges).sensitivity["production"]} == {
        "negligible"
    }


@pytest.mark.parametrize(
    ("table", "settings", "message"),
    [
        ("region,roof_m2\nA,100\n", "", r"line 2 \(A\): its yield is unknown"),
        ("region,yield_kwh_per_kwp\nA,1000\n", "", "its size is unknown"),
        ("region,houses\nA,100\n", "", "give house_area_m2 too"),
        ("region,capacity_kwp,production_kwh\nA,1,1.4\n", "", "Check the units"),
        ("region,capacity_kwp,production_kwh,lcoe\nA,1,1400,7.6\n", "", "Is it in cents"),
        ("region,irradiation_kwh_m2\nA,4.5\n", "", "line 2: '4.5' is not between 300"),
        ("region,roof_m2,roof_km2\nA,1,1\n", "", "two columns give roof_m2"),
        ("region,roof_m2,lattitude\nA,1,1\n", "", "meant as 'latitude'"),
        ("region,roof_m2\n", "", "no regions"),
        (GIVEN + "A,1,7\n", "", "'A' is on line 2 too"),
        (GIVEN, '[[scenarios]]\nname = "x"\ngrid_price = 8.7', "prices in EUR per kWh"),
        (GIVEN, '[[scenarios]]\nname = "x"\ngrid_price = "grid"', "no column 'grid'"),
        (GIVEN, '[groups]\nby = ["income"]', "it has no income"),
        (GIVEN, 'currency = "USD"', "default costs are in EUR"),
    ],
)
def test_bad_input_names_the_place_and_the_cure(study, table, settings, message):
    with pytest.raises(InputError, match=message):
        study(table, settings)
