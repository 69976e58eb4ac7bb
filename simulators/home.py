"""A home whose every quarter of an hour is a pure function of its description."""

import random
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from typing import Any, Literal

import numpy as np
import tomli_w

from simulators.clock import DAY_S, HOUR_S, SLOT_HOURS, SLOT_S, YEAR_S, When, epoch_s, wall_clock_s
from simulators.events import DaytimeUseFall, DeadInput, Event, Outage, PartialLoss
from simulators.inverters import INPUTS_PER_INVERTER, InverterKind, Roof, clipped_wh
from simulators.load import load_wh
from simulators.noise import Floats, Ints, normal, stream
from simulators.sky import sky_over

__all__ = [
    "PLACES",
    "DaytimeUseFall",
    "DeadInput",
    "Device",
    "Home",
    "Outage",
    "PartialLoss",
    "Roof",
    "Truth",
    "random_home",
]

# Time zone, latitude and longitude.
PLACES = {
    "netherlands": ("Europe/Amsterdam", 52.1, 5.2),
    "hue": ("Asia/Ho_Chi_Minh", 16.46, 107.59),
    "sydney": ("Australia/Sydney", -33.87, 151.0),
    "california": ("America/Los_Angeles", 34.0, -117.8),
}
_BRIDGES: dict[InverterKind, str] = {"micro": "opendtu", "string": "sbfspot"}
_PANEL_SPREAD = 0.01


@dataclass(frozen=True, slots=True, eq=False)
class Truth:
    """Whole watt-hours in each 15 minutes of UTC. Generation + import = consumption + export."""

    starts_s: Ints
    generation_wh: Ints
    import_wh: Ints
    export_wh: Ints
    consumption_wh: Ints
    # A row for each panel or string, inverter by inverter. The rows add up to generation.
    inputs_wh: Ints
    # What the planted events took from generation.
    lost_wh: Ints


@dataclass(frozen=True, slots=True)
class Device:
    """Something that publishes a home's counters."""

    id: str
    profile: str
    # The whole topic, for a dialect that has only one.
    prefix: str
    channels: tuple[str, ...]
    # Several inverters each report one part of the generation: (which, of how many).
    part: tuple[int, int] = (0, 1)


