import json
import sqlite3
from collections import Counter
from contextlib import closing

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from sqlalchemy.exc import OperationalError

from monitor.jobs.intake import ingest as ingest_module
from monitor.jobs.intake import roster
from monitor.jobs.intake.ingest import MAX_SERIES_PER_DEVICE, MAX_UNLISTED_DEVICES, OUTCOMES, Ingest
from monitor.store.database import Store
from tests.support.device_samples import SAMPLES
from tests.support.devices import connect, message, ms, outcomes, report, stored, values
from tests.support.sites import put_site

TOPIC = "sunledger/home/meter"
GOOD = {
    "time": "2026-06-15T10:00:00Z",
    "generation_total_wh": 1523417,
    "import_total_wh": 880120,
    "export_total_wh": 402377,
}
GOOD_VALUES = {"generation lifetime": 1523417, "import lifetime": 880120, "export lifetime": 402377}


@pytest.mark.both_databases
def test_a_native_message_is_stored_once_however_often_it_comes(store):
    ingest = connect(store, {})
    for arrival in ("2026-06-15T10:00:01", "2026-06-16T00:00:00"):
        assert outcomes(ingest, message(TOPIC, GOOD, arrival)) == {"stored": 1}
    assert values(store) == GOOD_VALUES
    assert [reading.time_ms for reading in stored(store)] == [ms(GOOD["time"])] * 3


@pytest.mark.both_databases
def test_a_byte_order_mark_and_a_closing_nul_do_no_harm(store):
    payload = b"\xef\xbb\xbf" + json.dumps(GOOD).encode() + b"\0"
    connect(store, {}).store_batch([message(TOPIC, payload)])
    assert values(store) == GOOD_VALUES


@pytest.mark.both_databases
@pytest.mark.parametrize(
    ("payload", "outcome"),
    [
        (b'{"import_total_wh": 1', "malformed"),
        (b"\xff\xfe\0", "malformed"),
        (b'{"import_total_wh": NaN}', "malformed"),
        (b'{"import_total_wh": 1e999}', "malformed"),
        pytest.param(b"[" * 60_000, "malformed", id="nested"),
        pytest.param(b"\xef\xbb\xbf " * 16_000, "malformed", id="marks"),
        pytest.param(b" " * 70_000 + b"{}", "oversized", id="oversized"),
        pytest.param(b'{"import_total_wh": ' + b"9" * 400 + b"}", "invalid", id="digits"),
        ({"import_total_wh": -1}, "invalid"),
        ({"import_total_wh": 2**64}, "invalid"),
        ({"import_total_wh": 1e300}, "invalid"),
        ({"import_total_wh": True}, "invalid"),
        ({"import_total_wh": "1,5"}, "invalid"),
        ({"import_total_wh": "NaN"}, "invalid"),
        ({"import_total_wh": {"value": 1}}, "invalid"),
        ({"import_total_wh": [1, 2]}, "invalid"),
        ({"import_kwh": 1}, "invalid"),
        ([GOOD], "invalid"),
        (GOOD | {"time": "yesterday"}, "invalid"),
        (GOOD | {"time": "2026-06-15"}, "invalid"),
        (GOOD | {"time": -5}, "invalid"),
        (GOOD | {"time": "2026-06-16T10:00:00Z"}, "future"),
        (GOOD | {"time": "9999-12-31T23:59:59Z"}, "future"),
    ],
)
def test_a_bad_message_is_counted_and_sampled_and_stalls_nothing(store, payload, outcome):
    ingest = connect(store, {})
    bad = message(TOPIC, payload)
    assert outcomes(ingest, bad, message(TOPIC, GOOD), bad) == {outcome: 2, "stored": 1}
    assert len(stored(store)) == 3
    (sample,) = report(store).sites[0].devices[0].rejected
    assert (sample.outcome, sample.count, sample.topic) == (outcome, 2, TOPIC)
    assert 0 < len(sample.payload) <= 300
    assert sample.payload.isprintable()


@pytest.mark.both_databases
def test_a_fault_in_decoding_costs_only_that_message(store, monkeypatch):
    ingest = connect(store, {})
    monkeypatch.setattr("monitor.sources.devices.decoder.to_label", lambda _: 1 / 0)
    batch = (message(TOPIC, GOOD | {"meter_id": "A"}), message(TOPIC, GOOD))
    assert outcomes(ingest, *batch) == {"malformed": 1, "stored": 1}


@pytest.mark.both_databases
def test_one_bad_value_does_not_cost_the_good_ones(store):
    ingest = connect(store, {})
    assert outcomes(ingest, message(TOPIC, GOOD | {"export_total_wh": -1})) == {"invalid": 1}
    assert set(values(store)) == {"generation lifetime", "import lifetime"}


