import pytest

from monitor.store.database import Store
from tests.support.tenants import Web, populate


@pytest.fixture(scope="session")
def populated(tmp_path_factory):
    store = Store(tmp_path_factory.mktemp("tenants"))
    secrets = populate(store)
    store.close()
    return store.home, secrets


@pytest.fixture
def web(populated, home):
    opened = Web.copied(*populated, home)
    yield opened
    opened.store.close()
