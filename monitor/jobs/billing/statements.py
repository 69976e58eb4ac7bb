"""A site's statements, as they are shown."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

from monitor.finance.statement import Statement, Status
from monitor.store.database import Store
from monitor.store.sites import load_site, site_currency
from monitor.store.statements import all_revisions, latest_statements
from monitor.tariffs import Bill, Line

CSV_COLUMNS = (
    *("period", "period_start", "period_end", "status", "revision", "currency"),
    *("bill_with_solar", "bill_without_solar", "savings", "export_credit", "estimated_share"),
)
LINE_CSV_COLUMNS = ("period", "revision", "bill", "name", "quantity", "unit", "price", "amount")

Banks = tuple[Mapping[str, object], ...]


@dataclass(frozen=True)
class StatementView:
    """Amounts are None when the period could not be billed; `missing` then says why."""

    period: str
    period_start: date
    period_end: date
    status: Status
    revision: int
    reason: str | None
    issued: datetime
    currency: str
    bill_with_solar: Decimal | None
    bill_without_solar: Decimal | None
    savings: Decimal | None
    export_credit: Decimal | None
    lines: tuple[Line, ...]
    lines_without_solar: tuple[Line, ...]
    banks: Banks
    banks_without_solar: Banks
    energy: Mapping[str, float]
    estimated_share: float | None
    estimate_accepted: bool
    modelled: tuple[str, ...]
    missing: tuple[str, ...]
    notes: tuple[str, ...]
    tariff: str
    tariff_versions: tuple[str, ...]
    tariff_digest: str | None


def list_statements(store: Store, site_id: str, history: bool = False) -> list[StatementView]:
    """The latest revision of each period, oldest first; with `history`, every revision."""
    with store.reading() as connection:
        load_site(connection, site_id)
        currency = site_currency(connection, site_id)
        found = (all_revisions if history else latest_statements)(connection, site_id)
    return [_view(each, currency) for each in found if history or each.status is not Status.VOID]


def line_rows(views: Sequence[StatementView]) -> Iterator[tuple[object, ...]]:
    for view in views:
        for bill, lines in (
            ("with_solar", view.lines),
            ("without_solar", view.lines_without_solar),
        ):
            for line in lines:
                figures = (line.name, line.quantity, line.unit, line.price, line.amount)
                yield view.period, view.revision, bill, *figures


def _view(statement: Statement, currency: str) -> StatementView:
    bills = statement.bills
    solar, plain = (bills.with_solar, bills.without_solar) if bills else (None, None)
    return StatementView(
        period=statement.period.label,
        period_start=statement.period.start,
        period_end=statement.period.end,
        status=statement.status,
        revision=statement.revision,
        reason=statement.reason,
        issued=statement.issued,
        currency=currency,
        bill_with_solar=solar.total if solar else None,
        bill_without_solar=plain.total if plain else None,
        savings=bills.savings if bills else None,
        export_credit=solar.export_credit if solar else None,
        lines=solar.lines if solar else (),
        lines_without_solar=plain.lines if plain else (),
        banks=_banks(solar),
        banks_without_solar=_banks(plain),
        energy={f"{name}_kwh": kwh for name, kwh in sorted(statement.energy_kwh.items())},
        estimated_share=statement.estimated_share,
        estimate_accepted=statement.estimate_accepted,
        modelled=statement.modelled,
        missing=statement.missing,
        notes=statement.notes,
        tariff=statement.tariff,
        tariff_versions=bills.versions if bills else (),
        tariff_digest=statement.inputs.tariff_digest if statement.inputs else None,
    )


def _banks(bill: Bill | None) -> Banks:
    return tuple(bank.shown() for bank in bill.banks) if bill else ()
