import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import httpx
import pytest
from fastapi import Depends

from monitor.web import guard, turns
from monitor.web.access import Permission, requires
from monitor.web.api.shared import HEAVY
from monitor.web.attempts import Attempts
from monitor.web.guard import Exposure
from tests.support.books import FLAT
from tests.support.tenants import NOW, PASSWORD, Web, csrf_of, upload

PUBLIC_URL = "https://solar.example.org"


@pytest.mark.parametrize(
    ("exposure", "headers", "status"),
    [
        (Exposure(), {}, 200),
        (Exposure(), {"Host": "[::1]:8750"}, 200),
        (Exposure(), {"Host": "example.org"}, 400),
        (Exposure(), {"Host": "localhost.example.org"}, 400),
        (Exposure(), {"Host": "["}, 400),
        (Exposure(), {"X-Forwarded-For": "192.0.2.1"}, 403),
        (Exposure(loopback_only=False), {}, 403),
        (Exposure(public_url=PUBLIC_URL), {"Host": "solar.example.org"}, 403),
    ],
)
def test_with_no_account_only_this_machine_is_let_in(store, exposure, headers, status):
    client = Web(store, exposure=exposure).client(headers=headers)
    for path in ("/", "/api/v1/", "/metrics"):
        answer = client.get(path)
        assert answer.status_code == status
        assert "default-src 'self'" in answer.headers["Content-Security-Policy"]


@pytest.mark.parametrize("headers", [{"Origin": "https://a.example"}, {"Origin": "null"}])
def test_with_no_account_another_sites_page_can_change_nothing(store, headers):
    client = Web(store).client(headers=headers)
    assert client.post("/api/v1/tariffs", files=upload(FLAT)).status_code == 403
    form = {"name": "ada", "password": PASSWORD, "again": PASSWORD}
    assert client.post("/account/first-admin", data=form).status_code == 403
    form["csrf_token"] = csrf_of(client.get("/account"))
    assert client.post("/account/first-admin", data=form).status_code == 303


def test_behind_a_proxy_its_name_is_accepted_and_cookies_are_secure(web):
    web.app.state.exposure = Exposure(public_url=PUBLIC_URL)
    page = web.client(url="http://solar.example.org").get("/sign-in")
    assert (page.status_code, "Secure" in page.headers["Set-Cookie"]) == (200, True)
    assert web.client(url="http://other.example.org").get("/sign-in").status_code == 400


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--http-host", "0.0.0.0"), "user add NAME --role admin"),
        (("--public-url", PUBLIC_URL), "user add NAME --role admin"),
        (("--public-url", f"{PUBLIC_URL}/solar"), "with no path"),
        (("--trusted-proxy", "*"), "not an IP address"),
    ],
)
def test_serve_refuses_to_go_beyond_loopback_without_an_admin(cli, monkeypatch, flags, words):
    monkeypatch.setattr("monitor.cli.commands.serve.stop_on_signals", threading.Event)
    monkeypatch.setattr("monitor.service.logs.start_logging", lambda: None)
    monkeypatch.setattr("monitor.web.server.listen", lambda *_: pytest.fail("It would listen."))
    assert words in cli("serve", *flags, code=2).err


def test_bodies_are_limited_as_they_stream(web, monkeypatch):
    monkeypatch.setattr(guard, "MOST_UPLOAD_BYTES", 4_000_000)
    token = {"Authorization": f"Bearer {web.secrets['household'][1]}"}
    multipart = {"Content-Type": "multipart/form-data; boundary=b"}

    def streamed(megabytes):
        yield b'--b\r\nContent-Disposition: form-data; name="file"; filename="a.csv"\r\n\r\n'
        yield from [b"\0" * 1_000_000] * megabytes
        yield b"\r\n--b--\r\n"

    with web.served() as url, httpx.Client(base_url=url, trust_env=False, timeout=60) as client:
        for route, megabytes, headers, status in (
            ("imports", 3, token, 422),
            ("imports", 5, token, 413),
            ("ledger", 3, token, 413),
            ("imports", 1, {}, 401),
        ):
            path, headers = f"/api/v1/sites/home/{route}", headers | multipart
            answer = client.post(path, content=streamed(megabytes), headers=headers)
            assert answer.status_code == status, (route, megabytes)


def test_one_users_heavy_requests_leave_room_for_another(web, monkeypatch):
    monkeypatch.setattr(turns, "LONGEST_WAIT_S", 0.2)
    started, finish = threading.Event(), threading.Event()

    @web.app.get("/api/slow", dependencies=[Depends(requires(Permission.SIGNED_IN)), *HEAVY])
    def slow():
        started.set()
        finish.wait(60)

    with web.served() as url, ThreadPoolExecutor() as pool:

        def status(name, path):
            headers = {"Authorization": f"Bearer {web.secrets[name][1]}"}
            return httpx.get(url + path, headers=headers, trust_env=False, timeout=60).status_code

        first = pool.submit(status, "household", "/api/slow")
        try:
            assert started.wait(60)
            assert status("household", "/api/v1/cases") == 429
            assert status("household", "/api/v1/sites") == 200
            assert status("installer", "/api/v1/cases") == 200
            monkeypatch.setattr(guard, "MOST_AT_ONCE", 1)
            assert status("household", "/api/v1/sites") == 429
        finally:
            finish.set()
        assert first.result() == 200


def test_guesses_are_limited_for_a_network_and_for_a_name():
    attempts = Attempts()
    assert sum(attempts.admit(f"user{n}", f"2001:db8::{n}", NOW) for n in range(40)) == 30
    attempts.forgive("user0", "2001:db8::1")
    assert sum(attempts.admit(f"other{n}", "2001:db8::1", NOW) for n in range(5)) == 1
    assert sum(attempts.admit("ada", f"::ffff:192.0.2.{n}", NOW) for n in range(60)) == 50
    assert attempts.admit("ada", "192.0.2.1", NOW + timedelta(minutes=15))
