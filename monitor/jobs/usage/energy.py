"""A site's energy as its sources reported it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime

from sqlalchemy import Connection

from monitor.jobs.intake.meter import meter_pending
from monitor.metering.channels import derive_channels
from monitor.metering.complete import with_certain_zeros
from monitor.metering.merge import Feed, Merger, merge_feeds
from monitor.metering.overlay import HOURLY, Overlay
from monitor.model.calendar import SLOTS_PER_DAY, Period, day_of, months_between
from monitor.model.energy import MILLIWH_PER_KWH, Channel, Intervals, Quality, SiteEnergy
from monitor.model.readings import SeriesKey
from monitor.model.site import Site
from monitor.store.database import Store
from monitor.store.intervals import StoredSeries, read_intervals, series_of
from monitor.store.reviews import site_doubts
from monitor.store.series_reader import SeriesReader
from monitor.store.sites import load_site

# Merging looks at whole stretches, which may begin or end outside the slots asked for.
_NEAR_SLOTS = 2 * SLOTS_PER_DAY
_FAR_SLOTS = 400 * SLOTS_PER_DAY


@dataclass(frozen=True, slots=True)
class EnergyTotals:
    """None where nothing is known."""

    generation_kwh: float | None
    import_kwh: float | None
    export_kwh: float | None
    consumption_kwh: float | None
    battery_charge_kwh: float | None
    battery_discharge_kwh: float | None
    controlled_load_kwh: float | None


@dataclass(frozen=True, slots=True)
class PeriodEnergy(EnergyTotals):
    period: str
    period_start: date
    period_end: date
    # Of the month's time, in the reported channel that has least.
    known_share: float


@dataclass(frozen=True, slots=True)
class EnergyReport:
    site: str
    totals: EnergyTotals
    periods: tuple[PeriodEnergy, ...]
    steps_to_review: int


def read_site_energy(connection: Connection, site: Site, slots: range) -> SiteEnergy:
    """The sources merged, with no gap filled and no channel derived."""
    return merged_energy(SeriesReader(connection, [site.id]), site, slots)


def merged_energy(reader: SeriesReader, site: Site, slots: range) -> SiteEnergy:
    stored = reader.series(site.id)
    if not reader.needs_merging(site.id):
        feeds = feeds_of(stored, reader.intervals(site.id, slots), slots, [slots] * len(stored))
        return SiteEnergy(slots, {feed.key.channel: feed.intervals for feed in feeds})
    lives = [reader.life(each.id) for each in stored]
    around = slots_to_read(reader, site.id, slots)
    feeds = feeds_of(stored, reader.intervals(site.id, around), around, lives)
    if any(_runs_on(site, feed) for feed in feeds):
        around = range(slots.start - _FAR_SLOTS, slots.stop + _FAR_SLOTS)
        feeds = feeds_of(stored, reader.intervals(site.id, around), around, lives)
    return merge_feeds(site, feeds, around).over(slots)


def slots_to_read(reader: SeriesReader, site_id: str, slots: range) -> range:
    """What `merged_energy` asks for first."""
    margin = _NEAR_SLOTS * reader.needs_merging(site_id)
    return range(slots.start - margin, slots.stop + margin)


def reported_slots(connection: Connection, site_id: str) -> range:
    """From the first slot that any source knows to the last."""
    reader = SeriesReader(connection, [site_id])
    lives = [life for each in reader.series(site_id) if (life := reader.life(each.id))] or [
        range(0)
    ]
    return range(min(life.start for life in lives), max(life.stop for life in lives))


def read_generators(connection: Connection, site: Site, slots: range) -> dict[SeriesKey, Intervals]:
    """Each inverter's and each panel input's own generation, named by its best series.

    A key's `source` and `part` name the inverter; `panel_input` is empty for its whole output.
    """
    stored = [s for s in series_of(connection, site.id) if s.key.channel is Channel.GENERATION]
    units: dict[tuple[str, str], list[Feed]] = {}
    found = read_intervals(connection, [each.id for each in stored], slots)
    for feed in feeds_of(stored, found, slots, [slots] * len(stored)):
        units.setdefault((feed.key.source, feed.key.panel_input), []).append(feed)
    merger = Merger(site, slots)
    return {
        part.key: part.intervals for feeds in units.values() for part in merger.source_parts(feeds)
    }


def report_energy(store: Store, site_id: str, now: datetime) -> EnergyReport:
    """Totals by local calendar month, after metering whatever has arrived."""
    with store.reading() as connection:
        site = load_site(connection, site_id)
    meter_pending(store, now, [site.id])
    with store.reading() as connection:
        known = reported_slots(connection, site.id)
        waiting = sum(doubt.verdict is None for doubt in site_doubts(connection, site.id))
        if not known:
            return EnergyReport(site.id, EnergyTotals(**_totals_kwh([])), (), waiting)
        months = months_between(day_of(known[0], site.zone), day_of(known[-1], site.zone))
        slots = Period(months[0].start, months[-1].end).slots(site.zone)
        reported = read_site_energy(connection, site, slots)
    periods, energies = [], []
    for month in months:
        own = reported.over(month.slots(site.zone))
        lit = SiteEnergy(own.slots, with_certain_zeros(site, own))
        energies.append(derive_channels(lit))
        share = min(float(intervals.known.mean()) for intervals in lit.channels.values())
        periods.append(
            PeriodEnergy(
                **_totals_kwh(energies[-1:]),
                period=month.label,
                period_start=month.start,
                period_end=month.end,
                known_share=round(share, 4),
            )
        )
    return EnergyReport(site.id, EnergyTotals(**_totals_kwh(energies)), tuple(periods), waiting)


def feeds_of(
    stored: Sequence[StoredSeries],
    found: Mapping[int, Intervals],
    slots: range,
    lives: Sequence[range],
) -> list[Feed]:
    return [
        Feed(each.key, found.get(each.id) or Intervals.missing(slots), life, each.rank)
        for each, life in zip(stored, lives, strict=True)
    ]


def _runs_on(site: Site, feed: Feed) -> bool:
    """Whether a long stretch may reach past either end of what was read."""
    overlay = Overlay(feed.key.channel, (site.latitude, site.longitude))
    slots = feed.intervals.slots
    for margin in map(feed.intervals.over, (slots[:_NEAR_SLOTS], slots[-_NEAR_SLOTS:])):
        spread = (margin.quality == Quality.SPREAD.value).all()
        if spread and overlay.stretches(margin).coarseness.max() > HOURLY:
            return True
    return False


def _totals_kwh(energies: Sequence[SiteEnergy]) -> dict[str, float | None]:
    def total(channel: Channel) -> float | None:
        parts = [energy.channels[channel] for energy in energies if channel in energy.channels]
        if not any(part.quality.any() for part in parts):
            return None
        return sum(int(part.milliwh.sum()) for part in parts) / MILLIWH_PER_KWH

    return {f"{channel}_kwh": total(channel) for channel in Channel if channel is not Channel.NET}
