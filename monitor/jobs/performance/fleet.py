"""Every site, ranked by what it is losing."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

from sqlalchemy import Connection

from monitor.jobs.batches import Track
from monitor.jobs.performance.assess import assess_due
from monitor.jobs.performance.health import parse_performance
from monitor.model.incident import Incident, IncidentKind
from monitor.model.money import round_money
from monitor.model.site import Site
from monitor.solar.performance import Performance
from monitor.store.assessments import read_assessments
from monitor.store.database import Store
from monitor.store.incidents import read_incidents
from monitor.store.sites import all_sites, site_currency


@dataclass(frozen=True, slots=True)
class FleetRow:
    site: str
    name: str | None
    currency: str
    # The last day judged; None if the site has no data or has not been assessed.
    through: date | None
    open_kinds: tuple[IncidentKind, ...]
    # When the oldest open incident began.
    since: date | None
    # There are open incidents, and every one has been acknowledged.
    acknowledged: bool
    losing_kwh_per_day: float | None
    losing_money_per_day: Decimal | None
    # In all incidents, past ones too.
    lost_kwh: float | None
    lost_money: Decimal | None
    performance_index: float | None
    availability: float | None
    # Some of the money rests on the consumption that the promise assumed.
    use_assumed: bool = False


def rank_fleet(
    store: Store, now: datetime, cluster: str | None = None, track: Track = iter
) -> tuple[list[FleetRow], dict[str, str]]:
    """After assessing whatever is due. Also returns the error of each site that failed."""
    failures = assess_due(store, now, cluster=cluster, track=track).failures
    with store.reading() as connection:
        return stored_fleet(connection), failures


def stored_fleet(connection: Connection, among: Collection[str] | None = None) -> list[FleetRow]:
    """By money being lost now, then by money lost before. Currencies are never compared:
    a fleet with several is ranked by energy."""
    incidents = defaultdict(list)
    for incident in read_incidents(connection):
        incidents[incident.site].append(incident)
    figures = {k: parse_performance(v.document) for k, v in read_assessments(connection).items()}
    rows = [
        _row(site, site_currency(connection, site.id), figures.get(site.id), incidents[site.id])
        for site in all_sites(connection)
        if among is None or site.id in among
    ]
    by_money = len({row.currency for row in rows}) == 1
    priced = [(float(row.lost_money), row.lost_kwh or 0) for row in rows if row.lost_money]
    usual_price = sum(money for money, _ in priced) / max(sum(kwh for _, kwh in priced), 1e-9)

    def weight(money: Decimal | None, kwh: float | None) -> float:
        if by_money and money is not None:
            return float(money)
        return (kwh or 0) * (usual_price if by_money and priced else 1)

    return sorted(
        rows,
        key=lambda row: (
            -weight(row.losing_money_per_day, row.losing_kwh_per_day),
            not row.open_kinds,
            -weight(row.lost_money, row.lost_kwh),
        ),
    )


def _row(
    site: Site, currency: str, figures: Performance | None, incidents: Sequence[Incident]
) -> FleetRow:
    lasting = [each for each in incidents if each.end is None]
    through = figures.through if figures else None

    def sums(
        amounts: Iterable[tuple[float | None, Decimal | None]],
    ) -> tuple[float | None, Decimal | None]:
        """What is known. Money is unknown if any known energy could not be priced."""
        listed = list(amounts)
        known = [(kwh, money) for kwh, money in listed if kwh is not None]
        if through is None or (listed and not known):
            return None, None
        prices = [money for _, money in known if money is not None]
        total = round_money(sum(prices, Decimal(0)), currency)
        return round(sum((kwh for kwh, _ in known), 0.0), 2), (
            total if len(prices) == len(known) else None
        )

    return FleetRow(
        site.id,
        site.name,
        currency,
        through,
        tuple(dict.fromkeys(each.kind for each in lasting)),
        min((each.start for each in lasting), default=None),
        bool(lasting) and all(each.acknowledged for each in lasting),
        *sums((each.losing_kwh_per_day, each.losing_money_per_day) for each in lasting),
        *sums((each.lost_kwh, each.lost_money) for each in incidents),
        figures.performance_index if figures else None,
        figures.availability if figures else None,
        any(each.use_assumed for each in incidents),
    )
