"""What can happen to a counter, and what a person can decide about it."""

from enum import StrEnum
from typing import NamedTuple

# The horizon of an event that any later reading may yet explain.
OPEN_MS = 2**62


class EventKind(StrEnum):
    """The names are stored: never change them."""

    # Wrong readings, after which the counter came back.
    GLITCH = "glitch"
    # Readings that queued somewhere and arrived together, or a frozen value that caught up.
    BACKLOG = "backlog"
    WRAP = "wrap"
    # A daily counter began again.
    RESTART = "restart"
    # Another meter, or the first true value after zeros.
    SWAP = "swap"
    JUMP = "jump"
    FALL = "fall"
    RESET = "reset"
    # The counter's scale grew or shrank by one of the `SCALE_FACTORS`.
    UNIT_CHANGE = "unit_change"
    HUNDREDFOLD = "hundredfold"
    TENFOLD = "tenfold"


SCALE_FACTORS = {EventKind.UNIT_CHANGE: 1_000, EventKind.HUNDREDFOLD: 100, EventKind.TENFOLD: 10}
DOUBTFUL_KINDS = (EventKind.JUMP, EventKind.FALL, EventKind.RESET, *SCALE_FACTORS)


class Verdict(StrEnum):
    ACCEPTED = "accepted"
    REJECTED = "rejected"
    SWAPPED = "swapped"


class Event(NamedTuple):
    """From one believed reading to the next, where that is not a plain step."""

    start_ms: int
    end_ms: int
    # Readings after this time cannot change the finding.
    horizon_ms: int
    kind: EventKind
    before_milliwh: int
    after_milliwh: int
    counted_milliwh: int
    verdict: Verdict | None

    @property
    def step_milliwh(self) -> int:
        """A change of scale is measured away from zero, since a net counter can be negative."""
        if self.kind in SCALE_FACTORS:
            return abs(self.after_milliwh) - abs(self.before_milliwh)
        return self.after_milliwh - self.before_milliwh


class Decision(NamedTuple):
    """A person's word on the step between two times."""

    start_ms: int
    end_ms: int
    kind: EventKind
    verdict: Verdict
    step_milliwh: int = 0
