"""Merging sources."""

import numpy as np
import pytest

from monitor.jobs.usage.energy import read_generators, reported_slots
from monitor.metering.spread import spread_energy
from monitor.model.calendar import epoch_ms
from monitor.model.energy import Channel, Quality
from monitor.store.intervals import ensure_series, write_intervals
from tests.support.metering import add, energy, every, feed, key, kwh, slots
from tests.support.sites import put_site, utc

DAY, JUNE = 1440, slots("2026-06-01T00:00", "2026-07-01T00:00")
START = "2026-06-01T00:00"


def put_file(store, number, amounts_kwh, minutes, start=START, channel="import", **rest):
    rank, quality = rest.pop("rank", None), rest.pop("quality", Quality.MEASURED)
    edges_ms = epoch_ms(utc(start)) + np.arange(len(amounts_kwh) + 1) * minutes * 60_000
    milliwh = np.rint(np.array(amounts_kwh) * 1e6)
    series = key(channel, "energy", f"file:{number}", **rest)
    intervals = spread_energy(
        edges_ms[:-1], edges_ms[1:], milliwh, quality, series.channel, (52.1, 5.2)
    )
    with store.writing() as connection:
        write_intervals(connection, ensure_series(connection, series, rank), intervals, 0)


def steady(series, kw, hours, start=START):
    values = [round(500 + kw * quarter / 4, 4) for quarter in range(hours * 4 + 1)]
    return every(series, values, start, minutes=15)


def quality(store, site, channel, over):
    return set(energy(store, site, over).channels[Channel(channel)].quality.tolist())


@pytest.fixture
def site(store):
    return put_site(store)


def test_a_channel_is_present_exactly_when_it_has_a_series(store, site):
    assert energy(store, site, JUNE).channels == {}
    feed(store, steady(key(), 1, 2) + steady(key("generation", panel_input="1"), 1, 9))
    later = energy(store, site, slots("2027-01-01T00:00", "2027-01-02T00:00"))
    assert list(later.channels) == [Channel.IMPORT]
    assert not later.channels[Channel.IMPORT].known.any()
    with store.reading() as connection:
        assert reported_slots(connection, site.id) == slots(START, "2026-06-01T02:00")


def test_inverters_add_up_and_keep_their_own_series(store, site):
    for source, part, kw in (("dtu", "a", 1), ("dtu", "b", 2), ("sma", "", 0.5)):
        feed(store, steady(key("generation", source=source, part=part), kw, 24))
    feed(store, steady(key("generation", source="dtu", part="a", panel_input="1"), 0.25, 24))
    feed(store, every(key("generation", "power", "dtu", part="a"), [1.1] * 97, START, minutes=15))
    assert kwh(store, site, "generation") == 84
    with store.reading() as connection:
        own = read_generators(connection, site, JUNE)
    totals = {(k.source, k.part, k.panel_input): each.total_kwh for k, each in own.items()}
    assert totals == {
        ("dtu", "a", ""): 24,
        ("dtu", "b", ""): 48,
        ("sma", "", ""): 12,
        ("dtu", "a", "1"): 6,
    }


@pytest.mark.parametrize(("days", "expected"), [(5, Quality.ESTIMATED), (40, Quality.MEASURED)])
def test_a_silent_inverter_is_a_gap_until_it_counts_as_retired(store, site, days, expected):
    feed(store, steady(key("generation", part="a"), 1, 24 * days))
    feed(store, steady(key("generation", part="b"), 1, 24, "2026-06-02T00:00"))
    for day, wanted in (("01", Quality.MEASURED), ("02", Quality.MEASURED), ("03", expected)):
        noon = slots(f"2026-06-{day}T10:00", f"2026-06-{day}T14:00")
        assert quality(store, site, "generation", noon) == {wanted}


def test_an_incomplete_set_of_phases_is_not_summed(store, site):
    for part, hours in (("l1", 2), ("l2", 2), ("l3", 1)):
        feed(store, steady(key(part=part), 1, hours) + steady(key("export", part=part), 0, hours))
    assert kwh(store, site) == 3


def test_summed_power_shows_flow_both_ways_within_a_netted_slot(store, site):
    feed(store, steady(key(part="l123"), 1.4, 1) + steady(key("export", part="l123"), 1.4, 1))
    feed(store, every(key("net", "power"), [2, -2] * 30 + [2], START, minutes=1))
    assert (kwh(store, site), kwh(store, site, "export")) == pytest.approx((1, 1), abs=0.001)


def test_power_that_turns_between_two_samples_invents_no_flow(store, site):
    """A quarter hour of 2 kW in, then one of 2 kW out."""
    feed(store, every(key(part="l123"), [9, 9.75, 10], START, 15))
    feed(store, every(key("export", part="l123"), [9, 9.25, 10], START, 15))
    feed(store, every(key("net", "power"), [2, 2, 2, -2, -2, -2, -2], START))
    assert (kwh(store, site), kwh(store, site, "export")) == (0.5, 0.5)


def test_a_total_beside_its_registers_counts_once(store, site):
    for register, kw in (("", 3), ("t1", 1), ("t2", 2)):
        feed(store, steady(key(register=register), kw, 2))
    assert kwh(store, site) == 6


def test_a_files_registers_take_turns(store, site):
    put_file(store, 1, [1, 0, 1], 15, register="t1", quality=[1, 0, 1])
    put_file(store, 1, [0, 2, 0], 15, register="t2", quality=[0, 1, 0])
    assert (kwh(store, site), quality(store, site, "import", JUNE[:3])) == (4, {Quality.MEASURED})


