"""A site that follows its plan, running costs and all, is neither ahead nor behind."""

import re
from decimal import Decimal

import pytest

from monitor.store.promises import load_promise
from monitor.store.tables.payback import promises
from tests.support.plans import write_plan

# 720 EUR are repaid in 20 months at 36 a month, in 24 at 30, and in 27 with a new inverter.
UPKEEP = [{"name": "Upkeep", "amount": 72}]
INVERTER = {"inverter_replacement": {"after_years": 1, "cost": 90}}


def add_site(cli, folder, changes=None, flags=()):
    path = write_plan(folder, **({"running_costs": UPKEEP} | (changes or {})))
    return cli("plan", path, "--add-site", "a", *flags, "--json").json


def promised(cli):
    return cli("promise", "show", "a", "--json").json[-1]


@pytest.mark.parametrize(
    ("changes", "month", "by_year"),
    [
        ({"assumptions": INVERTER, "running_costs": None}, "2025-11", [0, 90, 0]),
        ({"assumptions": INVERTER, "commissioned": "2024-01-16"}, "2026-04", [72, 162, 72]),
    ],
)
def test_the_promise_has_the_plans_payback_month(cli, tmp_path, changes, month, by_year):
    plan = add_site(cli, tmp_path, changes)
    assert promised(cli)["promised_month"] == plan["simple_payback_month"] == month
    assert [Decimal(year["running_costs"]) for year in plan["years"]] == by_year


def test_costs_are_forecast_until_the_ledger_has_them_and_then_leave_no_gap(cli, tmp_path):
    # Repaid in the middle of a month, so that the forecast's few cents cannot tip it.
    costs = [{"name": "System", "amount": 705}]
    plan = add_site(cli, tmp_path, {"costs": costs}, ("--output", tmp_path / "e.csv"))
    cli("import", "a", tmp_path / "e.csv")
    cli("settle", "a")

    def payback():
        report = cli("payback", "a", "--as-of", "2025-01-01", "--json").json
        assert (report["promised_to_date"], report["promised_month"]) == ("360.00", "2025-12")
        assert sum(Decimal(each["promised"]) for each in report["months"]) == 3 * 360
        return report

    unpaid = payback()
    assert (unpaid["realised"], unpaid["gap"]["costs"]) == ("432.00", "72.00")
    command = re.search("`sunledger (ledger repeat .*)`", " ".join(plan["site"]["notes"]))[1]
    assert command == "ledger repeat a other_cost 6.00 --every-months 1 --day 2024-01-31"
    cli(*command.split())
    paid = payback()
    assert (paid["realised"], set(paid["gap"].values())) == ("360.00", {"0.00"})
    assert [each["forecast"] for each in paid["months"]] == [
        each["forecast"] for each in unpaid["months"]
    ]
    assert paid["headline"] == "On course to pay back in 2025-12, as promised."


def test_restating_keeps_the_costs_and_older_promises_load(cli, store, tmp_path):
    add_site(cli, tmp_path)
    assert promised(cli)["first_year_savings"] == "432.00"
    cli("promise", "restate", "a", "--reason", "New shade")
    assert "Running costs of 216.00 EUR" in " ".join(promised(cli)["assumptions"])
    with store.writing() as connection:
        document = connection.execute(promises.select().filter_by(version=1)).one().document
        older, removed = re.subn(r',"running_costs":{[^}]*}', "", document)
        connection.execute(promises.update().values(document=older))
        assert (removed, load_promise(connection, "a").payback_month) == (1, "2025-08")
