"""Rows of shared tables that one site alone needs: its private tariffs and its promised years."""

import json
import tomllib
from collections.abc import Collection
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, Table, delete, exists, func, select

from monitor.model.accounts import Role
from monitor.model.site import Site
from monitor.store.counters import SITES_CHANGED, read_counter
from monitor.store.dialects import among
from monitor.store.sites import site_ids
from monitor.store.tables.accounts import private_tariffs
from monitor.store.tables.ledger import statements
from monitor.store.tables.payback import promised_years, promises
from monitor.store.tables.sites import sites
from monitor.store.tables.tariffs import tariff_prices, tariff_snapshots, tariff_texts, tariffs
from monitor.store.users import holders, tariff_makers


class Leftovers(NamedTuple):
    tariff_ids: list[str]
    snapshot_digests: list[str]
    year_digests: list[str]
    # What `version_of_sharing` gave when they were found.
    version: tuple[int | None, ...]


def version_of_sharing(connection: Connection) -> tuple[int | None, ...]:
    """It changes whenever another site may have come to need one of a site's leftovers."""
    counts = (select(func.count()).select_from(each) for each in (promises, tariff_snapshots))
    return read_counter(connection, SITES_CHANGED), *map(connection.scalar, counts)


def find_leftovers(connection: Connection, site: Site) -> Leftovers:
    """This may read every promise and statement of a fleet, so do it before taking the lock."""

    def others_need(digest: str, table: Table) -> bool:
        return _any(connection, table.c.site_id != site.id, table.c.document.contains(digest))

    tariff_ids = _own_tariffs(connection, site)
    snapshots = [
        digest
        for digest in _snapshots_of(connection, tariff_ids)
        if not (others_need(digest, promises) or others_need(digest, statements))
    ]
    documents = connection.scalars(select(promises.c.document).filter_by(site_id=site.id)).all()
    years = {json.loads(each)["terms"]["year_digest"] for each in documents}
    own_years = [digest for digest in years if not others_need(digest, promises)]
    return Leftovers(tariff_ids, snapshots, own_years, version_of_sharing(connection))


def delete_leftovers(connection: Connection, found: Leftovers) -> int:
    doomed = [
        (promised_years.c.digest, found.year_digests),
        (tariff_snapshots.c.digest, found.snapshot_digests),
        (private_tariffs.c.tariff_id, found.tariff_ids),
        (tariff_prices.c.tariff_id, found.tariff_ids),
        (tariffs.c.id, found.tariff_ids),
    ]
    count = sum(
        connection.execute(delete(column.table).where(among(column, values))).rowcount
        for column, values in doomed
    )
    return count + (_delete_unused_texts(connection) if found.tariff_ids else 0)


def _own_tariffs(connection: Connection, site: Site) -> list[str]:
    """Private ones that the pages made for the site, or its household wrote, and no other is on."""
    household = holders(connection, site.id, Role.HOUSEHOLD)
    used = {change.tariff for change in site.tariff_history}
    ours = f"{site.id}-"
    namesakes = tuple(f"{each}-" for each in site_ids(connection) if each.startswith(ours))
    found = []
    for tariff_id, maker in tariff_makers(connection).items():
        named_for_it = tariff_id.startswith(ours) and not tariff_id.startswith(namesakes)
        if named_for_it or (tariff_id in used and maker in household):
            on_it = sites.c.document.contains(f'"tariff":"{tariff_id}"', autoescape=True)
            if not _any(connection, sites.c.id != site.id, on_it):
                found.append(tariff_id)
    return sorted(found)


def _snapshots_of(connection: Connection, tariff_ids: Collection[str]) -> list[str]:
    versions = set()
    for tariff_id in tariff_ids:
        likely = select(tariff_texts).where(tariff_texts.c.text.contains(tariff_id))
        versions |= {r.digest for r in connection.execute(likely) if _id_in(r.text) == tariff_id}
    rows = connection.execute(select(tariff_snapshots)) if versions else ()
    return [row.digest for row in rows if json.loads(row.contents)["text"] in versions]


def _id_in(text: str) -> object:
    try:
        return tomllib.loads(text).get("id")
    except tomllib.TOMLDecodeError:
        # It is a price file.
        return None


def _delete_unused_texts(connection: Connection) -> int:
    used = {
        *connection.scalars(select(tariffs.c.text_digest)),
        *connection.scalars(select(tariff_prices.c.text_digest)),
    }
    for contents in map(json.loads, connection.scalars(select(tariff_snapshots.c.contents))):
        used.update([contents["text"]], *contents["series"].values())
    unused = set(connection.scalars(select(tariff_texts.c.digest))) - used
    gone = delete(tariff_texts).where(among(tariff_texts.c.digest, unused))
    return connection.execute(gone).rowcount


def _any(connection: Connection, *conditions: ColumnElement[bool]) -> bool:
    return bool(connection.scalar(select(exists().where(*conditions))))
