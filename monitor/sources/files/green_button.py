"""Green Button (ESPI) feeds. Blocks find their unit and direction by links, never by order."""

import codecs
from array import array
from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from monitor.model.energy import Channel, Quality
from monitor.model.errors import InputError
from monitor.model.readings import SeriesKind
from monitor.sources.files.contents import (
    Contents,
    NoTableError,
    Setting,
    Stream,
    choose_meter,
    whole_milli,
)
from monitor.sources.files.layouts import Layout
from monitor.sources.files.words import Meaning

MAX_XML_DEPTH = 50
_WH = "72"
_FLOWS = {"1": Meaning.IMPORT, "19": Meaning.EXPORT, "4": Meaning.NET}
# ESPI's codes: accumulation that is a register's count, and estimated or projected readings.
_COUNTS = {"1", "2", "3", "9"}
_ESTIMATES = {"8", "9", "12"}
_ELECTRICITY = {"0", "1", "2"}
_LATEST_S = 5_680_000_000


@dataclass(slots=True)
class _Entry:
    kind: str = ""
    links: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    fields: dict[str, str] = field(default_factory=dict)
    # Start, duration, value and whether it is estimated, for each reading.
    readings: "array[float]" = field(default_factory=lambda: array("d"))


class _Collector:
    """A parser's target that keeps entries and builds no tree."""

    def __init__(self) -> None:
        self.entries: list[_Entry] = []
        self._path: list[str] = []
        self._text = ""
        self._reading: dict[str, str] = {}

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition("}")[2]
        self._path.append(name)
        self._text = ""
        if len(self._path) > MAX_XML_DEPTH:
            raise ValueError(f"it is nested more than the limit of {MAX_XML_DEPTH} deep")
        if name == "entry":
            self.entries.append(_Entry())
        elif name == "IntervalReading":
            self._reading = {}
        elif self.entries and name == "link":
            link = attributes.get("href", "").strip().rstrip("/")
            self.entries[-1].links[attributes.get("rel", "")].append(link)
        elif self.entries and self._path[-2:-1] == ["content"]:
            self.entries[-1].kind = name

    def data(self, text: str) -> None:
        self._text = (self._text + text).lstrip()[:200]

    def end(self, _tag: str) -> None:
        name = self._path.pop()
        if not self.entries:
            return
        reading = self._reading
        if name == "IntervalReading" and reading.get("value"):
            if "start" not in reading:
                raise ValueError("a reading has no start")
            numbers = (reading["start"], reading.get("duration", "0"), reading["value"])
            self.entries[-1].readings.extend(
                [*map(float, numbers), reading.get("quality") in _ESTIMATES]
            )
        elif "IntervalReading" in self._path:
            reading[name] = self._text.strip()
        elif self._path[-1:] == ["ReadingType"]:
            self.entries[-1].fields[name] = self._text.strip()


def _parse(data: bytes, encoding: str, place: str) -> list[_Entry]:
    collector: Any = _Collector()
    parser = DefusedXMLParser(target=collector, forbid_dtd=True)
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    try:
        for start in range(0, len(data), 2**20):
            text = decoder.decode(data[start : start + 2**20])
            parser.feed(text if start else text.lstrip("\ufeff \t\r\n"))
        parser.close()
    except DefusedXmlException:
        raise InputError(
            f"{place} declares a DTD or entities, which Green Button never does and which can "
            "exhaust a computer. Download it again as Green Button XML or CSV."
        ) from None
    except (ParseError, ValueError) as error:
        raise InputError(
            f"{place} is not valid Green Button XML: {error}. Download it again."
        ) from None
    entries: list[_Entry] = collector.entries
    return entries


def read_green_button(
    data: bytes, encoding: str, layout: Layout, setting: Setting, place: str
) -> Contents:
    blocks = _blocks_by_meter(_parse(data, encoding, place), place)
    if not blocks:
        raise NoTableError(f"{place} has no Green Button readings of electric energy in Wh.")
    meter = choose_meter(blocks, layout.meter, setting, place)
    contents = Contents("Green Button", utility=layout.utility is not False)
    layout.check_columns([name for name, _ in blocks[meter]], place)
    streams: dict[tuple[Meaning, bool], list[Stream]] = defaultdict(list)
    for (name, counter), readings in blocks[meter].items():
        meaning = layout.stated_for([name])[0] or _FLOWS.get(name.split()[-1])
        if meaning is None:
            raise InputError(
                f"{place}: '{name}' is not import (1), export (19) or net (4). Add --column "
                f"'{name}=import', or another channel, or =ignore."
            )
        if meaning is not Meaning.IGNORE:
            stream = _stream(name, Channel(meaning), counter, np.concatenate(readings), place)
            streams[meaning, counter].append(stream)
    two_way = {Meaning.IMPORT, Meaning.EXPORT} <= {meaning for meaning, _ in streams}
    for (meaning, counter), found in streams.items():
        if (counter and (meaning, False) in streams) or (meaning is Meaning.NET and two_way):
            continue
        if (
            meaning is not Meaning.NET
            and (Meaning.NET, False) in streams
            and not two_way
            and meaning in _FLOWS.values()
        ):
            continue
        contents.streams += [part for stream in found for part in _unsigned(stream, two_way, place)]
    return contents


