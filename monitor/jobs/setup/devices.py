"""Device profiles, and the topics that each site's devices may use."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection

from monitor.model.calendar import epoch_ms
from monitor.model.errors import InputError, suggest
from monitor.model.site import Site
from monitor.sources.devices.binding import Binding, bind
from monitor.sources.devices.claims import check_claims
from monitor.sources.devices.profile import Profile, parse_profile, shipped_profiles
from monitor.sources.devices.topics import outermost, site_claim
from monitor.sources.disk import read_text, shipped
from monitor.store.database import Store
from monitor.store.devices import profile_documents, save_profile
from monitor.store.sites import all_sites

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Rights:
    publish: tuple[str, ...]
    subscribe: tuple[str, ...]


@dataclass(frozen=True)
class ProfileSummary:
    id: str
    name: str
    prefix: str | None
    shipped: bool


def load_profiles(connection: Connection) -> dict[str, Profile]:
    """A user's profile takes the place of a shipped one with the same id."""
    own = {
        profile_id: parse_profile(document, f"The stored profile '{profile_id}'")
        for profile_id, document in profile_documents(connection).items()
    }
    return {**shipped_profiles(), **own}


def ready_made(profiles: Mapping[str, Profile]) -> dict[str, Profile]:
    """The others need values that only a site file can describe."""
    return {name: p for name, p in profiles.items() if any(each.values for each in p.messages)}


def check_devices(connection: Connection, sites: Sequence[Site]) -> None:
    """Given all sites, raise InputError if a device cannot be read or two claim one topic."""
    profiles = load_profiles(connection)
    check_claims([bind(site, device, profiles) for site in sites for device in site.devices])


def usable_bindings(site: Site, profiles: Mapping[str, Profile]) -> Iterator[Binding]:
    """One device that no longer fits its profile must not stop the others."""
    for device in site.devices:
        try:
            yield bind(site, device, profiles)
        except InputError as error:
            log.warning("%s", error)


def topic_rights(connection: Connection) -> dict[str, Rights]:
    profiles = load_profiles(connection)
    rights = {}
    for site in all_sites(connection):
        claims = [claim for binding in usable_bindings(site, profiles) for claim in binding.claims]
        # The built-in broker has no topics with a space in them.
        filters = tuple(outermost([site_claim(site.id), *(c for c in claims if " " not in c)]))
        rights[site.id] = Rights(publish=filters, subscribe=filters)
    return rights


def add_profiles(store: Store, files: Sequence[tuple[str, str]], now: datetime) -> list[str]:
    """Store profiles, given as (text, place), if every site still works with them."""
    parsed = [(parse_profile(text, place), text, place) for text, place in files]
    places: dict[str, str] = {}
    for profile, _, place in parsed:
        if profile.id == "native":
            raise InputError(f"{place}, id: the native profile cannot be replaced. Rename yours.")
        if places.setdefault(profile.id, place) != place:
            raise InputError(
                f"{places[profile.id]} and {place} both have the id '{profile.id}'. Rename one."
            )
    with store.writing() as connection:
        for profile, text, _ in parsed:
            save_profile(connection, profile.id, text, epoch_ms(now))
        check_devices(connection, all_sites(connection))
    return list(places)


def list_profiles(store: Store) -> list[ProfileSummary]:
    with store.reading() as connection:
        profiles, own = load_profiles(connection), profile_documents(connection)
    return [
        ProfileSummary(profile.id, profile.name, profile.prefix, profile.id not in own)
        for _, profile in sorted(profiles.items())
    ]


def profile_text(store: Store, profile_id: str) -> str:
    with store.reading() as connection:
        own = profile_documents(connection)
    if profile_id in own:
        return own[profile_id]
    if profile_id in shipped_profiles():
        return read_text(shipped("devices") / f"{profile_id}.toml")
    hint = suggest(profile_id, {*own, *shipped_profiles()}, 40)
    raise InputError(f"There is no profile '{profile_id}'. {hint}")
