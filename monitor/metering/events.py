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
    UNIT_CHANGE = "unit_change"


DOUBTFUL_KINDS = (EventKind.JUMP, EventKind.FALL, EventKind.RESET, EventKind.UNIT_CHANGE)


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


class Decision(NamedTuple):
    """A person's word on the step between two times."""

    start_ms: int
    end_ms: int
    kind: EventKind
    verdict: Verdict
    step_milliwh: int = 0
