"""Several ingest processes on one Mosquitto."""

import signal
import subprocess
import threading
from collections import Counter
from contextlib import ExitStack, closing

import pytest

from monitor.model.errors import InputError
from monitor.model.share import Share, shares_of
from monitor.service.runtime import Service, utc_now
from monitor.service.settings import Role, Settings
from monitor.sources.broker_address import BrokerAddress
from monitor.store.broker_sessions import Sessions, add_sessions
from monitor.store.database import Store
from monitor.store.devices import read_rejections
from monitor.store.processes import read_processes, unserved_shares
from tests.support.brokers import Device, Mosquitto, Served
from tests.support.devices import stored
from tests.support.kills import await_stored, await_traffic, check_counted_once, publishing
from tests.support.metrics import value_of
from tests.support.native import message, stored_numbers
from tests.support.needs import free_port, program, wait_until
from tests.support.postgres import Postgres
from tests.support.sites import put_site

# Whether there are two shares or three, each has some of these.
SITES = ("a", "c", "g", "i")


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path, "allow_anonymous true\nsys_interval 1") as started:
        yield started


def ingest_of(store, url, share):
    settings = Settings(
        http_port=free_port(),
        broker=BrokerAddress.parse(url),
        roles=frozenset([Role.INGEST]),
        share=Share.parse(share),
    )
    return Service(store, settings)


def run(stack, service):
    stack.enter_context(service.running())
    wait_until(lambda: service.problem is None, "ingest")
    return service


def send(broker, *messages):
    with Device(broker.port) as device:
        device.send(*messages)


def counted(service, outcome):
    return value_of(service.metrics.render().decode(), "messages_total", outcome=outcome)


def await_sessions(broker, count):
    """The broker's own count of its clients, connected or not, without the one that asks."""
    counts = []
    with Device(broker.port) as device:
        device.client.on_message = lambda *event: counts.append(int(event[2].payload) - 1)
        device.subscribe("$SYS/broker/clients/total")
        # The first is a retained one, from before we came.
        wait_until(lambda: counts[1:] and counts[-1] == count, f"{count} sessions, in {counts}")


def test_a_sites_share_never_changes_and_shares_are_even():
    # From `printf ID | b2sum -l 64`, as a number, modulo 3, plus 1.
    for site, number in {"home": 2, "a": 3, "site-17": 2, "00420": 1}.items():
        assert [share.number for share in shares_of(3) if share.holds(site)] == [number]
    sizes = Counter(each for n in range(4000) for each in shares_of(4) if each.holds(f"site-{n}"))
    assert sum(sizes.values()) == 4000
    assert all(900 < size < 1100 for size in sizes.values())
    assert all(any(map(each.holds, SITES)) for count in (2, 3) for each in shares_of(count))


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        *((("--share", bad), "like 1/2") for bad in ("0/2", "3/2", "2", "1/0", "1/99", "a/b")),
        (("--share", "1/2"), "Give --broker"),
        (("--share", "1/2", "--role", "web"), "Add --role ingest"),
        (("--role", "ingest,web"), "give the option twice"),
    ],
)
def test_a_share_or_role_that_cannot_be_is_refused(cli, monkeypatch, flags, words):
    monkeypatch.setattr("monitor.cli.commands.serve.stop_on_signals", lambda: None)
    monkeypatch.setattr("monitor.web.server.listen", lambda *_: pytest.fail("It would listen."))
    assert words in cli("serve", *flags, code=2).err


@pytest.mark.both_databases
def test_every_message_is_taken_by_one_share_even_if_it_starts_late(store, broker):
    for site in SITES:
        outside = {"id": "gx", "profile": "victron", "prefix": f"id{site}"}
        put_site(store, id=site, devices=[{"id": "meter"}, outside])
    first, second = (ingest_of(store, broker.url, share) for share in ("1/2", "2/2"))
    with ExitStack() as stack, Device(broker.port) as gateway:
        gateway.subscribe("R/#")
        run(stack, first)
        assert value_of(first.metrics.render().decode(), "unserved_shares") == 1
        with store.reading() as connection:
            assert unserved_shares(connection, utc_now()) == [Share(2, 2)]
        for site in SITES:
            put_site(store, id=f"new-{site}")
            gateway.send(message(0, f"new-{site}"), message(0, site), message(0, f"no-{site}"))
            gateway.send((f"N/id{site}/grid/30/Ac/Energy/Forward", '{"value": 1.5}'))
        gateway.send(("sunledger", "of no site at all"))
        run(stack, second)
        assert value_of(first.metrics.render().decode(), "unserved_shares") == 0

        def total(outcome):
            return counted(first, outcome) + counted(second, outcome)

        wait_until(lambda: (total("stored"), total("unknown_topic")) == (12, 5), "every message")
        wait_until(lambda: len(gateway.heard) >= len(SITES), "the keepalives")
        assert sorted(gateway.heard) == [f"R/id{site}/keepalive" for site in SITES]
    assert (total("stored"), total("unknown_topic"), len(stored(store))) == (12, 5, 12)
    with store.reading() as connection:
        assert sum(each.message_count for each in read_rejections(connection, "")) == 5
        assert read_processes(connection) == []


