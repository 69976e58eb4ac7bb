"""Evidence across rows: an odd price or limit is no accident when other rows have the same."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from math import lgamma, log

import numpy as np

from monitor.reconciliation.figures import Cause, Comparison, Part, price_text

_TELLING = (Cause.PRICE, Cause.CAP, Cause.UNEXPLAINED)
# Unrelated errors are taken to scatter over this share of the amount due.
_SCATTER = 0.5
_MOST_CHANCE = 0.01
# Among many rows at one wrong price, a few amounts look like caps by accident.
_PEERS_OVER_CAP = 5
_MOST_PEERS = 2_000


def explain_by_peers(rows: Sequence[tuple[str, Comparison]]) -> list[Comparison]:
    """Takes each row with its site."""
    results = [row for _, row in rows]
    groups: dict[tuple[str, str], list[tuple[int, Part]]] = defaultdict(list)
    for place, (site, row) in enumerate(rows):
        for part in row.causes:
            if (
                row.ours
                and part.cause in _TELLING
                and 0 < row.theirs.export_credit > part.amount != 0
            ):
                groups["account", site].append((place, part))
                groups["tariff", row.ours.tariff].append((place, part))
    for (scope, _), members in groups.items():
        credits = [results[place].theirs.export_credit for place, _ in members]
        for index, mended in _explained(scope, credits, [part for _, part in members]):
            place, old = members[index]
            causes = tuple(mended if part is old else part for part in results[place].causes)
            results[place] = replace(results[place], causes=causes)
    return results


def _explained(scope: str, credits: list[Decimal], parts: list[Part]) -> Iterator[tuple[int, Part]]:
    theirs = np.array(credits, np.float64)
    due = theirs - np.array([part.amount for part in parts], np.float64)
    unit = 10.0 ** int(credits[0].as_tuple().exponent)
    shares, doubts = theirs / due, unit / due
    some = slice(_MOST_PEERS)
    for index, part in enumerate(parts):
        if part.cause is Cause.PRICE:
            continue
        share, doubt = shares[index], doubts[some] + doubts[index]
        # Rows with much the same amount due would share a flat fee as well as a price.
        others = np.abs(due[some] - due[index]) * abs(share - 1) > 4 * unit
        expected = 2 * float(doubt[others].sum()) / _SCATTER
        same_price = others & (np.abs(shares[some] - share) <= doubt)
        same_limit = others & (theirs[some] == theirs[index]) & (shares[some] < 1) & (share < 1)
        if part.cause is Cause.CAP and (same_limit.any() or same_price.sum() < _PEERS_OVER_CAP):
            continue
        if _beyond_chance(count := int(same_limit.sum()), expected):
            evidence = f"The credit stops at {credits[index]}, as on {_rows(count, scope)}."
            yield index, Part(Cause.CAP, part.amount, evidence)
        elif _beyond_chance(count := int(same_price.sum()), expected):
            percent = price_text(round(float(share) * 100, 1))
            evidence = f"Paid at {percent}% of the tariff's price, as on {_rows(count, scope)}."
            yield index, Part(Cause.PRICE, part.amount, evidence)


def _beyond_chance(count: int, expected: float) -> bool:
    """By a bound on the tail of Poisson's distribution."""
    return count > expected and count * log(expected) - lgamma(count + 1) < log(_MOST_CHANCE)


def _rows(count: int, scope: str) -> str:
    return f"at least {count} other row{'s' * (count > 1)} of this {scope}"
