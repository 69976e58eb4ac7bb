"""Prices that hold for a site at other times, which a utility may have used by mistake."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from monitor.model.calendar import Period
from monitor.tariffs import Tariff
from monitor.tariffs.lines import NETTED
from monitor.tariffs.schema import Dated

_MOST_TRIED = 8


class OtherPrices(NamedTuple):
    # To follow "Paid at".
    name: str
    tariff: Tariff | None
    parameters: Mapping[str, Decimal]


def other_prices(
    tariff: Tariff, period: Period, history: Iterable[Tariff]
) -> Iterator[OtherPrices]:
    """The tariff's other versions and rates, nearest first, then the site's other tariffs."""
    file = tariff.file
    for number, name in _other_times(file.versions, period):
        yield OtherPrices(name, _with_version(tariff, number), {})
    credited = [line for line in file.all_lines if line.quantity in ("export_kwh", *NETTED)]
    for rate in sorted(file.rates.keys() & {n for line in credited for n in line.names_used()}):
        values = file.rates[rate].values
        fixed = file.rates[rate].fixed_at_commissioning
        for number, name in _other_times(values, period, fixed):
            value = values[number].value
            yield OtherPrices(f"{name} ({rate} = {value})", None, {rate: value})
    for other in history:
        if other is not tariff:
            yield OtherPrices(f"the prices of the site's other tariff, '{other.id}'", other, {})


def _other_times(
    entries: Sequence[Dated], period: Period, by_commissioning: bool = False
) -> list[tuple[int, str]]:
    found = []
    for number, entry in enumerate(entries):
        replaced = entries[number + 1].start if number + 1 < len(entries) else None
        if by_commissioning:
            name = "the price for systems commissioned at another time"
        elif replaced and replaced <= period.end:
            last_year = entry.first_day.year < period.start.year <= replaced.year + 1
            name = "last year's price" if last_year else "an old price"
            name += f", which was replaced on {replaced}"
        elif entry.first_day > period.start:
            name = f"the price that holds from {entry.start}"
        else:
            continue
        found.append((number, name))
    found.sort(key=lambda each: abs(entries[each[0]].first_day - period.start))
    return found[:_MOST_TRIED]


@lru_cache(maxsize=256)
def _with_version(tariff: Tariff, number: int) -> Tariff:
    """The tariff as if one version had always held."""
    version = tariff.file.versions[number].model_copy(update={"start": None, "end": None})
    return replace(tariff, file=tariff.file.model_copy(update={"versions": (version,)}))
