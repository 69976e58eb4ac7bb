"""Making up readings for a site in the store, without mixing them with real ones."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import numpy as np
from sqlalchemy import Connection

from monitor.jobs.setup.devices import load_profiles, usable_bindings
from monitor.model.calendar import SLOT_S, first_slot_of, slot_of, slot_start
from monitor.model.device import Device as SiteDevice
from monitor.model.errors import InputError
from monitor.model.readings import Reading, SeriesKind
from monitor.model.site import Site
from monitor.sources.devices.binding import Binding
from monitor.sources.devices.topics import NATIVE_ROOT
from monitor.store.database import Store
from monitor.store.devices import latest_reading
from monitor.store.intervals import series_of
from monitor.store.landing import file_landed
from monitor.store.sites import load_site
from simulators.devices import Message, faulty_messages, messages, read_registers
from simulators.dialects import DIALECTS
from simulators.home import Device, Home, Roof, usual_azimuth, usual_tilt
from simulators.inverters import INPUTS_PER_INVERTER

LIVE_EVERY_S = 10
# Over all of a site's inverters and meters. A replay's counters are held in memory.
MAX_REPLAY_REPORTS = 2_000_000
_UNSTATED_LOAD_KWH = 4_000
_GENERATION, _GRID = ("generation",), ("import", "export")


@dataclass(frozen=True)
class Simulation:
    home: Home
    # The site's devices that stay silent.
    left_out: tuple[str, ...]


@dataclass(frozen=True)
class PlantedFault:
    device: str
    kind: str
    start: datetime
    end: datetime
    # By channel.
    unknowable_kwh: dict[str, float]


@dataclass(frozen=True)
class ReplayTruth:
    site: str
    seed: int
    start: datetime
    end: datetime
    totals: dict[str, float]
    faults: list[PlantedFault]


def prepare(
    store: Store, site_id: str, seed: int, *, faults: bool, shared_broker: bool, force: bool
) -> Simulation:
    """The home that stands in for a site. Raises InputError where it could spoil real data."""
    file_landed(store)
    with store.reading() as connection:
        site = load_site(connection, site_id)
        devices = _devices(site, list(usable_bindings(site, load_profiles(connection))))
        home = _home(site, seed, devices)
        if not force:
            _check_no_other_data(connection, home, faults)
    outside = [each.prefix for each in devices if not each.prefix.startswith(f"{NATIVE_ROOT}/")]
    if outside and shared_broker and not force:
        raise InputError(
            f"Other programs on this broker may take messages under '{outside[0]}' for a real "
            f"device's. Give the device a prefix under {NATIVE_ROOT}/{site.id}/, or add --force."
        )
    speaking = {device.id for device in devices}
    return Simulation(home, tuple(each.id for each in site.devices if each.id not in speaking))


def plan_replay(
    home: Home, first_day: date, until: date | None, every_s: int, faults: bool, now: datetime
) -> tuple[ReplayTruth, Iterator[Message]]:
    """From commissioning at the earliest, to the start of `until` or the latest quarter hour."""
    zone = ZoneInfo(home.timezone)
    first_slot = first_slot_of(max(first_day, home.commissioned), zone)
    end_slot = min(slot_of(now), first_slot_of(until, zone)) if until else slot_of(now)
    if end_slot <= first_slot:
        raise InputError(
            "There is nothing to replay. --from must be in the past and before --until, and "
            f"--until must be after the site was commissioned ({home.commissioned})."
        )
    meters_and_inverters = len(home.devices) + sum(
        roof.inverter_count(home.inverter) for roof in home.roofs
    )
    if (end_slot - first_slot) * SLOT_S // every_s * meters_and_inverters > MAX_REPLAY_REPORTS:
        raise InputError(
            f"That is over {MAX_REPLAY_REPORTS:,} reports. Raise --every, or replay a shorter span."
        )
    start, end = slot_start(first_slot), slot_start(end_slot)
    if faults:
        stream, by_device = faulty_messages(home, start, end, home.seed, every_s)
    else:
        stream, by_device = messages(home, start, end, every_s), {}
    planted = [
        PlantedFault(
            device_id,
            fault.kind.value,
            datetime.fromtimestamp(fault.start_s, UTC),
            datetime.fromtimestamp(fault.end_s, UTC),
            {channel: wh / 1_000 for channel, wh in fault.unknowable_wh.items()},
        )
        for device_id, found in by_device.items()
        for fault in found
    ]
    truth = home.energy(start, end)
    totals = {
        f"{channel}_kwh": int(getattr(truth, f"{channel}_wh").sum()) / 1_000
        for channel in (*_GENERATION, *_GRID, "consumption")
    }
    return ReplayTruth(home.id, home.seed, start, end, totals, planted), stream


def _home(site: Site, seed: int, devices: tuple[Device, ...]) -> Home:
    arrays = sorted(site.arrays, key=lambda array: array.commissioned or site.commissioned)
    first, *more = (
        Roof(
            array.kwp,
            usual_tilt(site.latitude) if array.tilt is None else array.tilt,
            usual_azimuth(site.latitude) if array.azimuth is None else array.azimuth,
            array.commissioned or site.commissioned,
            array.inverter_kw,
        )
        for array in arrays
    )
    use = site.consumption
    stated_kwh = sum(use.monthly_kwh) if use.monthly_kwh else use.yearly_kwh
    return Home(
        id=site.id,
        seed=seed,
        timezone=site.timezone,
        latitude=site.latitude,
        longitude=site.longitude,
        commissioned=first.commissioned,
        kwp=first.kwp,
        tilt=first.tilt,
        azimuth=first.azimuth,
        inverter_kw=first.inverter_kw,
        more_roofs=tuple(more),
        yearly_load_kwh=_UNSTATED_LOAD_KWH if stated_kwh is None else stated_kwh,
        export_limit_kw=site.export_limit_kw,
        inverter="micro" if any(each.profile == "opendtu" for each in devices) else "string",
        own_devices=devices,
        degradation_per_year=arrays[0].yearly_loss_percent / 100,
    )


def _devices(site: Site, bindings: Sequence[Binding]) -> tuple[Device, ...]:
    """One meter, and the best-ranked inverters, which share the generation equally."""
    if not site.devices:
        topic = f"{NATIVE_ROOT}/{site.id}/simulator"
        return (Device("simulator", "native", topic, _GENERATION + _GRID),)
    usable = sorted(
        (binding for binding in bindings if _channels(binding.device)),
        key=_rank,
    )
    if not usable:
        raise InputError(
            f"The simulator can play none of the devices of '{site.id}'. It speaks "
            f"{', '.join(DIALECTS)}, as inverters and grid meters with their usual settings. "
            "Copy the site file, give it a new id, remove its devices, and simulate that site."
        )
    inverters = [each for each in usable if _channels(each.device) == _GENERATION]
    inverters = [each for each in inverters if _rank(each) == _rank(inverters[0])]
    meters = [each for each in usable if _channels(each.device) == _GRID][:1]
    channels: dict[Binding, tuple[str, ...]] = dict.fromkeys(inverters, _GENERATION)
    channels |= dict.fromkeys(meters, _GRID)
    # A native device with no role may be a gateway for the whole site.
    if (len(channels), usable[0].device.profile, usable[0].device.role) == (1, "native", None):
        channels = {usable[0]: _GENERATION + _GRID}
    return tuple(
        Device(
            binding.device.id,
            binding.device.profile,
            binding.settings["prefix"],
            reported,
            part=(inverters.index(binding), len(inverters)) if binding in inverters else (0, 1),
        )
        for binding, reported in channels.items()
    )


def _rank(binding: Binding) -> int:
    return binding.device.rank or 1


def _channels(device: SiteDevice) -> tuple[str, ...]:
    """What the simulator can report as this device: generation, the grid, or nothing."""
    dialect = DIALECTS.get(device.profile)
    if dialect is None or device.values or device.reversed or device.clamp not in (None, "0"):
        return ()
    if device.role:
        wanted = {"generation": _GENERATION, "grid": _GRID}.get(device.role, ())
        return wanted if set(wanted) <= set(dialect.channels) else ()
    if device.profile == "native":
        return _GRID if "meter" in device.id or "grid" in device.id else _GENERATION
    return dialect.channels


def _check_no_other_data(connection: Connection, home: Home, faults: bool) -> None:
    """Only an earlier run of this very simulation may be continued, as its counters show."""
    stored = series_of(connection, home.id)
    devices = {device.id: device for device in home.devices}
    for source in dict.fromkeys(each.key.source for each in stored):
        latest = [
            latest_reading(connection, each.key, each.id)
            for each in stored
            if each.key.source == source and each.key.kind is SeriesKind.LIFETIME
        ]
        ours = (
            source in devices
            and latest
            and all(reading and _would_report(home, devices[source], reading) for reading in latest)
        )
        if faults or not ours:
            raise InputError(
                f"The site '{home.id}' holds other data (from '{source}'), and made-up readings "
                "would enter its statements for good. Simulate a copy of the site under a new "
                "id, or use a scratch SUNLEDGER_HOME. --force mixes them all the same."
            )


def _would_report(home: Home, device: Device, reading: Reading) -> bool:
    time_s = (reading.stated_ms or reading.time_ms) // 1_000
    totals = read_registers(home, device, np.array([time_s])).totals_milliwh[:, 0]
    if device.profile == "opendtu" and not reading.key.panel_input:
        totals = totals.reshape(-1, INPUTS_PER_INVERTER[home.inverter]).sum(axis=1)
    # Messages leave out fractions of a watt-hour.
    return bool((np.abs(totals - reading.value_milli) < 1_000).any())
