"""Two households, each with an installer and a utility, in one store; and ways to ask as them."""

import re
import shutil
import threading
from contextlib import closing, contextmanager
from datetime import date

import uvicorn
from sqlalchemy import func, insert, select
from starlette.testclient import TestClient

from monitor.jobs.access.logins import issue_token, sign_in
from monitor.jobs.access.tenants import save_tariff
from monitor.jobs.access.users import COMMAND, add_user
from monitor.jobs.credits.reconcile import reconcile_file
from monitor.model.accounts import Role, TokenAccess, Viewer
from monitor.service.ports import LOOPBACK, listen
from monitor.service.runtime import Service
from monitor.service.settings import Settings
from monitor.store.database import Store
from monitor.store.dialects import upsert
from monitor.store.tables import whole_schema
from monitor.store.tables.health import incidents
from monitor.web.app import build_app
from tests.support.books import FLAT, Books
from tests.support.metering import every, feed, key
from tests.support.needs import wait_until
from tests.support.sites import utc

NOW = utc("2024-03-10T12:00")
PASSWORD = "correct horse battery"
MARKUP = "<img src=x onerror=alert(1)> '\"</script>"
OURS, THEIRS = "home", "zebra"
# Each has a case and an incident with this number.
NUMBERS = {OURS: 1, THEIRS: 3}
USERS = {
    "admin": (Role.ADMIN, []),
    "household": (Role.HOUSEHOLD, [OURS]),
    "installer": (Role.INSTALLER, [OURS]),
    "utility": (Role.UTILITY, [OURS]),
    "newcomer": (Role.HOUSEHOLD, []),
    "new-utility": (Role.UTILITY, []),
    "quagga-owner": (Role.HOUSEHOLD, [THEIRS]),
}
# 250 kWh at 0.08 earn 20.00.
FIGURES = (
    "site,period_start,period_end,export_kwh,export_credit\n"
    "home,2024-01-01,2024-01-31,250,15.00\n"
    "zebra,2024-01-01,2024-01-31,777,11.00\n"
)


def populate(store):
    """Returns each user's session and token."""
    ours = Books(store, name=MARKUP, account="00420", investment={"cost": 86421})
    # 1,647 kWh used cost 494.10 without solar and 103.00 with it, which saves 391.10.
    ours.meter("2024-01", 410, 250, 1487)
    ours.settle("2024-01", NOW)
    plug = {"id": "meter", "profile": "tasmota", "prefix": "plug", "role": "generation"}
    theirs = Books(
        store, id=THEIRS, name="Quagga Farm", account="99887766", investment={"cost": 55319}
    )
    theirs.describe(latitude=48.0, devices=[{"id": "grid"}, plug])
    for name, (role, sites) in USERS.items():
        add_user(store, name, role, PASSWORD, sites, COMMAND, NOW)
    owner = Viewer("quagga-owner", Role.HOUSEHOLD, frozenset([THEIRS]))
    save_tariff(store, owner, FLAT.replace('"flat"', '"okapi"\nname = "Quagga rate"'), "test")
    theirs.describe(tariff="okapi")
    theirs.meter("2024-01", 300, 777)
    theirs.settle("2024-01", NOW)
    reconcile_file(store, FIGURES.encode(), "bills.csv", NOW)
    with store.writing() as connection:
        for site, number in NUMBERS.items():
            fault = {"kind": "outage", "first_day": date(2024, 1, 20), "evidence": "It stopped."}
            connection.execute(
                insert(incidents).values(id=number, site_id=site, withdrawn=False, **fault)
            )
    for site, source in ((OURS, "meter"), (THEIRS, "grid")):
        jump = [60.0, 60.1, 167.0, 167.1, 167.2]
        feed(store, every(key(site=site, source=source), jump, "2024-03-05T10:00"))
    return {
        name: (
            sign_in(store, name, PASSWORD, NOW),
            issue_token(store, name, "tests", TokenAccess.WRITE, None, COMMAND, NOW).token,
        )
        for name in USERS
    }


class Web:
    """The application over a store, with no broker. Set `now` to move its clock."""

    def __init__(self, store, secrets=None, exposure=None):
        self.store, self.secrets, self.now = store, secrets, NOW
        self.app = build_app(Service(store, Settings(), lambda: self.now), exposure)

    @classmethod
    def copied(cls, original, secrets, home):
        shutil.copytree(original, home, dirs_exist_ok=True)
        store = Store(home)
        if store.database_url:
            with closing(Store(home, database_url="")) as source:
                _copy_rows(source, store)
        return cls(store, secrets)

    def client(self, address="127.0.0.1", url="http://localhost", **options):
        return TestClient(self.app, url, follow_redirects=False, client=(address, 1), **options)

    def program(self, name):
        return self.client(headers={"Authorization": f"Bearer {self.secrets[name][1]}"})

    def browser(self, name):
        """Signed in, and sending the CSRF token with every request."""
        client = self.client(cookies={"sunledger_session": self.secrets[name][0]})
        client.headers["X-CSRF-Token"] = csrf_of(client.get("/account"))
        return client

    def sign_in(self, name, password=PASSWORD, client=None, **fields):
        client = client or self.client()
        fields |= {"csrf_token": csrf_of(client.get("/sign-in")), "name": name}
        return client, client.post("/sign-in", data=fields | {"password": password})

    def rows_of(self, site_id):
        """What people decide about a site. What jobs work out by themselves is left out."""
        tables, found = whole_schema().tables, []
        columns = [tables["sites"].c.id, tables["cases"].c.site_id, tables["grants"].c.site_id]
        columns += [tables[name].c.site_id for name in ("credentials", "imports", "series")]
        columns += [tables[name].c.site_id for name in ("entries", "utility_figures")]
        with self.store.reading() as connection:
            for column in columns:
                found += connection.execute(select(column.table).where(column == site_id)).all()
            known = select(incidents.c.id).where(incidents.c.acknowledged_ms.is_not(None))
            found += connection.execute(known.where(incidents.c.site_id == site_id)).all()
        return found

    @contextmanager
    def served(self):
        server = uvicorn.Server(uvicorn.Config(self.app, log_config=None, access_log=False))
        with listen(LOOPBACK, 0, "http") as listener:
            thread = threading.Thread(target=server.run, args=([listener],))
            thread.start()
            try:
                wait_until(lambda: server.started, "the web server")
                yield f"http://{LOOPBACK}:{listener.getsockname()[1]}"
            finally:
                server.should_exit = True
                thread.join()


def _copy_rows(source, target):
    with source.reading() as reading, target.writing() as writing:
        for table in whole_schema().sorted_tables:
            if rows := reading.execute(select(table)).mappings().all():
                writing.execute(upsert(writing, table).on_conflict_do_nothing(), rows)
                if (serial := table.autoincrement_column) is not None:
                    sequence = func.pg_get_serial_sequence(table.name, serial.name)
                    writing.execute(select(func.setval(sequence, func.max(serial))))


def csrf_of(page):
    return re.search(r'name="csrf_token" value="(\w+)"', page.text)[1]


def upload(text, name="file.toml"):
    return {"file": (name, text.encode())}
