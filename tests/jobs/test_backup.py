import gc
import gzip
import multiprocessing
import os
import signal
import stat
import tracemalloc
import zipfile
from contextlib import closing
from datetime import timedelta

import pytest
from sqlalchemy import BigInteger, Boolean, Date, Float, Integer, LargeBinary, String, insert, text

from monitor.jobs.operations.backup import back_up, save_backup
from monitor.jobs.operations.restore import check_backup, restore
from monitor.jobs.performance.notify import add_target, remove_target
from monitor.model.errors import InputError
from monitor.store.counters import store_id
from monitor.store.database import Store, default_url, open_backend
from monitor.store.landing import file_landed
from monitor.store.migrate import known_revisions, revision_of, upgrade
from monitor.store.processes import Process, save_process
from monitor.store.sites import site_ids
from monitor.store.sqlite import DATABASE_FILE
from monitor.store.tables import whole_schema
from monitor.store.tables.payback import promised_years
from tests.support.kept import BACKUPS, NOW, all_rows, differing, unpacked
from tests.support.sites import put_site

KEPT = BACKUPS[-1]
WEB_PROCESS = Process("far", 8750, ("web",), None, None, False, "1", NOW, NOW, None)


def sites_in(home, url=None):
    with closing(Store(home, database_url=url)) as store, store.reading() as connection:
        return site_ids(connection)


def test_a_store_comes_back_equal_by_way_of_postgresql(tmp_path, postgres):
    store, url = unpacked(tmp_path / "first"), postgres.emptied_database()
    file_landed(store)
    remove_target(store, add_target(store, "json://localhost/gone").id)
    expected = all_rows(store)
    store_id(store)
    with store.writing() as connection:
        save_process(connection, WEB_PROCESS)
    for name, target in (("second", url), ("third", "")):
        back_up(store, tmp_path / f"{name}.backup", NOW)
        store.close()
        restore(tmp_path / name, target, tmp_path / f"{name}.backup", NOW)
        store = Store(tmp_path / name, database_url=target)
        assert differing(expected, all_rows(store)) == []
        # The ids of targets that were removed do not come back.
        added = add_target(store, "json://localhost/new")
        assert added.id == {"second": 3, "third": 4}[name]
        remove_target(store, added.id)
        if target:
            with store.reading() as connection:
                planned = "SELECT reltuples FROM pg_class WHERE relname = 'sites'"
                assert connection.scalar(text(planned)) == 3
    store.close()


def test_every_column_is_of_a_kind_that_the_format_holds():
    kinds = (Integer, BigInteger, Float, Boolean, String, LargeBinary, Date)
    columns = [column for table in whole_schema().tables.values() for column in table.c]
    assert [c for c in columns if not isinstance(getattr(c.type, "impl", c.type), kinds)] == []


@pytest.mark.both_databases
def test_a_backup_is_one_view_and_holds_up_no_writer(home, tmp_path):
    store = Store(home, lock_wait_s=0.1)
    put_site(store, id="early")
    with store.writing() as connection:
        connection.execute(insert(promised_years), {"digest": "a", "packed": b""})
    late = []

    def write_meanwhile(_line):
        late.append(put_site(store, id=f"late-{len(late)}"))

    made = back_up(store, tmp_path / "b", NOW, progress=write_meanwhile)
    store.close()
    restore(tmp_path / "other", "", tmp_path / "b", NOW)
    assert len(late) >= 3
    assert (made.sites, sites_in(tmp_path / "other", "")) == (1, ["early"])


@pytest.mark.both_databases
def test_memory_does_not_grow_with_the_store(store, home, tmp_path):
    rows = [{"digest": str(number), "packed": bytes(50_000)} for number in range(400)]
    with store.writing() as connection:
        connection.execute(insert(promised_years), rows)
    tracemalloc.start()
    back_up(store, tmp_path / "b", NOW)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 10e6


@pytest.mark.both_databases
def test_a_backup_of_the_first_schema_goes_through_the_migrations(home, tmp_path):
    old = open_backend(tmp_path / "old", "")
    with old.migrating() as connection:
        upgrade(connection, "0001")
        connection.exec_driver_sql("INSERT INTO sites VALUES ('early', NULL, 'EUR', '{}', 1, 2)")
        assert save_backup(connection, tmp_path / "b", NOW, False, len).revision == "0001"
    old.engine.dispose()
    restore(home, default_url(), tmp_path / "b", NOW)
    backend = open_backend(home, default_url())
    with backend.engine.connect() as connection:
        assert (revision_of(connection), site_ids(connection)) == (known_revisions()[-1], ["early"])
    backend.engine.dispose()


def test_the_file_is_private_whole_and_never_overwritten_unasked(store, cli, tmp_path):
    folder = tmp_path / "out"
    assert "No such file" in cli("backup", folder / "b", code=2).err
    folder.mkdir()
    assert "no sites" in cli("backup", folder / "b").err
    before = (folder / "b").read_bytes()
    assert stat.S_IMODE((folder / "b").stat().st_mode) == 0o600
    put_site(store)
    assert "--overwrite" in cli("backup", folder / "b", code=2).err

    def fill_the_disk(_line):
        raise OSError(28, os.strerror(28))

    with pytest.raises(InputError, match="No space"):
        back_up(store, folder / "b", NOW, True, fill_the_disk)
    assert [(path.name, path.read_bytes()) for path in folder.iterdir()] == [("b", before)]
    assert cli("backup", folder / "b", "--overwrite", "--json").json["sites"] == 1
    assert cli("restore", folder / "b", "--check", "--json").json["backup"]["sites"] == 1
    for wrong in (folder, store.home / DATABASE_FILE):
        cli("backup", wrong, "--overwrite", code=2)
    assert sites_in(store.home) == ["home"]


