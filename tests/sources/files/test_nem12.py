import pytest

from monitor.model.calendar import slot_of
from monitor.model.energy import Channel, Quality
from monitor.model.errors import InputError
from tests.support.downloads import nem12, read, totals, zipped
from tests.support.sites import utc


def test_suffixes_add_up_and_reactive_energy_is_left_out():
    reactive = nem12("Q1").replace("WH", "KVARH")
    text = f"100,NEM12,202406201000,A,B\n{nem12()}{nem12('E2', 50)}{nem12('B1', 10)}{reactive}900\n"
    assert totals(zipped({"a.csv": text})) == {"import": 7.2, "export": 0.48}
    assert totals(text, columns={"e2": "controlled_load"})["controlled_load"] == 2.4


def test_days_are_in_market_time_and_flags_become_qualities():
    events = "400,1,10,A,,\n400,11,20,E52,,\n400,21,30,N,,\n400,31,48,F14,,\n"
    intervals = read(nem12(flag="V") + events)[0][Channel.IMPORT]
    assert intervals.first_slot == slot_of(utc("2024-06-13T14:00"))
    expected = [Quality.SPREAD, Quality.ESTIMATED, Quality.MISSING, Quality.CORRECTED]
    assert intervals.quality[[0, 20, 40, 60]].tolist() == expected
    assert intervals.total_kwh == 3.8


def test_the_later_issue_in_one_file_wins():
    assert totals(nem12(wh=200, issued="20240701000000") + nem12()) == {"import": 9.6}


def test_several_meters_need_a_choice():
    text = nem12() + nem12(wh=200, nmi="6002")
    with pytest.raises(InputError, match="--meter from: 6001, 6002"):
        read(text)
    assert totals(text, meter="6002") == {"import": 9.6}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (",100,A", ",A", "48 values"),
        (",100,A", ",100,100,A", "48 values"),
        (",100,A", ",1x0,A", "not a number"),
        (",100,A", ",-1,A", "negative"),
        ("20240614", "20241314", "line 2"),
        ("WH", "MJ", "not one of energy"),
        (",30,", ",0,", "interval length"),
    ],
)
def test_damage_is_named(old, new, message):
    with pytest.raises(InputError, match=message):
        read(nem12().replace(old, new))
