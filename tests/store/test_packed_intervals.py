import numpy as np
import pytest

from monitor.model.energy import Channel, Intervals
from monitor.model.readings import SeriesKey, SeriesKind
from monitor.store.intervals import ensure_series, read_intervals, write_intervals
from monitor.store.stale import read_mark
from tests.support.sites import put_site


@pytest.mark.both_databases
def test_intervals_come_back_across_midnight_and_beyond_32_bits(store):
    put_site(store)
    written = Intervals.of(95, np.array([7, 2**40, 9]))
    with store.writing() as connection:
        series = ensure_series(
            connection, SeriesKey("home", "m", Channel.IMPORT, SeriesKind.ENERGY)
        )
        assert write_intervals(connection, series, written, 1)
        assert not write_intervals(connection, series, written, 2)
        assert read_mark(connection, "home") == (95, 1)
        found = read_intervals(connection, [series.id], range(94, 99))[series.id]
    assert found.milliwh.tolist() == [0, 7, 2**40, 9, 0]
    assert found.known.tolist() == [False, True, True, True, False]
