"""Faults, as users see them."""

from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from enum import StrEnum

USE_ASSUMED = "The money rests on an assumed consumption, since none is measured or stated."


class IncidentKind(StrEnum):
    SILENT = "silent"
    OUTAGE = "outage"
    PARTIAL_LOSS = "partial_loss"
    WEAK_INPUT = "weak_input"
    LOW_YIELD = "low_yield"
    FAST_DEGRADATION = "fast_degradation"
    REVERSED_METER = "reversed_meter"

    @property
    def words(self) -> str:
        return self.value.replace("_", " ")


@dataclass(frozen=True, slots=True)
class Incident:
    # None for one that is not stored, such as one found as of an earlier day.
    id: int | None
    site: str
    kind: IncidentKind
    # The inverter, panel or string; None for the whole site.
    subject: str | None
    start: date
    # The last day, included. None while it lasts.
    end: date | None
    evidence: str
    lost_kwh: float | None
    lost_money: Decimal | None
    # Over the last 30 days of an open incident; nothing once it has ended.
    losing_kwh_per_day: float | None
    losing_money_per_day: Decimal | None
    currency: str
    acknowledged: datetime | None = None
    note: str | None = None
    # The money rests on the consumption that the promise assumed.
    use_assumed: bool = False
