"""The demo tells its four stories, and a real Prometheus answers every shipped query from it."""

import json
import re

import httpx

from monitor.jobs.access.users import COMMAND, add_user
from monitor.jobs.performance.health import stored_health
from monitor.jobs.returns.payback import stored_payback
from monitor.model.accounts import Role
from monitor.service.demo import demo_sites, live_devices, load_history
from monitor.service.runtime import Service, utc_now
from monitor.service.settings import Listener, Settings
from monitor.service.site_metrics import MEANINGS
from monitor.sources.disk import shipped
from monitor.store.cases import CaseFilter, find_cases
from monitor.web.server import serving
from tests.support.metrics import prometheus, promtool
from tests.support.needs import free_port, wait_until
from tests.support.tenants import PASSWORD


def check_the_stories(store, sites):
    with store.reading() as connection:
        ids = [site.home.id for site in sites]
        reports = {each: stored_payback(connection, each) for each in ids}
        incidents = [i for each in ids for i in stored_health(connection, each).incidents]
        cases = find_cases(connection, CaseFilter())
    assert reports["hue"].forecast_month.likely < reports["hue"].promised_month
    assert reports["sydney"].forecast_month.early > reports["sydney"].promised_month
    assert reports["sydney"].headline.endswith("less solar power used at home.")
    assert [(i.site, i.kind, i.end) for i in incidents] == [("fontana", "partial_loss", None)]
    assert [(c.site, c.state, c.facts.causes[0].cause) for c in cases] == 3 * [
        ("utrecht", "open", "price")
    ]
    assert all(case.facts.difference < 0 for case in cases)


def test_the_stories_are_ready_and_prometheus_answers_every_query(store, cli, tmp_path):
    sites = demo_sites(utc_now().date())
    logins = load_history(store, sites, utc_now(), lambda _: None)
    check_the_stories(store, sites)

    add_user(store, "root", Role.ADMIN, PASSWORD, (), COMMAND, utc_now())
    token = cli("token", "add", "root", "--label", "p", "--access", "metrics", "--json").json[
        "token"
    ]
    settings = Settings(http_port=free_port(), broker=Listener(port=free_port()), tick_s=1)
    service = Service(store, settings)
    dashboard = json.loads((shipped("deploy") / "grafana-dashboard.json").read_text())
    queries = [
        target["expr"].replace("$site", ".+").replace("$__rate_interval", "1m")
        for panel in dashboard["panels"]
        for target in panel["targets"]
    ]
    queries.append(re.match(r"label_values\((\w+)", dashboard["templating"]["list"][1]["query"])[1])
    queries += [f"sunledger_{name}" for name in MEANINGS]

    def answer(query):
        return wait_until(lambda: ask("query", query=query)["result"], query, timeout_s=120)

    with (
        serving(service, settings) as url,
        live_devices(sites, logins, service.broker_address),
        prometheus(tmp_path, settings.http_port, token) as ask,
    ):
        for query in queries:
            assert answer(query)
        rules = {r["name"]: r["query"] for g in ask("rules")["groups"] for r in g["rules"]}
        for query in rules.values():
            # Without its threshold a rule gives a value, whether or not anything is wrong.
            assert answer(re.split(r" (?:==|>|<) ", query)[0])
        raised = {
            (name, each["metric"].get("site"))
            for name, query in rules.items()
            for each in ask("query", query=query)["result"]
            # A service this young may not have settled between two scrapes yet.
            if name != "SunledgerJobsStalled"
        }
        assert raised - {("SunledgerBehindPromise", "fontana")} == {
            ("SunledgerOpenIncident", "fontana"),
            ("SunledgerBehindPromise", "sydney"),
            ("SunledgerUnderCredited", "utrecht"),
        }
        assert answer("sum(sunledger_job_failures_total)")[0]["value"][1] == "0"
        headers = {"Authorization": f"Bearer {token}"}
        scrape = httpx.get(f"{url}metrics", headers=headers, trust_env=False)
    promtool("check", "metrics", text=scrape.raise_for_status().text)
