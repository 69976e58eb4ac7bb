"""Erasing a site for good."""

from dataclasses import dataclass
from datetime import datetime

from monitor.jobs.intake.held_uploads import release
from monitor.jobs.operations.restore import REPLACED_PREFIX
from monitor.jobs.setup.devices import load_profiles, usable_bindings
from monitor.model.errors import InputError
from monitor.model.site import Site
from monitor.sources.devices.topics import site_claim
from monitor.store.changes import Actor, record_change
from monitor.store.database import Store
from monitor.store.erasure import delete_site, rewrite_file
from monitor.store.site_leftovers import delete_leftovers, find_leftovers, version_of_sharing
from monitor.store.sites import load_site
from monitor.store.sqlite import DATABASE_FILE


@dataclass(frozen=True)
class Erased:
    site: str
    rows: int
    # Private tariffs that only this site was on.
    tariffs: tuple[str, ...]
    # Where something of it may remain, and what to do about that.
    notes: tuple[str, ...]


def site_to_erase(store: Store, site_id: str) -> Site:
    with store.reading() as connection:
        return load_site(connection, site_id)


def check_confirmed(site_id: str, typed: str) -> None:
    if typed.strip() != site_id:
        raise InputError(f"Nothing was erased. To confirm, give the site's id: {site_id}")


def erase_site(store: Store, site_id: str, actor: Actor, now: datetime) -> Erased:
    """The record of changes will say who erased a site, but not which."""
    with store.reading() as connection:
        leftovers = find_leftovers(connection, load_site(connection, site_id))
    with store.writing() as connection:
        site = load_site(connection, site_id)
        if version_of_sharing(connection) != leftovers.version:
            leftovers = find_leftovers(connection, site)
        bindings = usable_bindings(site, load_profiles(connection))
        claims = {site_claim(site.id), *(claim for each in bindings for claim in each.claims)}
        rows = delete_site(connection, site, claims, leftovers.tariff_ids)
        rows += delete_leftovers(connection, leftovers)
        record_change(connection, actor, now, "erase_site")
        release(store, site.id)
    notes = [
        "Backups made before now still hold it.",
        "Turn off MQTT on its devices: what they still send may be listed as an unknown topic.",
    ]
    if store.database_url:
        notes.append("PostgreSQL keeps deleted rows in its files until it reuses the room.")
    elif not rewrite_file(store):
        notes.append(
            "The SQLite file is too large or too busy to be rewritten now, so traces may remain "
            f"in it. Stop the service, and run `sqlite3 {DATABASE_FILE} VACUUM` in the home folder."
        )
    notes += [f"The home folder's {name} may hold it too." for name in _old_copies(store)]
    return Erased(site.id, rows, tuple(leftovers.tariff_ids), tuple(notes))


def _old_copies(store: Store) -> list[str]:
    patterns = [f"{REPLACED_PREFIX}*", *([DATABASE_FILE] if store.database_url else [])]
    return sorted(path.name for pattern in patterns for path in store.home.glob(pattern))
