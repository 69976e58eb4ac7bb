"""Each site's totals, kept ready for pages and metrics."""

from datetime import date

from sqlalchemy import Connection, select

from monitor.finance.standing import Standing, standing_of
from monitor.model.ledger import opening_balance
from monitor.model.money import from_minor, to_minor
from monitor.store.dialects import upsert
from monitor.store.ledger import read_entries
from monitor.store.promises import keep_extension, load_promise, whole_promise
from monitor.store.statements import settled_periods
from monitor.store.tables.payback import standings
from monitor.store.tables.sites import sites

_AMOUNTS = ("investment", "realised", "promised_to_date")


def refresh_standing(connection: Connection, site_id: str) -> None:
    """Call it in the transaction that changes the site's ledger, statements or promise."""
    entries, settled = read_entries(connection, site_id), settled_periods(connection, site_id)
    opening = opening_balance(entries)
    through = max([opening.day if opening else date.min, *(period.end for period in settled)])
    promise = load_promise(connection, site_id, through)
    if not promise.reaches(through):
        promise = whole_promise(connection, promise)
        keep_extension(connection, site_id, promise)
    standing = standing_of(site_id, entries, settled, promise)
    values = {
        "settled_through": standing.settled_through,
        **{f"{n}_minor": to_minor(getattr(standing, n), standing.currency) for n in _AMOUNTS},
    }
    insert = upsert(connection, standings).values(site_id=site_id, change_count=0, **values)
    changes = values | {"change_count": standings.c.change_count + 1}
    connection.execute(insert.on_conflict_do_update(index_elements=["site_id"], set_=changes))


def standing_change_count(connection: Connection, site_id: str) -> int:
    query = select(standings.c.change_count).filter_by(site_id=site_id)
    return int(connection.execute(query).scalar_one())


def read_standings(connection: Connection, site_id: str | None = None) -> list[Standing]:
    query = select(standings, sites.c.currency).join(sites).order_by(standings.c.site_id)
    if site_id is not None:
        query = query.where(standings.c.site_id == site_id)
    return [
        Standing(
            site=row.site_id,
            currency=row.currency,
            settled_through=row.settled_through,
            **{n: from_minor(getattr(row, f"{n}_minor"), row.currency) for n in _AMOUNTS},
        )
        for row in connection.execute(query)
    ]
