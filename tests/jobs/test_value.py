from decimal import Decimal

import numpy as np
import pytest

from monitor.jobs.performance.value import value_of_lost_generation
from monitor.model.energy import Intervals
from tests.support.books import Books, month


def value(books, milliwh_a_slot):
    """Of a steady loss through January's 2,976 slots."""
    slots = month("2024-01").slots(books.site.zone)
    lost = Intervals.of(slots.start, np.full(len(slots), milliwh_a_slot))
    with books.store.reading() as connection:
        return value_of_lost_generation(connection, books.site, lost)


@pytest.mark.parametrize(
    ("tariff", "expected"),
    [
        # 29.76 kWh would have been used at 0.30, and 59.52 exported at 0.08.
        ("flat", "13.69"),
        # The surplus would have been banked, and later have saved 0.30.
        ("netting", "26.78"),
    ],
)
def test_lost_energy_is_worth_what_it_would_have_saved(store, tariff, expected):
    books = Books(store, tariff=tariff)
    books.meter("2024-01", imported=29.76, exported=0)
    money, use_assumed = value(books, 30_000)
    assert money == pytest.approx(Decimal(expected), abs=Decimal("0.01"))
    assert not use_assumed


@pytest.mark.parametrize("stated", [{}, {"consumption": {"yearly_kwh": 6000}}])
def test_with_no_meter_the_use_is_as_stated_or_else_as_the_promise_assumed(store, stated):
    books = Books(store, **stated)
    books.write("generation", month("2024-01"), 1)
    # So little would all have been used: 2.976 kWh at 0.30.
    assert value(books, 1_000) == (pytest.approx(Decimal("0.89"), abs=Decimal("0.01")), not stated)


def test_months_with_no_readings_do_not_hide_what_the_others_lost(store):
    books = Books(store)
    for label in ("2024-01", "2024-07"):
        books.meter(label, imported=200, exported=0)
    slots = range(*(month(label).slots(books.site.zone).start for label in ("2024-01", "2024-08")))
    milliwh = np.zeros(len(slots), np.int64)
    milliwh[:1000] = milliwh[-1000:] = 10_000
    with store.reading() as connection:
        found = value_of_lost_generation(connection, books.site, Intervals.of(slots.start, milliwh))
    assert found.money == Decimal("6.00")
