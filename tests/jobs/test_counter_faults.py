"""Faults reported from the field, each with the energy that must come of it."""

from datetime import date

import pytest

from monitor.jobs.intake.review import decide_step, list_steps
from monitor.metering.channels import derive_channels
from monitor.model.calendar import Period
from monitor.model.energy import Channel, Quality
from monitor.model.readings import ReadingFlag
from tests.support.metering import NOW, energy, every, feed, key, kwh, reading, slots
from tests.support.sites import put_site

IMPORT, DAILY = key(), key("generation", "daily")
ON_ARRIVAL = int(ReadingFlag.TIMED_ON_ARRIVAL)


def waiting(store):
    return [step.kind for step in list_steps(store, "home", NOW)]


def qualities(store, site, channel="import", over=None):
    return set(energy(store, site, over).channels[Channel(channel)].quality.tolist())


SEQUENCES = {
    "partial sum": ([900.0, 0, 300.0, 610.0, 900.4], {}, 0.4, []),
    "zero after boot": ([0, 15200.3, 15200.5], {}, 0.2, []),
    "low values": ([512.0, 6.2, 1.4, 512.1], {}, 0.1, []),
    "spike": ([40.0, 40.1, 590.0, 40.2, 40.3], {}, 0.3, []),
    "known term wrap": ([9000, 9000.2, 7807.354, 7807.554], {"wrap_step_kwh": "1193.046"}, 0.6, []),
    "unknown term wrap": ([9000, 9000.2, 7807.354, 7807.554], {}, 0.4, ["fall"]),
    "known wrap": ([999.7, 999.9, 0.1, 0.3], {"wraps_at_kwh": 1000}, 0.6, []),
    "unknown wrap": ([999.7, 999.9, 0.1, 0.3], {}, 0.5, ["reset"]),
    "zero just before a wrap": ([999.7, 0, 999.9, 0.1, 0.3], {"wraps_at_kwh": 1000}, 0.6, []),
    "rollback": ([104.0, 104.2, 101.0, 101.2, 101.4], {}, 0.6, ["fall"]),
    "rollback that is overtaken": ([104, 104.2, 103.5, 103.8, 104.1, 104.4], {}, 1.1, ["fall"]),
    "forward jump": ([60.0, 60.1, 67.0, 67.1, 67.2], {}, 0.3, ["jump"]),
    "jump, then a zero": ([60.0, 60.1, 67.0, 67.1, *[0] * 20, 67.2], {}, 0.3, ["jump"]),
    "new meter at zero": ([17400.0, 17400.4, 0.0, 0.3, 0.6], {}, 1.0, ["reset"]),
    "new unit": ([250.0, 250.1, 250200, 250300], {}, 0.1, ["unit_change"]),
    "new unit, small steps": ([250.0, 250.1, 250101, 250101.5], {}, 0.1, ["unit_change"]),
    "small spike": ([40.0, 40.1, 40.7, 40.2, 40.3], {}, 0.3, []),
    "rounding dip": ([40.001, 40.105, 40.103, 40.104, 40.3], {}, 0.299, []),
    "frozen, then caught up": ([40, 40.5, *[40.5] * 12, 47.0, 47.5], {}, 7.5, []),
    "young counter's partial sum": ([1.9, 2.0, 0, 0.7, 1.4, 2.1], {}, 0.2, []),
    "young counter's reset": ([28.5, 28.546, 0, 0.031, 0.062], {}, 0.108, ["reset"]),
    "zero after boot, and again": ([0, 80, 80.1, 80.2, 80.3, 0, 0.1], {}, 0.4, ["reset"]),
    "zeros that never end": ([40.0, 40.1, 0, 0, 0], {}, 0.1, ["reset"]),
}


@pytest.mark.parametrize("case", SEQUENCES)
def test_lifetime_counter_in_any_order(store, case):
    values, settings, expected_kwh, doubts = SEQUENCES[case]
    for name, channel, limit_kw in (
        ("at-once", "import", 10),
        ("one-by-one", "import", 55),
        ("backwards", "generation", 55),
    ):
        devices = [{"id": "meter", **settings}]
        site = put_site(store, id=name, connection_kw=limit_kw, devices=devices)
        readings = every(key(channel, site=name), values)
        singly = [[each] for each in readings]
        for batch in {"at-once": [readings], "one-by-one": singly, "backwards": singly[::-1]}[name]:
            feed(store, batch)
        assert kwh(store, site, channel) == expected_kwh, name
        assert [step.kind for step in list_steps(store, name, NOW)] == doubts, name
        assert not doubts or Quality.ESTIMATED in qualities(store, site, channel)


