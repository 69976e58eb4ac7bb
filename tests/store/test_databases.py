"""What jobs rely on, from either database."""

from contextlib import closing

import pytest
from sqlalchemy import select
from sqlalchemy.exc import OperationalError

from monitor.store.counters import raise_counter, read_counter
from monitor.store.database import Store
from monitor.store.dialects import among
from monitor.store.sites import site_ids
from monitor.store.tables.sites import counters, sites
from tests.support.needs import free_port
from tests.support.sites import put_site


@pytest.mark.both_databases
def test_a_reader_keeps_its_view_and_a_failed_writer_leaves_nothing(store):
    with store.reading() as view:
        assert read_counter(view, "n") == 0
        with store.writing() as connection:
            raise_counter(connection, "n")
        assert read_counter(view, "n") == 0
    with pytest.raises(ZeroDivisionError), store.writing() as connection:
        raise_counter(connection, "n") / 0
    with store.reading() as view:
        assert read_counter(view, "n") == 1


@pytest.mark.both_databases
@pytest.mark.parametrize(
    ("first", "second", "waits_on_postgresql"),
    [
        (None, None, True),
        (None, ["a"], True),
        ([], None, True),
        (["a", "b"], ["b"], True),
        (["a"], ["b"], False),
    ],
)
def test_writers_take_turns(home, database, first, second, waits_on_postgresql):
    with closing(Store(home, lock_wait_s=0.05)) as store:
        for site_id in "ab":
            put_site(store, id=site_id)
        with store.writing(first):
            try:
                with store.writing(second):
                    waited = False
            except OperationalError:
                waited = True
    assert waited == (waits_on_postgresql or database == "sqlite")


@pytest.mark.both_databases
def test_a_name_has_one_holder_at_a_time(store, home):
    with closing(Store(home)) as other:
        with store.only_one("job") as first, other.only_one("job") as second:
            assert (first, second) == (True, False)
            with other.only_one("another") as third:
                assert third
        with other.only_one("job") as later:
            assert later


@pytest.mark.both_databases
def test_ids_sort_alike_and_lists_have_no_limit(store):
    ids = ["a-c", "a1", "a_b", "ab"]
    for site_id in reversed(ids):
        put_site(store, id=site_id)
    with store.reading() as connection:
        assert site_ids(connection) == ids
        many = ["ab", 'x",{', *map(str, range(70_000))]
        assert connection.scalars(select(sites.c.id).where(among(sites.c.id, many))).all() == ["ab"]
        for numbers, found in (([], 0), ([4, 2**40], 1)):
            query = select(counters).where(among(counters.c.value, numbers))
            assert len(connection.execute(query).all()) == found


@pytest.mark.both_databases
def test_text_and_numbers_that_no_column_holds_are_bad_input(store, cli):
    put_site(store)
    assert "no site" in cli("statements", "ho\0me", code=2).err
    cli("review", "accept", "home", str(2**40), code=2)


@pytest.mark.parametrize(
    "url",
    [
        "mysql://me:hunter2@127.0.0.1:{port}/db",
        "postgresql://me:x@hunter2@127.0.0.1:{port}/db",
        "postgresql://me:hunter2/x@127.0.0.1:{port}/db",
        "postgresql://me:hunter2%zz@127.0.0.1:{port}/db",
    ],
)
def test_a_bad_url_is_refused_without_being_repeated(url, cli, monkeypatch):
    monkeypatch.setenv("SUNLEDGER_DATABASE_URL", url.format(port=free_port()))
    message = cli("site", "list", code=2).err
    assert "postgresql://user:password@host" in message
    assert "hunter2" not in message


def test_a_server_that_refuses_us_is_named_without_the_password(postgres, cli, monkeypatch):
    monkeypatch.setenv("SUNLEDGER_DATABASE_URL", postgres.url("absent"))
    message = cli("site", "list", code=1).err
    assert '"absent" does not exist' in message
    assert postgres.password not in message


@pytest.mark.parametrize("scheme", ["postgres", "postgresql+psycopg"])
def test_other_programs_spellings_of_the_url_work(scheme, postgres, cli, monkeypatch):
    url = postgres.emptied_database().replace("postgresql", scheme)
    monkeypatch.setenv("SUNLEDGER_DATABASE_URL", url)
    assert cli("site", "list", "--json").json == []


def test_a_database_that_cannot_hold_every_alphabet_is_refused(postgres, cli, monkeypatch):
    url = postgres.new_database("ENCODING LATIN1 LOCALE 'C' TEMPLATE template0")
    monkeypatch.setenv("SUNLEDGER_DATABASE_URL", url)
    assert "--encoding UTF8" in cli("site", "list", code=2).err


def test_commits_are_durable_although_the_server_says_otherwise(postgres, home):
    url = postgres.emptied_database() + "?options=-c%20synchronous_commit%3Doff"
    with closing(Store(home, database_url=url)) as store, store.writing() as connection:
        assert connection.exec_driver_sql("SHOW synchronous_commit").scalar() == "on"
