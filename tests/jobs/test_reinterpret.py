"""Correcting a device's `role` or `reversed` after it has reported."""

import pytest

from monitor.jobs.intake.meter import remeter_site
from monitor.jobs.intake.reinterpret import reinterpret_readings
from monitor.jobs.intake.thin import thin_readings
from monitor.jobs.usage.energy import report_energy
from monitor.store.sites import load_site
from tests.support.devices import LATER, NOON, connect, message, ms, report
from tests.support.sites import put_site

CLAMP = {"profile": "shelly-gen1-em", "prefix": "m", "role": "grid"}


def send(ingest, quarters, **values):
    ingest.store_batch(
        message(f"m/emeter/0/{name}", value(quarter), ms(NOON) + quarter * 900_000)
        for quarter in quarters
        for name, value in values.items()
    )


def correct(store, **changes):
    with store.reading() as connection:
        before = load_site(connection, "home")
    site = put_site(store, devices=[{"id": "meter"} | CLAMP | changes])
    with store.writing() as connection:
        notes = reinterpret_readings(connection, before, site)
        remeter_site(connection, site.id)
    return notes


def totals(store):
    found = report_energy(store, "home", LATER)
    assert found.steps_to_review == 0
    return found.totals.generation_kwh, found.totals.import_kwh, found.totals.export_kwh


@pytest.mark.both_databases
def test_counters_follow_each_correction_and_none_is_lost(store):
    ingest = connect(store, CLAMP)
    counters = {"total": lambda n: 900_000 + 500 * n, "total_returned": lambda n: 4_000 + 100 * n}
    send(ingest, range(5), **counters)
    thin_readings(store, LATER)
    assert totals(store) == (None, 2, 0.4)
    assert correct(store, rank=1) == []
    assert "'meter' now follow" in correct(store, reversed=True)[0]
    send(ingest, range(5, 9), **counters)
    assert totals(store) == (None, 0.8, 4)
    correct(store, role="generation")
    assert totals(store) == (4, None, None)
    assert [each.channel for each in report(store).sites[0].devices[0].readings] == ["generation"]
    correct(store, role="generation", reversed=True)
    assert totals(store) == (0.8, None, None)
    correct(store)
    assert totals(store) == (None, 4, 0.8)


@pytest.mark.parametrize(
    ("was", "now", "expected"),
    [
        ({}, {"reversed": True}, (None, 0, 2)),
        ({}, {"role": "generation"}, (2, None, None)),
        ({"role": "consumption"}, {"role": "generation"}, (2, None, None)),
        ({"role": "generation"}, {}, (None, 2, 0)),
    ],
)
def test_power_follows_too(store, was, now, expected):
    send(connect(store, CLAMP | was), range(5), power=lambda _: 2000)
    totals(store)
    correct(store, **now)
    assert totals(store) == expected
