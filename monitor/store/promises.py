"""Queries on promises. Each version is kept; the latest is in force."""

from pydantic import TypeAdapter
from sqlalchemy import Connection, func, insert, select

from monitor.finance.promise import Promise
from monitor.store.tables.payback import promises

_JSON = TypeAdapter(Promise)


def load_promise(connection: Connection, site_id: str) -> Promise:
    query = select(promises.c.document).where(promises.c.site_id == site_id)
    latest = query.order_by(promises.c.version.desc()).limit(1)
    return _JSON.validate_json(connection.execute(latest).scalar_one())


def add_promise(connection: Connection, site_id: str, promise: Promise, now_ms: int) -> None:
    last = connection.scalar(select(func.max(promises.c.version)).filter_by(site_id=site_id))
    connection.execute(
        insert(promises).values(
            site_id=site_id,
            version=(last or 0) + 1,
            document=_JSON.dump_json(promise).decode(),
            frozen_ms=now_ms,
        )
    )
