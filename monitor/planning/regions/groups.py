"""Priority groups: k-means on z-scores."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from monitor.model.vectors import Floats
from monitor.planning.regions.potential import Potential
from monitor.planning.regions.study import Grouping

Labels = NDArray[np.int64]
# A grouping whose squared distances are within this share of the best one's fits as well.
_AS_GOOD = 0.001
_STEPS = 30


@dataclass(frozen=True)
class Group:
    # 1 has the most production per region for its LCOE.
    priority: int
    regions: list[str]
    # Those that another grouping, which fits as well, puts elsewhere.
    borderline: list[str]
    means: dict[str, float]


def groups_of(
    grouping: Grouping, names: Sequence[str], features: Mapping[str, Floats], found: Potential
) -> list[Group]:
    # By name, so that the order of the table's rows does not matter.
    order = np.argsort(names)
    values = np.transpose(list(features.values()))[order]
    spread = values.std(axis=0)
    scores = (values - values.mean(axis=0)) / np.where(np.ptp(values, axis=0), spread, 1)
    tried = sorted(_attempts(grouping, scores), key=lambda attempt: attempt[0])
    least, labels = tried[0]
    doubtful = np.zeros(len(names), np.bool_)
    for misfit, other in tried:
        if misfit <= least * (1 + _AS_GOOD):
            doubtful |= _moved(labels, other)
    merit = (found.production_kwh / found.lcoe)[order]
    members = sorted((labels == k for k in np.unique(labels)), key=lambda own: -merit[own].mean())
    return [
        Group(
            priority,
            [names[row] for row in order[own]],
            [names[row] for row in order[own & doubtful]],
            dict(zip(features, values[own].mean(axis=0).round(5).tolist(), strict=True)),
        )
        for priority, own in enumerate(members, 1)
    ]


def _attempts(grouping: Grouping, scores: Floats) -> Iterator[tuple[float, Labels]]:
    from scipy.cluster.vq import ClusterError, kmeans2

    count = min(grouping.count, len(np.unique(scores, axis=0)))
    draw = np.random.default_rng(grouping.seed)
    # One group for all stands in, should every start lose one of its groups.
    yield float((scores**2).sum()), np.zeros(len(scores), np.int64)
    for _ in range(grouping.starts):
        with suppress(ClusterError):
            centres, labels = kmeans2(scores, count, _STEPS, minit="++", missing="raise", rng=draw)
            yield float(((scores - centres[labels]) ** 2).sum()), labels


def _moved(labels: Labels, other: Labels) -> NDArray[np.bool_]:
    """Those that the other grouping parts from most of their group."""
    usual = {k: np.bincount(other[labels == k]).argmax() for k in np.unique(labels)}
    return np.asarray(other != [usual[k] for k in labels])
