"""Working through cases: listing, summing and deciding them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

from monitor.jobs.billing.ledger import MAX_NOTE_LENGTH
from monitor.jobs.credits.accepted import follow_accepted
from monitor.model.calendar import Period
from monitor.model.errors import InputError
from monitor.model.money import round_money
from monitor.reconciliation.cases import Case, Event, State
from monitor.reconciliation.figures import Cause, Figures, Finding, Kind, Ours, Part
from monitor.store.cases import CaseFilter, account_numbers, find_cases, load_case, save_cases
from monitor.store.database import Store
from monitor.store.sites import find_site, load_site

UNSETTLED = (State.OPEN, State.DISPUTED)
EXCEPTION_COLUMNS = (
    *("case", "state", "kind", "site", "account", "period_start", "period_end", "currency"),
    *("their_export_kwh", "our_export_kwh", "their_credit", "our_credit", "difference"),
    *("main_cause", *Cause, "posted", "evidence", "last_note"),
)


@dataclass(frozen=True)
class Theirs:
    export_kwh: float | None
    export_credit: Decimal
    import_kwh: float | None
    total: Decimal | None
    closing_bank_kwh: float | None

    @classmethod
    def of(cls, row: Figures) -> "Theirs":
        return cls(
            row.export_kwh, row.export_credit, row.import_kwh, row.total, row.closing_bank_kwh
        )


@dataclass(frozen=True)
class CaseView:
    """Nothing here tells of a household's investment or generation."""

    case: int
    state: State
    kind: Kind
    # None for an unknown account.
    site: str | None
    account: str | None
    period_start: date
    period_end: date
    currency: str | None
    difference: Decimal | None
    causes: tuple[Part, ...]
    evidence: str
    theirs: Theirs
    ours: Ours | None
    findings: tuple[Finding, ...]
    notes: tuple[str, ...]
    # What the ledger holds for it.
    posted: Decimal
    source: str
    history: tuple[Event, ...]


@dataclass(frozen=True)
class CauseTotal:
    currency: str
    cause: Cause
    count: int
    owed_to_households: Decimal
    owed_to_utility: Decimal


@dataclass(frozen=True)
class CurrencyTotal:
    """Each case counts once, by its whole difference, even where its causes pull both ways."""

    currency: str
    count: int
    owed_to_households: Decimal
    owed_to_utility: Decimal


@dataclass(frozen=True)
class Summary:
    causes: list[CauseTotal]
    totals: list[CurrencyTotal]
    kinds: dict[Kind, int]


def case_filter(
    sites: Sequence[str] | None, state: str | None, cause: str | None, month: date | None = None
) -> CaseFilter:
    """`state` may be "all", and with none the unsettled cases are meant."""
    days = Period.month_of(month) if month else None
    return CaseFilter(
        sites,
        None if state == "all" else [State(state)] if state else UNSETTLED,
        cause=Cause(cause) if cause else None,
        first_day=days.start if days else None,
        last_day=days.end if days else None,
    )


def list_cases(store: Store, wanted: CaseFilter) -> list[CaseView]:
    with store.reading() as connection:
        accounts = account_numbers(connection)
        for site_id in set(wanted.sites or ()) - set(accounts):
            load_site(connection, site_id)
        return [view_of(c, accounts.get(c.subject)) for c in find_cases(connection, wanted)]


def show_case(store: Store, number: int) -> CaseView:
    with store.reading() as connection:
        case = load_case(connection, number)
        site = find_site(connection, case.subject)
    return view_of(case, site.account if site else None)


def decide_cases(
    store: Store,
    numbers: Sequence[int],
    state: State | None,
    note: str,
    now: datetime,
    by: str | None = None,
) -> list[CaseView]:
    """All of them or none. With no state, the note alone is added."""
    if len(note) > MAX_NOTE_LENGTH:
        raise InputError(f"The note is over {MAX_NOTE_LENGTH} characters. Shorten it.")
    if state is None and not note.strip():
        raise InputError("The note is empty. Say what there is to remember.")
    note = note.encode(errors="replace").decode()
    with store.writing() as connection:
        changed = []
        for case in (load_case(connection, number) for number in dict.fromkeys(numbers)):
            if case.mended and state not in (None, State.RESOLVED):
                raise InputError(
                    f"Case {case.number} has been mended, so there is nothing left to decide. "
                    "It reopens by itself if a file shows it again."
                )
            if note or state is not case.state:
                changed.append(case.moved(state or case.state, note, now, by))
        save_cases(connection, changed)
        for site_id in {case.site for case in changed if case.site}:
            follow_accepted(connection, site_id, now)
    return [show_case(store, number) for number in dict.fromkeys(numbers)]


def summarise(views: Sequence[CaseView]) -> Summary:
    differences: dict[str, list[Decimal]] = defaultdict(list)
    for view in views:
        if view.currency and view.difference is not None:
            differences[view.currency].append(view.difference)
    return Summary(
        totals_by_cause((view.currency, view.causes) for view in views if view.currency),
        [CurrencyTotal(c, len(own), *_each_way(own, c)) for c, own in sorted(differences.items())],
        {kind: sum(view.kind is kind for view in views) for kind in Kind},
    )


def totals_by_cause(rows: Iterable[tuple[str, Sequence[Part]]]) -> list[CauseTotal]:
    """Takes each row's currency and causes."""
    amounts: dict[tuple[str, Cause], list[Decimal]] = defaultdict(list)
    for currency, parts in rows:
        for part in parts:
            amounts[currency, part.cause].append(part.amount)
    return [
        CauseTotal(currency, cause, len(own), *_each_way(own, currency))
        for (currency, cause), own in sorted(amounts.items())
    ]


def exception_rows(views: Iterable[CaseView]) -> list[list[object]]:
    """Under EXCEPTION_COLUMNS."""
    rows: list[list[object]] = []
    for view in views:
        ours, parts = view.ours, view.causes
        rows.append(
            [
                *(view.case, view.state, view.kind, view.site, view.account),
                *(view.period_start, view.period_end, view.currency),
                *(view.theirs.export_kwh, ours and ours.export_kwh),
                *(view.theirs.export_credit, ours and ours.export_credit, view.difference),
                parts[0].cause if parts else None,
                *(
                    sum(own) if (own := [p.amount for p in parts if p.cause is c]) else None
                    for c in Cause
                ),
                *(view.posted, view.evidence),
                next(event.note for event in reversed(view.history) if event.note),
            ]
        )
    return rows


def view_of(case: Case, account: str | None) -> CaseView:
    facts, row = case.facts, case.facts.row
    return CaseView(
        case=case.number,
        state=case.state,
        kind=case.key.kind,
        site=case.site,
        account=account if case.site else case.subject,
        period_start=facts.period.start,
        period_end=facts.period.end,
        currency=case.currency,
        difference=facts.difference,
        causes=facts.causes,
        evidence=facts.evidence,
        theirs=Theirs.of(row.theirs),
        ours=row.ours,
        findings=(facts.finding,) if facts.finding else row.findings,
        notes=row.notes,
        posted=round_money(case.posted, case.currency) if case.currency else case.posted,
        source=facts.source,
        history=case.history,
    )


def _each_way(amounts: Sequence[Decimal], currency: str) -> tuple[Decimal, Decimal]:
    under = sum((-amount for amount in amounts if amount < 0), Decimal(0))
    over = sum((amount for amount in amounts if amount > 0), Decimal(0))
    return round_money(under, currency), round_money(over, currency)
