"""A tariff, read and checked."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property, lru_cache
from typing import Any

from monitor.model.documents import parse_toml, validate
from monitor.tariffs.checks import check_tariff
from monitor.tariffs.lines import KWP
from monitor.tariffs.schema import DatedT, TariffFile
from monitor.tariffs.series import PriceSeries
from monitor.tariffs.windows import Clock


@dataclass(frozen=True, slots=True)
class TariffSource:
    """The TOML and, for each price series, its CSV texts; a later one overrides an earlier."""

    text: str
    series: Mapping[str, tuple[str, ...]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Tariff:
    source: TariffSource
    file: TariffFile
    clock: Clock
    series: Mapping[str, PriceSeries]
    # Set in a projection, which knows only what was announced by this day.
    known_on: date | None = None
    plans: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def id(self) -> str:
        return self.file.id

    @property
    def name(self) -> str:
        return self.file.name or self.file.id

    @property
    def currency(self) -> str:
        return self.file.currency

    @property
    def first_day(self) -> date | None:
        return self.file.versions[0].start

    @property
    def last_day(self) -> date | None:
        """The last day that can be settled, if the file states one."""
        return self.file.versions[-1].end

    @cached_property
    def reads_site(self) -> bool:
        """Whether two sites with the same billing dates can have different prices."""
        file = self.file
        return bool(file.parameters or file.rates or file.metering.netting_years) or any(
            line.for_years or line.after_years or KWP in line.names_used()
            for line in file.all_lines
        )

    def in_force(self, entries: Sequence[DatedT], day: date, extend: bool = True) -> DatedT | None:
        """The entry for a day. A projection stretches the ones that it knows over any gap."""
        if self.known_on:
            known = [e for e in entries if (e.announced or e.first_day) <= self.known_on]
            entries = known or entries[:1] if extend else known
        latest = next((entry for entry in reversed(entries) if entry.first_day <= day), None)
        if self.known_on and extend:
            return latest or entries[0]
        return latest if latest and day <= (latest.end or day) else None


def parse_tariff(source: TariffSource, place: str) -> Tariff:
    file = validate(TariffFile, parse_toml(source.text, place), place)
    clock = Clock(file.windows, file.calendar, place)
    check_tariff(file, clock, place)
    series = {
        name: PriceSeries(
            name, rule, source.series.get(name, ()), f"{place}, the prices loaded for '{name}'"
        )
        for name, rule in file.series.items()
    }
    return Tariff(source, file, clock, series)


@lru_cache(maxsize=32)
def for_projection(tariff: Tariff, known_on: date) -> Tariff:
    """The tariff as it was known on a day, extended for ever. Its bills say so in their notes."""
    return replace(tariff, known_on=known_on)
