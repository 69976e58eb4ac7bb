"""Queries on imports."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection, insert, select, update

from monitor.model.energy import Channel, Intervals
from monitor.model.readings import FILE_SOURCE_PREFIX
from monitor.store.tables.imports import imports, issued_days


class StoredImport(NamedTuple):
    id: int
    file_digest: str
    energy_digest: str
    summary: str
    imported_ms: int
    undone_ms: int | None


class IssuedDay(NamedTuple):
    import_id: int
    # A NEM12 suffix, such as E1.
    stream: str
    part: str
    channel: Channel
    issued_ms: int
    intervals: Intervals


def source_of(import_id: int) -> str:
    return f"{FILE_SOURCE_PREFIX}{import_id}"


def add_import(
    connection: Connection,
    site_id: str,
    file_digest: str,
    energy_digest: str,
    summary: str,
    now_ms: int,
) -> int:
    added = insert(imports).values(
        site_id=site_id,
        file_digest=file_digest,
        energy_digest=energy_digest,
        summary=summary,
        imported_ms=now_ms,
    )
    return int(connection.execute(added.returning(imports.c.id)).scalar_one())


def imports_of(connection: Connection, site_id: str) -> list[StoredImport]:
    """Oldest first, undone ones too."""
    query = select(*(imports.c[name] for name in StoredImport._fields))
    query = query.where(imports.c.site_id == site_id).order_by(imports.c.id)
    return [StoredImport(*row) for row in connection.execute(query)]


def mark_undone(connection: Connection, import_id: int, now_ms: int) -> None:
    connection.execute(update(imports).where(imports.c.id == import_id).values(undone_ms=now_ms))


def add_issued_days(connection: Connection, days: Iterable[IssuedDay]) -> None:
    rows = [
        {
            "import_id": day.import_id,
            "stream": day.stream,
            "first_slot": day.intervals.first_slot,
            "part": day.part,
            "channel": day.channel.value,
            "issued_ms": day.issued_ms,
            "milliwh": day.intervals.milliwh.astype("<i8").tobytes(),
            "quality": day.intervals.quality.tobytes(),
        }
        for day in days
    ]
    if rows:
        connection.execute(insert(issued_days), rows)


def read_issued_days(connection: Connection, site_id: str) -> list[IssuedDay]:
    """Every issue in the imports that stand, the oldest issue first."""
    query = (
        select(issued_days)
        .join(imports, imports.c.id == issued_days.c.import_id)
        .where(imports.c.site_id == site_id, imports.c.undone_ms.is_(None))
        .order_by(issued_days.c.issued_ms, issued_days.c.import_id)
    )
    return [
        IssuedDay(
            row.import_id,
            row.stream,
            row.part,
            Channel(row.channel),
            row.issued_ms,
            Intervals(
                row.first_slot,
                np.frombuffer(row.milliwh, "<i8"),
                np.frombuffer(row.quality, np.uint8),
            ),
        )
        for row in connection.execute(query)
    ]
