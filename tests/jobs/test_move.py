import gc
from contextlib import closing

import pytest
from filelock import FileLock

from monitor.jobs.operations.move import move_to_postgresql
from monitor.jobs.performance.notify import add_target, remove_target
from monitor.model.errors import InputError
from monitor.store import bulk
from monitor.store.database import Store
from monitor.store.landing import file_landed
from monitor.store.moved import MARK_FILE
from tests.support.kept import BACKUPS, NOW, all_rows, differing, unpacked
from tests.support.sites import put_site


def test_one_command_moves_the_store_and_a_wrong_setting_is_told(
    home, cli, postgres, monkeypatch, caplog, tmp_path
):
    url = postgres.emptied_database()
    for folder in (tmp_path / "twin", home):
        with closing(unpacked(folder)) as store:
            remove_target(store, add_target(store, "json://localhost/gone").id)
    with closing(Store(tmp_path / "twin")) as twin:
        file_landed(twin)
        expected = all_rows(twin)
    assert "SUNLEDGER_DATABASE_URL" in cli("move-to-postgresql", code=2).err

    monkeypatch.setenv("SUNLEDGER_DATABASE_URL", url)
    assert cli("site", "list", "--json").json == []
    assert "move-to-postgresql" in caplog.text
    # As a user's command would, the last one must let go of the database.
    gc.collect()
    said = cli("move-to-postgresql")
    assert "Moved 3 sites" in said.out
    assert postgres.password not in said.out + said.err + (home / MARK_FILE).read_text()
    caplog.clear()
    with closing(Store(home)) as moved:
        assert differing(expected, all_rows(moved)) == []
        assert add_target(moved, "json://localhost/new").id == 3
    assert caplog.text == ""

    monkeypatch.delenv("SUNLEDGER_DATABASE_URL")
    for command in (["site", "list"], ["restore", BACKUPS[-1]], ["move-to-postgresql", url]):
        assert "Set SUNLEDGER_DATABASE_URL to use it" in cli(*command, code=2).err
    (home / MARK_FILE).unlink()
    assert len(cli("site", "list", "--json").json) == 3
    assert "already data" in cli("move-to-postgresql", url, code=2).err
    assert not (home / MARK_FILE).exists()


def test_a_move_that_cannot_be_right_changes_nothing(store, home, postgres, monkeypatch, tmp_path):
    url = postgres.new_database()
    put_site(store)
    with store.writing() as connection:
        connection.exec_driver_sql("UPDATE sites SET account = 'a' || char(0) || 'b'")
    with pytest.raises(InputError, match="no SQLite store"):
        move_to_postgresql(tmp_path / "elsewhere", url, NOW)
    with FileLock(home / "serve.lock"), pytest.raises(InputError, match="is serving"):
        move_to_postgresql(home, url, NOW)

    def garble(connection, target, rows, copy=bulk._copy_in):
        copy(connection, target, [["USD" if v == "EUR" else v for v in row] for row in rows])

    with monkeypatch.context() as patch:
        patch.setattr(bulk, "_copy_in", garble)
        with pytest.raises(InputError, match="'sites' did not arrive"):
            move_to_postgresql(home, url, NOW)
    assert list(home.glob(f"{MARK_FILE}*")) == []
    # The target is still empty, and text that PostgreSQL cannot hold is no obstacle.
    lines = []
    assert move_to_postgresql(home, url, NOW, lines.append).sites == 1
    assert lines[-1] == "Comparing: 2 of 2 rows"
