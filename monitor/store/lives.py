"""From when to when a series has known intervals."""

import numpy as np
from sqlalchemy import Connection, bindparam, select

from monitor.model.calendar import SLOTS_PER_DAY
from monitor.store.tables.intervals import interval_days

_DAYS = select(interval_days.c.day, interval_days.c.packed).where(
    interval_days.c.series_id == bindparam("series_id")
)
_FROM_EACH_END = (_DAYS.order_by(interval_days.c.day), _DAYS.order_by(interval_days.c.day.desc()))


def known_slots(connection: Connection, series_id: int) -> range:
    """From the first known slot to the last."""
    ends = []
    for query, place in zip(_FROM_EACH_END, (0, -1), strict=True):
        # Nearly always the first row will do; a day is blank only if it was metered again.
        with connection.execute(query, {"series_id": series_id}) as rows:
            for day, packed in rows:
                known = np.flatnonzero(np.frombuffer(packed[-SLOTS_PER_DAY:], np.uint8))
                if len(known):
                    ends.append(day * SLOTS_PER_DAY + int(known[place]))
                    break
    return range(ends[0], ends[1] + 1) if ends else range(0)
