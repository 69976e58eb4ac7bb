"""Random numbers looked up by position, so that any span of time sees the same ones."""

import math
from hashlib import blake2b

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

# Weather is drawn at the corners of cells of this size and blended between them.
_CELL_DEGREES = 2.0


def stream(*names: object) -> int:
    """A 64-bit seed that depends on every name, and on nothing about this process."""
    text = "/".join(map(str, names))
    return int.from_bytes(blake2b(text.encode(), digest_size=8).digest())


def normal(seed: int, positions: Ints) -> Floats:
    """Mean 0 and variance 1: the four quarters of a SplitMix64 output, added up."""
    bits = positions.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(seed)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    quarters = (bits ^ (bits >> np.uint64(31))).view(np.uint16).astype(np.float64)
    total: Floats = quarters[0::4] + quarters[1::4] + quarters[2::4] + quarters[3::4]
    return (total / 65535 - 2) * math.sqrt(3)


def sources_around(latitude: float, longitude: float, *names: object) -> list[tuple[int, float]]:
    """Seeds and weights for a place. Near places share most of them, with no sharp borders."""
    return [
        (stream(*names, row, column), row_weight * column_weight)
        for row, row_weight in _neighbours(latitude / _CELL_DEGREES)
        for column, column_weight in _neighbours(longitude / _CELL_DEGREES)
    ]


def drift(sources: list[tuple[int, float]], times_s: Ints, period_s: int) -> Floats:
    """Noise of variance 1 that forgets its past over `period_s`. Times must ascend."""
    knot, into_s = np.divmod(times_s, period_s)
    knots = np.arange(knot[0], knot[-1] + 2)
    values = np.zeros(len(knots))
    for seed, weight in sources:
        values += weight * normal(seed, knots)
    share = into_s / period_s
    knot -= knot[0]
    blended: Floats = values[knot] * np.sqrt(1 - share) + values[knot + 1] * np.sqrt(share)
    return blended


def _neighbours(position: float) -> list[tuple[int, float]]:
    below = math.floor(position)
    angle = (position - below) * math.pi / 2
    return [(below, math.cos(angle)), (below + 1, math.sin(angle))]
