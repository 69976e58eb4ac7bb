"""Comparing a utility's figures with ours, and keeping the cases in step."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from functools import partial
from statistics import median_low

from monitor.jobs.batches import Batches, Outcome, Track
from monitor.jobs.credits.cases import CauseTotal, Theirs, totals_by_cause
from monitor.jobs.credits.compare import Batch, Compared, compare_site
from monitor.jobs.credits.keep_cases import Kept, keep_cases
from monitor.jobs.credits.rebill import Rebiller
from monitor.jobs.intake.meter import meter_pending
from monitor.model.calendar import Period
from monitor.model.errors import InputError, first_few
from monitor.model.site import Site
from monitor.reconciliation.cases import CaseKey
from monitor.reconciliation.coverage import hull
from monitor.reconciliation.figures import (
    Accuracy,
    Comparison,
    Figures,
    Finding,
    Kind,
    Ours,
    Part,
    Status,
    span_text,
)
from monitor.reconciliation.names import Directory
from monitor.reconciliation.peers import explain_by_peers
from monitor.sources.files.days import DateOrder
from monitor.sources.utility_figures import MAX_FIGURES_BYTES, StatedRow, read_figures
from monitor.store.cases import CaseFilter, account_numbers, find_cases
from monitor.store.database import Store
from monitor.store.sites import all_sites, load_site, site_documents
from monitor.store.utility_figures import current_figures
from monitor.tariffs.account import shared_days

MAX_ROWS_PER_SITE = 2_000
BY_HAND = "a bill entered by hand"
_LONGEST_NAME = 200
_MOST_NAMED = 20
_SITES_PER_BATCH = 200


@dataclass(frozen=True)
class RowView:
    # For an unknown account, what the file calls it.
    site: str
    account: str | None
    line: int | None
    period_start: date
    period_end: date
    status: Status
    currency: str | None
    difference: Decimal | None
    causes: tuple[Part, ...]
    theirs: Theirs
    ours: Ours | None
    findings: tuple[Finding, ...]
    notes: tuple[str, ...]
    case: int | None


@dataclass(frozen=True)
class Reconciled:
    rows: list[RowView]
    statuses: dict[Status, int]
    findings: dict[Kind, int]
    # Of the rows that differ and the periods never credited.
    totals: list[CauseTotal]
    cases_opened: int
    cases_resolved: int
    warnings: tuple[str, ...]


def reconcile_file(
    store: Store,
    data: bytes,
    name: str,
    now: datetime,
    accuracy: Accuracy | None = None,
    date_order: DateOrder | None = None,
    sites: Sequence[str] | None = None,
    track: Track = iter,
    cluster: str | None = None,
) -> Reconciled:
    """`sites` are those that the sender may see: any other counts as an unknown account."""
    if len(data) > MAX_FIGURES_BYTES:
        raise InputError(f"{name} is over the limit of {MAX_FIGURES_BYTES:,} bytes. Split it.")
    name = name.encode(errors="replace").decode()[-_LONGEST_NAME:]
    stated = read_figures(data, name, date_order)
    result = _reconcile(
        store, stated.rows, name, now, accuracy or Accuracy(), sites, track, cluster
    )
    return replace(result, warnings=(*stated.warnings, *result.warnings))


def reconcile_bill(
    store: Store, site_id: str, figures: Figures, now: datetime, accuracy: Accuracy | None = None
) -> Reconciled:
    """One bill says nothing of the others, so none is reported as never credited."""
    with store.reading() as connection:
        load_site(connection, site_id)
    rows = [StatedRow(None, site_id, "", figures)]
    return _reconcile(store, rows, BY_HAND, now, accuracy or Accuracy(), [site_id])


def _reconcile(
    store: Store,
    stated: list[StatedRow],
    source: str,
    now: datetime,
    accuracy: Accuracy,
    allowed: Sequence[str] | None,
    track: Track = iter,
    cluster: str | None = None,
) -> Reconciled:
    with store.reading() as connection:
        accounts = account_numbers(connection)
    if allowed is not None:
        accounts = {site_id: accounts[site_id] for site_id in allowed if site_id in accounts}
    directory = Directory(accounts)
    ids = [directory.find(row.site, row.account, f"{source}, line {row.line}") for row in stated]
    by_site: dict[str, list[Figures]] = defaultdict(list)
    for site_id, row in zip(ids, stated, strict=True):
        if site_id:
            by_site[site_id].append(row.figures)
            if len(by_site[site_id]) > MAX_ROWS_PER_SITE:
                raise InputError(
                    f"{source} has over {MAX_ROWS_PER_SITE:,} rows for '{site_id}'. Give one row "
                    "for each bill, and load intervals with `sunledger import`."
                )
    few = None if len(by_site) > 1 else list(by_site)
    unmetered = meter_pending(store, now, few, cluster=cluster)
    expected = None if stated[0].line is None else _usual_days(by_site)
    work = partial(_compare_batch, Batch(source, accuracy, len(by_site), expected))
    done = Batches(store, "reconcile", now, _SITES_PER_BATCH, cluster, track).run(work, by_site)
    # In the file's order, so that cases are numbered alike however the batches finished.
    compared = {site_id: done.results[site_id] for site_id in by_site if site_id in done.results}
    _explain_by_peers(compared)
    unknown = [row for site_id, row in zip(ids, stated, strict=True) if not site_id]
    known = [row for site_id, row in zip(ids, stated, strict=True) if site_id in compared]
    outcome = keep_cases(store, compared, unknown, known, source, now)

    rows = _views(stated, ids, compared, done.errors, accounts, outcome)
    gaps = [(site.currency, gap.row.causes) for site in compared.values() for gap in site.gaps]
    differing = [(row.currency or "", row.causes) for row in rows if row.status is Status.DIFFERS]
    warnings = [
        f"The latest readings of '{site_id}' are left out: {error}"
        for site_id, error in unmetered.items()
        if site_id in by_site
    ]
    warnings[:0] = [f"'{s}' could not be checked: {error}" for s, error in done.errors.items()]
    if expected:
        warnings += _left_out(store, accounts, by_site, expected)
    return Reconciled(
        rows,
        {status: sum(row.status is status for row in rows) for status in Status},
        dict(Counter(finding.kind for row in rows for finding in row.findings)),
        totals_by_cause([*differing, *gaps]),
        outcome.opened,
        outcome.resolved,
        tuple(warnings),
    )


def _left_out(
    store: Store, accounts: dict[str, str | None], listed: Collection[str], days: Period
) -> Iterator[str]:
    """They may be another utility's customers, so they get a warning and no case."""
    if len(listed) < 2 or not (absent := accounts.keys() - set(listed)):
        return
    with store.reading() as connection:
        stored = current_figures(connection, absent)
        absent = {s for s in absent if not any(shared_days(r.period, days) for r in stored[s])}
        sites = all_sites(connection) if absent else []
    tariffs = {site.tariff for site in sites if site.id in listed}
    if ids := sorted(
        site.id
        for site in sites
        if site.id in absent and site.tariff in tariffs and site.commissioned <= days.end
    ):
        yield (
            f"No file has a row for {span_text(days)} for these sites on the same tariffs: "
            f"{first_few(ids, _MOST_NAMED)}. Were they ever credited?"
        )


