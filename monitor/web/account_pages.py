"""Signing in and out, the first admin, and one's own password and tokens."""

import re
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Form, HTTPException, Query, Request, Response
from fastapi.responses import RedirectResponse

from monitor.jobs.access import logins, users
from monitor.jobs.access.passwords import SHORTEST_PASSWORD
from monitor.model.accounts import Role, TokenAccess
from monitor.model.errors import InputError
from monitor.web.access import Permission, Viewer, actor_of, now_of, requires, store_of
from monitor.web.attempts import WINDOW
from monitor.web.guard import client_address, set_cookie
from monitor.web.identity import SESSION_COOKIE
from monitor.web.rendering import render

router = APIRouter()

# The jobs behind these routes keep the record of changes themselves.
Anyone = Annotated[Viewer, Depends(requires(Permission.PUBLIC, recorded=False))]
SignedIn = Annotated[Viewer, Depends(requires(Permission.SIGNED_IN, recorded=False))]
Admin = Annotated[Viewer, Depends(requires(Permission.ADMINISTER, recorded=False))]
Text = Annotated[str, Form()]

# Browsers read `//host` and `/\host` as another site.
_OWN_PATH = re.compile(r"/(?![/\\])[^\x00-\x1f\x7f\\]{0,2000}")
_TOO_MANY = f"Too many wrong passwords. Try again in {WINDOW.seconds // 60} minutes."


@router.get("/sign-in")
def sign_in_page(
    request: Request, viewer: Anyone, back: Annotated[str, Query(alias="next")] = "/"
) -> Response:
    return _go(back) if viewer.role else _sign_in_form(request, viewer, back)


@router.post("/sign-in")
def sign_in(
    request: Request,
    viewer: Anyone,
    name: Text = "",
    password: Text = "",
    back: Annotated[str, Form(alias="next")] = "/",
) -> Response:
    attempts, who = request.app.state.attempts, (users.folded(name), client_address(request))
    if not attempts.admit(*who, now_of(request)):
        return _sign_in_form(request, viewer, back, 429, name, _TOO_MANY)
    if not (secret := logins.sign_in(store_of(request), name, password, now_of(request))):
        return _sign_in_form(request, viewer, back, 403, name, "Wrong name or password.")
    attempts.forgive(*who)
    return _signed_in(request, secret, back)


@router.post("/sign-out")
def sign_out(request: Request, _viewer: SignedIn) -> Response:
    logins.sign_out(store_of(request), request.cookies.get(SESSION_COOKIE, ""))
    response = _go("/sign-in")
    response.delete_cookie(SESSION_COOKIE)
    return response


@router.get("/account")
def account_page(request: Request, viewer: SignedIn, changed: bool = False) -> Response:
    return _account(request, viewer, done="Your password is changed." if changed else None)


@router.post("/account/first-admin")
def first_admin(
    request: Request, viewer: Admin, name: Text = "", password: Text = "", again: Text = ""
) -> Response:
    if viewer.name:
        raise HTTPException(403, "There is an admin already.")
    store, now = store_of(request), now_of(request)
    try:
        _check_same(password, again)
        users.add_user(store, name, Role.ADMIN, password, (), actor_of(request), now)
    except InputError as error:
        return _account(request, viewer, 422, error=str(error), name=name)
    return _signed_in(request, logins.sign_in(store, name, password, now), "/admin/users")


@router.post("/account/password")
def change_password(
    request: Request, viewer: SignedIn, current: Text = "", password: Text = "", again: Text = ""
) -> Response:
    store, now, name = store_of(request), now_of(request), _name(viewer)
    attempts, who = request.app.state.attempts, (name, client_address(request))
    if not attempts.admit(*who, now):
        return _account(request, viewer, 429, error=_TOO_MANY)
    if not logins.check_password(store, name, current):
        return _account(request, viewer, 422, error="That is not your current password.")
    attempts.forgive(*who)
    try:
        _check_same(password, again)
        users.set_password(store, name, password, actor_of(request), now)
    except InputError as error:
        return _account(request, viewer, 422, error=str(error))
    return _signed_in(request, logins.sign_in(store, name, password, now), "/account?changed=1")


@router.post("/account/tokens")
def issue_token(
    request: Request,
    viewer: SignedIn,
    label: Text = "",
    access: Annotated[TokenAccess, Form()] = TokenAccess.READ,
    days: Annotated[int | None, Form()] = None,
) -> Response:
    try:
        issued = logins.issue_token(
            store_of(request),
            _name(viewer),
            label,
            access,
            days,
            actor_of(request),
            now_of(request),
        )
    except InputError as error:
        return _account(request, viewer, 422, error=str(error))
    return _account(request, viewer, issued=issued)


@router.post("/account/tokens/revoke")
def revoke_token(request: Request, viewer: SignedIn, token_id: Text) -> Response:
    logins.revoke_token(
        store_of(request), token_id, _name(viewer), actor_of(request), now_of(request)
    )
    return _go("/account")


def _name(viewer: Viewer) -> str:
    if viewer.name is None:
        raise InputError("There is no account yet. Make the first under Account.")
    return viewer.name


def _check_same(password: str, again: str) -> None:
    if password != again:
        raise InputError("The two passwords differ. Type them again.")


def _go(path: str) -> Response:
    return RedirectResponse(path if _OWN_PATH.fullmatch(path) else "/", 303)


def _signed_in(request: Request, secret: str | None, path: str) -> Response:
    response = _go(path)
    if former := request.cookies.get(SESSION_COOKIE):
        logins.sign_out(store_of(request), former)
    life_s = int(logins.SESSION_LIFE.total_seconds())
    set_cookie(request, response, SESSION_COOKIE, secret or "", life_s)
    return response


def _sign_in_form(
    request: Request, viewer: Viewer, back: str, status: int = 200, name: str = "", error: str = ""
) -> Response:
    context = {"csrf_token": viewer.csrf_token, "back": back, "name": name, "error": error}
    return render(request, "accounts/sign_in.html", status, **context)


def _account(request: Request, viewer: Viewer, status: int = 200, **said: Any) -> Response:
    context = dict.fromkeys(("error", "done", "issued", "name"), "") | said
    context["shortest"] = SHORTEST_PASSWORD
    if viewer.name is None:
        return render(request, "accounts/first_admin.html", status, **context)
    tokens = logins.list_tokens(store_of(request), viewer.name)
    return render(request, "accounts/account.html", status, tokens=tokens, **context)
