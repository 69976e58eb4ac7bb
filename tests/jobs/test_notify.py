import json
from datetime import date, timedelta

import pytest

from monitor.jobs.performance.assess import assess_due
from monitor.jobs.performance.incidents import acknowledge, list_incidents
from monitor.jobs.performance.notify import (
    add_target,
    list_targets,
    send_notifications,
    send_site_message,
)
from simulators.home import Home, Outage
from tests.support.loopback import web_server
from tests.support.pv import put_home, put_intervals, simulated
from tests.support.sites import put_site, utc

END = date(2022, 6, 1)
BROKEN = Home(commissioned=date(2022, 4, 1), events=(Outage(date(2022, 5, 10), date(2022, 5, 20)),))
DURING, AFTER = utc("2022-05-13T03:00"), utc("2022-05-22T03:00")


@pytest.fixture
def inbox(store):
    with web_server(lambda _: (200, {})) as server:
        add_target(store, f"json://{server.address}/hook")
        yield server


def run(store, inbox, now):
    """The messages that a pass of the daily jobs sends."""
    inbox.requests.clear()
    assess_due(store, now)
    send_notifications(store, now)
    return [json.loads(request.body)["message"] for request in inbox.requests]


def test_once_and_again_on_recovery(store, inbox):
    put_home(store, BROKEN, END)
    (opened,) = run(store, inbox, DURING)
    assert opened.startswith("outage at home since 2022-05-10. Lost: ")
    assert run(store, inbox, DURING + timedelta(days=2)) == []
    (recovered,) = run(store, inbox, AFTER)
    assert recovered.startswith("Recovered: outage at home, 2022-05-10 to 2022-05-19.")
    assert run(store, inbox, AFTER + timedelta(days=1)) == []


def test_a_failed_target_is_tried_again_and_holds_no_other_up(store, inbox):
    put_home(store, BROKEN, END)
    with web_server(lambda _: (503, {})) as failing:
        add_target(store, f"json://{failing.address}/hook")
        assert len(run(store, inbox, DURING)) == 1
        assert [target.failures for target in list_targets(store)] == [0, 1]
        failing.answer = inbox.answer
        assert run(store, failing, DURING + timedelta(minutes=1)) == []
        assert len(run(store, failing, DURING + timedelta(minutes=5))) == 1
    assert len(inbox.requests) == 1


def test_old_history_wakes_nobody(store, inbox):
    events = (*BROKEN.events, Outage(date(2022, 5, 25)))
    site, generation, _ = simulated(Home(events=events), END)
    put_intervals(
        store, put_site(store, commissioned=site.commissioned), generation, source="file:1"
    )
    assert run(store, inbox, utc("2026-01-01T03:00")) == []
    assert len(list_incidents(store, utc("2026-01-01T03:00"), only_open=False)) == 2


def test_many_incidents_make_one_short_message(store, inbox):
    for number in range(17):
        home = Home(id=f"h{number}", latitude=40 + number, commissioned=date(2022, 5, 9))
        put_home(store, home, date(2022, 5, 11))
    (message,) = run(store, inbox, DURING)
    assert message.splitlines()[15:] == ["And 2 more: see `sunledger fleet`."]


def test_a_silence_that_a_backlog_fills_is_withdrawn(store, inbox):
    put_home(store, Home(commissioned=BROKEN.commissioned), date(2022, 5, 10))
    assert run(store, inbox, DURING)[0].startswith("silent at home since 2022-05-10.")
    put_home(store, Home(commissioned=BROKEN.commissioned), END)
    assert run(store, inbox, AFTER) == ["Withdrawn in the light of later data: silent at home."]
    assert list_incidents(store, AFTER, only_open=False) == []


@pytest.mark.both_databases
def test_an_acknowledged_incident_is_not_announced(store, inbox):
    put_home(store, BROKEN, END)
    acknowledge(store, list_incidents(store, DURING)[0].id, DURING)
    assert run(store, inbox, DURING) == []


def test_a_target_for_one_site_hears_of_no_other(store):
    put_home(store, BROKEN, END)
    put_site(store, id="other")
    with web_server(lambda _: (200, {})) as server:
        add_target(store, f"json://{server.address}/hook", "other")
        assert run(store, server, DURING) == []
        assert send_site_message(store, "home", "May", "Saved 80.00").sent == ()
        assert send_site_message(store, "other", "May", "Saved 80.00").sent == (1,)
        assert json.loads(server.requests[0].body)["message"] == "Saved 80.00"


def test_the_commands_keep_secrets(cli):
    with web_server(lambda _: (200, {})) as server:
        url = f"json://user:hunter2@{server.address}/hook"
        assert cli("notify", "add", url, "--json").json == cli("notify", "add", url, "--json").json
        assert "hunter2" not in cli("notify", "list").out + cli("notify", "list", "--json").out
        assert cli("notify", "test", 1, "--json").json == {"sent": [1], "failed": []}
        assert cli("notify", "send", "--json").json == {"sent": [], "failed": []}
        server.answer = lambda _: (500, {})
        assert "hunter2" not in cli("notify", "test", 1, code=1).err
        assert "no site" in cli("notify", "add", url, "--site", "nowhere", code=2).err
    assert "hunter2" not in cli("notify", "add", "nonsense://hunter2", code=2).err
    cli("notify", "remove", 1)
    assert "no target 1" in cli("notify", "remove", 1, code=2).err
