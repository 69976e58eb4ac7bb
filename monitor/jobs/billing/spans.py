"""A site's billing periods, each with the tariff that prices it."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import partial

from sqlalchemy import Connection

from monitor.model.calendar import ONE_DAY, Period
from monitor.model.ledger import Entry
from monitor.model.site import Site
from monitor.store.tariffs import load_tariff
from monitor.tariffs import Account, Tariff, billing_periods


@dataclass(frozen=True)
class Span:
    period: Period
    tariff: Tariff
    # The site leaves the tariff after this period.
    closing: bool = False


def billing_spans(
    connection: Connection, site: Site, opening: Entry | None, through: date
) -> list[Span]:
    """From commissioning, or from the day after an opening balance, to the one holding `through`.

    A change of tariff ends a period early, as a supplier's final bill does.
    """
    return spans_under(partial(load_tariff, connection), site, opening, through)


def spans_under(
    tariff_of: Callable[[str], Tariff], site: Site, opening: Entry | None, through: date
) -> list[Span]:
    first_day = max(site.commissioned, opening.day + ONE_DAY if opening else date.min)
    history, account = site.tariff_history, Account.of(site)
    last_days = [*(change.start - ONE_DAY for change in history[1:]), date.max]
    spans = []
    for change, last_day in zip(history, last_days, strict=True):
        start, stop = max(change.start, first_day), min(last_day, through)
        if start > stop:
            continue
        tariff = tariff_of(change.tariff)
        spans += [
            Span(Period(period.start, min(period.end, last_day)), tariff, period.end >= last_day)
            for period in billing_periods(tariff, account, start, stop)
        ]
    return spans
