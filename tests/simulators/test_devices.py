import json
from dataclasses import replace
from datetime import date, timedelta

import pytest

from monitor.jobs.intake.meter import meter_pending
from monitor.jobs.usage.energy import read_site_energy
from simulators.devices import faulty_messages, messages, messages_at
from simulators.faults import Kind
from simulators.home import Home
from tests.simulators.stored import CHANNELS, ingest, put_home, risen_wh, true_wh
from tests.support.sites import utc

# Friday to Monday, over the night on which European clocks go back.
SPAN = date(2025, 10, 24), date(2025, 10, 28)
HOMES = {
    "native": Home(),
    "opendtu and shelly": Home(inverter="micro", inverter_feed="bridge", meter="shelly-gen2"),
    "sbfspot and dsmr": Home(inverter_feed="bridge", meter="dsmr-reader"),
}
each_home = pytest.mark.parametrize("simulated", HOMES.values(), ids=HOMES)


@each_home
@pytest.mark.parametrize("arrival", [None, utc("2026-03-01")], ids=["live", "replayed"])
def test_ingest_reads_each_dialect_to_the_truth(store, simulated, arrival):
    put_home(store, simulated)
    assert set(ingest(store, messages(simulated, *SPAN), arrival)) <= {"stored", "ignored"}
    risen, truth = risen_wh(store), true_wh(simulated, *SPAN)
    if simulated.meter == "shelly-gen2":
        both_ways_wh = risen["import"] - truth["import"]
        assert both_ways_wh > 1000
        truth["import"] += both_ways_wh
        truth["export"] += both_ways_wh
    assert risen == truth


def metered_wh(store, simulated, stream, span, now):
    site = put_home(store, simulated)
    ingest(store, stream, now)
    assert meter_pending(store, now) == {}
    slots = simulated.energy(*span).starts_s // 900
    with store.reading() as connection:
        energy = read_site_energy(connection, site, range(int(slots[0]), int(slots[-1]) + 1))
    return {channel: energy.channels[channel].milliwh / 1000 for channel in CHANNELS}


@each_home
def test_each_dialect_is_metered_to_the_truth_in_every_slot(store, simulated):
    stream = messages(simulated, *SPAN, every_s=300)
    metered = metered_wh(store, simulated, stream, SPAN, utc("2026-03-01"))
    truth = simulated.energy(*SPAN)
    if simulated.meter == "shelly-gen2":
        # Un-netted phases fix only import less export. The split rests on samples of power.
        both_ways_wh = metered["import"] - truth.import_wh
        assert abs(both_ways_wh).sum() < 0.01 * truth.import_wh.sum()
        metered["import"] -= both_ways_wh
        metered["export"] -= both_ways_wh
    for channel in CHANNELS:
        assert metered[channel] == pytest.approx(getattr(truth, f"{channel}_wh"), abs=0.1)


@pytest.mark.parametrize(
    "simulated", [Home(), replace(HOMES["sbfspot and dsmr"], inverter="micro")]
)
def test_faulty_messages_are_metered_to_within_what_is_unknowable(store, simulated):
    span = date(2025, 6, 1), date(2025, 6, 21)
    stream, faults = faulty_messages(simulated, *span, seed=3)
    metered = metered_wh(store, simulated, stream, span, utc("2026-03-01"))
    assert all(faults.values())
    for channel, wh in true_wh(simulated, *span).items():
        unknowable_wh = sum(
            fault.unknowable_wh.get(channel, 0) for found in faults.values() for fault in found
        )
        assert metered[channel].sum() == pytest.approx(wh, abs=unknowable_wh + wh / 1000)


@each_home
def test_live_readings_continue_history_exactly(simulated):
    noon = utc("2025-01-03 12:05")
    history = messages(simulated, date(2024, 12, 20), noon + timedelta(hours=1), every_s=300)
    assert [message for message in history if message.time == noon] == messages_at(simulated, noon)


def test_a_lifetime_counter_holds_everything_since_commissioning():
    def total_wh(instant):
        return json.loads(messages_at(Home(), instant)[-1].payload)["import_total_wh"]

    first, last = utc("2022-01-01"), utc("2026-02-03 12:15")
    assert total_wh(last) - total_wh(first) == true_wh(Home(), first, last)["import"]


def test_an_inverter_is_silent_at_night_and_everything_before_commissioning():
    def topics(text):
        return [message.topic for message in messages_at(Home(), utc(text))]

    assert topics("2025-06-01 12:00") == ["sunledger/home/inverter", "sunledger/home/meter"]
    assert topics("2025-06-01 23:00") == ["sunledger/home/meter"]
    assert topics("2021-06-01 12:00") == []


def test_the_day_counter_starts_at_local_midnight():
    simulated, noon = HOMES["sbfspot and dsmr"], utc("2025-06-15 10:00")
    said = json.loads(messages_at(simulated, noon)[0].payload)
    assert said["Timestamp"] == "15/06/2025 12:00:00"
    assert said["EToday"] == true_wh(simulated, date(2025, 6, 15), noon)["generation"] / 1000


def test_a_fault_in_the_messages_is_the_one_written_down():
    stream, faults = faulty_messages(
        Home(inverter_feed="none"), *SPAN, 1, kinds=[Kind.SWAP_TO_ZERO]
    )
    said = [json.loads(message.payload) for message in stream]
    (swap,) = faults["meter"]
    swapped = next(at for at, each in enumerate(said) if each["import_total_wh"] == 0)
    assert utc(said[swapped]["time"]).timestamp() == swap.end_s
    for channel in ("import", "export"):
        totals = [each[f"{channel}_total_wh"] for each in said]
        countable_wh = totals[swapped - 1] - totals[0] + totals[-1]
        assert countable_wh + swap.unknowable_wh[channel] == true_wh(Home(), *SPAN)[channel]
