"""What a statement must say of its energy, beyond the gaps that the intervals show."""

from collections.abc import Iterator
from typing import NamedTuple

from monitor.jobs.intake.review import waiting_among
from monitor.metering.events import EventKind
from monitor.metering.merge import RETIRED_AFTER_SLOTS
from monitor.model.calendar import day_of
from monitor.model.energy import Channel, SiteEnergy
from monitor.model.readings import FILE_SOURCE_PREFIX
from monitor.model.site import Site
from monitor.store.series_reader import SeriesReader


class Caveats(NamedTuple):
    # Sentences. Any obstacle keeps a statement provisional.
    obstacles: tuple[str, ...]
    notes: tuple[str, ...]


def energy_caveats(reader: SeriesReader, site: Site, energy: SiteEnergy) -> Caveats:
    """`energy` is the period's, completed."""
    obstacles: list[str] = []
    notes = list(_silent_inverters(reader, site, energy.slots))
    for channel, held_kwh in _held_kwh(reader, site, energy.slots).items():
        sentence = (
            f"A jump of {held_kwh:,.1f} kWh in {channel.replace('_', ' ')} is not counted while it "
            f"waits for review. See `sunledger review list {site.id}`."
        )
        counted = energy.channels.get(Channel.IMPORT if channel is Channel.NET else channel)
        small = counted is not None and held_kwh <= site.max_estimated_share * counted.total_kwh
        (notes if small else obstacles).append(sentence)
    return Caveats(tuple(obstacles), tuple(notes))


def _held_kwh(reader: SeriesReader, site: Site, slots: range) -> dict[Channel, float]:
    """Other doubtful steps hold back only what their own time lacks, which shows as a gap."""
    held: dict[Channel, float] = {}
    for step in waiting_among(reader, site, slots):
        if step.kind is EventKind.JUMP:
            channel = Channel(step.channel)
            held[channel] = held.get(channel, 0) + abs(step.after_kwh - step.before_kwh)
    return held


def _silent_inverters(reader: SeriesReader, site: Site, slots: range) -> Iterator[str]:
    """Those that merging takes as retired, though nothing says that they are gone."""
    series: dict[tuple[str, str], list[int]] = {}
    for each in reader.series(site.id):
        key = each.key
        if key.channel is Channel.GENERATION and not key.source.startswith(FILE_SOURCE_PREFIX):
            series.setdefault((key.source, key.part), []).append(each.id)
    if len(series) < 2:
        return
    lives = {}
    for name, ids in series.items():
        if known := [life for series_id in ids if (life := reader.life(series_id))]:
            lives[name] = range(min(own.start for own in known), max(own.stop for own in known))
    listed = {device.id for device in site.devices}
    for (source, part), life in lives.items():
        outlived = any(other.stop - life.stop > RETIRED_AFTER_SLOTS for other in lives.values())
        replaced = any(life.stop <= other.start + 1 < slots.start for other in lives.values())
        removed = listed and source not in listed
        if outlived and life.stop < slots.stop and not replaced and not removed:
            yield (
                f"The inverter '{'/'.join(filter(None, (source, part)))}' has been silent since "
                f"{day_of(life[-1], site.zone)} and counts as making nothing. If it still runs, "
                "generation and savings are too low: reconnect it or enter its reading by hand."
            )
