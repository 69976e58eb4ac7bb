"""From messages on the wire to a site's intervals."""

import pytest

from monitor.jobs.usage.energy import read_site_energy, report_energy
from monitor.model.energy import Channel, Quality
from monitor.store.sites import load_site
from tests.support.devices import LATER, connect, message, ms

DAY = "2026-06-15T"


def intervals(store, channel, start, end):
    report_energy(store, "home", LATER)
    slots = range(ms(DAY + start) // 900_000, ms(DAY + end) // 900_000)
    with store.reading() as connection:
        return read_site_energy(connection, load_site(connection, "home"), slots).channels[channel]


def ams(stated, kwh, arrival):
    return message("ams", {"data": {"tPI": kwh, "rtc": ms(DAY + stated) // 1000}}, DAY + arrival)


def test_a_reading_from_1970_loses_no_energy(store):
    plug = {"profile": "tasmota", "prefix": "p", "role": "generation"}
    sent = [(DAY + "12:00:00", "12:00"), ("1970-01-01T00:00:09", "12:05"), (DAY + "12:10", "12:10")]
    connect(store, plug, timezone="UTC").store_batch(
        message("tele/p/SENSOR", {"Time": stated, "ENERGY": {"Total": kwh}}, DAY + arrival)
        for (stated, arrival), kwh in zip(sent, (70.0, 70.1, 70.2), strict=True)
    )
    assert intervals(store, Channel.GENERATION, "12:00", "12:15").total_kwh == 0.2


def test_a_meter_an_hour_out_books_to_the_true_hour(store):
    batch = [ams("10:00", 500, "11:00:10"), ams("11:00", 502, "12:00:10")]
    connect(store, {"profile": "amsleser"}).store_batch(batch)
    assert intervals(store, Channel.IMPORT, "11:00", "12:00").total_kwh == 2


def test_an_hourly_reading_books_to_the_hour_that_ended(store):
    batch = [ams("16:00", 300, "16:00:10"), ams("17:00", 303, "17:00:10")]
    connect(store, {"profile": "amsleser"}).store_batch(batch)
    assert intervals(store, Channel.IMPORT, "16:00", "17:00").total_kwh == 3


def test_a_retained_replay_leaves_the_gap_to_be_spread(store):
    sent = [("50.0", "10:00", False), ("50.0", "14:00", True), ("58.0", "14:05", False)]
    connect(store, {"profile": "opendtu"}).store_batch(
        message("solar/a/0/yieldtotal", kwh, DAY + arrival, retained)
        for kwh, arrival, retained in sent
    )
    found = intervals(store, Channel.GENERATION, "10:00", "14:15")
    assert found.total_kwh == 8
    assert found.milliwh.all()
    assert (found.quality[:-1] == Quality.SPREAD).all()


@pytest.mark.parametrize(("netting", "expected"), [(True, (0, 0.3)), (False, (0.6, 0.9))])
@pytest.mark.parametrize("profile", ["shelly-gen1-3em", "tasmota"])
def test_an_hour_of_phases_flowing_both_ways(store, profile, netting, expected):
    """-900 W, +400 W and +200 W."""
    device = {"profile": profile, "prefix": "m", "role": "grid", "phase_netting": netting}
    ingest = connect(store, device | {"total_is_net": True} if profile == "tasmota" else device)
    for twelfth in range(13):
        arrival, hours = ms(DAY + "10:00") + twelfth * 300_000, twelfth / 12
        energy = {"Total": 50 - 0.3 * hours, "ExportActive": [9 + 0.9 * hours, 1, 1]}
        batch = [
            message("tele/m/SENSOR", {"ENERGY": energy | {"Power": [-900, 400, 200]}}, arrival)
        ]
        for phase, watts in enumerate((-900, 400, 200)):
            for name, flow in (("total", watts), ("total_returned", -watts)):
                batch += [message(f"m/emeter/{phase}/{name}", 5000 + max(flow, 0) * hours, arrival)]
        ingest.store_batch(batch)
    totals = report_energy(store, "home", LATER).totals
    assert (totals.import_kwh, totals.export_kwh) == pytest.approx(expected, abs=1e-5)
