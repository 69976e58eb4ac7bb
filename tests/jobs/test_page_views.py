"""The jobs that arrange stored figures for the pages."""

from datetime import date, timedelta
from decimal import Decimal

import pytest
from sqlalchemy import insert

from monitor.jobs.intake.import_files import import_data
from monitor.jobs.performance.fleet_lists import list_fleet, list_fleet_incidents
from monitor.jobs.performance.panels import compare_units
from monitor.jobs.returns.payback import report_payback
from monitor.jobs.returns.payback_picture import curves_of, gap_steps
from monitor.jobs.usage.energy_by_period import Amount, energy_by_period
from monitor.jobs.usage.live import live_power
from monitor.model.calendar import Period
from monitor.store.tables.health import incidents
from tests.support.books import Books
from tests.support.metering import add, every, feed, key
from tests.support.sites import put_site, utc

NOON = utc("2026-06-15T10:06")


def watts(store, site, now=NOON):
    flows = live_power(store, site, now).flows
    return {str(channel): flow.watts for channel, flow in flows.items()}


def test_live_power_adds_inverters_and_derives_the_homes_use(store):
    site = put_site(store, devices=[{"id": name} for name in ("east", "west", "meter")])
    assert live_power(store, site, NOON) is None
    # 0.1 kWh in five minutes is 1,200 W.
    add(store, every(key("generation", source="east"), [5.0, 5.1]))
    add(store, every(key("generation", "power", "west"), [0.5, 0.8]))
    add(store, every(key("generation", "power", "west", panel_input="1"), [0.4, 0.4]))
    add(store, every(key("net", "power"), [0, -1.5]) + every(key("import"), [7.0, 7.2]))
    assert watts(store, site) == {
        "generation": 2000,
        "export": 1500,
        "import": 0,
        "consumption": 500,
    }
    flows = live_power(store, site, NOON).flows
    assert (flows["generation"].averaged, flows["export"].averaged) == (True, False)

    later = NOON + timedelta(hours=1)
    assert not live_power(store, site, later).fresh
    add(store, every(key("generation", "power", "west"), [0.8], "2026-06-15T11:05"))
    assert set(watts(store, site, later).values()) == {None}


@pytest.mark.parametrize("counts", [[5.0], [5.0, 0.1], [5.0, 900.0]])
def test_a_lone_reading_a_reset_and_a_jump_are_no_power(store, counts):
    site = put_site(store)
    add(store, every(key("import"), counts))
    assert watts(store, site)["import"] is None


def test_an_inverter_that_sleeps_at_night_makes_nothing(store):
    site = put_site(store)
    add(store, every(key("net", "power"), [0.4], "2026-06-15T23:30"))
    found = watts(store, site, utc("2026-06-15T23:31"))
    assert (found["generation"], found["consumption"]) == (0, 400)


def energy(store, site, grain, around=None):
    with store.reading() as connection:
        return energy_by_period(connection, site, grain, around, NOON)


def test_energy_keeps_gaps_apart_from_zero(store):
    books = Books(store)
    assert energy(store, books.site, "month") is None
    books.meter("2024-01", 310, 62, 155)
    books.meter(Period(date(2024, 3, 1), date(2024, 3, 10)), 100, 20)
    books.meter("2024-04", 300, 0)
    january, february, march, _, may, *_ = energy(store, books.site, "month").bars
    assert january.amounts == {
        "generation": Amount(155),
        "import": Amount(310),
        "export": Amount(62),
        "consumption": Amount(403),
    }
    assert january.share_of_baseline == pytest.approx(155 / january.baseline_kwh)
    assert {*february.amounts.values(), *may.amounts.values()} == {Amount(None)}
    assert march.amounts["import"] == Amount(100, partial=True)
    assert march.share_of_baseline > 2 * 120 / march.baseline_kwh
    days = energy(store, books.site, "day", date(1990, 1, 1))
    assert [bar.amounts["import"].kwh for bar in days.bars] == pytest.approx([10] * 31)
    assert [bar.baseline_kwh for bar in days.bars] == pytest.approx(
        [january.baseline_kwh / 31] * 31
    )
    assert (days.earlier, days.later) == (None, date(2024, 2, 1))
    assert energy(store, books.site, "year").total.amounts["import"].kwh == 710