def test_daily_counter_and_power_fill_in_after_the_lifetime_counter(store, site):
    feed(store, steady(key(), 1, 1) + steady(key(kind="daily"), 2, 2))
    feed(store, every(key(kind="power"), [4] * 13, START, minutes=15))
    assert kwh(store, site) == 1 + 2 + 4


@pytest.mark.parametrize(
    ("ranks", "expected_kwh"), [((None, None), 1 + 2), ((2, 1), 2 + 2), ((1, 1), 3 + 2)]
)
def test_grid_devices_outrank_each_other_unless_ranked_alike(store, ranks, expected_kwh):
    site = put_site(store, devices=[{"id": n, "rank": r} for n, r in zip("ba", ranks, strict=True)])
    feed(store, steady(key(source="a"), 2, 2) + steady(key(source="b"), 1, 1))
    assert kwh(store, site) == expected_kwh


@pytest.mark.parametrize(("rank", "expected_kwh"), [(0, 2 + 2 + 1), (None, 2 + 1 + 1)])
def test_only_the_utilitys_file_outranks_a_device(store, site, rank, expected_kwh):
    put_file(store, 1, [0.5] * 8, 15, rank=rank)
    feed(store, steady(key(), 1, 2, "2026-06-01T01:00"))
    assert kwh(store, site) == expected_kwh


@pytest.mark.parametrize(
    ("older", "newer", "expected_kwh"),
    [
        (([1] * 4, 15, Quality.MEASURED), ([2] * 4, 15, Quality.MEASURED), 8),
        (([1] * 4, 15, Quality.MEASURED), ([2] * 4, 15, Quality.ESTIMATED), 4),
        (([1] * 4, 15, Quality.MEASURED), ([8], 60, Quality.MEASURED), 4),
        (([1, 2] * 12, 60, Quality.MEASURED), ([50], DAY, Quality.MEASURED), 36),
        (([1, 2] * 12, 60, Quality.MEASURED), ([2, 2, 0] * 8, 60, Quality.MEASURED), 32),
        (([30], DAY, Quality.MEASURED), ([20], DAY, Quality.MEASURED), 20),
    ],
)
def test_newer_files_win_unless_estimated_or_coarser(store, site, older, newer, expected_kwh):
    for number, (amounts, minutes, stated) in enumerate((older, newer), 1):
        put_file(store, number, amounts, minutes, quality=stated)
    assert kwh(store, site) == expected_kwh


def test_files_for_different_inverters_add_up_and_back_their_own_device(store):
    site = put_site(store, devices=[{"id": "east"}, {"id": "west"}])
    put_file(store, 1, [1] * 24, 60, channel="generation", part="east")
    put_file(store, 2, [2] * 24, 60, channel="generation", part="west")
    assert kwh(store, site, "generation") == 72
    feed(store, steady(key("generation", source="east"), 1.5, 12, "2026-06-01T12:00"))
    assert kwh(store, site, "generation") == 12 + 18 + 48


@pytest.mark.parametrize("rank", [0, None])
@pytest.mark.parametrize("channel", ["import", "generation"])
def test_a_monthly_total_that_a_device_covers_in_part_is_kept(store, site, channel, rank):
    put_file(store, 1, [600], 30 * DAY, channel=channel, rank=rank)
    feed(store, steady(key(channel), 1.5, 240, "2026-06-21T00:00"))
    halves = (JUNE[:500], JUNE[500 : 20 * 96], JUNE[20 * 96 :])
    first, second, covered = (kwh(store, site, channel, half) for half in halves)
    assert (first + second, covered) == pytest.approx((240, 360))


@pytest.mark.parametrize("channel", ["import", "generation"])
def test_only_the_day_that_a_device_starts_in_changes(store, site, channel):
    put_file(store, 1, [10, 20, 30, 40], DAY, channel=channel)
    feed(store, steady(key(channel), 4, 6, "2026-06-03T12:00"))
    days = [kwh(store, site, channel, JUNE[day * 96 :][:96]) for day in range(4)]
    assert days == pytest.approx([10, 20, 30, 40])


def test_a_finer_file_times_a_counters_gap_and_keeps_its_total(store, site):
    feed(store, every(key(), [100, 110], START, minutes=DAY))
    put_file(store, 1, [0] * 48 + [0.2] * 48, 15)
    assert (kwh(store, site, over=JUNE[:48]), kwh(store, site)) == (0, 10)


def test_energy_command(store, site, cli):
    assert cli("energy", "home", "--json").json["totals"]["import_kwh"] is None
    for channel, kw in (("generation", 2), ("import", 0.5), ("export", 1)):
        readings = steady(key(channel), kw, 4, "2026-06-30T21:00")
        feed(store, readings[:5])
        add(store, readings[5:])
    report = cli("energy", "home", "--json").json
    names = ("generation_kwh", "import_kwh", "export_kwh", "consumption_kwh")
    assert [report["totals"][name] for name in names] == [8, 2, 4, 6]
    months = [(month["period"], month["generation_kwh"]) for month in report["periods"]]
    assert months == [("2026-06", 2), ("2026-07", 6)]
    assert "Total" in cli("energy", "home").out
    assert "no site 'hom'" in cli("energy", "hom", code=2).err