# Minutes apart, values and the energy. Here the limits allow too much, and the pace must tell.
PACED = {
    "hourly jump": (60, [60, 61, 102, 103, 104], 3),
    "daily jump": (1440, [600, 610, 1120, 1130], 20),
    "daily spike at the end": (1440, [600, 610, 620, 1170], 20),
    "daily spike that lasts": (1440, [600, 610, 1500, 1500, 1500, 650, 660], 60),
    "daily partial sum": (1440, [900, 910, 0, 300, 610, 950, 960], 60),
    "spike first": (60, [590, 40, 40.1, 40.2], 0.2),
    "low value first": (1440, [6.2, 512, 522, 532], 20),
    "new meter that has run before": (60, [9000, 9001, 35, 36], 2),
    "young reset that is overtaken": (5, [1, 1.5, 0, 0.5, 1, 1.5, 2, 2.5], 3),
    "young reset between readings": (15, [5, 6, 1, 2, 3], 4),
    "rollback, then a zero": (5, [41.4, 41.5, 41.1, 41.2, 41.3, 0, 41.5, 41.6], 0.6),
    "rollback, later a jump": (5, [50, 50.1, *(47 + n / 10 for n in range(20)), 56, 56.1], 2.1),
    "frozen for days": (360, [100, 106, *[106] * 40, 352, 358], 258),
    "steady round the clock": (1440, [1000, 1144, 1288, 0, 1576], 576),
    "smaller unit, rounded": (60, [9000.3, 9000.6, 9.000, 9.001], 0.3),
}


@pytest.mark.parametrize("case", PACED)
@pytest.mark.parametrize("channel", ["generation", "import"])
def test_a_counters_own_pace_shows_what_the_limits_cannot(store, case, channel):
    minutes, values, expected_kwh = PACED[case]
    site = put_site(store)
    readings = every(key(channel), [round(v, 3) for v in values], "2026-01-31T22:00", minutes)
    for batch in (readings[:-2], readings[-2:-1], readings[-1:]):
        feed(store, batch)
    assert kwh(store, site, channel) == expected_kwh


@pytest.mark.parametrize(
    ("minutes", "rises"), [(60, [0.3, 23, 0.3]), (1440, [8, 110, 8]), (5, [0.02, 3, 0.02])]
)
def test_a_car_or_a_water_heater_is_no_jump(store, minutes, rises):
    site = put_site(store)
    feed(store, every(IMPORT, [round(500 + sum(rises[:n]), 2) for n in range(4)], minutes=minutes))
    assert (kwh(store, site), waiting(store)) == (pytest.approx(sum(rises)), [])


@pytest.fixture
def site(store):
    return put_site(store, connection_kw=10)


def test_hours_of_zeros_do_not_confirm_a_reset(store, site):
    feed(store, [reading(IMPORT, "2026-06-15T21:00", 820.0)])
    feed(store, every(IMPORT, [0] * 79, "2026-06-15T23:00"))
    feed(store, [reading(IMPORT, "2026-06-16T06:00", 820.1)])
    assert (kwh(store, site), waiting(store)) == (0.1, [])


def test_nothing_is_subtracted_across_serials(store, site):
    feed(store, every(IMPORT, [2100.0, 2100.2], serial="A"))
    feed(store, every(IMPORT, [8800.0, 8800.3], "2026-08-15T10:10", serial="B"))
    assert kwh(store, site) == 0.5


@pytest.mark.parametrize("values", [[250.0, 250.1, 250200, 250300], [250000, 250100, 250.2, 250.3]])
def test_a_confirmed_unit_counts_and_can_be_taken_back(store, values):
    grew = values[-1] > values[0]
    site = put_site(store, connection_kw=10 if grew else 10_000)
    scale = 1 if grew else 1000
    feed(store, every(IMPORT, values))
    (step,) = list_steps(store, "home", NOW)
    decide_step(store, "home", step.id, True, NOW)
    assert (kwh(store, site), waiting(store)) == (pytest.approx(0.3 * scale), [])
    decide_step(store, "home", step.id, False, NOW)
    assert kwh(store, site) < 0.2 * scale


def test_a_spike_after_a_long_silence_is_undone(store, site):
    feed(store, every(IMPORT, [40.0, 40.1]))
    feed(store, every(IMPORT, [590.0], "2026-06-19T10:00"))
    feed(store, every(IMPORT, [70.0, 70.1], "2026-06-19T10:05"))
    assert (kwh(store, site), waiting(store)) == (30.1, [])


