import json
import signal
import subprocess
from datetime import date

import pytest

from monitor.jobs.simulate import prepare
from monitor.model.energy import Channel
from monitor.model.errors import InputError
from monitor.model.readings import SeriesKey, SeriesKind
from monitor.store.intervals import ensure_series
from simulators.devices import messages
from simulators.home import Home
from tests.simulators.stored import CHANNELS, ingest, put_home, reading_count, risen_wh, true_wh
from tests.support.brokers import SUNLEDGER, Mosquitto, Served
from tests.support.needs import wait_until
from tests.support.sites import put_site

DAYS = date(2025, 6, 1), date(2025, 6, 4)
REPLAY = ("--from", DAYS[0], "--until", DAYS[1])
BRIDGED = Home(inverter="micro", inverter_feed="bridge", meter="shelly-gen2")


def home_for(store, seed=0, faults=False, shared_broker=False, force=False):
    return prepare(store, "home", seed, faults=faults, shared_broker=shared_broker, force=force)


def test_a_replay_reaches_the_service_and_live_readings_follow_it_over_a_restart(cli, store, home):
    put_site(store)
    with Served(home) as service:
        totals = cli("simulate", "home", *REPLAY, "--json").json["totals"]
        truth = {name: round(totals[f"{name}_kwh"] * 1000) for name in CHANNELS}
        wait_until(lambda: risen_wh(store) == truth, "the replay")
        live = subprocess.Popen([*SUNLEDGER, "simulate", "home", "--every", "1"])
        try:
            wait_until(lambda: risen_wh(store) != truth, "a live reading")
            service.stop()
            before = reading_count(store)
            service.start()
            wait_until(lambda: reading_count(store) > before + 12, "readings after the restart")
        finally:
            live.send_signal(signal.SIGINT)
            assert live.wait(60) == 0


def test_faults_are_written_down(cli, store, tmp_path):
    put_site(store)
    file = tmp_path / "truth.json"
    with Mosquitto(tmp_path) as broker:
        options = (*REPLAY, "--faults", "--broker", broker.url)
        printed = cli("simulate", "home", *options, "--truth", file).out
        assert (
            "No such"
            in cli("simulate", "home", *options, "--truth", file.parent / "a/b", code=2).err
        )
    faults = json.loads(file.read_text())["faults"]
    assert faults
    assert all(fault["kind"] in printed for fault in faults)
    assert "cannot be reached" in cli("simulate", "home", *options, code=2).err


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ((), "Start `sunledger serve`"),
        (("--faults",), "add --from"),
        (("--from", "1/6/2025"), "not a day"),
        (("--from", "2100-01-01"), "nothing to replay"),
        (("--from", "2020-01-01", "--until", "2021-01-01"), "commissioned (2022-11-01)"),
        ((*REPLAY[:3], "2025-12-01", "--every", 1), "Raise --every"),
    ],
)
def test_bad_options_name_the_cure(cli, store, options, said):
    put_site(store)
    assert said in cli("simulate", "home", *options, code=2).err


@pytest.mark.parametrize("written", [Home(), BRIDGED, Home(meter="dsmr-reader")])
def test_only_the_same_simulation_may_be_continued(store, written):
    put_home(store, written)
    simulated = home_for(store).home
    assert simulated.devices == written.devices
    ingest(store, messages(simulated, *DAYS, every_s=7_001))
    assert home_for(store).home == simulated
    for other in ({"seed": 1}, {"faults": True}):
        with pytest.raises(InputError, match="holds other data"):
            home_for(store, **other)
    assert home_for(store, seed=1, force=True).home.seed == 1


def test_a_site_with_an_imported_file_is_refused(cli, store):
    put_site(store)
    with store.writing() as connection:
        ensure_series(connection, SeriesKey("home", "file:1", Channel.IMPORT, SeriesKind.ENERGY))
    assert "holds other data" in cli("simulate", "home", *REPLAY, code=2).err


def test_a_real_devices_topics_are_not_used_on_a_shared_broker(store):
    put_site(store, devices=[{"id": "p1", "profile": "dsmr-reader"}])
    assert home_for(store).home.devices[0].prefix == "dsmr"
    with pytest.raises(InputError, match="Other programs"):
        home_for(store, shared_broker=True)


def test_several_inverters_add_up_and_other_devices_are_left_out(store):
    devices = [
        {"id": "east", "profile": "sbfspot", "prefix": "sbfspot_1"},
        {"id": "west", "profile": "opendtu"},
        {"id": "shed"},
        {"id": "meter"},
        {"id": "boiler", "role": "consumption"},
        {"id": "deye", "profile": "deye"},
    ]
    put_site(store, devices=devices, arrays=[{"kwp": 2, "azimuth": 90}, {"kwp": 3}])
    simulation = home_for(store)
    assert simulation.left_out == ("boiler", "deye")
    ingest(store, messages(simulation.home, *DAYS))
    assert risen_wh(store) == true_wh(simulation.home, *DAYS)


def test_a_site_with_no_devices_gets_one_and_a_site_with_only_others_is_refused(store):
    put_site(store, devices=[])
    simulated = home_for(store).home
    ingest(store, messages(simulated, *DAYS))
    assert risen_wh(store) == true_wh(simulated, *DAYS)
    put_site(store, devices=[{"id": "deye", "profile": "deye"}])
    with pytest.raises(InputError, match="can play none"):
        home_for(store)
