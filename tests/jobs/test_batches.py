"""A batch gives what its sites would get alone, here or on a cluster."""

from contextlib import closing
from dataclasses import replace
from datetime import date
from decimal import Decimal
from functools import partial

import pytest

from monitor.jobs import cluster as clustering
from monitor.jobs.billing import batch_plans, settle_batch
from monitor.jobs.billing import settle as settling
from monitor.jobs.billing.ledger import show_ledger
from monitor.jobs.billing.settle import settle
from monitor.jobs.billing.verify import verify
from monitor.jobs.credits import reconcile
from monitor.model.errors import InputError
from monitor.store import series_reader
from monitor.store.database import Store
from monitor.store.failures import read_failures
from monitor.store.ledger import read_entries
from monitor.store.sites import site_ids
from monitor.store.standings import read_standings, refresh_standing
from monitor.store.statements import all_revisions
from tests.support.books import LATER, Books
from tests.support.dask import Cluster
from tests.support.dying import settle_and_die
from tests.support.fleet import PLACES, add_days, add_fleet
from tests.support.needs import free_port

SITES, THROUGH = 20, date(2026, 10, 31)


def make_fleet(store):
    places = (*PLACES[:2], PLACES[3])
    add_fleet(store, SITES, date(2026, 9, 15), places, lifetime_years=1)
    add_days(store, SITES, date(2026, 9, 14), date(2026, 11, 2), places)
    return store


def books_of(store):
    with store.reading() as connection:
        own = [
            (all_revisions(connection, site_id), read_entries(connection, site_id))
            for site_id in site_ids(connection)
        ]
        return own, read_standings(connection)


@pytest.fixture(scope="module")
def one_by_one(tmp_path_factory):
    """The results and the books, when each site is settled by itself."""
    with closing(make_fleet(Store(tmp_path_factory.mktemp("alone"), database_url=""))) as store:
        with store.reading() as connection:
            ids = site_ids(connection)
        results = [settle(store, LATER, [site_id], THROUGH)[0] for site_id in ids]
        assert {result.final for result in results} == {("2026-09", "2026-10")}
        return results, books_of(store)


@pytest.fixture
def three(store):
    fleet = [Books(store, id=name) for name in "abc"]
    for books in fleet:
        books.meter("2024-01", 200, 50)
    return fleet


def failures(store):
    with store.reading() as connection:
        return [(each.site, each.job) for each in read_failures(connection)]


@pytest.mark.both_databases
def test_batches_give_what_single_sites_get(store, one_by_one, monkeypatch):
    monkeypatch.setattr(settling, "SITES_PER_BATCH", 13)
    monkeypatch.setattr(batch_plans, "_STATEMENTS_PER_COMMIT", 9)
    monkeypatch.setattr(series_reader, "_MOST_SERIES_AHEAD", 10)
    done = []

    def track(ids):
        for site_id in ids:
            yield site_id
            done.append(site_id)

    assert (settle(make_fleet(store), LATER, (), THROUGH, track), books_of(store)) == one_by_one
    assert len(done) == SITES
    assert not any(audit.problems for audit in verify(store, LATER))


@pytest.mark.both_databases
@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE sites SET document = '{}' WHERE id = 'b'",
        "UPDATE promises SET document = '[]' WHERE site_id = 'b'",
        # Found only on writing, when the batch's transaction has begun.
        "UPDATE entries SET identity = '2024-01-01 revision 1' WHERE site_id = 'b'",
    ],
)
def test_one_sites_failure_is_recorded_and_stops_no_other(store, three, damage, cli):
    with store.writing() as connection:
        connection.exec_driver_sql(damage)
    result = cli("settle", "--through", "2024-01", code=2)
    assert "site 'b'" in result.err
    assert three[0].postings() == three[2].postings() == [("savings", "2024-01", "34.00")]
    assert failures(store) == [("b", "settle")]
    with store.reading() as connection:
        assert all_revisions(connection, "b") == []


