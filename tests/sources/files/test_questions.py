"""Where a table is ambiguous or damaged the reader stops, and its suggested answer works."""
# ruff: noqa: E501

import pytest

from monitor.model.energy import Channel, Quality
from monitor.model.errors import InputError
from tests.support.downloads import SPRING, assert_reads_as, read, stretches, totals

ROWS = stretches("2024-06-14")


def table(header, cells, rows=ROWS):
    return "\n".join([header, *(f"{row.start:%Y-%m-%d %H:%M},{cells(row)}" for row in rows)])


# fmt: off
QUESTIONS = {
    "day_or_month": ("Date,Import (kWh)\n01/02/2024,5.5\n01/03/2024,4\n01/04/2024,4.5", "--date-order",
        {"date_order": "mdy"}, {"import": 14}),
    "thousands": ('Date,Yield (Wh)\n2024-06-14,"12,345"\n2024-06-15,"9,001"', "--decimal",
        {"decimal": "point"}, {"generation": 21.346}),
    "point_among_semicolons": ("Datum;Ertrag (kWh)\n14.06.2024;1.234\n15.06.2024;1.001", "--decimal",
        {"decimal": "point"}, {"generation": 2.235}),
    "unit": ("Date,Import\n2024-06-14,5\n2024-06-15,4", "--unit", {"unit": "kWh"}, {"import": 9}),
    "direction": ("Date,Value (kWh)\n2024-06-14,5\n2024-06-15,4", "--column 'Value (kWh)=import'",
        {"channel": "export"}, {"export": 9}),
    "unknown_beside_known": ("Date,Usage (kWh),Xyzzy (kWh)\n2024-06-14,5,1\n2024-06-15,4,2", "'Xyzzy (kWh)'",
        {"columns": {"xyzzy (kwh)": "export"}}, {"import": 9, "export": 3}),
    "daily_use_and_output": ("Date,Consumption (kWh),Production (kWh)\n2024-06-14,5,1\n2024-06-15,4,2", "all the home's use",
        {"columns": {"Consumption (kWh)": "import", "Production (kWh)": "export"}}, {"import": 9, "export": 3}),
    "two_imports": ("Date,Import raw (kWh),Import netted (kWh)\n2024-06-14,5,3\n2024-06-15,4,2", "If they add up",
        {"columns": {"Import raw (kWh)": "ignore"}}, {"import": 5}),
    "rising": ("Date,Import (kWh)\n2024-06-14,10\n2024-06-15,14\n2024-06-16,19\n2024-06-17,23", "--values counter",
        {"values": "counter"}, {"import": 13}),
    "three_large_months": ("Month,Import (kWh)\n2024-01,5000\n2024-02,5300\n2024-03,5550", "--values counter",
        {"values": "counter"}, {"import": 550}),
    "power_by_day": ("Date,Yield (kW)\n2024-06-14,5\n2024-06-15,4", "whole days",
        {"channel": "generation:kWh"}, {"generation": 9}),
    "usage_below_zero": ("Date,Usage (kWh)\n2024-06-14,-5\n2024-06-15,-4", "=net", {"channel": "net"}, {"import": 0, "export": 9}),
    "points_in_an_enphase_report": ("Date/Time;Energy Produced (Wh)\n06/14/2024;12.345\n06/15/2024;901", "--decimal",
        {"decimal": "comma"}, {"generation": 13.246}),
    "one_row": ("Time,Import (Wh)\n2024-06-14T10:00Z,250", "--interval-minutes", {"interval_minutes": 15}, {"import": 0.25}),
    "start_or_end": ("Time,Import (Wh)\n2024-06-14 00:15,9\n2024-06-14 00:30,8", "--stamps", {"stamps": "end"}, {"import": 0.017}),
    "two_meters": ("EAN,Date,Import (kWh)\nA1,2024-06-14,5\nB2,2024-06-14,3\nA1,2024-06-15,4\nB2,2024-06-15,2", "'A1' and 'B2'",
        {"meter": "B2"}, {"import": 5}),
    "skipped_hour": ("Time,Import (Wh)\n2024-03-31 00:00,9\n2024-03-31 01:00,5\n2024-03-31 02:00,6\n2024-03-31 03:00,5", "--timezone",
        {"timezone": "UTC+01:00"}, {"import": 0.025}),
    "bills_without_ends": ("Date,Import (kWh)\n2024-01-17,250\n2024-02-15,240\n2024-03-18,190", "a start and an end",
        {"interval_minutes": 1440}, {"import": 680}),
    "daily_balance": ("Date,Grid (kWh)\n2024-06-14,5\n2024-06-15,-4", "=net", {"channel": "net"}, {"import": 5, "export": 4}),
}
DAMAGE = {
    "2024-06-14,5\n2024-06-15,4x": "line 3, 'Import (kWh)': '4x' is not a number",
    "2024-06-14,5\n2024-06-31,4\n2024-07-01,3": "line 3: '2024-06-31'",
    "2024-06-14,5\n,4\n2024-06-16,3": "line 3: ''",
    "2024-06-14,5\nsoon,4\n2024-06-16,3": "line 3: 'soon'",
    "soon,4\n2024-06-14,5\n2024-06-15,3": "line 2",
    "2024-06-41,4\n2024-06-14,5\n2024-06-15,3": "line 2",
    "2024-06-14,5\n2024-06-15,4,5": "line 3 has more cells",
    "2024-06-14,5\n2024-06-14,4\n2024-06-15,3": "line 3 covers the same time as line 2",
    "2024-06-14,5\n2024-06-15,-4": "line 3: 'Import (kWh)' is negative",
    '2024-06-14,"5\n2024-06-15,4\n2024-06-16,3': "line 2: a quote",
    "2024-06-14,5\n2024-06-15,1e30": "too large",
    "2024-06-14,5\n2024-06-15,inf": "'inf' is not a number",
    "13/06/2024,5\n06/14/2024,4": "another order",
    "2024-06-14,15000\n2024-06-15,14000": "far above the site's connection_kw",
    "2024-06-14,5\nDate,Export (kWh)\n2024-06-15,4": "line 3 begins another table",
    "": "no rows with a date",
}
# fmt: on


