"""How easily a round figure could have come about by accident."""

import math
from typing import NamedTuple

_TELLING = 0.02


class Round(NamedTuple):
    value: float
    # The share of all figures that lie as near to one as round.
    chance: float


def roundest(value: float, doubt: float) -> Round:
    """The roundest figure within `doubt` of a value: 0.07 before 0.075, and that before 0.074."""
    if abs(value) > doubt > 0:
        power = 10.0 ** math.floor(math.log10(abs(value) + doubt))
        while power > doubt:
            for grid in (power, power / 2):
                nearest = round(value / grid) * grid
                if abs(nearest - value) <= doubt * (1 + 1e-9):
                    return Round(round(nearest, 10), min(2 * doubt / grid, 1.0))
            power /= 10
    return Round(value, 1.0)


def doubt_text(chance: float) -> str:
    """To follow the evidence for a cause that was picked to fit."""
    return " Luck could give such a fit, so this is not certain." * bool(chance > _TELLING)
