"""Queries on statements. A final revision is never changed."""

import zlib
from collections.abc import Collection, Mapping, Sequence
from datetime import date
from itertools import groupby
from operator import itemgetter

import numpy as np
from pydantic import TypeAdapter
from sqlalchemy import Connection, bindparam, func, select

from monitor.finance.statement import Statement, Status
from monitor.model.calendar import Period
from monitor.model.energy import Channel, Intervals, Quality
from monitor.store.dialects import among, upsert
from monitor.store.tables.ledger import acceptances, statements

_JSON = TypeAdapter(Statement)
_OTHERS = statements.alias()
_IS_LATEST = statements.c.revision == (
    select(func.max(_OTHERS.c.revision))
    .where(_OTHERS.c.site_id == statements.c.site_id)
    .where(_OTHERS.c.period_start == statements.c.period_start)
    .scalar_subquery()
)
_LATEST = (
    select(statements.c.site_id, statements.c.document)
    .where(among(statements.c.site_id, "site_ids"), _IS_LATEST)
    # The first of these adds nothing, but lets the index skip the years before.
    .where(statements.c.period_start >= bindparam("starting_from"))
    .where(statements.c.period_end >= bindparam("ending_from"))
    .order_by(statements.c.site_id, statements.c.period_start)
)
_LONGEST_PERIOD_DAYS = 400


def latest_statements(
    connection: Connection, site_id: str, ending_from: date = date.min
) -> list[Statement]:
    """The latest revision of each period, void ones too, oldest first."""
    documents = latest_documents(connection, [site_id], ending_from).get(site_id, [])
    return [parse_statement(document) for document in documents]


def latest_documents(
    connection: Connection, site_ids: Collection[str], ending_from: date
) -> dict[str, list[str]]:
    """Unparsed, so that a damaged one fails its own site only."""
    starting_from = date.fromordinal(max(ending_from.toordinal() - _LONGEST_PERIOD_DAYS, 1))
    wanted = {"site_ids": site_ids, "starting_from": starting_from, "ending_from": ending_from}
    groups = groupby(connection.execute(_LATEST, wanted).all(), itemgetter(0))
    return {site_id: [document for _, document in own] for site_id, own in groups}


def parse_statement(document: str) -> Statement:
    return _JSON.validate_json(document)


def all_revisions(connection: Connection, site_id: str) -> list[Statement]:
    query = select(statements.c.document).where(statements.c.site_id == site_id)
    ordered = query.order_by(statements.c.period_start, statements.c.revision)
    return [_JSON.validate_json(document) for document in connection.scalars(ordered)]


def settled_periods(connection: Connection, site_id: str) -> list[Period]:
    query = select(statements.c.period_start, statements.c.period_end).where(
        statements.c.site_id == site_id, _IS_LATEST, statements.c.status == Status.FINAL.value
    )
    return [Period(*row) for row in connection.execute(query.order_by(statements.c.period_start))]


def statement_row(
    site_id: str, statement: Statement, modelled: Mapping[Channel, Intervals]
) -> dict[str, object]:
    frozen = b"".join(
        modelled[Channel(name)].milliwh.astype("<i8").tobytes()
        for name in (statement.modelled if statement.final else ())
    )
    return {
        "site_id": site_id,
        "period_start": statement.period.start,
        "revision": statement.revision,
        "period_end": statement.period.end,
        "status": statement.status.value,
        "document": _JSON.dump_json(statement).decode(),
        "modelled": zlib.compress(frozen) if frozen else None,
    }


def save_statements(connection: Connection, rows: Sequence[dict[str, object]]) -> None:
    """Add revisions, or replace those that are not final."""
    if not rows:
        return
    insert = upsert(connection, statements)
    replacing = insert.on_conflict_do_update(
        index_elements=list(statements.primary_key),
        set_={
            each.name: insert.excluded[each.name] for each in statements.c if not each.primary_key
        },
        where=statements.c.status != Status.FINAL.value,
    )
    if connection.execute(replacing, rows).rowcount != len(rows):
        raise RuntimeError("a statement that was to be replaced is already final")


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


def accepted_shares(
    connection: Connection, site_ids: Collection[str]
) -> dict[str, dict[date, float]]:
    found: dict[str, dict[date, float]] = {site_id: {} for site_id in site_ids}
    for row in connection.execute(
        select(acceptances).where(among(acceptances.c.site_id, site_ids))
    ):
        found[row.site_id][row.period_start] = row.estimated_share
    return found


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
