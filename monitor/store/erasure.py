"""Deleting all that the store holds of a site."""

import re
from collections.abc import Collection

from sqlalchemy import Connection, delete, or_, select, update
from sqlalchemy.exc import OperationalError

from monitor.model.site import Site
from monitor.reconciliation.cases import State
from monitor.sources.devices.topics import covering
from monitor.store.cases import LAST_CASE, last_case_number
from monitor.store.counters import SITES_CHANGED, SITES_ERASED, raise_counter, set_counter
from monitor.store.database import Store
from monitor.store.dialects import among, is_postgresql
from monitor.store.landing import file_batches
from monitor.store.site_rows import site_tables
from monitor.store.sqlite import DATABASE_FILE
from monitor.store.tables.accounts import changes
from monitor.store.tables.cases import cases
from monitor.store.tables.devices import rejections
from monitor.store.tables.health import notices, notification_targets

# Rewriting a larger file would hold ingest up for minutes.
MOST_REWRITTEN_BYTES = 10**9
_READERS_WAIT_MS = 5_000
_ERASED = "[erased]"


def delete_site(
    connection: Connection, site: Site, claims: Collection[str], tariff_ids: Collection[str]
) -> int:
    """`claims` are its devices' topics, and `tariff_ids` go with it. Returns the rows deleted."""
    if not is_postgresql(connection):
        connection.exec_driver_sql("PRAGMA secure_delete = ON")
    file_batches(connection)
    set_counter(connection, LAST_CASE, last_case_number(connection))
    names = [site.id, *filter(None, [site.account])]
    _blank_changes(connection, site.id, [*tariff_ids, *names])
    targets = select(notification_targets.c.id).filter_by(site_id=site.id)
    # These two are from before the site, or its account number, was known.
    strays = select(rejections.c.topic).filter_by(site_id="")
    topics = [t for t in connection.scalars(strays) if any(c in claims for c in covering(t))]
    placed = cases.c.site_id.is_(None) & (cases.c.state == State.RESOLVED.value)
    doomed = [
        (notices, notices.c.target_id.in_(targets)),
        (rejections, (rejections.c.site_id == "") & among(rejections.c.topic, topics)),
        (cases, placed & among(cases.c.subject, names)),
        *site_tables(site).items(),
    ]
    count = sum(connection.execute(delete(table).where(rows)).rowcount for table, rows in doomed)
    raise_counter(connection, SITES_CHANGED)
    raise_counter(connection, SITES_ERASED)
    return count


def rewrite_file(store: Store) -> bool:
    """Leave no deleted byte in the SQLite file or its log. Returns whether that is sure.

    Deleted rows are overwritten, but copies stay wherever SQLite once moved them between pages.
    """
    small = (store.home / DATABASE_FILE).stat().st_size <= MOST_REWRITTEN_BYTES
    with store.engine.connect() as connection:
        try:
            if small:
                connection.exec_driver_sql("VACUUM")
            # Writers wait for as long as this does.
            connection.exec_driver_sql(f"PRAGMA busy_timeout = {_READERS_WAIT_MS}")
            busy = connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").scalar()
        except OperationalError:
            return False
        finally:
            connection.invalidate()
    return small and not busy


def _blank_changes(connection: Connection, site_id: str, names: Collection[str]) -> None:
    """Who did what and when stays, or erasing a site would cover their tracks."""
    word = re.compile(rf"(?<![\w-])({'|'.join(map(re.escape, names))})(?![\w-])")
    mentions = or_(*(changes.c.detail.contains(name, autoescape=True) for name in names))
    query = select(changes.c.number, changes.c.detail).where(changes.c.site_id.is_(None), mentions)
    for number, detail in connection.execute(query).all():
        row = update(changes).filter_by(number=number)
        connection.execute(row.values(detail=word.sub(_ERASED, detail)))
    own = update(changes).filter_by(site_id=site_id)
    connection.execute(own.values(site_id=None, detail=_ERASED))
