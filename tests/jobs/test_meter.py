from datetime import timedelta
from random import Random

import pytest

from monitor.jobs.intake import meter
from monitor.jobs.intake.meter import meter_pending, meter_series, remeter_site
from monitor.model.energy import Channel
from monitor.model.readings import Reading
from monitor.store.intervals import delete_series, series_of
from monitor.store.readings import delete_readings
from monitor.store.reviews import events_reaching
from monitor.store.samples import read_samples
from monitor.store.unmetered import unmetered_sites
from tests.support.faulty_months import in_batches, meter_faulty_month, put_faulty_month
from tests.support.metering import NOW, add, energy, every, everything, feed, key, kwh
from tests.support.sites import put_site, utc
from tests.support.stores import open_store


# benchmarks/bench_metering.py runs 200. These are among the ones that have caught a fault.
@pytest.mark.parametrize("seed", [13, 22, 70, 80, 91, 108, 140, 472, 528, 545])
def test_a_faulty_month_is_within_a_thousandth_of_the_truth(store, seed):
    for outcome in meter_faulty_month(store, seed):
        assert outcome.error_wh <= outcome.true_wh / 1000, outcome
        assert outcome.unflagged == []


@pytest.mark.parametrize("seed", range(6))
def test_arrival_order_changes_nothing(store, tmp_path, seed):
    site, _, readings = put_faulty_month(store, seed, days=8, every_s=(300, 3600)[seed % 2])
    feed(store, readings)
    other, draw = open_store(tmp_path / "other"), Random(seed)
    put_faulty_month(other, seed, days=8, every_s=(300, 3600)[seed % 2])
    if seed % 3 == 2:
        draw.shuffle(readings)
    batches = in_batches(readings, 25, draw)
    if seed % 3 == 1:
        draw.shuffle(batches)
    for batch in batches + batches[:2]:
        feed(other, batch)
    assert everything(other, site.id) == everything(store, site.id)
    other.close()


