"""What each device last reported, what was rejected, and why."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection

from monitor.jobs.batches import Track
from monitor.jobs.intake.meter import meter_pending
from monitor.jobs.intake.reinterpret import is_set_aside
from monitor.jobs.intake.review import waiting_steps
from monitor.jobs.setup.devices import load_profiles
from monitor.model.calendar import ALL_SLOTS, HOUR_MS, MINUTE_MS, instant_of
from monitor.model.device import Device
from monitor.model.energy import MILLIWH_PER_KWH
from monitor.model.errors import InputError
from monitor.model.readings import Reading, ReadingFlag, SeriesKey, SeriesKind
from monitor.model.site import Site
from monitor.sources.devices.binding import bind
from monitor.sources.devices.clock import CLOCK_SET_FROM_MS
from monitor.sources.devices.profile import Profile
from monitor.store.database import Store
from monitor.store.devices import (
    Rejection,
    device_series,
    latest_reading,
    read_rejections,
    read_statuses,
)
from monitor.store.sites import all_sites, load_site

# A clock that flips back and forth stays in view for this long after it was last wrong.
_CLOCK_ALERT_MS = 24 * HOUR_MS


@dataclass(frozen=True)
class LastReading:
    channel: str
    kind: str
    part: str | None
    tariff_register: str | None
    panel_input: str | None
    time: datetime
    energy_kwh: float | None
    power_w: float | None


@dataclass(frozen=True)
class RejectedMessages:
    """A count, and the latest of those counted."""

    outcome: str
    count: int
    time: datetime
    reason: str
    topic: str
    payload: str


@dataclass(frozen=True)
class DeviceState:
    id: str
    # None if the site file no longer lists it.
    profile: str | None
    # What it last said of itself.
    online: bool | None
    readings: tuple[LastReading, ...]
    alerts: tuple[str, ...]
    rejected: tuple[RejectedMessages, ...]
    steps_to_review: int


@dataclass(frozen=True)
class SiteDevices:
    site: str
    devices: tuple[DeviceState, ...]
    # On the site's own topics, but from none of its devices.
    rejected: tuple[RejectedMessages, ...]


@dataclass(frozen=True)
class DeviceReport:
    sites: tuple[SiteDevices, ...]
    # On topics of no site. Left out of a report on one site.
    rejected: tuple[RejectedMessages, ...]


def report_devices(
    store: Store, site_id: str | None, now: datetime, track: Track = iter
) -> DeviceReport:
    """For one site or all, after metering whatever has arrived."""
    meter_pending(store, now, None if site_id is None else [site_id])
    with store.reading() as connection:
        profiles = load_profiles(connection)
        sites = all_sites(connection) if site_id is None else [load_site(connection, site_id)]
        stray = read_rejections(connection, "") if site_id is None else []
        by_id = {site.id: site for site in sites}
        found = (_site_devices(connection, by_id[each], profiles) for each in track(list(by_id)))
        return DeviceReport(tuple(found), _rejected(stray, ""))


def _site_devices(
    connection: Connection, site: Site, profiles: Mapping[str, Profile]
) -> SiteDevices:
    series: dict[str, dict[SeriesKey, int]] = defaultdict(dict)
    for key, series_id in sorted(device_series(connection, [site.id]).items()):
        if not is_set_aside(key):
            series[key.source][key] = series_id
    statuses, rejections = read_statuses(connection, site.id), read_rejections(connection, site.id)
    listed = {device.id: device for device in site.devices}
    doubtful = Counter(step.source for step in waiting_steps(connection, site, ALL_SLOTS))
    states = []
    for device_id in dict.fromkeys((*listed, *series)):
        device = listed.get(device_id) if listed else Device(id=device_id)
        found = (latest_reading(connection, *each) for each in series[device_id].items())
        latest = [reading for reading in found if reading]
        alerts = [
            *(_setup_alerts(site, device, profiles, bool(latest)) if device else ()),
            *_clock_alerts(connection, series[device_id], latest),
        ]
        states.append(
            DeviceState(
                device_id,
                device.profile if device else None,
                statuses.get(device_id),
                tuple(map(_last_reading, latest)),
                tuple(alerts),
                _rejected(rejections, device_id),
                doubtful[device_id],
            )
        )
    return SiteDevices(site.id, tuple(states), _rejected(rejections, ""))


def _setup_alerts(
    site: Site, device: Device, profiles: Mapping[str, Profile], has_readings: bool
) -> Iterator[str]:
    try:
        claims = bind(site, device, profiles).claims
    except InputError as error:
        yield str(error)
        return
    if not has_readings:
        yield f"No reading yet on {', '.join(claims)}. `sunledger discover` shows what arrives."


def _clock_alerts(
    connection: Connection, series: Mapping[SeriesKey, int], latest: Sequence[Reading]
) -> Iterator[str]:
    since_ms = max((reading.time_ms for reading in latest), default=0) - _CLOCK_ALERT_MS
    found = (
        latest_reading(connection, key, series_id, ReadingFlag.CLOCK_WRONG.value, since_ms)
        for key, series_id in series.items()
        if not key.panel_input
    )
    if wrong := max(filter(None, found), key=lambda reading: reading.time_ms, default=None):
        yield (
            f"Its clock {_clock_fault(wrong)} at {instant_of(wrong.time_ms):%Y-%m-%d %H:%M} UTC, "
            "so arrival dated the readings. Check its time zone, time format and time server."
        )


def _clock_fault(reading: Reading) -> str:
    if reading.stated_ms is None:
        return "could not be read"
    if reading.stated_ms < CLOCK_SET_FROM_MS:
        return "was not set"
    minutes = round((reading.time_ms - reading.stated_ms) / MINUTE_MS)
    return f"was {abs(minutes):,} minutes {'behind' if minutes > 0 else 'ahead'}"


def _last_reading(reading: Reading) -> LastReading:
    key, is_power = reading.key, reading.key.kind is SeriesKind.POWER
    return LastReading(
        key.channel.value,
        key.kind.value,
        key.part or None,
        key.register or None,
        key.panel_input or None,
        instant_of(reading.time_ms),
        None if is_power else reading.value_milli / MILLIWH_PER_KWH,
        reading.value_milli / 1000 if is_power else None,
    )


def _rejected(rejections: Sequence[Rejection], device_id: str) -> tuple[RejectedMessages, ...]:
    return tuple(
        RejectedMessages(
            each.outcome,
            each.message_count,
            instant_of(each.last_ms),
            each.reason,
            each.topic,
            each.payload,
        )
        for each in rejections
        if each.device_id == device_id
    )
