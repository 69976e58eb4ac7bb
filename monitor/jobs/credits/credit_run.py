"""What each account has earned in a period, for a billing system."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cache, partial

from monitor.finance.statement import Statement, Status
from monitor.jobs.batches import Track
from monitor.jobs.billing.spans import spans_under
from monitor.metering.complete import LOOK_AHEAD_SLOTS
from monitor.model.calendar import Period
from monitor.model.energy import Channel
from monitor.model.money import round_money
from monitor.model.site import Site
from monitor.reconciliation.billing import credit_price
from monitor.store.database import Store
from monitor.store.ledger import opening_balances
from monitor.store.sites import all_sites, load_site
from monitor.store.stale import StaleMark, read_marks
from monitor.store.statements import latest_statements
from monitor.store.tariffs import load_snapshot, load_tariff
from monitor.tariffs import Tariff

RUN_COLUMNS = (
    *("record", "account", "site", "period_start", "period_end", "export_kwh", "price"),
    *("amount", "currency", "revision", "netted", "count"),
)


@dataclass(frozen=True)
class Credit:
    # The site's id, if it has no account number.
    account: str
    site: str
    period_start: date
    period_end: date
    export_kwh: float
    # The amount per kWh exported: an average, where the tariff has several prices or a cap.
    price: Decimal | None
    amount: Decimal
    currency: str
    revision: int
    # The tariff sets the credit against the bill or a bank, so it is not to be paid out as well.
    netted: bool


@dataclass(frozen=True)
class Held:
    account: str
    site: str
    reason: str


@dataclass(frozen=True)
class ControlTotal:
    currency: str
    count: int
    export_kwh: float
    amount: Decimal


@dataclass(frozen=True)
class CreditRun:
    period: str
    credits: list[Credit]
    totals: list[ControlTotal]
    held: list[Held]


def credit_run(
    store: Store, month: date, sites: Sequence[str] | None = None, track: Track = iter
) -> CreditRun:
    """From the final statements that start in a month. Any other site is held back."""
    days, credits, held = Period.month_of(month), [], []
    with store.reading() as connection:
        named = (
            all_sites(connection) if sites is None else map(partial(load_site, connection), sites)
        )
        chosen = {site.id: site for site in named}
        openings, marks = opening_balances(connection, chosen), read_marks(connection, chosen)
        frozen = cache(partial(load_snapshot, connection))
        current = cache(partial(load_tariff, connection))
        for site in map(chosen.__getitem__, track(list(chosen))):
            stored = latest_statements(connection, site.id, days.start)
            latest = {each.period: each for each in stored if each.status is not Status.VOID}
            for span in spans_under(current, site, openings.get(site.id), days.end):
                if span.period.start < days.start:
                    continue
                found = _credit(site, latest.get(span.period), marks[site.id], frozen)
                if isinstance(found, str):
                    held.append(Held(site.account or site.id, site.id, found))
                else:
                    credits.append(found)
    by_currency: dict[str, list[Credit]] = defaultdict(list)
    for credit in credits:
        by_currency[credit.currency].append(credit)
    totals = [
        ControlTotal(
            currency,
            len(own),
            round(sum(credit.export_kwh for credit in own), 3),
            round_money(sum((credit.amount for credit in own), Decimal(0)), currency),
        )
        for currency, own in sorted(by_currency.items())
    ]
    return CreditRun(days.label, credits, totals, held)


def run_rows(run: CreditRun) -> list[list[object]]:
    """Under RUN_COLUMNS: the credits, then a control total for each currency."""
    records = [*(("credit", each) for each in run.credits), *(("total", t) for t in run.totals)]
    return [
        [kind, *(getattr(each, name, None) for name in RUN_COLUMNS[1:])] for kind, each in records
    ]


def _credit(
    site: Site, statement: Statement | None, mark: StaleMark, tariff_of: Callable[[str], Tariff]
) -> Credit | str:
    """Or else the reason to hold it back."""
    if statement is None:
        return "The period is not settled. Once it has ended, run `sunledger settle`."
    if not (statement.final and statement.bills and statement.inputs):
        return "Its statement is provisional, for lack of readings or prices."
    period = statement.period
    if period.slots(site.zone).stop > mark.from_slot - LOOK_AHEAD_SLOTS:
        return "Its readings or tariff have changed since it was settled. Run `sunledger settle`."
    if Channel.CONSUMPTION in statement.modelled:
        return "Its export is modelled, not metered."
    tariff = tariff_of(statement.inputs.tariff_digest)
    sold = Channel.GENERATION if tariff.file.metering.sell_all else Channel.EXPORT
    kwh, amount = statement.energy_kwh[sold], statement.bills.with_solar.export_credit
    netted = any(line.quantity == "net_import_kwh" for line in tariff.file.all_lines)
    return Credit(
        site.account or site.id,
        site.id,
        period.start,
        period.end,
        round(kwh, 3),
        credit_price(amount, kwh, tariff.currency) if kwh else None,
        amount,
        tariff.currency,
        statement.revision,
        netted or bool(tariff.file.banks),
    )
