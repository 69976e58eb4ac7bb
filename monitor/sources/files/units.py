"""Values whose unit the file does not state: kWh if nothing else is possible, or a question."""

import numpy as np

from monitor.model.calendar import DAY_MS, HOUR_MS
from monitor.sources.files import words
from monitor.sources.files.contents import Contents, Setting
from monitor.sources.files.flows import COUNTERS, Flow
from monitor.sources.files.table import Table
from monitor.sources.files.words import Meaning

# A mean in this range is a home in kWh, and next to nothing in Wh.
_LEAST_KW, _MOST_KW = 0.05, 10
_MOST_PEAK_KW = 25
# What panels can give for each kWp, at their peak and over the best of days.
_PEAK_KW_PER_KWP, _MEAN_KW_PER_KWP = 1.2, 0.35
_SOLAR = (Meaning.GENERATION, Meaning.PRODUCED, Meaning.EXPORT)


def settle_unit(flows: list[Flow], table: Table, setting: Setting, contents: Contents) -> list[str]:
    """The question to ask, if there is one."""
    if not (lacking := [flow for flow in flows if not flow.source.unit]):
        return []
    span_ms = max(max(int(flow.ends_ms[-1] - flow.starts_ms[0]) for flow in lacking), 1)
    # Such values were scaled as kWh.
    values = [flow.steps()[2] for flow in lacking]
    kw = sum(float(np.abs(milli).sum()) for milli in values) / 1e6 / (span_ms / HOUR_MS)
    # A day or two of small whole numbers may be Wh under snow, or beside a battery.
    fractions = any((milli % 1e6).any() for milli in values)
    long_enough = span_ms >= (1 if fractions else 14) * DAY_MS
    # Less than this could be MWh, and still fit the connection.
    least_kw = max(_LEAST_KW, (setting.connection_kw or 0) / 1000)
    fits = least_kw <= kw <= _MOST_KW and all(_fits_site(flow, setting) for flow in lacking)
    name = lacking[0].source.name
    if long_enough and fits and _is_energy(lacking, table):
        for flow in lacking:
            flow.source.unit = "kWh"
        contents.warnings.append(
            f"The file gives no unit for '{name}'. It was read as kWh, since in Wh the site would "
            f"average {kw:.2f} W. --unit changes that."
        )
        return []
    likely, other = ("Wh", "kWh") if kw > _MOST_KW else ("kWh", "Wh")
    return [
        f"nothing gives the unit of '{name}', which comes to about {kw * 24:,.1f} a day. "
        f"Add --unit {likely} (or {other}; W or kW for average power)."
    ]


def _is_energy(flows: list[Flow], table: Table) -> bool:
    """Rather than power, which portals also call "energy" or "consumption"."""
    names = [words.fold_apart(flow.source.column.name) for flow in flows]
    electric = any(
        words.meaning_of(name) or words.ENERGY.search(name) or words.names_electricity(name)
        for name in names
    )
    if not electric or any(map(words.POWER.search, names)):
        return False
    others = [words.fold(header) for header in table.headers]
    powers = {words.meaning_of(name) for name in others if words.POWER.search(name)}
    for flow, name in zip(flows, names, strict=True):
        starts, ends, _ = flow.steps()
        usual_ms = np.median(ends - starts) if len(starts) else 0
        # Over an hour, kW and kWh are the same number. Days are given as totals.
        plain = flow.kind in COUNTERS or usual_ms == HOUR_MS or usual_ms >= DAY_MS - HOUR_MS
        if not (plain or (words.ENERGY.search(name) and flow.source.meaning in powers - {None})):
            return False
    return True


def _fits_site(flow: Flow, setting: Setting) -> bool:
    starts, ends, milli = flow.steps()
    if not len(milli):
        return True
    hours = np.maximum(ends - starts, 1) / HOUR_MS
    # One false spike must not decide it.
    peak_kw = float(np.quantile(np.abs(milli) / 1e6 / hours, 0.99))
    if flow.source.meaning not in _SOLAR or not setting.kwp:
        return peak_kw <= _MOST_PEAK_KW
    mean_kw = float(np.abs(milli).sum()) / 1e6 / (max(ends[-1] - starts[0], DAY_MS) / HOUR_MS)
    return peak_kw <= _PEAK_KW_PER_KWP * setting.kwp and mean_kw <= _MEAN_KW_PER_KWP * setting.kwp