def _blocks_by_meter(
    entries: list[_Entry], place: str
) -> dict[str, dict[tuple[str, bool], list[np.ndarray]]]:
    """By usage point, then by flow and whether it is a counter: rows of readings in mWh."""
    types = {link: e.fields for e in entries if e.kind == "ReadingType" for link in e.links["self"]}
    owners: dict[str, dict[str, str]] = {}
    for entry in entries:
        related = [types[link] for link in entry.links["related"] if link in types]
        if entry.kind == "MeterReading" and related:
            own = [link for link in entry.links["related"] if link not in types]
            own += [f"{link}/IntervalBlock" for link in entry.links["self"]]
            owners |= dict.fromkeys(own, related[0])
    all_types = [entry.fields for entry in entries if entry.kind == "ReadingType"]
    meters: dict[str, dict[tuple[str, bool], list[np.ndarray]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for entry in (entry for entry in entries if entry.readings):
        links = [
            *entry.links["up"],
            *(x.rpartition("/")[0] for x in entry.links["self"]),
            *entry.links["self"],
        ]
        found = [owners[link] for link in links if link in owners] or all_types
        if not found or (found is all_types and any(other != found[0] for other in found)):
            raise InputError(
                f"{place}: a block of readings is linked to no ReadingType, so its unit and "
                "direction are unknown. Download the data as CSV instead."
            )
        kind = found[0]
        if kind.get("uom") != _WH or kind.get("commodity", "1") not in _ELECTRICITY:
            continue
        readings = np.array(entry.readings).reshape(-1, 4)
        try:
            readings[:, 2] *= 10.0 ** (int(kind.get("powerOfTenMultiplier") or 0) + 3)
            readings[readings[:, 1] == 0, 1] = int(kind.get("intervalLength") or 0)
        except (ValueError, OverflowError):
            raise InputError(f"{place}: a ReadingType is damaged. Download it again.") from None
        meter = "".join(links[:1]).partition("UsagePoint/")[2].partition("/")[0]
        name = f"flow direction {kind.get('flowDirection', '1')}"
        # Some utilities label energy per interval as a count. A real count does not fall.
        in_order = readings[np.argsort(readings[:, 0]), 2]
        counter = kind.get("accumulationBehaviour") in _COUNTS
        meters[meter][name, counter and bool((np.diff(in_order) >= 0).all())].append(readings)
    return meters


def _stream(name: str, channel: Channel, counter: bool, readings: np.ndarray, place: str) -> Stream:
    start_s, length_s = readings[:, 0], readings[:, 1]
    if not ((start_s > 0) & (length_s >= (not counter)) & (start_s + length_s < _LATEST_S)).all():
        raise InputError(
            f"{place}: a reading's start or duration is impossible. Download it again."
        )
    # Daily totals may stand beside the hours: the finest readings win, and a repeat counts once.
    taken = np.zeros((0, 4))
    for length in np.unique(length_s // 7200 > 0).tolist():
        group = readings[(length_s // 7200 > 0) == length][::-1]
        group = group[np.unique(group[:, 0], return_index=True)[1]]
        inside = np.searchsorted(taken[:, 0], group[:, 0] + group[:, 1]) - np.searchsorted(
            taken[:, 0], group[:, 0]
        )
        taken = np.concatenate([taken, group[inside == 0]])
        taken = taken[np.argsort(taken[:, 0])]
    starts_ms, ends_ms = (
        np.rint(s * 1000).astype(np.int64) for s in (taken[:, 0], taken[:, 0] + taken[:, 1])
    )
    quality = np.where(taken[:, 3], Quality.ESTIMATED, Quality.MEASURED).astype(np.uint8)
    milliwh = whole_milli(taken[:, 2], place)
    if counter:
        kind = SeriesKind.NET if channel is Channel.NET else SeriesKind.LIFETIME
        return Stream(name, channel, kind, "Wh", ends_ms, ends_ms, milliwh, quality)
    ends_ms[:-1] = np.minimum(ends_ms[:-1], starts_ms[1:])
    return Stream(name, channel, SeriesKind.ENERGY, "Wh", starts_ms, ends_ms, milliwh, quality)


def _unsigned(stream: Stream, two_way: bool, place: str) -> list[Stream]:
    """Utilities differ on the sign of export, and some put it in the import channel."""
    milliwh = stream.milliwh
    if stream.kind is not SeriesKind.ENERGY or (
        milliwh.min() >= 0 and stream.channel is not Channel.NET
    ):
        return [stream]
    if stream.channel is Channel.NET or (stream.channel is Channel.IMPORT and not two_way):
        return stream.split_net()
    if milliwh.max() > 0:
        raise InputError(
            f"{place}: '{stream.name}' has values of both signs. If it is import minus export, "
            f"add --column '{stream.name}=net'."
        )
    return [replace(stream, milliwh=-milliwh)]
