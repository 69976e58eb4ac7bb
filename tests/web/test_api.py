import subprocess
import sys

import pytest

from tests.support.books import FLAT
from tests.support.sites import SITE_FILE
from tests.support.tenants import FIGURES, Web, upload

API = "/api/v1"
READINGS = "start,generation_wh,import_wh,export_wh\n" + "".join(
    f"2024-02-{day:02}T00:00+01:00,9000,10000,5000\n" for day in range(1, 30)
)


def test_the_json_is_that_of_the_commands(web, cli, monkeypatch):
    for name, module in list(sys.modules.items()):
        if name.startswith("monitor.cli.") and hasattr(module, "now"):
            monkeypatch.setattr(module, "now", lambda: web.now)
    client = web.program("admin")
    for path, command in {
        "/sites": "site list",
        "/tariffs": "tariff list",
        "/tariffs/flat": "tariff show flat",
        "/sites/home/energy": "energy home",
        "/sites/home/devices": "devices home",
        "/sites/home/review": "review list home",
        "/sites/home/statements": "statements home",
        "/sites/home/ledger": "ledger show home",
        "/sites/home/payback?as_of=2024-03-01": "payback home --as-of 2024-03-01",
        "/sites/home/health?as_of=2024-03-01": "health home --as-of 2024-03-01",
        "/incidents?all=true": "incidents list --all",
        "/fleet": "fleet",
        "/cases": "cases list",
        "/cases/1": "cases show 1",
        "/case-summary": "cases summary",
        "/credit-runs/2024-01": "credit-run 2024-01",
        "/changes": "changes",
    }.items():
        answer = client.get(API + path)
        assert (answer.status_code, bool(answer.json())) == (200, True), path
        assert answer.json() == cli(*command.split(), "--json").json, path


def test_a_program_goes_from_an_empty_store_to_payback_with_no_login(store):
    client = Web(store).client()
    site = SITE_FILE.replace("2022-11-01", "2024-02-01\nlifetime_years = 1")
    assert client.get(f"{API}/").json()["user"] is None
    assert client.post(f"{API}/tariffs", files=upload(FLAT)).json()[0]["status"] == "added"
    assert client.post(f"{API}/sites", files=upload(site)).json()[0]["change"] == "added"
    imports, file = f"{API}/sites/home/imports", upload(READINGS, "../../feb.csv")
    (preview,) = client.post(imports, params={"dry_run": True}, files=file).json()
    assert (preview["status"], preview["file"]) == ("dry_run", "feb.csv")
    assert client.get(imports).json() == []
    client.post(imports, files=file)
    assert client.post(f"{API}/sites/home/settle").json()[0]["final"] == ["2024-02"]
    # 116 kWh used from the roof at 0.30, and 145 kWh exported at 0.08.
    assert client.get(f"{API}/sites/home/statements").json()[0]["savings"] == "46.40"
    entry = {"kind": "cleaning", "amount": "6.40", "day": "2024-02-10"}
    number = client.post(f"{API}/sites/home/ledger", json=entry).json()["number"]
    assert client.get(f"{API}/sites/home/payback").json()["realised"] == "40.00"
    client.post(f"{API}/sites/home/ledger/{number}/reverse")
    assert client.get(f"{API}/sites/home/payback").json()["realised"] == "46.40"
    rows = client.get(f"{API}/sites/home/export").text.splitlines()[1:]
    assert sum(float(row.split(",")[1]) for row in rows) == pytest.approx(29 * 9000)
    assert client.post(f"{imports}/1/undo").json()["status"] == "undone"
    assert client.get("/metrics").status_code == 200
    assert [change["action"] for change in client.get(f"{API}/changes").json()][::-1] == [
        *("add_tariff", "add_site", "import_files", "settle"),
        *("add_entry", "reverse_entry", "undo_import"),
    ]


def test_following_the_links_gives_the_whole_list(web):
    client, link, ids = web.program("admin"), f"{API}/tariffs?limit=4", []
    while link:
        page = client.get(link)
        assert 0 < len(page.json()) <= 4
        ids += [tariff["id"] for tariff in page.json()]
        link = page.links.get("next", {}).get("url")
    assert ids == [tariff["id"] for tariff in client.get(f"{API}/tariffs").json()]
    assert int(page.headers["X-Total-Count"]) == len(ids) > 8
    assert [s["site"] for s in client.get(f"{API}/sites?offset=1").json()] == ["zebra"]


def test_a_utility_works_a_case_and_gets_its_credit_run(web):
    client = web.program("utility")
    meter = client.get(f"{API}/sites/home/meter").json()
    assert (meter["months"][0]["import_kwh"], meter["months"][0]["export_kwh"]) == (410, 250)
    assert meter["credits"][0]["export_credit"] == "20.00"
    ours, theirs = client.post(f"{API}/reconcile", files=upload(FIGURES, "bills.csv")).json()
    assert (ours["difference"], ours["case"]) == ("-5.00", 1)
    assert (theirs["status"], theirs["ours"], theirs["case"]) == ("no_data", None, None)
    assert {case["site"] for case in client.get(f"{API}/cases?state=all").json()} == {"home"}
    assert client.get(f"{API}/cases?site=zebra").status_code == 404
    (case,) = client.post(f"{API}/cases/1", json={"state": "accepted"}).json()
    assert (case["posted"], case["history"][-1]["by"]) == ("-5.00", "utility")
    run = client.get(f"{API}/credit-runs/2024-01/export").text.splitlines()
    assert run[1].startswith("credit,00420,home,2024-01-01,2024-01-31,250.0,")
    assert len(run) == 3


def test_a_household_checks_one_bill(web):
    bill = {"period_start": "2024-01-01", "period_end": "2024-01-31", "export_kwh": "250"}
    answer = web.program("household").post(
        f"{API}/sites/home/bills", json=bill | {"export_credit": "17.50"}
    )
    assert (answer.json()[0]["difference"], answer.json()[0]["causes"][0]["cause"]) == (
        "-2.50",
        "price",
    )


def test_an_installer_decides_a_step_and_acknowledges_an_incident(web):
    client = web.program("installer")
    (step,) = client.get(f"{API}/sites/home/review").json()
    decided = client.post(f"{API}/sites/home/review/{step['id']}", json={"verdict": "accept"})
    assert decided.json()["counted_kwh"] == 106.9
    assert client.post(f"{API}/incidents/1/acknowledge", json={"note": "Ok"}).json()["note"] == "Ok"
    assert [row["site"] for row in client.get(f"{API}/fleet").json()] == ["home"]


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ({"kind": "repair", "amount": 12.5}, "amount: Input should be a valid string"),
        ({"kind": "repair", "amount": "12,5"}, "decimal point"),
        ({"kind": "repair", "amount": "12", "dya": "2024-02-01"}, "dya: Extra"),
    ],
)
def test_bad_input_is_named_and_nothing_is_stored(web, body, words):
    before = web.rows_of("home")
    answer = web.program("household").post(f"{API}/sites/home/ledger", json=body)
    assert (answer.status_code, words in answer.json()["error"]) == (422, True)
    assert web.rows_of("home") == before
    assert web.program("admin").get(f"{API}/changes?user=household").json() == []


def test_building_the_app_loads_no_heavy_library():
    code = "import sys, monitor.web.server; print({'pandas', 'pvlib', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
