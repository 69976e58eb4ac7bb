"""From flows with known channels to streams: each channel once, and never negative."""

import re
from dataclasses import replace

import numpy as np

from monitor.model.calendar import HOUR_MS
from monitor.model.energy import Channel
from monitor.model.errors import InputError
from monitor.model.readings import SeriesKind
from monitor.sources.files import words
from monitor.sources.files.contents import Contents, Setting, Stream, distinct, whole_milli
from monitor.sources.files.daylight import Daylight
from monitor.sources.files.flows import COUNTERS, Flow
from monitor.sources.files.table import Table
from monitor.sources.files.values import row_qualities
from monitor.sources.files.words import Meaning

_BEST_FIRST = (SeriesKind.ENERGY, SeriesKind.LIFETIME, SeriesKind.DAILY, SeriesKind.POWER)
# An inverter draws a few watts at night, which some report as negative output.
_STANDBY_SHARE = 0.02


def without_idle(flows: list[Flow], contents: Contents) -> list[Flow]:
    """A portal fills the columns of a meter that is not there with zeros."""
    live = {flow.source.meaning for flow in flows if flow.steps()[2].any()}
    grid_live = bool(live & {Meaning.IMPORT, Meaning.EXPORT, Meaning.USED, Meaning.TRADED})

    def idle(flow: Flow) -> bool:
        meaning = flow.source.meaning
        if meaning is None:
            return not flow.steps()[2].any()
        if meaning in live or flow.source.stated:
            return False
        if meaning in (Meaning.GENERATION, Meaning.PRODUCED):
            return Meaning.EXPORT in live
        return not (grid_live and meaning in (Meaning.IMPORT, Meaning.EXPORT, Meaning.TRADED))

    dropped = [flow for flow in flows if live and idle(flow)]
    if dropped:
        names = ", ".join(f"'{flow.source.name}'" for flow in dropped)
        contents.notes.append(f"Zero throughout, so taken as not measured: {names}.")
    return [flow for flow in flows if flow not in dropped]


def one_measure(flows: list[Flow], place: str) -> list[Flow]:
    """Of one channel's flows, those that add up to it once: a total, or else its registers."""
    flows = [flow for flow in flows if flow.steps()[2].any()] or flows
    kind = min((flow.kind for flow in flows), key=_BEST_FIRST.index)
    flows = [flow for flow in flows if flow.kind is kind]
    if len(flows) == 1 or all(flow.source.stated for flow in flows):
        return flows
    registers = [_register(flow) for flow in flows]
    for flow, register in zip(flows, registers, strict=True):
        if not register and _is_sum(flow, [other for other in flows if other is not flow]):
            return [flow]
    starts = np.concatenate([flow.starts_ms[flow.known] for flow in flows])
    take_turns = kind not in COUNTERS and len(distinct(starts)) == len(starts)
    if take_turns or (all(registers) and len(set(registers)) == len(flows)):
        return flows
    meaning = flows[0].source.meaning
    shown = [flow.source.name for flow in flows]
    if len(set(shown)) < len(shown):
        shown = [flow.source.full_name for flow in flows]
    raise InputError(
        f"{place}: {' and '.join(map(repr, shown))} all look like {meaning}. If they add up, add "
        + " ".join(f"--column '{name}={meaning}'" for name in shown)
        + ". If not, give the others their own channel, or =ignore."
    )


def _register(flow: Flow) -> tuple[str, ...]:
    """The words that make it one of several: T1, night, L2, or the 2 of "Inverter 2"."""
    source = flow.source
    name = words.fold_apart(source.full_name)
    found = words.REGISTER.findall(name)
    # A bare number among rows' labels may as well tell import from export.
    if not source.tags and words.meaning_of(name) is not Meaning.USED:
        found += re.findall(r"(?<![\d.])[1-9](?![\d.])", name)
    return tuple(found)


def _is_sum(whole: Flow, parts: list[Flow]) -> bool:
    """Whether they keep pace throughout, which equal totals alone would not show."""
    _, ends_ms, milli = whole.steps()
    if not len(milli):
        return False
    difference = np.cumsum(milli)
    for part in parts:
        _, part_ends_ms, part_milli = part.steps()
        difference -= np.append(0, np.cumsum(part_milli))[
            np.searchsorted(part_ends_ms, ends_ms, "right")
        ]
    return bool(np.abs(np.diff(difference, prepend=0)).sum() <= 0.03 * np.abs(milli).sum())


