"""Streams as 15-minute intervals."""

from collections.abc import Sequence

import numpy as np

from monitor.metering.quality import worst
from monitor.metering.samples import Samples
from monitor.metering.shape import Location
from monitor.metering.spread import spread_energy
from monitor.model.energy import Intervals, Quality
from monitor.sources.files.contents import Stream


def spread_streams(streams: Sequence[Stream], location: Location | None) -> Intervals:
    """One channel's energy streams, added."""
    starts, ends, milliwh, quality = (
        np.concatenate([getattr(stream, name) for stream in streams])
        for name in ("starts_ms", "ends_ms", "milliwh", "quality")
    )
    # Registers that take turns may change within a slot, so they are spread as one.
    if len(streams) == 1 or (np.sort(starts)[1:] >= np.sort(ends)[:-1]).all():
        return spread_energy(starts, ends, milliwh, quality, streams[0].channel, location)
    return add_intervals([spread_streams([stream], location) for stream in streams])


def add_intervals(terms: Sequence[Intervals]) -> Intervals:
    """A file leaves out a register that is not counting, so a slot is known if any term is."""
    slots = span_of(terms)
    terms = [term.over(slots) for term in terms]
    quality = worst(
        np.where(term.known, term.quality, np.uint8(Quality.MEASURED)) for term in terms
    )
    quality *= np.logical_or.reduce([term.known for term in terms])
    return Intervals(slots.start, np.add.reduce([term.milliwh for term in terms]), quality)


def span_of(all_intervals: Sequence[Intervals]) -> range:
    spans = [intervals.slots for intervals in all_intervals if intervals.slots] or [range(0)]
    return range(min(span.start for span in spans), max(span.stop for span in spans))


def counter_samples(stream: Stream) -> Samples:
    """A counter's readings, each taken as having arrived on time."""
    zeros = np.zeros(len(stream.milliwh), np.int64)
    serials = np.full(len(zeros), None)
    return Samples.joined(
        [Samples(stream.starts_ms, stream.milliwh, stream.starts_ms, zeros, zeros, serials)]
    )