LEAVES = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(-(10**40), 10**40),
    st.floats(allow_nan=False, allow_infinity=False),
    st.text(max_size=8),
    st.sampled_from(["0001-01-01T00:00:00", "9999-12-31T23:59:59", "999999999999S", "1e999"]),
    st.lists(st.one_of(st.floats(-1e308, 1e308), st.just("-1e999"), st.just("1e999")), max_size=4),
)
TIME_KEYS = ["time", "Time", "t", "rtc", "ts", "last_seen", "Timestamp", "meter_id", "InvSerial"]


def spoil(draw, payload):
    if isinstance(payload, dict) and draw(st.integers(0, 4)):
        kept = {key: spoil(draw, value) for key, value in payload.items()}
        return kept | draw(st.dictionaries(st.sampled_from(TIME_KEYS), LEAVES, max_size=4))
    return draw(st.one_of(st.just(payload), LEAVES))


@pytest.mark.both_databases
@pytest.mark.parametrize("profile", SAMPLES)
@settings(suppress_health_check=list(HealthCheck), max_examples=10)
@given(data=st.data())
def test_no_content_makes_ingest_raise(store, profile, data):
    device, messages, _ = SAMPLES[profile]
    ingest = connect(store, device | {"profile": profile})
    batch = [
        message(topic, spoil(data.draw, payload), retained=data.draw(st.booleans()))
        for topic, payload in messages * 3
    ]
    batch.append(message(data.draw(st.text()), data.draw(st.binary())))
    counts = ingest.store_batch(batch)
    assert tuple(counts) == OUTCOMES
    assert sum(counts.values()) == len(batch)
    assert all(each.value_milli >= 0 or each.key.channel == "net" for each in stored(store))


@pytest.mark.both_databases
def test_unknown_topics_are_explained_and_their_samples_stay_few(store):
    ingest = connect(store, {})
    flood = [message(f"sunledger/{name}/{n}", GOOD) for name in ("home", "x") for n in range(500)]
    assert outcomes(ingest, *flood) == {"unknown_topic": 1000}
    found = report(store)
    for rejected, cure in (
        (found.rejected, "no such site"),
        (found.sites[0].rejected, "lists: meter"),
    ):
        assert len(rejected) <= 8
        assert sum(each.count for each in rejected) == 500
        assert cure in rejected[0].reason
    assert stored(store) == []


@pytest.mark.both_databases
def test_a_site_that_lists_no_devices_takes_a_bounded_number(store):
    ingest = connect(store)
    batch = [message(f"sunledger/home/d{n}", GOOD) for n in range(MAX_UNLISTED_DEVICES + 5)]
    batch += [message(f"sunledger/home/{name}", GOOD) for name in ("file:1", "a/b", " d1", "")]
    expected = {"stored": MAX_UNLISTED_DEVICES, "over_limit": 5, "unknown_topic": 4}
    assert outcomes(ingest, *batch) == expected
    assert outcomes(Ingest(store), *batch) == expected


@pytest.mark.both_databases
def test_a_device_has_a_bounded_number_of_series(store):
    ingest = connect(store, {"profile": "opendtu"})
    batch = [message(f"solar/{n}/0/yieldtotal", "1") for n in range(MAX_SERIES_PER_DEVICE + 7)]
    assert outcomes(ingest, *batch) == {"stored": MAX_SERIES_PER_DEVICE, "over_limit": 7}


@pytest.mark.both_databases
def test_a_site_added_a_moment_ago_is_known(store):
    ingest = Ingest(store)
    assert outcomes(ingest, message(TOPIC, GOOD)) == {"unknown_topic": 1}
    put_site(store)
    assert outcomes(ingest, message(TOPIC, GOOD)) == {"stored": 1}
    assert not ingest.refresh()
    put_site(store, devices=[{"id": "other"}])
    assert ingest.refresh()
    assert outcomes(ingest, message(TOPIC, GOOD)) == {"unknown_topic": 1}


