import pytest

from tests.support.books import Books


@pytest.fixture
def login(store, cli):
    """Of the site 'home', issued before the service starts."""
    Books(store)
    return cli("site", "credentials", "home", "--json").json
