"""Loading history from files: all or nothing, harmless to repeat, and undoable."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Literal, NamedTuple

from pydantic import TypeAdapter
from sqlalchemy import Connection

from monitor.jobs.intake.counter_joins import join_counters
from monitor.jobs.intake.import_warnings import (
    balance_warnings,
    coarseness_warnings,
    overlap_warnings,
)
from monitor.jobs.intake.meter import meter_series
from monitor.jobs.intake.read_files import ChannelSummary, channels_of, summarise
from monitor.jobs.intake.revisions import apply_latest_issues, record_issues, superseded_days
from monitor.jobs.usage.energy import read_site_energy, reported_slots
from monitor.metering.merge import UTILITY_RANK
from monitor.metering.samples import Rules
from monitor.model.calendar import DAY_MS, epoch_ms, instant_of
from monitor.model.documents import Name, Table, validate
from monitor.model.energy import Channel, Intervals
from monitor.model.errors import InputError
from monitor.model.readings import SeriesKey, SeriesKind
from monitor.model.site import Site
from monitor.sources.disk import read_bytes
from monitor.sources.files.archives import MAX_FILE_BYTES
from monitor.sources.files.contents import Contents, Setting, Stream
from monitor.sources.files.intervals import counter_samples, span_of
from monitor.sources.files.layouts import Layout
from monitor.sources.files.recognise import read_contents
from monitor.store.database import Store
from monitor.store.imports import StoredImport, add_import, imports_of, mark_undone, source_of
from monitor.store.intervals import delete_series, ensure_series, series_of, write_intervals
from monitor.store.readings import delete_readings
from monitor.store.samples import archive_samples
from monitor.store.sites import load_site
from monitor.store.unmetered import mark_unmetered

Progress = Callable[[str], None]


@dataclass(frozen=True, slots=True)
class ImportSummary:
    # None in a dry run, unless the same energy is there already.
    number: int | None
    status: Literal["imported", "unchanged", "dry_run", "undone"]
    file: str
    format: str
    part: str
    # The utility's own meter data, which outranks every other source.
    utility: bool
    channels: tuple[ChannelSummary, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    imported_at: datetime | None = None
    # Days that a later issue by the utility has changed. The totals above stay as they were read.
    superseded_days: int = 0


_SUMMARY = TypeAdapter(ImportSummary)


class _Part(Table):
    part: Name


class _Prepared(NamedTuple):
    summary: ImportSummary
    file_digest: str
    energy_digest: str
    channels: dict[Channel, Intervals]
    # Only those that are stored as they came: counters, and days that can be reissued.
    streams: list[Stream]


def import_files(
    store: Store,
    site_id: str,
    paths: Sequence[Path],
    now: datetime,
    layout: Layout | None = None,
    part: str = "",
    dry_run: bool = False,
    progress: Progress = lambda _stage: None,
) -> list[ImportSummary]:
    """One summary for each file, or for each table in a zip or workbook."""
    files = ((str(path), read_bytes(path, MAX_FILE_BYTES)) for path in paths)
    return import_data(store, site_id, files, now, layout, part, dry_run, progress)


def import_data(
    store: Store,
    site_id: str,
    files: Iterable[tuple[str, bytes]],
    now: datetime,
    layout: Layout | None = None,
    part: str = "",
    dry_run: bool = False,
    progress: Progress = lambda _stage: None,
) -> list[ImportSummary]:
    """As `import_files`, from names and bytes. `part` names the inverter that they stand for."""
    if part:
        validate(_Part, {"part": part}, "--part")
    with store.reading() as connection:
        site = load_site(connection, site_id)
    setting = Setting(site.zone, site.connection_kw, site.account, site.kwp)
    prepared: list[_Prepared] = []
    for name, data in files:
        progress(f"Reading {name} ({len(data) / 1e6:,.1f} MB)")
        file_digest = hashlib.sha256(data).hexdigest()
        for place, contents in read_contents(data, name, layout or Layout(), setting):
            progress(f"Metering {place}")
            member = place.removeprefix(name)
            item = _prepare(site, place, contents, part, f"{file_digest}{member} {part}", now)
            with store.reading() as connection:
                prepared.append(_with_warnings(connection, site, item, prepared))
    if dry_run:
        with store.reading() as connection:
            standing = _standing(connection, site.id)
        return [_unchanged(item, standing) or item.summary for item in prepared]
    progress("Storing")
    with store.writing() as connection:
        summaries = [_store(connection, site, item, now) for item in prepared]
        apply_latest_issues(connection, site.id, epoch_ms(now))
        if any(summary.status == "imported" for summary in summaries):
            join_counters(connection, site, epoch_ms(now))
        superseded = superseded_days(connection, site.id)
    return [replace(s, superseded_days=superseded.get(s.number or 0, 0)) for s in summaries]


def _prepare(
    site: Site, place: str, contents: Contents, part: str, file_digest: str, now: datetime
) -> _Prepared:
    def rules(stream: Stream) -> Rules:
        return Rules.for_series(site, SeriesKey(site.id, "", stream.channel, stream.kind))

    digest = hashlib.sha256(f"{part} {contents.utility}".encode())
    for stream in sorted(contents.streams, key=lambda stream: stream.channel):
        # A month's report may list its days to come, but not with energy in them.
        ahead = stream.starts_ms > epoch_ms(now + timedelta(days=1))
        if stream.milliwh[ahead].any():
            day = datetime.fromtimestamp(int(stream.starts_ms[ahead][0]) / 1000, site.zone).date()
            raise InputError(
                f"{place}: '{stream.name}' has energy on {day}, which is in the future. Check the "
                "dates, --date-order and this computer's clock."
            )
        digest.update(f"{stream.channel} {stream.kind} {sorted(stream.issued_ms.items())}".encode())
        for array in (stream.starts_ms, stream.ends_ms, stream.milliwh, stream.quality):
            digest.update(array.tobytes())
    streams = [stream.until(epoch_ms(now + timedelta(days=1))) for stream in contents.streams]
    contents.streams = [stream for stream in streams if len(stream.milliwh) or stream.issued_ms]
    location = (site.latitude, site.longitude)
    channels = channels_of(contents, place, location, rules)
    summary = ImportSummary(
        None,
        "dry_run",
        place,
        contents.format,
        part,
        contents.utility,
        summarise(contents, channels, site),
        tuple(contents.notes),
        (*contents.warnings, *balance_warnings(channels)),
    )
    kept = [s for s in contents.streams if s.kind is not SeriesKind.ENERGY or s.issued_ms]
    return _Prepared(summary, file_digest, digest.hexdigest(), channels, kept)


def _with_warnings(
    connection: Connection, site: Site, item: _Prepared, earlier: list[_Prepared]
) -> _Prepared:
    def warnings() -> Iterator[str]:
        yield from coarseness_warnings(connection, site, item.summary.channels, item.channels)
        standing = _standing(connection, site.id)
        again = any(stored.file_digest == item.file_digest for stored in standing)
        if item.summary.part or again or any(stream.issued_ms for stream in item.streams):
            return
        own, held = span_of(list(item.channels.values())), reported_slots(connection, site.id)
        if shared := range(max(own.start, held.start), min(own.stop, held.stop)):
            energy = read_site_energy(connection, site, shared)
            yield from overlap_warnings(item.channels, energy.channels, "the site")
        for other in earlier:
            yield from overlap_warnings(item.channels, other.channels, other.summary.file)

    summary = replace(item.summary, warnings=(*item.summary.warnings, *warnings()))
    return item._replace(summary=summary)


def _standing(connection: Connection, site_id: str) -> list[StoredImport]:
    return [stored for stored in imports_of(connection, site_id) if stored.undone_ms is None]


def _unchanged(item: _Prepared, standing: list[StoredImport]) -> ImportSummary | None:
    for stored in standing:
        if stored.energy_digest == item.energy_digest:
            return replace(
                item.summary,
                number=stored.id,
                status="unchanged",
                imported_at=_listed(stored).imported_at,
            )
    return None


def _store(connection: Connection, site: Site, item: _Prepared, now: datetime) -> ImportSummary:
    now_ms, summary = epoch_ms(now), item.summary
    standing = _standing(connection, site.id)
    unchanged = _unchanged(item, standing)
    for stored in standing:
        if stored.file_digest == item.file_digest and stored.energy_digest != item.energy_digest:
            _remove(connection, site.id, stored.id, now_ms)
            note = f"Import {stored.id} read this file in another way, and has been undone."
            summary = replace(summary, notes=(*summary.notes, note))
    if unchanged:
        return replace(unchanged, notes=summary.notes)
    document = _SUMMARY.dump_json(summary).decode()
    number = add_import(connection, site.id, item.file_digest, item.energy_digest, document, now_ms)
    rank = UTILITY_RANK if summary.utility else None
    key = SeriesKey(site.id, source_of(number), Channel.NET, SeriesKind.ENERGY, summary.part)
    counters = [stream for stream in item.streams if stream.kind is not SeriesKind.ENERGY]
    for stream in counters:
        alike = [other for other in counters if other.channel is stream.channel]
        register = f"t{alike.index(stream) + 1}" if len(alike) > 1 else ""
        own = key._replace(channel=stream.channel, kind=stream.kind, register=register)
        series = ensure_series(connection, own, rank)
        # Straight into the packed form of old readings: as rows, years would take minutes.
        days = range(int(stream.starts_ms[0]) // DAY_MS, int(stream.starts_ms[-1]) // DAY_MS + 1)
        archive_samples(connection, series.id, counter_samples(stream), days, 0)
        mark_unmetered(connection, series.id)
        meter_series(connection, site, series, now)
    issued = [stream for stream in item.streams if stream.issued_ms]
    record_issues(connection, number, summary.part, issued, now_ms)
    for channel in dict.fromkeys(stream.channel for stream in issued):
        ensure_series(connection, key._replace(channel=channel), rank)
    for read in () if issued else summary.channels:
        if read.values == "interval":
            series = ensure_series(connection, key._replace(channel=read.channel), rank)
            write_intervals(connection, series, item.channels[read.channel], now_ms)
    return replace(summary, number=number, status="imported", imported_at=now)


def list_imports(store: Store, site_id: str) -> list[ImportSummary]:
    """Oldest first, as each was read, undone ones too."""
    with store.reading() as connection:
        load_site(connection, site_id)
        superseded = superseded_days(connection, site_id)
        return [
            replace(_listed(stored), superseded_days=superseded.get(stored.id, 0))
            for stored in imports_of(connection, site_id)
        ]


def undo_import(store: Store, site_id: str, number: int, now: datetime) -> ImportSummary:
    """Take an import's energy away. Whatever it outranked counts again."""
    with store.writing() as connection:
        site = load_site(connection, site_id)
        stored = next((each for each in imports_of(connection, site_id) if each.id == number), None)
        if stored is None:
            raise InputError(
                f"Site '{site_id}' has no import {number}. `sunledger imports list {site_id}` "
                "shows their numbers."
            )
        if stored.undone_ms is None:
            _remove(connection, site_id, number, epoch_ms(now))
            apply_latest_issues(connection, site_id, epoch_ms(now))
            join_counters(connection, site, epoch_ms(now))
    return replace(_listed(stored), status="undone")


def _remove(connection: Connection, site_id: str, number: int, now_ms: int) -> None:
    for series in series_of(connection, site_id):
        if series.key.source == source_of(number):
            delete_readings(connection, series.id)
            delete_series(connection, series)
    mark_undone(connection, number, now_ms)


def _listed(stored: StoredImport) -> ImportSummary:
    return replace(
        _SUMMARY.validate_json(stored.summary),
        number=stored.id,
        status="imported" if stored.undone_ms is None else "undone",
        imported_at=instant_of(stored.imported_ms),
    )
