import csv
import tomllib
from datetime import timedelta

import pytest

from tests.support.browser import browser_page
from tests.support.plans import FLAT, NO_SWEEPS, SMALL, example, reported, write_plan
from tests.support.sites import utc

MARKUP = '</script><img src="x"><a href="x">'


def feed(cli, folder, site, first_hour, days, wh_at):
    """Hourly generation and consumption, worked out here and not by the plan."""
    lines = ["start,generation_wh,import_wh,export_wh"]
    for hour in range(24 * days):
        made, used = wh_at(hour)
        start = (utc(first_hour) + timedelta(hours=hour)).isoformat()
        lines.append(f"{start},{made:.0f},{max(used - made, 0):.0f},{max(made - used, 0):.0f}")
    (folder / "readings.csv").write_text("\n".join(lines))
    cli("import", site, folder / "readings.csv")


def standing(cli, site):
    cli("settle", site)
    return cli("payback", site, "--json").json


def test_a_plan_becomes_a_site_that_realises_its_promise(cli, tmp_path):
    hue = example("hue")
    # Readings cannot raise prices, and real months do not have 30 days.
    path = write_plan(
        tmp_path, hue, assumptions=None, method=None, sweeps=NO_SWEEPS, lifetime_years=5
    )
    plan = cli("plan", path, "--add-site", "hue", "--json").json
    sun, shares = hue["generation"]["hourly_kwh_per_kwp"], hue["load"]["hourly_shape"]

    def wh_at(hour):
        aged = 0.9995 ** (hour / 730)
        return 10_000 * sun[hour % 24] * aged, 24e6 / 365 * shares[hour % 24]

    feed(cli, tmp_path, "hue", "2020-12-31T17:00", 365, wh_at)
    payback = standing(cli, "hue")
    assert payback["settled_through"] == "2021-12"
    assert payback["promised_to_date"] == plan["years"][0]["savings"]
    assert payback["promised_month"] == plan["simple_payback_month"]
    assert float(payback["realised"]) == pytest.approx(
        float(payback["promised_to_date"]), rel=0.005
    )


def test_the_plans_own_energy_settles_to_its_stated_savings(cli, tmp_path):
    changes = {"savings": {"yearly": [900, 800]}, "sweeps": NO_SWEEPS, "lifetime_years": 2}
    path = write_plan(tmp_path, example("al-hamra"), **changes)
    plan = cli("plan", path, "--add-site", "v", "--output", tmp_path / "e.csv", "--json").json
    cli("import", "v", tmp_path / "e.csv")
    payback = standing(cli, "v")
    assert cli("promise", "show", "v", "--json").out.count('"lifetime_savings": "1700.000"') == 1
    on_tariff = sum(float(bill["savings"]) for bill in plan["bills"])
    assert float(payback["realised"]) == pytest.approx(on_tariff, rel=1e-3)
    assert float(payback["gap"]["prices"]) == pytest.approx(on_tariff - 900, abs=1)


def test_a_promise_says_what_it_counts_on(cli, tmp_path):
    path = write_plan(tmp_path, assumptions={"price_growth": {"export_percent": 1}})
    told = " ".join(cli("plan", path, "--add-site", "a", "--json").json["site"]["notes"])
    for text in (told, " ".join(cli("promise", "show", "a").out.split())):
        assert "Keep the tariff up to date" in text


def test_adding_a_site_overwrites_nothing(cli, tmp_path):
    path = write_plan(tmp_path)
    assert "use up to 64" in cli("plan", path, "--add-site", "a b", code=2).err
    cli("plan", path, "--add-site", "a")
    assert tomllib.loads(cli("site", "show", "a").out)["arrays"][0]["kwp"] == 2
    assert "already" in cli("plan", path, "--add-site", "a", code=2).err
    path = write_plan(tmp_path, tariff=FLAT | {"lines": FLAT["lines"][:1]})
    assert "another tariff" in cli("plan", path, "--add-site", "b", code=2).err
    path = write_plan(tmp_path, tariff=FLAT | {"id": "new"})
    cli("plan", path, "--add-site", "A", code=2)
    assert "new" not in [each["id"] for each in cli("tariff", "list", "--json").json]


def test_a_sites_history_gives_a_load_and_a_regions_yield(cli, store, tmp_path):
    cli("plan", write_plan(tmp_path, commissioned="2023-01-01"), "--add-site", "a")
    table = tmp_path / "r.csv"
    table.write_text("region,capacity_kwp,yield_kwh_per_kwp,sites\nA,10,900,a\nB,10,900,\n")
    assert "no whole year measured: a" in cli("region", table).out
    assert "too little" in cli("plan", write_plan(tmp_path, load={"site": "a"}), code=2).err

    feed(cli, tmp_path, "a", "2023-01-01", 365, lambda h: (1500 * (10 <= h % 24 < 14), 800))
    regions = cli("region", table, "--json").json["regions"]
    assert [r["production_kwh"] for r in regions] == pytest.approx([10 * 3 * 365, 9000])
    assert [r["yield_measured"] for r in regions] == [True, False]
    result = reported(store, tmp_path, load={"site": "a"})
    assert result["monthly_consumption_kwh"] == pytest.approx(0.8 * 730, rel=0.01)


def test_an_example_is_an_ordinary_file(cli, tmp_path):
    cli("region", "--example", "vietnam", "--copy-to", tmp_path)
    assert "already" in cli("region", "--example", "vietnam", "--copy-to", tmp_path, code=2).err
    rows = list(csv.DictReader(cli("region", tmp_path / "vietnam.toml", "--csv").out.splitlines()))
    assert (len(rows), rows[0]["Feed-in 8.83 cents: benefit"]) == (63, "77490000.00")
    overwriting = ("region", tmp_path / "vietnam.toml", "--output", tmp_path / "vietnam.csv")
    assert "own table" in cli(*overwriting, code=2).err
    assert "Did you mean 'tehran'" in cli("plan", "--example", "teheran", code=2).err
    assert "al-hamra, hue, johor, tehran" in cli("plan", code=2).err


@pytest.mark.parametrize(("command", "charts"), [("plan", 4), ("region", 3)])
def test_a_report_draws_its_charts_alone_and_keeps_text_as_text(cli, tmp_path, command, charts):
    if command == "plan":
        costs = [SMALL["costs"][0] | {"name": MARKUP}]
        path = write_plan(
            tmp_path, name=MARKUP, costs=costs, sweeps={"kwp": [1], "monthly_kwh": [9]}
        )
    else:
        path = tmp_path / "r.tsv"
        path.write_text(f"region\tproduction_mwh\tlcoe\n{MARKUP}\t5\t0.07\nB\t6\t0.08\n")
    cli(command, path, "--html", tmp_path / "r.html")
    with browser_page((tmp_path / "r.html").as_uri()) as page:
        assert page.locator(".chart .cartesianlayer").count() == charts
        assert page.locator("img, a").count() == 0
        assert MARKUP in page.locator("main").inner_text()
