import re
from datetime import timedelta

import pytest

from monitor.jobs.performance.notify import add_target, list_targets
from tests.support.browser import browser_page
from tests.support.tenants import MARKUP, PASSWORD, Web, csrf_of

NEW = "a quite different phrase"


def secret_in(page, name):
    return re.search(f'<code id="{name}">([^<]+)<', page.text)[1]


def bearer(web, token):
    return web.client(headers={"Authorization": f"Bearer {token}"})


def test_signing_in_leads_back_to_the_page_and_signing_out_ends_the_session(web):
    assert (
        web.client().get("/account?a=1").headers["Location"] == "/sign-in?next=%2Faccount%3Fa%3D1"
    )
    client, answer = web.sign_in(" Household ", next="/account?a=1")
    assert answer.headers["Location"] == "/account?a=1"
    assert re.search("HttpOnly.*SameSite=lax", answer.headers["Set-Cookie"])
    copy = web.client(cookies=dict(client.cookies))
    client.post("/sign-out", data={"csrf_token": csrf_of(copy.get("/account"))})
    assert copy.get("/account").status_code == 303


@pytest.mark.parametrize("elsewhere", ["//a.example", "/\\a.example", "https://a.example", "/\t/a"])
def test_signing_in_leads_to_no_other_site(web, elsewhere):
    assert web.sign_in("household", next=elsewhere)[1].headers["Location"] == "/"


def test_a_sign_in_form_is_good_only_in_the_browser_that_fetched_it(web):
    form = {"csrf_token": csrf_of(web.client().get("/sign-in")), "name": "admin"}
    answer = web.client().post("/sign-in", data=form | {"password": PASSWORD})
    assert (answer.status_code, "out of date" in answer.text) == (403, True)


def test_a_session_lasts_thirty_days(web):
    client = web.browser("household")
    web.now += timedelta(days=29)
    assert client.get("/account").status_code == 200
    web.now += timedelta(days=1)
    assert client.get("/account").status_code == 303


@pytest.mark.parametrize("name", ["household", "nobody"])
def test_guessing_is_stopped_alike_for_real_and_made_up_names(web, name):
    assert [web.sign_in(name, "wrong")[1].status_code for _ in range(6)] == [403] * 5 + [429]
    assert web.sign_in(name)[1].status_code == 429
    assert web.sign_in("household", client=web.client("192.0.2.7"))[1].status_code == 303
    web.now += timedelta(minutes=15)
    assert web.sign_in("household")[1].status_code == 303


def test_changing_a_password_needs_the_old_one_and_ends_other_sessions(web):
    elsewhere, (client, _) = web.browser("household"), web.sign_in("household")
    form = {"csrf_token": csrf_of(client.get("/account")), "password": NEW, "again": NEW}
    for wrong in ({"current": "guess"}, {"again": "slip"}, {"password": "ab", "again": "ab"}):
        answer = client.post("/account/password", data=form | {"current": PASSWORD} | wrong)
        assert answer.status_code == 422
    assert client.post("/account/password", data=form | {"current": PASSWORD}).status_code == 303
    assert (client.get("/account").status_code, elsewhere.get("/account").status_code) == (200, 303)
    assert [web.sign_in("household", each)[1].status_code for each in (PASSWORD, NEW)] == [403, 303]


@pytest.mark.both_databases
def test_a_reset_shuts_out_whoever_had_the_account(web):
    browser, program = web.browser("household"), web.program("household")
    password = secret_in(web.browser("admin").post("/admin/users/household/password"), "password")
    assert (browser.get("/").status_code, program.get("/api/v1/").status_code) == (303, 401)
    assert web.sign_in("household", password)[1].status_code == 303


def test_a_token_has_its_access_until_it_expires_or_is_revoked(web):
    browser = web.browser("admin")

    def issue(access, days=""):
        form = {"label": MARKUP, "access": access, "days": days}
        page = browser.post("/account/tokens", data=form)
        assert MARKUP not in page.text
        return bearer(web, secret_in(page, "token"))

    def statuses(client):
        answers = (client.get("/metrics"), client.get("/api/v1/sites"), client.get("/account"))
        return [each.status_code for each in (*answers, client.post("/api/v1/sites/home/settle"))]

    reader = issue("read", 2)
    assert statuses(reader) == [200, 200, 303, 403]
    assert statuses(issue("metrics")) == [200, 403, 303, 403]
    assert statuses(issue("write")) == [200, 200, 303, 200]
    web.now += timedelta(days=2)
    assert statuses(reader) == [401, 401, 303, 401]

    own = web.browser("household")
    token_id = re.search(r'name="token_id" value="(\w+)"', own.get("/account").text)[1]
    for client, status in ((web.browser("installer"), 200), (own, 401)):
        client.post("/account/tokens/revoke", data={"token_id": token_id})
        assert web.program("household").get("/api/v1/").status_code == status


def test_no_secret_is_stored_or_recorded(web):
    form = {"current": PASSWORD, "password": NEW, "again": NEW}
    assert web.browser("household").post("/account/password", data=form).status_code == 303
    stored = b"".join(path.read_bytes() for path in web.store.home.glob("sunledger.db*"))
    assert b"$argon2id$" in stored
    for secret in (PASSWORD, NEW, *web.secrets["admin"]):
        assert secret.encode() not in stored


def test_a_site_is_handed_over_at_once_and_the_record_shows_it(web):
    add_target(web.store, "json://127.0.0.1:9/former-owner", "home")
    web.program("household").post("/api/v1/cases/1", json={"state": "disputed"})
    admin = web.browser("admin")
    assert admin.post("/admin/hand-over", data={"site": "home", "name": "newcomer"}).is_success
    assert {
        name: web.program(name).get("/api/v1/sites/home").status_code
        for name in ("household", "newcomer", "installer", "utility")
    } == {"household": 404, "newcomer": 200, "installer": 200, "utility": 200}
    assert list_targets(web.store) == []
    handed, disputed = admin.get("/api/v1/changes?site=home&limit=2").json()
    assert (handed["user"], handed["detail"]) == ("admin", "from household to newcomer")
    assert (disputed["user"], disputed["via"][:6]) == ("household", "token ")
    assert "disputed" in disputed["detail"]


def test_in_a_browser_the_first_admin_is_made_and_lets_a_household_in(store):
    with Web(store).served() as url, browser_page(url) as page:
        page.goto(f"{url}/account")
        page.fill("[name=name]", "ada")
        page.fill("[name=password]", PASSWORD)
        page.fill("[name=again]", PASSWORD)
        page.click("text=Make the admin")
        page.get_by_label("Name", exact=True).fill("bo@example.org")
        page.click("text=Add the user")
        password = page.inner_text("#password")
        page.click("text=Your account")
        page.click("text=Sign out")
        page.fill("[name=name]", "bo@example.org")
        page.fill("[name=password]", password)
        page.keyboard.press("Enter")
        page.click("a:text('bo@example.org')")
        assert page.inner_text("h1") == "bo@example.org Household"
