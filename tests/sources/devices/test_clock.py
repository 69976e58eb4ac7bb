"""When a reading is dated, for every way in which a clock or a delivery goes wrong."""

import pytest

from monitor.jobs.intake.ingest import Ingest
from monitor.model.readings import ReadingFlag
from tests.support.devices import connect, message, ms, outcomes, report, stored

WRONG, ON_ARRIVAL = ReadingFlag.CLOCK_WRONG, ReadingFlag.TIMED_ON_ARRIVAL
PLUG = {"profile": "tasmota", "prefix": "plug", "role": "generation"}
AMS = {"profile": "amsleser"}
MINUTE = 60_000


def at(clock, day="2026-06-15"):
    return ms(f"{day}T{clock}")


def plug(stated, kwh, arrival_ms, retained=False):
    payload = {"Time": stated, "ENERGY": {"Total": kwh}}
    return message("tele/plug/SENSOR", payload, arrival_ms, retained)


def ams(stated_ms, kwh, arrival_ms, **more):
    return message("ams", {"data": {"tPI": kwh, "rtc": stated_ms // 1000}, **more}, arrival_ms)


def dated(store):
    return [(reading.time_ms, reading.flags) for reading in stored(store)]


def alerts(store):
    return " ".join(report(store).sites[0].devices[0].alerts)


def test_a_clock_at_1970_gives_way_to_arrival(store):
    connect(store, PLUG, timezone="UTC").store_batch(
        [
            plug("2026-06-15T12:00:00", 70.0, at("12:00:01")),
            plug("1970-01-01T00:00:09", 70.1, at("12:05")),
            plug("2026-06-15T12:10:00", 70.2, at("12:10:01")),
        ]
    )
    assert dated(store) == [(at("12:00"), 0), (at("12:05"), WRONG), (at("12:10"), 0)]
    assert stored(store)[1].stated_ms == 9000
    assert "was not set" in alerts(store)


def test_a_meter_an_hour_behind_is_put_right_with_an_alert(store):
    ingest = connect(store, AMS)
    ingest.store_batch([ams(at("10:00"), 500, at("11:00:10"))])
    ingest.store_batch([ams(at("11:00"), 502, at("12:00:10"))])
    assert dated(store) == [(at("11:00"), WRONG), (at("12:00"), WRONG)]
    assert [reading.stated_ms for reading in stored(store)] == [at("10:00"), at("11:00")]
    assert "60 minutes behind" in alerts(store)


@pytest.mark.parametrize("restarts", [False, True])
def test_a_clock_that_flips_back_and_forth(store, restarts):
    ingest = connect(store, AMS)
    errors_h = [0, -1, -1, 0, 1, 0, -1, 1, 1, -1, 0]
    for hour, error_h in enumerate(errors_h):
        true_ms = at("08:00") + hour * 60 * MINUTE
        ingest = Ingest(store) if restarts else ingest
        ingest.store_batch([ams(true_ms + error_h * 60 * MINUTE, 500 + hour, true_ms + 10_000)])
    assert dated(store) == [
        (at("08:00") + hour * 60 * MINUTE, WRONG if error_h else 0)
        for hour, error_h in enumerate(errors_h)
    ]


def test_an_hourly_counter_closes_the_hour_that_ended(store):
    ingest = connect(store, AMS)
    ingest.store_batch([ams(at("16:00"), 300, at("16:00:10"))])
    ingest.store_batch(
        [
            message("ams/meter/clock", at("17:00") // 1000, at("17:00:10")),
            message("ams/meter/import/active/accumulated", "303.000", at("17:00:10")),
        ]
    )
    assert dated(store) == [(at("16:00"), 0), (at("17:00"), 0)]
    assert alerts(store) == ""


def test_the_readers_clock_exposes_the_meters_even_in_a_queue(store):
    sent = ams(at("10:00"), 500, at("13:17"), t=at("11:00:11") // 1000)
    connect(store, AMS).store_batch([sent])
    assert dated(store) == [(at("11:00"), WRONG)]


def test_a_retained_value_with_no_time_is_not_a_reading(store):
    ingest = connect(store, {"profile": "opendtu"})
    topic = "solar/114100000001/0/yieldtotal"
    assert outcomes(
        ingest,
        message(topic, "50.0", at("10:00")),
        message("solar/114100000001/status/last_update", at("14:00") // 1000, at("14:00"), True),
        message(topic, "50.0", at("14:00"), retained=True),
        message(topic, "58.0", at("14:05")),
    ) == {"stored": 2, "retained": 1, "ignored": 1}
    assert dated(store) == [(at("10:00"), ON_ARRIVAL), (at("14:05"), ON_ARRIVAL)]


@pytest.mark.parametrize("step_s", [10, 300, 3600])
@pytest.mark.parametrize("skew_minutes", [0, 60, -60])
def test_a_queue_that_drains_after_an_outage_keeps_its_times(store, step_s, skew_minutes):
    """The outage is whole hours long, so that lateness alone looks like a wrong time zone."""
    start, skew_ms = at("06:00"), skew_minutes * MINUTE
    live = range(start, start + 61 * MINUTE, step_s * 1000)
    queued = range(live[-1] + step_s * 1000, at("09:00:01"), step_s * 1000)
    connect(store, AMS).store_batch([ams(time - skew_ms, time / 1e9, time) for time in live])
    Ingest(store).store_batch(
        [ams(time - skew_ms, time / 1e9, at("09:00:05") + n) for n, time in enumerate(queued)]
    )
    assert [reading.time_ms for reading in stored(store)] == [*live, *queued]


@pytest.mark.parametrize("minutes", [1, 30])
@pytest.mark.parametrize("singly", [False, True])
def test_history_sent_at_speed_is_not_taken_for_a_wrong_clock(store, minutes, singly):
    """Alone, the very first message cannot be told from a clock that is six hours out."""
    times = range(at("04:00"), at("10:00"), minutes * MINUTE)[:12]
    ingest, sent = (
        connect(store, AMS),
        [ams(t, t / 1e9, at("10:00") + n) for n, t in enumerate(times)],
    )
    for batch in [[each] for each in sent] if singly else [sent]:
        ingest.store_batch(batch)
    assert dated(store) == [(time, 0) for time in times]
    assert alerts(store) == ""


def test_a_clock_that_is_steadily_slow_is_found_out(store):
    times = range(at("10:00"), at("11:00"), 5 * MINUTE)
    connect(store, AMS).store_batch([ams(time - 17 * MINUTE, 1, time) for time in times])
    assert dated(store)[3:] == [(time, WRONG) for time in times[3:]]
    assert "17 minutes behind" in alerts(store)


def test_a_source_that_buffers_is_believed_however_late(store):
    connect(store, {}).store_batch(
        message("sunledger/home/meter", {"time": time, "import_total_wh": 1}, at("10:00"))
        for time in ("2011-03-04T05:06:07Z", "2026-06-15T09:00:00Z")
    )
    assert dated(store) == [(ms("2011-03-04T05:06:07"), 0), (at("09:00"), 0)]


@pytest.mark.parametrize("queued", [False, True])
def test_local_times_in_the_hour_that_autumn_repeats(store, queued):
    local = ["01:45", "02:00", "02:30", "02:45", "02:00", "02:15", "02:45", "03:00"]
    minutes = [-15, 0, 30, 45, 60, 75, 105, 120]
    true_ms = [at("00:00", "2026-10-25") + minute * MINUTE for minute in minutes]
    ingest = connect(store, PLUG, timezone="Europe/Berlin")
    for number, (clock, time_ms) in enumerate(zip(local, true_ms, strict=True)):
        arrival_ms = at("05:07", "2026-10-25") + number if queued else time_ms + 900
        ingest.store_batch([plug(f"2026-10-25T{clock}:00", number, arrival_ms)])
    assert dated(store) == [(time_ms, 0) for time_ms in true_ms]


def test_a_time_on_its_own_topic_dates_only_that_inverters_next_values(store):
    connect(store, {"profile": "opendtu"}).store_batch(
        [
            message("solar/a1/status/last_update", at("09:00") // 1000, at("10:00")),
            message("solar/a1/0/yieldtotal", "1", at("10:00:01")),
            message("solar/b2/0/yieldtotal", "2", at("10:00:02")),
            message("solar/a1/0/yieldtotal", "3", at("10:01:40")),
            message("solar/a1/status/last_update", "0", at("10:02")),
            message("solar/a1/0/yieldtotal", "4", at("10:02")),
        ]
    )
    late = [(at(clock), ON_ARRIVAL) for clock in ("10:00:02", "10:01:40", "10:02")]
    assert dated(store) == [(at("09:00"), 0), *late]


def test_a_retained_copy_from_a_wrong_clock_adds_nothing(store):
    ingest = connect(store, PLUG, timezone="UTC")
    ingest.store_batch([plug("2026-06-15T09:00:00", 7, at("10:00:01"))])
    ingest.store_batch([plug("2026-06-15T09:00:00", 7, at("13:21"), retained=True)])
    ingest.store_batch([plug("1970-01-01T00:00:09", 7, at("13:22"), retained=True)])
    assert dated(store) == [(at("10:00"), WRONG)]


@pytest.mark.parametrize(
    "time",
    [
        "2026-06-15T09:30:00Z",
        "2026-06-15T11:30:00+02:00",
        "2026-06-15 11:30:00",
        1781515800,
        "1781515800",
        1781515800000,
        "2026-06-15t09:30:00.000z",
    ],
)
def test_the_spellings_of_one_instant(store, time):
    connect(store, {}).store_batch(
        [message("sunledger/home/meter", {"time": time, "import_total_wh": 1})]
    )
    assert dated(store) == [(at("09:30"), 0)]


def test_a_time_a_little_ahead_gives_way_to_arrival(store):
    payload = {"time": "2026-06-15T12:00:00Z", "import_total_wh": 1}
    connect(store, {}).store_batch([message("sunledger/home/meter", payload, at("10:00"))])
    assert dated(store) == [(at("10:00"), WRONG)]
    assert "120 minutes ahead" in alerts(store)


def test_zigbee2mqtts_cache_is_not_taken_as_fresh(store):
    ingest = connect(store, {"profile": "zigbee2mqtt", "prefix": "z2m/mains", "role": "grid"})
    ingest.store_batch(
        [
            message("z2m/bridge/state", {"state": "online"}, at("10:00")),
            message("z2m/mains", {"energy": 5}, at("10:00:01")),
            message("z2m/mains", {"energy": 9}, at("10:00:30")),
        ]
    )
    assert dated(store) == [(at("10:00:30"), ON_ARRIVAL)]