def test_a_first_zero_is_no_baseline_even_after_a_night(store, site):
    feed(store, every(IMPORT, [0], "2026-06-14T20:00") + every(IMPORT, [120.3, 120.5]))
    assert kwh(store, site) == 0.2


@pytest.mark.parametrize(
    ("values", "expected_kwh"),
    [
        ([3.1, 21474836.47, 3.3], 0.2),
        ([0, 0.6, 1.2, 1.8, 1.81, 0, 0.004, 0.009], 1.819),
        ([3.0, 3.1, 0, 0, 3.2, 3.3], 0.3),
        ([3.0, 3.1, 2.8, 2.9], 0.2),
    ],
)
def test_daily_counter_within_a_day(store, site, values, expected_kwh):
    feed(store, every(DAILY, values))
    assert kwh(store, site, "generation") == expected_kwh


def test_yesterdays_figure_lingers(store, site):
    times = ["15T18:00", "15T22:05", "16T04:10", "16T05:00"]
    for time, value in zip(times, [14.2, 14.2, 0.0, 0.3], strict=True):
        feed(store, [reading(DAILY, f"2026-06-{time}", value)])
    assert kwh(store, site, "generation", slots("2026-06-15T22:00", "2026-06-16T22:00")) == 0.3
    assert kwh(store, site, "generation") == 0.3


@pytest.mark.parametrize("channel", ["generation", "import"])
@pytest.mark.parametrize("day_kwh", [5, 0.5])
def test_a_zero_at_midnight_while_the_day_still_counts(store, site, channel, day_kwh):
    feed(store, every(key(channel, "daily"), [day_kwh, 0, day_kwh + 0.001], "2026-06-15T21:55"))
    assert kwh(store, site, channel) == 0.001


def test_a_daily_counter_that_restarts_unseen(store, site):
    feed(store, every(DAILY, [0.4, 0.5], "2026-06-15T19:55"))
    feed(store, every(DAILY, [9.0, 9.1], "2026-06-16T12:00"))
    assert kwh(store, site, "generation") == 9.2


def test_a_daily_counter_read_once_a_day(store, site):
    feed(store, every(DAILY, [14.2, 12.0, 9.0, 14.5, 15.0], "2026-06-15T21:50", minutes=1440))
    assert kwh(store, site, "generation") == 50.5


def test_months_and_days_follow_the_clock_changes(store):
    site = put_site(store, timezone="Europe/Berlin")
    feed(store, every(IMPORT, range(100, 900), "2026-02-28T00:00", minutes=60))
    assert kwh(store, site, over=Period.month_of(date(2026, 3, 1)).slots(site.zone)) == 743


def test_the_repeated_hour_is_two_hours(store):
    site = put_site(store, timezone="Europe/Berlin")
    feed(store, every(IMPORT, [10, 11, 12], "2026-10-25T00:00", minutes=60))
    assert energy(store, site).channels[Channel.IMPORT].milliwh.tolist() == [250_000] * 8


def test_daily_readings_fit_a_late_billing_day(store, site):
    feed(store, every(IMPORT, range(100, 700, 10), "2026-01-29T23:00", minutes=1440))
    assert (
        kwh(store, site, over=Period(date(2026, 1, 30), date(2026, 2, 27)).slots(site.zone)) == 290
    )


def test_a_report_just_after_the_hour_belongs_to_the_hour_before(store, site):
    feed(store, every(IMPORT, [300, 303], "2026-06-15T16:00:10", minutes=60, flags=ON_ARRIVAL))
    assert kwh(store, site, over=slots("2026-06-15T16:00", "2026-06-15T17:00")) == 3


