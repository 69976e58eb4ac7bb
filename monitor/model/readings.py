"""What sources report. Tuples, because ingest makes thousands a second."""

from enum import IntFlag, StrEnum
from typing import NamedTuple

from monitor.model.energy import Channel

FILE_SOURCE_PREFIX = "file:"
# Parts of a series: each phase, and a device's own sum of the three.
PHASES = ("l1", "l2", "l3")
PHASE_SUM = "l123"


class SeriesKind(StrEnum):
    LIFETIME = "lifetime"
    DAILY = "daily"
    # A counter of import minus export, which falls when the site exports.
    NET = "net"
    POWER = "power"
    # Energy per stretch of time, as files give it. It has intervals but no readings.
    ENERGY = "energy"


class SeriesKey(NamedTuple):
    """Names one source's values for one channel."""

    site: str
    # A device's id, or FILE_SOURCE_PREFIX and the number of an import.
    source: str
    channel: Channel
    kind: SeriesKind
    # One inverter behind a gateway, or one phase ("l1", "l2", "l3"). Parts add up.
    part: str = ""
    # A tariff register ("t1", "t2"). Registers add up.
    register: str = ""
    # One panel or string of an inverter. Kept for health; never added to the site's total.
    panel_input: str = ""


class ReadingFlag(IntFlag):
    """The numbers are stored: never change them."""

    # The message held no time. After a backlog, such readings arrive bunched and late.
    TIMED_ON_ARRIVAL = 1
    # The message's own time was not believable, so its arrival time stands in.
    CLOCK_WRONG = 2
    BY_HAND = 4


class Reading(NamedTuple):
    key: SeriesKey
    time_ms: int
    # Milliwatt-hours for a counter, milliwatts for power.
    value_milli: int
    arrival_ms: int
    flags: int = 0
    # The time that the source stated, when it is not `time_ms`.
    stated_ms: int | None = None
    meter_serial: str | None = None
