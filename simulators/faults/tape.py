"""One device's reports on a regular grid of times, for faults to work on."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from simulators.clock import DAY_S, wall_clock_s
from simulators.counters import Mask
from simulators.faults.record import Fault, Kind
from simulators.noise import Ints

LATENCY_S = 1


class Deliveries(NamedTuple):
    """What reaches the reader, in order of arrival."""

    # Positions on the tape.
    at: Ints
    arrival_s: Ints
    retained: Mask


@dataclass(slots=True)
class Mark:
    """A fault at positions `first` to `last` of the tape."""

    kind: Kind
    first: int
    last: int
    # The counter's level before `first` says nothing about its level from there on.
    breaks: bool = False
    # After a break that starts again from zero: how much the reading at `first` has counted.
    from_zero_wh: int | None = None


@dataclass(eq=False)
class Tape:
    times_s: Ints
    timezone: str
    # A row for each of the device's registers. A fault hits them all at once.
    values_wh: Ints
    # By channel: the true energy up to each time.
    true_wh: dict[str, Ints]
    sent: Mask
    # A forward jump is made too steep to be real at this power.
    limit_kw: float
    daily: bool = False
    wraps_at_wh: int | None = None
    wrap_step_wh: int | None = None
    marks: list[Mark] = field(default_factory=list)
    # Copies to deliver besides: position, arrival, retained.
    copies: list[tuple[int, int, bool]] = field(default_factory=list)

    def __post_init__(self) -> None:
        count = len(self.times_s)
        self.every_s = int(self.times_s[1] - self.times_s[0])
        self.local_s = wall_clock_s(self.times_s, self.timezone)
        self.midnights = np.flatnonzero(np.diff(self.local_s // DAY_S)) + 1
        self.arrival_s = self.times_s + LATENCY_S
        self.wrong = np.zeros(count, np.bool_)
        self.clock_unset = np.zeros(count, np.bool_)
        # How many times the meter has been replaced by one that says so.
        self.meter_number = np.zeros(count, np.int64)
        # Both ends are reported, so that the whole span's energy lies between readings.
        self.sent[[0, -1]] = True

    def deliveries(self) -> Deliveries:
        sent = np.flatnonzero(self.sent)
        copies = np.array([copy for copy in self.copies if self.sent[copy[0]]], np.int64)
        at, arrival_s, retained = np.concatenate(
            [np.stack([sent, self.arrival_s[sent], 0 * sent]), copies.reshape(-1, 3).T], axis=1
        )
        order = np.argsort(arrival_s, kind="stable")
        return Deliveries(at[order], arrival_s[order], retained[order] > 0)

    def faults(self) -> list[Fault]:
        """Worked out from what was finally delivered: a lost reading can widen another fault."""
        sound = np.flatnonzero(self.sent & ~self.wrong)
        claimed = np.zeros(len(self.times_s) - 1, np.bool_)
        steps_wh = {channel: np.diff(true_wh) for channel, true_wh in self.true_wh.items()}
        faults = []
        # The shortest fault at a place is the one to blame for it.
        for mark in sorted(self.marks, key=lambda mark: mark.last - mark.first):
            before, after = _around(sound, mark.first, mark.last + 1 - mark.breaks)
            hidden = np.zeros_like(claimed)
            if mark.breaks:
                hidden[before : after if mark.from_zero_wh is None else mark.first] = True
            if self.daily:
                # What a day counted after its last sound reading is wiped at midnight.
                for midnight in self.midnights[
                    (self.midnights > before) & (self.midnights <= after)
                ]:
                    hidden[_around(sound, midnight, midnight)[0] : midnight] = True
            hidden &= ~claimed
            claimed |= hidden
            unknowable_wh = {
                channel: int(step_wh[hidden].sum()) - (mark.from_zero_wh or 0)
                for channel, step_wh in steps_wh.items()
            }
            needs_review_wh = {
                channel: int(step_wh[before:].sum()) if mark.kind is Kind.UNIT_CHANGE else 0
                for channel, step_wh in steps_wh.items()
            }
            span_s = self.times_s[[before, after]].tolist()
            faults.append(Fault(mark.kind, span_s[0], span_s[1], unknowable_wh, needs_review_wh))
        return sorted(faults, key=lambda fault: fault.start_s)


def _around(sound: Ints, first: int, stop: int) -> tuple[int, int]:
    """The last sound position before `first` (or the tape's start), and the next from `stop`."""
    before, after = np.searchsorted(sound, [first, stop])
    return int(sound[before - 1]) if before else 0, int(sound[min(after, len(sound) - 1)])
