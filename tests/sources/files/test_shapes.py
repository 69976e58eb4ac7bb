"""Invented tables in the manner of many utilities and portals. None needs a flag."""
# ruff: noqa: E501

import json
from datetime import UTC, timedelta, timezone
from itertools import groupby

import pytest

from tests.support.downloads import AUTUMN, SPRING, assert_reads_as, stretches, workbook

GRID, HOME = "import export", "generation consumption"
ALL = f"{GRID} {HOME}"


def both(row, mark=".", between=","):
    return row.kwh("import", mark) + between + row.kwh("export", mark)


def utc(moment):
    return moment.astimezone(UTC)


# Channels, minutes, header, and a stretch's lines.
# fmt: off
SHAPES = {
    "german": (GRID, 15, "Zählpunkt:;DE0001234\n\nDatum;Uhrzeit von;Uhrzeit bis;Netzbezug [kWh];Netzeinspeisung [kWh]",
        lambda r: f"{r.start:%d.%m.%Y;%H:%M};{r.end:%H:%M};{both(r, ',', ';')}"),
    "german_obis_power": (GRID, 15, "Zeitpunkt;OBIS;Wert;Einheit;Status",
        lambda r: "\n".join(f"{r.end:%d.%m.%Y %H:%M};1-1:{n}.29.0;{r.wh(c) * 4};W;W" for n, c in ((1, "import"), (2, "export")))),
    "austrian_range": (GRID, 15, "Messzeitraum;Verbrauch (kWh);Lieferung (kWh)",
        lambda r: f"{r.start:%d.%m.%Y %H:%M} - {r.end:%d.%m.%Y %H:%M};{both(r, ',', ';')}"),
    "ranges_across_clock_changes": (GRID, 15, "Datum;Zeitraum;Bezug (kWh);Einspeisung (kWh)",
        lambda r: f"{r.start:%d.%m.%Y;%H:%M}-{r.end:%H:%M};{both(r, ',', ';')}"),
    "hourly_ranges_across_clock_changes": (GRID, 60, "Date,Time,Import kWh,Export kWh",
        lambda r: f"{r.start:%Y-%m-%d,%H:%M}-{r.end:%H:%M},{both(r)}"),
    "western_offsets_without_seconds": (GRID, 15, "start,import_kwh,export_kwh",
        lambda r: f"{r.start.astimezone(timezone(timedelta(hours=-5))).isoformat(timespec='minutes')},{both(r)}"),
    "spanish_hour_numbers": (GRID, 60, "CUPS;Fecha;Hora;AE_kWh;AS_KWh;AE_AUTOCONS_kWh;REAL/ESTIMADO",
        lambda r: f"ES0021;{r.start:%d/%m/%Y};{r.number};{both(r, ',', ';')};0,1;R"),
    "spanish_hours_as_clock": (GRID, 60, "cups;fecha;hora;consumo_kWh;metodoObtencion;energiaVertida_kWh",
        lambda r: f"ES0021;{r.start:%Y/%m/%d};{r.number:02}:00;{r.kwh('import', ',')};Real;{r.kwh('export', ',')}"),
    "italian": (GRID, 15, "POD;Data;Ora;Energia attiva prelevata (kWh);Energia attiva immessa (kWh);Energia reattiva (kVARh)",
        lambda r: f"IT001E1;{r.start:%d/%m/%Y;%H.%M};{both(r, ',', ';')};0,01"),
    "swedish": (GRID, 60, "Anläggnings-id;735999\nDatum;Förbrukning (kWh);Produktion (kWh);Temperatur",
        lambda r: f"{r.start:%Y-%m-%d %H:%M};{both(r, ',', ';')};4,5"),
    "norwegian": (GRID, 60, "Fra;Til;KWH 60 Forbruk;KWH 60 Produksjon;Kvalitet",
        lambda r: f"{r.start:%d.%m.%Y %H:%M};{r.end:%d.%m.%Y %H:%M};{both(r, ',', ';')};Målt"),
    "danish": ("import", 60, "MålepunktsID;Fra_dato;Til_dato;Mængde;Måleenhed;Kvalitet;Type",
        lambda r: f"5713;{r.start:%d-%m-%Y %H:%M:%S};{r.end:%d-%m-%Y %H:%M:%S};{r.kwh('import', ',')};KWH;Målt;Forbrug"),
    "finnish": ("import", 15, "Mittauspisteen tunnus;Tuotteen tyyppi;Resoluutio;Yksikkötyyppi;Alkuaika;Kulutus;Laatu",
        lambda r: f"6430;8716867000030;PT15M;kWh;{utc(r.start):%Y-%m-%dT%H:%M:%SZ};{r.kwh('import', ',')};OK"),
    "polish": (GRID, 60, "Data; Wartość kWh;Rodzaj",
        lambda r: "\n".join(f"{r.start:%Y-%m-%d} {r.number}:00;{r.kwh(c, ',')};{w}" for c, w in (("import", "pobór"), ("export", "oddanie")))),
    "portuguese": (GRID, 15, "CPE;PT0002\nData;Hora;Consumo registado (kW);Estado;Injeção registada (kW);Estado",
        lambda r: f"{r.end:%Y/%m/%d;%H:%M};{r.wh('import') / 250};Real;{r.wh('export') / 250};Real"),
    "vietnamese": (ALL, 60, "Thời gian,Sản lượng điện mặt trời (kWh),Điện tiêu thụ (kWh),Mua điện từ lưới (kWh),Phát lên lưới (kWh)",
        lambda r: f"{r.start:%H:%M %d/%m/%Y},{r.kwh('generation')},{r.kwh('consumption')},{both(r)}"),
    "french": (GRID, 30, "Début;Fin;Soutirage (Wh);Injection (Wh)",
        lambda r: f"{r.start:%d/%m/%Y %Hh%M};{r.end:%d/%m/%Y %Hh%M};{r.wh('import')};{r.wh('export')}"),
    "czech": (GRID, 15, "Datum;+A/12345 [kW];Status;-A/12345 [kW];Status",
        lambda r: f"{r.end:%d.%m.%Y %H:%M:%S};{r.wh('import') / 250};OK;{r.wh('export') / 250};OK"),
    "british_supplier": ("import", 30, "Consumption (kWh), Estimated Cost Inc. Tax (p), Start, End",
        lambda r: f"{r.kwh('import')}, 3.21, {r.start.isoformat()}, {r.end.isoformat()}"),
    "british_settlement_periods": (GRID, 30, "MPAN,Settlement Date,Settlement Period,Import kWh,Export kWh",
        lambda r: f"1200,{r.start:%d-%b-%y},{r.number},{both(r)}"),
    "irish": (GRID, 30, "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time",
        lambda r: "\n".join(f"1000,24,{r.wh(c) / 500},Active {c.title()} Interval (kW),{r.end:%d-%m-%Y %H:%M}" for c in GRID.split())),
    "californian": (GRID, 60, 'Name,SOLAR SMITH\nAddress,"1 MAIN ST, X CA"\nAccount Number,123\nService,Service 1\n\nTYPE,DATE,START TIME,END TIME,IMPORT (kWh),EXPORT (kWh),COST,NOTES',
        lambda r: f"Electric usage,{r.start:%Y-%m-%d,%H:%M,%H}:59,{both(r)},$0.10,"),
    "californian_net": (GRID, 60, "TYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES",
        lambda r: f"Electric usage,{r.start:%m/%d/%Y,%H:%M,%H}:59,{(r.consumption - r.generation) / 1000},kWh,-$0.10,"),
    "american_delivered": (GRID, 15, "Meter Number,Date,Start Time,Duration,Delivered kWh,Received kWh,Net kWh",
        lambda r: f"77,{r.start:%-m/%-d/%Y,%-I:%M %p},15,{both(r)},{(r.consumption - r.generation) / 1000}"),
    "texan": (GRID, 15, "ESIID,USAGE_DATE,REVISION_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH,ESTIMATED_ACTUAL,CONSUMPTION_SURPLUSGENERATION",
        lambda r: "\n".join(f"'1044,{r.start:%m/%d/%Y},{r.start + timedelta(days=1):%m/%d/%Y} 07:12:00,{r.start:%H:%M},{r.end:%H:%M},{r.kwh(c)},A,{w}" for c, w in (("import", "Consumption"), ("export", "Surplus Generation")))),
    "australian_retailer": (GRID, 30, "NMI,RateTypeDescription,StartDate,EndDate,ProfileReadValue (kWh),QualityFlag",
        lambda r: "\n".join(f"61,{w},{r.start:%d/%m/%Y %I:%M:%S %p},{(utc(r.end) - timedelta(seconds=1)).astimezone(r.end.tzinfo):%d/%m/%Y %I:%M:%S %p},{r.kwh(c)},A" for c, w in (("import", "Generalusage"), ("export", "Solar")))),
    "inverter_with_units_row": (ALL, 15, "Datum und Uhrzeit,Direkt verbraucht,Energie ins Netz eingespeist,Energie vom Netz bezogen,PV Produktion,Verbrauch\n[dd.MM.yyyy HH:mm],[Wh],[Wh],[Wh],[Wh],[Wh]",
        lambda r: f"{r.start:%d.%m.%Y %H:%M},{r.generation - r.wh('export')},{r.wh('export')},{r.wh('import')},{r.generation},{r.consumption}"),
    "inverter_two_channels": (HOME, 60, "Time,Production (Wh),Consumption (Wh)",
        lambda r: f'"{r.start:%a, %B %-d, %Y %-I:%M %p}",{r.generation},{r.consumption}'),
    "inverter_signed_grid": (ALL, 15, "Time,PV(W),Grid(W),Load(W),SOC(%)",
        lambda r: f"{r.start:%Y-%m-%d %H:%M:%S},{r.generation * 4},{(r.generation - r.consumption) * 4},{r.consumption * 4},50"),
    "two_inverters": ("generation", 60, "Time,Inverter 1 (Wh),Inverter 2 (Wh)",
        lambda r: f"{r.start.isoformat()},{r.generation // 2},{r.generation - r.generation // 2}"),
    "registers_and_total": ("import", 60, "Time,Import peak (Wh),Import off-peak (Wh),Import total (Wh)",
        lambda r: f"{r.start.isoformat()},{r.wh('import') * (r.start.hour > 6)},{r.wh('import') * (r.start.hour <= 6)},{r.wh('import')}"),
    "negative_export": (GRID, 60, "time\timport kWh\texport kWh",
        lambda r: f"{r.start:%Y%m%d%H%M}\t{r.kwh('import')}\t-{r.kwh('export')}"),
    "seconds_since_1970": (GRID, 60, "timestamp,importWh,exportWh",
        lambda r: f"{r.start.timestamp():.0f},{r.wh('import')},{r.wh('export')}"),
    "utc_in_header": (GRID, 60, "Time (UTC),Bought (kWh),Sold (kWh)", lambda r: f"{utc(r.start):%Y-%m-%d %H:%M},{both(r)}"),
    "date_in_parts": (GRID, 60, "Year,Month,Day,Hour,Import (kWh),Export (kWh)", lambda r: f"{r.start:%Y,%-m,%-d,%-H},{both(r)}"),
    "units_in_cells": (GRID, 60, "Datum;Tijd;Afname;Teruglevering",
        lambda r: f"{r.start:%d-%m-%Y;%H:%M}-{r.start.hour + 1:02}:00;{r.kwh('import', ',')} kWh;{r.wh('export')} Wh"),
    "spaced_unit": (GRID, 60, "time,Import K Wh,export_k_wh", lambda r: f"{r.start.isoformat()},{both(r)}"),
    "utility_with_a_balance": (GRID, 15, "Account Number,1\nUOM,kWh\nMeter Number,Date,Start Time,Duration,Consumption,Generation,Net",
        lambda r: f"77,{r.start:%-m/%-d/%Y,%-I:%M %p},15,{both(r)},{(r.consumption - r.generation) / 1000}"),
    "home_with_a_balance": (ALL, 60, "Time,Consumption (Wh),Production (Wh),Net (Wh)",
        lambda r: f"{r.start.isoformat()},{r.consumption},{r.generation},{r.consumption - r.generation}"),
    "routes": (ALL, 60, "timestamp,Solar to grid,Solar to consumers,Grid to consumers\nEurope/Amsterdam (+02:00),Wh,Wh,Wh",
        lambda r: f"{r.start.isoformat()},{r.wh('export')},{r.generation - r.wh('export')},{r.wh('import')}"),
    "losses_and_own_use": ("generation", 60, "Time,PV Yield (Wh),Loss Due to Export Limitation (Wh),Solar Consumption (Wh),To Home (Wh)",
        lambda r: f"{r.start.isoformat()},{r.generation},{r.generation // 9},{r.generation // 3},{r.generation // 3}"),
    "energy_community": ("import", 60, "Messzeitpunkt;Verbrauch (kWh);Restnetzbezug (kWh);Eigendeckung (kWh)",
        lambda r: f"{r.end.isoformat()};{r.kwh('import', ',')};0,01;0,02"),
    "unnamed_import_after_a_tab": ("import", 60, "MålepunktsID;Fra_dato;Mængde;Måleenhed",
        lambda r: f"\t5713;{r.start:%d-%m-%Y %H:%M:%S};{r.kwh('import', ',')};KWH"),
    "unnamed_export": ("export", 60, "Mittauspisteen tunnus;Yksikkötyyppi;Alkuaika;Määrä",
        lambda r: f"6430;kWh;{utc(r.start):%Y-%m-%dT%H:%M:%SZ};{r.kwh('export', ',')}"),
    "a_unit_beside_each_value": (GRID, 60, "Time,Import,Unit,Export,Unit",
        lambda r: f"{r.start.isoformat()},{r.wh('import')},Wh,{r.kwh('export')},kWh"),
    "hour_ending": (GRID, 60, "Date,Hour Ending,kWh from grid,kWh to grid", lambda r: f"{r.start:%Y-%m-%d},{r.start.hour + 1},{both(r)}"),
}
COUNTERS = {
    "dongle": (GRID, 15, "time,Import T1 kWh,Import T2 kWh,Export T1 kWh,Export T2 kWh,L1 max W",
        lambda r: f"{r.start:%Y-%m-%d %H:%M},{r.count('import')},77.000,{r.count('export')},12.500,{r.consumption}"),
    "obis": (GRID, 60, "Zeit;1.8.0 (kWh);1.8.1 (kWh);2.8.0 (kWh)",
        lambda r: f"{r.start:%d.%m.%Y %H:%M};{r.count('import')};{r.count('import')};{r.count('export')}".replace(".", ",").replace(",", ".", 2)),
    "registers_in_camel_case": (GRID, 60, "OpnameDatum;StandNormaal (kWh);StandDal (kWh);TerugleveringNormaal (kWh);TerugleveringDal (kWh)",
        lambda r: f"{r.start.isoformat()};{r.before['import'] // 2 / 1000 + 900:.3f};{-(-r.before['import'] // 2) / 1000 + 80:.3f};{r.count('export')};7"),
    "declared_dialect": ("generation", 15, "sep=;\nVersion CSV1|Decimalpoint comma\n\n;SN: 1;SN: 1\n;Gesamtertrag;Leistung\n;Counter;Analog\ndd.MM.yyyy HH:mm:ss;kWh;kW",
        lambda r: f"{r.start:%d.%m.%Y %H:%M:%S};{(20_000 + r.before['generation']) / 1000:.3f};1,500".replace(".", ",").replace(",", ".", 2)),
    "inverter_log": ("generation", 15, "Time,Pac(W),Vpv1(V),E-Total(kWh)",
        lambda r: f"{r.start:%Y-%m-%d %H:%M},{r.generation * 4},300,{r.count('generation')}"),
}
# fmt: on


