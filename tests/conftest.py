import json
import os
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from monitor.store.database import Store
from tests.support.needs import unavailable

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_data():
    """Other people's files, which we may not ship."""
    folder = os.environ.get("SUNLEDGER_REFERENCE_DATA")
    if not folder or not Path(folder).is_dir():
        unavailable("SUNLEDGER_REFERENCE_DATA does not name the folder of reference data")
    return Path(folder).resolve()


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """No test touches the developer's own store."""
    monkeypatch.setenv("SUNLEDGER_HOME", str(tmp_path / "home"))
    return tmp_path / "home"


@pytest.fixture
def store(home):
    opened = Store(home)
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


@pytest.fixture
def cli(capsys):
    """Runs `sunledger` in this process. Pass `code` to expect a failure."""
    from monitor.cli.main import main

    def run(*arguments, code=0):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        result = Result(stopped.value.code or 0, *capsys.readouterr())
        assert result.code == code, result.err
        return result

    return run
