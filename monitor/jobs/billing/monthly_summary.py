"""A short message when a month is settled, for the sites that ask for it."""

import logging
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal

from sqlalchemy import Connection

from monitor.finance.standing import Standing
from monitor.finance.statement import Statement
from monitor.jobs.performance.notify import send_site_message
from monitor.model.money import round_money
from monitor.store.database import Store
from monitor.store.sites import load_site
from monitor.store.standings import read_standings
from monitor.store.statements import latest_statements, settled_periods
from monitor.store.summaries import awaiting_summary, mark_summarised, save_wish, wants_summary

log = logging.getLogger(__name__)

# A period that ended longer ago is history: an import of ten years sends two messages at most.
_NEWS_FOR = timedelta(days=55)


@dataclass(frozen=True, slots=True)
class SummaryWish:
    site: str
    wanted: bool


def summary_wish(store: Store, site_id: str) -> SummaryWish:
    with store.reading() as connection:
        return SummaryWish(load_site(connection, site_id).id, wants_summary(connection, site_id))


def set_summary(store: Store, site_id: str, wanted: bool) -> None:
    """Summaries begin with the next period that is settled."""
    with store.writing() as connection:
        load_site(connection, site_id)
        if wanted and not wants_summary(connection, site_id):
            settled = settled_periods(connection, site_id)
            mark_summarised(connection, site_id, (period.label for period in settled))
        save_wish(connection, site_id, wanted)


def send_summaries(store: Store, now: datetime) -> list[str]:
    """Returns the sites at which a target failed. A summary that none took stays due."""
    with store.only_one("summary") as alone:
        if not alone:
            return []
        with store.reading() as connection:
            due = awaiting_summary(connection, now.date() - _NEWS_FOR)
        return sorted({site_id for site_id, start in due if not _send(store, site_id, start)})


def _send(store: Store, site_id: str, start: date) -> bool:
    with store.reading() as connection:
        statements = latest_statements(connection, site_id, start)
        statement = next(each for each in statements if each.period.start == start)
        # A later revision may have withdrawn it.
        if not statement.final:
            return True
        title, body = _message(connection, site_id, statement)
    delivery = send_site_message(store, site_id, title, body)
    if delivery.sent:
        with store.writing() as connection:
            mark_summarised(connection, site_id, [statement.period.label])
    for target in delivery.failed:
        log.warning("Target %s did not take the summary of '%s'", target, site_id)
    return not delivery.failed


def _message(connection: Connection, site_id: str, statement: Statement) -> tuple[str, str]:
    (standing,) = read_standings(connection, site_id)
    period, bills, currency = statement.period, statement.bills, standing.currency
    assert bills is not None
    energy = [
        f"{words} {statement.energy_kwh[name]:,.0f} kWh"
        for name, words in (
            ("generation", "generated"),
            ("import", "imported"),
            ("export", "exported"),
        )
        if name in statement.energy_kwh
    ]
    lines = [
        f"From {period.start} to {period.end} the bill was "
        f"{_money(bills.with_solar.total, currency)}. Without solar it would have been "
        f"{_money(bills.without_solar.total, currency)}.",
        f"Energy: {', '.join(energy)}.",
    ]
    if statement.modelled:
        lines.append(f"The savings are an estimate: {', '.join(statement.modelled)} is modelled.")
    if (share := statement.estimated_share or 0) >= 0.005:
        lines.append(f"{share:.0%} of the period is estimated.")
    name = load_site(connection, site_id).name or site_id
    title = f"{name} saved {_money(bills.savings, currency)} in {period.label}"
    return title, "\n".join([*lines, _so_far(standing)])


def _so_far(standing: Standing) -> str:
    currency, gap = standing.currency, standing.realised - standing.promised_to_date
    text = f"So far: {_money(standing.realised, currency)}"
    if (share := standing.share_repaid) is not None:
        # Rounded down, so that 100% means repaid.
        text += f", {int(share * 100)}% of the investment"
    if not gap:
        return f"{text}, as promised."
    return (
        f"{text}, {_money(abs(gap), currency)} {'ahead of' if gap > 0 else 'behind'} the promise."
    )


def _money(amount: Decimal, currency: str) -> str:
    return f"{round_money(amount, currency):,f} {currency}"
