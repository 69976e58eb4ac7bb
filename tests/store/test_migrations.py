import sqlite3
import stat
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from monitor.store.database import DATABASE_FILE, Store
from monitor.store.tables import whole_schema


def test_the_migrations_build_the_tables_that_the_code_uses(store):
    with store.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), whole_schema()) == []
        assert connection.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal"


def test_a_store_from_a_newer_version_is_refused_untouched(store, home, cli):
    with store.writing() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    assert "newer Sunledger" in cli("site", "list", code=2).err
    with closing(sqlite3.connect(home / DATABASE_FILE)) as database:
        assert database.execute("SELECT * FROM alembic_version").fetchall() == [("9999",)]


def test_a_file_that_is_no_database_is_named(home, cli):
    home.mkdir()
    (home / DATABASE_FILE).write_text("Not a database, but long enough to be read as one. " * 9)
    assert "cannot be read" in cli("site", "list", code=2).err


def test_first_use_by_several_at_once_makes_one_private_store(home):
    with ThreadPoolExecutor(4) as pool:
        for opened in pool.map(Store, [home] * 4):
            opened.close()
    assert stat.S_IMODE((home / DATABASE_FILE).stat().st_mode) == 0o600


def test_another_database_is_refused_rather_than_ignored(home, cli, monkeypatch):
    monkeypatch.setenv("SUNLEDGER_DATABASE_URL", "postgresql://localhost/sunledger")
    assert "only in SQLite" in cli("site", "list", code=2).err
    assert not home.exists()
