"""Storing a file's figures, opening the cases that it shows and closing those that it mends."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from sqlalchemy import Connection

from monitor.jobs.credits.accepted import follow_accepted
from monitor.jobs.credits.compare import Compared, superseded
from monitor.model.calendar import Period, epoch_ms
from monitor.reconciliation.cases import Case, CaseKey, Facts, State, found_again, not_found, opened
from monitor.reconciliation.figures import Comparison, Figures, Finding, Kind, Status
from monitor.sources.utility_figures import StatedRow
from monitor.store.cases import CaseFilter, find_cases, save_cases
from monitor.store.database import Store
from monitor.store.utility_figures import current_figures, replace_figures
from monitor.tariffs.account import shared_days

Name = tuple[str, CaseKey]


@dataclass(frozen=True)
class Kept:
    # Of the cases that stand.
    numbers: dict[Name, int]
    # One for each row of an unknown account, in the file's order.
    unknown: list[Case]
    opened: int
    resolved: int


def keep_cases(
    store: Store,
    compared: Mapping[str, Compared],
    unknown: Sequence[StatedRow],
    known: Sequence[StatedRow],
    source: str,
    now: datetime,
) -> Kept:
    strangers = dict(_unknown_accounts(unknown, source))
    found = {name: facts for site in compared.values() for name, facts in _found(site)} | strangers
    with store.writing() as connection:
        _keep_figures(connection, compared, source, now)
        stored = find_cases(connection, CaseFilter(list(compared)))
        stored += find_cases(connection, CaseFilter(kind=Kind.UNKNOWN_ACCOUNT))
        before = {(case.subject, case.key): case for case in stored}
        found |= _still_accepted(stored, compared)
        after = {
            name: found_again(before[name], facts, now)
            if name in before
            else opened(
                *name, facts, None if name in strangers else compared[name[0]].currency, now
            )
            for name, facts in found.items()
        }
        placed = _Placed(known, unknown)
        for name, case in before.items():
            if name not in found and (
                _decided(case, compared[case.site]) if case.site else placed.has(case)
            ):
                after[name] = not_found(case, source, now)
        saved = save_cases(connection, [c for name, c in after.items() if c != before.get(name)])
        after |= {(case.subject, case.key): case for case in saved}
        for site_id in {c.site for c in stored if c.site and c.state is State.ACCEPTED}:
            follow_accepted(connection, site_id, now)
    moves = Counter(
        case.state
        for name, case in after.items()
        if name not in before or before[name].state != case.state
    )
    return Kept(
        {name: after[name].number for name in found},
        [after[name] for name in strangers],
        moves[State.OPEN],
        moves[State.RESOLVED],
    )


def _found(site: Compared) -> Iterator[tuple[Name, Facts]]:
    for copy, facts in site.rows:
        start, bare = facts.period.start, replace(facts.row, findings=())
        if facts.row.status is Status.DIFFERS:
            yield (site.id, CaseKey(Kind.DIFFERENCE, start, copy)), facts
        for finding in facts.row.findings:
            yield (
                (site.id, CaseKey(finding.kind, start, copy)),
                replace(facts, row=bare, finding=finding),
            )
    for gap in site.gaps:
        yield (site.id, CaseKey(Kind.NEVER_CREDITED, gap.period.start, 0)), gap


def _still_accepted(cases: Sequence[Case], compared: Mapping[str, Compared]) -> dict[Name, Facts]:
    """A revision of ours may bring a row within tolerance, but the money received is the same."""
    return {
        (case.subject, case.key): facts
        for case in cases
        if case.state is State.ACCEPTED and case.key.kind is Kind.DIFFERENCE and not case.mended
        for copy, facts in compared[case.subject].rows
        if copy == case.key.copy and facts.row.theirs == case.facts.row.theirs and facts.row.ours
    }


def _decided(case: Case, site: Compared) -> bool:
    """Whether not finding a case means that it is mended, rather than out of sight."""
    if case.key.kind is Kind.NEVER_CREDITED:
        rows = (facts.period for _, facts in site.rows)
        covered = any(shared_days(period, case.facts.period) for period in rows)
        return covered or case.facts.period in site.known_gaps
    blind = any(
        facts.row.status is Status.NO_DATA and (facts.period.start, copy) == case.key[1:]
        for copy, facts in site.rows
    )
    return bool(shared_days(case.facts.period, site.scope)) and not blind


def _unknown_accounts(rows: Sequence[StatedRow], source: str) -> Iterator[tuple[Name, Facts]]:
    copies = Counter[object]()
    for row in rows:
        subject, period = row.account or row.site, row.figures.period
        evidence = (
            f"No site has the id or account '{subject}', which is credited "
            f"{row.figures.export_credit}. Give its site that `account`, and reconcile again."
        )
        finding = Finding(Kind.UNKNOWN_ACCOUNT, period.start, period.end, evidence)
        key = CaseKey(Kind.UNKNOWN_ACCOUNT, period.start, copies[subject, period.start])
        copies[subject, period.start] += 1
        yield (subject, key), Facts(Comparison(row.figures, Status.NO_DATA), finding, source=source)


class _Placed:
    """Tells that an unknown account's row now has a site: by its name, or under a corrected one."""

    def __init__(self, known: Sequence[StatedRow], unknown: Sequence[StatedRow]) -> None:
        self._names = {(row.account or row.site, row.figures.period) for row in known}
        self._figures = {row.figures for row in known if row.figures.export_credit}
        self._still_unknown = {(row.account or row.site, row.figures.period) for row in unknown}

    def has(self, case: Case) -> bool:
        name = (case.subject, case.facts.period)
        # A repeat of an unknown account's row may have been dropped.
        return (
            name in self._names
            or name in self._still_unknown
            or case.facts.row.theirs in self._figures
        )


def _keep_figures(
    connection: Connection, compared: Mapping[str, Compared], source: str, now: datetime
) -> None:
    stored, old_ids, new = current_figures(connection, compared), [], []
    for site in compared.values():
        stated: dict[Period, list[Figures]] = defaultdict(list)
        kept: dict[Period, list[Figures]] = defaultdict(list)
        for row in site.stated:
            stated[row.period].append(row)
        for old in (gone := superseded(stored[site.id], site.stated)):
            kept[old.period].append(old.figures)
        old_ids += [old.id for old in gone if kept[old.period] != stated[old.period]]
        new += [(site.id, row) for row in site.stated if kept[row.period] != stated[row.period]]
    replace_figures(connection, old_ids, new, source, epoch_ms(now))
