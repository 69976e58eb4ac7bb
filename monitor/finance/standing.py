"""Where a site stands: what it cost, what it has realised, and what had been promised by now."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal

from monitor.finance.promise import Promise
from monitor.model.calendar import Period
from monitor.model.ledger import CAPITAL_KINDS, Entry, opening_balance, total
from monitor.model.money import round_money


@dataclass(frozen=True)
class Standing:
    site: str
    currency: str
    investment: Decimal
    realised: Decimal
    promised_to_date: Decimal
    # The last day of the latest settled period.
    settled_through: date | None

    @property
    def share_repaid(self) -> float | None:
        return float(self.realised / self.investment) if self.investment > 0 else None


def covered_by_opening(entries: Sequence[Entry], promise: Promise) -> Period | None:
    """The days that an opening balance stands for."""
    opening = opening_balance(entries)
    if opening is None:
        return None
    return Period(min(promise.periods[0].period.start, opening.day), opening.day)


def standing_of(
    site_id: str, entries: Sequence[Entry], settled: Sequence[Period], promise: Promise
) -> Standing:
    covered = [*filter(None, [covered_by_opening(entries, promise)]), *settled]
    capital = total(entry for entry in entries if entry.kind in CAPITAL_KINDS)
    return Standing(
        site=site_id,
        currency=promise.currency,
        investment=round_money(-capital, promise.currency),
        realised=round_money(total(entries) - capital, promise.currency),
        promised_to_date=promise.savings_in(covered),
        settled_through=max((period.end for period in covered), default=None),
    )


def advanced(
    before: Standing, entries: Sequence[Entry], settled: Sequence[Period], promise: Promise
) -> Standing:
    """As `standing_of` would give it, after only these entries and newly settled periods."""
    added = standing_of(before.site, entries, settled, promise)
    ends = filter(None, (before.settled_through, added.settled_through))
    return replace(
        before,
        investment=before.investment + added.investment,
        realised=before.realised + added.realised,
        promised_to_date=before.promised_to_date + added.promised_to_date,
        settled_through=max(ends, default=None),
    )
