"""Every route, pages and API alike, for every role: by status, by content and by effect."""

import io
import re
import zipfile
from typing import NamedTuple

import pytest
from fastapi.routing import APIRoute, iter_route_contexts

from monitor.web.access import rules_of
from tests.support.sites import SITE_FILE
from tests.support.tenants import FIGURES, MARKUP, NUMBERS, OURS, THEIRS, USERS

OWNERS = {"admin", "installer", "household"}
EVERYONE = {*OWNERS, "utility"}
ROLES = {
    "public": {*EVERYONE, None},
    "signed_in": EVERYONE,
    "view_meter": EVERYONE,
    "view_site": OWNERS,
    "change_site": OWNERS,
    "erase_site": {"admin", "household"},
    "add_site": OWNERS,
    "fleet": {"admin", "installer"},
    "reconcile": {"admin", "utility"},
    "change_tariffs": {"admin"},
    "administer": {"admin"},
}
WITHOUT_RULE = {"/healthz", "/static/plotly.min.js", "/static"}
PUBLIC = {"/sign-in"}
# A password, a store with no account, or a tariff of one's own.
ASK_FOR_MORE = ("/sign-in", "/first-admin", "/prices/{series}")

# Our household's investment, generation, consumption, savings and bill without solar.
PRIVATE = ("86421", "1487", "1647", "391.1", "494.1")
# The other's name, account, investment and export. Its ids may be echoed to whoever types them.
FOREIGN = ("Quagga", "99887766", "55319", "62.16")
FOREIGN_IDS = (THEIRS, "okapi")


class Route(NamedTuple):
    method: str
    path: str
    roles: set

    def url(self, site):
        number = NUMBERS[site]
        values = {"site_id": site, "tariff_id": {OURS: "flat", THEIRS: "okapi"}[site]}
        values |= {"name": "newcomer", "series": "import", "form": "xlsx", "verdict": "accept"}
        values |= {"month": "2024-01", "period": "2024-01", "start": "2024-01-01"}
        return re.sub(r"\{(\w+)[^}]*\}", lambda m: str(values.get(m[1], number)), self.path)

    def ask(self, client, site):
        """With whatever the route might want, all of it naming this site."""
        query = {"month": "2024-01", "state": "all", "all": "true"}
        if self.method == "GET":
            return client.get(self.url(site), params=query)
        file = FIGURES if re.search("reconcile|utility", self.path) else site_file(site)
        number = NUMBERS[site]
        form = {"site": site, "id": site, "site_id": site, "state": "accepted", "note": "Mine."}
        form |= dict.fromkeys(("number", "case", "incident", "step"), number)
        sent = {"data": form | {"text": file}, "files": {"file": ("sent.csv", file.encode())}}
        if self.path.startswith("/api/") and self.path.endswith(("{number}", "acknowledge")):
            sent = {"json": {"note": "Mine."}}
        return client.request(self.method, self.url(site), **sent)


def site_file(site):
    return SITE_FILE.replace('"home"', f'"{site}"')


def routes_of(app):
    found = []
    for each in iter_route_contexts(app.routes):
        if isinstance(each.original_route, APIRoute):
            rules = [ROLES[rule] for rule in rules_of(each.original_route)]
            roles = set.intersection(*rules) if rules else None
            found += [Route(method, each.path, roles) for method in each.methods]
    # Changes come after reading, and signing out last.
    return sorted(found, key=lambda route: (route.method != "GET", route.path == "/sign-out"))


def shown(response, words):
    text = response.text
    if response.content.startswith(b"PK"):
        book = zipfile.ZipFile(io.BytesIO(response.content))
        text = "".join(book.read(name).decode() for name in book.namelist())
    text = re.sub(r"(?<=\d),(?=\d{3})", "", text + str(response.headers))
    return {word for word in words if re.search(rf"(?<![\w.]){re.escape(word)}0*\b", text)}


def test_every_route_has_a_rule(web):
    routes = routes_of(web.app)
    assert [route for route in routes if route.roles is None] == []
    assert {route.path for route in routes if None in route.roles} == PUBLIC
    others = {each.path for each in iter_route_contexts(web.app.routes)}
    assert others - {route.path for route in routes} == WITHOUT_RULE
    changing = [route for route in routes if route.method != "GET" and "{site_id}" in route.path]
    assert [route for route in changing if "utility" in route.roles] == []


def test_a_route_without_a_rule_is_closed_and_found(web):
    web.app.get("/forgotten")(lambda: "secret")
    assert web.browser("admin").get("/forgotten").status_code == 403
    assert Route("GET", "/forgotten", None) in routes_of(web.app)


def test_a_visitor_gets_only_the_sign_in_page(web):
    before = web.rows_of(OURS)
    for route in routes_of(web.app):
        response = route.ask(web.client(), OURS)
        assert not shown(response, (*PRIVATE, *FOREIGN)), route
        if route.path.startswith(("/api/", "/metrics")):
            assert response.status_code == 401, route
        elif route.path not in PUBLIC:
            assert response.headers["Location"].startswith("/sign-in"), route
    assert web.rows_of(OURS) == before


@pytest.mark.parametrize("name", [name for name in USERS if name != "quagga-owner"])
def test_each_user_reaches_their_own_and_nothing_else(web, name):
    (role, sites), client = USERS[name], web.browser(name)
    foreign = {site: web.rows_of(site) for site in NUMBERS if site not in sites and role != "admin"}
    seen = set()
    for route in routes_of(web.app):
        named = "{" in route.path or route.method != "GET"
        for site in (THEIRS, OURS) if named and route.path != "/sign-out" else (OURS,):
            response = route.ask(client, site)
            status, where = response.status_code, (route, site, response.text[-600:])
            assert status < 500, where
            if role not in route.roles:
                assert status == 403, where
            elif site in foreign and re.search(r"\{(site_id|number)", route.path):
                assert status in ((404,) if "{site_id}" in route.path else (404, 422)), where
            elif route.method == "GET" or not route.path.endswith(ASK_FOR_MORE):
                assert status not in (401, 403), where
                assert status != 404 or "{" in route.path, where
            if "html" in response.headers.get("Content-Type", ""):
                assert MARKUP[:10] not in response.text, where
            if THEIRS in foreign:
                typed = site == THEIRS or route.method != "GET"
                assert not shown(response, FOREIGN if typed else FOREIGN + FOREIGN_IDS), where
            if OURS in foreign or role == "utility":
                assert not shown(response, PRIVATE), where
            seen |= shown(response, PRIVATE + FOREIGN + FOREIGN_IDS)
    for site, before in foreign.items():
        assert web.rows_of(site) == before
    # The words that were looked for are ones that do show, to those who may see them.
    if role == "admin":
        assert seen == {*PRIVATE, *FOREIGN, *FOREIGN_IDS}
    elif sites and role != "utility":
        assert seen >= set(PRIVATE)


def test_no_change_passes_without_its_csrf_token(web):
    client, others = web.browser("admin"), web.browser("household").headers["X-CSRF-Token"]
    right = client.headers.pop("X-CSRF-Token")
    for route in routes_of(web.app):
        if route.method != "GET":
            for headers in (
                {},
                {"X-CSRF-Token": others},
                {"X-CSRF-Token": right, "Sec-Fetch-Site": "cross-site"},
            ):
                client.headers = headers
                assert route.ask(client, OURS).status_code == 403, (route, headers)
