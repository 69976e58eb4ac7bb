"""What each fault does to a tape, over the positions that it was given.

An effect returns None when the counter is in no state to have that fault.
"""

from collections.abc import Callable
from random import Random

import numpy as np

from simulators.clock import HOUR_S
from simulators.faults.record import Kind
from simulators.faults.tape import LATENCY_S, Mark, Tape
from simulators.noise import Ints

# The largest signed 32-bit number, read as hundredths of a kWh.
_INTEGER_LIMIT_WH = (2**31 - 1) * 10
# 2^32 joules.
_TERM_WRAP_WH = 1_193_046
_SMALLEST_MODULUS_WH = 1_000_000

Effect = Callable[[Tape, Mark, Random], Mark | None]


def _show(tape: Tape, mark: Mark, values_wh: Ints | int) -> Mark:
    """Wrong values for a while, sent even if the device would have been asleep."""
    during = slice(mark.first, mark.last + 1)
    tape.values_wh[:, during] = values_wh
    tape.wrong[during] = tape.sent[during] = True
    return mark


def _before(tape: Tape, mark: Mark) -> Ints:
    return tape.values_wh[:, mark.first - 1 : mark.first].copy()


def _move(tape: Tape, mark: Mark, to_wh: Ints | int, stop: int | None = None) -> Mark:
    """The counter carries on from another level."""
    rest = tape.values_wh[:, mark.first : stop]
    rest += to_wh - rest[:, :1]
    mark.breaks = True
    return mark


def _zeros(tape: Tape, mark: Mark, _: Random) -> Mark:
    return _show(tape, mark, 0)


def _boot_zero(tape: Tape, mark: Mark, _: Random) -> Mark:
    mark.breaks = True
    return _show(tape, mark, 0)