def written(shape, rows):
    return "\n".join([shape[2], *map(shape[3], rows)]) + "\n"


@pytest.mark.parametrize("first_day", [AUTUMN, SPRING])
@pytest.mark.parametrize("name", SHAPES)
def test_a_table_of_intervals(name, first_day):
    rows = stretches(first_day, minutes=SHAPES[name][1])
    assert_reads_as(written(SHAPES[name], rows), rows, SHAPES[name][0])


@pytest.mark.parametrize("name", SHAPES)
def test_newest_first(name):
    rows = stretches(minutes=SHAPES[name][1])
    assert_reads_as(written(SHAPES[name], rows[::-1]), rows, SHAPES[name][0])


@pytest.mark.parametrize("first_day", [AUTUMN, SPRING])
@pytest.mark.parametrize("name", COUNTERS)
def test_a_table_of_counters(name, first_day):
    rows = stretches(first_day, minutes=COUNTERS[name][1])
    assert_reads_as(written(COUNTERS[name], rows), rows[:-1], COUNTERS[name][0])


# fmt: off
WITH_LAYOUTS = {
    "agl": (GRID, 30, "NMI,RateTypeDescription,StartDate,ProfileReadValue,RegisterReadValue",
        lambda r: "\n".join(f"61,{w},{r.start:%d/%m/%Y %I:%M:%S %p},{r.kwh(c)},0" for c, w in (("import", "Generalusage"), ("export", "Solar")))),
    "sce": (GRID, 15, "Date,Energy Consumption time Period Start,Delivered,Received",
        lambda r: f"{r.start:%m/%d/%Y,%m/%d/%Y %I:%M%p},{both(r)}"),
}
# fmt: on


