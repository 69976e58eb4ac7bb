"""Energy per slot, as the rising counters that devices show."""

import numpy as np
from numpy.typing import NDArray

from simulators.clock import SLOT_S
from simulators.home import Home, Truth
from simulators.noise import Ints

Mask = NDArray[np.bool_]


def truth_around(home: Home, times_s: Ints) -> Truth:
    """The slots that `counted_wh` and `awake` need for these ascending times."""
    return home.energy_between(int(times_s[0]) - 2 * SLOT_S, int(times_s[-1]) + SLOT_S + 1)


def counted_wh(truth: Truth, slot_wh: Ints, times_s: Ints) -> Ints:
    """Energy from the truth's first slot to each time. Power is steady within a slot."""
    slot, into_s = np.divmod(times_s - truth.starts_s[0], SLOT_S)
    before_wh = np.cumsum(slot_wh, axis=-1) - slot_wh
    counted: Ints = before_wh[..., slot] + slot_wh[..., slot] * into_s // SLOT_S
    return counted


def awake(truth: Truth, times_s: Ints) -> Mask:
    """An inverter runs on its panels: it answers from just before first light until after dusk."""
    lit = truth.generation_wh + truth.lost_wh > 0
    slot = (times_s - truth.starts_s[0]) // SLOT_S
    answering: Mask = lit[slot - 2] | lit[slot - 1] | lit[slot] | lit[slot + 1]
    return answering
