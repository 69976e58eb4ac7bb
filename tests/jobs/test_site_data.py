"""Exporting and erasing a site."""

import csv
import io
import json
import stat
import zipfile
from contextlib import closing

import pytest
from sqlalchemy import event

from monitor.jobs.access.users import COMMAND
from monitor.jobs.billing.verify import verify
from monitor.jobs.credits.cases import list_cases
from monitor.jobs.credits.reconcile import reconcile_file
from monitor.jobs.intake.held_uploads import hold
from monitor.jobs.intake.ingest import Ingest, Message
from monitor.jobs.operations.erase import erase_site
from monitor.jobs.operations.export_site import RECORDS, UNPACKED, WITHHELD, export_site
from monitor.jobs.performance.incidents import list_incidents
from monitor.jobs.setup.sites import add_sites
from monitor.model.calendar import epoch_ms
from monitor.sources.site_files import site_to_toml
from monitor.store.cases import CaseFilter
from monitor.store.changes import record_change
from monitor.store.landing import file_landed
from monitor.store.site_rows import SHARED_TABLES, site_tables
from monitor.store.sites import load_site
from monitor.store.tables import whole_schema
from tests.support import native
from tests.support.kept import NOW, all_rows, differing, kept_store
from tests.support.sites import make_site, put_site

WORDS = {
    "linden": ("linden", "Lindenstra", "00420771", "The fuse", "=Soap", "half the price"),
    "quarry": ("quarry", "Old Quarry", "was misread"),
    "wattle": ("wattle", "meter.csv"),
}


@pytest.fixture
def kept(home):
    with closing(kept_store(home)) as store:
        yield store


def test_every_table_has_a_rule_for_erasing_and_one_for_exporting():
    own = [table.name for table in site_tables(make_site())]
    assert sorted([*own, *SHARED_TABLES]) == sorted(whole_schema().tables)
    assert sorted([*RECORDS, *UNPACKED, *WITHHELD]) == sorted(own)


def exported(store, site, folder):
    export_site(store, site, folder / f"{site}.zip", NOW)
    with zipfile.ZipFile(folder / f"{site}.zip") as archive:
        archive.extractall(folder / site)
        return {name: archive.read(name).decode("utf-8-sig") for name in archive.namelist()}


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_an_export_has_all_of_its_site_and_nothing_else(kept, tmp_path):
    secrets = [all_rows(kept)["credentials"][0].password_hash, "target-secret", "argon2"]
    exports = {site: exported(kept, site, tmp_path) for site in WORDS}
    for site, files in exports.items():
        everything = "".join([*files, *files.values()])
        foreign = [word for other in WORDS if other != site for word in WORDS[other]]
        assert [word for word in WORDS[site] if word not in everything] == []
        assert [word for word in (*foreign, *secrets, "stranger") if word in everything] == []
    names = {name.partition(".")[0] for files in exports.values() for name in files}
    assert [name for name in RECORDS if f"records/{name}" not in names] == []
    assert stat.S_IMODE((tmp_path / "linden.zip").stat().st_mode) == 0o600

    linden = exports["linden"]
    assert [row["savings"] for row in rows(linden["statements.csv"])] == ["30.38", "31.00", "29.00"]
    assert "'=Soap" in [row["note"] for row in rows(linden["ledger.csv"])]
    assert rows(linden["records/rejections.csv"])[0]["payload"] == "'=1+1"
    (earlier,) = (text for name, text in linden.items() if name.startswith("earlier-tariffs/"))
    assert ("0.08" in earlier, "0.10" in linden["tariffs/flat.toml"]) == (True, True)
    readings = [row for row in rows(linden["readings.csv"]) if row["channel"] == "import"]
    # Sixty days of hours, most of them thinned, and sixty minutes that had only landed.
    assert len(readings) == 60 * 24 + 60
    assert (readings[0]["time"], readings[0]["value"]) == ("2024-01-31T23:00:00Z", "5000")
    from_file = [row for row in rows(linden["intervals.csv"]) if row["source"] == "file:1"]
    assert sum(float(row["wh"]) for row in from_file if row["channel"] == "import") == 372_000
    assert (
        sum(float(row["wh"]) for row in rows(exports["wattle"]["issued_intervals.csv"])) == 148_800
    )
    assert len(rows(exports["quarry"]["typical_year.csv"])) == 8760
    assert json.loads(exports["quarry"]["forecast.json"])["realised"] == "146.40"


@pytest.mark.parametrize("database", ["postgresql"], indirect=True)
def test_an_export_loads_into_a_fresh_store_with_the_same_statements(
    kept, cli, tmp_path, monkeypatch
):
    for site in WORDS:
        exported(kept, site, tmp_path)
    monkeypatch.setenv("SUNLEDGER_HOME", str(tmp_path / "fresh"))
    monkeypatch.delenv("SUNLEDGER_DATABASE_URL")
    cli("tariff", "add", *tmp_path.glob("*/tariffs/*.toml"))
    cli("tariff", "prices", "spot", "buy", tmp_path / "wattle/tariffs/spot/buy/0001.csv")
    cli("profile", "add", tmp_path / "quarry/profiles/acme.toml")
    cli("site", "add", *tmp_path.glob("*/site.toml"))
    assert (
        cli("weather", "add", "quarry", tmp_path / "quarry/weather.csv", "--json").json[
            "actual_hours"
        ]
        == 48
    )
    names = ("bill_with_solar", "bill_without_solar", "savings", "export_credit", "status")
    for site in WORDS:
        ours = {
            row["period"]: row
            for row in rows((tmp_path / site / "statements.csv").read_text("utf-8-sig"))
        }
        cli("import", site, tmp_path / site / "energy.csv")
        cli("settle", site, "--through", max(ours))
        again = cli("statements", site, "--json").json
        assert [[view[name] for name in names] for view in again] == [
            [row[name] for name in names] for row in ours.values()
        ]


