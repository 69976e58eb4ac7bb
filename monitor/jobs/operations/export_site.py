"""Everything that is held of a site, as one zip of files that a person can read."""

import io
import json
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import chain
from pathlib import Path
from typing import IO, Any, TextIO

from sqlalchemy import Connection

from monitor.jobs.billing import ledger, statements
from monitor.jobs.intake.meter import meter_pending
from monitor.jobs.operations import export_readings as long
from monitor.jobs.operations.new_files import new_file
from monitor.jobs.output import to_json, write_csv
from monitor.jobs.usage.export import export_lines
from monitor.model.calendar import epoch_ms
from monitor.model.errors import InputError
from monitor.model.site import Site
from monitor.sources.site_files import site_to_toml
from monitor.store.database import Store
from monitor.store.devices import profile_documents
from monitor.store.forecasts import read_forecast
from monitor.store.promises import promise_versions
from monitor.store.site_rows import read_site_rows
from monitor.store.sites import load_site
from monitor.store.statements import all_revisions
from monitor.store.tariffs import digest_of, find_tariff, load_snapshot
from monitor.store.weather import own_place, read_actual_weather, read_typical_year
from monitor.tariffs import Tariff

# A table that has rows of a site must be in one of these three, or a test fails.
# They go under records/, row for row.
RECORDS = (
    *("statements", "acceptances", "entries", "recurring_costs", "standings"),
    *("promises", "forecast_months", "utility_figures", "cases"),
    *("incidents", "assessments", "series", "imports", "counter_events", "counter_decisions"),
    *("device_statuses", "rejections", "live_snapshots", "totals_snapshots"),
    *("notification_targets", "notices", "summary_wishes", "summarised_periods"),
    *("grants", "changes"),
)
# They are packed, and have files of their own.
UNPACKED = (
    *("sites", "readings", "reading_days", "interval_days", "issued_days"),
    *("forecasts", "weather_days", "typical_years"),
)
# A password's hash, and the jobs' notes on what they have yet to do.
WITHHELD = ("credentials", "stale", "unmetered", "site_failures")

_JSON_COLUMNS = {"document", "summary"}
_README = Path(__file__).parent.parent / "templates" / "export_readme.txt"


@dataclass(frozen=True)
class Exported:
    site: str
    file: Path
    files: tuple[str, ...]
    size_bytes: int


def export_site(
    store: Store, site_id: str, path: Path, now: datetime, overwrite: bool = False
) -> Exported:
    with new_file(path, overwrite) as file:
        names = write_export(store, site_id, file, now)
    return Exported(site_id, path, tuple(names), path.stat().st_size)


def write_export(store: Store, site_id: str, file: IO[bytes], now: datetime) -> list[str]:
    """Returns the names in the zip. There is no file for what the site has none of."""
    meter_pending(store, now, [site_id])
    with (
        store.reading() as connection,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive,
    ):
        site, out = load_site(connection, site_id), _Files(archive, now)
        about = _README.read_text(encoding="utf-8")
        out.text("README.txt", [about.format(site=site.id, made=long.time_text(epoch_ms(now)))])
        _write_setup(connection, site, out)
        _write_money(store, site, out)
        # It refuses a site that has no energy yet.
        with suppress(InputError):
            out.text("energy.csv", export_lines(store, site.id, now))
        _write_unpacked(connection, site, out)
        for name in RECORDS:
            _write_records(name, read_site_rows(connection, name, site), out)
        return archive.namelist()


class _Files:
    def __init__(self, archive: zipfile.ZipFile, now: datetime) -> None:
        self._archive, self._now = archive, now

    def text(self, name: str, parts: Iterable[str]) -> None:
        with self._open(name, "utf-8") as file:
            file.writelines(parts)

    def table(self, name: str, rows: Iterable[Sequence[object]]) -> None:
        """The first row is the header."""
        rest = iter(rows)
        header, first = next(rest, None), next(rest, None)
        if header and first:
            # Without the mark, Excel reads a name in another alphabet wrongly.
            with self._open(name, "utf-8-sig") as file:
                write_csv(file, list(map(str, header)), chain([first], rest))

    @contextmanager
    def _open(self, name: str, encoding: str) -> Iterator[TextIO]:
        entry = zipfile.ZipInfo(name, self._now.timetuple()[:6])
        entry.compress_type = zipfile.ZIP_DEFLATED
        member = self._archive.open(entry, "w", force_zip64=name.endswith(".csv"))
        with io.TextIOWrapper(member, encoding, newline="") as file:
            yield file


