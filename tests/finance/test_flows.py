from datetime import date
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from monitor.finance.flows import Coupling, Flows
from monitor.finance.load import stated_consumption_milliwh
from monitor.model.calendar import Period
from monitor.model.site import ExpectedUse
from simulators.home import Home
from tests.support.forecasts import with_battery


def flows_of(start, end):
    truth = Home().energy(start, end)
    names = ("generation", "consumption", "import", "export")
    return Flows(*(getattr(truth, f"{name}_wh") * 1000.0 for name in names))


def test_a_battery_seen_in_autumn_is_carried_into_spring():
    seen, later = (
        with_battery(flows_of(date(2022, month, 1), date(2022, month + 2, 1))) for month in (9, 4)
    )
    modelled = Coupling().fitted(seen).flows(later.generation, later.consumption)
    plain = Coupling().flows(later.generation, later.consumption)
    saved = (plain.imported - later.imported).sum()
    assert (plain.imported - modelled.imported).sum() == pytest.approx(saved, rel=0.1)


def test_hourly_readings_do_not_overstate_self_consumption():
    def hourly(flows):
        return Flows(*(np.repeat(flow.reshape(-1, 4).mean(axis=1), 4) for flow in flows))

    seen = hourly(flows_of(date(2022, 1, 1), date(2022, 3, 1)))
    later = hourly(flows_of(date(2022, 10, 1), date(2022, 12, 1)))
    errors = [
        abs(each.flows(later.generation, later.consumption).exported.sum() - later.exported.sum())
        for each in (Coupling().fitted(seen), Coupling())
    ]
    assert errors[0] < errors[1] / 4


@pytest.mark.parametrize("factor", [0, 0.5, 1, 2])
def test_changed_flows_keep_the_balance(factor):
    was = flows_of(date(2022, 6, 1), date(2022, 6, 8))
    now = Coupling(mismatch=0.3).changed(was, was.generation * factor, was.consumption)
    assert now.generation + now.imported == pytest.approx(now.consumption + now.exported)
    assert min(now.imported.min(), now.exported.min()) >= 0


def test_the_stated_load_never_changes_because_stored_promises_rest_on_it():
    zone = ZoneInfo("Europe/Amsterdam")
    slots = Period.month_of(date(2024, 3, 1)).slots(zone)
    load = stated_consumption_milliwh(ExpectedUse(yearly_kwh=3660), zone, slots)
    assert (load.sum(), *load[[0, 1500, -1]]) == (310_000_000, 103385, 58219, 68147)
