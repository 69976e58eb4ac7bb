"""From when to when a series has known intervals."""

from itertools import count

import numpy as np
from sqlalchemy import Connection, bindparam, select

from monitor.model.calendar import SLOTS_PER_DAY
from monitor.store.tables.intervals import interval_days

_DAY = (
    select(interval_days.c.day, interval_days.c.packed)
    .where(interval_days.c.series_id == bindparam("series_id"))
    .limit(1)
    .offset(bindparam("skipped"))
)
_FROM_EACH_END = (_DAY.order_by(interval_days.c.day), _DAY.order_by(interval_days.c.day.desc()))


def known_slots(connection: Connection, series_id: int) -> range:
    """From the first known slot to the last."""
    ends = []
    for query, place in zip(_FROM_EACH_END, (0, -1), strict=True):
        # Nearly always the first row will do; a day is blank only if it was metered again.
        for skipped in count():
            row = connection.execute(query, {"series_id": series_id, "skipped": skipped}).first()
            if row is None:
                return range(0)
            known = np.flatnonzero(np.frombuffer(row.packed[-SLOTS_PER_DAY:], np.uint8))
            if len(known):
                ends.append(row.day * SLOTS_PER_DAY + int(known[place]))
                break
    return range(ends[0], ends[1] + 1)
