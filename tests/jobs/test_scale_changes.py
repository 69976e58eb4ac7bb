"""A counter that changes scale is held, and once accepted it gives the true energy."""

from decimal import Decimal
from random import Random

import pytest

from monitor.jobs.intake.review import decide_step, list_steps
from tests.support.metering import NOW, every, everything, feed, key, kwh
from tests.support.sites import put_site

KINDS = {10: "tenfold", 100: "hundredfold", 1000: "unit_change"}


def rescaled(first, step, *runs):
    """A steady counter, shown on each (scale, count of readings) in turn."""
    scales = [Decimal(str(scale)) for scale, count in runs for _ in range(count)]
    return [(Decimal(str(first)) + n * Decimal(str(step))) * s for n, s in enumerate(scales)]


def waiting(store, site_id="home"):
    return [step.kind for step in list_steps(store, site_id, NOW)]


def decide(store, accept=True):
    (step,) = list_steps(store, "home", NOW)
    decide_step(store, "home", step.id, accept, NOW)


@pytest.mark.parametrize("scale", [10, 100, 1000, 0.1, 0.01, 0.001])
@pytest.mark.parametrize(("first", "step", "minutes"), [(2500, 0.002, 5), (12, 0.01, 60)])
def test_nothing_counts_on_a_new_scale_until_it_is_accepted(store, scale, first, step, minutes):
    site = put_site(store)
    feed(store, every(key(), rescaled(first, step, (1, 4), (scale, 12)), minutes=minutes))
    assert (kwh(store, site), waiting(store)) == (3 * step, [KINDS[max(scale, round(1 / scale))]])
    decide(store)
    assert (kwh(store, site), waiting(store)) == (15 * step, [])


@pytest.mark.parametrize("scale", [10, 0.1, 1000, 0.001])
@pytest.mark.parametrize("accepted_meanwhile", [False, True])
def test_there_and_back_again(store, scale, accepted_meanwhile):
    site = put_site(store)
    readings = every(key(), rescaled(900, 0.5, (1, 5), (scale, 96), (1, 12)), minutes=60)
    feed(store, readings[:50])
    if accepted_meanwhile:
        decide(store)
    feed(store, readings[50:])
    if accepted_meanwhile:
        assert kwh(store, site) == 50
        decide(store)
    assert (kwh(store, site), waiting(store)) == (56, [])


@pytest.mark.parametrize("scale", [10, 0.1])
def test_a_net_counter_below_zero(store, scale):
    site = put_site(store)
    feed(store, every(key("net", "net"), rescaled(-800, -0.1, (1, 3), (scale, 5))))
    assert (kwh(store, site, "export"), waiting(store)) == (0.2, ["tenfold"])
    decide(store)
    assert kwh(store, site, "export") == 0.7
    (step,) = list_steps(store, "home", NOW, decided_too=True)
    assert (step.before_kwh, step.after_kwh) == (-800.2, pytest.approx(-800.3 * scale))


def test_a_daily_counter_is_held_on_later_days_too(store):
    site = put_site(store)
    values = rescaled(8, 0.2, (1, 3), (10, 9)) + rescaled(0, 0.2, (10, 20))
    feed(store, every(key(kind="daily"), values, minutes=60))
    assert (kwh(store, site), waiting(store)) == (0.4, ["tenfold"])
    decide(store)
    assert kwh(store, site) == 2.2 + 3.8


@pytest.mark.parametrize("between", [[0, 0], [77777], [3.3]])
def test_wrong_values_do_not_hide_the_change(store, between):
    site = put_site(store)
    feed(store, every(key(), [250, 250.1, *between, 2504, 2505, 2506]))
    assert (kwh(store, site), waiting(store)) == (0.1, ["tenfold"])
    decide(store)
    assert kwh(store, site) == 0.6


@pytest.mark.parametrize("scale", [10, 1000, 0.1])
def test_a_change_within_a_long_silence(store, scale):
    site = put_site(store)
    readings = every(key("generation"), rescaled(1000, 10, (1, 40), (scale, 3)), minutes=1440)
    feed(store, readings[:3] + readings[40:])
    assert (kwh(store, site, "generation"), len(waiting(store))) == (20, 1)
    decide(store)
    assert kwh(store, site, "generation") == 420


@pytest.mark.parametrize(
    ("minutes", "values", "expected_kwh", "kind"),
    [
        (15, [49.4, 49.5, 99999.9, 5018, 5065, 5110], 0.1, "hundredfold"),
        (5, [589.7, 589.8, 0.59, 0.59, 0.59, 0.591, 0.591, 1.7, 0.591], 0.1, "unit_change"),
        (1440, [31, 34, 514, 514, 583], 3, "tenfold"),
    ],
)
def test_an_uneven_counter_is_held_too(store, minutes, values, expected_kwh, kind):
    site = put_site(store)
    feed(store, every(key(), values, minutes=minutes))
    assert (kwh(store, site), waiting(store)) == (expected_kwh, [kind])


def test_a_rejected_change_is_another_meter(store):
    site = put_site(store)
    feed(store, every(key(), [250, 250.1, 2502, 2502.1, 2502.2]))
    decide(store, accept=False)
    assert (kwh(store, site), waiting(store)) == (0.3, [])


def test_a_reset_that_lands_on_a_tenth_keeps_its_pace(store):
    site = put_site(store)
    feed(store, every(key(), [80, 90, 100, 11, 21, 31], minutes=1440))
    assert (kwh(store, site), waiting(store)) == (51, ["reset"])


@pytest.mark.parametrize("seed", range(3))
def test_the_order_of_arrival_changes_nothing(store, seed):
    draw = Random(seed)
    runs = [(1, 4), (draw.choice([10, 0.1, 100]), 14), (draw.choice([1, 1000]), 4)]
    values = rescaled(draw.choice([30, 4000]), 1.5, *runs)
    values[draw.randrange(len(values))] = 0
    results = []
    for name in ("at-once", "in-turn", "shuffled"):
        put_site(store, id=name)
        readings = every(key(site=name), values, minutes=360)
        if name == "shuffled":
            draw.shuffle(readings)
        for batch in [readings] if name == "at-once" else [[each] for each in readings]:
            feed(store, batch)
        results.append(everything(store, name))
    assert results[0] == results[1] == results[2]
