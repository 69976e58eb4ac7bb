"""Telling who sent a request, and whether it came from one of our own pages."""

import hmac
import secrets
from dataclasses import dataclass, replace

from starlette.requests import Request

from monitor.jobs.access.logins import Token, session_viewer, token_viewer
from monitor.model.accounts import KEEPER, Viewer
from monitor.store.changes import Actor

API_ROOT = "/api/v1"
SESSION_COOKIE, VISITOR_COOKIE = "sunledger_session", "sunledger_visitor"
CSRF_FIELD, CSRF_HEADER = "csrf_token", "X-CSRF-Token"
SAFE_METHODS = ("GET", "HEAD", "OPTIONS")


@dataclass(frozen=True)
class Identity:
    viewer: Viewer
    actor: Actor
    token: Token | None = None
    # There is no account yet.
    open: bool = False
    # A cookie that the response must set, for the sign-in form's CSRF token to hold.
    new_visitor: str | None = None


def is_api(request: Request) -> bool:
    path: str = request.scope["path"]
    return path.startswith("/api/") or path == "/metrics"


def identify(request: Request) -> Identity:
    service = request.app.state.service
    scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
    via = "api" if is_api(request) else "pages"
    # Tokens open no page: one could otherwise be used to make itself a successor.
    if scheme.lower() == "bearer" and is_api(request):
        viewer, token = token_viewer(service.store, secret.strip(), service.clock())
        if token:
            return Identity(viewer, Actor(viewer.name, f"token {token.id}"), token)
    else:
        viewer = session_viewer(service.store, request.cookies.get(SESSION_COOKIE), service.clock())
    new_visitor = None
    if viewer is KEEPER:
        basis = "open"
    elif viewer.name:
        basis = "session " + request.cookies[SESSION_COOKIE]
    else:
        if not (visitor := request.cookies.get(VISITOR_COOKIE)):
            visitor = new_visitor = secrets.token_urlsafe(16)
        basis = "visitor " + visitor
    csrf_token = hmac.digest(request.app.state.secret, basis.encode(), "sha256").hex()
    return Identity(
        replace(viewer, csrf_token=csrf_token),
        Actor(viewer.name, via),
        open=viewer is KEEPER,
        new_visitor=new_visitor,
    )


async def is_forged(request: Request, identity: Identity) -> bool:
    """Whether another site's page could have made the browser send this."""
    if request.method in SAFE_METHODS or identity.token:
        return False
    fetched_from = request.headers.get("Sec-Fetch-Site")
    if fetched_from in ("cross-site", "same-site"):
        return True
    # A browser names the origin of whatever it posts. With neither header, this is a program.
    if identity.open and is_api(request) and not fetched_from and "Origin" not in request.headers:
        return False
    given = request.headers.get(CSRF_HEADER) or (await request.form()).get(CSRF_FIELD)
    expected = identity.viewer.csrf_token.encode()
    return not (
        isinstance(given, str) and hmac.compare_digest(given.encode(errors="replace"), expected)
    )