@pytest.mark.both_databases
def test_a_batch_can_be_given_again_after_a_rollback(store, monkeypatch):
    ingest = connect(store, {"profile": "opendtu"}, {"id": "n"})
    ingest.store_batch([message("solar/a/status/last_update", ms("2026-06-15T09:00") // 1000)])
    batch = [
        message("solar/a/0/yieldtotal", "1"),
        message("solar/a/status/last_update", ms("2026-06-15T09:05") // 1000),
        message("solar/a/0/yieldtotal", "2"),
        message("solar/a/0/yieldtotal", "{"),
    ]

    def fail(*_):
        raise sqlite3.OperationalError("database or disk is full")

    with monkeypatch.context() as patch:
        patch.setattr(ingest_module, "add_rejections", fail)
        with pytest.raises(sqlite3.OperationalError):
            ingest.store_batch(batch)
    assert stored(store) == []
    # Another series takes the id that the rollback freed.
    ingest.store_batch([message("sunledger/home/n", {"import_total_wh": 5}, "2026-06-15T08:00")])
    ingest.store_batch(batch)
    assert [(each.key.source, each.time_ms, each.value_milli) for each in stored(store)] == [
        ("n", ms("2026-06-15T08:00"), 5000),
        ("meter", ms("2026-06-15T09:00"), 1_000_000),
        ("meter", ms("2026-06-15T09:05"), 2_000_000),
    ]
    assert report(store).sites[0].devices[0].rejected[0].count == 1


@pytest.mark.both_databases
def test_a_locked_database_raises_and_loses_nothing(home):
    with closing(Store(home, lock_wait_s=0.01)) as store:
        ingest = connect(store, {})
        with store.writing(["home"]), pytest.raises(OperationalError):
            ingest.store_batch([message(TOPIC, GOOD)])
        ingest.store_batch([message(TOPIC, GOOD)])
        assert values(store) == GOOD_VALUES


@pytest.mark.both_databases
def test_subscriptions_do_not_overlap_and_keepalives_are_asked_for(store):
    ingest = connect(
        store,
        {"profile": "opendtu"},
        {"id": "b", "profile": "deye", "prefix": "solar/deye"},
        {"id": "c", "profile": "victron", "prefix": "c0de"},
        {"id": "d", "profile": "dsmr-reader", "prefix": "sunledger/home/p1"},
    )
    assert ingest.subscriptions == ["N/c0de/#", "solar/#", "sunledger/#"]
    assert ingest.keepalives(True) == [("R/c0de/keepalive", b"")]
    ((_, later),) = ingest.keepalives(False)
    assert json.loads(later) == {"keepalive-options": ["suppress-republish"]}


@pytest.mark.both_databases
@pytest.mark.parametrize(
    "odd", ["\0", "a\0b", "\ud800", "%s'\\\"{,}", "\U0001f31e\u2028", "é" * 3000]
)
def test_odd_text_anywhere_in_a_message_blocks_nothing(store, odd):
    ingest = connect(store, {}, {"id": "dtu", "profile": "opendtu"})
    batch = [
        message(TOPIC, GOOD | {"meter_id": odd, "time": "2026-06-15T09:00:00Z"}),
        message(TOPIC, GOOD | {"time": odd}),
        message(TOPIC, {odd: 1, "import_total_wh": odd}),
        message(TOPIC, odd.encode(errors="surrogatepass")),
        *(message(topic + odd, GOOD) for topic in ("", "sunledger/", "sunledger/home/")),
        message(f"solar/{odd}/0/yieldtotal".encode(errors="replace").decode(), "1"),
        message("solar/dtu/status", json.dumps(odd)),
        message(TOPIC, GOOD),
    ]
    # Again after a restart, which reads back the series that these have named.
    for each in (ingest, Ingest(store)):
        assert sum(each.store_batch(batch).values()) == len(batch)
    assert [each.time_ms for each in stored(store)].count(ms(GOOD["time"])) >= 3
    assert all(each.payload.isprintable() for each in report(store).rejected)


@pytest.mark.both_databases
def test_a_change_is_followed_without_reading_the_other_sites_again(store, monkeypatch):
    dtu = {"id": "dtu", "profile": "opendtu"}
    put_site(store, id="other")
    ingest = connect(store, dtu)
    report_of_dtu = message("solar/a/0/yieldtotal", "1")
    assert outcomes(ingest, report_of_dtu, message("sunledger/other/meter", GOOD)) == {"stored": 2}

    read, bindings = [], roster.usable_bindings
    monkeypatch.setattr(roster, "usable_bindings", lambda s, p: read.append(s.id) or bindings(s, p))
    put_site(store)
    assert outcomes(ingest, report_of_dtu) == {"unknown_topic": 1}
    assert ingest.subscriptions == ["sunledger/#"]
    put_site(store, id="heir", devices=[dtu])
    assert outcomes(ingest, report_of_dtu, message("sunledger/other/meter", GOOD)) == {"stored": 2}
    assert ingest.subscriptions == ["solar/#", "sunledger/#"]
    assert read == ["home", "heir"]
    assert Counter(each.key.site for each in stored(store)) == {"home": 1, "heir": 1, "other": 3}
