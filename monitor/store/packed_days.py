"""A series' day as it is stored: 96 little-endian integers, then 96 quality bytes.

The integers have 32 bits, or 64 on a day that needs them.
"""

import json
from collections.abc import Collection
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from monitor.model.calendar import SLOTS_PER_DAY
from monitor.model.energy import Intervals
from monitor.store.dialects import is_postgresql

_NARROW, _WIDE = (
    np.dtype([("milliwh", width, SLOTS_PER_DAY), ("quality", "u1", SLOTS_PER_DAY)])
    for width in ("<i4", "<i8")
)
# A row for each series, since a row for each day costs the driver more than the database.
_MARK = f"day * 2 + CAST(length(packed) > {_NARROW.itemsize} AS integer)"
_SQLITE = f"""
    SELECT series_id, group_concat({_MARK}), CAST(group_concat(packed, '') AS blob)
    FROM interval_days
    WHERE series_id IN (SELECT value FROM json_each(?)) AND day BETWEEN ? AND ?
    GROUP BY series_id
"""
_POSTGRESQL = f"""
    SELECT id, marks, joined FROM unnest(%s::integer[]) AS id, LATERAL (
        SELECT string_agg(({_MARK})::text, ',') AS marks, string_agg(packed, '') AS joined
        FROM interval_days WHERE series_id = id AND day BETWEEN %s::integer AND %s::integer
    ) AS own WHERE marks IS NOT NULL
"""


class PackedDays(NamedTuple):
    """Some of one series' days, in any order."""

    # For each, with commas between: twice its number, plus 1 if it is wide.
    marks: str
    joined: bytes


def pack_day(milliwh: NDArray[np.int64], quality: NDArray[np.uint8]) -> bytes:
    width = "<i4" if np.abs(milliwh).max() < 2**31 else "<i8"
    return milliwh.astype(width).tobytes() + quality.tobytes()


def read_packed_days(
    connection: Connection, series_ids: Collection[int], days: range
) -> dict[int, PackedDays]:
    """For each series that has any of these days."""
    ids, ends = sorted(series_ids), (days.start, days.stop - 1)
    rows: Any
    if is_postgresql(connection):
        rows = _fetch_binary(connection, _POSTGRESQL, (ids, *ends))
    else:
        rows = connection.exec_driver_sql(_SQLITE, (json.dumps(ids), *ends)).all()
    return {series_id: PackedDays(marks, joined) for series_id, marks, joined in rows}


def unpack_days(packed: PackedDays, days: range) -> Intervals:
    """Those of `days` that it lacks are missing."""
    first_slot = days.start * SLOTS_PER_DAY
    if packed.marks == _marks_of_all(days):
        records = np.frombuffer(packed.joined, _NARROW).reshape(len(days))
        milliwh, quality = records["milliwh"].astype(np.int64), records["quality"].copy()
        return Intervals(first_slot, milliwh.ravel(), quality.ravel())
    milliwh = np.zeros((len(days), SLOTS_PER_DAY), np.int64)
    quality = np.zeros((len(days), SLOTS_PER_DAY), np.uint8)
    marks, offset = np.array(packed.marks.split(","), np.int64), 0
    for run in np.split(marks, np.flatnonzero(np.diff(marks & 1)) + 1):
        records = np.frombuffer(packed.joined, _WIDE if run[0] & 1 else _NARROW, len(run), offset)
        positions, offset = (run >> 1) - days.start, offset + records.nbytes
        milliwh[positions], quality[positions] = records["milliwh"], records["quality"]
    if offset != len(packed.joined):
        raise ValueError("a stored day of intervals has the wrong length")
    return Intervals(first_slot, milliwh.ravel(), quality.ravel())


@lru_cache(maxsize=64)
def _marks_of_all(days: range) -> str:
    return ",".join(str(2 * day) for day in days)


def _fetch_binary(connection: Connection, query: str, values: tuple[object, ...]) -> Any:
    """SQLAlchemy would fetch bytes as hexadecimal text."""
    import psycopg

    if not connection.in_transaction():
        connection.begin()
    driver: Any = connection.connection.driver_connection
    try:
        return driver.execute(query, values, binary=True).fetchall()
    except psycopg.Error as error:
        raise DBAPIError.instance(query, None, error, psycopg.Error) from error
