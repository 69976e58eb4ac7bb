from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from monitor.model.energy import Intervals
from monitor.solar.degradation import MeasuredRate, applied_rate
from monitor.solar.performance import performance_of
from simulators.home import Home, Roof
from tests.support.pv import as_totals, examine, listed, real_system, simulated

SUNNY = Home(timezone="America/Los_Angeles", latitude=34, longitude=-117.8, soiling_per_day=0)


@pytest.mark.parametrize(("name", "rdtools_rate"), [("pvdaq4", -0.49), ("pvdaq1278", -0.21)])
@pytest.mark.parametrize("daily", [False, True])
def test_real_systems_agree_with_the_sensor(reference_data, name, rdtools_rate, daily):
    site, generation = real_system(reference_data, name)
    measured = examine(site, as_totals(site, generation) if daily else generation).measured
    assert measured.percent_per_year == pytest.approx(rdtools_rate, abs=0.35)
    assert measured.interval[0] < rdtools_rate < measured.interval[1]


@pytest.mark.parametrize("name", ["pvdaq1300", "pvdaq50_satellite"])
def test_under_three_years_of_data_give_no_rate(reference_data, name):
    diagnosis = examine(*real_system(reference_data, name))
    assert diagnosis.measured is None
    assert diagnosis.applied_percent_per_year == -0.75


def test_an_overstated_size_hides_neither_the_rate_nor_the_faults(reference_data):
    site, generation = real_system(reference_data, "pvdaq1278")
    larger = site.model_validate(site.model_dump() | {"arrays": [{"kwp": 900}]})
    diagnosis = examine(larger, generation)
    assert diagnosis.measured.percent_per_year == pytest.approx(-0.21, abs=0.35)
    kinds = [kind for kind, *_ in listed(diagnosis) if kind != "silent"]
    assert kinds == ["low_yield", "partial_loss", "partial_loss"]


def test_exactly_three_years_are_enough():
    site, generation, _ = simulated(replace(SUNNY, commissioned=date(2021, 1, 1)), date(2024, 1, 1))
    assert examine(site, generation).measured is not None
    assert examine(site, generation, before=date(2023, 12, 31)).measured is None


def test_fast_degradation_is_one_incident_and_breaks_the_warranty():
    site, generation, _ = simulated(replace(SUNNY, degradation_per_year=0.035), date(2027, 1, 1))
    warranty = {"first_year_percent": 98, "final_percent": 86, "years": 25}
    array = site.arrays[0].model_dump() | {"warranty": warranty}
    site = site.model_validate(site.model_dump() | {"arrays": [array]})
    diagnosis = examine(site, generation)
    assert listed(diagnosis) == [("fast_degradation", date(2022, 1, 1), None)]
    assert diagnosis.applied_percent_per_year == pytest.approx(-3.5, abs=0.5)
    check = performance_of(diagnosis).degradation.warranty
    assert (check.warranted_percent, check.verdict) == (96.0, "below")


def test_added_panels_are_not_taken_for_a_gain():
    added = Roof(3.0, 26, 180, date(2024, 3, 1), None)
    site, generation, _ = simulated(replace(SUNNY, more_roofs=(added,)), date(2027, 1, 1))
    arrays = [site.arrays[0], {"kwp": 3, "tilt": 26, "commissioned": added.commissioned}]
    diagnosis = examine(site.model_validate(site.model_dump() | {"arrays": arrays}), generation)
    assert diagnosis.measured.percent_per_year == pytest.approx(-0.5, abs=0.6)
    assert listed(diagnosis) == []


def test_a_dead_system_has_no_rate():
    site, generation, _ = simulated(SUNNY, date(2026, 1, 1))
    nothing = Intervals.of(generation.first_slot, np.zeros_like(generation.milliwh))
    assert examine(site, nothing).measured is None


def test_the_applied_rate_moves_as_evidence_grows():
    weak, fair, strong = (applied_rate(-0.5, MeasuredRate(-1.5, e)) for e in (1.0, 0.4, 0.1))
    assert -0.5 > weak > -0.75 > fair > strong
    assert strong == pytest.approx(-1.5, abs=0.07)
    assert applied_rate(-0.5, MeasuredRate(2.0, 0.1)) == 0