def test_a_recorded_failure_goes_when_the_site_succeeds(store, three, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(settle_batch, "save_standings", lambda *_: 1 / 0)
        three[1].settle("2024-01")
    three[0].settle("2024-01")
    assert failures(store) == [("b", "settle")]
    assert three[1].settle("2024-01").posted == Decimal("34.00")
    assert failures(store) == []


@pytest.mark.both_databases
def test_a_repair_entered_while_a_batch_is_planned_stays_in_the_totals(
    store, three, cli, monkeypatch
):
    commit = settle_batch._commit

    def overtaken(*arguments):
        cli("ledger", "add", "b", "repair", "10")
        commit(*arguments)

    monkeypatch.setattr(settle_batch, "_commit", overtaken)
    settle(store, LATER, (), date(2024, 1, 31))
    with store.reading() as connection:
        assert [str(each.realised) for each in read_standings(connection)] == [
            "34.00",
            "24.00",
            "34.00",
        ]


def test_a_promise_that_stops_short_is_extended_for_the_periods_being_settled(store, monkeypatch):
    monkeypatch.setattr("monitor.jobs.setup.sites._MOST_WHOLE_PROMISES", 0)
    books = Books(store, commissioned=date(2026, 10, 1), lifetime_years=2)
    books.meter("2026-10", 200, 50)
    books.meter("2028-02", 200, 50)
    assert books.settle("2028-02", LATER.replace(year=2028)).final == ("2026-10", "2028-02")
    with store.writing() as connection:
        moved_on = read_standings(connection)
        refresh_standing(connection, "home")
        assert moved_on == read_standings(connection)
    assert len(show_ledger(store, "home").entries) == 3


@pytest.fixture
def figures(tmp_path):
    def write(*site_ids):
        rows = "".join(f"{each},2024-01-01,2024-01-31,50,3.00\n" for each in site_ids)
        path = tmp_path / "figures.csv"
        path.write_text(f"site,period_start,period_end,export_kwh,export_credit\n{rows}")
        return path

    return write


def test_a_site_that_cannot_be_reconciled_says_so_and_keeps_its_cases(
    store, three, figures, cli, monkeypatch
):
    cli("reconcile", figures("b"))
    assert (before := cli("cases", "list", "--json").json)
    compare = reconcile.compare_site
    monkeypatch.setattr(
        reconcile,
        "compare_site",
        lambda r, s, *more: compare(r, s, *more) if s.id != "b" else 1 / 0,
    )
    result = cli("reconcile", figures(*"abc"), "--json")
    assert [(row["status"], row["difference"]) for row in result.json] == [
        ("differs", "-1.00"),
        ("no_data", None),
        ("differs", "-1.00"),
    ]
    assert "'b' could not be checked" in result.err
    assert failures(store) == [("b", "reconcile")]
    assert [case for case in cli("cases", "list", "--json").json if case["site"] == "b"] == before


def test_a_fleets_month_is_summed_up(store, three, cli, monkeypatch):
    monkeypatch.setattr("monitor.cli.commands.settle._MOST_LISTED", 2)
    totals = cli("settle", "--through", "2024-01").out.splitlines()[2]
    assert totals.split() == ["3", "3", "0", "0", "102.00", "EUR"]


def test_dask_workers_give_the_same_books_although_two_are_killed(
    postgres, home, one_by_one, tmp_path, cli, monkeypatch
):
    monkeypatch.setenv("SUNLEDGER_DATABASE_URL", postgres.emptied_database())
    with Cluster(tmp_path) as dask, closing(Store(home)) as store, monkeypatch.context() as patch:
        dask.add_workers(3)
        patch.setattr(settling, "SITES_PER_BATCH", 4)
        patch.setattr(settling, "settle_batch_again", partial(settle_and_die, tmp_path))
        results = settle(make_fleet(store), LATER, (), THROUGH, cluster=dask.address)
        assert sorted(worker.poll() or 0 for worker in dask.workers) == [-9, -9, 0]
        assert (results, books_of(store)) == one_by_one

        path = tmp_path / "figures.csv"
        rows = "".join(f"s{n:06d},2026-10-01,2026-10-31,300,{n}\n" for n in range(4))
        path.write_text(f"site,period_start,period_end,export_kwh,export_credit\n{rows}")
        for command in (("reconcile", path), ("forecast", "s000000"), ("fleet",)):
            there = cli(*command, "--dask", dask.address, "--json").json
            assert there
            assert there == cli(*command, "--json").json
        assert failures(store) == []
        assert postgres.password not in (tmp_path / "dask.log").read_text()

        dask.workers[[worker.poll() for worker in dask.workers].index(None)].kill()
        patch.setattr(clustering, "WORKER_WAIT_S", 0)
        assert "has no workers" in cli("settle", "--dask", dask.address, code=2).err


def test_a_worker_refuses_another_store_or_version(store, tmp_path):
    where = clustering.whereabouts(store)
    with closing(clustering.worker_store(where)) as opened:
        assert opened.home == store.home
    Store(tmp_path / "other").close()
    for wrong, complaint in (
        (replace(where, home=tmp_path / "other"), "another store"),
        (replace(where, home=tmp_path / "absent"), "finds no store"),
        (replace(where, program_digest=""), "another version"),
    ):
        with pytest.raises(InputError, match=complaint):
            clustering.worker_store(wrong)


def test_no_password_is_sent_to_the_cluster(postgres, home):
    url = f"{postgres.emptied_database()}?password={postgres.password}&sslmode=disable"
    with closing(Store(home, database_url=url)) as store:
        where = clustering.whereabouts(store)
    assert postgres.password not in repr(where)
    assert where.database_url.endswith("?sslmode=disable")


def test_a_cluster_that_does_not_answer_is_named(three, cli, monkeypatch):
    monkeypatch.setattr(clustering, "CONNECT_WAIT_S", 0.1)
    for address in (f"127.0.0.1:{free_port()}", "no such://thing"):
        assert "no Dask scheduler answers" in cli("settle", "--dask", address, code=2).err
