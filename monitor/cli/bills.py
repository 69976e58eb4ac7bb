"""A bill's lines, banks and notes as tables."""

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import TYPE_CHECKING

from monitor.cli.show import print_table, say

if TYPE_CHECKING:
    from monitor.tariffs import Line

_MOVES = ("opening", "earned", "used", "paid", "expired", "closing")
_MOST_DECIMALS = 6


def _short(figure: object) -> object:
    """A tariff that rounds only its total leaves more decimals than a table needs."""
    if isinstance(figure, float):
        return Decimal(f"{figure:.3f}").normalize() + 0
    if isinstance(figure, Decimal) and figure != round(figure, _MOST_DECIMALS):
        return round(figure, _MOST_DECIMALS)
    return figure


def print_bill(
    lines: Iterable["Line"], total: Decimal, currency: str, title: str | None = None
) -> None:
    # Adding this gives an amount at least as many decimals as the total has.
    padding = total * 0
    rows = [
        [
            line.name,
            _short(line.quantity),
            line.unit,
            _short(line.price),
            _short(line.amount + padding),
        ]
        for line in lines
    ]
    header = ["Line", "Quantity", "Unit", "Price", f"Amount, {currency}"]
    print_table(header, [*rows, ["Total", "", "", "", total]], title)


def print_banks(banks: Sequence[Mapping[str, object]]) -> None:
    """The banks as `Bank.shown` gives them. Prints nothing if there are none."""
    if banks:
        rows = [[bank["name"], bank["unit"], *(_short(bank[m]) for m in _MOVES)] for bank in banks]
        print_table(["Bank", "Unit", *(move.capitalize() for move in _MOVES)], rows)


def print_notes(notes: Iterable[str]) -> None:
    for note in dict.fromkeys(notes):
        say(f"Note: {note}")
