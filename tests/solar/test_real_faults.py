"""Real roofs. The benchmark plants many more faults than these tests do."""

import csv
from datetime import date, timedelta

import pytest

from tests.support.pv import (
    HEALTHY_HOMES,
    as_totals,
    examine,
    examine_in_fleet,
    listed,
    plant_in_fleet,
    real_system,
    scaled,
)

STARTS = [date(2016, 10, 3), date(2016, 12, 12), date(2017, 4, 17)]


@pytest.mark.parametrize("daily", [False, True])
def test_the_long_losses_that_a_sensor_saw_are_found(reference_data, daily):
    with (reference_data / "pv" / "derived_loss_events.csv").open() as file:
        events = [row for row in csv.DictReader(file) if int(row["judged_days"]) >= 10]
    assert len(events) == 4
    for event in events:
        site, generation = real_system(reference_data, event["site"])
        found = listed(examine(site, as_totals(site, generation) if daily else generation))
        first, last = date.fromisoformat(event["start"]), date.fromisoformat(event["end"])
        assert [
            kind
            for kind, start, end in found
            if end and abs((start - first).days) <= 2 and abs((end - last).days) <= 2
        ] == [event["kind"]]


def test_colorados_snow_is_no_fault(reference_data):
    assert {kind for kind, *_ in listed(examine(*real_system(reference_data, "pvdaq4")))} == {
        "silent"
    }


def test_nor_is_it_in_daily_totals(reference_data):
    site, generation = real_system(reference_data, "pvdaq4")
    found = listed(examine(site, as_totals(site, generation)))
    assert {kind for kind, *_ in found} == {"silent"}


def test_half_a_system_lost_for_a_fortnight_shows_with_no_reference(reference_data):
    site, healthy = real_system(reference_data, "pvdaq4")
    faulty, lost_kwh = scaled(site, healthy, date(2012, 6, 4), 14, 0.5)
    (loss,) = [each for each in examine(site, faulty).findings if each.kind != "silent"]
    assert loss.kind == "partial_loss"
    assert loss.total_kwh == pytest.approx(lost_kwh, rel=0.2)


def test_the_healthy_homes_raise_nothing(reference_data):
    assert [listed(examine_in_fleet(reference_data, n)) for n in HEALTHY_HOMES] == [[]] * 9


@pytest.mark.parametrize(
    ("share", "kind", "days", "least"), [(0, "outage", 2, 0.95), (0.85, "partial_loss", 14, 0.9)]
)
def test_planted_faults_are_found_in_time(reference_data, share, kind, days, least):
    errors = [
        plant_in_fleet(reference_data, number, start, 30, share, kind, days)
        for start in STARTS
        for number in (1, 2, 5, 6, 8)
    ]
    assert sum(error is not None and abs(error) <= 0.15 for error in errors) >= least * len(errors)


def test_a_loss_that_lasts_most_of_the_record_is_not_taken_for_normal(reference_data):
    start = date(2016, 10, 1)
    days = (date(2017, 8, 1) - start) // timedelta(1)
    assert abs(plant_in_fleet(reference_data, 8, start, days, 0.85, "partial_loss", days)) < 0.15
