from datetime import date, timedelta
from decimal import Decimal

import pytest

from monitor.jobs.performance import assess
from monitor.jobs.performance.assess import assess_due
from monitor.jobs.performance.baseline import expected_generation
from monitor.jobs.performance.fleet import rank_fleet
from monitor.jobs.performance.health import site_health
from monitor.jobs.performance.incidents import acknowledge, list_incidents
from monitor.jobs.setup.weather_choice import typical_generation
from monitor.model.calendar import Period
from simulators.home import DeadInput, Home, Outage, PartialLoss, random_home
from tests.support.pv import FLEET_KWP, measured, put_home, put_intervals
from tests.support.sites import SITE_FILE, put_site, utc

MAY_10, MAY_20, JUNE_1 = date(2022, 5, 10), date(2022, 5, 20), date(2022, 6, 1)
NOW = utc("2022-06-01T03:00")


@pytest.fixture
def flat(cli, tmp_path):
    """0.30 for each kWh, bought or sold."""
    prices = ("--import-price", "0.30", "--export-price", "0.30")
    (tmp_path / "flat.toml").write_text(
        cli("tariff", "flat", "flat", "--currency", "EUR", *prices).out
    )
    cli("tariff", "add", tmp_path / "flat.toml")


def test_the_real_fleet_from_files_that_ended_years_ago(cli, flat, tmp_path, reference_data):
    for number, kwp in FLEET_KWP.items():
        name = f"home-{number:02d}"
        (tmp_path / "site.toml").write_text(
            f'id = "{name}"\ntimezone = "America/Los_Angeles"\nlatitude = 34.16\n'
            'longitude = -117.44\ncommissioned = 2016-08-01\ntariff = "flat"\n'
            f"[[arrays]]\nkwp = {kwp}\n[investment]\ncost = 9000\n"
        )
        cli("site", "add", tmp_path / "site.toml")
        cli("import", name, reference_data / "fleet" / f"{name}.csv")
    rows = cli("fleet", "--json").json
    assert [(row["site"], row["open_kinds"]) for row in rows[:2]] == [
        ("home-15", ["low_yield"]),
        ("home-07", []),
    ]
    troubled = [each["site"] for each in cli("incidents", "list", "--all", "--json").json]
    assert sum(site in ("home-01", "home-05", "home-06", "home-08") for site in troubled) <= 1
    health = cli("health", "home-07", "--json").json
    (outage,) = health["incidents"]
    assert (outage["kind"], outage["start"], outage["end"]) == (
        "outage",
        "2016-08-01",
        "2016-08-08",
    )
    assert float(outage["lost_money"]) == pytest.approx(0.30 * outage["lost_kwh"], abs=0.05)
    assert health["specific_yield_kwh_per_kwp"] == pytest.approx(7059.728 / 4, abs=0.1)
    assert health["availability"] == pytest.approx(357 / 365, abs=1e-4)
    assert health["degradation"]["measured_percent_per_year"] is None
    (early,) = cli("health", "home-07", "--as-of", "2016-08-04", "--json").json["incidents"]
    assert (early["kind"], early["end"]) == ("outage", None)
    assert "low yield" in cli("fleet").out
    assert "Availability" in cli("health", "home-15").out


def test_a_site_with_no_data_and_bad_input(cli, flat, tmp_path):
    assert cli("fleet", "--json").json == []
    (tmp_path / "site.toml").write_text(SITE_FILE)
    cli("site", "add", tmp_path / "site.toml")
    health = cli("health", "home", "--json").json
    assert (health["incidents"], health["performance_index"]) == ([], None)
    assert health["degradation"]["applied_percent_per_year"] == -0.75
    assert "no whole day" in cli("health", "home").out
    assert cli("fleet", "--json").json[0]["lost_money"] is None
    assert "Did you mean 'home'" in cli("health", "hom", code=2).err
    assert "--as-of" in cli("health", "home", "--as-of", "June", code=2).err
    assert "no incident" in cli("incidents", "acknowledge", 10**30, code=2).err


@pytest.mark.parametrize("days", [0, 1, 2, 6, 7, 8, 15])
def test_a_very_short_record_raises_nothing(store, days):
    for seed in range(3):
        put_home(store, Home(id=f"h{seed}", seed=seed, commissioned=MAY_10), JUNE_1)
    health = site_health(store, "h0", NOW, MAY_10 + timedelta(days))
    assert (health.days, health.incidents) == (days, ())


