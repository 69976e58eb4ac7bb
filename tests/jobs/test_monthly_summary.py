import json

import pytest

from monitor.jobs.billing.monthly_summary import send_summaries, set_summary
from monitor.jobs.performance.notify import add_target
from monitor.store.standings import read_standings
from tests.support.books import Books
from tests.support.loopback import web_server
from tests.support.sites import utc


@pytest.fixture
def books(store):
    books = Books(store, name="Our roof")
    for month in range(1, 9):
        books.meter(f"2024-{month:02}", imported=200, exported=50)
    return books


@pytest.fixture
def inbox(store):
    with web_server(lambda _: (200, {})) as server:
        add_target(store, f"json://{server.address}/hook")
        yield server


def months_sent(books, inbox, through, day):
    inbox.requests.clear()
    books.settle(through, utc(day))
    send_summaries(books.store, utc(day))
    return [json.loads(request.body)["title"][-7:] for request in inbox.requests]


def test_what_it_says(store, books, inbox):
    set_summary(store, "home", True)
    months_sent(books, inbox, "2024-01", "2024-02-02")
    sent = json.loads(inbox.requests[0].body)
    with store.reading() as connection:
        gap = 34 - read_standings(connection)[0].promised_to_date
    assert sent["title"] == "Our roof saved 34.00 EUR in 2024-01"
    assert sent["message"].splitlines() == [
        "From 2024-01-01 to 2024-01-31 the bill was 56.00 EUR. "
        "Without solar it would have been 90.00 EUR.",
        "Energy: generated 150 kWh, imported 200 kWh, exported 50 kWh.",
        f"So far: 34.00 EUR, 0% of the investment, {gap} EUR ahead of the promise.",
    ]


def test_once_for_each_month_settled_while_it_is_wanted(store, books, inbox, cli):
    assert months_sent(books, inbox, "2024-01", "2024-02-02") == []
    assert cli("summary", "home", "--on", "--json").json == {"site": "home", "wanted": True}
    assert months_sent(books, inbox, "2024-01", "2024-02-03") == []
    assert months_sent(books, inbox, "2024-02", "2024-03-02") == ["2024-02"]
    books.meter("2024-02", imported=200, exported=80)
    assert months_sent(books, inbox, "2024-02", "2024-03-03") == []
    assert "is off" in cli("summary", "home", "--off").out
    assert months_sent(books, inbox, "2024-03", "2024-04-02") == []
    assert "no site" in cli("summary", "nowhere", "--on", code=2).err


def test_old_history_is_no_news(store, books, inbox):
    set_summary(store, "home", True)
    assert months_sent(books, inbox, "2024-08", "2024-09-28") == ["2024-08"]


def test_a_month_that_is_settled_after_the_next_is_still_told(store, books, inbox):
    set_summary(store, "home", True)
    books.meter("2024-01", imported=None, exported=None, generated=150)
    assert months_sent(books, inbox, "2024-02", "2024-03-02") == ["2024-02"]
    books.meter("2024-01", imported=200, exported=50)
    assert months_sent(books, inbox, "2024-02", "2024-03-03") == ["2024-01"]


@pytest.mark.both_databases
def test_one_that_nobody_took_is_sent_again(store, books, inbox):
    set_summary(store, "home", True)
    books.settle("2024-01", utc("2024-02-02"))
    inbox.answer = lambda _: (500, {})
    assert send_summaries(store, utc("2024-02-02")) == ["home"]
    inbox.answer = lambda _: (200, {})
    assert months_sent(books, inbox, "2024-01", "2024-02-03") == ["2024-01"]
