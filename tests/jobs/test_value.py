from decimal import Decimal

import numpy as np
import pytest

from monitor.jobs.value import value_of_lost_generation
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
    assert value(books, 30_000) == pytest.approx(Decimal(expected), abs=Decimal("0.01"))


def test_with_no_idea_of_the_homes_use_the_value_is_unknown(store):
    books = Books(store)
    books.write("generation", month("2024-01"), 100)
    assert value(books, 30_000) is None