def test_the_number_of_shares_changes_with_no_loss_and_no_session_left(store, home, broker):
    for site in SITES:
        put_site(store, id=site)
    # As an earlier version leaves it: the id is in this file alone.
    (home / "client-id").write_text("0123456789abcdefghij")
    with Device(broker.port, client_id="sun0123456789abcdefghij", clean=False) as earlier:
        earlier.subscribe("sunledger/#")
    taken = 0
    for number, count in enumerate((2, 3, 1)):
        # With no time of their own, these would be stored twice if they were taken twice.
        send(broker, *((f"sunledger/{s}/meter", f'{{"import_total_wh": {number}}}') for s in SITES))
        with ExitStack() as stack:
            services = [
                run(stack, ingest_of(store, broker.url, str(share))) for share in shares_of(count)
            ]
            send(broker, *(message(number, site) for site in SITES))
            taken += 2 * len(SITES)
            wait_until(lambda taken=taken: len(stored(store)) >= taken, "the readings")
            await_sessions(broker, count)
            with pytest.raises(InputError, match=f"another takes share 1/{count}"):
                stack.enter_context(ingest_of(store, broker.url, "1/4").running())
        assert sum(counted(each, "stored") for each in services) == 2 * len(SITES)
        assert len(stored(store)) == taken


def test_a_process_that_stood_by_ends_when_its_share_is_no_more(store, broker):
    with ExitStack() as stack:
        run(stack, ingest_of(store, broker.url, "1/2"))
        standby = run(stack, ingest_of(store, broker.url, "1/2"))
        with store.writing() as connection:
            add_sessions(connection, Sessions(3, "secret", 0))
        with pytest.raises(InputError, match="now has 3 shares"):
            standby.tend_until(threading.Event())


@pytest.mark.both_databases
def test_a_session_outlives_the_home_folder(store, home, broker):
    put_site(store)
    (home / "client-id").write_text("0123456789abcdefghij")
    with Device(broker.port, client_id="sun0123456789abcdefghij", clean=False) as earlier:
        earlier.subscribe("sunledger/#")
    for number in range(2):
        send(broker, message(number))
        with ingest_of(store, broker.url, "1/1").running():
            wait_until(lambda number=number: number in stored_numbers(store), "the queue")
        (home / "client-id").unlink(missing_ok=True)


def test_a_refused_login_stops_a_share_at_its_start(store, tmp_path):
    users = tmp_path / "users"
    subprocess.run([program("mosquitto_passwd"), "-b", "-c", users, "me", "right"], check=True)
    with Mosquitto(tmp_path, f"password_file {users}") as broker, ExitStack() as stack:
        service = ingest_of(store, f"mqtt://me:wrong@127.0.0.1:{broker.port}", "1/2")
        with pytest.raises(InputError, match="refused the login"):
            stack.enter_context(service.running())


@pytest.mark.timeout(600)
def test_nothing_is_lost_or_doubled_through_kills_and_restarts_of_postgresql(
    tmp_path, broker, monkeypatch
):
    with ExitStack() as stack:
        server = stack.enter_context(Postgres())
        monkeypatch.setenv("SUNLEDGER_DATABASE_URL", server.new_database())
        store = stack.enter_context(closing(Store(tmp_path / "ours")))
        for site in SITES:
            put_site(store, id=site)

        def serve(*flags):
            # Each has a new home folder, as in a container.
            served = Served(tmp_path / f"home-{free_port()}", *flags)
            served.start()
            stack.callback(served.stop)
            return served

        def ingest(share):
            return serve("--role", "ingest", "--broker", broker.url, "--share", share)

        def await_health(services):
            for each in services:
                wait_until(each.healthy, "a process", timeout_s=120)

        def counted_by(served):
            return value_of(served.get("/metrics").text, "messages_total", outcome="stored")

        first, second = ingest("1/2"), ingest("2/2")
        others = serve("--role", "scheduler", "--role", "web")
        await_health([first, second, others])
        standby = ingest("1/2")
        await_health([standby])
        with publishing(broker.port, None, SITES, pause_s=0.05) as acknowledged:
            wait_until(lambda: counted_by(first) and counted_by(second), "both shares")
            assert not counted_by(standby)
            second.stop(signal.SIGKILL)
            await_traffic(acknowledged)
            second = ingest("2/2")
            everyone = [first, second, standby, others]
            await_health([second])

            for restarts, how in enumerate((signal.SIGINT, signal.SIGQUIT), 1):
                await_traffic(acknowledged)
                server.stop(how)
                for each in everyone:
                    wait_until(lambda each=each: "reach the store" in each.get("/healthz").text, "")
                assert others.get("/api/v1/sites").status_code == 503
                server.start()
                await_health(everyone)
                assert others.get("/metrics").status_code == 200
                for each in everyone:
                    log = each.log.read_text()
                    assert log.count("Cannot reach") == log.count("store is back") == restarts

            # The locks went with the server, so either may now have the first share.
            await_stored(store, set(acknowledged))
            before = {each: counted_by(each) for each in (first, standby)}
            holder = wait_until(lambda: [s for s in before if counted_by(s) > before[s]], "one")[0]
            holder.stop(signal.SIGKILL)
            await_traffic(acknowledged, 200)
        await_stored(store, acknowledged)
        for each in everyone:
            each.stop()
            assert "Traceback" not in each.log.read_text()
        for site in SITES:
            check_counted_once(store, site)
