"""A newcomer's site, built from answers that are each checked as they are given."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from typing import Any

import tomli_w

from monitor.jobs.setup.devices import check_devices, load_profiles, ready_made
from monitor.jobs.setup.site_answers import numbered
from monitor.jobs.setup.sites import add_sites
from monitor.jobs.setup.tariffs import add_tariff
from monitor.model.calendar import parse_day
from monitor.model.documents import validate
from monitor.model.errors import InputError, suggest
from monitor.model.money import minor_digits, parse_decimal, to_minor
from monitor.model.site import Site
from monitor.sources.devices.binding import bind
from monitor.sources.devices.profile import Profile
from monitor.sources.devices.topics import fill
from monitor.store.database import Store
from monitor.store.sites import all_sites, find_site
from monitor.store.tariffs import load_tariff, tariff_ids
from monitor.tariffs import TariffSource, parse_tariff
from monitor.tariffs.writing import flat_tariff

_PLACE = "That answer"


@dataclass(frozen=True)
class DeviceSetup:
    id: str
    name: str
    instructions: str


@dataclass(frozen=True)
class NewSite:
    site: str
    file: Path
    devices: tuple[DeviceSetup, ...]


class Draft:
    """Each method raises InputError for an answer that will not do, and then changes nothing."""

    def __init__(self, store: Store, folder: Path, now: datetime) -> None:
        self._store, self._folder, self._now = store, folder, now
        with store.reading() as connection:
            self._profiles = load_profiles(connection)
        # Valid stand-ins, so that the site can be checked after every answer.
        self._document: dict[str, Any] = {
            "id": "home",
            "timezone": "UTC",
            "latitude": 0,
            "longitude": 0,
            "commissioned": now.date(),
            "tariff": "flat",
            "arrays": [{"kwp": 1}],
            "investment": {"cost": 0},
        }
        self._currency = ""
        self._flat_tariff: str | None = None

    @property
    def profiles(self) -> dict[str, Profile]:
        return dict(sorted(ready_made(self._profiles).items()))

    def set_id(self, text: str) -> None:
        site = self._with(id=text)
        with self._store.reading() as connection:
            if find_site(connection, site.id):
                raise InputError(f"There is already a site '{site.id}'. Choose another name.")
        if self._file(site.id).exists():
            raise InputError(
                f"{self._file(site.id)} exists. Choose another name, or load that file with "
                "`sunledger site add`."
            )
        self._set(id=site.id)

    def set_timezone(self, text: str) -> None:
        self._set(timezone=self._with(timezone=text).timezone)

    def set_latitude(self, text: str) -> None:
        self._set(latitude=number(text))

    def set_longitude(self, text: str) -> None:
        self._set(longitude=number(text))

    def set_commissioned(self, text: str) -> None:
        self._set(commissioned=parse_day(text, _PLACE))

    def set_kwp(self, text: str) -> None:
        self._set(arrays=[{"kwp": number(text)}])

    def set_tariff(self, text: str) -> None:
        with self._store.reading() as connection:
            self._currency = load_tariff(connection, text).currency
        self._set(tariff=text)

    def set_currency(self, text: str) -> None:
        minor_digits(text.upper())
        self._currency = text.upper()

    def set_prices(self, import_price: Decimal, export_price: Decimal) -> None:
        with self._store.reading() as connection:
            taken = set(tariff_ids(connection))
        names = numbered(f"{self._document['id'][:50]}-flat")
        tariff_id = next(name for name in names if name not in taken)
        self._flat_tariff = flat_tariff(tariff_id, self._currency, import_price, export_price)
        self._set(tariff=tariff_id)

    def set_cost(self, text: str) -> None:
        to_minor(number(text), self._currency)
        self._set(investment={"cost": number(text)})

    def profile(self, text: str) -> Profile:
        if text.lower() not in self.profiles:
            raise InputError(f"There is no such device here. {suggest(text, self.profiles, 40)}")
        return self.profiles[text.lower()]

    def add_device(self, profile: Profile, **settings: str | bool) -> None:
        devices = self._document.get("devices", [])
        alike = sum(device["profile"] == profile.id for device in devices)
        device_id = f"{profile.id[:60]}-{alike + 1}" if alike else profile.id
        if settings.get("prefix") == profile.prefix:
            settings.pop("prefix", None)
        devices = [*devices, {"id": device_id, "profile": profile.id, **settings}]
        with self._store.reading() as connection:
            check_devices(connection, [*all_sites(connection), self._with(devices=devices)])
        self._set(devices=devices)

    def finish(self) -> NewSite:
        """Write the site file, and load it."""
        site, text = self._with(), _site_text(self._document)
        path = self._file(site.id)
        try:
            with path.open("x", encoding="utf-8") as file:
                file.write(text)
        except OSError as error:
            raise InputError(
                f"Cannot write {path}: {error.strerror}. Run this in a folder of your own."
            ) from None
        if self._flat_tariff:
            tariff = parse_tariff(TariffSource(self._flat_tariff), _PLACE)
            with self._store.writing() as connection:
                add_tariff(connection, tariff, _PLACE)
        # If this fails, the file keeps the answers and the error names the key to mend.
        add_sites(self._store, [(text, str(path))], self._now)
        bindings = [bind(site, device, self._profiles) for device in site.devices]
        setups = (
            DeviceSetup(each.device.id, each.profile.name, fill(each.profile.setup, each.settings))
            for each in bindings
        )
        return NewSite(site.id, path, tuple(setups))

    def _file(self, site_id: str) -> Path:
        return self._folder / f"{site_id}.toml"

    def _with(self, **changes: object) -> Site:
        return validate(Site, self._document | changes, _PLACE)

    def _set(self, **changes: object) -> None:
        self._with(**changes)
        self._document |= changes


def number(text: str) -> Decimal:
    return parse_decimal(text, _PLACE)


def _site_text(document: dict[str, Any]) -> str:
    """Each array and device under a heading of its own, so that more can be pasted below."""
    tables = [tomli_w.dumps({k: v for k, v in document.items() if not isinstance(v, list)})]
    for name in ("arrays", "devices"):
        tables += [f"[[{name}]]\n{tomli_w.dumps(table)}" for table in document.get(name, ())]
    return "\n".join(tables)
