"""The admin's pages: users, their sites, and the record of changes."""

from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import APIRouter, Form, Query, Request, Response
from fastapi.responses import RedirectResponse

from monitor.jobs.access import logins, users
from monitor.jobs.access.passwords import random_password
from monitor.jobs.paging import PER_PAGE, Paged, page_of
from monitor.model.accounts import Role
from monitor.model.errors import InputError
from monitor.web.access import actor_of, now_of, store_of
from monitor.web.account_pages import Admin, Text
from monitor.web.rendering import render

router = APIRouter(prefix="/admin")

Page = Annotated[int, Query(ge=1, le=10**7)]


@router.get("/users")
def users_page(request: Request, viewer: Admin, find: str = "", page: Page = 1) -> Response:
    if viewer.name is None:
        return RedirectResponse("/account", 303)
    return _users(request, find=find, page=page)


@router.post("/users")
def add_user(
    request: Request,
    _viewer: Admin,
    role: Annotated[Role, Form()],
    name: Text = "",
    sites: Text = "",
) -> Response:
    password = random_password()
    try:
        user = users.add_user(
            store_of(request), name, role, password, _ids(sites), actor_of(request), now_of(request)
        )
    except InputError as error:
        return _users(request, 422, error=str(error), name=name, role=role, sites=sites)
    return _user(request, user.name, password=password)


@router.post("/hand-over")
def hand_over(request: Request, _viewer: Admin, site: Text = "", name: Text = "") -> Response:
    try:
        done = users.hand_over(
            store_of(request), site.strip(), name, actor_of(request), now_of(request)
        )
    except InputError as error:
        return _users(request, 422, error=str(error))
    return _user(request, done.owner, done=f"The site {done.site} is now theirs. {done.advice}")


@router.get("/users/{name}")
def user_page(request: Request, _viewer: Admin, name: str) -> Response:
    return _user(request, name)


@router.post("/users/{name}/password")
def reset_password(request: Request, viewer: Admin, name: str) -> Response:
    # Otherwise an unattended browser would be enough to take the account.
    if users.folded(name) == viewer.name:
        return _user(request, name, 422, error="Change your own password under Account.")
    password = random_password()
    users.set_password(store_of(request), name, password, actor_of(request), now_of(request))
    return _user(request, name, password=password)


@router.post("/users/{name}/sites")
def change_sites(
    request: Request,
    _viewer: Admin,
    name: str,
    sites: Text = "",
    withdraw: Annotated[bool, Form()] = False,
) -> Response:
    job = users.withdraw_sites if withdraw else users.grant_sites
    try:
        job(store_of(request), name, _ids(sites), actor_of(request), now_of(request))
    except InputError as error:
        return _user(request, name, 422, error=str(error))
    return _user(request, name, done="Saved.")


@router.post("/users/{name}/tokens/revoke")
def revoke_token(request: Request, _viewer: Admin, name: str, token_id: Text) -> Response:
    logins.revoke_token(store_of(request), token_id, name, actor_of(request), now_of(request))
    return _user(request, name, done="The token is revoked.")


@router.post("/users/{name}/remove")
def remove_user(request: Request, _viewer: Admin, name: str, confirm: Text = "") -> Response:
    try:
        if users.folded(confirm) != users.folded(name):
            raise InputError("To remove this user, type their name.")
        users.remove_user(store_of(request), name, actor_of(request), now_of(request))
    except InputError as error:
        return _user(request, name, 422, error=str(error))
    return RedirectResponse("/admin/users", 303)


@router.get("/changes")
def changes_page(
    request: Request, _viewer: Admin, user: str = "", site: str = "", page: Page = 1
) -> Response:
    changes, total = users.list_changes(
        store_of(request), user, site.strip(), (page - 1) * PER_PAGE, PER_PAGE
    )
    links = _links("/admin/changes", Paged(changes, total, page), user=user, site=site)
    return render(request, "accounts/changes.html", changes=changes, user=user, site=site, **links)


def _ids(text: str) -> list[str]:
    return text.replace(",", " ").replace(";", " ").split()


def _links(path: str, shown: Paged[Any], **query: str) -> dict[str, Any]:
    return {
        name: page and f"{path}?{urlencode({**query, 'page': page})}"
        for name, page in (("previous", shown.earlier), ("next", shown.later))
    }


def _users(
    request: Request, status: int = 200, find: str = "", page: int = 1, **said: Any
) -> Response:
    word = users.folded(find)
    found = [
        user
        for user in users.list_users(store_of(request))
        if word in user.name or word in map(str.lower, user.sites or ())
    ]
    context = {"error": "", "name": "", "role": Role.HOUSEHOLD, "sites": "", "find": find} | said
    shown = page_of(found, page)
    context |= _links("/admin/users", shown, find=find)
    return render(request, "accounts/users.html", status, users=shown.items, roles=Role, **context)


def _user(request: Request, name: str, status: int = 200, **said: Any) -> Response:
    store = store_of(request)
    user, tokens = users.show_user(store, name), logins.list_tokens(store, name)
    context = dict.fromkeys(("error", "done", "password"), "") | said
    return render(request, "accounts/user.html", status, user=user, tokens=tokens, **context)
