"""The API's front door, its description, and the record of changes."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Request, Response

from monitor.jobs.access import users
from monitor.model.accounts import Role
from monitor.web.access import Permission, Viewer, requires, store_of
from monitor.web.api.shared import Paging, SignedIn, Word, answer, gives, new_router
from monitor.web.identity import API_ROOT

router = new_router("service")


@dataclass(frozen=True)
class Index:
    # None while there is no account.
    user: str | None
    role: Role | None
    openapi: str


@router.get("/", **gives("web.api.index.Index"))
def show_index(viewer: SignedIn) -> Response:
    """Who you are, and where the API is described."""
    return answer(Index(viewer.name, viewer.role, f"{API_ROOT}/openapi.json"))


@router.get("/openapi.json", include_in_schema=False)
def show_openapi(_viewer: SignedIn) -> Response:
    from monitor.web.api.openapi import document

    return answer(document())


@router.get("/changes", **gives("store.changes.Change", many=True))
def list_changes(
    request: Request,
    _viewer: Annotated[Viewer, Depends(requires(Permission.ADMINISTER))],
    paging: Paging,
    user: Word | None = None,
    site: Word | None = None,
) -> Response:
    """Who changed what, newest first."""
    found = users.list_changes(store_of(request), user, site, paging.offset, paging.limit)
    return paging.answer(*found)
