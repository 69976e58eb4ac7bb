"""Queries on weather."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, delete, func, insert, select

from monitor.model.site import Site
from monitor.model.weather import HOURS_PER_DAY, TYPICAL_FIRST_HOUR, Column, Weather
from monitor.store.dialects import upsert
from monitor.store.tables.weather import typical_years, weather_calls, weather_days


class Call(NamedTuple):
    service: str
    place: str
    called_ms: int
    cost: int
    wait_until_ms: int
    service_failed: bool


def own_place(site: Site) -> str:
    return f"site:{site.id}"


def read_typical_year(connection: Connection, place: str) -> tuple[Weather, str] | None:
    """The year, and where it came from."""
    row = connection.execute(select(typical_years).filter_by(place=place)).first()
    return None if row is None else (_year_of(bytes(row.packed), row.centre_s), row.source)


def save_typical_year(connection: Connection, place: str, year: Weather, source: str) -> None:
    values = {"source": source, "centre_s": year.centre_s, "packed": _pack(year.values)}
    new = upsert(connection, typical_years).values(place=place, **values)
    connection.execute(new.on_conflict_do_update(index_elements=["place"], set_=values))


def read_actual_weather(
    connection: Connection, places: list[str], days: range | None = None
) -> Weather | None:
    """Whole UTC days, from the first stored to the last. An earlier place outranks a later one."""
    query = select(weather_days).where(weather_days.c.place.in_(places))
    if days is not None:
        query = query.where(weather_days.c.day.between(days.start, days.stop - 1))
    rows = connection.execute(query).all()
    if not rows:
        return None
    first, last = min(row.day for row in rows), max(row.day for row in rows)
    weather = Weather.unknown(range(first * HOURS_PER_DAY, (last + 1) * HOURS_PER_DAY))
    by_day = weather.values.reshape(-1, HOURS_PER_DAY, len(Column))
    for place in reversed(places):
        if own := [row for row in rows if row.place == place]:
            at = [row.day - first for row in own]
            values = _unpack(b"".join(row.packed for row in own)).reshape(len(own), -1, len(Column))
            by_day[at] = _overlaid(by_day[at], values)
    return weather


def save_actual_weather(connection: Connection, place: str, weather: Weather, now_ms: int) -> None:
    """Hours with known sunlight replace what is stored; the others leave it alone."""
    days = range(weather.first_hour // HOURS_PER_DAY, -(-weather.hours.stop // HOURS_PER_DAY))
    whole = Weather.unknown(range(days.start * HOURS_PER_DAY, days.stop * HOURS_PER_DAY))
    for layer in (read_actual_weather(connection, [place], days), weather):
        if layer is not None:
            at = slice(layer.first_hour - whole.first_hour, layer.hours.stop - whole.first_hour)
            whole.values[at] = _overlaid(whole.values[at], layer.values)
    rows = [
        {"place": place, "day": day, "packed": _pack(values), "changed_ms": now_ms}
        for day, values in zip(days, np.split(whole.values, len(days)), strict=True)
        if not np.isnan(values[:, Column.GHI_W_M2]).all()
    ]
    if rows:
        new = upsert(connection, weather_days)
        fresh = {"packed": new.excluded.packed, "changed_ms": new.excluded.changed_ms}
        connection.execute(
            new.on_conflict_do_update(index_elements=["place", "day"], set_=fresh), rows
        )


def stored_weather_days(connection: Connection, place: str) -> range:
    query = select(func.min(weather_days.c.day), func.max(weather_days.c.day))
    first, last = connection.execute(query.where(weather_days.c.place == place)).one()
    return range(0) if first is None else range(first, last + 1)


def delete_weather(connection: Connection, place: str) -> None:
    for table in (typical_years, weather_days):
        connection.execute(delete(table).filter_by(place=place))


def recent_calls(connection: Connection, service: str) -> list[Call]:
    query = select(*(weather_calls.c[name] for name in Call._fields)).filter_by(service=service)
    return [Call(*row) for row in connection.execute(query)]


def record_call(connection: Connection, call: Call, forget_before_ms: int) -> None:
    connection.execute(delete(weather_calls).where(weather_calls.c.called_ms < forget_before_ms))
    connection.execute(insert(weather_calls).values(call._asdict()))


@lru_cache(maxsize=16)
def _year_of(packed: bytes, centre_s: int) -> Weather:
    """The same object for the same year, so that work done on it can be cached."""
    return Weather(TYPICAL_FIRST_HOUR, _unpack(packed), centre_s)


def _overlaid(under: NDArray[np.float32], over: NDArray[np.float32]) -> NDArray[np.float32]:
    return np.where(np.isnan(over[..., [Column.GHI_W_M2]]), under, over)


def _pack(values: NDArray[np.float32]) -> bytes:
    return values.astype("<f4").tobytes()


def _unpack(packed: bytes) -> NDArray[np.float32]:
    return np.frombuffer(packed, "<f4").reshape(-1, len(Column))
