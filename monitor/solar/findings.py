"""What the detectors return, before it has dates and a price."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from monitor.model.incident import IncidentKind
from monitor.model.vectors import Flags, Floats
from monitor.solar.days import days_in


@dataclass(frozen=True, eq=False)
class Finding:
    kind: IncidentKind
    # Positions in the record's days.
    span: slice
    # Nothing since shows that it has ended.
    lasting: bool
    evidence: str
    # For each day of the span; None when it cannot be known.
    lost_kwh: Floats | None = None
    subject: str | None = None

    @property
    def total_kwh(self) -> float | None:
        return None if self.lost_kwh is None else float(self.lost_kwh.sum())


def days_of(findings: Iterable[Finding], count: int) -> Flags:
    return days_in((finding.span for finding in findings), count)


def shortfall(expected_kwh: Floats, kwh: Floats) -> Floats:
    """The loss on each day, shared out so that good and bad days cancel in the total."""
    difference = np.nan_to_num(expected_kwh - kwh)
    lost = np.maximum(difference, 0)
    shared: Floats = lost * max(difference.sum(), 0) / max(lost.sum(), 1e-9)
    return shared


def count_of(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if round(count) == 1 else 's'}"
