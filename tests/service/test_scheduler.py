import subprocess
from datetime import date, timedelta
from decimal import Decimal

import httpx

from monitor.jobs.returns.payback import report_payback
from monitor.service.runtime import Service
from monitor.service.settings import Listener, Settings
from monitor.web.server import serving
from tests.support.books import Books
from tests.support.metrics import value_of
from tests.support.needs import free_port, program, wait_until
from tests.support.sites import utc


def test_months_close_by_themselves_and_the_metrics_follow(store):
    books = Books(store, timezone="Asia/Ho_Chi_Minh", latitude=16.5, longitude=107.6)
    for label in ("2024-01", "2024-02", "2024-03", "2024-04"):
        books.meter(label, imported=200, exported=50)
    # A minute before midnight in Vietnam.
    clock = [utc("2024-01-31T16:59")]
    settings = Settings(http_port=free_port(), broker=Listener(port=free_port()), tick_s=0.1)
    months = report_payback(store, "home", clock[0], date(2024, 1, 2)).months

    def scrape():
        return httpx.get(f"{url}metrics", trust_env=False).text

    def metric(name, **labels):
        return value_of(scrape(), name, **labels)

    def standing():
        names = ("realised", "promised_to_date")
        return [Decimal(str(metric(name, site="home", currency="EUR"))) for name in names]

    with serving(Service(store, settings, lambda: clock[0]), settings) as url:
        wait_until(lambda: metric("job_runs_total", task="settle") >= 1, "a run")
        assert (books.statements(), standing()) == ([], [0, 0])
        clock[0] += timedelta(hours=1, minutes=1)
        wait_until(lambda: standing() == [34, months[0].promised], "January")

    clock[0] = utc("2024-05-02T00:00")
    with serving(Service(store, settings, lambda: clock[0]), settings) as url:
        promised = sum(month.promised for month in months[:4])
        wait_until(lambda: standing() == [136, promised], "the months that were missed")
        wait_until(lambda: metric("job_runs_total", task="thin") >= 1, "every job")
        assert metric("job_failures_total", task="settle") == 0
        failures = [
            line
            for line in scrape().splitlines()
            if line.startswith("sunledger_job_failures_total")
        ]
        assert all(line.endswith(" 0.0") for line in failures)
        lint = [program("promtool"), "check", "metrics"]
        assert subprocess.run(lint, input=scrape(), text=True).returncode == 0
