from datetime import datetime, timedelta

import pytest

from monitor.jobs.intake.read_files import file_energy
from monitor.model.calendar import epoch_ms
from monitor.model.energy import Channel
from monitor.model.readings import Reading, SeriesKey, SeriesKind
from monitor.store.intervals import ensure_series
from monitor.store.readings import add_readings
from tests.support.downloads import ZONE, nem12, stretches, zipped
from tests.support.sites import put_site

DAYS = "Date,Import (kWh),Export (kWh)\n2024-06-14,5,2\n2024-06-15,4,3\n"


@pytest.fixture
def load(store, cli, tmp_path):
    put_site(store)

    def run(*contents, flags=(), code=0):
        paths = [tmp_path / f"file{number}" for number in range(len(contents))]
        for path, data in zip(paths, contents, strict=True):
            path.write_bytes(data.encode() if isinstance(data, str) else data)
        result = cli("import", "home", *paths, "--json", *flags, code=code)
        return result.err if code else result.json

    return run


@pytest.fixture
def kwh(cli):
    return lambda channel="import": cli("energy", "home", "--json").json["totals"][f"{channel}_kwh"]


def test_a_dry_run_shows_all_and_stores_nothing(load, kwh, cli):
    (summary,) = load(DAYS + "2024-06-17,1,1\n", flags=["--dry-run"])
    assert summary["status"] == "dry_run"
    assert summary["channels"][0] == {
        "channel": "import",
        "columns": ["Import (kWh)"],
        "unit": "kWh",
        "values": "interval",
        "interval_minutes": 1440,
        "start": "2024-06-13T22:00:00Z",
        "end": "2024-06-17T22:00:00Z",
        "first_day": "2024-06-14",
        "last_day": "2024-06-17",
        "total_kwh": 10,
        "estimated_kwh": 0,
        "gaps": 1,
        "gap_hours": 24,
    }
    assert kwh() is None
    assert cli("imports", "list", "home", "--json").json == []


def test_one_bad_file_stores_none(load, kwh):
    assert "file1, line 4" in load(DAYS, DAYS + "2024-06-16,x,1\n", code=2)
    assert kwh() is None


def test_the_same_energy_again_changes_nothing(load, kwh):
    results = load(DAYS, DAYS) + load(DAYS.replace(",", ";").encode("utf-16"))
    assert [(r["number"], r["status"]) for r in results] == [
        (1, "imported"),
        (1, "unchanged"),
        (1, "unchanged"),
    ]
    assert kwh() == 9


def test_the_same_file_with_other_flags_replaces_its_first_reading(load, kwh):
    text = "Date,Energy (kWh)\n2024-06-14,5\n"
    load(text, flags=["--channel", "import"])
    load(text, flags=["--channel", "export"])
    assert (kwh(), kwh("export")) == (None, 5)


def test_overlapping_files_count_once_and_undo_brings_the_older_back(load, kwh, cli):
    load(DAYS)
    (second,) = load("Date,Import (kWh)\n2024-06-15,10\n2024-06-16,1\n")
    assert "the site has 4.0 kWh of import and this file 10.0 kWh" in second["warnings"][0]
    assert kwh() == 16
    cli("imports", "undo", "home", 2)
    assert kwh() == 9
    assert "undone" in cli("imports", "list", "home").out
    assert "no import 7" in cli("imports", "undo", "home", 7, code=2).err


def test_parts_add_up(load, kwh):
    for part, made in (("east", 5), ("west", 7)):
        load(f"Date,Yield (kWh)\n2024-06-14,{made}\n", flags=["--part", part])
    assert kwh("generation") == 12


@pytest.mark.parametrize(("flags", "expected"), [([], 6 + 4), (["--utility"], 5 + 4)])
def test_a_file_and_a_live_meter_count_once(load, kwh, store, flags, expected):
    key = SeriesKey("home", "meter", Channel.IMPORT, SeriesKind.LIFETIME)
    start = stretches("2024-06-14")[0].start
    times = [epoch_ms(start + timedelta(minutes=15 * n)) for n in range(97)]
    with store.writing() as connection:
        readings = [Reading(key, ms, 10**9 + 62_500 * n, ms) for n, ms in enumerate(times)]
        add_readings(connection, readings, {key: ensure_series(connection, key).id})
    load(DAYS, flags=flags)
    assert kwh() == expected


def test_a_counter_is_metered_like_a_live_one_and_can_be_undone(load, kwh, cli):
    rows = stretches()
    lines = [f"{row.start.isoformat()},{row.count('import')}" for row in rows]
    lines[30] = f"{rows[30].start.isoformat()},0"
    (summary,) = load("\n".join(["Time,Import (kWh)", *lines]))
    assert summary["channels"][0]["total_kwh"] == kwh() == rows[-1].before["import"] / 1000
    cli("imports", "undo", "home", 1)
    assert kwh() is None


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.both_databases
def test_a_reissue_of_one_suffix_keeps_the_other(load, kwh, order):
    reissue = nem12("E1", 200, flag="S14", issued="20240701000000")
    for text in [nem12("E1", 100) + nem12("E2", 50), reissue][::order]:
        load(text)
    assert kwh() == 48 * (200 + 50) / 1000


