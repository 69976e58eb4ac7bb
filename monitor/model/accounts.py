"""Who there is, and what each may do."""

from dataclasses import dataclass
from enum import StrEnum


class Role(StrEnum):
    ADMIN = "admin"
    INSTALLER = "installer"
    HOUSEHOLD = "household"
    UTILITY = "utility"


class Permission(StrEnum):
    PUBLIC = "public"
    SIGNED_IN = "signed_in"
    # All of a site: investment, generation, consumption and savings too.
    VIEW_SITE = "view_site"
    # Its import, its export and its export credits, and nothing else.
    VIEW_METER = "view_meter"
    CHANGE_SITE = "change_site"
    # A household's history is not its installer's to destroy.
    ERASE_SITE = "erase_site"
    # Also a tariff of one's own.
    ADD_SITE = "add_site"
    FLEET = "fleet"
    RECONCILE = "reconcile"
    # Those that ship, or that other people's sites use.
    CHANGE_TARIFFS = "change_tariffs"
    ADMINISTER = "administer"


class TokenAccess(StrEnum):
    """How much of its user's rights an API token carries."""

    READ = "read"
    WRITE = "write"
    METRICS = "metrics"


_EVERYONE = {Permission.PUBLIC, Permission.SIGNED_IN, Permission.VIEW_METER}
_OWNERS = _EVERYONE | {Permission.VIEW_SITE, Permission.CHANGE_SITE, Permission.ADD_SITE}
_PERMISSIONS: dict[Role | None, set[Permission]] = {
    None: {Permission.PUBLIC},
    Role.HOUSEHOLD: _OWNERS | {Permission.ERASE_SITE},
    Role.INSTALLER: _OWNERS | {Permission.FLEET},
    Role.UTILITY: _EVERYONE | {Permission.RECONCILE},
    Role.ADMIN: set(Permission),
}


@dataclass(frozen=True)
class Viewer:
    """Whoever is asking. A visitor has no name and no role.

    While there is no account, the person at this machine is an admin with no name.
    """

    name: str | None
    role: Role | None
    # None stands for every site.
    site_ids: frozenset[str] | None
    csrf_token: str = ""

    def sees(self, site_id: str | None) -> bool:
        return self.site_ids is None or site_id in self.site_ids

    def may(self, permission: Permission, site_id: str | None = None) -> bool:
        return permission in _PERMISSIONS[self.role] and (site_id is None or self.sees(site_id))


VISITOR = Viewer(None, None, frozenset())
KEEPER = Viewer(None, Role.ADMIN, None)
