"""Telling a file's format from its content, and handing it to the right reader."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, islice
from pathlib import PurePosixPath

from monitor.model.errors import InputError
from monitor.sources.files.archives import (
    MAX_FILE_BYTES,
    check_file_size,
    is_workbook,
    is_zip,
    unpack,
)
from monitor.sources.files.contents import Contents, NoTableError, Setting
from monitor.sources.files.general import interpret
from monitor.sources.files.green_button import read_green_button
from monitor.sources.files.grid import Sheet, detect_encoding, open_sheets
from monitor.sources.files.json_tables import json_sheet
from monitor.sources.files.layouts import Layout
from monitor.sources.files.nem12 import is_nem, read_nem12
from monitor.sources.files.table import read_table

Found = list[tuple[str, Contents]]
_NOT_DATA = {".pdf", ".png", ".jpg", ".xsl", ".xslt", ".html", ".htm", ".md"}


def read_contents(data: bytes, place: str, layout: Layout, setting: Setting) -> Found:
    """What a file holds, by place: one item, or one for each table of a zip or workbook."""
    check_file_size(data, place)
    if not is_zip(data) or is_workbook(data):
        return _read_one(data, place, layout, setting)
    return _read_parts(_members(data, place, layout, setting), place)


def _members(
    data: bytes, place: str, layout: Layout, setting: Setting
) -> Iterator[Callable[[], Found]]:
    unpacked_bytes = 0
    for name, member in unpack(data, place):
        path = PurePosixPath(name)
        if path.name.startswith(".") or path.suffix.lower() in _NOT_DATA:
            continue
        if is_zip(member):
            if not is_workbook(member):
                raise InputError(f"{place} holds another zip, {name}. Unpack the outer one first.")
            unpacked_bytes += sum(len(part) for _, part in unpack(member, f"{place}/{name}"))
            if unpacked_bytes > MAX_FILE_BYTES:
                raise InputError(
                    f"{place} unpacks to over {MAX_FILE_BYTES:,} bytes. Unpack it first."
                )
        yield partial(_read_one, member, f"{place}/{name}", layout, setting)


def _read_parts(readers: Iterable[Callable[[], Found]], place: str) -> Found:
    """A cover sheet or a note beside the data is passed over, and named."""
    found: Found = []
    passed_over: list[NoTableError] = []
    for read in readers:
        try:
            found += read()
        except NoTableError as error:
            passed_over.append(error)
    if not found:
        raise (
            passed_over[0]
            if passed_over
            else NoTableError(f"{place} holds no data. Is it the right file?")
        )
    found[0][1].warnings += [f"Passed over: {error}" for error in passed_over]
    return found


def _read_one(data: bytes, place: str, layout: Layout, setting: Setting) -> Found:
    if not is_workbook(data):
        encoding = detect_encoding(data, place)
        opening = data[:4096].decode(encoding, "ignore").lstrip("\ufeff \t\r\n")
        if opening.startswith("<"):
            if "<html" in opening.lower() or opening.lower().startswith("<table"):
                raise NoTableError(
                    f"{place} is a web page. Open it in a spreadsheet and save it as CSV."
                )
            return [(place, read_green_button(data, encoding, layout, setting, place))]
        if opening.startswith("{") or (
            opening.startswith("[") and opening[1:].lstrip()[:1] in "[{]"
        ):
            return _read_sheet(json_sheet(data, encoding, place), layout, setting)
    sheets = (s for s in open_sheets(data, place) if layout.sheet in (None, s.name) or not s.name)
    place += f", sheet '{layout.sheet}'," if layout.sheet else ""
    return _read_parts((partial(_read_sheet, s, layout, setting) for s in sheets), place)


def _read_sheet(sheet: Sheet, layout: Layout, setting: Setting) -> Found:
    head = list(islice(sheet.rows, 20))
    if not head:
        return []
    sheet = sheet._replace(records=chain(head, sheet.records))
    if is_nem(head):
        return [(sheet.place, read_nem12(sheet.rows, layout, setting, sheet.place))]
    return [(sheet.place, interpret(read_table(sheet), layout, setting))]
