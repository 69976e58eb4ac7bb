"""Weather files, and the two services as mocks on loopback, built from their documented replies."""

import json
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from monitor.jobs.performance.assess import assess_due
from monitor.jobs.performance.baseline import expected_generation
from monitor.jobs.returns.promise import restate_promise
from monitor.jobs.setup.sites import add_sites
from monitor.jobs.setup.weather import show_weather
from monitor.jobs.setup.weather_calls import fetch_weather
from monitor.jobs.setup.weather_choice import typical_generation
from monitor.model.calendar import Period
from monitor.model.weather import Column
from monitor.sources.site_files import site_to_toml
from monitor.sources.weather.files import read_weather
from tests.support.books import FLAT, put_tariff
from tests.support.loopback import web_server
from tests.support.needs import free_port
from tests.support.pv import PVLIB_DATA, real_weather
from tests.support.sites import make_site, put_site, utc

NOW = utc("2023-06-15T03:00")
HOURS = pd.date_range("2019-01-01", periods=8_760, freq="h")


def sunlight(hours):
    """An arch over the hours that start from 08:00 to 15:00 UTC."""
    return np.maximum(400 - 100 * np.abs(hours.hour - 11.5), 0).to_numpy()


def open_meteo(request):
    query = request.query
    labels = pd.date_range(query["start_date"], f"{query['end_date']}T23:00", freq="h")
    hourly = {name: [None] * len(labels) for name in query["hourly"].split(",")}
    hourly["shortwave_radiation"] = sunlight(labels - pd.Timedelta(hours=1)).tolist()
    hourly["time"] = labels.strftime("%Y-%m-%dT%H:%M").tolist()
    return 200, {"latitude": 52.1, "longitude": 5.2, "utc_offset_seconds": 0, "hourly": hourly}


def pvgis(_request):
    rows = zip(HOURS.strftime("%Y%m%d:%H%M"), sunlight(HOURS), strict=True)
    location = {"latitude": 52.1, "longitude": 5.2, "irradiance_time_offset": 0.5}
    hours = [{"time(UTC)": label, "G(h)": ghi, "T2m": 10} for label, ghi in rows]
    return 200, {"inputs": {"location": location}, "outputs": {"tmy_hourly": hours}}


@pytest.fixture(autouse=True)
def service(monkeypatch):
    with web_server(lambda r: (pvgis if r.path == "/tmy" else open_meteo)(r)) as server:
        for name in ("SUNLEDGER_OPEN_METEO_URL", "SUNLEDGER_PVGIS_URL"):
            monkeypatch.setenv(name, f"http://{server.address}")
        yield server


def test_nothing_is_called_until_it_is_turned_on(store, service, cli):
    put_site(store)
    assess_due(store, NOW)
    assert "turns no weather service on" in cli("weather", "fetch", "home", code=2).err
    assert service.requests == []


def test_neighbours_share_calls_and_only_recent_days_are_fetched_again(store, service):
    settings = {"open_meteo": True, "pvgis": True}
    sites = [
        put_site(store, id=f"s{n}", latitude=52.101 + n / 1000, weather=settings) for n in range(3)
    ]
    assert [fetch_weather(store, site, NOW) for site in sites] == [None] * 3
    typical, actual = (request.query for request in service.requests)
    assert typical == {"lat": "52.1", "lon": "5.2", "outputformat": "json"}
    assert (actual["latitude"], actual["timezone"], actual["wind_speed_unit"]) == (
        "52.1",
        "GMT",
        "ms",
    )
    assert (actual["start_date"], actual["end_date"]) == ("2022-10-31", "2023-06-15")
    assess_due(store, NOW + timedelta(days=1))
    assert [request.query["start_date"] for request in service.requests[2:]] == ["2023-06-08"]
    with store.reading() as connection:
        assert "PVGIS" in typical_generation(connection, sites[2]).basis
        model = expected_generation(connection, sites[2])
    assert "Open-Meteo" in model.basis
    assert model.actual[Column.GHI_W_M2][24 + 7 : 24 + 10].tolist() == [0, 50, 150]


def test_a_promise_waits_for_pvgis_and_says_so_if_that_fails(store, service):
    def add(site_id, longitude):
        site = make_site(id=site_id, longitude=longitude, weather={"pvgis": True}, lifetime_years=1)
        return " ".join(add_sites(store, [(site_to_toml(site), "site")], NOW)[0].notes)

    put_tariff(store, FLAT)
    assert "typical year of weather from PVGIS" in add("first", 5.2)
    working, service.answer = service.answer, lambda _: (503, b"Overloaded")
    assert "PVGIS gave no typical year" in add("second", 6.2)
    service.answer = working
    restated = restate_promise(store, "second", "PVGIS is back.", NOW + timedelta(days=1))
    assert "typical year of weather from PVGIS" in restated.assumptions[1]