def muddled_readings(series, draw):
    """Every kind of fault at once, at any pace: there is no right answer, only a repeatable one."""
    time_ms, milliwh = 1_781_500_000_000, draw.choice([0, 5, 5_000]) * 10**6
    flags = draw.choice([0, 1])
    for _ in range(30):
        elapsed_ms = draw.choice([10, 10_000, 300_000, 300_000, 3_600_000, 54_000_000])
        time_ms += elapsed_ms
        milliwh += draw.choice([0, draw.randint(0, elapsed_ms // 2)])
        moved = [0, milliwh + draw.randint(1, 10**8), max(milliwh - 10 ** draw.randint(4, 8), 0)]
        milliwh = draw.choice(moved + [milliwh] * 30)
        yield Reading(series, time_ms, draw.choice(moved + [milliwh] * 20), time_ms, flags)


@pytest.mark.parametrize(
    ("channel", "kind"),
    [("import", "lifetime"), ("generation", "daily"), ("net", "net"), ("net", "power")],
)
def test_even_a_muddle_is_metered_alike_in_any_order(store, channel, kind):
    for seed in range(6):
        found = []
        for name in (f"whole-{seed}", f"singly-{seed}"):
            put_site(store, id=name, connection_kw=10)
            readings = list(muddled_readings(key(channel, kind, site=name), Random(seed)))
            if seed % 2:
                Random(seed).shuffle(readings)
            for batch in [[each] for each in readings] if found else [readings]:
                feed(store, batch)
            found.append(everything(store, name))
        assert found[0] == found[1], seed


@pytest.mark.both_databases
def test_hourly_counters_give_each_hours_amount_exactly(store):
    site, draw = put_site(store), Random(1)
    hourly_wh = [draw.choice([0, 0, draw.randint(1, 5_000)]) for _ in range(24 * 20)]
    counter_kwh = [sum(hourly_wh[:hour]) / 1000 for hour in range(len(hourly_wh) + 1)]
    for channel in ("generation", "export"):
        feed(store, every(key(channel), counter_kwh, minutes=60))
        milliwh = energy(store, site).channels[Channel(channel)].milliwh
        assert (milliwh.reshape(-1, 4).sum(axis=1) / 1000).tolist() == hourly_wh


def test_a_new_reading_is_metered_without_reading_the_history(store, monkeypatch):
    site = put_site(store)
    readings = every(key(), range(100, 5100))
    feed(store, readings[:-1])
    sizes = []

    def counting(*arguments):
        samples = read_samples(*arguments)
        sizes.append(len(samples.time_ms))
        return samples

    monkeypatch.setattr(meter, "read_samples", counting)
    feed(store, readings[-1:])
    assert 0 < sum(sizes) < 20
    assert kwh(store, site) == 4999


@pytest.mark.both_databases
def test_a_fleets_pass_leaves_the_running_slot_until_it_ends(store):
    site, readings = put_site(store), every(key(), [1, 1.1, 1.2, 1.3], "2026-06-15T10:01")

    def metered_kwh(batch, clock, sites=None):
        add(store, batch)
        meter_pending(store, utc(f"2026-06-15T{clock}"), sites)
        return kwh(store, site)

    assert metered_kwh(readings[:2], "10:07") == 0.1
    assert metered_kwh(readings[2:3], "10:12") == 0.1
    assert metered_kwh([], "10:12", ["home"]) == 0.2
    assert metered_kwh(readings[3:], "10:17") == 0.3


@pytest.mark.both_databases
def test_readings_that_arrive_during_metering_are_not_lost(store, monkeypatch):
    site, readings = put_site(store), every(key(), [1, 2, 3, 4])
    add(store, readings[1:3])
    commit = meter._commit

    def interrupted(*arguments):
        add(store, [readings[0], readings[3]])
        commit(*arguments)

    monkeypatch.setattr(meter, "_commit", interrupted)
    meter_pending(store, NOW)
    assert kwh(store, site) == 3


@pytest.mark.parametrize("stage", ["meter_samples", "write_intervals"])
@pytest.mark.both_databases
def test_one_sites_failure_stops_no_other(store, monkeypatch, stage):
    sites = [put_site(store, id=name) for name in "abc"]
    for site in sites:
        add(store, every(key(site=site.id), [1, 2]))
    working, calls = getattr(meter, stage), []

    def second_fails(*arguments):
        calls.append(1)
        result = working(*arguments)
        if len(calls) == 2:
            raise ValueError("broken")
        return result

    monkeypatch.setattr(meter, stage, second_fails)
    assert meter_pending(store, NOW) == {"b": "ValueError: broken"}
    assert [kwh(store, site) for site in sites] == [1, 0, 1]
    with store.reading() as connection:
        assert unmetered_sites(connection) == ["b"]


@pytest.mark.both_databases
def test_a_changed_site_is_metered_again(store):
    site = put_site(store, connection_kw=10)
    feed(store, every(key(), [60, 60.1, 63, 63.1]))
    assert kwh(store, site) == 0.2
    site = put_site(store, connection_kw=50)
    with store.writing() as connection:
        remeter_site(connection, site.id)
    meter_pending(store, NOW + timedelta(days=1))
    assert kwh(store, site) == 3.1


@pytest.mark.both_databases
def test_an_import_is_metered_and_undone_in_its_own_transaction(store):
    site = put_site(store)
    add(store, every(key(source="file:1"), [60, 60.1, 160, 160.1]))
    with store.writing() as connection:
        (stored,) = series_of(connection, site.id)
        meter_series(connection, site, stored, NOW)
    assert kwh(store, site) == 0.2
    with store.writing() as connection:
        delete_readings(connection, stored.id)
        delete_series(connection, stored)
        assert len(read_samples(connection, stored.id).time_ms) == 0
        assert events_reaching(connection, stored.id, 0) == []
    assert energy(store, site).channels == {}


@pytest.mark.parametrize("kind", ["lifetime", "daily", "power"])
def test_absurd_values_add_nothing(store, kind):
    site = put_site(store)
    sound = [0] * 3 if kind == "power" else [1.5] * 3
    feed(store, every(key(kind=kind), [*sound, 9e12, -9e12, 9e12, -5, *sound]))
    assert kwh(store, site) == 0
