import pytest

from monitor.jobs.billing.caveats import energy_caveats
from monitor.jobs.intake.review import decide_step, list_steps
from monitor.store.series_reader import SeriesReader
from monitor.store.stale import move_marks, read_mark
from tests.support.metering import NOW, energy, every, feed, key, slots
from tests.support.sites import put_site

START, JUNE = "2026-06-01T00:00", slots("2026-06-01T00:00", "2026-07-01T00:00")


def caveats(store, site, over=JUNE):
    with store.reading() as connection:
        return energy_caveats(SeriesReader(connection, [site.id]), site, energy(store, site, over))


@pytest.mark.parametrize(("jump_kwh", "blocks"), [(20, False), (400, True)])
def test_a_jump_that_waits_is_named_and_holds_the_statement_if_large(store, jump_kwh, blocks):
    site = put_site(store)
    values = [100 + n / 4 + jump_kwh * (n > 1000) for n in range(2881)]
    feed(store, every(key(), values, START, 15))
    obstacles, notes = caveats(store, site)
    (sentence,) = obstacles + notes
    assert (bool(obstacles), f"{jump_kwh}.2 kWh in import" in sentence) == (blocks, True)

    with store.writing() as connection:
        move_marks(connection, {site.id: (JUNE.stop, 0)})
    decide_step(store, site.id, list_steps(store, site.id, NOW)[0].id, False, NOW)
    assert caveats(store, site) == ((), ())
    with store.reading() as connection:
        assert read_mark(connection, site.id).from_slot in JUNE


def test_an_inverter_that_counts_as_retired_is_named_until_it_is_replaced(store):
    site, july = put_site(store), slots("2026-07-01T00:00", "2026-08-01T00:00")
    feed(store, every(key("generation", part="a"), range(100, 700, 10), START, 1440))
    feed(store, every(key("generation", part="b"), [100, 110, 120], START, 1440))
    (note,) = caveats(store, site, july).notes
    assert "'meter/b' has been silent since 2026-06-03" in note
    feed(store, every(key("generation", part="c"), range(0, 400, 10), "2026-06-20T00:00", 1440))
    assert caveats(store, site, july).notes == ()
    assert len(caveats(store, site).notes) == 1
