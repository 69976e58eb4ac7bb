"""Lists across many sites, cut to a viewer's and to one page by the database."""

from collections.abc import Collection, Sequence
from typing import Any, Literal

from sqlalchemy import (
    JSON,
    ColumnElement,
    Connection,
    Row,
    Select,
    case,
    cast,
    func,
    or_,
    select,
    true,
    type_coerce,
)

from monitor.metering.events import DOUBTFUL_KINDS
from monitor.store import dialects
from monitor.store.incidents import OPEN, STANDING
from monitor.store.tables.health import assessments, incidents
from monitor.store.tables.intervals import series
from monitor.store.tables.payback import standings
from monitor.store.tables.reviews import counter_events
from monitor.store.tables.sites import sites

# None stands for every site.
Among = Collection[str] | None
Show = Literal["all", "faulty", "new", "behind", "unassessed"]
Page = tuple[Sequence[Row[Any]], int]


def site_names(connection: Connection, among: Among, most: int | None = None) -> dict[str, str]:
    """By id. A site without a name goes by its id."""
    query = select(sites.c.id, func.coalesce(_name(connection), sites.c.id))
    query = query.where(_among(sites.c.id, among)).order_by(sites.c.id).limit(most)
    return {row[0]: row[1] for row in connection.execute(query)}


def sites_by_currency(connection: Connection, among: Among) -> dict[str, int]:
    query = select(sites.c.currency, func.count()).where(_among(sites.c.id, among))
    return {row[0]: row[1] for row in connection.execute(query.group_by(sites.c.currency))}


def open_losses(connection: Connection, among: Among) -> Sequence[Row[Any, int, Any, Any]]:
    """For each currency: the sites with an open incident, and what is known of their losses."""
    query = select(
        sites.c.currency,
        func.count(incidents.c.site_id.distinct()).label("sites"),
        func.sum(incidents.c.losing_minor_per_day).label("minor"),
        func.sum(incidents.c.losing_milliwh_per_day)
        .filter(incidents.c.losing_minor_per_day.is_not(None))
        .label("priced_milliwh"),
    )
    query = query.join_from(incidents, sites).where(OPEN, _among(sites.c.id, among))
    return connection.execute(query.group_by(sites.c.currency).order_by(sites.c.currency)).all()


def fleet_page(
    connection: Connection,
    among: Among,
    search: str,
    show: Show,
    kind: str | None,
    minor_per_milliwh: float | None,
    rows: range,
) -> Page:
    """By money lost each day, with this price for what has none; without a price, by energy."""
    losing = (
        select(
            incidents.c.site_id,
            func.sum(_weight(minor_per_milliwh)).label("weight"),
            func.count().filter(incidents.c.acknowledged_ms.is_(None)).label("new"),
            func.count().filter(incidents.c.kind == kind).label("of_kind"),
        )
        .where(OPEN)
        .group_by(incidents.c.site_id)
        .subquery()
    )
    shown = {
        "all": true(),
        "faulty": losing.c.site_id.is_not(None),
        "new": losing.c.new > 0,
        "behind": standings.c.realised_minor < standings.c.promised_to_date_minor,
        "unassessed": assessments.c.through.is_(None),
    }
    query = (
        select(
            sites.c.id,
            sites.c.currency,
            assessments.c.through,
            standings.c.investment_minor,
            standings.c.realised_minor,
            standings.c.promised_to_date_minor,
            standings.c.settled_through,
        )
        .outerjoin(losing, losing.c.site_id == sites.c.id)
        .outerjoin(standings, standings.c.site_id == sites.c.id)
        .outerjoin(assessments, assessments.c.site_id == sites.c.id)
        .where(
            _among(sites.c.id, among),
            shown[show],
            losing.c.of_kind > 0 if kind else true(),
        )
    )
    if search:
        # The databases fold the case of ASCII letters alone.
        spellings = {search, search.lower(), search.title(), search.upper()}
        columns = (sites.c.id, sites.c.account, _name(connection))
        found = (column.icontains(s, autoescape=True) for column in columns for s in spellings)
        query = query.where(or_(*found))
    order = (func.coalesce(losing.c.weight, 0).desc(), losing.c.site_id.is_(None), sites.c.id)
    return _page(connection, query.order_by(*order), rows)


def incidents_page(connection: Connection, among: Among, only_open: bool, rows: range) -> Page:
    """Ids: the open ones first, of those the unacknowledged, and then the newest."""
    query = select(incidents.c.id).where(
        OPEN if only_open else STANDING, _among(incidents.c.site_id, among)
    )
    seen = case((OPEN & incidents.c.acknowledged_ms.is_(None), 0), (OPEN, 1), else_=2)
    order = (seen, incidents.c.first_day.desc(), incidents.c.id)
    return _page(connection, query.order_by(*order), rows)


def doubtful_sites_page(connection: Connection, among: Among, rows: range) -> Page:
    """The sites with a counter step that nobody has decided."""
    query = (
        select(series.c.site_id)
        .join(counter_events, counter_events.c.series_id == series.c.id)
        .where(counter_events.c.kind.in_(DOUBTFUL_KINDS), counter_events.c.verdict.is_(None))
        .where(series.c.panel_input == "", _among(series.c.site_id, among))
    )
    return _page(connection, query.distinct().order_by(series.c.site_id), rows)


def _page(connection: Connection, query: Select[Any], rows: range) -> Page:
    total = connection.scalar(select(func.count()).select_from(query.order_by(None).subquery()))
    return connection.execute(query.slice(rows.start, rows.stop)).all(), total or 0


def _weight(minor_per_milliwh: float | None) -> ColumnElement[Any]:
    milliwh = incidents.c.losing_milliwh_per_day
    if minor_per_milliwh is None:
        return milliwh
    return func.coalesce(incidents.c.losing_minor_per_day, milliwh * minor_per_milliwh)


def _among(column: ColumnElement[str], visible: Among) -> ColumnElement[bool]:
    return true() if visible is None else dialects.among(column, visible)


def _name(connection: Connection) -> ColumnElement[str]:
    # A NUL anywhere in one site's document would make the whole query fail on PostgreSQL.
    document = func.replace(sites.c.document, r"\u0000", r"\ufffd")
    as_json = cast if dialects.is_postgresql(connection) else type_coerce
    name: ColumnElement[str] = as_json(document, JSON)["name"].as_string()
    return name
