import numpy as np
import numpy_financial as reference
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.finance import returns

incomes = st.lists(st.integers(20, 3000), min_size=1, max_size=40)
# Bashiri and others, on a 1 kW system in Tehran.
TEHRAN = [-40e6] + [744 * 1568 * returns.growth_factor(0.15, t, "linear") for t in range(25)]


@given(st.integers(500, 1500), incomes, st.floats(0, 0.3))
def test_npv_and_irr_agree_with_an_independent_library(cost, income, rate):
    flow = [-cost, *income]
    assert returns.npv(rate, flow) == pytest.approx(reference.npv(rate, flow), abs=1e-6)
    assert returns.irr(flow).rate == pytest.approx(reference.irr(flow), abs=1e-6)


def test_a_monthly_flow_with_a_new_inverter_and_a_last_small_cost_has_one_irr():
    flow = np.array([-7500.0, *[80] * 300])
    flow[150], flow[-1] = -1500, -20
    assert returns.irr(flow, 12).rate == pytest.approx((1 + reference.irr(flow)) ** 12 - 1)


@pytest.mark.parametrize(
    ("flow", "words"),
    [
        ([-100, -5, 0], "nothing comes back"),
        ([0, 5, 5], "nothing is paid out"),
        ([-100, 250, -200], "No rate of return brings the NPV to zero"),
        ([-100, 230, -132], "zero at 10.0% and 20.0%"),
    ],
)
def test_no_irr_or_several_are_put_in_words(flow, words):
    result = returns.irr(flow)
    assert result.rate is None
    assert words in result.why_not


def test_the_published_figures_for_tehran():
    assert returns.npv(0.22, TEHRAN) == pytest.approx(-31_281_569, abs=1)
    assert returns.future_worth(0.22, TEHRAN) == pytest.approx(-4.5111e9, rel=1e-4)
    assert returns.irr(TEHRAN).rate == pytest.approx(0.04986, abs=1e-5)


def test_the_published_figures_for_al_hamra():
    income = [725.7] * 25
    npv = returns.npv(0.055, [-6811, *income])
    assert npv == pytest.approx(2924, abs=1)
    assert round(returns.profitability_index(npv, 6811), 2) == 0.43
    assert returns.payback_step(6811, income) == 10
    assert returns.payback_step(6811, income, 0.055) == 14


def test_a_deposit_may_never_be_caught():
    # 1,000 at 1% a month is 1,116 after 11 months and 1,127 after 12.
    assert returns.deposit_payback_months(1000, [100] * 300, 0.12) == 12
    assert returns.deposit_payback_months(1000, [20] * 300, 0.12) is None


def test_lcoe_discounts_the_energy_too():
    assert returns.lcoe(0.1, [1000, 110], [0, 2200]) == pytest.approx(1100 / 2000)