def _partial_sum(tape: Tape, mark: Mark, _: Random) -> Mark:
    count = mark.last + 1 - mark.first
    return _show(tape, mark, _before(tape, mark) * np.arange(count) // count)


def _low_values(tape: Tape, mark: Mark, draw: Random) -> Mark:
    thousandths = np.array([draw.randint(1, 30) for _ in range(mark.first, mark.last + 1)])
    return _show(tape, mark, _before(tape, mark) * thousandths // 1_000)


def _spike(tape: Tape, mark: Mark, draw: Random) -> Mark:
    return _show(tape, mark, _before(tape, mark) + round(10 ** draw.uniform(4, 7)))


def _integer_limit(tape: Tape, mark: Mark, _: Random) -> Mark:
    return _show(tape, mark, _INTEGER_LIMIT_WH)


def _repeated_value(tape: Tape, mark: Mark, _: Random) -> Mark:
    return _show(tape, mark, _before(tape, mark))


def _term_wrap(tape: Tape, mark: Mark, _: Random) -> Mark | None:
    if _before(tape, mark).min() < _TERM_WRAP_WH:
        return None
    tape.values_wh[:, mark.first :] -= _TERM_WRAP_WH
    mark.breaks = mark.kind is Kind.TERM_WRAP
    if not mark.breaks:
        tape.wrap_step_wh = _TERM_WRAP_WH
    return mark


def _wrap(tape: Tape, mark: Mark, draw: Random) -> Mark | None:
    """For a single register, and at a moment when it is rising."""
    values_wh = tape.values_wh[0]
    rising = np.flatnonzero(np.diff(values_wh[mark.first - 1 : mark.last + 1]) > 0)
    if not len(rising) or values_wh[mark.first - 1] < _SMALLEST_MODULUS_WH:
        return None
    at = mark.first + int(rising[0])
    modulus_wh = draw.randint(int(values_wh[at - 1]) + 1, int(values_wh[at]))
    values_wh[at:] -= modulus_wh
    if mark.kind is Kind.KNOWN_WRAP:
        tape.wraps_at_wh = modulus_wh
        return Mark(mark.kind, at, at)
    return Mark(mark.kind, at, at, breaks=True, from_zero_wh=int(values_wh[at]))


def _rollback(tape: Tape, mark: Mark, draw: Random) -> Mark | None:
    saved_wh = _before(tape, mark) - draw.randint(1_000, 8_000)
    return _move(tape, mark, saved_wh) if saved_wh.min() > 0 else None


def _forward_jump(tape: Tape, mark: Mark, draw: Random) -> Mark:
    # Too steep even if the readings on either side are lost.
    jump_wh = round(tape.limit_kw * 1_000 * tape.every_s / HOUR_S * draw.uniform(5, 20))
    return _move(tape, mark, _before(tape, mark) + jump_wh)


def _swap_to_zero(tape: Tape, mark: Mark, _: Random) -> Mark:
    mark.from_zero_wh = 0
    return _move(tape, mark, 0)


def _swap_to_higher(tape: Tape, mark: Mark, draw: Random) -> Mark:
    tape.meter_number[mark.first :] += 1
    return _move(tape, mark, _before(tape, mark) + draw.randint(500_000, 9_000_000))


def _unit_change(tape: Tape, mark: Mark, _: Random) -> Mark:
    tape.values_wh[:, mark.first :] *= 1_000
    return mark


def _midday_restart(tape: Tape, mark: Mark, _: Random) -> Mark | None:
    # Early in the day a restart could pass for ordinary counting.
    if _before(tape, mark).min() < 1_000:
        return None
    mark.from_zero_wh = 0
    later = tape.midnights[tape.midnights > mark.first]
    return _move(tape, mark, 0, stop=int(later[0]) if len(later) else None)


def _yesterday_lingers(tape: Tape, mark: Mark, _: Random) -> Mark:
    """From midnight until the inverter wakes."""
    tape.sent[mark.first - 1] = True
    _show(tape, mark, _before(tape, mark))
    if mark.kind is Kind.MIDNIGHT_SPIKE:
        tape.values_wh[:, mark.first] = 0
    return mark


def _clock_1970(tape: Tape, mark: Mark, _: Random) -> Mark:
    tape.clock_unset[mark.first : mark.last + 1] = True
    return mark


def _silence(tape: Tape, mark: Mark, _: Random) -> Mark:
    tape.sent[mark.first : mark.last + 1] = False
    return mark


def _stale_retained(tape: Tape, mark: Mark, draw: Random) -> Mark:
    tape.copies.append((mark.first - 1, int(tape.times_s[mark.last]), True))
    return _silence(tape, mark, draw)


def _late_backlog(tape: Tape, mark: Mark, draw: Random) -> Mark:
    """Live readings resume first, and the gateway then empties its buffer."""
    resumed_s = tape.times_s[mark.last + 1] + LATENCY_S
    tape.arrival_s[mark.first : mark.last + 1] = resumed_s + draw.randint(1, HOUR_S)
    return mark


def _some(tape: Tape, draw: Random) -> Ints:
    """A few in a hundred of the readings, but not the two ends or one dated by its arrival."""
    chances = np.random.default_rng(draw.getrandbits(64)).random(len(tape.times_s))
    chosen = (chances < draw.uniform(0.01, 0.08)) & tape.sent & ~tape.clock_unset
    return np.flatnonzero(chosen[1:-1]) + 1


def _duplicates(tape: Tape, mark: Mark, draw: Random) -> Mark:
    for at in _some(tape, draw).tolist():
        tape.copies.append((at, int(tape.arrival_s[at]) + draw.randint(0, 3 * tape.every_s), False))
    return mark


def _reordering(tape: Tape, mark: Mark, draw: Random) -> Mark:
    for at in _some(tape, draw).tolist():
        tape.arrival_s[at] += draw.randint(tape.every_s + 1, 6 * tape.every_s)
    return mark


def _loss(tape: Tape, mark: Mark, draw: Random) -> Mark:
    tape.sent[_some(tape, draw)] = False
    return mark


EFFECTS: dict[Kind, Effect] = {
    Kind.NIGHT_ZEROS: _zeros,
    Kind.PARTIAL_SUM: _partial_sum,
    Kind.BOOT_ZERO: _boot_zero,
    Kind.LOW_VALUES: _low_values,
    Kind.SPIKE: _spike,
    Kind.INTEGER_LIMIT: _integer_limit,
    Kind.REPEATED_VALUE: _repeated_value,
    Kind.KNOWN_TERM_WRAP: _term_wrap,
    Kind.TERM_WRAP: _term_wrap,
    Kind.KNOWN_WRAP: _wrap,
    Kind.WRAP: _wrap,
    Kind.ROLLBACK: _rollback,
    Kind.FORWARD_JUMP: _forward_jump,
    Kind.SWAP_TO_ZERO: _swap_to_zero,
    Kind.SWAP_TO_HIGHER: _swap_to_higher,
    Kind.UNIT_CHANGE: _unit_change,
    Kind.MIDDAY_RESTART: _midday_restart,
    Kind.YESTERDAY_LINGERS: _yesterday_lingers,
    Kind.MIDNIGHT_SPIKE: _yesterday_lingers,
    Kind.CLOCK_1970: _clock_1970,
    Kind.STALE_RETAINED: _stale_retained,
    Kind.LONG_SILENCE: _silence,
    Kind.LATE_BACKLOG: _late_backlog,
    Kind.DUPLICATES: _duplicates,
    Kind.REORDERING: _reordering,
    Kind.LOSS: _loss,
}
