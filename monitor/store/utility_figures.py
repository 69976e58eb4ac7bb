"""Queries on the figures that utilities have stated."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

from pydantic import TypeAdapter
from sqlalchemy import Connection, bindparam, insert, select, update

from monitor.model.calendar import Period
from monitor.reconciliation.figures import Figures
from monitor.store.dialects import among
from monitor.store.tables.cases import utility_figures as table

_JSON = TypeAdapter(Figures)


class StoredFigures(NamedTuple):
    id: int
    period: Period
    source: str
    document: str

    @property
    def figures(self) -> Figures:
        return _JSON.validate_json(self.document)


def current_figures(
    connection: Connection, site_ids: Collection[str]
) -> dict[str, list[StoredFigures]]:
    """By site, in the order in which they came."""
    found = defaultdict(list)
    query = select(table).where(table.c.replaced_ms.is_(None), among(table.c.site_id, site_ids))
    for row in connection.execute(query.order_by(table.c.id)):
        period = Period(row.period_start, row.period_end)
        found[row.site_id].append(StoredFigures(row.id, period, row.source, row.document))
    return found


def replace_figures(
    connection: Connection,
    old_ids: Collection[int],
    new: Sequence[tuple[str, Figures]],
    source: str,
    now_ms: int,
) -> None:
    if old_ids:
        change = update(table).where(table.c.id == bindparam("old")).values(replaced_ms=now_ms)
        connection.execute(change, [{"old": each} for each in old_ids])
    if new:
        rows = [
            {
                "site_id": site_id,
                "period_start": figures.period.start,
                "period_end": figures.period.end,
                "document": _JSON.dump_json(figures).decode(),
                "source": source,
                "received_ms": now_ms,
            }
            for site_id, figures in new
        ]
        connection.execute(insert(table), rows)
