"""What earlier versions stored must open, and say the same, after every later migration.

Never make a released version's files anew to get this to pass: mend the migration.
"""

import json
from contextlib import closing
from datetime import date
from decimal import Decimal

import pytest

from monitor.jobs.access.logins import sign_in
from monitor.jobs.billing.ledger import show_ledger
from monitor.jobs.billing.settle import settle
from monitor.jobs.billing.statements import list_statements
from monitor.jobs.billing.verify import verify
from monitor.jobs.credits.cases import list_cases
from monitor.jobs.intake.import_files import list_imports
from monitor.jobs.intake.review import list_steps
from monitor.jobs.operations.restore import restore
from monitor.jobs.performance.health import parse_performance
from monitor.jobs.returns.payback import stored_payback
from monitor.jobs.returns.promise import list_promises
from monitor.jobs.setup.devices import load_profiles
from monitor.model.weather import Column
from monitor.store import snapshots, weather
from monitor.store.assessments import read_assessment
from monitor.store.cases import CaseFilter
from monitor.store.database import Store, default_url
from monitor.store.incidents import read_incidents
from monitor.store.intervals import series_of
from monitor.store.landing import file_landed
from monitor.store.migrate import known_revisions
from monitor.store.promises import load_promise, load_promised
from monitor.store.samples import read_samples
from monitor.store.sites import all_sites
from monitor.store.utility_figures import current_figures
from tests.support.kept import BACKUPS, FILES, NOW, PASSWORD, unpacked

# Site, period, revision, bill with solar, bill without solar, savings.
STATEMENTS = [
    # 372 kWh bought at 0.30 and 31 sold at 0.08. With 124 generated, 465 were used.
    ("linden", "2024-01", 1, "109.12", "139.50", "30.38"),
    # The export price was corrected to 0.10.
    ("linden", "2024-01", 2, "108.50", "139.50", "31.00"),
    # From counters: 348 bought, 29 sold and 116 generated, so 435 used.
    ("linden", "2024-02", 1, "101.50", "130.50", "29.00"),
    # Net metering: 74.4 bought and 248 sold bank 173.6. With 372 generated, 198.4 were used.
    ("quarry", "2024-01", 1, "0.00", "59.52", "59.52"),
    # 696 bought, less 29 sold, less the bank, leave 493.4. With 116 generated, 783 were used.
    ("quarry", "2024-02", 1, "148.02", "234.90", "86.88"),
]


def test_the_latest_revision_has_left_a_store():
    revision = known_revisions()[-1]
    names = [BACKUPS[-1].name, FILES[-1].name]
    cure = "Run `python -m tests.fixtures.make_store`."
    assert names == [f"store-{revision}.backup", f"store-{revision}.db.xz"], cure


@pytest.mark.parametrize("file", FILES, ids=lambda path: path.name)
def test_a_kept_sqlite_file_opens(file, home):
    with closing(unpacked(home, file)) as store:
        check(store)


@pytest.mark.both_databases
@pytest.mark.parametrize("file", BACKUPS, ids=lambda path: path.name)
def test_a_kept_backup_restores(file, home):
    restore(home, default_url(), file, NOW)
    with closing(Store(home)) as store:
        check(store)


def check(store):
    check_statements(store)
    audits = [(a.site, a.statements_checked, a.problems) for a in verify(store, NOW)]
    assert audits == [("linden", 3, ()), ("quarry", 2, ()), ("wattle", 1, ())]
    check_records(store)
    file_landed(store)
    with store.reading() as connection:
        check_packed(connection)
        check_documents(connection)
    # Working them out again from what is stored revises nothing.
    assert [each.error for each in settle(store, NOW, (), date(2024, 1, 31))] == [None] * 3
    check_statements(store)


def check_statements(store):
    views = {site: list_statements(store, site, True) for site in ("linden", "quarry", "wattle")}
    assert {view.status for own in views.values() for view in own} == {"final"}
    assert [
        (
            site,
            v.period,
            v.revision,
            *map(str, (v.bill_with_solar, v.bill_without_solar, v.savings)),
        )
        for site in ("linden", "quarry")
        for v in views[site]
    ] == STATEMENTS
    assert [view.banks[0]["closing"] for view in views["quarry"]] == [173.6, 0]
    # 148.8 kWh from a NEM12 file, at a loaded price of 0.25. No generation was reported.
    (wattle,) = views["wattle"]
    assert (wattle.bill_with_solar, wattle.modelled) == (Decimal("37.20"), ("generation",))


def check_records(store):
    ledger = show_ledger(store, "linden")
    # The cost of 7,500, savings of 60, and cleaning for 40 and 5.
    assert ledger.entries[-1].balance == Decimal("-7485.00")
    assert [cost.every_months for cost in ledger.recurring_costs] == [12]
    ours, stranger = list_cases(store, CaseFilter())
    # 31 kWh were credited 1.55, and not 3.10.
    assert (ours.site, ours.state, ours.difference) == ("linden", "disputed", Decimal("-1.55"))
    assert (stranger.account, stranger.kind) == ("stranger", "unknown_account")
    reasons = [promise.reason for promise in list_promises(store, "quarry")]
    assert reasons == [None, "The quote was misread."]
    assert [each.file for each in list_imports(store, "wattle")] == ["meter.csv"]
    assert [step.status for step in list_steps(store, "linden", NOW, True)] == ["rejected"]
    assert sign_in(store, "ada", PASSWORD, NOW)


def check_packed(connection):
    (counter,) = (s for s in series_of(connection, "linden") if s.key[1:3] == ("meter", "import"))
    wh = (read_samples(connection, counter.id).value_milli // 1000).tolist()
    # Thinned readings first, and last those that had only landed.
    assert wh[:3] == [5000, 5500, 6000]
    assert wh[-60:] == list(range(925_000, 925_060))
    year, _ = weather.read_typical_year(connection, "site:quarry")
    assert year[Column.GHI_W_M2].sum() == 365 * 4 * 400
    actual = weather.read_actual_weather(connection, ["site:quarry"])
    assert actual[Column.GHI_W_M2].sum() == 2 * 4 * 400


def check_documents(connection):
    assert [site.name for site in all_sites(connection)] == ["Lindenstraße 5", "Old Quarry", None]
    assert load_profiles(connection)["acme"].name == "Acme inverter"
    promised = load_promised(connection, load_promise(connection, "linden"))
    assert promised.tariff.id == "flat"
    assert stored_payback(connection, "quarry").realised == Decimal("146.40")
    (figures,) = current_figures(connection, ["linden"])["linden"]
    assert figures.figures.export_credit == Decimal("1.55")
    (outage,) = read_incidents(connection, "linden")
    assert (outage.kind, outage.start, outage.note) == ("outage", date(2024, 3, 20), "The fuse.")
    assessed = parse_performance(read_assessment(connection, "linden").document)
    assert assessed.through == date(2024, 3, 31)
    assert all(json.loads(each) for each in snapshots.read_totals(connection).values())
    assert [row.site_id for row in snapshots.read_live(connection)] == ["linden"]
