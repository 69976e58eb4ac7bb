"""Calling weather services: only for what is missing, and within their limits."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, date, datetime, timedelta

from sqlalchemy import Connection

from monitor.jobs.usage.energy import reported_slots
from monitor.model.calendar import ONE_DAY, day_of, epoch_ms
from monitor.model.site import Site
from monitor.model.weather import HOUR_S, Weather
from monitor.sources.weather import services
from monitor.sources.weather.services import OPEN_METEO, PVGIS, Service, ServiceError
from monitor.store import weather as stored
from monitor.store.assessments import forget_assessment
from monitor.store.database import Store

_EPOCH = date(1970, 1, 1)
# Reanalysis replaces the provisional figures of the last few days.
_REFETCHED_DAYS = 7
_MOST_DAYS_A_CALL = 366
_REST = timedelta(hours=20)


def fetch_weather(store: Store, site: Site, now: datetime) -> str | None:
    """Fetch what is missing from the services that the site turns on. Returns what failed."""
    failures = []
    for wanted, service, fetch in (
        (site.weather.pvgis, PVGIS, _fetch_typical),
        (site.weather.open_meteo, OPEN_METEO, _fetch_actual),
    ):
        try:
            if wanted:
                fetch(store, site, now)
        except ServiceError as error:
            failures.append(f"{service.name}: {error}")
    return " ".join(failures) or None


def fetch_typical_years(store: Store, sites: Iterable[Site], now: datetime) -> None:
    """Ahead of their promises, each of which says so if its year did not come."""
    for site in sites:
        if site.weather.pvgis:
            with suppress(ServiceError):
                _fetch_typical(store, site, now)


def lacks_pvgis_year(connection: Connection, site: Site) -> bool:
    places = (stored.own_place(site), PVGIS.place_of(site))
    return site.weather.pvgis and not any(stored.read_typical_year(connection, p) for p in places)


def _fetch_typical(store: Store, site: Site, now: datetime) -> None:
    place = PVGIS.place_of(site)
    with store.reading() as connection:
        if not lacks_pvgis_year(connection, site):
            return
    with _calling(store, PVGIS, place, 1, now):
        year, source = services.fetch_typical_year(PVGIS.cell_of(site))
    with store.writing() as connection:
        stored.save_typical_year(connection, place, year, source)
        forget_assessment(connection, site.id)


def _fetch_actual(store: Store, site: Site, now: datetime) -> None:
    place = OPEN_METEO.place_of(site)
    with store.reading() as connection:
        wanted = _missing_days(connection, site, now)
    for first, last in wanted:
        with _calling(store, OPEN_METEO, place, services.open_meteo_cost((last - first).days), now):
            weather = services.fetch_actual_weather(OPEN_METEO.cell_of(site), first, last)
        with store.writing() as connection:
            stored.save_actual_weather(connection, place, _until(weather, now), epoch_ms(now))


def _missing_days(connection: Connection, site: Site, now: datetime) -> list[tuple[date, date]]:
    """In calls of a year at most, each adjoining what is stored, so that no hole is left."""
    place, reported = OPEN_METEO.place_of(site), reported_slots(connection, site.id)
    first = site.commissioned if not reported else max(site.commissioned, day_of(reported[0], UTC))
    first, last = first - ONE_DAY, now.astimezone(UTC).date() - ONE_DAY
    have = stored.stored_weather_days(connection, place)
    if not have:
        return _in_years(first, last)
    oldest, newest = (_EPOCH + timedelta(days=day) for day in (have[0], have[-1]))
    calls = stored.recent_calls(connection, OPEN_METEO.name)
    rested_ms = epoch_ms(now - _REST)
    fresh = any(call.place == place and call.called_ms > rested_ms for call in calls)
    behind = newest < last - timedelta(days=_REFETCHED_DAYS)
    later = _in_years(newest - timedelta(days=_REFETCHED_DAYS), last) if behind or not fresh else []
    return later + _in_years(first, oldest if first < oldest else first - ONE_DAY)[::-1]


def _in_years(first: date, last: date) -> list[tuple[date, date]]:
    starts = (first + timedelta(n) for n in range(0, (last - first).days + 1, _MOST_DAYS_A_CALL))
    return [(start, min(start + timedelta(_MOST_DAYS_A_CALL - 1), last)) for start in starts]


def _until(weather: Weather, now: datetime) -> Weather:
    """A reply runs on into a forecast."""
    past = int(now.timestamp()) // HOUR_S - weather.first_hour
    return Weather(weather.first_hour, weather.values[: max(past, 1)])


@contextmanager
def _calling(
    store: Store, service: Service, place: str, cost: int, now: datetime
) -> Iterator[None]:
    """Refuses a call that the limits or an earlier failure forbid, and records any other."""
    now_ms = epoch_ms(now)
    with store.reading() as connection:
        calls = stored.recent_calls(connection, service.name)
    if any(c.wait_until_ms > now_ms and (c.service_failed or c.place == place) for c in calls):
        raise ServiceError("Waiting after an earlier failure.", timedelta(0))
    for span, most in service.limits:
        if cost + sum(c.cost for c in calls if c.called_ms > epoch_ms(now - span)) > most:
            raise ServiceError("The service's limit is used up for now.", timedelta(0))
    call = stored.Call(service.name, place, now_ms, cost, 0, False)
    try:
        yield
    except ServiceError as error:
        failed = not error.only_this_place
        call = call._replace(wait_until_ms=epoch_ms(now + error.wait), service_failed=failed)
        raise
    finally:
        with store.writing() as connection:
            stored.record_call(connection, call, epoch_ms(now - 2 * ONE_DAY))