def to_streams(flow: Flow, table: Table, daylight: Daylight, contents: Contents) -> list[Stream]:
    name, meaning = flow.source.name, flow.source.meaning
    known = flow.known
    rows, milli = flow.rows[known], whole_milli(flow.milli[known], f"{table.place}, '{name}'")
    quality = row_qualities(table, flow.source.column)[rows]
    kind = flow.kind if flow.kind in COUNTERS else SeriesKind.ENERGY
    stream = Stream(
        name,
        Channel(str(meaning)),
        kind,
        flow.source.unit or "",
        flow.starts_ms[known],
        flow.ends_ms[known],
        milli,
        quality,
    )
    negative = milli < 0
    if meaning is Meaning.NET and kind in COUNTERS:
        return [replace(stream, kind=SeriesKind.NET)]
    alone = not flow.source.stated and meaning is Meaning.IMPORT and kind not in COUNTERS
    if meaning is Meaning.NET or (alone and negative.any() and _dips_by_day(flow, daylight)):
        return _split_net(stream, flow, table, daylight, contents)
    if not negative.any() or kind in COUNTERS:
        return [stream]
    # A utility's "usage" that is all below zero is export, not import with a sign.
    if milli.max() <= 0 and not alone:
        contents.notes.append(f"'{name}' is written with a minus sign, which was dropped.")
        return [replace(stream, milliwh=-milli)]
    if meaning is Meaning.GENERATION and -milli.min() <= _STANDBY_SHARE * milli.max():
        contents.notes.append(f"Small negative values of '{name}' count as zero.")
        return [replace(stream, milliwh=np.maximum(milli, 0))]
    raise InputError(
        f"{table.at(int(rows[negative.argmax()]))}: '{name}' is negative, which {meaning} cannot "
        f"be. Correct it. If it is import minus export, add --column '{name}=net'; if all its "
        f"values have a minus sign, --column '{name}={meaning}' drops it."
    )


def _dips_by_day(flow: Flow, daylight: Daylight) -> bool:
    return bool(daylight.by_day_only([replace(flow, milli=np.minimum(flow.milli, 0))]))


def _split_net(
    stream: Stream, flow: Flow, table: Table, daylight: Daylight, contents: Contents
) -> list[Stream]:
    net = stream.milliwh
    means = daylight.night_and_midday([flow])
    both_signs = net.min() < 0 < net.max()
    if not flow.source.stated and not (means and means[0] and (both_signs or means[0] > 0)):
        raise InputError(
            f"{table.place}: nothing shows which sign of '{stream.name}' is import. If it is "
            f"import minus export, add --column '{stream.name}=net'. Otherwise name its channel "
            "in the same way."
        )
    if not flow.source.stated and means and means[0] < 0:
        net = -net
    sign = "positive" if net is stream.milliwh else "negative"
    contents.notes.append(f"'{stream.name}' is a balance: {sign} is import, the rest export.")
    if np.median(stream.ends_ms - stream.starts_ms) > HOUR_MS:
        contents.warnings.append(
            f"'{stream.name}' nets import against export over long periods, so both are too low."
        )
    return replace(stream, milliwh=net).split_net()


def check_size(stream: Stream, setting: Setting, place: str, contents: Contents) -> None:
    """A header that says kWh above values in Wh is out by a thousand, which shows."""
    if stream.kind is SeriesKind.ENERGY:
        milli, length_ms = stream.milliwh, stream.ends_ms - stream.starts_ms
    else:
        milli, length_ms = np.diff(stream.milliwh), np.maximum(np.diff(stream.starts_ms), 1)
    kw = (milli / 1e6 / (length_ms / HOUR_MS))[milli > 0]
    if not len(kw) or not setting.connection_kw:
        return
    limit = f"the site's connection_kw of {setting.connection_kw:g}"
    if (often_kw := np.quantile(kw, 0.75)) > 3 * max(setting.connection_kw, setting.kwp or 0):
        raise InputError(
            f"{place}: read as {stream.unit}, '{stream.name}' is often {often_kw:,.0f} "
            f"kW, far above {limit}. If the unit is wrong, add --column "
            f"'{stream.name}={stream.channel}:Wh'. If it is a running count, add --values counter. "
            "If it is right, raise connection_kw in the site file."
        )
    if stream.kind is SeriesKind.ENERGY and kw.max() > setting.connection_kw:
        contents.warnings.append(f"'{stream.name}' reaches {kw.max():,.0f} kW, above {limit}.")
    if len(kw) >= 12 and kw.max() < 0.02 and stream.unit in ("Wh", "W"):
        contents.warnings.append(
            f"'{stream.name}' never reaches 20 W. If it is really in k{stream.unit}, add --column "
            f"'{stream.name}={stream.channel}:k{stream.unit}'."
        )