@pytest.mark.parametrize("name", QUESTIONS)
def test_a_question_and_its_answer(name):
    text, question, answers, expected = QUESTIONS[name]
    with pytest.raises(InputError) as stopped:
        read(text)
    assert question in str(stopped.value)
    assert totals(text, **answers) == expected


@pytest.mark.parametrize("rows", DAMAGE)
def test_damage_is_named(rows):
    with pytest.raises(InputError) as stopped:
        read(f"Date,Import (kWh)\n{rows}\n")
    assert DAMAGE[rows] in str(stopped.value)


def test_consumption_that_flows_only_by_day_is_not_taken_for_import():
    text = table("Start,Consumption (kWh)", lambda row: row.kwh("export"))
    with pytest.raises(
        InputError, match=r"only by day\. Add --column 'Consumption \(kWh\)=export'"
    ):
        read(text)
    assert_reads_as(text, ROWS, "export", channel="export")


def test_swapped_names_are_not_believed():
    text = table("Time,Import (Wh),Export (Wh)", lambda r: f"{r.wh('export')},{r.wh('import')}")
    with pytest.raises(InputError, match="named as export, but flows at night"):
        read(text)
    assert_reads_as(
        text, ROWS, "import export", columns={"Import (Wh)": "export", "Export (Wh)": "import"}
    )


def test_numbered_rows_of_usage_are_not_added():
    lines = [
        f"{r.start:%Y-%m-%d %H:%M},{n},{r.wh(c)}"
        for r in ROWS
        for n, c in ((1, "import"), (2, "export"))
    ]
    text = "\n".join(["Start,Channel,Usage (Wh)", *lines])
    with pytest.raises(InputError, match="'1' and '2'"):
        read(text)
    assert_reads_as(text, ROWS, "import export", columns={"2": "export"})


@pytest.mark.parametrize(
    ("minutes", "times"),
    [(15, 4), (60, 3), (60, 0.001)],
    ids=["kW", "Wh on dark days", "MWh"],
)
def test_an_unstated_unit_is_not_taken_for_kwh(minutes, times):
    rows = stretches("2024-06-14", minutes=minutes)
    with pytest.raises(InputError, match="--unit"):
        read(table("Time,Solar energy", lambda row: row.generation * times / 1000, rows))


def test_an_unstated_unit_is_kwh_where_nothing_else_fits():
    text = table("Time,Solar energy", lambda row: row.kwh("generation"))
    assert_reads_as(text, ROWS, "generation")
    assert "read as kWh" in read(text)[1].warnings[0]
    days = "".join(f"2024-06-{day:02};{800 + 7 * day};{40 * day}\n" for day in range(1, 22))
    assert totals(f"Datum;Stand;Teruglevering\n{days}") == {"import": 140, "export": 800}


@pytest.mark.parametrize("days", [["06-14"], ["01-15", "02-15", "04-02"]])
def test_native_rows_that_stand_alone_are_quarter_hours(days):
    text = "start,import_wh\n" + "".join(f"2024-{day}T10:00Z,250\n" for day in days)
    intervals = read(text)[0][Channel.IMPORT]
    assert intervals.milliwh[intervals.known].tolist() == [250_000] * len(days)


def test_a_daily_counter_counts_from_midnight():
    rows = "".join(f"2024-06-14 {hour}:00,{kwh}\n" for hour, kwh in enumerate((3, 5, 8, 9), 11))
    assert totals(f"Time,Yield today (kWh)\n{rows}") == {"generation": 9}