def test_an_older_neighbour_adds_the_earlier_years_once(store, service):
    for commissioned in (date(2023, 1, 1), date(2021, 1, 1), date(2021, 1, 1)):
        site = put_site(store, commissioned=commissioned, weather={"open_meteo": True})
        assert fetch_weather(store, site, NOW) is None
    assert len(service.requests) == 3
    days = (NOW.date() - date(2020, 12, 31)).days
    assert show_weather(store, "home").actual_hours == pytest.approx(days * 24, abs=4)


@pytest.mark.parametrize(
    ("reply", "wait"),
    [
        ((429, {"error": True, "reason": "Daily API request limit exceeded."}), timedelta(days=1)),
        (
            (429, {"error": True, "reason": "Hourly API request limit exceeded."}),
            timedelta(hours=1),
        ),
        ((503, b"<html>Overloaded</html>"), timedelta(minutes=15)),
        ((200, b'{"hourly": {"time": ['), timedelta(hours=1)),
        (
            (200, {"hourly": {"time": ["2023-01-01T00:00"], "shortwave_radiation": []}}),
            timedelta(hours=1),
        ),
    ],
)
def test_a_failure_rests_the_whole_service_and_stops_no_assessment(store, service, reply, wait):
    sites = [
        put_site(store, id=f"s{n}", latitude=50 + n, weather={"open_meteo": True}) for n in (1, 2)
    ]
    working, service.answer = service.answer, lambda _: reply
    assert len(assess_due(store, NOW).assessed) == 2
    assert "Waiting" in fetch_weather(store, sites[1], NOW + wait - timedelta(seconds=1))
    assert len(service.requests) == 1
    service.answer = working
    assert fetch_weather(store, sites[0], NOW + wait) is None
    assert show_weather(store, "s1").actual_hours > 5_000


@pytest.mark.both_databases
def test_a_place_that_is_refused_holds_no_other_up(store, service):
    sea, land = (put_site(store, id=f"s{n}", longitude=n, weather={"pvgis": True}) for n in (3, 5))
    service.answer = lambda r: (
        (400, {"message": "Over the sea"}) if r.query["lon"] == "3.0" else pvgis(r)
    )
    assert fetch_weather(store, sea, NOW) == "pvgis: Status 400: Over the sea"
    assert fetch_weather(store, land, NOW) is None


def test_the_limit_is_kept_before_the_service_has_to_say_so(store, service):
    service.answer = lambda _: (400, {"message": "Over the sea"})
    for number in range(30):
        failure = fetch_weather(
            store, put_site(store, longitude=number, weather={"pvgis": True}), NOW
        )
    assert len(service.requests) == 25
    assert "limit" in failure


def test_a_key_is_sent_and_never_shown(store, service, monkeypatch):
    monkeypatch.setenv("SUNLEDGER_OPEN_METEO_KEY", "hunter2")
    site = put_site(store, weather={"open_meteo": True})
    fetch_weather(store, site, NOW)
    assert service.requests[0].query["apikey"] == "hunter2"
    monkeypatch.setenv("SUNLEDGER_OPEN_METEO_URL", f"http://127.0.0.1:{free_port()}")
    failure = fetch_weather(store, site, NOW + timedelta(days=1))
    assert "No reply" in failure
    assert "hunter2" not in failure


def epw(zone=1, comment=""):
    local = HOURS + pd.Timedelta(hours=0 if comment else zone)
    rows = [
        f"2019,{at.month},{at.day},{at.hour + 1},0,?,10,5,80,101325,0,0,300,{ghi},9999,9999,"
        "0,0,0,0,180,3"
        for at, ghi in zip(local, sunlight(HOURS), strict=True)
    ]
    head = [f"LOCATION,Utrecht,-,NLD,made,0,52.1,5.2,{zone},2", f"COMMENTS 2,{comment}"]
    return "\n".join([*head, "DATA PERIODS,1,1,Data,Sunday,1/1,12/31", *rows])


def pvgis_csv():
    head = "Latitude (decimal degrees): 52.100\nLongitude (decimal degrees): 5.200\n"
    head += "Irradiance Time Offset (h): 0.5\nmonth,year\n1,2019\ntime(UTC),T2m,RH,G(h)\n"
    rows = (
        f"{at:%Y%m%d:%H%M},10,80,{ghi}\n" for at, ghi in zip(HOURS, sunlight(HOURS), strict=True)
    )
    return head + "".join(rows) + "\nT2m: 2-m air temperature (degree Celsius)\n"


def nsrdb():
    head = "Source,Latitude,Longitude,Time Zone\nNSRDB,52.1,5.2,0\nYear,Month,Day,Hour,Minute,GHI\n"
    rows = zip(HOURS, sunlight(HOURS), strict=True)
    return head + "".join(f"2019,{at.month},{at.day},{at.hour},30,{ghi}\n" for at, ghi in rows)


def native(form="%Y-%m-%dT%H:%MZ", zone="UTC", minutes=60, scale=1):
    times = pd.date_range(
        "2023-10-25", "2023-11-02", freq=f"{minutes}min", tz="UTC", inclusive="left"
    )
    rows = zip(times.tz_convert(zone).strftime(form), sunlight(times) * scale, strict=True)
    return "start,ghi_w_m2,air_c\n" + "".join(f"{at},{ghi},-1.5\n" for at, ghi in rows)


