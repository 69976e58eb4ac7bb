"""Realised payback against what was promised."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

from monitor.finance.standing import standing_of
from monitor.jobs.spans import billing_spans
from monitor.model.calendar import month_label
from monitor.model.ledger import CAPITAL_KINDS, opening_balance
from monitor.store.database import Store
from monitor.store.ledger import read_entries
from monitor.store.promises import load_promise
from monitor.store.sites import load_site
from monitor.store.statements import settled_periods


@dataclass(frozen=True)
class Month:
    period: str
    promised: Decimal | None
    realised: Decimal | None


@dataclass(frozen=True)
class Payback:
    site: str
    name: str | None
    currency: str
    investment: Decimal
    realised: Decimal
    share_repaid: float | None
    settled_through: str | None
    unsettled_periods: list[str]
    promised_to_date: Decimal
    promised_month: str
    assumptions: tuple[str, ...]
    months: list[Month]


def report_payback(store: Store, site_id: str, now: datetime, as_of: date | None = None) -> Payback:
    """With `as_of`, nothing from that day on counts."""
    with store.reading() as connection:
        site = load_site(connection, site_id)
        today = min(as_of or date.max, site.today(now))
        promise = load_promise(connection, site_id)
        entries = [e for e in read_entries(connection, site_id) if e.day < (as_of or date.max)]
        settled = [p for p in settled_periods(connection, site_id) if p.end < (as_of or date.max)]
        spans = billing_spans(connection, site, opening_balance(entries), today)
    standing = standing_of(site_id, entries, settled, promise)
    promised = {each.period.label: each.savings for each in promise.periods}
    realised: dict[str, Decimal] = defaultdict(Decimal)
    for entry in entries:
        if entry.kind not in CAPITAL_KINDS:
            realised[month_label(entry.period_start or entry.day)] += entry.amount
    through = settled[-1].start if settled else standing.settled_through
    return Payback(
        site=site_id,
        name=site.name,
        currency=standing.currency,
        investment=standing.investment,
        realised=standing.realised,
        share_repaid=standing.share_repaid,
        settled_through=month_label(through) if through else None,
        unsettled_periods=[
            s.period.label for s in spans if s.period.end < today and s.period not in settled
        ],
        promised_to_date=standing.promised_to_date,
        promised_month=promise.payback_month,
        assumptions=promise.assumptions,
        months=[
            Month(label, promised.get(label), realised.get(label))
            for label in sorted({*promised, *realised})
        ],
    )
