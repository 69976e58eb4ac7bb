import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pvlib.solarposition import get_solarposition

from monitor.metering.shape import slot_weights
from monitor.metering.spread import spread_energy
from monitor.model.calendar import DAY_MS, HOUR_MS, MINUTE_MS, SLOT_S, epoch_ms
from monitor.model.energy import Channel, Quality
from tests.support.sites import utc

UTRECHT, MIDNIGHT_MS = (52.1, 5.2), epoch_ms(utc("2026-06-15T00:00"))


def spread(edges_ms, milliwh, channel=Channel.GENERATION, quality=Quality.MEASURED):
    edges = MIDNIGHT_MS + np.array(edges_ms)
    return spread_energy(edges[:-1], edges[1:], milliwh, quality, channel, UTRECHT)


@given(
    st.lists(st.tuples(st.integers(0, 3 * DAY_MS), st.integers(0, 10**12)), min_size=1, max_size=9),
    st.sampled_from(Channel),
)
def test_totals_are_exact_and_no_slot_is_negative(stretches, channel):
    lengths_ms, milliwh = zip(*stretches, strict=True)
    intervals = spread(np.cumsum([0, *lengths_ms]), milliwh, channel)
    assert intervals.milliwh.sum() == intervals.milliwh[intervals.known].sum() == sum(milliwh)
    assert intervals.milliwh.min() >= 0


def test_an_hour_is_divided_evenly_even_at_night():
    intervals = spread([0, HOUR_MS], [4_000])
    assert intervals.milliwh.tolist() == [1_000] * 4
    assert set(intervals.quality) == {Quality.SPREAD}


@pytest.mark.parametrize("channel", [Channel.GENERATION, Channel.EXPORT])
def test_a_day_has_no_sun_at_night(channel):
    by_hour = spread([0, DAY_MS], [10**7], channel).milliwh.reshape(24, 4).sum(axis=1)
    assert by_hour[:3].sum() == by_hour[21:].sum() == 0
    assert by_hour.argmax() == 11


@pytest.mark.parametrize("stated", [Quality.ESTIMATED, Quality.CORRECTED])
def test_a_stated_quality_is_kept(stated):
    assert set(spread([0, DAY_MS], [5], quality=stated).quality) == {stated}


def test_gaps_are_missing_and_a_slot_covered_in_part_is_estimated():
    starts = MIDNIGHT_MS + np.array([45, 0, 5, 10]) * MINUTE_MS
    intervals = spread_energy(starts, starts + 5 * MINUTE_MS, [8, 1, 2, 4], 1, Channel.IMPORT, None)
    assert intervals.milliwh.tolist() == [7, 0, 0, 8]
    assert intervals.quality.tolist() == [Quality.MEASURED, 0, 0, Quality.ESTIMATED]


@pytest.mark.parametrize("location", [UTRECHT, (-33.9, 151.0), (16.5, 107.6), (69.6, -150.0)])
def test_the_sun_rises_when_pvlib_says(location):
    slots = range(MIDNIGHT_MS // 1000 // SLOT_S, (MIDNIGHT_MS + 365 * DAY_MS) // 1000 // SLOT_S)
    middles = pd.to_datetime((np.array(slots)[::13] + 0.5) * SLOT_S, unit="s", utc=True)
    elevation = get_solarposition(middles, *location)["elevation"].to_numpy()
    weights = slot_weights(slots, Channel.GENERATION, location)[::13]
    assert weights[elevation > 0].all()
    assert not weights[elevation < -2].any()