def _write_setup(connection: Connection, site: Site, out: _Files) -> None:
    out.text("site.toml", [site_to_toml(site)])
    used = {device.profile for device in site.devices}
    for profile_id, document in profile_documents(connection).items():
        if profile_id in used:
            out.text(f"profiles/{profile_id}.toml", [document])
    tariff_ids = sorted({change.tariff for change in site.tariff_history})
    current = [tariff for each in tariff_ids if (tariff := find_tariff(connection, each))]
    for tariff in current:
        _write_tariff("tariffs", tariff, out)
    frozen = {each.promise.terms.tariff_digest for each in promise_versions(connection, site.id)}
    frozen |= {s.inputs.tariff_digest for s in all_revisions(connection, site.id) if s.inputs}
    for digest in sorted(frozen - set(map(digest_of, current))):
        _write_tariff(f"earlier-tariffs/{digest[:12]}", load_snapshot(connection, digest), out)


def _write_tariff(folder: str, tariff: Tariff, out: _Files) -> None:
    out.text(f"{folder}/{tariff.id}.toml", [tariff.source.text])
    for series, texts in tariff.source.series.items():
        for number, text in enumerate(texts, 1):
            out.text(f"{folder}/{tariff.id}/{series}/{number:04d}.csv", [text])


def _write_money(store: Store, site: Site, out: _Files) -> None:
    views = statements.list_statements(store, site.id, history=True)
    out.table("statements.csv", _attributes((*statements.CSV_COLUMNS, "reason"), views))
    out.table("statement_lines.csv", [statements.LINE_CSV_COLUMNS, *statements.line_rows(views)])
    entries = ledger.show_ledger(store, site.id).entries
    out.table("ledger.csv", _attributes(ledger.CSV_COLUMNS, entries))


def _attributes(names: Sequence[str], items: Iterable[object]) -> list[Sequence[object]]:
    return [names, *([getattr(item, name) for name in names] for item in items)]


def _write_unpacked(connection: Connection, site: Site, out: _Files) -> None:
    out.table("readings.csv", long.reading_rows(connection, site))
    out.table("intervals.csv", long.interval_rows(connection, site))
    out.table("issued_intervals.csv", long.issued_rows(connection, site))
    out.table("weather.csv", long.weather_rows(read_actual_weather(connection, [own_place(site)])))
    if typical := read_typical_year(connection, own_place(site)):
        out.table("typical_year.csv", long.weather_rows(typical[0]))
    if forecast := read_forecast(connection, site.id):
        out.text("forecast.json", [to_json(json.loads(forecast))])


def _write_records(name: str, rows: Sequence[Mapping[Any, Any]], out: _Files) -> None:
    if not (shown := [dict(_readable(row)) for row in rows]):
        return
    if _JSON_COLUMNS.intersection(shown[0]):
        out.text(f"records/{name}.json", [to_json(shown)])
    else:
        out.table(f"records/{name}.csv", [list(shown[0]), *(list(r.values()) for r in shown)])


def _readable(row: Mapping[str, Any]) -> Iterator[tuple[str, object]]:
    for column, value in row.items():
        if column.endswith("_ms"):
            name = "time" if column == "time_ms" else column.removesuffix("_ms") + "_time"
            yield name, long.time_text(value) if value else None
        elif column in _JSON_COLUMNS:
            yield column, json.loads(value)
        elif column == "url":
            # Any part of a notification's URL can be its password.
            yield "service", value.partition("://")[0]
        # What was modelled for a statement is packed, and says nothing that was measured.
        elif column != "modelled":
            yield column, value
