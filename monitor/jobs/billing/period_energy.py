"""The energy that a period is billed on: what was reported, completed where it has to be."""

from collections.abc import Mapping
from dataclasses import replace
from hashlib import sha256

from monitor.finance.load import stated_consumption_milliwh
from monitor.jobs.usage.energy import merged_energy
from monitor.metering.complete import LOOK_AHEAD_SLOTS, LOOK_BACK_SLOTS, Completed, complete_energy
from monitor.model.calendar import ONE_DAY, Period
from monitor.model.energy import Channel, Intervals, Quality, SiteEnergy
from monitor.model.site import Site
from monitor.store.series_reader import SeriesReader

_MODEL_INPUTS = {"latitude", "longitude", "timezone", "commissioned", "arrays", "consumption"}


def model_digest(site: Site) -> str:
    """Modelled energy stays frozen until the owner changes what it was modelled from."""
    stated = site.model_dump_json(include=_MODEL_INPUTS | {"weather"}, exclude_defaults=True)
    return sha256(stated.encode()).hexdigest()[:16]


def slots_around(site: Site, period: Period) -> range:
    """Those that gaps in the period are estimated from."""
    slots = period.slots(site.zone)
    return range(slots.start - LOOK_BACK_SLOTS, slots.stop + LOOK_AHEAD_SLOTS)


class PeriodEnergy:
    def __init__(
        self,
        reader: SeriesReader,
        site: Site,
        period: Period,
        frozen: Mapping[Channel, Intervals] | None = None,
    ) -> None:
        self._connection, self._site, self._period = reader.connection, site, period
        self._slots = period.slots(site.zone)
        self._reported = merged_energy(reader, site, slots_around(site, period))
        # What stood in for each channel that had to be modelled.
        self.models = dict(frozen or {})

    @property
    def has_readings(self) -> bool:
        return any(
            each.over(self._slots).quality.any() for each in self._reported.channels.values()
        )

    def complete(self) -> Completed:
        return complete_energy(self._site, self._reported, self._slots, self._model)

    def complete_unread(self) -> Completed:
        """A period with no readings: from the days around it or, failing that, models alone."""
        reported = self._reported
        if any(each.quality.any() for each in reported.channels.values()):
            return self.complete()
        sun = self._model(Channel.GENERATION) or Intervals.missing(self._slots)
        seeded = SiteEnergy(reported.slots, {Channel.GENERATION: sun.over(reported.slots)})
        completed = complete_energy(self._site, seeded, self._slots, self._model)
        return replace(completed, modelled=(Channel.GENERATION, *completed.modelled))

    def _model(self, channel: Channel) -> Intervals | None:
        site, slots = self._site, self._slots
        if channel not in self.models:
            if channel is Channel.GENERATION:
                # Imported here because it brings in pvlib, which most sites never need.
                from monitor.jobs.performance.baseline import expected_generation

                baseline = expected_generation(self._connection, site, self._period.end + ONE_DAY)
                milliwh = baseline.milliwh(slots)
            elif site.consumption.stated:
                milliwh = stated_consumption_milliwh(site.consumption, site.zone, slots)
            else:
                return None
            self.models[channel] = Intervals.of(slots.start, milliwh, Quality.MODELLED)
        return self.models[channel]
