"""Clients of Open-Meteo and PVGIS. One call serves every roof in a grid cell."""

import json
import os
from dataclasses import dataclass
from datetime import date, timedelta
from math import ceil
from typing import Any

from monitor.model.errors import InputError
from monitor.model.site import Site
from monitor.model.weather import Weather
from monitor.sources.weather.documents import OPEN_METEO_VARIABLES, read_open_meteo, read_pvgis

_TIMEOUT_S = 60
_MAX_REPLY_BYTES = 20_000_000
MINUTE, HOUR, DAY = timedelta(minutes=1), timedelta(hours=1), timedelta(days=1)


@dataclass(frozen=True)
class Service:
    name: str
    url_variable: str
    default_url: str
    cell_degrees: float
    # Most calls in each length of time: a little under what the service allows.
    limits: tuple[tuple[timedelta, int], ...]

    def cell_of(self, site: Site) -> tuple[float, float]:
        """All that the service is told of a site."""
        size = self.cell_degrees
        latitude, longitude = (round(x / size) * size for x in (site.latitude, site.longitude))
        return round(latitude, 2) + 0.0, round(longitude, 2) + 0.0

    def place_of(self, site: Site) -> str:
        return "{}:{},{}".format(self.name, *self.cell_of(site))


OPEN_METEO = Service(
    "open-meteo",
    "SUNLEDGER_OPEN_METEO_URL",
    "https://archive-api.open-meteo.com",
    0.1,
    ((MINUTE, 500), (HOUR, 4_500), (DAY, 9_000)),
)
PVGIS = Service(
    "pvgis", "SUNLEDGER_PVGIS_URL", "https://re.jrc.ec.europa.eu/api/v5_2", 0.05, ((MINUTE, 25),)
)


class ServiceError(Exception):
    def __init__(self, message: str, wait: timedelta, only_this_place: bool = False) -> None:
        super().__init__(message)
        self.wait = wait
        self.only_this_place = only_this_place


def open_meteo_cost(day_count: int) -> int:
    """A long request counts as several calls."""
    return max(1, ceil(len(OPEN_METEO_VARIABLES) / 10 * (day_count + 1) / 14))


def fetch_actual_weather(cell: tuple[float, float], first: date, last: date) -> Weather:
    query = {
        "latitude": cell[0],
        "longitude": cell[1],
        "start_date": first.isoformat(),
        # The last hour of a day is labelled with the next.
        "end_date": (last + DAY).isoformat(),
        "hourly": ",".join(OPEN_METEO_VARIABLES.values()),
        "wind_speed_unit": "ms",
        # A named zone would get today's offset all year.
        "timezone": "GMT",
    }
    if key := os.environ.get("SUNLEDGER_OPEN_METEO_KEY"):
        query["apikey"] = key
    try:
        return read_open_meteo(_get(OPEN_METEO, "/v1/archive", query), "The reply").weather
    except InputError as error:
        raise ServiceError(str(error), HOUR) from None


def fetch_typical_year(cell: tuple[float, float]) -> tuple[Weather, str]:
    query = {"lat": cell[0], "lon": cell[1], "outputformat": "json"}
    try:
        found = read_pvgis(_get(PVGIS, "/tmy", query), "The reply")
    except InputError as error:
        raise ServiceError(str(error), HOUR) from None
    return found.weather, found.source


def _get(service: Service, path: str, query: dict[str, Any]) -> Any:
    import httpx

    url = (os.environ.get(service.url_variable) or service.default_url).rstrip("/") + path
    body = bytearray()
    try:
        with httpx.stream("GET", url, params=query, timeout=_TIMEOUT_S) as reply:
            for chunk in reply.iter_bytes():
                body += chunk
                if len(body) > _MAX_REPLY_BYTES:
                    raise ServiceError("The reply is too large.", HOUR)
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        # Only the kind of error: its text may hold the address, and so the key.
        raise ServiceError(
            f"No reply ({type(error).__name__}). Check the network and {service.url_variable}.",
            15 * MINUTE,
        ) from None
    try:
        document = json.loads(body)
    except (ValueError, RecursionError):
        document = None
    if reply.status_code == 200:
        return document
    said = document if isinstance(document, dict) else {}
    reason = str(said.get("reason") or said.get("message") or reply.reason_phrase)
    if key := query.get("apikey"):
        # A refusal may quote the key, and this goes to the log and to households' pages.
        reason = reason.replace(key, "***")
    message = f"Status {reply.status_code}: {reason[:200]}"
    if reply.status_code == 400:
        raise ServiceError(message, DAY, only_this_place=True)
    # Only the reason tells which of Open-Meteo's limits was hit.
    waits = {"daily": DAY, "monthly": DAY, "hourly": HOUR}
    wait = next((wait for word, wait in waits.items() if word in reason.lower()), 15 * MINUTE)
    if (asked := reply.headers.get("Retry-After", "")).isdecimal():
        wait = max(wait, timedelta(seconds=min(int(asked[:9]), 86_400)))
    raise ServiceError(message, wait)
