"""How long pages take: a site's with ten years of data, and a fleet's with 10,000 sites.

It is the CPU time of a whole request by a signed-in user, so that a busy machine counts for less.
"""

import gc
import random
import sys
import time
from datetime import date, timedelta

from sqlalchemy import insert, select

from monitor.jobs.access.logins import sign_in
from monitor.jobs.access.users import COMMAND, add_user
from monitor.jobs.catch_up import catch_up
from monitor.model.accounts import Role
from monitor.model.calendar import add_months
from monitor.model.incident import IncidentKind
from monitor.store.tables.health import assessments, incidents
from monitor.store.tables.payback import standings
from monitor.store.tables.sites import sites
from simulators.home import random_home
from tests.support.forecasts import add_home, live, noon, scratch_store
from tests.support.tenants import PASSWORD, Web

TODAY = date(2026, 1, 1)
YEARS, FLEET, FAULTY_SHARE, REQUESTS = 10, 10_000, 0.1, 40
MOST_MS = 300
SITE_PAGES = ("", "/energy?by=day", "/energy?by=month", "/energy?by=year")
SITE_PAGES += ("/statements", "/statements/2020-06-01", "/ledger", "/health")
FLEET_PAGES = ("", "?page=200", "?search=street+77", "?show=new&kind=outage", "/incidents")


def copy_site(store, site_id):
    """Rows like the real site's, since adding a fleet is another benchmark's subject."""
    draw, ids = random.Random(1), [f"site-{number:05}" for number in range(FLEET - 1)]
    with store.writing() as connection:
        for table, key in ((sites, "id"), (standings, "site_id"), (assessments, "site_id")):
            row = connection.execute(select(table).filter_by(**{key: site_id})).one()._asdict()
            rows = [row | {key: each} for each in ids]
            for number, copy in enumerate(rows if table is sites else ()):
                named = f'"{copy["id"]}","name":"Street {number}"'
                copy["document"] = copy["document"].replace(f'"{site_id}"', named, 1)
            connection.execute(insert(table), rows)
        # Two past incidents for each site, beside those that are open.
        faults = [(each, TODAY) for each in ids * 2]
        faults += [(each, None) for each in draw.sample(ids, int(FLEET * FAULTY_SHARE))]
        rows = [
            {
                "site_id": each,
                "kind": draw.choice(list(IncidentKind)).value,
                "first_day": TODAY - timedelta(draw.randrange(1, 900)),
                "last_day": last_day,
                "evidence": "It made less than its neighbours.",
                "losing_milliwh_per_day": draw.randrange(10**7),
                "losing_minor_per_day": draw.randrange(300),
                "withdrawn": False,
            }
            for each, last_day in faults
        ]
        connection.execute(insert(incidents), rows)
    return [site_id, *ids]


def client_of(web, role, site_ids):
    add_user(web.store, role, role, PASSWORD, site_ids, COMMAND, web.now)
    return web.client(cookies={"sunledger_session": sign_in(web.store, role, PASSWORD, web.now)})


def percentile_95_ms(client, path):
    times_ms = []
    for _ in range(REQUESTS + 1):
        began = time.process_time()
        assert client.get(path).status_code == 200, path
        times_ms.append(1000 * (time.process_time() - began))
    # The first request loads the page's libraries.
    return sorted(times_ms[1:])[round(0.95 * REQUESTS) - 1]


def main():
    # As the command does. With Python's default, every few requests pay for a full collection.
    gc.set_threshold(200_000)
    home = random_home(1, commissioned=add_months(TODAY, -12 * YEARS))
    with scratch_store() as store:
        add_home(store, home, tariff="us-ca-nem2")
        live(store, home, TODAY)
        catch_up(store, home.id, noon(TODAY))
        fleet = copy_site(store, home.id)
        web = Web(store)
        web.now = noon(TODAY)
        client_of(web, Role.ADMIN, [])
        household = client_of(web, Role.HOUSEHOLD, [home.id])
        installer = client_of(web, Role.INSTALLER, fleet)
        asked = [(household, f"/sites/{home.id}{page}") for page in SITE_PAGES]
        asked += [(installer, f"/fleet{page}") for page in FLEET_PAGES]
        results = {path: percentile_95_ms(client, path) for client, path in asked}
    for path, ms in results.items():
        print(f"{path:48}{ms:6.0f} ms{'  over the limit' * (ms >= MOST_MS)}")
    return int(max(results.values()) >= MOST_MS)


if __name__ == "__main__":
    sys.exit(main())
