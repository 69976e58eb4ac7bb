"""Storing batches of MQTT messages. No message's content can stop it."""

from collections import ChainMap, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress

from pydantic import ValidationError

from monitor.jobs.intake.decoded_batch import DecodedBatch
from monitor.jobs.intake.roster import KnownSite, Roster
from monitor.model.device import Device
from monitor.model.readings import Reading, ReadingFlag, SeriesKey
from monitor.model.share import WHOLE_FLEET, Share
from monitor.sources.devices.binding import Binding
from monitor.sources.devices.clock import Stamp, resumed
from monitor.sources.devices.decoder import Decoder, Message
from monitor.sources.devices.outcomes import (
    MALFORMED,
    OUTCOMES,
    OVER_LIMIT,
    UNKNOWN_TOPIC,
    Rejected,
)
from monitor.sources.devices.profile import shipped_profiles
from monitor.sources.devices.routing import Route, route_among
from monitor.sources.devices.topics import NATIVE_ROOT
from monitor.store.counters import SITES_CHANGED, SITES_ERASED, read_counter
from monitor.store.database import Store
from monitor.store.devices import (
    add_rejections,
    add_series,
    device_series,
    latest_reading,
    save_statuses,
    undo_skew,
)
from monitor.store.dialects import is_postgresql
from monitor.store.landing import file_landed, land_readings
from monitor.store.readings import add_readings

__all__ = ["OUTCOMES", "Ingest", "Message"]

MAX_SERIES_PER_DEVICE = 400
# At a site whose file lists no devices.
MAX_UNLISTED_DEVICES = 200
# Routes are kept for this many topics, and for so many more with each site.
_ROUTES_KEPT = 10_000
_ROUTES_KEPT_PER_SITE = 50
# A batch of so many readings lands as one row, and is filed once this many have landed.
_LARGE_BATCH = 50
_MOST_LANDED = 60_000


