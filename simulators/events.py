"""Things that can be planted in a home's life. `end` is the first day on which all is well."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from simulators.clock import When, epoch_s
from simulators.noise import Ints


@dataclass(frozen=True, slots=True)
class Event:
    start: When
    end: When | None = None

    def slots(self, starts_s: Ints, timezone: str) -> slice:
        bounds = (self.start, self.end or date(9000, 1, 1))
        return slice(*np.searchsorted(starts_s, [epoch_s(when, timezone) for when in bounds]))


@dataclass(frozen=True, slots=True)
class Outage(Event):
    """Nothing is generated. The inverter still reports by day."""


@dataclass(frozen=True, slots=True)
class PartialLoss(Event):
    """Every input gives this share less."""

    share: float = 0.15


@dataclass(frozen=True, slots=True)
class DeadInput(Event):
    """One panel or string, by its row in `Truth.inputs_wh`, loses this share."""

    index: int = 0
    share: float = 1.0


@dataclass(frozen=True, slots=True)
class DaytimeUseFall(Event):
    """Use between 08:00 and 18:00 falls by this share."""

    share: float = 0.5
