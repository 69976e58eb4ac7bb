"""Queries on cases. A case goes only with its site, and its history only grows."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date

from pydantic import TypeAdapter
from sqlalchemy import ColumnElement, Connection, func, select

from monitor.model.errors import InputError
from monitor.model.money import to_minor
from monitor.reconciliation.cases import Case, State
from monitor.reconciliation.figures import Cause, Kind
from monitor.store.counters import read_counter
from monitor.store.dialects import among, upsert
from monitor.store.tables.cases import cases
from monitor.store.tables.sites import sites

# A counter: the last case's number when a site was last erased.
LAST_CASE = "last_case"

_JSON = TypeAdapter(Case)
_IN_LEDGER = (cases.c.state == State.ACCEPTED.value) | (cases.c.posted_minor != 0)
_LARGEST_NUMBER = 2**31 - 1
_CHANGING = ("state", "cause", "currency", "difference_minor", "posted_minor", "document")


@dataclass(frozen=True)
class CaseFilter:
    """None lets everything through. With `sites`, unknown accounts are left out."""

    sites: Collection[str] | None = None
    states: Collection[State] | None = None
    kind: Kind | None = None
    # The main one.
    cause: Cause | None = None
    # The days on which the case's period may start.
    first_day: date | None = None
    last_day: date | None = None


def find_cases(connection: Connection, wanted: CaseFilter) -> list[Case]:
    """By number."""
    conditions: list[ColumnElement[bool]] = [
        cases.c.period_start.between(wanted.first_day or date.min, wanted.last_day or date.max)
    ]
    if wanted.states is not None:
        conditions.append(cases.c.state.in_([state.value for state in wanted.states]))
    for column, value in ((cases.c.kind, wanted.kind), (cases.c.cause, wanted.cause)):
        if value:
            conditions.append(column.in_([value.value]))
    if wanted.sites is not None:
        conditions.append(among(cases.c.site_id, wanted.sites))
    return _read(connection, *conditions)


def load_case(connection: Connection, number: int) -> Case:
    if 0 < number <= _LARGEST_NUMBER and (found := _read(connection, cases.c.number == number)):
        return found[0]
    raise InputError(f"There is no case {number}. `sunledger cases list` lists them.")


def cases_in_ledger(connection: Connection, site_id: str) -> list[Case]:
    """Those that the ledger holds something for, or should."""
    return _read(connection, cases.c.site_id == site_id, _IN_LEDGER)


def sites_with_cases_in_ledger(connection: Connection, site_ids: Collection[str]) -> set[str]:
    query = select(cases.c.site_id).where(among(cases.c.site_id, site_ids), _IN_LEDGER)
    return set(connection.scalars(query))


def save_cases(connection: Connection, changed: Sequence[Case]) -> list[Case]:
    """New cases come back with their numbers."""
    if not changed:
        return []
    last = last_case_number(connection)
    numbered = [
        case if case.number else replace(case, number=(last := last + 1)) for case in changed
    ]
    insert = upsert(connection, cases)
    fresh = {name: insert.excluded[name] for name in _CHANGING}
    connection.execute(
        insert.on_conflict_do_update(index_elements=["number"], set_=fresh),
        list(map(_row, numbered)),
    )
    return numbered


def last_case_number(connection: Connection) -> int:
    """People quote these to their utility, so an erased site's must not come back."""
    highest = connection.scalar(select(func.max(cases.c.number))) or 0
    return max(highest, read_counter(connection, LAST_CASE))


def account_numbers(connection: Connection) -> dict[str, str | None]:
    """Every site's, by its id."""
    return {row.id: row.account for row in connection.execute(select(sites.c.id, sites.c.account))}


def _read(connection: Connection, *conditions: ColumnElement[bool]) -> list[Case]:
    query = select(cases.c.document).where(*conditions).order_by(cases.c.number)
    return [_JSON.validate_json(document) for document in connection.scalars(query)]


def _row(case: Case) -> dict[str, object]:
    difference, causes, currency = case.facts.difference, case.facts.causes, case.currency
    return {
        "number": case.number,
        "subject": case.subject,
        "site_id": case.site,
        "kind": case.key.kind.value,
        "period_start": case.key.start,
        "copy_number": case.key.copy,
        "state": case.state.value,
        "cause": causes[0].cause.value if causes else None,
        "currency": currency,
        "difference_minor": None
        if difference is None or not currency
        else to_minor(difference, currency),
        "posted_minor": to_minor(case.posted, currency) if currency else 0,
        "document": _JSON.dump_json(case).decode(),
    }
