import io
from datetime import date
from decimal import Decimal

import pytest
from openpyxl import Workbook

from monitor.model.calendar import Period
from monitor.model.errors import InputError
from monitor.reconciliation.figures import Figures
from monitor.sources.utility_figures import read_figures

HEADER = "site,period_start,period_end,export_kwh,export_credit\n"
MARCH = Figures(Period(date(2024, 3, 1), date(2024, 3, 31)), 1234.5, Decimal("98.76"))


def read(text, **options):
    data = text if isinstance(text, bytes) else text.encode()
    return read_figures(data, "f.csv", **options)


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "home,2024-03-01,2024-03-31,1234.5,98.76",
        (HEADER + "home,2024-03-01,2024-03-31,1234.5,98.76").encode("utf-16"),
        HEADER + 'home,3/1/2024,3/31/2024,"1,234.5 kWh",$98.76\nTotal,,,1234.5,98.76\n',
        HEADER + "home,45352,45382,1234.5,EUR 98.76\n" + HEADER + "Printed on 2 April\n",
        HEADER + "home,2024-03-01T00:00:00,2024-03-31T23:59:59,1234.5,98.76",
        "Credits for March\n\nSite;Start date;End date;Export (kWh);Export credit (EUR);Remark\n"
        "home;01.03.2024;31.03.2024;1.234,5;98,76 €;none\n",
    ],
)
def test_files_as_people_save_them(text):
    assert [(row.site, row.figures) for row in read(text).rows] == [("home", MARCH)]


def test_every_sheet_of_a_workbook_that_has_the_columns():
    workbook, file = Workbook(), io.BytesIO()
    workbook.active.append(["About this file"])
    for account in (420, "00421"):
        sheet = workbook.create_sheet()
        sheet.append(["Account number", *HEADER.strip().split(",")[1:]])
        sheet.append([account, date(2024, 3, 1), date(2024, 3, 31), 1234.5, 98.76])
    workbook.save(file)
    rows = read(file.getvalue()).rows
    assert [(row.account, row.figures) for row in rows] == [("420", MARCH), ("00421", MARCH)]


def test_the_length_of_a_bill_settles_the_order_of_day_and_month():
    assert read(HEADER + "home,05/03/2024,04/04/2024,1,1").rows[0].figures.period.start.month == 3
    doubtful = HEADER + "home,01/03/2024,10/03/2024,1,1"
    with pytest.raises(InputError, match="--date-order"):
        read(doubtful)
    assert read(doubtful, order="dmy").rows[0].figures.period.days == 10


def test_credits_that_are_all_negative_are_a_habit():
    stated = read(HEADER + "home,2024-03-01,2024-03-31,1234.5,-98.76\n" * 3)
    assert (stated.rows[0].figures, len(stated.warnings)) == (MARCH, 1)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "is empty"),
        (HEADER, "no rows"),
        ("site,period_start,period_end,export_kwh\nhome,2024-03-01,2024-03-31,1", "export_credit"),
        (HEADER + "home,2024-03-01,2024-03-31,1", "line 2 is cut short"),
        (HEADER + "home,2024-03-31,2024-03-01,1,1", "line 2: 2024-03-31 to 2024-03-01"),
        (HEADER + "home,2024-03-01,,1,1", "line 2: give both"),
        (HEADER + "total-1,2024-03-01,,1,1", "line 2: give both"),
        (HEADER + "home,2024-02-30,2024-03-31,1,1", "line 2: '2024-02-30' is not a day"),
        (HEADER + "home,2024-03-01,2024-03-31,lots,1", "export_kwh, line 2"),
        (HEADER + "home,2024-03-01,2024-03-31,1e30,1", "too large"),
        (HEADER + ",2024-03-01,2024-03-31,1,1", "no site or account"),
        (HEADER + "8.71234E+17,2024-03-01,2024-03-31,1,1", "shortened the account"),
    ],
)
def test_bad_files_name_the_place(text, words):
    with pytest.raises(InputError, match=words):
        read(text)