@pytest.mark.parametrize("name", WITH_LAYOUTS)
def test_a_layout_gives_the_unit(name):
    rows = stretches(minutes=WITH_LAYOUTS[name][1])
    assert_reads_as(written(WITH_LAYOUTS[name], rows), rows, GRID)


def test_a_column_per_time_and_a_row_per_channel():
    rows = stretches()
    lines = ["entity_id,type,unit," + ",".join(f"{utc(r.start):%Y-%m-%dT%H:%M:%SZ}" for r in rows)]
    for names, channel in {
        "sensor.feed_in,grid_consumption,kWh": "import",
        "sensor.a,grid_consumption_cost,EUR": "import",
        "sensor.b,grid_return,kWh": "export",
        "sensor.solar_boiler,device_consumption,kWh": "consumption",
        ",calculated_solar_to_grid,kWh": "export",
    }.items():
        lines.append(",".join([names, *(row.kwh(channel) for row in rows)]))
    assert_reads_as("\n".join(["Downloaded,2024-11-01", *lines]), rows, GRID)


def by_day(rows):
    return [list(day) for _, day in groupby(rows, lambda row: row.start.date())]


def test_a_counter_that_starts_again_each_day():
    rows = stretches("2024-06-14", minutes=15)
    lines = [
        f"{row.start:%Y-%m-%d %H:%M},{row.before['generation'] - day[0].before['generation']}"
        for day in by_day(rows)
        for row in day
    ]
    assert_reads_as("\n".join(["Time,Yield today (Wh)", *lines]), rows[:-1], "generation")


