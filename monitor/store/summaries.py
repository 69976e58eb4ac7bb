"""Queries on monthly summaries."""

from collections.abc import Iterable
from datetime import date

from sqlalchemy import Connection, delete, select

from monitor.finance.statement import Status
from monitor.model.calendar import month_label
from monitor.store.dialects import upsert
from monitor.store.tables.ledger import statements
from monitor.store.tables.summaries import summarised_periods, summary_wishes


def wants_summary(connection: Connection, site_id: str) -> bool:
    return connection.scalar(select(summary_wishes).filter_by(site_id=site_id)) is not None


def save_wish(connection: Connection, site_id: str, wanted: bool) -> None:
    if wanted:
        insert = upsert(connection, summary_wishes).values(site_id=site_id)
        connection.execute(insert.on_conflict_do_nothing())
    else:
        connection.execute(delete(summary_wishes).filter_by(site_id=site_id))


def mark_summarised(connection: Connection, site_id: str, labels: Iterable[str]) -> None:
    if rows := [{"site_id": site_id, "period": label} for label in labels]:
        connection.execute(upsert(connection, summarised_periods).on_conflict_do_nothing(), rows)


def awaiting_summary(connection: Connection, ending_from: date) -> list[tuple[str, date]]:
    """Sites that want one, with the first day of each such period that has been final."""
    final = select(statements.c.site_id, statements.c.period_start).where(
        statements.c.site_id.in_(select(summary_wishes.c.site_id)),
        statements.c.status == Status.FINAL.value,
        statements.c.period_end >= ending_from,
    )
    found = sorted({(site_id, start) for site_id, start in connection.execute(final)})
    if not found:
        return []
    oldest = month_label(min(start for _, start in found))
    query = select(summarised_periods).where(summarised_periods.c.period >= oldest)
    done = {(row.site_id, row.period) for row in connection.execute(query)}
    return [(site, start) for site, start in found if (site, month_label(start)) not in done]
