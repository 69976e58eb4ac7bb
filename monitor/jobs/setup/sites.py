"""Adding, updating and listing sites."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Literal

from sqlalchemy import Connection

from monitor.jobs.intake.meter import remeter_site
from monitor.jobs.intake.reinterpret import reinterpret_readings
from monitor.jobs.returns.promise import NewPromise, freeze_promise, make_promise
from monitor.jobs.setup.devices import check_devices
from monitor.jobs.setup.weather_calls import fetch_typical_years
from monitor.model.calendar import add_months, epoch_ms
from monitor.model.errors import InputError
from monitor.model.ledger import Entry, EntryKind, Origin, in_force
from monitor.model.money import to_minor
from monitor.model.site import Site
from monitor.solar.baseline import place_of
from monitor.sources.site_files import Described, read_sites, site_from_toml, site_to_toml
from monitor.store.database import Store
from monitor.store.ledger import post_entries, read_entries
from monitor.store.sites import all_sites, find_site, load_site, save_site, site_currency
from monitor.store.stale import mark_stale
from monitor.store.standings import refresh_standing
from monitor.store.tariffs import load_tariff
from monitor.tariffs import Account, check_parameters

Track = Callable[[Sequence[Described]], Iterable[Described]]
# With more new sites than this, each promise is worked out a year ahead, and the rest when needed.
_MOST_WHOLE_PROMISES = 20


@dataclass(frozen=True)
class SiteChange:
    site: str
    change: Literal["added", "updated", "unchanged"]
    notes: tuple[str, ...]


# Runs in the transaction that saves a site, and undoes it by raising.
Saved = Callable[[Connection, SiteChange], None]


@dataclass(frozen=True)
class SiteSummary:
    site: str
    name: str | None
    account: str | None
    kwp: float
    commissioned: date
    tariff: str
    currency: str


def add_sites(
    store: Store, files: Sequence[tuple[str, str]], now: datetime, saved: Saved | None = None
) -> list[SiteChange]:
    """Add or update sites given as (TOML, place): all of them, or none."""
    described = [site_from_toml(text, place) for text, place in files]
    return _save_all(store, described, now, iter, saved)


def add_site_files(
    store: Store,
    paths: Sequence[Path],
    now: datetime,
    warn: Callable[[str], None],
    track: Track = iter,
) -> list[SiteChange]:
    with store.reading() as connection:
        described = [
            each
            for path in paths
            for each in read_sites(path, lambda site_id: find_site(connection, site_id), warn)
        ]
    return _save_all(store, described, now, track)


def add_promised_site(
    connection: Connection, described: Described, promise: NewPromise, now: datetime
) -> SiteChange:
    """A new site whose promise has been made elsewhere."""
    site = described.site
    if find_site(connection, site.id):
        raise InputError(f"There is a site '{site.id}' already. Choose another id.")
    return _save(connection, site, _check(connection, [described])[site.id], promise, now)


def list_sites(store: Store, ids: Sequence[str] | None = None) -> list[SiteSummary]:
    with store.reading() as connection:
        sites = all_sites(connection) if ids is None else [load_site(connection, i) for i in ids]
        return [
            SiteSummary(
                site.id,
                site.name,
                site.account,
                site.kwp,
                site.commissioned,
                site.tariff_history[-1].tariff,
                site_currency(connection, site.id),
            )
            for site in sites
        ]


def site_file(store: Store, site_id: str) -> str:
    with store.reading() as connection:
        return site_to_toml(load_site(connection, site_id))


def _save_all(
    store: Store,
    described: Sequence[Described],
    now: datetime,
    track: Track,
    saved: Saved | None = None,
) -> list[SiteChange]:
    # Promises take a while, so they are made before the store is locked.
    with store.reading() as connection:
        _check(connection, described)
        new = [each for each in described if find_site(connection, each.site.id) is None]
    fetch_typical_years(store, (each.site for each in new), now)
    with store.reading() as connection:
        through = add_months(now.date(), 12) if len(new) > _MOST_WHOLE_PROMISES else date.max
        # Neighbours share the work on their weather, if they come one after another.
        new.sort(key=lambda each: place_of(each.site))
        promises = {each.site.id: _promise(connection, each, through) for each in track(new)}
    with store.writing() as connection:
        currencies = _check(connection, described)
        changes = [
            _save(connection, site, currencies[site.id], promises.get(site.id), now)
            for site, _ in described
        ]
        if saved:
            for change in changes:
                saved(connection, change)
        return changes


def _promise(connection: Connection, described: Described, through: date) -> NewPromise:
    try:
        return make_promise(connection, described.site, through)
    except InputError as error:
        raise InputError(f"{described.place}, {error}") from None


def _check(connection: Connection, described: Sequence[Described]) -> dict[str, str]:
    """Each site's currency, if the sites fit their tariffs, each other and the store."""
    sites = {site.id: site for site in all_sites(connection)}
    places: dict[str, str] = {}
    currencies = {}
    for site, place in described:
        if site.id in places:
            raise InputError(f"{places[site.id]} and {place} are both '{site.id}'. Keep one.")
        places[site.id] = place
        try:
            currencies[site.id] = _currency(connection, site, stored=site.id in sites)
        except InputError as error:
            raise InputError(f"{place}, {error}") from None
        sites[site.id] = site
    for what, key_of in (("id, but for letter case", _folded_id), ("account", _account)):
        owners: dict[str | None, str] = {}
        for site in sites.values():
            if key_of(site) and (other := owners.setdefault(key_of(site), site.id)) != site.id:
                raise InputError(
                    f"{places.get(site.id) or places[other]}: the sites '{other}' and "
                    f"'{site.id}' have the same {what}. Change one."
                )
    try:
        check_devices(connection, list(sites.values()))
    except InputError as error:
        named = [place for site_id, place in places.items() if f"'{site_id}'" in str(error)]
        raise InputError(": ".join([*named[:1], str(error)])) from None
    return currencies


