"""The fleet, its incidents and its doubtful readings, a page at a time and as last assessed."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any

from sqlalchemy import Connection, Row

from monitor.jobs.intake.review import Step, waiting_steps
from monitor.jobs.paging import Paged, rows_on
from monitor.model.calendar import ALL_SLOTS
from monitor.model.incident import Incident
from monitor.model.money import from_minor
from monitor.model.site import Site
from monitor.store import site_lists
from monitor.store.incidents import OPEN, incidents_where
from monitor.store.site_lists import Among, Show
from monitor.store.sites import load_site
from monitor.store.tables.health import incidents


@dataclass(frozen=True)
class FleetSite:
    site: str
    name: str
    currency: str
    # The last day judged.
    through: date | None
    open_incidents: Sequence[Incident]
    # None unless all the energy that is known to be lost has a price.
    losing_money_per_day: Decimal | None
    losing_kwh_per_day: float | None
    share_repaid: float | None
    # Realised minus promised; None until something is settled.
    ahead_by: Decimal | None


@dataclass(frozen=True)
class Fleet:
    sites: Paged[FleetSite]
    # These are of the whole fleet, whatever is searched for.
    site_count: int
    faulty_count: int
    losing_per_day: dict[str, Decimal]
    # Currencies are never compared: a fleet with several is ranked by energy.
    ranked_by_money: bool


def list_fleet(
    connection: Connection,
    among: Among,
    search: str = "",
    show: Show = "all",
    kind: str | None = None,
    page: int = 1,
) -> Fleet:
    counts = site_lists.sites_by_currency(connection, among)
    losses = site_lists.open_losses(connection, among)
    price = None
    if len(counts) == 1 and losses and losses[0].minor and losses[0].priced_milliwh:
        price = int(losses[0].minor) / int(losses[0].priced_milliwh)
    rows, total = site_lists.fleet_page(connection, among, search, show, kind, price, rows_on(page))
    ids = [row.id for row in rows]
    names, lasting = site_lists.site_names(connection, ids), defaultdict(list)
    for incident in incidents_where(connection, OPEN & incidents.c.site_id.in_(ids)):
        lasting[incident.site].append(incident)
    return Fleet(
        Paged([_site(row, names[row.id], lasting[row.id]) for row in rows], total, page),
        sum(counts.values()),
        sum(row.sites for row in losses),
        {row.currency: from_minor(int(row.minor), row.currency) for row in losses if row.minor},
        len(counts) <= 1,
    )


def list_fleet_incidents(
    connection: Connection, among: Among, only_open: bool, page: int
) -> Paged[tuple[str, Incident]]:
    """Each with its site's name."""
    rows, total = site_lists.incidents_page(connection, among, only_open, rows_on(page))
    ids = [row.id for row in rows]
    found = {each.id: each for each in incidents_where(connection, incidents.c.id.in_(ids))}
    names = site_lists.site_names(connection, {each.site for each in found.values()})
    return Paged([(names[found[n].site], found[n]) for n in ids], total, page)


def list_fleet_doubts(
    connection: Connection, among: Among, page: int
) -> Paged[tuple[Site, list[Step]]]:
    rows, total = site_lists.doubtful_sites_page(connection, among, rows_on(page))
    sites = [load_site(connection, row.site_id) for row in rows]
    return Paged([(s, waiting_steps(connection, s, ALL_SLOTS)) for s in sites], total, page)


def _site(row: Row[Any], name: str, lasting: Sequence[Incident]) -> FleetSite:
    def total(amounts: list[Any]) -> Any:
        known = [amount for amount in amounts if amount is not None]
        return sum(known) if known else None

    # A silence has no known loss, and hides none of a fault beside it.
    losing = [each for each in lasting if each.losing_kwh_per_day is not None]
    money = [each.losing_money_per_day for each in losing]
    ahead_by = None
    if row.settled_through:
        ahead_by = from_minor(row.realised_minor - row.promised_to_date_minor, row.currency)
    return FleetSite(
        row.id,
        name,
        row.currency,
        row.through,
        lasting,
        None if None in money else total(money),
        total([each.losing_kwh_per_day for each in losing]),
        row.realised_minor / row.investment_minor if (row.investment_minor or 0) > 0 else None,
        ahead_by,
    )
