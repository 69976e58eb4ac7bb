"""The backup file. Every later version must read this format: docs/backups.md describes it."""

import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from hashlib import file_digest, sha256
from pathlib import Path
from typing import IO, Any

import msgspec
from sqlalchemy import Connection, Table

from monitor.model.errors import InputError
from monitor.store.bulk import Rows, last_id, read_chunks, stored_tables
from monitor.store.migrate import known_revisions, revision_of

FORMAT = 1
# First in the zip, so that even a file that was cut short shows what it was.
_MARK = "sunledger-backup"
_MARK_OFFSET = 30
_MANIFEST = "manifest.json"
_MOST_MANIFEST_BYTES = 10 * 1024**2
_LENGTH_BYTES = 4
# What zipfile and its decompressors raise for bytes that are not as they were written.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, OSError, RuntimeError, ValueError)


class SavedTable(msgspec.Struct, frozen=True):
    name: str
    columns: list[str]
    rows: int
    last_id: int | None
    sha256: str


class Manifest(msgspec.Struct, frozen=True):
    # Of the schema.
    revision: str
    made: datetime
    tables: list[SavedTable]


def write_backup(
    connection: Connection, file: IO[bytes], now: datetime, saved: Callable[[int], None]
) -> Manifest:
    """All that the connection sees. `saved` is told the rows of each chunk."""
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(_MARK, f"{FORMAT}\n")
        tables = [_write(connection, each, archive, saved) for each in stored_tables(connection)]
        manifest = Manifest(str(revision_of(connection)), now, tables)
        archive.writestr(_MANIFEST, msgspec.json.format(msgspec.json.encode(manifest)))
    return manifest


def _write(
    connection: Connection, table: Table, archive: zipfile.ZipFile, saved: Callable[[int], None]
) -> SavedTable:
    count, digest = 0, sha256()
    with archive.open(_member(table.name), "w", force_zip64=True) as member:
        for rows, packed in read_chunks(connection, table):
            chunk = len(packed).to_bytes(_LENGTH_BYTES) + packed
            member.write(chunk)
            digest.update(chunk)
            count += len(rows)
            saved(len(rows))
    columns, last = list(map(str, table.c.keys())), last_id(connection, table)
    return SavedTable(str(table.name), columns, count, last, digest.hexdigest())


class BackupFile:
    def __init__(self, path: Path, archive: zipfile.ZipFile) -> None:
        self._path, self._archive = path, archive
        with _reading(path):
            if (form := int(self._small(_MARK))) > FORMAT:
                raise self._newer(f"file format {form}; this version knows up to {FORMAT}")
            self.manifest = msgspec.json.decode(self._small(_MANIFEST), type=Manifest)
        if (revision := self.manifest.revision) not in (known := known_revisions()):
            raise self._newer(f"format {revision}; this version knows up to {known[-1]}")

    def check(self, table: SavedTable) -> None:
        with _reading(self._path), self._archive.open(_member(table.name)) as member:
            if file_digest(member, sha256).hexdigest() != table.sha256:  # type: ignore[call-overload]
                raise ValueError(f"the table '{table.name}' does not match its checksum")

    def chunks(self, table: SavedTable) -> Iterator[Rows]:
        with _reading(self._path), self._archive.open(_member(table.name)) as member:
            while length := int.from_bytes(member.read(_LENGTH_BYTES)):
                yield msgspec.msgpack.decode(member.read(length), type=list[tuple[Any, ...]])

    def _small(self, name: str) -> bytes:
        with self._archive.open(name) as member:
            return member.read(_MOST_MANIFEST_BYTES)

    def _newer(self, detail: str) -> InputError:
        return InputError(
            f"{self._path} was made by a newer Sunledger ({detail}). Upgrade Sunledger. "
            "Nothing was changed."
        )


@contextmanager
def open_backup(path: Path) -> Iterator[BackupFile]:
    try:
        with path.open("rb") as file:
            start = file.read(_MARK_OFFSET + len(_MARK))
            seekable = file.seekable()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None
    if not seekable:
        raise InputError(f"{path} is a pipe, and a backup is read twice. Save it to a file first.")
    marked = start[_MARK_OFFSET:] == _MARK.encode()
    if not (marked or zipfile.is_zipfile(path)):
        raise _foreign(path, start)
    with _reading(path):
        archive = zipfile.ZipFile(path)
    with archive:
        if not (marked or _MARK in archive.namelist()):
            raise _foreign(path, start)
        yield BackupFile(path, archive)


def _member(table_name: str) -> str:
    return f"tables/{table_name}"


def _foreign(path: Path, start: bytes) -> InputError:
    cure = "Give a file that `sunledger backup` wrote."
    if start.startswith(b"SQLite format 3"):
        cure = "It is a SQLite file: to use it, put it in an empty SUNLEDGER_HOME as sunledger.db."
    elif start.startswith(b"\x1f\x8b"):
        cure = "It is compressed with gzip: unpack it first."
    elif start.startswith(b"PK"):
        cure += " A site's export is loaded as the README.txt in it says."
    return InputError(f"{path} is not a Sunledger backup. {cure} Nothing was changed.")


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (*_DAMAGE, msgspec.DecodeError) as error:
        detail = str(error).replace("File is not a zip file", "its end is missing")
        raise InputError(
            f"{path} is damaged or cut short ({detail or 'it ends early'}). Copy it again, or use "
            "another backup. Nothing was changed."
        ) from None
