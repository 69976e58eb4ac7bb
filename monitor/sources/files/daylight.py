"""Evidence from the time of day: solar and export happen by day, and import mostly does not."""

from collections.abc import Sequence
from datetime import tzinfo

import numpy as np

from monitor.model.calendar import DAY_MS, HOUR_MS
from monitor.model.vectors import Floats
from monitor.sources.files.flows import Flow
from monitor.sources.files.wall_clock import wall_of


class Daylight:
    """Compares flows hour by hour. Each answer is None where the data is too coarse or short."""

    def __init__(self, flows: Sequence[Flow], zone: tzinfo) -> None:
        first = min(int(flow.starts_ms[0]) for flow in flows) // HOUR_MS
        last = max(int(flow.ends_ms[-1]) for flow in flows) // HOUR_MS
        self._edges_ms = np.arange(first, last + 2) * HOUR_MS
        hour = wall_of(self._edges_ms[:-1], zone) % DAY_MS // HOUR_MS
        self._night, self._midday = (hour >= 21) | (hour < 3), (hour >= 10) & (hour < 15)

    def _hourly(self, flows: Sequence[Flow]) -> Floats | None:
        total = np.zeros(len(self._night))
        for flow in flows:
            starts, ends, milli = flow.steps()
            if not len(milli) or np.median(ends - starts) > 3 * HOUR_MS:
                return None
            begun = np.maximum(np.searchsorted(starts, self._edges_ms, "right") - 1, 0)
            lengths = np.maximum(ends[begun] - starts[begun], 1)
            to_come = np.clip((ends[begun] - self._edges_ms) / lengths, 0, 1)
            total += np.diff(np.cumsum(milli)[begun] - milli[begun] * to_come)
        # One false spike must not decide it.
        limit = np.quantile(np.abs(total[total != 0]), 0.99) if total.any() else 0
        enough = self._night.sum() >= 3 and self._midday.sum() >= 4
        return np.clip(total, -limit, limit) if enough and limit else None

    def night_and_midday(self, flows: Sequence[Flow]) -> tuple[float, float] | None:
        """Mean energy an hour."""
        hourly = self._hourly(flows)
        if hourly is None:
            return None
        return float(hourly[self._night].mean()), float(hourly[self._midday].mean())

    def by_day_only(self, flows: Sequence[Flow]) -> bool | None:
        if not (means := self.night_and_midday(flows)):
            return None
        night, midday = map(abs, means)
        return True if night < 0.02 * midday else False if night > 0.25 * midday else None

    def take_turns(self, used: Sequence[Flow], produced: Sequence[Flow]) -> bool | None:
        """Import stops while export is at its height. A home's own use does not."""
        use, output = self._hourly(used), self._hourly(produced)
        if use is None or output is None or not (output > 0).any():
            return None
        height = output >= np.quantile(output[output > 0], 0.75)
        stopped = float((use[height] <= 0.1 * use.mean()).mean())
        return True if stopped >= 0.6 else False if stopped <= 0.1 else None