@pytest.mark.parametrize("power_minutes", [1, 60])
def test_a_repeated_hourly_value_is_no_peak(store, site, power_minutes):
    feed(store, every(IMPORT, [100, 102, 102, 106], minutes=60))
    feed(store, every(key(kind="power"), [2] * (180 // power_minutes + 1), minutes=power_minutes))
    taken = energy(store, site).channels[Channel.IMPORT]
    assert taken.milliwh.reshape(3, 4).sum(axis=1).tolist() == [2_000_000] * 3
    assert set(taken.quality[4:]) == {Quality.ESTIMATED}


@pytest.mark.parametrize("replayed", [[], ["2026-06-15T14:00"]])
def test_a_stale_copy_does_not_make_real_energy_too_fast(store, site, replayed):
    feed(store, [reading(IMPORT, time, 50) for time in ["2026-06-15T10:00", *replayed]])
    feed(store, every(IMPORT, [58.0, 58.1], "2026-06-15T14:05"))
    assert kwh(store, site) == 8.1
    during = slots("2026-06-15T10:00", "2026-06-15T14:00")
    assert qualities(store, site, over=during) <= {Quality.SPREAD, Quality.ESTIMATED}
    assert 7 < kwh(store, site, over=during) < 8


@pytest.mark.parametrize(("netting", "expected"), [(True, (0, 0.3)), (False, (0.6, 0.9))])
@pytest.mark.parametrize(
    "hour", [{"l1": (0, 0.9), "l2": (0.4, 0), "l3": (0.2, 0)}, {"l123": (0.6, 0.9)}]
)
def test_phases_are_netted_as_the_utility_does(store, netting, expected, hour):
    site = put_site(store, devices=[{"id": "meter", "phase_netting": netting}])
    for part, amounts in hour.items():
        for channel, amount in zip(("import", "export"), amounts, strict=True):
            values = [round(70 + amount * quarter / 4, 3) for quarter in range(5)]
            feed(store, every(key(channel, part=part), values, minutes=15))
    assert (kwh(store, site), kwh(store, site, "export")) == expected


@pytest.mark.parametrize(
    ("first", "second"),
    [("peak", "off_peak"), ("off_peak", "peak")],
    ids=["Belgium", "Netherlands"],
)
def test_registers_mean_what_the_site_says(store, first, second):
    site = put_site(store, devices=[{"id": "meter", "registers": {"t1": first, "t2": second}}])
    feed(store, every(key(register="t1"), [100, 110, 110], minutes=60))
    feed(store, every(key(register="t2"), [200, 200, 204], minutes=60))
    feed(store, every(key("export"), [5, 5, 5], minutes=60))
    feed(store, every(key("generation"), [7, 8, 10], minutes=60))
    registers = derive_channels(energy(store, site)).registers
    for channel, expected in ((Channel.IMPORT, [10, 4]), (Channel.CONSUMPTION, [11, 6])):
        assert [registers[name][channel].total_kwh for name in (first, second)] == expected


@pytest.mark.parametrize(("end", "value"), [("2026-06-18", 275), ("2027-05-30", 5200)])
@pytest.mark.parametrize("channel", ["import", "generation"])
def test_a_silence_keeps_its_energy(store, site, channel, end, value):
    series = key(channel)
    feed(store, [reading(series, "2026-06-15T10:00", 200), reading(series, f"{end}T10:00", value)])
    assert kwh(store, site, channel) == value - 200
    night = kwh(store, site, channel, slots("2026-06-15T21:00", "2026-06-16T02:00"))
    assert (night == 0) == (channel == "generation")


def test_a_backlog_timed_on_arrival_is_neither_too_fast_nor_doubled(store, site):
    series = key("generation")
    feed(store, every(series, [100, 104], "2026-06-15T06:00", minutes=60, flags=ON_ARRIVAL))
    redelivered = [100, 104, 108, 116, 112, 120, 124]
    for each in every(series, redelivered, "2026-06-15T12:20", minutes=0.0002, flags=ON_ARRIVAL):
        feed(store, [each])
    feed(store, every(series, [128], "2026-06-15T13:00", flags=ON_ARRIVAL))
    assert (kwh(store, site, "generation"), waiting(store)) == (28, [])
    assert energy(store, site).channels[Channel.GENERATION].milliwh.max() < 2_000_000


def test_whole_kwh_steps_every_ten_seconds(store, site):
    feed(store, every(IMPORT, [500 + step // 200 for step in range(1001)], minutes=1 / 6))
    assert (kwh(store, site), waiting(store)) == (5, [])


def test_a_net_counter_is_split_step_by_step(store, site):
    feed(store, every(key("net", "net"), [10.0, 10.3, 0, 10.1, 9.5, 9.6]))
    assert (kwh(store, site), kwh(store, site, "export"), waiting(store)) == (0.4, 0.8, [])


def test_a_net_counter_beside_an_export_counter_gives_exact_import(store, site):
    feed(store, every(key("net", "net"), [10.0, 10.1], minutes=15))
    feed(store, every(key("export"), [3.0, 3.4], minutes=15))
    assert (kwh(store, site), kwh(store, site, "export")) == (0.5, 0.4)


def test_signed_power_alone(store, site):
    feed(store, every(key("net", "power"), [1.2] * 31 + [0] + [-2.4] * 30, minutes=1))
    assert (kwh(store, site), kwh(store, site, "export")) == (0.61, 1.18)