def test_the_commands_ask_and_refuse(store, cli, tmp_path, monkeypatch):
    put_site(store)
    assert "no site 'hom'" in cli("site", "export", "hom", tmp_path / "x.zip", code=2).err
    assert list(tmp_path.glob("x.zip*")) == []
    assert (
        cli("site", "export", "home", tmp_path / "x.zip", "--json").json["files"][1] == "site.toml"
    )
    assert "--overwrite" in cli("site", "export", "home", tmp_path / "x.zip", code=2).err
    for typed, code in (("", 2), ("y\n", 2), ("home\n", 0)):
        monkeypatch.setattr("sys.stdin", io.StringIO(typed))
        cli("site", "erase", "home", code=code)
    assert "no site 'home'" in cli("site", "erase", "home", "--yes", code=2).err


@pytest.mark.both_databases
def test_erasing_leaves_nothing_of_a_site_and_all_of_the_others(kept, home, database):
    if database == "sqlite":
        # Most builds of SQLite leave deleted bytes where they are.
        kept.close()
        event.listen(kept.engine, "connect", lambda db, _: db.execute("PRAGMA secure_delete = 0"))
        with kept.writing() as connection:
            connection.exec_driver_sql("CREATE TABLE freed AS SELECT * FROM sites, series")
        with kept.writing() as connection:
            connection.exec_driver_sql("DROP TABLE freed")
    hold(kept, "linden", [("linden.csv", b"linden")], NOW)
    with kept.writing() as connection:
        record_change(connection, COMMAND, NOW, "grant", "/users/ada sites=linden,quarry")
        record_change(connection, COMMAND, NOW, "change_site", "name=Lindenstraße", "linden")
    # The neighbour's assessment may draw on the site that is about to go.
    list_incidents(kept, NOW, "quarry")
    for count, site in enumerate(WORDS, 1):
        erased = erase_site(kept, site, COMMAND, NOW)
        assert erased.tariffs == (("quarry-netting",) if site == "quarry" else ())
        left = repr(all_rows(kept)).encode()
        left += b"".join(path.read_bytes() for path in home.rglob("*") if path.is_file())
        assert [word for word in WORDS[site] if word.encode() in left] == []
        audits = [(audit.site, audit.problems) for audit in verify(kept, NOW)]
        assert audits == [(other, ()) for other in list(WORDS)[count:]]
    left = {name: len(found) for name, found in all_rows(kept).items() if found}
    # The unknown account's case, and who did what. The tariffs that all may use stay.
    assert {name: left[name] for name in left if name not in SHARED_TABLES} == {
        "cases": 1,
        "changes": 5 + 2 + 3,
    }
    assert (left["tariffs"], "promised_years" in left, "landed_batches" in left) == (
        2,
        False,
        False,
    )


def test_erasing_one_site_changes_no_row_of_another(kept):
    file_landed(kept)
    with kept.reading() as connection:
        quarry = load_site(connection, "quarry")
    twin = quarry.model_copy(update={"id": "twin", "devices": ()})
    before = all_rows(kept)
    add_sites(kept, [(site_to_toml(twin), "site")], NOW)
    assert erase_site(kept, "twin", COMMAND, NOW).tariffs == ()
    after = all_rows(kept)
    assert set(differing(before, after)) == {"counters", "changes"}
    # Nor does a private tariff go while another site is on it.
    add_sites(kept, [(site_to_toml(twin), "site")], NOW)
    assert erase_site(kept, "quarry", COMMAND, NOW).tariffs == ()
    assert [audit.problems for audit in verify(kept, NOW, ["twin"])] == [()]


def test_the_number_of_an_erased_case_does_not_come_back(kept):
    header = b"site,period_start,period_end,export_kwh,export_credit\n"
    reconcile_file(kept, header + b"linden,2024-02-01,2024-02-29,29,0.10\n", "a.csv", NOW)
    highest = list_cases(kept, CaseFilter(["linden"]))[-1].case
    erase_site(kept, "linden", COMMAND, NOW)
    reconcile_file(kept, header + b"other,2024-02-01,2024-02-29,29,0.10\n", "b.csv", NOW)
    assert [case.case for case in list_cases(kept, CaseFilter())] == [2, highest + 1]


@pytest.mark.both_databases
def test_a_running_ingest_stores_no_more_readings_of_an_erased_site(store, monkeypatch):
    def batch(number, *sites):
        sent = (native.message(number, site) for site in sites)
        return [Message(topic, payload.encode(), False, epoch_ms(NOW)) for topic, payload in sent]

    ingest = Ingest(store)
    # It published before it was added.
    ingest.store_batch(batch(0, "gone"))
    for site in ("gone", "home"):
        put_site(store, id=site)
    ingest.store_batch(batch(1, "gone", "home"))
    write = ingest._write

    def erase_first(decoded):
        monkeypatch.undo()
        erase_site(store, "gone", COMMAND, NOW)
        assert "gone" not in repr(all_rows(store))
        write(decoded)

    monkeypatch.setattr(ingest, "_write", erase_first)
    ingest.store_batch(batch(2, "gone", "home"))
    left = all_rows(store)
    assert [row.site_id for row in left["series"]] == ["home"]
    assert (len(left["readings"]), native.stored_numbers(store)) == (2, [1, 2])
