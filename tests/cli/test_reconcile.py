import csv
import io
from decimal import Decimal

import pytest
from openpyxl import load_workbook

from tests.support.billed_home import BilledHome, as_csv
from tests.support.browser import browser_page

FORMULA = "=HYPERLINK(A1)"


@pytest.fixture
def books(store):
    return BilledHome(store)


@pytest.fixture
def reconcile(cli, tmp_path):
    def run(*rows, flags=("--json",), code=0):
        (tmp_path / "bills.csv").write_text(as_csv(rows))
        return cli("reconcile", tmp_path / "bills.csv", *flags, code=code)

    return run


def test_the_json_that_programs_rely_on(books, reconcile):
    wrong = books.row("2024-03", export_credit=0)
    owed = str(-books.row("2024-03")["export_credit"])
    right, missing = reconcile(books.row("2024-02"), wrong).json
    keys = ("site", "period_start", "status", "difference", "currency")
    assert [right[key] for key in keys] == ["home", "2024-02-01", "matched", "0.00", "EUR"]
    assert [missing[key] for key in keys] == ["home", "2024-03-01", "differs", owed, "EUR"]
    assert [(c["cause"], c["amount"]) for c in missing["causes"]] == [("missing_credit", owed)]
    assert "1 matched, 1 differ" in reconcile(books.row("2024-02"), wrong, flags=()).out


def test_a_bad_row_stores_nothing(books, reconcile, cli):
    rows = [books.row("2024-02", export_credit=0), books.row("2024-03", export_credit="much")]
    assert "bills.csv, export_credit, line 3" in reconcile(*rows, code=2).err
    assert cli("cases", "list", "--state", "all", "--json").json == []


def test_bills_by_flags_leave_the_months_between_alone(books, cli):
    for label in ("2024-01", "2024-05"):
        row = books.row(label, price="0.06")
        flags = [text for k, v in row.items() for text in (f"--{k.replace('_', '-')}", v)]
        assert cli("reconcile", *flags, "--json").json[0]["causes"][0]["cause"] == "price"
    assert [case["kind"] for case in cli("cases", "list", "--json").json] == ["difference"] * 2
    assert "Give either" in cli("reconcile", "--site", "home", code=2).err


def test_working_through_a_case(books, reconcile, cli):
    difference = reconcile(books.row("2024-03", price="0.06")).json[0]["difference"]
    cli("cases", "dispute", 1, "--note", "Letter sent.")
    cli("cases", "note", 1, "No answer.")
    assert (
        cli("cases", "summary", "--json").json["totals"][0]["owed_to_households"] == difference[1:]
    )
    assert cli("cases", "accept", 1, "--json").json[0]["posted"] == difference
    assert cli("cases", "list", "--json").json == []
    assert "No answer." in cli("cases", "show", 1).out
    assert "Did you mean 'price'" in cli("cases", "list", "--cause", "prices", code=2).err


def test_formulas_stay_text_in_every_spreadsheet(books, reconcile, cli, tmp_path):
    books.describe(account=FORMULA)
    books.settle("2024-03")
    reconcile(books.row("2024-03", price="0.06"), books.row("2024-03", site="@SUM(A1)"))
    cli("cases", "note", 1, "+1\x07+1")
    for command in (("cases", "list"), ("credit-run", "2024-03")):
        cli(*command, "--output", tmp_path / "out.xlsx")
        cells = [cell for row in load_workbook(tmp_path / "out.xlsx").active for cell in row]
        assert FORMULA in [cell.value for cell in cells]
        assert "f" not in {cell.data_type for cell in cells}
        cli(*command, "--output", tmp_path / "out.csv")
        texts = [
            cell
            for row in csv.reader((tmp_path / "out.csv").read_text().splitlines())
            for cell in row
        ]
        assert f"'{FORMULA}" in texts
        assert not [text for text in texts if text.startswith(("=", "+", "@"))]


def test_a_credit_run_holds_back_what_is_not_settled(books, store, cli):
    other = BilledHome(store, id="other", account="77")
    books.settle("2024-03")
    assert [held["account"] for held in cli("credit-run", "2024-03", "--json").json["held"]] == [
        "77"
    ]
    other.settle("2024-03")
    other.wh["export"][65] += 10_000
    other.put("export")
    assert "have changed" in cli("credit-run", "2024-03").err
    other.settle("2024-03")
    first, second, total = csv.DictReader(io.StringIO(cli("credit-run", "2024-03", "--csv").out))
    for line, home, revision in ((first, books, "1"), (second, other, "2")):
        row = home.row("2024-03")
        assert Decimal(line["export_kwh"]) == row["export_kwh"]
        assert (line["price"], line["amount"]) == ("0.08", str(row["export_credit"]))
        assert (line["account"], line["revision"]) == (home.site.account, revision)
    assert (total["record"], total["count"]) == ("total", "2")
    assert Decimal(total["amount"]) == Decimal(first["amount"]) + Decimal(second["amount"])


def test_the_evidence_page_stands_alone_and_keeps_markup_as_text(books, reconcile, cli, tmp_path):
    books.describe(account="<b>1</b>")
    difference = reconcile(books.row("2024-03", price="0.06")).json[0]["difference"]
    cli("cases", "dispute", 1, "--note", "<script>alert(1)</script>")
    cli("cases", "evidence", 1, "--output", tmp_path / "case.html")
    with browser_page(
        (tmp_path / "case.html").as_uri(), viewport={"width": 390, "height": 800}
    ) as page:
        text = page.inner_text("body")
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        assert page.pdf(format="A4").count(b"/Type /Page\n") == 1
    assert f"{difference[1:]} EUR too low" in text
    assert "<script>alert(1)</script>" in text
    assert "Account <b>1</b>" in text
    assert "7500" not in text.replace(",", "")
