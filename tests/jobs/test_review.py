import pytest

from monitor.jobs.intake.review import waiting_steps
from monitor.jobs.intake.thin import thin_readings
from monitor.model.energy import Channel, Quality
from tests.support.metering import NOW, energy, every, feed, key, kwh, slots
from tests.support.sites import put_site

START = "2025-06-15T10:00"


@pytest.fixture
def site(store):
    return put_site(store, connection_kw=10)


@pytest.mark.both_databases
def test_a_jump_counts_only_while_it_is_accepted(store, site, cli):
    feed(store, every(key(), [60.0, 60.1, 67.0, 67.1, 67.2], START))
    thin_readings(store, NOW)
    (step,) = cli("review", "list", "home", "--json").json
    assert (step["kind"], step["before_kwh"], step["after_kwh"]) == ("jump", 60.1, 67.0)
    assert "only if you accept" in cli("review", "list", "home").out
    assert cli("energy", "home", "--json").json["steps_to_review"] == 1
    with store.reading() as connection:
        assert len(waiting_steps(connection, site, slots(START, "2025-06-16T00:00"))) == 1
        assert waiting_steps(connection, site, slots("2025-06-16T00:00", "2025-07-01T00:00")) == []

    assert cli("review", "accept", "home", step["id"], "--json").json["counted_kwh"] == 6.9
    assert kwh(store, site) == 7.2
    assert energy(store, site).channels[Channel.IMPORT].quality[0] == Quality.CORRECTED
    assert cli("review", "list", "home", "--json").json == []
    cli("review", "reject", "home", step["id"])
    assert kwh(store, site) == 0.3
    assert [s["status"] for s in cli("review", "list", "home", "--all", "--json").json] == [
        "rejected"
    ]


def test_a_decision_survives_late_readings(store, site, cli):
    feed(store, every(key(), [60.0, 60.1, 97.0, 97.1], START, minutes=10))
    cli("review", "accept", "home", 1)
    feed(store, every(key(), [60.2], "2025-06-15T10:15"))
    assert kwh(store, site) == 37.1


def test_a_swap_that_looks_like_a_rise(store, site, cli):
    feed(store, every(key(), [100, 110, 200, 210], START, minutes=1440))
    at = ("--at", "2025-06-17T09:00")
    cli("review", "swap", "home", "meter", *at)
    assert kwh(store, site) == 20
    cli("review", "swap", "home", "meter", *at, "--old-kwh", "117", "--new-kwh", "198.5")
    assert kwh(store, site) == 20 + 7 + 1.5
    assert energy(store, site).channels[Channel.IMPORT].known.all()
    cli("review", "withdraw", "home", "meter", *at)
    assert kwh(store, site) == 110


def test_a_meter_that_is_only_read_by_hand(store, cli):
    site = put_site(store, devices=[])
    for day, value in (("01", "1000"), ("11", "1500"), ("11", "1100"), ("21", "1250.5")):
        cli(
            "review",
            "reading",
            "home",
            "cupboard",
            value,
            "--channel",
            "import",
            "--at",
            f"2025-06-{day}",
        )
    thin_readings(store, NOW)
    assert kwh(store, site) == 250.5
    cli("review", "withdraw", "home", "cupboard", "--at", "2025-06-21")
    assert kwh(store, site) == 100
    cli("review", "withdraw", "home", "cupboard", "--at", "2025-06-01")
    assert kwh(store, site) == 0


def test_mistakes_are_named_and_store_nothing(store, site, cli):
    feed(
        store, every(key(register="t1"), [1, 1.5], START) + every(key(register="t2"), [5, 5], START)
    )
    t1, at = ("--register", "t1"), ("--at", "2025-06-16T10:00")
    for arguments, expected in (
        (("accept", "home", 7), "no doubtful step 7"),
        (("reading", "home", "metre", "2", *at), "Did you mean 'meter'"),
        (("reading", "home", "meter", "2", *at), "import t1, import t2"),
        (("reading", "home", "meter", "2", *at, "--channel", "imprt"), "Did you mean 'import'"),
        (("reading", "home", "meter", "1,200", *at, *t1), "is not a reading"),
        (("reading", "home", "meter", "2", "--at", "16/06/2025", *t1), "is not a time"),
        (("reading", "home", "meter", "2", "--at", "2999-01-01", *t1), "future"),
        (("reading", "home", "meter", "2", "--at", "2025-10-26T02:30", *t1), "clocks changed"),
        (("swap", "home", "meter", *at, *t1, "--old-kwh", "2", "--new-kwh", "nan"), "--new-kwh"),
        (("withdraw", "home", "meter", *at), "Nothing was entered"),
    ):
        assert expected in cli("review", *arguments, code=2).err
    assert kwh(store, site) == 0.5
