"""Each kind of fault, planted in simulated homes whose losses are known."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from monitor.model.calendar import Period
from monitor.model.energy import Channel, Intervals
from monitor.model.weather import Column, Weather, typical_rows
from monitor.solar.baseline import from_site_file, from_typical_year
from monitor.solar.calibration import calibrated
from simulators.home import DeadInput, Home, Outage, PartialLoss, random_home
from tests.support.pv import (
    as_totals,
    examine,
    listed,
    measured,
    meter_of,
    real_weather,
    scaled,
    simulated,
    site_at,
    without,
    witness,
)

END = date(2022, 10, 1)
MAY_10, MAY_19, MAY_20 = date(2022, 5, 10), date(2022, 5, 19), date(2022, 5, 20)
LIVE = {Channel.GENERATION, Channel.IMPORT}


def home_with(*events, **changes):
    return simulated(Home(events=events, **changes), END)


def neighbours(count=5, **changes):
    homes = [random_home(seed, "netherlands", **changes) for seed in range(1, count + 1)]
    return [witness(*simulated(home, END)[:2]) for home in homes]


def lost_kwh(diagnosis):
    return sum(finding.total_kwh for finding in diagnosis.findings)


@pytest.mark.parametrize("place", ["netherlands", "hue", "sydney", "california"])
def test_healthy_roofs_facing_all_ways_raise_nothing(place):
    homes = [simulated(random_home(seed, place), END, stated=False) for seed in range(5)]
    witnesses = [witness(site, generation) for site, generation, _ in homes]
    for index, (site, generation, truth) in enumerate(homes):
        others = witnesses[:index] + witnesses[index + 1 :]
        assert listed(examine(site, generation, others, meter=meter_of(truth), live=LIVE)) == []


def test_an_outage_has_its_days_and_its_loss():
    site, generation, truth = home_with(Outage(MAY_10, MAY_20))
    diagnosis = examine(site, generation, neighbours())
    assert listed(diagnosis) == [("outage", MAY_10, MAY_19)]
    assert lost_kwh(diagnosis) == pytest.approx(truth.lost_wh.sum() / 1000, rel=0.1)
    assert listed(examine(site, generation, before=date(2022, 5, 12))) == [("outage", MAY_10, None)]


def test_an_idle_inverters_trickle_is_still_an_outage():
    site, generation, _ = home_with(Outage(MAY_10, MAY_20))
    trickle = Intervals.of(generation.first_slot, np.maximum(generation.milliwh, 1_000))
    assert listed(examine(site, trickle)) == [("outage", MAY_10, MAY_19)]


def test_an_outage_that_the_neighbours_share_is_found():
    outage = (Outage(MAY_10, MAY_20),)
    site, generation, _ = home_with(*outage)
    assert listed(examine(site, generation, neighbours(events=outage))) == [
        ("outage", MAY_10, MAY_19)
    ]


def test_a_partial_loss_is_found_from_neighbours():
    site, generation, truth = home_with(PartialLoss(MAY_10, share=0.2))
    diagnosis = examine(site, generation, neighbours())
    ((kind, start, end),) = listed(diagnosis)
    assert (kind, end) == ("partial_loss", None)
    assert abs((start - MAY_10).days) <= 2
    assert lost_kwh(diagnosis) == pytest.approx(truth.lost_wh.sum() / 1000, rel=0.2)


def test_a_lone_neighbours_repair_is_not_our_loss():
    weak_at_first = (PartialLoss(date(2022, 1, 1), date(2022, 7, 1), 0.17),)
    assert listed(examine(*home_with()[:2], neighbours(1, events=weak_at_first))) == []


def test_a_counter_that_catches_up_lost_nothing():
    site, generation, _ = home_with()
    diagnosis = examine(site, as_totals(site, generation, [(MAY_10, 10)]), live=LIVE)
    assert listed(diagnosis) == [("silent", MAY_10, MAY_19)]
    assert lost_kwh(diagnosis) == 0


def test_a_counter_that_hardly_moved_in_its_silence_was_an_outage():
    site, generation, truth = home_with(PartialLoss(MAY_10, MAY_20, 0.98))
    diagnosis = examine(site, as_totals(site, generation, [(MAY_10, 10)]), neighbours(), live=LIVE)
    assert listed(diagnosis) == [("outage", MAY_10, MAY_19)]
    assert lost_kwh(diagnosis) == pytest.approx(truth.lost_wh.sum() / 1000, rel=0.1)


def test_daily_and_monthly_totals_are_no_silence():
    site, generation, _ = home_with()
    months = [(date(2022, m, 1), Period.month_of(date(2022, m, 1)).days) for m in range(1, 10)]
    for spans in (None, months):
        assert listed(examine(site, as_totals(site, generation, spans), live=LIVE)) == []


def test_a_silent_device_has_an_unknown_loss_but_a_file_may_end():
    site, generation, truth = home_with()
    stopped = without(site, generation, MAY_10, END)
    diagnosis = examine(site, stopped, meter=meter_of(truth), live=LIVE)
    assert listed(diagnosis) == [("silent", MAY_10, None)]
    assert diagnosis.findings[0].total_kwh is None
    assert listed(examine(site, stopped)) == []


def test_a_silent_meter_is_named():
    site, generation, truth = home_with()
    meter = {key: without(site, each, MAY_10, MAY_19) for key, each in meter_of(truth).items()}
    diagnosis = examine(site, generation, meter=meter, live=LIVE)
    assert listed(diagnosis) == [("silent", MAY_10, MAY_19)]
    assert diagnosis.findings[0].subject == "grid meter"


@pytest.mark.parametrize("first_unreported", [MAY_10, date(2022, 1, 1)])
def test_the_meter_shows_an_outage_that_no_inverter_reports(first_unreported):
    site, generation, truth = home_with(Outage(MAY_10))
    unreported = without(site, generation, first_unreported, END)
    found = listed(examine(site, unreported, meter=meter_of(truth), live=LIVE))
    assert found == [("outage", MAY_10, None)]


def test_a_stuck_counter_is_no_outage_while_the_meter_counts_export():
    site, generation, truth = home_with()
    stuck, _ = scaled(site, generation, MAY_10, 10, 0)
    assert listed(examine(site, stuck, meter=meter_of(truth))) == [("silent", MAY_10, MAY_19)]


@pytest.mark.parametrize("limit_kw", [0, 1.5])
def test_an_export_limit_is_no_fault_but_hides_no_outage(limit_kw):
    site, generation, truth = home_with(Outage(MAY_10, MAY_20), export_limit_kw=limit_kw)
    diagnosis = examine(site, generation, neighbours(), meter=meter_of(truth))
    assert listed(diagnosis) == [("outage", MAY_10, MAY_19)]
    assert lost_kwh(diagnosis) == pytest.approx(truth.lost_wh.sum() / 1000, rel=0.35)


def test_a_clamp_on_backwards():
    site, generation, truth = home_with()
    turned = np.isin(generation.slots, Period(MAY_10, MAY_19).slots(site.zone))
    meter = {
        Channel.IMPORT: measured(truth, np.where(turned, truth.export_wh, truth.import_wh)),
        Channel.EXPORT: measured(truth, np.where(turned, truth.import_wh, truth.export_wh)),
    }
    assert listed(examine(site, generation, meter=meter)) == [("reversed_meter", MAY_10, MAY_19)]


def test_a_site_that_never_performed():
    site, generation, truth = home_with(PartialLoss(date(2022, 1, 1), share=0.5))
    diagnosis = examine(site, generation)
    assert listed(diagnosis) == [("low_yield", date(2022, 1, 1), None)]
    assert lost_kwh(diagnosis) == pytest.approx(truth.lost_wh.sum() / 1000, rel=0.3)


@pytest.mark.parametrize(
    ("inverter", "start", "share"),
    [
        ("micro", MAY_10, 1),
        ("micro", MAY_10, 0.3),
        ("micro", date(2022, 1, 1), 0.5),
        ("string", MAY_10, 1),
    ],
)
def test_a_weak_input_is_named_and_counted_once(inverter, start, share):
    site, generation, truth = home_with(
        DeadInput(start, index=1, share=share), inverter=inverter, kwp=3.2
    )
    inputs = {f"input {n}": measured(truth, wh) for n, wh in enumerate(truth.inputs_wh)}
    diagnosis = examine(site, generation, neighbours(), siblings=[inputs])
    assert listed(diagnosis) == [("weak_input", start, None)]
    assert diagnosis.findings[0].subject == "input 1"
    assert lost_kwh(diagnosis) == pytest.approx(truth.lost_wh.sum() / 1000, rel=0.15)


def test_an_outage_of_every_input_is_the_sites():
    site, generation, truth = home_with(Outage(MAY_10, MAY_20), inverter="micro", kwp=3.2)
    inputs = {str(n): measured(truth, wh) for n, wh in enumerate(truth.inputs_wh)}
    inputs["unused"] = measured(truth, 0 * truth.generation_wh)
    assert listed(examine(site, generation, siblings=[inputs])) == [("outage", MAY_10, MAY_19)]


def greensboro(snowy_days=None):
    """A site, its model under real weather, and a roof that gives 93% of that, give or take 3%."""
    file = real_weather("723170TYA.CSV")
    site = site_at(*file.position, "America/New_York", 5, date(2022, 1, 1))
    slots = Period(site.commissioned, date(2022, 12, 31)).slots(site.zone)
    hours = np.arange(slots.start // 4, slots.stop // 4)
    values = file.weather.values[typical_rows(hours)]
    if snowy_days:
        values[:, Column.SNOW_DEPTH_M] = 0.1 * np.isin(hours * 4, snowy_days.slots(site.zone))
    noise = np.random.default_rng(1).normal(0.93, 0.03, 365).repeat(96)
    milliwh = from_typical_year(site, file.weather, "").milliwh(slots) * noise
    model = replace(from_site_file(site), actual=Weather(int(hours[0]), values))
    return site, model, Intervals.of(slots.start, milliwh.astype(np.int64))


def test_with_no_neighbours_the_weather_shows_a_loss():
    site, model, healthy = greensboro()
    faulty, lost = scaled(site, healthy, MAY_10, 40, 0.85)
    diagnosis = examine(site, faulty, model=model)
    assert [finding.kind for finding in diagnosis.findings] == ["partial_loss"]
    assert diagnosis.compared_with == "the weather"
    assert lost_kwh(diagnosis) == pytest.approx(lost, rel=0.15)


def test_snow_on_the_ground_excuses_any_number_of_days():
    snow = Period(date(2022, 2, 1), date(2022, 2, 20))
    site, model, healthy = greensboro(snow)
    covered, _ = scaled(site, healthy, snow.start, snow.days, 0)
    assert listed(examine(site, covered, model=model)) == []
    assert listed(examine(site, covered, model=greensboro()[1])) == [
        ("outage", snow.start, snow.end)
    ]


def test_calibration_learns_the_roof_and_not_its_fault():
    site, model, healthy = greensboro()
    diagnosis = examine(site, scaled(site, healthy, MAY_10, 90, 0.7)[0], model=model)
    days = diagnosis.outlook.days
    fitted = calibrated(model, days, diagnosis.energy.kwh, diagnosis.healthy, -0.75)
    assert fitted.milliwh(days.slots).sum() / 1e6 == pytest.approx(healthy.total_kwh, rel=0.01)
    typical = replace(fitted, actual=None).milliwh(days.slots).sum() / 1e6
    assert typical == pytest.approx(healthy.total_kwh, rel=0.04)
