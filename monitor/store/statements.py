"""Queries on statements. A final revision is never changed."""

import zlib
from collections.abc import Mapping
from datetime import date

import numpy as np
from pydantic import TypeAdapter
from sqlalchemy import ColumnElement, Connection, func, select

from monitor.finance.statement import Statement, Status
from monitor.model.calendar import Period
from monitor.model.energy import Channel, Intervals, Quality
from monitor.store.dialects import upsert
from monitor.store.tables.ledger import acceptances, statements

_JSON = TypeAdapter(Statement)
_OTHERS = statements.alias()


def latest_statements(
    connection: Connection, site_id: str, ending_from: date = date.min
) -> list[Statement]:
    """The latest revision of each period, void ones too, oldest first."""
    query = select(statements.c.document).where(
        _is_latest(site_id), statements.c.period_end >= ending_from
    )
    documents = connection.scalars(query.order_by(statements.c.period_start))
    return [_JSON.validate_json(document) for document in documents]


def all_revisions(connection: Connection, site_id: str) -> list[Statement]:
    query = select(statements.c.document).where(statements.c.site_id == site_id)
    ordered = query.order_by(statements.c.period_start, statements.c.revision)
    return [_JSON.validate_json(document) for document in connection.scalars(ordered)]


def settled_periods(connection: Connection, site_id: str) -> list[Period]:
    query = select(statements.c.period_start, statements.c.period_end).where(
        _is_latest(site_id), statements.c.status == Status.FINAL.value
    )
    return [Period(*row) for row in connection.execute(query.order_by(statements.c.period_start))]


def save_statement(
    connection: Connection,
    site_id: str,
    statement: Statement,
    modelled: Mapping[Channel, Intervals],
) -> None:
    """Add a revision, or replace one that is not final."""
    frozen = b"".join(
        modelled[Channel(name)].milliwh.astype("<i8").tobytes()
        for name in (statement.modelled if statement.final else ())
    )
    values = {
        "period_end": statement.period.end,
        "status": statement.status.value,
        "document": _JSON.dump_json(statement).decode(),
        "modelled": zlib.compress(frozen) if frozen else None,
    }
    key = {
        "site_id": site_id,
        "period_start": statement.period.start,
        "revision": statement.revision,
    }
    insert = upsert(connection, statements).on_conflict_do_update(
        index_elements=list(key), set_=values, where=statements.c.status != Status.FINAL.value
    )
    if connection.execute(insert, key | values).rowcount != 1:
        raise RuntimeError(f"revision {statement.revision} of {statement.period} is already final")


def frozen_models(
    connection: Connection, site_id: str, statement: Statement, first_slot: int
) -> dict[Channel, Intervals]:
    """The modelled channels that a final statement was made with."""
    if not (statement.final and statement.modelled):
        return {}
    query = select(statements.c.modelled).filter_by(
        site_id=site_id, period_start=statement.period.start, revision=statement.revision
    )
    packed = zlib.decompress(connection.execute(query).scalar_one())
    rows = np.frombuffer(packed, "<i8").astype(np.int64).reshape(len(statement.modelled), -1)
    return {
        Channel(name): Intervals.of(first_slot, row, Quality.MODELLED)
        for name, row in zip(statement.modelled, rows, strict=True)
    }


def accepted_shares(connection: Connection, site_id: str) -> dict[date, float]:
    query = select(acceptances).where(acceptances.c.site_id == site_id)
    return {row.period_start: row.estimated_share for row in connection.execute(query)}


def accept_share(
    connection: Connection, site_id: str, period_start: date, share: float, now_ms: int
) -> None:
    values = {"estimated_share": share, "accepted_ms": now_ms}
    insert = upsert(connection, acceptances).values(
        site_id=site_id, period_start=period_start, **values
    )
    connection.execute(
        insert.on_conflict_do_update(index_elements=["site_id", "period_start"], set_=values)
    )


def _is_latest(site_id: str) -> ColumnElement[bool]:
    highest = (
        select(func.max(_OTHERS.c.revision))
        .where(_OTHERS.c.site_id == site_id, _OTHERS.c.period_start == statements.c.period_start)
        .scalar_subquery()
    )
    return (statements.c.site_id == site_id) & (statements.c.revision == highest)
