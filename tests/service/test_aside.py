import os
from contextlib import closing
from functools import partial

import httpx
import psutil
import pytest

from monitor.service import aside
from tests.support.books import FLAT, put_tariff
from tests.support.brokers import Served
from tests.support.needs import wait_until
from tests.support.sites import SITE_FILE


def test_the_child_answers_fails_is_replaced_and_ends_when_idle(monkeypatch):
    with closing(aside.Aside()) as runner:
        first = runner.run(os.getpid)
        assert os.getpid() != first == runner.run(os.getpid)
        with pytest.raises(ZeroDivisionError):
            runner.run(partial(divmod, 1, 0))
        psutil.Process(first).kill()
        monkeypatch.setattr(aside, "IDLE_S", 0.01)
        second = runner.run(os.getpid)
        assert second != first
        wait_until(lambda: not psutil.pid_exists(second), "the idle child to end")


@pytest.mark.skipif(not psutil.LINUX, reason="reads another process's memory map")
def test_adding_a_site_through_the_service_leaves_scipy_out_of_it(store, home, cli, tmp_path):
    put_tariff(store, FLAT)
    with Served(home, "--role", "web") as service:
        files = {"file": ("home.toml", SITE_FILE)}
        url = service.url + "/api/v1/sites"
        answer = httpx.post(url, files=files, trust_env=False, timeout=120)
        assert answer.is_success, answer.text
        assert service.get("/api/v1/sites/home/payback").is_success
        loaded = [each.path for each in psutil.Process(service.process.pid).memory_maps()]
    assert any("/numpy/" in path for path in loaded)
    assert not [path for path in loaded if "/scipy/" in path or "/pandas/" in path]

    (tmp_path / "twin.toml").write_text(SITE_FILE.replace('"home"', '"twin"'))
    cli("site", "add", tmp_path / "twin.toml")
    there, here = (cli("promise", "show", name, "--json").json for name in ("home", "twin"))
    assert there[0]["lifetime_savings"] == here[0]["lifetime_savings"]
