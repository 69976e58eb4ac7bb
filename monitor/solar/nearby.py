"""Which sites are near which."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from monitor.model.vectors import Floats
from monitor.solar.sun import distance_km

NEIGHBOUR_KM = 30
MOST_CANDIDATES = 24
# Up to this many distances, measuring them all is quicker than loading SciPy.
_MOST_PAIRS = 2_000_000
# On a sphere of radius 1: about a centimetre, so that ties are all looked at.
_SLACK = 1e-9


def nearest(
    latitudes: Floats, longitudes: Floats, chosen: Sequence[int]
) -> Iterator[tuple[int, list[int]]]:
    """Each chosen place with its nearest others, by index. Of two as near, the earlier is first.

    Among many, near places come out one after another.
    """
    for own, others in _shortlists(latitudes, longitudes, chosen):
        away_km = distance_km(
            latitudes[own], longitudes[own], latitudes[others], longitudes[others]
        )
        near = np.flatnonzero((away_km <= NEIGHBOUR_KM) & (others != own))
        order = np.argsort(away_km[near], kind="stable")[:MOST_CANDIDATES]
        yield own, others[near[order]].tolist()


def _shortlists(
    latitudes: Floats, longitudes: Floats, chosen: Sequence[int]
) -> Iterator[tuple[int, NDArray[np.intp]]]:
    if len(chosen) * len(latitudes) <= _MOST_PAIRS:
        everywhere = np.arange(len(latitudes))
        strips = list(zip(np.rint(latitudes * 2).tolist(), longitudes.tolist(), strict=True))
        for own in sorted(chosen, key=strips.__getitem__):
            yield own, everywhere
        return
    from scipy.spatial import KDTree

    north, east = np.radians(latitudes), np.radians(longitudes)
    flat = np.cos(north)
    points = np.column_stack((flat * np.cos(east), flat * np.sin(east), np.sin(north)))
    tree = KDTree(points)
    ordered = tree.indices[np.isin(tree.indices, chosen)]
    reaches = tree.query(points[ordered], [min(MOST_CANDIDATES + 1, len(points))])[0][:, 0]
    for own, reach in zip(ordered.tolist(), reaches, strict=True):
        yield own, np.array(tree.query_ball_point(points[own], reach + _SLACK, return_sorted=True))
