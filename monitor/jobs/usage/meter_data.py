"""What a utility may know of a site: the flows at its meter, and what the exports earned."""

from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

from monitor.finance.statement import Status
from monitor.jobs.billing.statements import list_statements
from monitor.jobs.usage.energy import report_energy
from monitor.model.energy import Channel
from monitor.store.database import Store
from monitor.store.sites import load_site, site_currency


@dataclass(frozen=True)
class MeterMonth:
    period: str
    import_kwh: float | None
    export_kwh: float | None
    # Of the month's time, in the reported channel that has least.
    known_share: float


@dataclass(frozen=True)
class PeriodCredit:
    period: str
    period_start: date
    period_end: date
    status: Status
    revision: int
    export_credit: Decimal | None


@dataclass(frozen=True)
class MeterData:
    site: str
    account: str | None
    currency: str
    months: tuple[MeterMonth, ...]
    credits: tuple[PeriodCredit, ...]


def meter_data(store: Store, site_id: str, now: datetime) -> MeterData:
    """Fields are copied one by one, so nothing that a report gains later reaches a utility."""
    with store.reading() as connection:
        site, currency = load_site(connection, site_id), site_currency(connection, site_id)
    months = tuple(
        MeterMonth(month.period, month.import_kwh, month.export_kwh, month.known_share)
        for month in report_energy(store, site_id, now).periods
    )
    credits = tuple(
        PeriodCredit(
            view.period,
            view.period_start,
            view.period_end,
            view.status,
            view.revision,
            # With no meter, the credit is worked out from generation, and would give it away.
            None if Channel.CONSUMPTION in view.modelled else view.export_credit,
        )
        for view in list_statements(store, site_id)
    )
    return MeterData(site.id, site.account, currency, months, credits)
