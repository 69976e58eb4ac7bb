"""The kinds of fault, and what is written down about them."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from simulators.noise import Ints


class Kind(StrEnum):
    # Wrong for a while.
    NIGHT_ZEROS = "night_zeros"
    PARTIAL_SUM = "partial_sum"
    BOOT_ZERO = "boot_zero"
    LOW_VALUES = "low_values"
    SPIKE = "spike"
    INTEGER_LIMIT = "integer_limit"
    REPEATED_VALUE = "repeated_value"
    # Moved for good. The reader is told the size of a "known" wrap.
    KNOWN_TERM_WRAP = "known_term_wrap"
    TERM_WRAP = "term_wrap"
    KNOWN_WRAP = "known_wrap"
    WRAP = "wrap"
    ROLLBACK = "rollback"
    FORWARD_JUMP = "forward_jump"
    SWAP_TO_ZERO = "swap_to_zero"
    SWAP_TO_HIGHER = "swap_to_higher"
    UNIT_CHANGE = "unit_change"
    # Daily counters only.
    MIDDAY_RESTART = "midday_restart"
    YESTERDAY_LINGERS = "yesterday_lingers"
    MIDNIGHT_SPIKE = "midnight_spike"
    # Time and delivery.
    CLOCK_1970 = "clock_1970"
    STALE_RETAINED = "stale_retained"
    LONG_SILENCE = "long_silence"
    LATE_BACKLOG = "late_backlog"
    DUPLICATES = "duplicates"
    REORDERING = "reordering"
    LOSS = "loss"


@dataclass(frozen=True, slots=True)
class Fault:
    kind: Kind
    # From the last sound reading before it to the first one after it.
    start_s: int
    end_s: int
    # By channel: energy that no reader could count from the counter, however clever.
    unknowable_wh: dict[str, int]
    # By channel: energy that can be counted, but only once a person confirms the new unit.
    needs_review_wh: dict[str, int]


class Reading(NamedTuple):
    # The arrival time stands in when the clock was wrong, and for a retained copy.
    time_s: int
    arrival_s: int
    value_wh: int
    serial: str | None
    # What a wrong clock said.
    stated_s: int | None
    # A broker's stored copy with no time of its own: its real age is unknown to the reader.
    retained: bool


@dataclass(frozen=True, slots=True, eq=False)
class FaultyCounter:
    channel: str
    # Starts again at each local midnight.
    daily: bool
    # In order of arrival.
    readings: list[Reading]
    faults: list[Fault]
    # The truth in each 15 minutes.
    starts_s: Ints
    slot_wh: Ints
    # What the owner would put in the site file.
    wraps_at_wh: int | None
    wrap_step_wh: int | None

    @property
    def true_wh(self) -> int:
        return int(self.slot_wh.sum())

    @property
    def unknowable_wh(self) -> int:
        return sum(fault.unknowable_wh[self.channel] for fault in self.faults)

    @property
    def needs_review_wh(self) -> int:
        return sum(fault.needs_review_wh[self.channel] for fault in self.faults)
