"""Adding, updating and listing sites."""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Literal

from sqlalchemy import Connection

from monitor.jobs.intake.meter import remeter_site
from monitor.jobs.intake.reinterpret import reinterpret_readings
from monitor.jobs.returns.promise import NewPromise, freeze_promise, make_promise
from monitor.jobs.setup.site_checks import Currencies, check_clashes
from monitor.jobs.setup.weather_calls import fetch_typical_years
from monitor.model.calendar import add_months, epoch_ms
from monitor.model.errors import InputError
from monitor.model.ledger import Entry, EntryKind, Origin, in_force
from monitor.model.site import Site
from monitor.solar.baseline import place_of
from monitor.sources.site_files import Described, read_sites, site_from_toml, site_to_toml
from monitor.store.counters import SITES_CHANGED, read_counter
from monitor.store.database import Store
from monitor.store.ledger import post_entries, read_entries
from monitor.store.sites import (
    all_sites,
    find_site,
    find_sites,
    load_site,
    save_site,
    site_currencies,
)
from monitor.store.stale import mark_stale
from monitor.store.standings import refresh_standing

Track = Callable[[Sequence[Described]], Iterable[Described]]
# With more new sites than this, each promise is worked out a year ahead, and the rest when needed.
_MOST_WHOLE_PROMISES = 20
# So many are saved in one transaction. Past that, we leave the store to ingest between turns.
_SAVED_TOGETHER = 100
# A writer that waits for SQLite tries again every 0.1 s.
_TURN_S, _PAUSE_S = 1.0, 0.15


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
    """Add or update sites given as (TOML, place). If one is wrong, none is stored."""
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
    currency = Currencies(connection, [described]).of(described)
    check_clashes(connection, [described])
    return _save(connection, site, currency, promise, now)


def list_sites(store: Store, ids: Sequence[str] | None = None) -> list[SiteSummary]:
    with store.reading() as connection:
        sites = all_sites(connection) if ids is None else [load_site(connection, i) for i in ids]
        currencies = site_currencies(connection, [site.id for site in sites])
        return [
            SiteSummary(
                site.id,
                site.name,
                site.account,
                site.kwp,
                site.commissioned,
                site.tariff_history[-1].tariff,
                currencies[site.id],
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
    with store.reading() as connection:
        currencies = Currencies(connection, described)
        for each in described:
            currencies.of(each)
        check_clashes(connection, described)
        checked_at = read_counter(connection, SITES_CHANGED)
        stored = find_sites(connection, [site.id for site, _ in described])
    # Promises take a while, so they are made before the store is locked.
    promises = _promises(store, [e for e in described if e.site.id not in stored], now, track)
    # Only a change of devices can still be refused, so all of those go in the first transaction.
    rewired = {s.id for s, _ in described if s.id in stored and s.devices != stored[s.id].devices}
    waiting = iter(track(sorted(described, key=lambda each: each.site.id not in rewired)))
    together, changes = max(len(rewired), _SAVED_TOGETHER), dict[str, SiteChange]()
    while len(changes) < len(described):
        time.sleep(_PAUSE_S if changes else 0)
        with store.writing() as connection:
            if read_counter(connection, SITES_CHANGED) != checked_at:
                check_clashes(connection, described)
            currencies, stop_s = Currencies(connection, described), time.monotonic() + _TURN_S
            for each in waiting:
                site = each.site
                change = _save(connection, site, currencies.of(each), promises.get(site.id), now)
                if saved:
                    saved(connection, change)
                changes[site.id] = change
                if together <= len(changes) < len(described) and time.monotonic() >= stop_s:
                    break
            checked_at = read_counter(connection, SITES_CHANGED)
    return [changes[site.id] for site, _ in described]


def _promises(
    store: Store, new: Sequence[Described], now: datetime, track: Track
) -> dict[str, NewPromise]:
    fetch_typical_years(store, (each.site for each in new), now)
    through = add_months(now.date(), 12) if len(new) > _MOST_WHOLE_PROMISES else date.max
    promises, years = {}, dict[bytes, bytes]()
    # Neighbours share the work on their weather, if they come one after another.
    for site, place in track(sorted(new, key=lambda each: place_of(each.site))):
        try:
            # A view for each: one that lasted minutes would keep SQLite's log from being emptied.
            with store.reading() as connection:
                made = make_promise(connection, site, through)
        except InputError as error:
            raise InputError(f"{place}, {error}") from None
        # Like roofs have the same year, which is most of a promise's size.
        year = years.setdefault(made.packed_year, made.packed_year)
        promises[site.id] = replace(made, packed_year=year)
    return promises


def _save(
    connection: Connection, site: Site, currency: str, new: NewPromise | None, now: datetime
) -> SiteChange:
    before = find_site(connection, site.id)
    if before == site:
        return SiteChange(site.id, "unchanged", ())
    if before is None and new is None:
        raise InputError(f"The site '{site.id}' has just been erased. Add it once more.")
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
