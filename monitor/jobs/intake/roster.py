"""What ingest knows of its sites. A change costs the work of the sites that changed."""

from collections.abc import Mapping
from typing import NamedTuple

from sqlalchemy import Connection

from monitor.jobs.setup.devices import load_profiles, usable_bindings
from monitor.model.share import Share
from monitor.model.site import Site
from monitor.sources.devices.binding import Binding
from monitor.sources.devices.claims import subscriptions_for
from monitor.sources.devices.profile import Profile
from monitor.sources.devices.routing import Router
from monitor.sources.devices.topics import fill
from monitor.store.devices import profile_documents
from monitor.store.site_versions import site_versions
from monitor.store.sites import site_documents


class KnownSite(NamedTuple):
    """Not the whole site, since a fleet of those would fill the memory."""

    id: str
    timezone: str
    # As its file lists them.
    device_ids: tuple[str, ...]
    bindings: tuple[Binding, ...]


class Roster:
    def __init__(self, share: Share) -> None:
        self.sites: dict[str, KnownSite] = {}
        self.router = Router()
        self.subscriptions = subscriptions_for(())
        self._share = share
        self._versions: dict[str, int] = {}
        self._profile_documents: dict[str, str] | None = None
        self._profiles: Mapping[str, Profile] = {}
        # Of the sites that have any.
        self._outside_filters: dict[str, list[str]] = {}

    def follow(self, connection: Connection) -> set[str]:
        """The ids of this share's sites that are new, changed or gone. An error changes nothing."""
        versions, documents = site_versions(connection), profile_documents(connection)
        same_profiles = documents == self._profile_documents
        profiles = self._profiles if same_profiles else load_profiles(connection)
        before = self._versions if same_profiles else {}
        changed = {
            site_id
            for site_id, version in versions.items()
            if before.get(site_id) != version and self._share.holds(site_id)
        }
        fresh = [
            _known(Site.model_validate_json(document), profiles)
            for document in site_documents(connection, changed).values()
        ]
        changed.update(site_id for site_id in self.sites if site_id not in versions)
        self._replace(changed, fresh)
        self._versions, self._profile_documents, self._profiles = versions, documents, profiles
        return changed

    def keepalives(self, first: bool) -> list[tuple[str, bytes]]:
        found = {}
        for site in self.sites.values():
            for binding in site.bindings:
                if keepalive := binding.profile.keepalive:
                    payload = keepalive.first_payload if first else keepalive.payload
                    found[fill(keepalive.topic, binding.settings)] = payload.encode()
        return list(found.items())

    def _replace(self, site_ids: set[str], fresh: list[KnownSite]) -> None:
        native, filters_changed = subscriptions_for(()), False
        for site_id in site_ids & self.sites.keys():
            self.router.remove(self.sites.pop(site_id).bindings)
            filters_changed |= bool(self._outside_filters.pop(site_id, None))
        for site in fresh:
            self.sites[site.id] = site
            self.router.add(site.bindings)
            if outside := [each for each in subscriptions_for(site.bindings) if each not in native]:
                self._outside_filters[site.id], filters_changed = outside, True
        if filters_changed:
            # No topic belongs to two sites, so their filters cannot overlap.
            self.subscriptions = sorted(set(native).union(*self._outside_filters.values()))


def _known(site: Site, profiles: Mapping[str, Profile]) -> KnownSite:
    device_ids = tuple(device.id for device in site.devices)
    return KnownSite(site.id, site.timezone, device_ids, tuple(usable_bindings(site, profiles)))