def test_a_monthly_reading_is_an_estimate_of_each_day(store):
    site = Books(store).site
    months = b"month,import (kWh)\n2024-01,310\n2024-02,250\n2024-03,200\n"
    import_data(store, "home", [("m.csv", months)], NOON)
    assert energy(store, site, "month").bars[1].amounts["import"] == Amount(250)
    assert all(bar.amounts["import"].estimated for bar in energy(store, site, "day").bars)


def test_a_panel_is_compared_over_the_hours_that_it_reported(store):
    site = put_site(store)
    for name, step, count in (("1", 1, 9), ("2", 1, 5), ("3", 1, 9), ("4", 0.5, 9)):
        counts = [round(n * step / 10, 2) + 1 for n in range(count)]
        feed(store, every(key("generation", panel_input=name), counts, "2026-06-10T10:00", 15))
    with store.reading() as connection:
        (units,) = compare_units(connection, site, NOON).values()
    assert [(u.name, u.kwh, u.share_of_typical) for u in units] == [
        ("meter/1", 0.8, 1),
        ("meter/2", 0.4, 1),
        ("meter/3", 0.8, 1),
        ("meter/4", 0.4, 0.5),
    ]


def test_the_curves_and_the_steps_add_up_to_the_report(store):
    books = Books(store, assumptions={"deposit_percent": 12})
    books.meter("2024-01", 200, 50)
    books.meter("2024-02", 200, 100)
    books.settle("2024-02")
    report = report_payback(store, "home", utc("2024-03-05T12:00"))
    curves = curves_of(report, books.site)
    assert curves.realised == {"2024-01": 34, "2024-02": 72}
    assert next(iter(curves.forecast.items())) == ("2024-02", 72)
    assert list(curves.deposit.values())[:2] == [7575, Decimal("7650.75")]
    assert gap_steps(report)[-1].after == 72 - curves.promised["2024-02"]


@pytest.fixture
def fleet(store):
    for number in range(60):
        put_site(store, id=f"s{number:02}", name="Écluse 100%" if number == 7 else None)
    faults = [("s50", 100, 9_000_000), ("s51", 300, 2_000_000), ("s52", None, 5_500_000)]
    with store.writing() as connection:
        for site, minor, milliwh in [*faults, ("s53", None, None)]:
            values = {"losing_minor_per_day": minor, "losing_milliwh_per_day": milliwh}
            values |= {
                "kind": "outage" if milliwh else "silent",
                "evidence": "",
                "withdrawn": False,
            }
            connection.execute(
                insert(incidents).values(site_id=site, first_day=NOON.date(), **values)
            )

    def listed(among=None, **options):
        with store.reading() as connection:
            return list_fleet(connection, among, **options)

    return listed


def ids(found):
    return [each.site for each in found.sites.items]


@pytest.mark.both_databases
def test_the_fleet_is_ranked_by_money_unless_currencies_differ(store, fleet):
    # At the others' 4.00 for 11 kWh, the unpriced 5.5 kWh stand between them.
    assert ids(fleet())[:5] == ["s51", "s52", "s50", "s53", "s00"]
    assert (fleet().faulty_count, fleet().losing_per_day) == (4, {"EUR": 4})
    put_site(store, "VND", id="hue")
    assert ids(fleet())[:3] == ["s50", "s52", "s51"]
    assert ids(fleet({"s50", "s51"})) == ["s51", "s50"]


@pytest.mark.both_databases
def test_the_fleet_is_searched_filtered_paged_and_cut_to_its_viewer(store, fleet):
    assert ids(fleet(search="écluse")) == ids(fleet(search="%")) == ["s07"]
    assert ids(fleet(search="timezone")) == []
    assert ids(fleet(kind="silent")) == ["s53"]
    assert fleet(show="faulty").sites.total == 4
    assert sorted(ids(fleet()) + ids(fleet(page=2))) == [f"s{n:02}" for n in range(60)]
    assert (fleet().sites.later, fleet(page=2).sites.later) == (2, None)
    assert (ids(fleet(set())), fleet(set()).losing_per_day) == ([], {})
    assert ids(fleet({"s50", *map(str, range(40_000))})) == ["s50"]
    with store.reading() as connection:
        assert list_fleet_incidents(connection, {"s52", "s01"}, True, 1).total == 1
