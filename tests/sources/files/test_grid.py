import io
import zipfile
from datetime import date, datetime
from decimal import Decimal

import pytest

from monitor.model.errors import InputError
from monitor.sources.files.days import parse_days
from monitor.sources.files.grid import Row, find_header, read_grid
from monitor.sources.files.layouts import shipped_layouts
from monitor.sources.files.numbers import parse_numbers
from tests.support.downloads import read, workbook, zipped


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("separator", ",;\t|")
def test_any_encoding_and_separator(encoding, separator):
    text = 'Report\r\n\r\nsite#kwh\r\n"Zoë, B"# 1.5\r\nA#2\r\n'.replace("#", separator)
    assert read_grid(text.encode(encoding), "f") == [
        Row(1, ["Report"]),
        Row(3, ["site", "kwh"]),
        Row(4, ["Zoë, B", "1.5"]),
        Row(5, ["A", "2"]),
    ]


def test_a_workbook_keeps_row_numbers_and_certain_numbers():
    data = workbook({"S": [[], ["a", "b", "c"], [1.234, 7, datetime(2024, 6, 1, 10)]]})  # noqa: DTZ001
    assert read_grid(data, "f") == [
        Row(2, ["a", "b", "c"]),
        Row(3, ["1.2340", "7", "2024-06-01 10:00:00"]),
    ]


def test_the_header_is_found_below_titles():
    header = find_header(
        read_grid(b"Title\nExport kWh,SITE\n1,a", "f"), ["site", "export_kwh"], "f"
    )
    assert (header.columns, header.rows) == ({"export_kwh": 0, "site": 1}, [Row(3, ["1", "a"])])


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["1.234,5", "1.234"], ["1234.5", "1234"]),
        (["1,234.5", "1,234", "n/a"], ["1234.5", "1234", None]),
        (["1 234,5", "(2,50)", "−3", "€ 4,1"], ["1234.5", "-2.5", "-3", "4.1"]),
        (["0,173", "1,234"], ["0.173", "1.234"]),
        (["1'234.5", "1,23,456.5", ".02", "1e3"], ["1234.5", "123456.5", "0.02", "1000"]),
    ],
)
def test_numbers(texts, expected):
    assert parse_numbers(list(enumerate(texts)), "f") == [n and Decimal(n) for n in expected]


@pytest.mark.parametrize("texts", [["1,234"], ["1.5", "2,5"], ["12 34"], ["1.2.3"], ["5 kWh"]])
def test_doubtful_numbers_are_refused(texts):
    with pytest.raises(InputError, match="f, line"):
        parse_numbers(list(enumerate(texts)), "f")


@pytest.mark.parametrize(
    "text",
    ["2024-03-15", "15/3/24", "03/15/2024", "15.03.2024", "15-Mar-24", "March 15th, 2024",
     "Fri, 15 Mar 2024", "15 de marzo de 2024", "15. März 2024", "Mar 15, 2024",
     "20240315", "2024-03-15 00:00:00", "ngày 15 tháng 3 năm 2024"],
)  # fmt: skip
def test_days(text):
    assert parse_days([(1, text)], "f") == [date(2024, 3, 15)]


def test_one_day_settles_the_order_of_all():
    with pytest.raises(InputError, match="1 February 2024 or 2 January 2024"):
        parse_days([(1, "01/02/2024")], "f")
    assert parse_days([(1, "01/02/2024"), (2, "01/13/2024")], "f")[0] == date(2024, 1, 2)


def test_every_shipped_layout_loads_and_names_its_headers():
    assert shipped_layouts()
    assert all(layout.headers for layout in shipped_layouts())


def far_cell():
    book = zipfile.ZipFile(io.BytesIO(workbook({"S": [[1], [2]]})))
    return zipped({n: book.read(n).replace(b'r="A2"', b'r="XFD1048576"') for n in book.namelist()})


REFUSED = {
    "times its size": lambda: zipped({"a.csv": b"0" * 20_000_000}),
    "another zip": lambda: zipped({"a.zip": zipped({"a.csv": b"1"})}),
    "damaged": lambda: zipped({"a.csv": b"1"})[:-30],
    "spans more": far_cell,
    "DTD": lambda: b'<!DOCTYPE a [<!ENTITY b "bb"><!ENTITY c "&b;&b;">]><feed>&c;</feed>',
    "nested": lambda: b"<a>" * 100,
    "not valid JSON": lambda: b"[" * 100_000,
    "has a line over": lambda: b"a" * 200_000,
    "lines. Split": lambda: b"\n" * 5_000_001,
    "not a table": lambda: b"%PDF-1.4",
    "web page": lambda: b"<html><table></table></html>",
    "no data": lambda: b"",
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_refused(message):
    with pytest.raises(InputError, match=message):
        read(REFUSED[message]())