@dataclass(frozen=True, slots=True)
class Home:
    id: str = "home"
    seed: int = 0
    timezone: str = "Europe/Amsterdam"
    latitude: float = 52.1
    longitude: float = 5.2
    commissioned: date = date(2022, 1, 1)
    kwp: float = 6.0
    # Left out, the panels face the equator at a slope that suits the latitude.
    tilt: float | None = None
    azimuth: float | None = None
    inverter_kw: float | None = None
    more_roofs: tuple[Roof, ...] = ()
    yearly_load_kwh: float = 4_000
    export_limit_kw: float | None = None
    inverter: InverterKind = "string"
    # "bridge" is OpenDTU for microinverters, and SBFspot for a string inverter.
    inverter_feed: Literal["native", "bridge", "none"] = "native"
    meter: Literal["native", "dsmr-reader", "shelly-gen2", "none"] = "native"
    # Replaces the two devices that `inverter_feed` and `meter` describe.
    own_devices: tuple[Device, ...] = ()
    # Shares of output: lost for good each year, and lost each dry day until it rains.
    degradation_per_year: float = 0.005
    soiling_per_day: float = 0.0004
    # Neighbours share their weather as long as they share this.
    weather_seed: int = 0
    events: tuple[Event, ...] = ()

    @property
    def roofs(self) -> tuple[Roof, ...]:
        tilt = usual_tilt(self.latitude) if self.tilt is None else self.tilt
        azimuth = usual_azimuth(self.latitude) if self.azimuth is None else self.azimuth
        first = Roof(self.kwp, tilt, azimuth, self.commissioned, self.inverter_kw)
        return (first, *self.more_roofs)

    @property
    def devices(self) -> tuple[Device, ...]:
        feed = _BRIDGES[self.inverter] if self.inverter_feed == "bridge" else self.inverter_feed
        wanted = (("inverter", feed, ("generation",)), ("meter", self.meter, ("import", "export")))
        return self.own_devices or tuple(
            Device(name, profile, f"sunledger/{self.id}/{name}", channels)
            for name, profile, channels in wanted
            if profile != "none"
        )

    def energy(self, start: When, end: When) -> Truth:
        """The slots that touch this span. A date means its local midnight; `end` is left out."""
        return self.energy_between(epoch_s(start, self.timezone), epoch_s(end, self.timezone))

    def energy_between(self, start_s: int, end_s: int) -> Truth:
        if end_s <= start_s:
            raise ValueError("the span must end after it starts")
        starts_s = np.arange(start_s // SLOT_S * SLOT_S, end_s, SLOT_S)
        consumption_wh = self._consumption_wh(starts_s)
        offered_wh = self._offered_wh(starts_s)
        inputs_wh = healthy_wh = self._delivered_wh(offered_wh, consumption_wh)
        if self._damage(offered_wh, starts_s):
            inputs_wh = self._delivered_wh(offered_wh, consumption_wh)
        generation_wh = inputs_wh.sum(axis=0)
        return Truth(
            starts_s=starts_s,
            generation_wh=generation_wh,
            import_wh=np.maximum(consumption_wh - generation_wh, 0),
            export_wh=np.maximum(generation_wh - consumption_wh, 0),
            consumption_wh=consumption_wh,
            inputs_wh=inputs_wh,
            lost_wh=healthy_wh.sum(axis=0) - generation_wh,
        )

    def site_file(self, tariff: str = "flat", cost: Decimal | int = 7_500, **more: Any) -> str:
        """The home as a site file. `more` adds or replaces top-level keys, such as `name`."""
        arrays = [
            {
                "kwp": roof.kwp,
                "tilt": roof.tilt,
                "azimuth": roof.azimuth,
                "inverter_kw": round(roof.limit_kw, 3),
            }
            | ({"commissioned": roof.commissioned} if roof.commissioned > self.commissioned else {})
            for roof in self.roofs
        ]
        devices = [
            {"id": device.id, "profile": device.profile}
            | ({"prefix": device.prefix} if device.profile != "native" else {})
            | ({"role": "grid"} if device.profile == "shelly-gen2" else {})
            for device in self.devices
        ]
        document = {
            "id": self.id,
            "timezone": self.timezone,
            "latitude": self.latitude,
            "longitude": self.longitude,
            "commissioned": self.commissioned,
            "tariff": tariff,
            "export_limit_kw": self.export_limit_kw,
            "arrays": arrays,
            "investment": {"cost": cost},
            "consumption": {"yearly_kwh": self.yearly_load_kwh},
            "devices": devices,
        } | more
        return tomli_w.dumps({key: value for key, value in document.items() if value is not None})

    def _consumption_wh(self, starts_s: Ints) -> Ints:
        local_s = wall_clock_s(starts_s, self.timezone)
        use_wh = load_wh(self.seed, self.yearly_load_kwh, self.latitude, starts_s, local_s)
        for event in self.events:
            if isinstance(event, DaytimeUseFall):
                during = event.slots(starts_s, self.timezone)
                hour = local_s[during] % DAY_S // HOUR_S
                use_wh[during] *= 1 - event.share * ((hour >= 8) & (hour < 18))
        return np.rint(use_wh).astype(np.int64)

    def _offered_wh(self, starts_s: Ints) -> Floats:
        """What each input could give, at its age and with its dirt."""
        sky = sky_over(self.latitude, self.longitude, self.weather_seed, starts_s + SLOT_S // 2)
        clean = np.maximum(1 - self.soiling_per_day * sky.dry_days, 0)
        rows = []
        for number, roof in enumerate(self.roofs):
            years = (starts_s - epoch_s(roof.commissioned, self.timezone)) / YEAR_S
            left = np.maximum(1 - self.degradation_per_year * years, 0) * (years >= 0)
            count = roof.inverter_count(self.inverter) * INPUTS_PER_INVERTER[self.inverter]
            ratings = 1 + _PANEL_SPREAD * normal(stream(self.seed, number), np.arange(count))
            rows.append(np.outer(ratings / ratings.sum(), roof.unclipped_wh(sky) * clean * left))
        return np.concatenate(rows)

    def _damage(self, inputs_wh: Floats, starts_s: Ints) -> bool:
        """Apply the planted losses in place, and say whether any touched these slots."""
        touched = False
        for event in self.events:
            if isinstance(event, Outage | PartialLoss | DeadInput):
                rows = event.index if isinstance(event, DeadInput) else slice(None)
                hit = inputs_wh[rows, event.slots(starts_s, self.timezone)]
                hit *= 0 if isinstance(event, Outage) else 1 - event.share
                touched |= hit.size > 0
        return touched

    def _delivered_wh(self, inputs_wh: Floats, consumption_wh: Ints) -> Ints:
        if self.export_limit_kw is not None:
            room_wh = consumption_wh + self.export_limit_kw * 1_000 * SLOT_HOURS
            inputs_wh = inputs_wh * np.minimum(room_wh / np.maximum(inputs_wh.sum(axis=0), 1e-9), 1)
        counts = [roof.inverter_count(self.inverter) for roof in self.roofs]
        limits_kw = np.array([roof.limit_kw for roof in self.roofs]) / counts
        return clipped_wh(inputs_wh, self.inverter, np.repeat(limits_kw, counts))


def usual_tilt(latitude: float) -> float:
    return float(round(min(35, max(10, abs(latitude) * 0.75))))


def usual_azimuth(latitude: float) -> float:
    return 180.0 if latitude >= 0 else 0.0


def random_home(seed: int, place: str | None = None, **changes: Any) -> Home:
    """A plausible home within 10 km of one of PLACES. `changes` sets any field of Home."""
    draw = random.Random(stream(seed, "home"))
    drawn_place = draw.choice(sorted(PLACES))
    timezone, latitude, longitude = PLACES[place or drawn_place]
    home = Home(
        id=f"sim-{seed}",
        seed=seed,
        timezone=timezone,
        latitude=round(latitude + draw.uniform(-0.06, 0.06), 4),
        longitude=round(longitude + draw.uniform(-0.06, 0.06), 4),
        kwp=round(draw.uniform(3, 9), 1),
        tilt=usual_tilt(latitude) + draw.randint(-5, 10),
        azimuth=(usual_azimuth(latitude) + draw.randint(-45, 45)) % 360,
        yearly_load_kwh=draw.randrange(2_500, 8_000, 100),
        inverter="micro" if draw.random() < 0.5 else "string",
        degradation_per_year=round(draw.uniform(0.002, 0.009), 4),
        soiling_per_day=round(draw.uniform(0.0002, 0.0006), 5),
    )
    return replace(home, **changes)
