"""Which rows are a site's, in every table. Its export and its erasure both go by this."""

from sqlalchemy import ColumnElement, Connection, RowMapping, Table, select

from monitor.model.calendar import DAY_MS
from monitor.model.site import Site
from monitor.store.tables import whole_schema
from monitor.store.tables.health import incidents, notices
from monitor.store.tables.imports import imports, issued_days
from monitor.store.tables.intervals import series
from monitor.store.tables.readings import reading_days, readings
from monitor.store.tables.sites import sites
from monitor.store.tables.weather import typical_years, weather_days
from monitor.store.weather import own_place

_WEEK_MS = 7 * DAY_MS
# No row of these is one site's. A table that is neither here nor known to `rows_of` fails a test.
SHARED_TABLES = (
    # People, who may hold other sites.
    *("users", "sessions", "tokens"),
    # The service's own.
    *("counters", "processes", "job_runs", "broker_sessions", "weather_calls"),
    # They are filed before a site is exported or erased.
    "landed_batches",
    # A site's export has those that it uses. `site_leftovers` finds any that it alone needed.
    *("tariffs", "private_tariffs", "tariff_prices", "tariff_snapshots", "tariff_texts"),
    *("promised_years", "device_profiles"),
)


def rows_of(table: Table, site: Site) -> ColumnElement[bool] | None:
    """None if the table has no rule."""
    if table is sites:
        return sites.c.id == site.id
    if table in (typical_years, weather_days):
        return table.c.place == own_place(site)
    if table is issued_days:
        return table.c.import_id.in_(select(imports.c.id).filter_by(site_id=site.id))
    if table is notices:
        return table.c.incident_id.in_(select(incidents.c.id).filter_by(site_id=site.id))
    if "site_id" in table.c:
        return table.c.site_id == site.id
    if "series_id" in table.c:
        return table.c.series_id.in_(select(series.c.id).filter_by(site_id=site.id))
    return None


def site_tables(site: Site) -> dict[Table, ColumnElement[bool]]:
    """In an order in which their rows can be deleted."""
    tables = whole_schema().sorted_tables[::-1]
    # Some refer to `series` with no foreign key to say so.
    tables.sort(key=lambda table: "series_id" not in table.c)
    return {table: rows for table in tables if (rows := rows_of(table, site)) is not None}


def read_site_rows(connection: Connection, name: str, site: Site) -> list[RowMapping]:
    table = whole_schema().tables[name]
    rows = rows_of(table, site)
    assert rows is not None
    query = select(table).where(rows).order_by(*table.primary_key)
    return list(connection.execute(query).mappings())


def sample_windows(connection: Connection, series_id: int) -> list[tuple[int, int]]:
    """The first and last millisecond of each week in which a series has readings."""
    raw = select(readings.c.time_ms // _WEEK_MS).filter_by(series_id=series_id).distinct()
    thinned = select(reading_days.c.day // 7).filter_by(series_id=series_id).distinct()
    weeks = sorted({*connection.scalars(raw), *connection.scalars(thinned)})
    return [(week * _WEEK_MS, (week + 1) * _WEEK_MS - 1) for week in weeks]
