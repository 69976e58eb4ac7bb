"""Reading a scrape, and a real Prometheus on a free loopback port."""

import contextlib
import shutil
import subprocess

import httpx
from prometheus_client.parser import text_string_to_metric_families

from monitor.sources.disk import shipped
from tests.support.needs import free_port, program, wait_until


def series_of(text, site):
    """One site's values by name, without the prefix. An estimate follows after a colon."""
    return {
        ":".join(
            filter(None, [s.name.removeprefix("sunledger_"), s.labels.get("estimate")])
        ): s.value
        for family in text_string_to_metric_families(text)
        for s in family.samples
        if s.labels.get("site") == site
    }


def value_of(text, name, **labels):
    """The first sample with this name after the prefix and these labels, or None."""
    samples = (s for family in text_string_to_metric_families(text) for s in family.samples)
    fitting = (s for s in samples if labels.items() <= s.labels.items())
    return next((s.value for s in fitting if s.name == f"sunledger_{name}"), None)


def promtool(*arguments, text=None):
    command = [program("promtool"), *arguments]
    done = subprocess.run(command, input=text, text=True, capture_output=True)
    assert done.returncode == 0, done.stdout + done.stderr


@contextlib.contextmanager
def prometheus(folder, http_port, token):
    """On the shipped configuration, with its token lines in use. Gives a function for its API."""
    config = (shipped("deploy") / "prometheus.yml").read_text()
    changes = {":8750": f":{http_port}", " 1m": " 1s", "# auth": "auth", "#   cred": "  cred"}
    for old, new in changes.items():
        assert old in config
        config = config.replace(old, new)
    (folder / "prometheus.yml").write_text(config)
    (folder / "sunledger.token").write_text(token)
    shutil.copy(shipped("deploy") / "alerts.yml", folder)
    address = f"127.0.0.1:{free_port()}"

    def ask(path, **parameters):
        url = f"http://{address}/api/v1/{path}"
        answer = httpx.get(url, params=parameters, trust_env=False, timeout=30)
        return answer.raise_for_status().json()["data"]

    def ready():
        with contextlib.suppress(httpx.HTTPError):
            return ask("rules")["groups"]
        return False

    command = [
        program("prometheus"),
        f"--config.file={folder / 'prometheus.yml'}",
        f"--storage.tsdb.path={folder / 'series'}",
        f"--web.listen-address={address}",
    ]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            wait_until(ready, "Prometheus")
            yield ask
        finally:
            process.terminate()
