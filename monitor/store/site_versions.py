"""Telling which of a fleet's sites have changed, without parsing any."""

from sqlalchemy import Connection, select

from monitor.store.tables.sites import sites


def site_versions(connection: Connection) -> dict[str, int]:
    """For each site, a number that changes when it does. It holds within this process only."""
    rows = connection.execute(select(sites.c.id, sites.c.changed_ms, sites.c.document))
    return {site_id: hash((changed_ms, document)) for site_id, changed_ms, document in rows}
