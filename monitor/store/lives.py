"""From when to when a series has known intervals."""

from collections.abc import Collection
from typing import Any

import numpy as np
from sqlalchemy import ColumnElement, Connection, Select, bindparam, select

from monitor.model.calendar import SLOTS_PER_DAY
from monitor.store.dialects import among
from monitor.store.tables.intervals import interval_days, series

_OTHER = interval_days.alias()


def _day_from_an_end(order: ColumnElement[Any]) -> Select[int, int, bytes]:
    days = select(_OTHER.c.day).where(_OTHER.c.series_id == series.c.id).order_by(order)
    day = days.limit(1).offset(bindparam("skipped")).correlate(series).scalar_subquery()
    there = (interval_days.c.series_id == series.c.id) & (interval_days.c.day == day)
    query = select(series.c.id, interval_days.c.day, interval_days.c.packed)
    return query.join_from(series, interval_days, there).where(among(series.c.id, "series_ids"))


_FIRST_DAY, _LAST_DAY = _day_from_an_end(_OTHER.c.day.asc()), _day_from_an_end(_OTHER.c.day.desc())


def known_slots_by_series(connection: Connection, series_ids: Collection[int]) -> dict[int, range]:
    """From the first known slot to the last."""
    first = _outermost(connection, _FIRST_DAY, series_ids, 0)
    last = _outermost(connection, _LAST_DAY, first, -1)
    return {
        id_: range(first[id_], last[id_] + 1) if id_ in last else range(0) for id_ in series_ids
    }


def _outermost(
    connection: Connection, query: Select[int, int, bytes], series_ids: Collection[int], place: int
) -> dict[int, int]:
    found, skipped = {}, 0
    # Nearly always one round will do; a day is blank only if it was metered again.
    while series_ids:
        rows = connection.execute(query, {"series_ids": series_ids, "skipped": skipped}).all()
        for series_id, day, packed in rows:
            known = np.flatnonzero(np.frombuffer(packed[-SLOTS_PER_DAY:], np.uint8))
            if len(known):
                found[series_id] = day * SLOTS_PER_DAY + int(known[place])
        series_ids, skipped = [row[0] for row in rows if row[0] not in found], skipped + 1
    return found