@pytest.mark.parametrize("first_day", [AUTUMN, SPRING])
def test_a_row_per_day_with_numbered_hours(first_day):
    rows = stretches(first_day)
    lines = ["Data;Kierunek;Jednostka;" + ";".join(f"H{n:02}" for n in range(1, 26)) + ";Suma"]
    for day in by_day(rows):
        for channel, word in (("import", "En. czynna pobrana"), ("export", "En. czynna oddana")):
            cells = [row.kwh(channel, ",") for row in day] + [""] * (25 - len(day))
            lines.append(f"{day[0].start:%Y%m%d};{word};kWh;{';'.join(cells)};99,9")
    assert_reads_as("\n".join(lines), rows, GRID)


@pytest.mark.parametrize(
    "label", ["{0:%H:%M}", "{1:%H:%M}", "{0:%H:%M}-{1:%H:%M}", "{0:%-I:%M %p}"]
)
def test_a_row_per_day_with_times(label):
    rows = stretches("2024-06-14", minutes=30)
    times = [label.format(row.start, row.end) for row in rows[:48]]
    lines = ["Energia prelevata (kWh)", ";".join(["Giorno", *times])]
    for day in by_day(rows):
        lines.append(";".join([f"{day[0].start:%d/%m/%Y}", *(r.kwh("import", ",") for r in day)]))
    assert_reads_as("\n".join(lines), rows, "import")


