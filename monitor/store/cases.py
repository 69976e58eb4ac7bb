"""Queries on cases. A case is never deleted, and its history only grows."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date

from pydantic import TypeAdapter
from sqlalchemy import ColumnElement, Connection, func, select

from monitor.model.errors import InputError
from monitor.model.money import to_minor
from monitor.reconciliation.cases import Case, State
from monitor.reconciliation.figures import Cause, Kind
from monitor.store.dialects import upsert
from monitor.store.tables.cases import cases
from monitor.store.tables.sites import sites

_JSON = TypeAdapter(Case)
_SITES_PER_QUERY = 500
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
    conditions = [
        cases.c.period_start.between(wanted.first_day or date.min, wanted.last_day or date.max)
    ]
    if wanted.states is not None:
        conditions.append(cases.c.state.in_([state.value for state in wanted.states]))
    for column, value in ((cases.c.kind, wanted.kind), (cases.c.cause, wanted.cause)):
        if value:
            conditions.append(column.in_([value.value]))
    if wanted.sites is None:
        return _read(connection, *conditions)
    ids, found = list(wanted.sites), []
    for first in range(0, len(ids), _SITES_PER_QUERY):
        some = cases.c.site_id.in_(ids[first : first + _SITES_PER_QUERY])
        found += _read(connection, some, *conditions)
    return sorted(found, key=lambda case: case.number)


def load_case(connection: Connection, number: int) -> Case:
    if 0 < number <= _LARGEST_NUMBER and (found := _read(connection, cases.c.number == number)):
        return found[0]
    raise InputError(f"There is no case {number}. `sunledger cases list` lists them.")


def cases_in_ledger(connection: Connection, site_id: str) -> list[Case]:
    """Those that the ledger holds something for, or should."""
    involved = (cases.c.state == State.ACCEPTED.value) | (cases.c.posted_minor != 0)
    return _read(connection, cases.c.site_id == site_id, involved)


def save_cases(connection: Connection, changed: Sequence[Case]) -> list[Case]:
    """New cases come back with their numbers."""
    if not changed:
        return []
    last = connection.scalar(select(func.max(cases.c.number))) or 0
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
