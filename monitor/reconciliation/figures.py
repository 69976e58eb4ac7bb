"""What a utility states, and what comparing it gives. A difference is theirs minus ours."""

from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from enum import StrEnum

from monitor.model.calendar import Period
from monitor.model.energy import Channel

FINEST_STEP_KWH = 0.001
DEFAULT_CLASS_PERCENT = 1.0


@dataclass(frozen=True, slots=True)
class Accuracy:
    """The error that each meter's class allows."""

    utility_percent: float = DEFAULT_CLASS_PERCENT
    own_percent: float = DEFAULT_CLASS_PERCENT

    @property
    def share(self) -> float:
        return (self.utility_percent + self.own_percent) / 100


@dataclass(frozen=True, slots=True)
class Figures:
    """One row of a utility's file, or one bill."""

    period: Period
    export_kwh: float | None
    export_credit: Decimal
    import_kwh: float | None = None
    total: Decimal | None = None
    closing_bank_kwh: float | None = None
    # The last digit that the coarsest column of kWh shows.
    step_kwh: float = field(default=FINEST_STEP_KWH, compare=False)

    @property
    def kwh(self) -> dict[Channel, float]:
        stated = {Channel.EXPORT: self.export_kwh, Channel.IMPORT: self.import_kwh}
        return {channel: kwh for channel, kwh in stated.items() if kwh is not None}


class Status(StrEnum):
    MATCHED = "matched"
    DIFFERS = "differs"
    NO_DATA = "no_data"


class Cause(StrEnum):
    METER_DATA = "meter_data"
    PERIOD_DATES = "period_dates"
    PRICE = "price"
    CAP = "cap"
    OPENING_BALANCE = "opening_balance"
    MISSING_CREDIT = "missing_credit"
    DUPLICATE = "duplicate"
    ROUNDING = "rounding"
    UNEXPLAINED = "unexplained"


class Kind(StrEnum):
    """What a case is about. All but the first are findings, which leave a row's status alone."""

    DIFFERENCE = "difference"
    NEVER_CREDITED = "never_credited"
    UNKNOWN_ACCOUNT = "unknown_account"
    IMPOSSIBLE_EXPORT = "impossible_export"
    METERS_PART = "meters_part"


@dataclass(frozen=True, slots=True)
class Part:
    cause: Cause
    amount: Decimal
    evidence: str


@dataclass(frozen=True, slots=True)
class Term:
    """Some kWh of a credit, and what each earned."""

    name: str
    kwh: float
    price: Decimal
    amount: Decimal


@dataclass(frozen=True, slots=True)
class Ours:
    export_kwh: float
    export_credit: Decimal
    # None where it is not known.
    import_kwh: float | None
    total: Decimal | None
    closing_bank_kwh: float | None
    tariff: str
    tariff_versions: tuple[str, ...]
    terms: tuple[Term, ...]
    # The tariff's own doubts.
    notes: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class MeterDay:
    """One flow on one day, by each of two meters."""

    day: date
    channel: Channel
    utility_kwh: float
    own_kwh: float


@dataclass(frozen=True, slots=True)
class Finding:
    kind: Kind
    period_start: date
    period_end: date
    evidence: str
    days: tuple[MeterDay, ...] = ()


@dataclass(frozen=True, slots=True)
class Comparison:
    theirs: Figures
    status: Status
    ours: Ours | None = None
    difference: Decimal | None = None
    # The main one first. Their amounts add up to the difference.
    causes: tuple[Part, ...] = ()
    # The days that this row's money stands for, and no other row's does.
    covers: tuple[Period, ...] = ()
    findings: tuple[Finding, ...] = ()
    notes: tuple[str, ...] = ()


def span_text(period: Period) -> str:
    return f"{period.start} to {period.end}"


def kwh_text(kwh: float) -> str:
    return f"{kwh:,.3f}".rstrip("0").rstrip(".") + " kWh"


def price_text(price: Decimal | float) -> str:
    return f"{price:,.6f}".rstrip("0").rstrip(".")
