from datetime import date, datetime
from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest

from simulators.faults import Kind, inject
from simulators.home import Home, random_home

# It holds the day on which European clocks go forward.
MARCH = date(2024, 3, 1), date(2024, 4, 1)
COME_BACK = [
    Kind.NIGHT_ZEROS,
    Kind.PARTIAL_SUM,
    Kind.LOW_VALUES,
    Kind.SPIKE,
    Kind.INTEGER_LIMIT,
    Kind.REPEATED_VALUE,
]
DELIVERY = [
    Kind.CLOCK_1970,
    Kind.STALE_RETAINED,
    Kind.LONG_SILENCE,
    Kind.LATE_BACKLOG,
    Kind.DUPLICATES,
    Kind.REORDERING,
    Kind.LOSS,
]
FROM_ZERO = {Kind.WRAP, Kind.SWAP_TO_ZERO, Kind.MIDDAY_RESTART}
NEW_LEVEL = {Kind.TERM_WRAP, Kind.ROLLBACK, Kind.FORWARD_JUMP, Kind.SWAP_TO_HIGHER}
WRONG = {*COME_BACK, Kind.YESTERDAY_LINGERS, Kind.MIDNIGHT_SPIKE}


def counted_by_a_perfect_reader(counter, home):
    """It is told each fault's kind and span, but has only the readings to count from."""

    def day(time_s):
        return datetime.fromtimestamp(time_s, ZoneInfo(home.timezone)).date()

    values = {
        reading.time_s - (reading.stated_s is not None): reading.value_wh
        for reading in counter.readings
        if not reading.retained
    }
    for fault in counter.faults:
        if fault.kind in WRONG:
            values = {t: v for t, v in values.items() if not fault.start_s < t < fault.end_s}
        elif fault.kind is Kind.BOOT_ZERO:
            del values[fault.start_s]
        elif fault.kind is Kind.UNIT_CHANGE:
            values = {t: v // 1000 if t > fault.start_s else v for t, v in values.items()}
    kinds = {(fault.start_s, fault.end_s): fault.kind for fault in counter.faults}
    total_wh = 0
    for (earlier_s, earlier), (later_s, later) in pairwise(sorted(values.items())):
        kind = kinds.get((earlier_s, later_s))
        if kind in FROM_ZERO or (counter.daily and day(earlier_s) != day(later_s)):
            total_wh += later
        elif kind not in NEW_LEVEL:
            if later < earlier:
                later += counter.wraps_at_wh or counter.wrap_step_wh
            total_wh += later - earlier
    return total_wh


@pytest.mark.parametrize("seed", range(40))
def test_the_unknowable_is_exactly_what_a_perfect_reader_misses(seed):
    home = random_home(seed)
    truth = home.energy(*MARCH)
    for channel, counter in inject(home, *MARCH, seed).items():
        assert counter.true_wh == getattr(truth, f"{channel}_wh").sum()
        assert counted_by_a_perfect_reader(counter, home) == counter.true_wh - counter.unknowable_wh
        arrivals = [reading.arrival_s for reading in counter.readings]
        assert arrivals == sorted(arrivals)


@pytest.mark.parametrize("kind", Kind)
def test_each_kind_changes_the_readings_and_is_written_down(kind):
    home = Home()
    hit = [counter for counter in inject(home, *MARCH, 1, kinds=[kind]).values() if counter.faults]
    assert hit
    sound = inject(home, *MARCH, 1, kinds=[])
    for counter in hit:
        assert [fault.kind for fault in counter.faults] == [kind]
        assert counted_by_a_perfect_reader(counter, home) == counter.true_wh - counter.unknowable_wh
    assert any(counter.readings != sound[counter.channel].readings for counter in hit)


@pytest.mark.parametrize("seed", range(5))
def test_glitches_and_bad_delivery_hide_nothing_on_a_lifetime_counter(seed):
    for counter in inject(Home(), *MARCH, seed, kinds=COME_BACK + DELIVERY).values():
        assert len(counter.faults) == len(COME_BACK + DELIVERY)
        assert counter.unknowable_wh == 0
        by_time = sorted(counter.readings, key=lambda reading: reading.time_s)
        assert by_time[-1].value_wh - by_time[0].value_wh == counter.true_wh


def test_only_a_swap_for_a_higher_meter_changes_the_serial():
    counter = inject(Home(), *MARCH, 2, kinds=[Kind.SWAP_TO_HIGHER])["import"]
    (swap,) = counter.faults
    assert {(r.serial, r.time_s >= swap.end_s) for r in counter.readings} == {
        ("M1", False),
        ("M2", True),
    }


def test_a_seed_gives_the_same_faults_again():
    first, again, other = (inject(Home(), *MARCH, seed)["export"] for seed in (4, 4, 5))
    assert (first.readings, first.faults) == (again.readings, again.faults)
    assert first.faults != other.faults