def test_a_workbook_with_date_time_and_number_cells():
    rows = stretches()
    cells = [
        [None, r.start.date(), r.start.time(), r.wh("import") / 1000, r.wh("export") / 1000]
        for r in rows
    ]
    header = [None, "Date", "Time", "Import (kWh)", "Export (kWh)"]
    sheets = {
        "Cover": [["Your usage"]],
        "Data": [[], ["Report"], header, *cells, [None, "Total", None, 1, 2]],
    }
    assert_reads_as(workbook(sheets), rows, GRID)


def test_json_in_several_shapes():
    rows = stretches()
    records = [
        {
            "from": r.start.isoformat(),
            "energy": {"importWh": r.wh("import"), "exportWh": r.wh("export")},
        }
        for r in rows
    ]
    meters = [
        {"type": word, "values": [{"date": r.start.isoformat(), "value": r.wh(c)} for r in rows]}
        for word, c in (("Purchased", "import"), ("FeedIn", "export"))
    ]
    lists = {"time": [r.start.isoformat() for r in rows]} | {
        f"{c}_wh": [r.wh(c) for r in rows] for c in GRID.split()
    }
    keyed = {f"{c}_wh": {r.start.isoformat(): r.wh(c) for r in rows} for c in GRID.split()}
    for document in (records, {"details": {"unit": "Wh", "meters": meters}}, lists, keyed):
        assert_reads_as(json.dumps(document), rows, GRID)


def test_a_meter_that_changes_from_hours_to_quarters():
    rows = stretches("2024-06-14", 2) + stretches("2024-06-16", 2, 15)
    lines = [
        f"{r.start.isoformat()},{r.wh('import') * (60 // ((r.end - r.start).seconds // 60))}"
        for r in rows
    ]
    assert_reads_as("\n".join(["start,import (W)", *lines]), rows, "import")