class Ingest:
    """Use it from one thread at a time."""

    def __init__(self, store: Store, share: Share = WHOLE_FLEET) -> None:
        self._store, self._share = store, share
        self._version: int | None = None
        self._erasures: int | None = None
        self._roster = Roster(share)
        self._sites = self._roster.sites
        # Sites that have changed, and whose series and routes we have yet to renew.
        self._outdated: set[str] = set()
        self._routes: dict[str, Route] = {}
        self._decoder = Decoder(self._last_stamp)
        self._series_ids: dict[SeriesKey, int] = {}
        self._series_of: dict[str, dict[str, set[SeriesKey]]] = defaultdict(
            lambda: defaultdict(set)
        )
        # Devices' clocks are judged by their last readings, so first file what a killed run left.
        self._landed = _MOST_LANDED
        self.refresh()

    @property
    def subscriptions(self) -> list[str]:
        """The same list object for as long as nothing in it changes."""
        return self._roster.subscriptions

    def refresh(self) -> bool:
        """Pick up changed sites and profiles, and say whether there were any."""
        with self._store.reading() as connection:
            version = read_counter(connection, SITES_CHANGED)
            if version == self._version:
                return False
            self._outdated |= self._roster.follow(connection)
            erasures = read_counter(connection, SITES_ERASED)
            if erasures != self._erasures:
                # A site that was erased and added again may look unchanged.
                self._outdated.update(self._sites)
            series_ids = device_series(connection, self._outdated)
            self._lands = not is_postgresql(connection)
        self._forget(self._outdated)
        self._know_series(series_ids)
        self._version, self._erasures, self._outdated = version, erasures, set()
        return True

    def keepalives(self, first: bool) -> list[tuple[str, bytes]]:
        """What to publish every 30 s, for devices that are silent unless asked."""
        return self._roster.keepalives(first)

    def store_batch(self, messages: Sequence[Message]) -> Mapping[str, int]:
        """Store all in one transaction, and count the messages by outcome.

        If the database raises, nothing has changed and the same batch can be given again.
        Messages that belong to another share are neither stored nor counted.
        """
        if self._share.of > 1:
            messages = [each for each in messages if self._is_ours(each.topic)]
        while True:
            with suppress(_SiteErasedError):
                return self._store_batch(messages)

    def rest(self) -> None:
        """Call it when messages pause: it files the batches that have only landed."""
        if self._landed:
            file_landed(self._store)
            self._landed = 0

    def _is_ours(self, topic: str) -> bool:
        """Every share hears the native topics, and one takes each, whether or not it is a site's.

        Other topics are heard only by the share whose site claims them.
        """
        site_id = _site_id_in(topic)
        return site_id is None or self._share.holds(site_id)

    def _store_batch(self, messages: Sequence[Message]) -> Mapping[str, int]:
        self.refresh()
        if self._landed >= _MOST_LANDED:
            self.rest()
        batch = DecodedBatch()
        try:
            self._decode(messages, batch)
            self._write(batch)
        except BaseException:
            self._decoder.roll_back()
            for key in batch.new_series:
                devices = self._series_of[key.site]
                devices[key.source].discard(key)
                if not devices[key.source]:
                    del devices[key.source]
            raise
        self._decoder.commit()
        return batch.counts

    def _decode(self, messages: Iterable[Message], batch: DecodedBatch) -> None:
        routes, series_ids, decode = self._routes, self._series_ids, self._decoder.decode
        for message in messages:
            route = routes.get(message.topic)
            readings: list[Reading] = []
            problem = None
            try:
                route = route or self._find_route(message.topic)
                outcome = decode(route, message, readings)
            except Rejected as rejected:
                # With its traceback, it would keep this frame and so the whole batch alive.
                problem = rejected.with_traceback(None)
            except (ArithmeticError, LookupError, TypeError, ValueError) as error:
                # A message that trips a fault of ours would be sent again, and block all others.
                problem = Rejected(MALFORMED, f"It could not be decoded ({type(error).__name__}).")
            for reading in readings:
                if reading.key in series_ids or not (refusal := self._admit(reading.key, batch)):
                    batch.readings.append(reading)
                else:
                    problem = refusal
            if problem is None:
                batch.counts[outcome] += 1
            else:
                batch.reject(*self._blame(route, message.topic), problem, message)

    def _write(self, batch: DecodedBatch) -> None:
        if not (batch.readings or batch.rejections or self._decoder.statuses):
            return
        series_ids, misdated = self._series_ids, self._decoder.misdated
        large = self._lands and len(batch.readings) >= _LARGE_BATCH and not misdated
        if misdated:
            self.rest()
        site_ids = {reading.key.site for reading in batch.readings}
        site_ids.update(rejection.site_id for rejection in batch.rejections.values())
        site_ids.update(site_id for site_id, _ in self._decoder.statuses)
        site_ids.update(device[0] for device, _ in misdated)
        with self._store.writing(site_ids) as connection:
            if read_counter(connection, SITES_ERASED) != self._erasures:
                self._version = None
                raise _SiteErasedError
            added = add_series(connection, batch.new_series) if batch.new_series else {}
            keep = land_readings if large else add_readings
            keep(connection, batch.readings, ChainMap(added, series_ids) if added else series_ids)
            for device, stamp in misdated:
                undo_skew(connection, *device, stamp.steady_times_ms, stamp.skew_ms)
            if batch.rejections:
                add_rejections(connection, batch.rejections.values())
            if self._decoder.statuses:
                save_statuses(connection, self._decoder.statuses)
        self._know_series(added)
        self._landed += len(batch.readings) * large

    def _find_route(self, topic: str) -> Route:
        route = self._roster.router.route(topic) or self._unlisted_route(topic)
        if len(self._routes) >= _ROUTES_KEPT + _ROUTES_KEPT_PER_SITE * len(self._sites):
            self._routes.clear()
        self._routes[topic] = route
        return route

    def _unlisted_route(self, topic: str) -> Route:
        root, *levels = topic.split("/", 3)
        site = self._site_in(topic)
        if root != NATIVE_ROOT:
            reason = "No device has this topic. `sunledger discover` shows what to add to a site."
        elif site is None:
            reason = "There is no such site. Check the topic, or add it with `sunledger site add`."
        elif site.device_ids:
            listed = ", ".join(site.device_ids[:10])
            reason = (
                "No device in the site file has this topic. Add it under [[devices]] and run "
                f"`sunledger site add` again. The file lists: {listed}."
            )
        else:
            with suppress(ValidationError):
                if len(levels) == 2 and (device := Device(id=levels[1])).id == levels[1]:
                    binding = Binding(site.id, site.timezone, device, shipped_profiles()["native"])
                    return route_among([binding], topic)
            reason = (
                f"Publish to {NATIVE_ROOT}/{site.id}/DEVICE, where DEVICE is up to 64 letters, "
                "digits, '-' and '_'."
            )
        raise Rejected(UNKNOWN_TOPIC, reason)

    def _site_in(self, topic: str) -> KnownSite | None:
        return self._sites.get(_site_id_in(topic) or "")

    def _blame(self, route: Route | None, topic: str) -> tuple[str, str]:
        """Only known sites and devices are named, so that the rejections stay few."""
        if route is None:
            site = self._site_in(topic)
            return site.id if site else "", ""
        site_id, device_id = route.owner.site_id, route.owner.device.id
        known = self._sites[site_id].device_ids or device_id in self._series_of.get(site_id, ())
        return site_id, device_id if known else ""

    def _admit(self, key: SeriesKey, batch: DecodedBatch) -> Rejected | None:
        """Make room for a new series, or say why there is none."""
        if key in batch.new_series:
            return None
        devices = self._series_of[key.site]
        is_new_id = key.source not in devices and not self._sites[key.site].device_ids
        if is_new_id and len(devices) >= MAX_UNLISTED_DEVICES:
            return Rejected(
                OVER_LIMIT,
                f"The site already has {MAX_UNLISTED_DEVICES} unlisted devices. "
                "List its devices in the site file.",
            )
        if len(devices[key.source]) >= MAX_SERIES_PER_DEVICE:
            return Rejected(
                OVER_LIMIT,
                f"The device already has {MAX_SERIES_PER_DEVICE} series. "
                "Check that nothing else publishes under its prefix.",
            )
        devices[key.source].add(key)
        batch.new_series[key] = None
        return None

    def _forget(self, site_ids: set[str]) -> None:
        for topic in [t for t, route in self._routes.items() if route.owner.site_id in site_ids]:
            del self._routes[topic]
        for site_id in site_ids:
            for keys in self._series_of.pop(site_id, {}).values():
                for key in keys:
                    del self._series_ids[key]

    def _know_series(self, series_ids: dict[SeriesKey, int]) -> None:
        self._series_ids.update(series_ids)
        for key in series_ids:
            self._series_of[key.site][key.source].add(key)

    def _last_stamp(self, site_id: str, device_id: str) -> Stamp | None:
        keys = self._series_of[site_id].get(device_id, set()) & self._series_ids.keys()
        if not keys:
            return None
        with self._store.reading() as connection:
            latest = [latest_reading(connection, key, self._series_ids[key]) for key in keys]
        timed = [each for each in latest if each and not each.flags & ReadingFlag.TIMED_ON_ARRIVAL]
        last = max(timed, key=lambda reading: reading.time_ms, default=None)
        return last and resumed(last.time_ms, last.stated_ms, last.arrival_ms)


class _SiteErasedError(Exception):
    """It happened while a batch was being decoded, so the batch must be decoded again."""


def _site_id_in(topic: str) -> str | None:
    root, _, rest = topic.partition("/")
    return rest.partition("/")[0] if root == NATIVE_ROOT else None
