"""Layouts: what a table does not say about itself. Flags make one, and so does a TOML file."""

import re
from collections.abc import Iterable, Mapping
from datetime import timedelta, timezone, tzinfo
from functools import cache
from pathlib import Path
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field

from monitor.model.documents import Table, parse_toml, validate
from monitor.model.errors import InputError, suggest
from monitor.model.site import check_timezone
from monitor.sources.disk import read_text, shipped
from monitor.sources.files.contents import MILLI_PER_UNIT
from monitor.sources.files.grid import header_key
from monitor.sources.files.words import Meaning

_CHOICES = [m.value for m in Meaning if m not in (Meaning.USED, Meaning.PRODUCED, Meaning.TRADED)]
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])(0?\d|1[0-4])(?::?(00|30|45))?", re.IGNORECASE)


def _check_unit(unit: str) -> str:
    for known in MILLI_PER_UNIT:
        if known.lower() == unit.lower():
            return known
    raise ValueError(f"use one of {', '.join(MILLI_PER_UNIT)}")


def _check_channel(text: str) -> str:
    channel, _, unit = text.lower().partition(":")
    if channel not in _CHOICES:
        raise ValueError(f"this is not a channel. {suggest(channel, _CHOICES)}")
    return f"{channel}:{_check_unit(unit)}" if unit else channel


def _check_zone(name: str) -> str:
    return name if _OFFSET.fullmatch(name) else check_timezone(name)


ChannelAndUnit = Annotated[str, AfterValidator(_check_channel)]


class Layout(Table):
    name: str = ""
    # A shipped layout applies to a table that has all these headers. "a|b" means either.
    headers: tuple[str, ...] = ()
    # By a column's header, or a row's label: a channel or "ignore", and optionally ":unit".
    columns: dict[str, ChannelAndUnit] = Field(default_factory=dict)
    # For a file with one kind of value.
    channel: ChannelAndUnit | None = None
    # For columns that state none.
    unit: Annotated[str, AfterValidator(_check_unit)] | None = None
    values: Literal["interval", "counter", "daily-counter"] | None = None
    stamps: Literal["start", "end"] | None = None
    interval_minutes: Annotated[int, Field(ge=1, le=1440)] | None = None
    timezone: Annotated[str, AfterValidator(_check_zone)] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    # These four count only where the file itself leaves it open.
    usual_interval_minutes: Annotated[int, Field(ge=1, le=60)] | None = None
    usual_date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal["point", "comma"] | None = None
    thousands: Literal["point", "comma"] | None = None
    utility: bool | None = None
    meter: str | None = None
    sheet: str | None = None

    def over(self, base: "Layout") -> "Layout":
        """Our settings, and the base's where we have none."""
        own = self.model_dump(exclude_defaults=True)
        if self.channel:
            base = base.model_copy(update={"columns": {}})
        elif self.columns:
            base = base.model_copy(update={"channel": None})
        return base.model_copy(update=own | {"columns": base.columns | self.columns})

    def stated_for(self, labels: Iterable[str]) -> tuple[Meaning | None, str | None]:
        """The meaning and unit given to the first of these labels that has any."""
        named = {_column_key(name): stated for name, stated in self.columns.items()}
        found = next((named[key] for key in map(_column_key, labels) if key in named), self.channel)
        meaning, _, unit = (found or "").partition(":")
        return Meaning(meaning) if meaning else None, unit or None

    def names(self, labels: Iterable[str]) -> bool:
        return not set(map(_column_key, self.columns)).isdisjoint(map(_column_key, labels))

    def check_columns(self, labels: Iterable[str], place: str) -> None:
        """A misspelt --column must not pass. A named layout may list columns that vary."""
        known = set(labels)
        for name in () if self.name else self.columns:
            if _column_key(name) not in map(_column_key, known):
                raise InputError(f"{place} has no column '{name}'. {suggest(name, known, 30)}")

    def zone_or(self, site_zone: tzinfo) -> tzinfo:
        if not self.timezone:
            return site_zone
        if found := _OFFSET.fullmatch(self.timezone):
            offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
            return timezone(-offset if found[1] == "-" else offset)
        return ZoneInfo(self.timezone)


def _column_key(name: str) -> str:
    # A+ and A- differ by their sign alone.
    return header_key(name.replace("+", "plus").replace("-", "minus"))


def load_layout(path: Path) -> Layout:
    document = parse_toml(read_text(path), str(path))
    return validate(Layout, {"name": path.stem} | document, str(path))


def layout_from_flags(flags: Mapping[str, object], path: Path | None = None) -> Layout:
    """Flags, by their keys in a layout, over a layout file if there is one."""
    given = {key: value for key, value in flags.items() if value is not None}
    layout = validate(Layout, given, "The flags")
    return layout.over(load_layout(path)) if path else layout


@cache
def shipped_layouts() -> tuple[Layout, ...]:
    return tuple(load_layout(path) for path in sorted(shipped("layouts").glob("*.toml")))


def known_layout(headers: Iterable[str]) -> Layout:
    """The shipped layout for these headers, or one that says nothing."""
    present = set(map(header_key, headers))
    for layout in shipped_layouts():
        if layout.headers and all(
            present.intersection(map(header_key, either.split("|"))) for either in layout.headers
        ):
            return layout
    return Layout()
