"""A small seeded sample of benchmarks/bench_reconcile.py, and the same through the commands."""

import json

from monitor.jobs.credits.reconcile import reconcile_file
from monitor.reconciliation.figures import Cause
from simulators.utility import customers, figures_csv
from tests.support.books import LATER
from tests.support.utility import load_customers, mark


def test_planted_errors_are_found_and_explained(store):
    rows = load_customers(store, customers(48, 12, 0.2, seed=0))
    marks = mark(rows, reconcile_file(store, figures_csv(rows).encode(), "f.csv", LATER).rows)
    assert {truth.cause for truth, _ in marks.above_tolerance} == set(Cause)
    assert (marks.flagged_clean, marks.missed, marks.wrong_amount) == ([], [], [])
    assert marks.right_share >= 0.95


def test_the_simulators_files_load_and_reconcile(cli, tmp_path):
    folder = tmp_path / "utility"
    cli("simulate-utility", folder, "--accounts", 3, "--months", 2, "--error-percent", 50)
    cli("tariff", "add", *folder.glob("tariffs/*"))
    cli("site", "add", *folder.glob("sites/*"))
    for readings in folder.glob("readings/*"):
        cli("import", readings.stem, readings)
    results = cli("reconcile", folder / "figures.csv", "--json").json
    truths = json.loads((folder / "truth.json").read_text())
    assert [row["difference"] for row in results] == [row["difference"] for row in truths]
    assert "differs" in {row["status"] for row in results}
    assert "is not empty" in cli("simulate-utility", folder, code=2).err