def test_an_incident_keeps_its_id_and_note_from_opening_to_closing(store, flat):
    put_home(store, Home(events=(Outage(MAY_10, MAY_20),)), JUNE_1)
    (opened,) = list_incidents(store, utc("2022-05-13T03:00"))
    assert (opened.start, opened.end) == (MAY_10, None)
    assert opened.losing_money_per_day == pytest.approx(opened.lost_money / 3, abs=Decimal("0.01"))
    acknowledge(store, opened.id, NOW, "Fuse on order")
    assert list_incidents(store, NOW) == []
    (closed,) = list_incidents(store, NOW, "home", only_open=False)
    assert (closed.id, closed.end, closed.note) == (opened.id, date(2022, 5, 19), "Fuse on order")
    assert acknowledge(store, closed.id, NOW, undo=True).acknowledged is None


def test_as_of_leaves_the_stored_incidents_alone(store):
    put_home(store, Home(events=(Outage(MAY_10, MAY_20),)), JUNE_1)
    stored = site_health(store, "home", NOW).incidents
    assert site_health(store, "home", NOW, MAY_10).incidents == ()
    assert tuple(list_incidents(store, NOW, only_open=False)) == stored


def test_a_site_is_due_once_a_local_day_and_when_a_neighbour_comes(store):
    put_home(store, Home(), JUNE_1)
    assert assess_due(store, NOW).assessed == ("home",)
    assert assess_due(store, utc("2022-06-01T21:59")).assessed == ()
    put_home(store, Home(id="next-door"), JUNE_1)
    assert len(assess_due(store, utc("2022-06-01T21:59")).assessed) == 2
    assert len(assess_due(store, utc("2022-06-01T22:00")).assessed) == 2


def test_one_sites_failure_stops_no_other(store, monkeypatch):
    for name in ("bad", "good"):
        put_home(store, Home(id=name), JUNE_1)
    examine = assess.examine
    with monkeypatch.context() as patch:
        patch.setattr(
            assess, "examine", lambda c, s, *r: examine(c, s, *r) if s.id != "bad" else 1 / 0
        )
        run = assess_due(store, NOW)
    assert (run.assessed, list(run.failures)) == (("good",), ["bad"])
    assert assess_due(store, NOW).assessed == ("bad",)


def test_the_fleet_is_ranked_by_what_is_being_lost_now(store, flat):
    faults = {
        "past": Outage(date(2022, 3, 20), MAY_10),
        "small": Outage(MAY_20),
        "large": Outage(MAY_20),
    }
    for name, fault in faults.items():
        put_home(store, Home(id=name, kwp=2 if name == "small" else 6, events=(fault,)), JUNE_1)
    put_home(store, Home(id="fine"), JUNE_1)
    put_site(store, id="empty")
    rows, _ = rank_fleet(store, NOW)
    assert [row.site for row in rows[:3]] == ["large", "small", "past"]
    assert (rows[0].since, rows[2].losing_money_per_day) == (MAY_20, 0)


def test_a_dead_panel_is_named_by_its_device(store):
    home = Home(inverter="micro", kwp=1.6, events=(DeadInput(MAY_10, index=2),))
    site, truth = put_home(store, home, JUNE_1)
    for number, wh in enumerate(truth.inputs_wh, 1):
        put_intervals(store, site, measured(truth, wh), panel_input=str(number))
    (incident,) = site_health(store, "home", NOW).incidents
    assert (incident.kind, incident.subject, incident.start) == ("weak_input", "inverter/3", MAY_10)


def test_expected_generation_is_calibrated_but_absorbs_no_fault(store):
    end = date(2023, 1, 1)
    events = (PartialLoss(date(2022, 1, 1), share=0.2), PartialLoss(JUNE_1, share=0.15))
    site, truth = put_home(store, Home(events=events), end)
    for seed in range(4):
        put_home(store, random_home(seed, "netherlands"), end)
    assess_due(store, utc("2023-01-01T03:00"))
    slots = Period(JUNE_1, date(2022, 8, 31)).slots(site.zone)
    made = measured(truth, truth.generation_wh).over(slots).milliwh.sum()
    with store.reading() as connection:
        typical, expected = (
            typical_generation(connection, site),
            expected_generation(connection, site),
        )
        unseen = expected_generation(connection, site, site.commissioned)
        in_may = expected_generation(connection, site, JUNE_1)
    assert (unseen.milliwh(slots) == typical.milliwh(slots)).all()
    assert "calibrated on 151 healthy days" in in_may.basis
    assert expected.milliwh(slots).sum() == pytest.approx(in_may.milliwh(slots).sum(), rel=0.02)
    assert made < expected.milliwh(slots).sum() < 0.95 * typical.milliwh(slots).sum()
