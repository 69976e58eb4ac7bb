"""Which faults a tape gets, and where."""

from collections.abc import Collection, Sequence
from random import Random

import numpy as np

from simulators.clock import DAY_S, HOUR_S
from simulators.faults.effects import EFFECTS
from simulators.faults.record import Kind
from simulators.faults.tape import Mark, Tape

DAILY_ONLY = frozenset({Kind.MIDDAY_RESTART, Kind.YESTERDAY_LINGERS, Kind.MIDNIGHT_SPIKE})
# These touch readings all along the tape, whatever else is wrong with them.
SCATTERED = frozenset({Kind.DUPLICATES, Kind.REORDERING, Kind.LOSS})
ON_DAILY_COUNTERS = (
    DAILY_ONLY
    | SCATTERED
    | {Kind.SPIKE, Kind.INTEGER_LIMIT, Kind.REPEATED_VALUE}
    | {Kind.CLOCK_1970, Kind.STALE_RETAINED, Kind.LONG_SILENCE, Kind.LATE_BACKLOG}
)
# A counter with one of these has no other lasting fault: its modulus or unit would lose meaning.
SOLITARY = frozenset({Kind.KNOWN_WRAP, Kind.WRAP, Kind.UNIT_CHANGE})
_LASTING = (
    SOLITARY
    | {Kind.KNOWN_TERM_WRAP, Kind.TERM_WRAP, Kind.ROLLBACK, Kind.FORWARD_JUMP}
    | {Kind.SWAP_TO_ZERO, Kind.SWAP_TO_HIGHER}
)
# The fewest and most readings that a fault covers. The rest cover one, or a time.
_READINGS = {
    Kind.PARTIAL_SUM: (2, 4),
    Kind.LOW_VALUES: (2, 5),
    Kind.SPIKE: (1, 2),
    Kind.REPEATED_VALUE: (1, 3),
    Kind.CLOCK_1970: (1, 4),
}
_HOURS = {
    Kind.KNOWN_WRAP: (24, 24),
    Kind.WRAP: (24, 24),
    Kind.STALE_RETAINED: (1, 6),
    Kind.LONG_SILENCE: (24, 96),
    Kind.LATE_BACKLOG: (2, 36),
}
# Ordinary readings on each side of a fault, by which a reader can judge it.
_MARGIN = 4
_TRIES = 50


def mixture(choices: Collection[Kind], days: float, draw: Random) -> list[Kind]:
    """Two to eight faults a month, and each scattered kind half of the time."""
    local = sorted(set(choices) - SCATTERED)
    count = max(1, round(draw.randint(2, 8) * days / 30))
    scattered = [kind for kind in sorted(SCATTERED & set(choices)) if draw.random() < 0.5]
    return draw.choices(local, k=count) + scattered


def plant(tape: Tape, kinds: Sequence[Kind], draw: Random) -> None:
    """Faults do not overlap, scattered ones apart. One that finds no room is left out."""
    free = np.ones(len(tape.times_s), np.bool_)
    planned: list[Mark] = []
    for kind in sorted(kinds, key=lambda kind: kind is not Kind.BOOT_ZERO):
        if kind in SCATTERED or _clashes(kind, {mark.kind for mark in planned}):
            continue
        for _ in range(_TRIES):
            mark = _propose(tape, kind, draw)
            if mark and free[(room := _room(mark))].all() and room.stop <= len(free):
                free[room] = False
                planned.append(mark)
                break
    # Oldest first, since a fault starts from the level at which earlier ones left the counter.
    planned.sort(key=lambda mark: mark.first)
    planned += [Mark(kind, 0, len(free) - 1) for kind in sorted(SCATTERED & set(kinds))]
    for mark in planned:
        if done := EFFECTS[mark.kind](tape, mark, draw):
            tape.marks.append(done)


def _clashes(kind: Kind, planned: set[Kind]) -> bool:
    if {Kind.KNOWN_TERM_WRAP, Kind.TERM_WRAP} <= planned | {kind}:
        return True
    lasting = planned & _LASTING
    return kind in _LASTING and bool(lasting) and bool(SOLITARY & {kind, *lasting})


def _room(mark: Mark) -> slice:
    return slice(max(0, mark.first - _MARGIN), mark.last + 1 + _MARGIN)


def _propose(tape: Tape, kind: Kind, draw: Random) -> Mark | None:
    if kind is Kind.BOOT_ZERO:
        return Mark(kind, 0, 0)
    if kind in (Kind.NIGHT_ZEROS, Kind.YESTERDAY_LINGERS, Kind.MIDNIGHT_SPIKE):
        return _propose_night(tape, kind, draw)
    first = draw.randrange(len(tape.times_s))
    if kind in _HOURS:
        count = max(1, round(draw.uniform(*_HOURS[kind]) * HOUR_S / tape.every_s))
        steady = slice(first - _MARGIN, first + 1)
    else:
        count = draw.randint(*_READINGS.get(kind, (1, 1)))
        steady = slice(first - _MARGIN, first + count + _MARGIN)
    # A sleeping inverter has no faults.
    awake = first >= _MARGIN and tape.sent[steady].all()
    return Mark(kind, first, first + count - 1) if awake else None


def _propose_night(tape: Tape, kind: Kind, draw: Random) -> Mark | None:
    if not len(tape.midnights):
        return None
    midnight = int(tape.midnights[draw.randrange(len(tape.midnights))])
    if kind is Kind.NIGHT_ZEROS:
        first = midnight - round(draw.uniform(0, 2) * HOUR_S / tape.every_s)
        last = midnight + round(draw.uniform(2, 6) * HOUR_S / tape.every_s)
    else:
        asleep = int(tape.sent[midnight : midnight + DAY_S // tape.every_s].argmax())
        first, last = midnight, midnight + asleep - 1
    return Mark(kind, first, last) if _MARGIN <= first < last else None