def test_gas_is_never_energy():
    with pytest.raises(InputError, match="no values of electric energy"):
        read("Type,Date,Usage (kWh)\nNatural gas,2024-06-14,5\nNatural gas,2024-06-15,4")


def test_a_misspelt_column_is_an_error():
    with pytest.raises(InputError, match="has no column 'Imprt'"):
        read("Date,Import (kWh)\n2024-06-14,5", columns={"Imprt": "export"})


def test_a_wrong_unit_in_the_header_can_be_overruled():
    text = "Date,Import (kWh)\n2024-06-14,15000\n2024-06-15,14000"
    assert totals(text, columns={"Import (kWh)": "import:Wh"}) == {"import": 29}


def test_a_placeholder_for_the_skipped_hour_is_dropped():
    rows = stretches(SPRING)
    text = table("Time,Yield (Wh)", lambda row: row.generation, rows)
    text = text.replace("2024-03-31 03:00", "2024-03-31 02:00,0\n2024-03-31 03:00")
    assert_reads_as(text, rows, "generation")


def test_blanks_and_absent_rows_are_gaps_and_repeats_count_once():
    hours = ["00:00Z,4", "00:15Z,", "00:30Z,0", "00:30Z,0", "01:00Z,8"]
    text = "\n".join(["start,import_wh", *(f"2024-06-14T{hour}" for hour in hours)])
    intervals = read(text)[0][Channel.IMPORT]
    assert intervals.milliwh.tolist() == [4000, 0, 0, 0, 8000]
    assert intervals.known.tolist() == [True, False, True, False, True]


@pytest.mark.parametrize(
    "rows",
    [
        "Month,Import (kWh)\n2024-01,310\n2024-02,290",
        "Monat,Bezug (kWh)\nJanuar 2024,310\nFebruar 2024,290",
        "Date,Import (kWh)\n2024-01-01,310\n2024-02-01,290",
        "Date,Import (kWh)\n31/01/2024,310\n29/02/2024,290",
        "Year,Month,Import (kWh)\n2024,1,310\n2024,2,290",
        "From,To,Import (kWh)\n2024-01-01,2024-01-31,310\n2024-02-01,2024-02-29,290",
        "From,To,Import (kWh)\n2024-01-01,2024-02-01,310\n2024-02-01,2024-03-01,290",
        "From,To,Import (kWh)\n01/01/2024,31/01/2024,310\n01/02/2024,29/02/2024,290",
        "Period,Import (kWh)\n1 Jan 2024 - 31 Jan 2024,310\n1 Feb 2024 - 29 Feb 2024,290",
    ],
)
def test_monthly_totals_are_spread_over_their_months(rows):
    intervals = read(rows)[0][Channel.IMPORT]
    assert len(intervals.slots) == 60 * 96
    assert (intervals.quality == Quality.SPREAD).all()
    assert intervals.milliwh[: 31 * 96].sum() == 310_000_000


def test_estimated_rows_are_marked():
    text = "Fecha;Consumo (kWh);Estado\n14/06/2024;5;Real\n15/06/2024;4;Estimada"
    quality = read(text)[0][Channel.IMPORT].quality
    assert quality.tolist() == [Quality.SPREAD] * 96 + [Quality.ESTIMATED] * 96


def test_columns_of_a_meter_that_is_not_there_are_left_out():
    text = (
        "Date,PV (kWh),Import (kWh),Export (kWh),Load (kWh)\n2024-06-14,9,0,0,0\n2024-06-15,8,0,0,0"
    )
    assert totals(text) == {"generation": 17}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1250"])
def test_encodings(encoding):
    text = "Dzień;Zużycie (kWh);Oddanie (kWh)\r\n\r\n14.06.2024;5,5;1\r\n15.06.2024;4;2\r\nRazem;9,5;3\r\n"
    assert totals(text.encode(encoding)) == {"import": 9.5, "export": 3}


def test_a_daily_enphase_report_groups_thousands_and_ends_in_a_total():
    text = 'Date/Time,Energy Produced (Wh)\n06/01/2024,"12,345"\n06/02/2024,901\nTotal,"13,246"'
    channels, _ = read(text)
    assert (channels[Channel.GENERATION].total_kwh, len(channels[Channel.GENERATION].slots)) == (
        13.246,
        192,
    )


def test_signs_of_another_clock_are_warned_of():
    assert (
        "UTC"
        in read("Zone: UTC\n" + table("Time,Import (Wh)", lambda row: row.wh("import")))[
            1
        ].warnings[0]
    )
    once = [row for row in stretches() if not row.start.fold]
    assert (
        "there once"
        in read(table("Time,Import (Wh)", lambda row: row.wh("import"), once))[1].warnings[0]
    )
