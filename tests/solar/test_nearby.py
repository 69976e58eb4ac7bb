import numpy as np
import pytest

from monitor.solar import nearby


@pytest.mark.parametrize("most_pairs", [0, 10**9])
def test_the_nearest_few_within_30_km(monkeypatch, most_pairs):
    monkeypatch.setattr(nearby, "_MOST_PAIRS", most_pairs)
    # A row 1.1 km apart, 40 sites at one postcode's centre, and two across the date line.
    latitudes = np.array([*(50 + n / 100 for n in range(100)), *[10] * 40, -17, -17, -17.3])
    longitudes = np.array([*[5] * 100, *[7] * 40, 179.95, -179.95, 179.95], float)
    found = dict(nearby.nearest(latitudes, longitudes, [0, 130, 140, 142]))
    assert found == {0: [*range(1, 25)], 130: [*range(100, 124)], 140: [141], 142: []}
