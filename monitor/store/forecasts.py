"""Queries on stored forecasts."""

import zlib
from dataclasses import asdict, dataclass

from sqlalchemy import Connection, func, or_, select

from monitor.store.dialects import upsert
from monitor.store.tables.payback import forecast_months, forecasts, standings


@dataclass(frozen=True)
class PastForecast:
    made_in: str
    early: str
    likely: str
    late: str


def read_forecast(connection: Connection, site_id: str) -> bytes | None:
    document = connection.scalar(select(forecasts.c.document).filter_by(site_id=site_id))
    return None if document is None else zlib.decompress(document)


def save_forecast(
    connection: Connection,
    site_id: str,
    document: bytes | None,
    change_count: int,
    now_ms: int,
    due_ms: int,
) -> None:
    """Without a document, the one that is there stays."""
    values: dict[str, object] = {"change_count": change_count, "made_ms": now_ms, "due_ms": due_ms}
    if document is not None:
        values["document"] = zlib.compress(document)
    insert = upsert(connection, forecasts).values(site_id=site_id, **values)
    connection.execute(insert.on_conflict_do_update(index_elements=["site_id"], set_=values))


def sites_due_a_forecast(connection: Connection, now_ms: int, most: int) -> list[str]:
    """Those that have waited longest come first."""
    due = or_(
        forecasts.c.site_id.is_(None),
        forecasts.c.change_count != standings.c.change_count,
        forecasts.c.due_ms <= now_ms,
    )
    query = (
        select(standings.c.site_id)
        .outerjoin(forecasts, forecasts.c.site_id == standings.c.site_id)
        .where(due)
        .order_by(func.coalesce(forecasts.c.made_ms, 0), standings.c.site_id)
    )
    return list(connection.scalars(query.limit(most)))


def past_forecasts(connection: Connection, site_id: str) -> list[PastForecast]:
    query = select(forecast_months).filter_by(site_id=site_id).order_by(forecast_months.c.made_in)
    return [PastForecast(r.made_in, r.early, r.likely, r.late) for r in connection.execute(query)]


def keep_month(connection: Connection, site_id: str, forecast: PastForecast) -> None:
    values = asdict(forecast)
    insert = upsert(connection, forecast_months).values(site_id=site_id, **values)
    connection.execute(
        insert.on_conflict_do_update(index_elements=["site_id", "made_in"], set_=values)
    )
