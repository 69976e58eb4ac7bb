import pytest

from monitor.model.errors import InputError
from monitor.planning.equipment import System
from monitor.planning.physics import row_pitch
from tests.support.plans import planned

# At -15 and 75 °C: 46.4 and 32 V working, and 56 V with no load.
MODULE = {
    "power_w": 400,
    "area_m2": 2,
    "mpp_v": 40,
    "open_circuit_v": 50,
    "short_circuit_a": 10,
    "current_percent_per_k": 0.04,
}
INVERTER = {"mppt_min_v": 160, "mppt_max_v": 560, "max_v": 600, "max_a": 21}
CLIMATE = {"coldest_cell_c": -15, "hottest_cell_c": 75}


@pytest.fixture
def design(store, tmp_path):
    def of(inverter=(), module=MODULE, **system):
        changes = {"module": module, "inverter": INVERTER | dict(inverter), "lifetime_years": 1}
        return planned(store, tmp_path, system=CLIMATE | system, **changes).design

    return of


def test_the_voltage_with_no_load_limits_a_string(design):
    strings = design(modules=20).strings
    assert (strings.count, strings.modules_per_string) == (2, 10)
    assert (strings.fewest_per_string, strings.most_per_string) == (5, 10)
    assert (strings.hot_v, strings.cold_v, strings.open_circuit_v) == (320, 464, 560)
    assert strings.current_a == 20.4


def test_a_size_is_rounded_up_to_whole_strings(design):
    found = design(kwp=4.1)
    assert (found.modules_needed, found.modules, found.kwp) == (11, 12, 4.8)


def test_it_is_sized_from_the_load(design):
    # 12 kWh a day, at 4 kWh per kWp.
    found = design(cover_percent=80)
    assert (found.kwp_needed, found.modules, found.area_needed_m2) == (2.4, 6, 12)


def test_several_inverters_share_the_strings(design):
    assert design({"count": 2}, modules=40).strings.current_a == 20.4


@pytest.mark.parametrize(
    ("inverter", "system", "reason"),
    [
        ({}, {"modules": 30}, "current is too high: 3 strings of 10 give 30.6 A"),
        ({}, {"modules": 11}, "11 modules do not make equal strings.*12 modules would"),
        ({}, {"modules": 4}, "at least 5 modules"),
        ({}, {"modules": 11, "modules_per_string": 11}, "56.0 V each with no load at -15"),
        ({"mppt_min_v": 400}, {}, "No string fits.*at least 13.*at most 10"),
        ({}, {"modules": 10, "roof_m2": 19.9}, "roof is too small.*enough for 9"),
        ({}, {"modules": 10, "roof_m2": 30, "rows": True, "tilt": 30}, "roof is too small"),
        ({"ac_kw": 1.5}, {"modules": 10}, "inverter is too small: it takes 3 kWp"),
        ({}, {"record_low_c": 0}, "must rise in that order"),
        ({"max_v": 500}, {}, "voltages must rise"),
    ],
)
def test_a_design_that_does_not_fit_is_refused(design, inverter, system, reason):
    with pytest.raises(InputError, match=f"plan.toml.*{reason}"):
        design(inverter, **system)


def test_equipment_comes_from_pvlibs_tables(store, tmp_path):
    found = planned(
        store,
        tmp_path,
        module={"cec": "Canadian Solar Inc. CS6K-300MS"},
        inverter={"cec": "SMA America: SB5.0-1SP-US-40 [240V]"},
        system={"modules": 18},
    ).design
    assert found.kwp == pytest.approx(5.4, abs=0.01)
    assert (found.strings.count, found.strings.modules_per_string) == (2, 9)
    with pytest.raises(InputError, match=r"module\.cec.*It has Canadian_Solar_Inc__CS6K_300M"):
        planned(store, tmp_path, module={"cec": "Canadian CS6K-300M"})


def test_row_spacing():
    # At 20° and 9:00 in midwinter the sun is 28.27° high, and 47.44° from the meridian:
    # sin 15° / tan 28.27° x cos 47.44° + cos 15°.
    assert row_pitch(1, 15, 20) == row_pitch(1, 15, -20) == pytest.approx(1.2915, abs=5e-4)
    assert row_pitch(1, 0, 70) == 1
    with pytest.raises(InputError, match="not up by 9:00"):
        row_pitch(1, 15, 62)


@pytest.mark.parametrize(("record_low_c", "cold_c"), [(18, 18), (-25, -10), (None, -10)])
def test_no_cell_is_colder_than_the_record_low(record_low_c, cold_c):
    assert System(record_low_c=record_low_c).working_cold_c == cold_c
