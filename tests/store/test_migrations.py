import stat
from concurrent.futures import ThreadPoolExecutor

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from monitor.store.database import Store
from monitor.store.migrate import revision_of
from monitor.store.sqlite import DATABASE_FILE
from monitor.store.tables import whole_schema


@pytest.fixture
def unmade(request, database, monkeypatch):
    """A database of its own that has no tables yet."""
    if database == "postgresql":
        url = request.getfixturevalue("postgres").new_database()
        monkeypatch.setenv("SUNLEDGER_DATABASE_URL", url)


@pytest.mark.both_databases
def test_the_migrations_build_the_tables_that_the_code_uses(unmade, home):
    store = Store(home)
    with store.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), whole_schema()) == []
    store.close()


@pytest.mark.both_databases
def test_a_store_from_a_newer_version_is_refused_untouched(unmade, home, cli):
    store = Store(home)
    with store.writing() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    assert "newer Sunledger" in cli("site", "list", code=2).err
    with store.reading() as connection:
        assert revision_of(connection) == "9999"
    store.close()


def test_a_file_that_is_no_database_is_named(home, cli):
    home.mkdir()
    (home / DATABASE_FILE).write_text("Not a database, but long enough to be read as one. " * 9)
    assert "cannot be read" in cli("site", "list", code=2).err


@pytest.mark.both_databases
def test_first_use_by_several_at_once_makes_one_private_store(unmade, home, database):
    with ThreadPoolExecutor(4) as pool:
        stores = list(pool.map(Store, [home] * 4))
    if database == "sqlite":
        assert stat.S_IMODE((home / DATABASE_FILE).stat().st_mode) == 0o600
        with stores[0].reading() as connection:
            assert connection.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal"
    else:
        assert not (home / DATABASE_FILE).exists()
    for store in stores:
        store.close()
