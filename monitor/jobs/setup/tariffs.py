"""Adding tariffs and their prices, and listing them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache, partial
from pathlib import Path

from sqlalchemy import Connection

from monitor.model.errors import InputError, suggest
from monitor.model.site import Site
from monitor.sources.disk import read_text
from monitor.store import tariffs as stored
from monitor.store.database import Store
from monitor.store.sites import all_sites, site_currency
from monitor.store.stale import mark_stale
from monitor.tariffs import Account, Tariff, TariffSource, check_parameters, parse_tariff
from monitor.tariffs.series import checked_prices


@dataclass(frozen=True)
class SeriesSummary:
    name: str
    about: str | None
    first_day: date | None
    last_day: date | None


@dataclass(frozen=True)
class TariffSummary:
    id: str
    name: str
    currency: str
    shipped: bool
    confidence: str | None
    first_day: date | None
    last_day: date | None
    source: str | None
    series: tuple[SeriesSummary, ...]


@dataclass(frozen=True)
class AddedTariff:
    id: str
    # "added", "updated" or "unchanged".
    status: str
    # Those whose statements the next settlement will look at again.
    sites: tuple[str, ...]


@dataclass(frozen=True)
class LoadedPrices:
    tariff: str
    series: str
    prices: int
    # Of the whole series, now.
    first_day: date | None
    last_day: date | None
    sites: tuple[str, ...]


def list_tariffs(store: Store) -> list[TariffSummary]:
    with store.reading() as connection:
        own = stored.own_tariff_ids(connection)
        found = [stored.load_tariff(connection, name) for name in stored.tariff_ids(connection)]
    return [
        TariffSummary(
            tariff.id,
            tariff.name,
            tariff.currency,
            tariff.id not in own,
            tariff.file.confidence,
            tariff.first_day,
            tariff.last_day,
            tariff.file.source,
            tuple(
                SeriesSummary(name, series.rule.about, *series.days)
                for name, series in tariff.series.items()
            ),
        )
        for tariff in found
    ]


def tariff_text(store: Store, tariff_id: str) -> str:
    with store.reading() as connection:
        return stored.load_tariff(connection, tariff_id).source.text


def read_tariff_file(path: Path) -> Tariff:
    return parse_tariff(TariffSource(read_text(path)), str(path))


def add_tariffs(store: Store, paths: Sequence[Path]) -> list[AddedTariff]:
    """All of the files or none."""
    found: dict[str, tuple[Path, Tariff]] = {}
    for path in paths:
        tariff = read_tariff_file(path)
        first, same_id = found.setdefault(tariff.id, (path, tariff))
        if same_id.source != tariff.source:
            raise InputError(f"{first} and {path} both have the id '{tariff.id}'. Rename one.")
    with store.writing() as connection:
        return [add_tariff(connection, tariff, str(path)) for path, tariff in found.values()]


def add_tariff(connection: Connection, tariff: Tariff, place: str) -> AddedTariff:
    before = stored.find_tariff(connection, tariff.id)
    if before and before.source.text == tariff.source.text:
        return AddedTariff(tariff.id, "unchanged", ())
    # The prices that are already loaded must suit the new file too.
    stored.with_loaded_prices(connection, tariff.id, tariff.source.text)
    stored.save_tariff(connection, tariff)
    sites = sites_on(connection, tariff.id)
    load = cache(partial(stored.load_tariff, connection))
    for site in sites:
        if (currency := site_currency(connection, site.id)) != tariff.currency:
            raise InputError(
                f"{place}, currency: site '{site.id}' keeps its ledger in {currency} on this "
                f"tariff, so it cannot become {tariff.currency}. Give the new tariff another id."
            )
        history = [load(change.tariff) for change in site.tariff_history]
        check_parameters(history, Account.of(site), f"{place}, as site '{site.id}' uses it")
    return AddedTariff(tariff.id, "updated" if before else "added", _mark(connection, sites))


def count_prices(tariff: Tariff, series: str, text: str, place: str) -> int:
    """Raises InputError unless this plain CSV suits the series."""
    if series not in tariff.series:
        hint = suggest(series, tariff.series) if tariff.series else "It has none."
        raise InputError(f"Tariff '{tariff.id}' has no price series '{series}'. {hint}")
    return len(checked_prices(tariff.series[series].rule, text, place))


def load_prices(
    store: Store, tariff_id: str, series: str, text: str, place: str, replace: bool = False
) -> LoadedPrices:
    """The file overrides earlier prices for the times that it covers; with `replace`, for all."""
    with store.reading() as connection:
        tariff = stored.load_tariff(connection, tariff_id)
    count = count_prices(tariff, series, text, place)
    loaded = tariff.source.series.get(series, ())
    marked: tuple[str, ...] = ()
    if (loaded if replace else loaded[-1:]) != (text,):
        with store.writing() as connection:
            if replace:
                stored.forget_prices(connection, tariff_id, series)
            stored.save_prices(connection, tariff_id, series, text)
            marked = _mark(connection, sites_on(connection, tariff_id))
    with store.reading() as connection:
        first, last = stored.load_tariff(connection, tariff_id).series[series].days
    return LoadedPrices(tariff_id, series, count, first, last, marked)


def sites_on(connection: Connection, tariff_id: str) -> list[Site]:
    sites = all_sites(connection)
    return [s for s in sites if any(change.tariff == tariff_id for change in s.tariff_history)]


def _mark(connection: Connection, sites: list[Site]) -> tuple[str, ...]:
    for site in sites:
        mark_stale(connection, site.id)
    return tuple(site.id for site in sites)