@pytest.mark.parametrize(
    "make",
    [
        epw,
        lambda: epw(comment="Irradiance Time Offset (h):-0.5"),
        pvgis_csv,
        nsrdb,
        lambda: json.dumps(pvgis(None)[1]),
    ],
)
def test_every_typical_format_gives_the_same_year(make):
    file = read_weather(make().encode(), "file", None)
    assert (file.typical, file.position, file.weather.centre_s) == (True, (52.1, 5.2), 1_800)
    assert (file.weather[Column.GHI_W_M2] == sunlight(HOURS)).all()


def test_real_typical_years_have_pvlibs_totals(reference_data):
    from pvlib import iotools

    tmy3, _ = iotools.read_tmy3(PVLIB_DATA / "723170TYA.CSV")
    tmy2, _ = iotools.read_tmy2(str(PVLIB_DATA / "12839.tm2"))
    path = reference_data / "pv" / "pvgis_tmy_response_45n_8e.json"
    for file, dni, air_c in (
        (real_weather("723170TYA.CSV"), tmy3.dni, tmy3.temp_air),
        (real_weather("12839.tm2"), tmy2.DNI, tmy2.DryBulb / 10),
        (
            read_weather(path.read_bytes(), "", None),
            *iotools.read_pvgis_tmy(path)[0][["dni", "temp_air"]].T.values,
        ),
    ):
        assert file.weather[Column.DNI_W_M2].sum() == pytest.approx(dni.sum())
        assert file.weather[Column.AIR_C].mean() == pytest.approx(air_c.mean())


@pytest.mark.parametrize(
    "data",
    [
        native().encode("utf-16"),
        native(minutes=15).encode(),
        native("%Y-%m-%d %H:%M:%S%z", "Asia/Kolkata").encode(),
        native("%m/%d/%Y %I:%M %p", "Europe/Amsterdam").encode(),
        native("%d-%m-%Y %H:%M", "Europe/Amsterdam").replace(",", ";").replace(".", ",").encode(),
    ],
    ids=["utf-16", "quarters", "offset", "american", "dutch"],
)
def test_actual_weather_however_it_was_saved(store, data):
    weather = read_weather(data, "file", put_site(store).zone).weather
    hours = pd.date_range("2023-10-25", periods=8 * 24, freq="h")
    assert weather.first_hour * 3_600 == hours[0].timestamp()
    assert (weather[Column.GHI_W_M2] == sunlight(hours)).all()
    assert (weather[Column.AIR_C] == -1.5).all()


@pytest.mark.both_databases
def test_files_outrank_the_site_file_and_can_be_removed(store, cli, tmp_path):
    site = put_site(store, weather={"yearly_kwh_per_kwp": 900})
    (tmp_path / "year.epw").write_text(epw())
    (tmp_path / "dull.csv").write_text(native(scale=0.25))
    shown = cli(
        "weather", "add", "home", tmp_path / "year.epw", tmp_path / "dull.csv", "--json"
    ).json
    assert "EPW" in shown["basis"]
    assert (shown["actual_start"], shown["actual_hours"]) == ("2023-10-25", 192)
    slots = Period(date(2023, 10, 26), date(2023, 10, 30)).slots(site.zone)
    with store.reading() as connection:
        typical = typical_generation(connection, site).milliwh(slots).sum()
        assert expected_generation(connection, site).milliwh(slots).sum() < 0.3 * typical
        assert (
            expected_generation(connection, site, date(2023, 10, 25)).milliwh(slots).sum()
            == typical
        )
    assert cli("weather", "remove", "home", "--json").json["first_year_kwh_per_kwp"] == 900


@pytest.mark.parametrize(
    ("make", "message"),
    [
        ((PVLIB_DATA / "12839.tm2").read_text, "km from site 'home'"),
        (lambda: epw()[:100_000], "Download the whole file"),
        (lambda: native(zone="Etc/GMT-3"), "hours late"),
        (lambda: native(scale=0.001), "Give W/m²"),
        (lambda: native(scale=3_600), "Check the unit"),
        (lambda: native(minutes=180), "Give hourly weather"),
        (lambda: native() + "2023-10-25T12:00Z,1,1\n", "twice"),
        (lambda: native() + "noon,1,1\n", "line 194"),
        (lambda: "start,generation_wh\n2023-10-25T12:00Z,1\n", "ghi_w_m2"),
        (lambda: "[" * 100_000, "not valid JSON"),
        (lambda: '{"outputs": {}}', "PVGIS"),
        (lambda: "", "empty"),
    ],
)
def test_a_wrong_file_is_refused_and_nothing_is_stored(store, cli, tmp_path, make, message):
    put_site(store)
    (tmp_path / "good.csv").write_text(native())
    (tmp_path / "bad").write_text(make())
    assert (
        message
        in cli("weather", "add", "home", tmp_path / "good.csv", tmp_path / "bad", code=2).err
    )
    assert show_weather(store, "home").actual_hours == 0