def repacked(path, name, change):
    with zipfile.ZipFile(KEPT) as old, zipfile.ZipFile(path, "w") as new:
        for each in old.namelist():
            if (data := change(old.read(each)) if each == name else old.read(each)) is not None:
                new.writestr(each, data)
    return path.read_bytes()


def test_a_bad_file_is_refused_before_anything_is_made(home, cli, tmp_path):
    whole, path = KEPT.read_bytes(), tmp_path / "bad"
    revision = f'"revision": "{known_revisions()[-1]}"'.encode()
    for data, words in (
        (b"", "not a Sunledger backup"),
        (b"start,import_wh\n", "not a Sunledger backup"),
        (b"SQLite format 3\0" + bytes(200), "It is a SQLite file"),
        (gzip.compress(whole), "unpack it"),
        (repacked(path, "sunledger-backup", lambda _: None), "not a Sunledger backup"),
        (whole[:100], "cut short"),
        (whole[:-30], "cut short"),
        (whole[:50_000] + bytes(8) + whole[50_008:], "damaged"),
        (repacked(path, "tables/entries", lambda _: None), "damaged"),
        (repacked(path, "tables/sites", lambda d: d.replace(b"7500", b"7400")), "checksum"),
        (repacked(path, "manifest.json", lambda d: d[:-9]), "damaged"),
        (repacked(path, "sunledger-backup", lambda _: b"2"), "newer Sunledger"),
        (
            repacked(path, "manifest.json", lambda d: d.replace(revision, b'"revision": "9999"')),
            "newer",
        ),
    ):
        path.write_bytes(data)
        with pytest.raises(InputError, match=words):
            restore(home, "", path, NOW, replace=True)
        assert not home.exists()
    assert "Check the path" in cli("restore", tmp_path / "absent", code=2).err


def test_no_changed_byte_gives_other_data_or_a_traceback(tmp_path):
    whole, path = KEPT.read_bytes(), tmp_path / "bad"
    expected, refused = check_backup(KEPT).backup.rows, 0
    # The zip's own directory, at its end, is under no checksum.
    for at in [*range(0, len(whole), 4001), *range(len(whole) - 400, len(whole), 3)]:
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x81]) + whole[at + 1 :])
        try:
            assert check_backup(path).backup.rows == expected
        except InputError:
            refused += 1
    assert refused > 50


@pytest.mark.both_databases
def test_replacing_must_be_asked_for_survives_a_kill_and_keeps_a_copy(store, home, cli, tmp_path):
    put_site(store, id="present")
    before = all_rows(store)
    assert "--replace" in cli("restore", KEPT, code=2).err

    def die_midway(line):
        if line.startswith("Restoring: 1,"):
            os.kill(os.getpid(), signal.SIGKILL)

    # No connection may cross the fork.
    store.close()
    gc.collect()
    arguments = (home, default_url(), KEPT, NOW, True, die_midway)
    child = multiprocessing.get_context("fork").Process(target=restore, args=arguments)
    child.start()
    child.join()
    assert child.exitcode == -signal.SIGKILL
    assert differing(before, all_rows(store)) == []
    done = cli("restore", KEPT, "--replace", "--json").json
    assert sites_in(home) == ["linden", "quarry", "wattle"]
    restore(tmp_path / "other", "", home / done["replaced"], NOW)
    assert sites_in(tmp_path / "other", "") == ["present"]


def test_a_damaged_store_is_not_backed_up_and_is_set_aside_by_a_restore(home, tmp_path):
    with closing(unpacked(home)) as store, store.reading() as connection:
        page = connection.scalar(text("SELECT rootpage FROM sqlite_master WHERE name = 'readings'"))
    damaged = bytearray((home / DATABASE_FILE).read_bytes())
    damaged[(page - 1) * 4096 : page * 4096] = b"\xff" * 4096
    (home / DATABASE_FILE).write_bytes(damaged)
    with (
        closing(Store(home)) as store,
        pytest.raises(InputError, match="'readings' cannot be read"),
    ):
        back_up(store, tmp_path / "b", NOW)
    for data in (bytes(damaged), b"Not a database. " * 100):
        (home / DATABASE_FILE).write_bytes(data)
        with pytest.raises(InputError, match=r"is damaged.*--replace"):
            restore(home, "", KEPT, NOW)
        assert restore(home, "", KEPT, NOW, replace=True).replaced.read_bytes() == data
        assert sites_in(home) == ["linden", "quarry", "wattle"]
        assert stat.S_IMODE((home / DATABASE_FILE).stat().st_mode) == 0o600


@pytest.mark.both_databases
def test_a_process_with_a_heartbeat_stops_a_restore(store, home):
    with store.writing() as connection:
        save_process(connection, WEB_PROCESS)
    with pytest.raises(InputError, match=r"serving .* on far \(port 8750\)"):
        restore(home, default_url(), KEPT, NOW + timedelta(minutes=1), replace=True)
    assert restore(home, default_url(), KEPT, NOW + timedelta(hours=1)).replaced is None
