import io

import pytest

from monitor.jobs.access.logins import check_password, token_viewer
from tests.support.sites import put_site, utc

PASSWORD = "crème brûlée at noon"


@pytest.fixture
def typed(cli, monkeypatch):
    def run(password, *arguments, **options):
        monkeypatch.setattr("sys.stdin", io.StringIO(f"{password}\r\n"))
        return cli("user", *arguments, **options)

    return run


def test_users_are_added_granted_and_removed_and_all_is_recorded(store, cli, typed):
    put_site(store)
    assert "must be an admin" in typed(PASSWORD, "add", "bo", "--role", "household", code=2).err
    typed(PASSWORD, "add", "Ada", "--role", "admin")
    typed(PASSWORD, "add", "bo", "--role", "household", "--site", "home")
    typed(PASSWORD, "add", "cy", "--role", "household")
    assert cli("user", "hand-over", "home", "cy", "--json").json["former_owners"] == ["bo"]
    assert cli("user", "grant", "bo", "home", "--json").json["sites"] == ["home"]
    cli("user", "withdraw", "cy", "home")
    cli("user", "remove", "bo")
    assert "only admin" in cli("user", "remove", "ada", code=2).err
    assert cli("user", "list", "--json").json == [
        {"name": "ada", "role": "admin", "sites": None},
        {"name": "cy", "role": "household", "sites": []},
    ]
    assert [c["action"] for c in cli("changes", "--site", "home", "--json").json] == [
        *("withdraw_site", "grant_site", "hand_over_site", "grant_site")
    ]
    assert "remove_user" in cli("changes").out


@pytest.mark.parametrize(
    ("password", "arguments", "words"),
    [
        ("short", ("bo",), "12 to 1000 characters"),
        ("bobobobobobo1", ("bo",), "too easy"),
        (PASSWORD, ("ADA",), "already"),
        (PASSWORD, ("<b>",), "letters, digits"),
        (PASSWORD, ("bo", "--site", "hone"), "Did you mean 'home'"),
    ],
)
def test_a_refused_user_is_not_stored(store, cli, typed, password, arguments, words):
    put_site(store)
    typed(PASSWORD, "add", "ada", "--role", "admin")
    assert words in typed(password, "add", *arguments, "--role", "utility", code=2).err
    assert len(cli("user", "list", "--json").json) == len(cli("changes", "--json").json) == 1


def test_a_password_matches_however_its_accents_are_composed(store, typed):
    typed("the former password", "add", "ada", "--role", "admin")
    typed(PASSWORD, "password", "ada")
    assert check_password(store, "ada", "cre\u0300me bru\u0302le\u0301e at noon")
    assert not check_password(store, "ada", "the former password")


def test_a_token_is_shown_once_and_can_be_revoked(store, cli, typed):
    typed(PASSWORD, "add", "ada", "--role", "admin")
    secret = cli("token", "add", "ada", "--label", "Prometheus", "--access", "metrics").out.strip()
    (listed,) = cli("token", "list", "--json").json
    assert secret not in str(listed) + cli("token", "list").out
    assert token_viewer(store, secret, utc("2040-01-01T00:00"))[0].name == "ada"
    cli("token", "revoke", listed["id"])
    assert token_viewer(store, secret, utc("2040-01-01T00:00"))[0].role is None
