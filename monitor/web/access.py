"""Who may use a route. Every route names its rule, and one that does not answers 403.

    def page(viewer: Annotated[Viewer, Depends(requires(Permission.VIEW_SITE))], site_id: str): ...

A route that saves a site calls `save_site`, and one that lists or saves tariffs calls
`monitor.jobs.access.tenants`: the plain jobs would overwrite, or name, what belongs to others.
A change that is refused must answer with a status of 400 or more: the rest are recorded.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING

from fastapi import HTTPException, Request
from fastapi.dependencies.models import Dependant
from starlette.concurrency import run_in_threadpool

from monitor.model.accounts import Permission, TokenAccess, Viewer
from monitor.store.changes import Actor
from monitor.store.database import Store
from monitor.store.users import site_exists
from monitor.web.identity import SAFE_METHODS, Identity, is_api, is_forged

if TYPE_CHECKING:
    from monitor.jobs.setup.sites import SiteChange

__all__ = [
    "Permission",
    "Viewer",
    "actor_of",
    "note_change",
    "now_of",
    "refuse_unruled",
    "requires",
    "rules_of",
    "save_site",
    "store_of",
]

# A URL for notifications may hold a password too.
_SECRET = re.compile("password|token|secret|://", re.IGNORECASE)
_LONGEST_VALUE = 100


@dataclass
class PendingChange:
    """Recorded when the response starts, unless that is a refusal."""

    action: str
    site_id: str | None
    detail: str


class _Rule:
    def __init__(self, permission: Permission, recorded: bool) -> None:
        self.permission, self._recorded = permission, recorded

    async def __call__(self, request: Request) -> Viewer:
        identity: Identity = request.state.identity
        viewer = identity.viewer
        if viewer.role is None and self.permission is not Permission.PUBLIC:
            raise HTTPException(401)
        if not viewer.may(self.permission):
            raise HTTPException(403, f"This is not open to the role {viewer.role}.")
        _check_token(request, identity)
        site_id = request.path_params.get("site_id")
        if site_id is not None and not await run_in_threadpool(_holds, request, viewer, site_id):
            raise HTTPException(404, "There is no such site.")
        if await is_forged(request, identity):
            raise HTTPException(403, "This form is out of date. Load its page again, and resend.")
        if self._recorded and request.method not in SAFE_METHODS:
            action = request.scope["route"].name
            request.state.change = PendingChange(action, site_id, await _summary(request))
        return viewer


def requires(permission: Permission, recorded: bool = True) -> _Rule:
    """A dependency that gives the Viewer. `recorded=False` is for a POST that stores nothing."""
    return _Rule(permission, recorded)


def rules_of(route: object) -> list[Permission]:
    dependant = getattr(route, "dependant", None)
    return list(_rules(dependant)) if dependant else []


async def refuse_unruled(request: Request) -> None:
    if not rules_of(request.scope["route"]):
        raise HTTPException(403, "This route has no access rule.")


def store_of(request: Request) -> Store:
    store: Store = request.app.state.service.store
    return store


def now_of(request: Request) -> datetime:
    now: datetime = request.app.state.service.clock()
    return now


def actor_of(request: Request) -> Actor:
    actor: Actor = request.state.identity.actor
    return actor


def note_change(request: Request, detail: str = "", site_id: str | None = None) -> None:
    """Tell the record of changes what the request itself does not show."""
    change: PendingChange = request.state.change
    change.detail, change.site_id = detail or change.detail, site_id or change.site_id


def save_site(request: Request, text: str, place: str, site_id: str | None = None) -> "SiteChange":
    """Add a site from its TOML and grant it to its maker, or with `site_id` update that one."""
    from monitor.jobs.access import tenants

    viewer = request.state.identity.viewer
    _, own_broker = request.app.state.service.devices_broker()
    change, keys = tenants.save_site(
        store_of(request), viewer, text, place, site_id, own_broker, now_of(request)
    )
    note_change(request, ", ".join([change.change, *keys]), change.site)
    return change


def _rules(dependant: Dependant) -> Iterator[Permission]:
    for each in dependant.dependencies:
        if isinstance(each.call, _Rule):
            yield each.call.permission
        yield from _rules(each)


async def _summary(request: Request) -> str:
    """The path and what was sent to it: files by name alone, and no secret."""
    sent = list(request.query_params.multi_items())
    for key, value in (await request.form()).multi_items():
        sent.append((key, value if isinstance(value, str) else value.filename or ""))
    words = [
        f"{k}={v[:_LONGEST_VALUE]}"
        for k, v in sent
        if v and not _SECRET.search(f"{k} {v[:_LONGEST_VALUE]}")
    ]
    if is_api(request) and request.headers.get("Content-Type", "").startswith("application/json"):
        words.append((await request.body()).decode(errors="replace"))
    return " ".join([request.scope["path"], *words])


def _check_token(request: Request, identity: Identity) -> None:
    access = identity.token.access if identity.token else TokenAccess.WRITE
    if access is TokenAccess.METRICS and request.scope["path"] != "/metrics":
        raise HTTPException(403, "This token is for /metrics alone.")
    if access is not TokenAccess.WRITE and request.method not in SAFE_METHODS:
        raise HTTPException(403, "This token can only read. Issue one with write access.")


def _holds(request: Request, viewer: Viewer, site_id: str) -> bool:
    if viewer.site_ids is not None:
        return site_id in viewer.site_ids
    with store_of(request).reading() as connection:
        return site_id.isprintable() and site_exists(connection, site_id)
