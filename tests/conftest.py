import gc
import json
import os
from pathlib import Path
from typing import NamedTuple

import pytest
import typer
from hypothesis import HealthCheck, settings

from monitor.cli import main as sunledger
from tests.support.needs import unavailable
from tests.support.postgres import Postgres
from tests.support.stores import open_store

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
# Fixtures that outlive a test must not reach the developer's own database either.
for name in ("SUNLEDGER_DATABASE_URL", "SUNLEDGER_BROKER", "SUNLEDGER_DASK_ADDRESS"):
    os.environ.pop(name, None)
# The command's own pace, which would otherwise begin with the first test that runs it.
gc.set_threshold(200_000)

# These start processes and wait for them. One begun last would leave the other workers idle.
SLOW_FOLDERS = ("service", "deploy", "web", "simulators", "store", "jobs")


def pytest_addoption(parser):
    parser.addoption("--all-on-postgresql", action="store_true", help="not only the marked tests")


def pytest_generate_tests(metafunc):
    if metafunc.config.getoption("--all-on-postgresql"):
        metafunc.parametrize("database", ["postgresql"], indirect=True)
    elif metafunc.definition.get_closest_marker("both_databases"):
        metafunc.parametrize("database", ["sqlite", "postgresql"], indirect=True)


def pytest_collection_modifyitems(items):
    ranks = {folder: rank for rank, folder in enumerate(SLOW_FOLDERS)}
    items.sort(key=lambda item: ranks.get(item.path.parent.name, len(ranks)))


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture
def isolation():
    """Apart from `monkeypatch`, so that a test's `undo` cannot lead it to a real store."""
    with pytest.MonkeyPatch.context() as patch:
        yield patch


@pytest.fixture
def database(request, isolation):
    """Which one every store and child process of this test uses."""
    kind = getattr(request, "param", "sqlite")
    url = request.getfixturevalue("postgres").emptied_database() if kind == "postgresql" else ""
    isolation.setenv("SUNLEDGER_DATABASE_URL", url)
    return kind


@pytest.fixture(scope="session")
def reference_data():
    """Other people's files, which we may not ship."""
    folder = os.environ.get("SUNLEDGER_REFERENCE_DATA")
    if not folder or not Path(folder).is_dir():
        unavailable("SUNLEDGER_REFERENCE_DATA does not name the folder of reference data")
    return Path(folder).resolve()


@pytest.fixture(autouse=True)
def home(tmp_path, isolation, database):
    """No test touches the developer's own store."""
    isolation.setenv("SUNLEDGER_HOME", str(tmp_path / "home"))
    return tmp_path / "home"


@pytest.fixture
def store(home):
    opened = open_store(home)
    yield opened
    opened.close()


class Result(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture(scope="session")
def built_command():
    """Built once, as in a real process. Typer would build it anew for each call."""
    return typer.main.get_command(sunledger.build_app())


@pytest.fixture
def cli(capsys, monkeypatch, built_command):
    """Runs `sunledger` in this process. Pass `code` to expect a failure."""
    monkeypatch.setattr(sunledger, "build_app", lambda: built_command)

    def run(*arguments, code=0):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stopped:
            sunledger.main([str(argument) for argument in arguments])
        result = Result(stopped.value.code or 0, *capsys.readouterr())
        assert result.code == code, result.err
        return result

    return run