def _usual_days(by_site: dict[str, list[Figures]]) -> Period | None:
    """What the file covers for most of its accounts, and so should for all."""
    if not (spans := [hull(row.period for row in rows) for rows in by_site.values()]):
        return None
    start = sorted(span.start for span in spans)[len(spans) // 2]
    return Period(start, max(median_low(span.end for span in spans), start))


def _compare_batch(
    batch: Batch, store: Store, by_site: Mapping[str, list[Figures]]
) -> Outcome[Compared]:
    outcome: Outcome[Compared] = Outcome()
    with store.reading() as connection:
        stored, rebiller = current_figures(connection, by_site), Rebiller(connection, by_site)
        gaps: dict[str, list[Period]] = defaultdict(list)
        for case in find_cases(connection, CaseFilter(list(by_site), kind=Kind.NEVER_CREDITED)):
            if not case.mended:
                gaps[case.subject].append(case.facts.period)
        documents = site_documents(connection, by_site)
        for site_id, rows in by_site.items():
            with outcome.contained(site_id):
                site = Site.model_validate_json(documents[site_id])
                outcome.results[site_id] = compare_site(
                    rebiller, site, rows, stored[site_id], gaps[site_id], batch
                )
    return outcome


def _explain_by_peers(compared: Mapping[str, Compared]) -> None:
    places = [(site, n) for site in compared.values() for n in range(len(site.rows))]
    explained = explain_by_peers([(site.id, site.rows[n].facts.row) for site, n in places])
    for (each, n), row in zip(places, explained, strict=True):
        if row is not each.rows[n].facts.row:
            each.rows[n] = each.rows[n]._replace(facts=replace(each.rows[n].facts, row=row))


def _views(
    stated: list[StatedRow],
    ids: list[str | None],
    compared: dict[str, Compared],
    errors: Mapping[str, str],
    accounts: dict[str, str | None],
    outcome: Kept,
) -> list[RowView]:
    in_order = {site_id: iter(site.from_file()) for site_id, site in compared.items()}
    strangers, views = iter(outcome.unknown), []
    for row, site_id in zip(stated, ids, strict=True):
        if site_id is None:
            case = next(strangers)
            found = replace(case.facts.row, findings=tuple(filter(None, [case.facts.finding])))
            views.append(_view(case.subject, row.account or None, row, None, found, case.number))
            continue
        if site_id in errors:
            note = f"It could not be checked: {errors[site_id]}"
            found = Comparison(row.figures, Status.NO_DATA, notes=(note,))
            views.append(_view(site_id, accounts[site_id], row, None, found, None))
            continue
        copy, found = next(in_order[site_id])
        key = CaseKey(Kind.DIFFERENCE, found.theirs.period.start, copy)
        number = outcome.numbers.get((site_id, key))
        views.append(
            _view(site_id, accounts[site_id], row, compared[site_id].currency, found, number)
        )
    return views


def _view(
    site: str,
    account: str | None,
    row: StatedRow,
    currency: str | None,
    found: Comparison,
    case: int | None,
) -> RowView:
    return RowView(
        site,
        account,
        row.line,
        found.theirs.period.start,
        found.theirs.period.end,
        found.status,
        currency,
        found.difference,
        found.causes,
        Theirs.of(found.theirs),
        found.ours,
        found.findings,
        found.notes,
        case,
    )
