"""Queries on promises. Each version is kept; the latest is in force."""

import zlib
from bisect import bisect_right
from datetime import UTC, date, datetime
from hashlib import sha256
from typing import Any, NamedTuple

import numpy as np
from pydantic import TypeAdapter
from pydantic_core import from_json, to_json
from sqlalchemy import Connection, func, insert, select, update

from monitor.finance.promise import Promise, Promised
from monitor.finance.returns import Floats
from monitor.store.dialects import upsert
from monitor.store.tables.payback import promised_years, promises
from monitor.store.tariffs import load_snapshot

_JSON = TypeAdapter(Promise)
_PEAK = 1000


class Version(NamedTuple):
    number: int
    frozen: datetime
    promise: Promise


def load_promise(connection: Connection, site_id: str, through: date = date.max) -> Promise:
    """Its periods reach at least as far as the site is settled, or else to `through`."""
    query = select(promises.c.document).where(promises.c.site_id == site_id)
    latest = query.order_by(promises.c.version.desc()).limit(1)
    document = connection.execute(latest).scalar_one()
    if through < date.max:
        # Building 25 years of periods costs many times more than dropping them as text.
        parts, last = from_json(document), through.isoformat()
        del parts["periods"][bisect_right(parts["periods"], last, 1, key=_start_of) :]
        document = to_json(parts)
    return _JSON.validate_json(document)


def promise_versions(connection: Connection, site_id: str) -> list[Version]:
    """Oldest first."""
    query = select(promises).filter_by(site_id=site_id).order_by(promises.c.version)
    return [
        Version(
            row.version,
            datetime.fromtimestamp(row.frozen_ms / 1000, UTC),
            _JSON.validate_json(row.document),
        )
        for row in connection.execute(query)
    ]


def add_promise(connection: Connection, site_id: str, promise: Promise, now_ms: int) -> None:
    connection.execute(
        insert(promises).values(
            site_id=site_id,
            version=(_last_version(connection, site_id) or 0) + 1,
            document=_JSON.dump_json(promise).decode(),
            frozen_ms=now_ms,
        )
    )


def whole_promise(connection: Connection, promise: Promise) -> Promise:
    if promise.reaches(date.max):
        return promise
    return promise.extended(load_promised(connection, promise))


def keep_extension(connection: Connection, site_id: str, whole: Promise) -> None:
    """Store the periods that were worked out later, unless the promise has been restated since."""
    stored = load_promise(connection, site_id)
    if stored.reaches(date.max) or (stored.terms, stored.reason) != (whole.terms, whole.reason):
        return
    latest = update(promises).filter_by(site_id=site_id, version=_last_version(connection, site_id))
    connection.execute(latest.values(document=_JSON.dump_json(whole).decode()))


def load_promised(connection: Connection, promise: Promise) -> Promised:
    terms = promise.terms
    query = select(promised_years.c.packed).filter_by(digest=terms.year_digest)
    year = unpack_year(connection.execute(query).scalar_one())
    return Promised(terms, load_snapshot(connection, terms.tariff_digest), year)


def pack_year(generation: Floats) -> bytes:
    """In thousandths of the peak. Steps, with their high and low bytes apart, compress best."""
    levels = np.rint(generation / max(generation.max(), 1e-9) * _PEAK)
    steps = np.diff(levels, prepend=0).astype("<i2")
    return zlib.compress(steps.view(np.uint8).reshape(-1, 2).T.tobytes())


def unpack_year(packed: bytes) -> Floats:
    steps = np.frombuffer(zlib.decompress(packed), np.uint8).reshape(2, -1).T.copy().view("<i2")
    return np.cumsum(steps, dtype=np.float64)


def year_digest(packed: bytes) -> str:
    return sha256(packed).hexdigest()[:32]


def keep_year(connection: Connection, packed: bytes) -> None:
    row = upsert(connection, promised_years).values(digest=year_digest(packed), packed=packed)
    connection.execute(row.on_conflict_do_nothing())


def _start_of(period: dict[str, Any]) -> str:
    return str(period["period"]["start"])


def _last_version(connection: Connection, site_id: str) -> int | None:
    query = select(func.max(promises.c.version)).filter_by(site_id=site_id)
    version: int | None = connection.scalar(query)
    return version
