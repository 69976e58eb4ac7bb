"""Queries on promises. Each version is kept; the latest is in force."""

import zlib
from bisect import bisect_right
from collections.abc import Collection
from datetime import date, datetime
from hashlib import sha256
from typing import NamedTuple

import msgspec
import numpy as np
from pydantic import TypeAdapter
from sqlalchemy import Connection, func, insert, select, update

from monitor.finance.promise import Promise, Promised
from monitor.model.calendar import Period, instant_of
from monitor.model.vectors import Floats
from monitor.store.dialects import among, upsert
from monitor.store.tables.payback import promised_years, promises
from monitor.store.tariffs import load_snapshot

_JSON = TypeAdapter(Promise)
_PEAK = 1000
_OTHERS = promises.alias()
_LAST = select(func.max(_OTHERS.c.version)).where(_OTHERS.c.site_id == promises.c.site_id)
_IN_FORCE = select(promises.c.site_id, promises.c.document).where(
    among(promises.c.site_id, "site_ids"), promises.c.version == _LAST.scalar_subquery()
)


class Version(NamedTuple):
    number: int
    frozen: datetime
    promise: Promise


def load_promise(connection: Connection, site_id: str, through: date = date.max) -> Promise:
    """Its periods reach at least as far as the site is settled, or else to `through`."""
    document = promise_documents(connection, [site_id])[site_id]
    if through < date.max:
        return part_of_promise(document, Period(date.min, through))
    return _JSON.validate_json(document)


def promise_documents(connection: Connection, site_ids: Collection[str]) -> dict[str, str]:
    rows = connection.execute(_IN_FORCE, {"site_ids": site_ids})
    return dict(rows.all())


def part_of_promise(document: str, days: Period) -> Promise:
    """With the periods that hold these days, or the nearest one."""
    # Building 25 years of periods costs many times more than dropping them as text.
    parts = msgspec.json.decode(document, type=dict[str, msgspec.Raw])
    periods = msgspec.json.decode(parts["periods"], type=list[msgspec.Raw])
    first, last = (bisect_right(periods, day, 1, key=_start_of) for day in (days.start, days.end))
    return _JSON.validate_json(msgspec.json.encode(parts | {"periods": periods[first - 1 : last]}))


def promise_versions(connection: Connection, site_id: str) -> list[Version]:
    """Oldest first."""
    query = select(promises).filter_by(site_id=site_id).order_by(promises.c.version)
    return [
        Version(
            row.version,
            instant_of(row.frozen_ms),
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


def _start_of(period: msgspec.Raw) -> date:
    return date.fromisoformat(msgspec.json.decode(period)["period"]["start"])


def _last_version(connection: Connection, site_id: str) -> int | None:
    query = select(func.max(promises.c.version)).filter_by(site_id=site_id)
    version: int | None = connection.scalar(query)
    return version
