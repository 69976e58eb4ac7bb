"""Saving sites and tariffs for somebody who shares the store with strangers.

Site ids, account numbers, topics and tariff ids are common to all. These jobs refuse what would
touch another's, in words that do not say whose it is.
"""

from datetime import datetime

from sqlalchemy import Connection

from monitor.jobs.setup.devices import check_devices, load_profiles, usable_bindings
from monitor.jobs.setup.sites import SiteChange, add_sites
from monitor.jobs.setup.tariffs import (
    AddedTariff,
    TariffSummary,
    add_tariff,
    list_tariffs,
    sites_on,
)
from monitor.model.accounts import Permission, Role, Viewer
from monitor.model.errors import InputError, suggest
from monitor.model.site import Site
from monitor.sources.devices.topics import NATIVE_ROOT, covering
from monitor.sources.site_files import site_from_toml
from monitor.store import users
from monitor.store.database import Store
from monitor.store.sites import all_sites, find_site, load_site
from monitor.store.tariffs import tariff_ids
from monitor.tariffs import TariffSource, parse_tariff

MOST_HOUSEHOLD_SITES, MOST_PRIVATE_TARIFFS = 20, 200


def save_site(
    store: Store,
    viewer: Viewer,
    text: str,
    place: str,
    site_id: str | None,
    own_broker: bool,
    now: datetime,
) -> tuple[SiteChange, list[str]]:
    """Add a site, or update `site_id`. Also gives the keys that an update changed."""
    site = site_from_toml(text, place).site
    if site_id is not None and site.id != site_id:
        raise InputError(f"{place}, id: a site keeps its id. Write '{site_id}'.")
    taken = InputError(f"{place}, id: '{site.id}' is taken. Choose another.")
    with store.reading() as connection:
        before = find_site(connection, site.id)
        if before and not (site_id and viewer.may(Permission.CHANGE_SITE, site.id)):
            raise taken
        if not viewer.may(Permission.ADMINISTER):
            others = [other for other in all_sites(connection) if other.id != site.id]
            if any(other.id.lower() == site.id.lower() for other in others):
                raise taken
            try:
                _check_room(viewer, before)
                _check_tariffs(connection, viewer, site)
                _check_account(connection, site, before, others)
                _check_topics(connection, site, before, others, own_broker)
            except InputError as error:
                raise InputError(f"{place}, {error}") from None

    def saved(connection: Connection, change: SiteChange) -> None:
        if before is None:
            # Somebody else may have taken the id while the promise was being made.
            if change.change != "added":
                raise taken
            if viewer.name and viewer.site_ids is not None:
                users.save_grants(connection, viewer.name, [site.id])

    (change,) = add_sites(store, [(text, place)], now, saved)
    return change, [key for key, value in before or () if getattr(site, key) != value]


def tariffs_for(store: Store, viewer: Viewer) -> list[TariffSummary]:
    with store.reading() as connection:
        visible = visible_tariff_ids(connection, viewer)
    return [tariff for tariff in list_tariffs(store) if tariff.id in visible]


def visible_tariff_ids(connection: Connection, viewer: Viewer) -> set[str]:
    """The shared tariffs, the viewer's own, and those that their sites are on."""
    every = set(tariff_ids(connection))
    if viewer.site_ids is None:
        return every
    hidden = {key for key, name in users.tariff_makers(connection).items() if name != viewer.name}
    for site_id in viewer.site_ids:
        if not hidden:
            break
        hidden -= _tariffs_of(load_site(connection, site_id))
    return every - hidden