def test_each_table_in_a_zip_is_an_import(load, kwh):
    later = "Date,Import (kWh)\n2024-07-01,1\n"
    results = load(zipped({"a.csv": DAYS, "b.csv": later, "readme.txt": "Thank you."}))
    assert "readme.txt" in results[0]["warnings"][0]
    assert (len(results), kwh()) == (2, 10)


def test_energy_in_the_future_is_refused_but_empty_days_are_not(load):
    assert "in the future" in load("Date,Import (kWh)\n2140-06-14,5\n", code=2)
    (summary,) = load(DAYS + "2140-06-14,0,0\n")
    assert summary["channels"][0]["last_day"] == "2024-06-15"


@pytest.mark.parametrize(("tariff", "warned"), [("us-ca-nem2", True), ("de-eeg", False)])
def test_daily_totals_warn_when_the_tariff_needs_hours(load, store, tariff, warned):
    put_site(store, tariff=tariff)
    assert any("hourly or finer" in warning for warning in load(DAYS)[0]["warnings"]) == warned


def test_channels_that_do_not_balance_warn(load):
    (summary,) = load("Date,PV (kWh),Export (kWh)\n2024-06-14,5,9\n")
    assert "Export (9.0 kWh) is more than generation (5.0 kWh)" in summary["warnings"][0]


def test_a_layout_file_answers_as_flags_do(load, kwh, tmp_path):
    layout = tmp_path / "mine.toml"
    layout.write_bytes('unit = "Wh"\r\n[columns]\r\nA = "export"\r\n'.encode("utf-16"))
    load("Date,A\n2024-06-14,500\n", flags=["--layout", layout])
    assert kwh("export") == 0.5


def test_an_export_imports_back_to_the_same_energy(load, cli, store, tmp_path):
    load("Date,Import (kWh),Yield (kWh)\n2024-10-26,5.001,\n2024-10-27,4,3.5\n2024-10-29,1,2\n")
    put_site(store, id="copy")
    cli("export", "home", "--output", tmp_path / "out.csv")
    cli("import", "copy", tmp_path / "out.csv")
    ours, copied = (cli("energy", site, "--json").json for site in ("home", "copy"))
    assert copied["periods"] == ours["periods"]
    assert copied["totals"]["import_kwh"] == 10.001
    lines = cli(
        "export", "home", "--from", "2024-10-27", "--through", "2024-10-27"
    ).out.splitlines()
    assert lines[0] == "start,generation_wh,import_wh,generation_quality,import_quality"
    assert len(lines) == 1 + 100


def test_an_export_keeps_each_channels_quality(load, cli, store, tmp_path):
    load("Date,Import (kWh),Status\n2024-06-14,5,Actual\n2024-06-15,4,Estimated\n")
    load("start,export_wh\n2024-06-15T12:00,250\n")
    put_site(store, id="copy")
    cli("export", "home", "--output", tmp_path / "out.csv")
    (copied,) = cli("import", "copy", tmp_path / "out.csv", "--json").json
    estimated = {each["channel"]: each["estimated_kwh"] for each in copied["channels"]}
    assert estimated == {"import": 4, "export": 0}
    assert cli("export", "copy").out == cli("export", "home").out


@pytest.mark.parametrize(("minutes", "order"), [(5, 1), (1440, -1)])
def test_the_step_between_two_counter_files_counts_until_one_is_undone(
    load, kwh, cli, minutes, order
):
    first = datetime.fromisoformat("2024-06-01T00:00+02:00")
    rows = [f"{first + timedelta(minutes=minutes * n)},{9000 + n / 4}\n" for n in range(22)]
    for some in (rows[:11], rows[11:])[::order]:
        load("Time,Import reading (kWh)\n" + "".join(some))
    assert kwh() == 21 / 4
    cli("imports", "undo", "home", 1)
    assert kwh() == 10 / 4


def test_another_meters_count_is_not_joined(load, kwh):
    for day, count in ((1, 900), (6, 70_000)):
        rows = "".join(f"2024-06-{day + n:02},{count + n}\n" for n in range(5))
        load(f"Date,Import reading (kWh)\n{rows}")
    assert kwh() == 8


def test_file_energy_derives_channels_and_keeps_gaps(tmp_path):
    path = tmp_path / "readings.csv"
    rows = ["10:00:00+02:00,900,300", "11:00:00+02:00,100,400", "13:00:00+02:00,0,0"]
    path.write_text(
        "start,generation_wh,consumption_wh\n" + "".join(f"2024-06-14T{r}\n" for r in rows)
    )
    energy = file_energy(path, ZONE)
    assert len(energy.slots) == 96
    assert energy.channels[Channel.EXPORT].total_kwh == 0.6
    assert energy.channels[Channel.IMPORT].total_kwh == 0.3
    assert energy.channels[Channel.IMPORT].known.sum() == 12