def _folded_id(site: Site) -> str | None:
    return site.id.lower()


def _account(site: Site) -> str | None:
    return site.account


def _currency(connection: Connection, site: Site, stored: bool) -> str:
    try:
        tariffs = [load_tariff(connection, each.tariff) for each in site.tariff_history]
    except InputError as error:
        raise InputError(f"tariff: {error}") from None
    check_parameters(tariffs, Account.of(site), "tariff_parameters")
    found = {tariff.currency for tariff in tariffs}
    if stored:
        found.add(site_currency(connection, site.id))
    if len(found) > 1:
        raise InputError(
            f"tariff: a site's ledger has one currency, and this would mix "
            f"{' and '.join(sorted(found))}. Choose another tariff, or give the site a new id."
        )
    currency = found.pop()
    try:
        for amount in (site.investment.cost, site.investment.subsidy):
            to_minor(amount, currency)
    except InputError as error:
        raise InputError(f"investment: {error}") from None
    return currency


def _save(
    connection: Connection, site: Site, currency: str, new: NewPromise | None, now: datetime
) -> SiteChange:
    before = find_site(connection, site.id)
    if before == site:
        return SiteChange(site.id, "unchanged", ())
    save_site(connection, site, currency, epoch_ms(now))
    post_entries(
        connection, site.id, _capital_entries(site, read_entries(connection, site.id), now)
    )
    mark_stale(connection, site.id)
    if before is None:
        assert new is not None
        freeze_promise(connection, site.id, new, now)
        change = SiteChange(site.id, "added", new.promise.assumptions)
    else:
        notes = reinterpret_readings(connection, before, site)
        remeter_site(connection, site.id)
        note = "The promise stays as it was frozen. `sunledger promise restate` replaces it."
        change = SiteChange(site.id, "updated", (*notes, note))
    refresh_standing(connection, site.id)
    return change


def _capital_entries(site: Site, ledger: Sequence[Entry], now: datetime) -> list[Entry]:
    """What brings the ledger in line with the site file."""
    stated: dict[EntryKind, Decimal] = {
        EntryKind.INVESTMENT: -site.investment.cost,
        EntryKind.SUBSIDY: site.investment.subsidy,
    }
    new = []
    for entry in in_force(ledger):
        if entry.origin is not Origin.SITE_FILE:
            continue
        if (entry.amount, entry.day) == (stated[entry.kind], site.commissioned):
            del stated[entry.kind]
        else:
            new.append(entry.reversal("The site file changed.", now))
    return new + [
        Entry(site.commissioned, kind, amount, "From the site file.", Origin.SITE_FILE, now)
        for kind, amount in stated.items()
        if amount
    ]