def save_tariff(
    store: Store, viewer: Viewer, text: str, place: str, for_one_site: bool = False
) -> AddedTariff:
    """It is private to its maker and to the sites on it, unless an admin means it for all."""
    tariff = parse_tariff(TariffSource(text), place)
    with store.writing() as connection:
        is_admin = viewer.may(Permission.CHANGE_TARIFFS)
        if is_admin and not for_one_site:
            return add_tariff(connection, tariff, place)
        if tariff.id in tariff_ids(connection):
            if not may_change_tariff(connection, viewer, tariff.id):
                raise InputError(
                    f"{place}, id: '{tariff.id}' is taken by a tariff that is not yours alone. "
                    "Give yours another id, or ask an admin to change that one."
                )
            return add_tariff(connection, tariff, place)
        made = list(users.tariff_makers(connection).values()).count(viewer.name)
        if made >= MOST_PRIVATE_TARIFFS and not is_admin:
            raise InputError(f"You have {MOST_PRIVATE_TARIFFS} tariffs. Ask an admin to add more.")
        added = add_tariff(connection, tariff, place)
        users.save_tariff_maker(connection, tariff.id, viewer.name)
        return added


def may_change_tariff(connection: Connection, viewer: Viewer, tariff_id: str) -> bool:
    """Whether changing it, or its prices, would rebill none but the viewer's own sites."""
    if viewer.may(Permission.CHANGE_TARIFFS):
        return True
    makers = users.tariff_makers(connection)
    if tariff_id not in makers:
        return False
    on_it = [site.id for site in sites_on(connection, tariff_id)]
    if not on_it:
        return makers[tariff_id] == viewer.name
    return all(viewer.may(Permission.CHANGE_SITE, site_id) for site_id in on_it)


def _tariffs_of(site: Site) -> set[str]:
    return {change.tariff for change in site.tariff_history}


def _check_room(viewer: Viewer, before: Site | None) -> None:
    full = viewer.role is Role.HOUSEHOLD and len(viewer.site_ids or ()) >= MOST_HOUSEHOLD_SITES
    if full and before is None:
        raise InputError(f"id: you have {MOST_HOUSEHOLD_SITES} sites. Ask an admin to add more.")


def _check_tariffs(connection: Connection, viewer: Viewer, site: Site) -> None:
    visible = visible_tariff_ids(connection, viewer)
    for tariff_id in sorted(_tariffs_of(site) - visible):
        raise InputError(f"tariff: there is no tariff '{tariff_id}'. {suggest(tariff_id, visible)}")


def _check_account(
    connection: Connection, site: Site, before: Site | None, others: list[Site]
) -> None:
    if site.account == (before.account if before else None):
        return
    # The utility's figures go by this number: a neighbour's would fetch the neighbour's bills.
    if before and users.holders(connection, site.id, Role.UTILITY):
        raise InputError("account: your utility goes by this number. Ask an admin to change it.")
    if site.account and any(other.account == site.account for other in others):
        raise InputError(
            f"account: another site has the number '{site.account}'. Check it, or ask an admin."
        )


def _check_topics(
    connection: Connection, site: Site, before: Site | None, others: list[Site], own_broker: bool
) -> None:
    check_devices(connection, [site])
    profiles = load_profiles(connection)

    def claims(of: Site) -> set[str]:
        return {claim for binding in usable_bindings(of, profiles) for claim in binding.claims}

    if not (new := sorted(claims(site) - (claims(before) if before else set()))):
        return
    own_tree = f"{NATIVE_ROOT}/{site.id}/"
    cure = f"Start the prefix with {own_tree}, here and on the device"
    theirs = {claim for other in others for claim in claims(other)}
    around_theirs = {wider for claim in theirs for wider in covering(claim)}
    # Such as tele/#, which would shut out every Tasmota device to come.
    common = {f"{claim.split('/')[0]}/#" for each in profiles.values() for claim in each.claims}
    for claim in new:
        if claim in around_theirs or theirs.intersection(covering(claim)):
            raise InputError(f"devices: another site uses the topic '{claim}'. {cure}.")
        # On a broker that is not ours, anybody's meter may be publishing on an unclaimed topic.
        if claim in common or not (own_broker or f"/{own_tree}" in f"/{claim}"):
            raise InputError(f"devices: '{claim}' is not this site's. {cure}, or ask an admin.")
