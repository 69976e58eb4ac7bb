"""What the two databases would do differently, were the queries not written with care."""

import pytest
from sqlalchemy import text
from sqlalchemy.exc import DBAPIError

from monitor.jobs.performance import records
from monitor.model.calendar import Period
from monitor.solar.days import Days
from monitor.store.database import Store
from monitor.store.devices import Rejection, add_rejections, read_rejections
from monitor.store.site_lists import fleet_page, site_names
from monitor.store.sites import all_sites
from tests.support.books import Books
from tests.support.postgres import Postgres
from tests.support.tenants import NOW, Web


@pytest.mark.both_databases
def test_a_nul_in_one_sites_name_hides_no_site(store):
    Books(store, name="Odd\0name")
    Books(store, id="other", name="Zoë's farm")
    with store.reading() as connection:
        assert site_names(connection, None) == {"home": "Odd\ufffdname", "other": "Zoë's farm"}
        rows, total = fleet_page(connection, None, "zoë", "all", None, None, range(10))
    assert ([row.id for row in rows], total) == (["other"], 1)


@pytest.mark.both_databases
def test_rejections_of_one_instant_keep_their_order(store):
    made = [Rejection("home", name, "invalid", 0, 1, 2**40, "", "", "\0") for name in "cab"]
    for each in (*made, made[1]):
        with store.writing() as connection:
            add_rejections(connection, [each])
    with store.reading() as connection:
        found = read_rejections(connection, "home")
    assert [(each.device_id, each.message_count) for each in found] == [
        ("a", 2),
        ("b", 1),
        ("c", 1),
    ]


def test_a_failure_of_the_store_is_not_blamed_on_a_neighbour(store, monkeypatch):
    Books(store), Books(store, id="next-door")
    monkeypatch.setattr(records, "_read_witness", lambda c, *_: c.execute(text("SELECT nonsense")))
    with store.reading() as connection:
        sites = all_sites(connection)
        days = Days(sites[0], Period(NOW.date(), NOW.date()))
        with pytest.raises(DBAPIError):
            records.Neighbourhood({sites[0].id: [sites[1].id]}).references(
                connection, days, NOW.date()
            )


def test_pages_and_the_api_say_that_the_database_is_away(home):
    with Postgres() as server:
        web = Web(Store(home, database_url=server.new_database()))
    for path in ("/", "/api/v1/sites"):
        answer = web.client().get(path)
        assert (answer.status_code, answer.headers["Retry-After"]) == (503, "10")
        assert "The store cannot be used just now" in answer.text
    web.store.close()
