"""Each site's totals, kept ready for pages and metrics."""

from collections.abc import Collection, Mapping
from datetime import date
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row, select

from monitor.finance.standing import Standing, standing_of
from monitor.model.ledger import opening_balance
from monitor.model.money import from_minor, to_minor
from monitor.store.dialects import among, upsert
from monitor.store.ledger import read_entries
from monitor.store.promises import keep_extension, load_promise, whole_promise
from monitor.store.statements import settled_periods
from monitor.store.tables.payback import standings
from monitor.store.tables.sites import sites

_AMOUNTS = ("investment", "realised", "promised_to_date")
_WITH_CURRENCY = select(standings, sites.c.currency).join(sites).order_by(standings.c.site_id)


class Counted(NamedTuple):
    standing: Standing
    change_count: int


def refresh_standing(connection: Connection, site_id: str) -> None:
    """Call it in the transaction that changes the site's ledger, statements or promise."""
    entries, settled = read_entries(connection, site_id), settled_periods(connection, site_id)
    opening = opening_balance(entries)
    through = max([opening.day if opening else date.min, *(period.end for period in settled)])
    promise = load_promise(connection, site_id, through)
    if not promise.reaches(through):
        promise = whole_promise(connection, promise)
        keep_extension(connection, site_id, promise)
    save_standings(connection, [standing_of(site_id, entries, settled, promise)])


def save_standings(connection: Connection, changed: Collection[Standing]) -> None:
    rows = [
        {
            "site_id": each.site,
            "settled_through": each.settled_through,
            "change_count": 0,
            **{f"{n}_minor": to_minor(getattr(each, n), each.currency) for n in _AMOUNTS},
        }
        for each in changed
    ]
    if rows:
        insert = upsert(connection, standings)
        names = ("settled_through", *(f"{n}_minor" for n in _AMOUNTS))
        changes: dict[str, Any] = {name: insert.excluded[name] for name in names}
        changes["change_count"] = standings.c.change_count + 1
        connection.execute(
            insert.on_conflict_do_update(index_elements=["site_id"], set_=changes), rows
        )


def standing_change_count(connection: Connection, site_id: str) -> int:
    return standing_change_counts(connection, [site_id])[site_id]


def standing_change_counts(connection: Connection, site_ids: Collection[str]) -> Mapping[str, int]:
    query = select(standings.c.site_id, standings.c.change_count)
    rows = connection.execute(query.where(among(standings.c.site_id, site_ids)))
    return dict(rows.all())


def counted_standings(connection: Connection, site_ids: Collection[str]) -> dict[str, Counted]:
    rows = connection.execute(_WITH_CURRENCY.where(among(standings.c.site_id, site_ids)))
    return {row.site_id: Counted(_standing(row), row.change_count) for row in rows}


def read_standings(connection: Connection, site_id: str | None = None) -> list[Standing]:
    query = _WITH_CURRENCY
    if site_id is not None:
        query = query.where(standings.c.site_id == site_id)
    return [_standing(row) for row in connection.execute(query)]


def _standing(row: Row[Any]) -> Standing:
    return Standing(
        site=row.site_id,
        currency=row.currency,
        settled_through=row.settled_through,
        **{n: from_minor(getattr(row, f"{n}_minor"), row.currency) for n in _AMOUNTS},
    )
