"""A period's two bills, with all that went into them."""

from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from enum import StrEnum

from monitor.model.calendar import Period
from monitor.tariffs import Account, BillPair, Carried, Measured


class Status(StrEnum):
    PROVISIONAL = "provisional"
    FINAL = "final"
    # The site's billing periods changed, and this one no longer exists.
    VOID = "void"


@dataclass(frozen=True)
class Inputs:
    """Enough to price the bills again, whatever has changed since."""

    tariff_digest: str
    account: Account
    measured: Measured
    opening: Carried
    closing: bool


@dataclass(frozen=True)
class Statement:
    period: Period
    status: Status
    tariff: str
    issued: datetime
    revision: int = 1
    # Why this revision replaces the one before.
    reason: str | None = None
    # Both are None when the period cannot be billed; `missing` then says why.
    inputs: Inputs | None = None
    bills: BillPair | None = None
    # What the next period opens with.
    carried: Carried = field(default_factory=Carried)
    # If `carried` is in doubt: the first unsettled period that it depends on.
    doubt_from: str | None = None
    energy_kwh: dict[str, float] = field(default_factory=dict)
    estimated_share: float | None = None
    estimate_accepted: bool = False
    modelled: tuple[str, ...] = ()
    # Of the site's details that the modelled channels were made from.
    model_digest: str | None = None
    missing: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def final(self) -> bool:
        return self.status is Status.FINAL

    @property
    def posted_savings(self) -> Decimal:
        """What the ledger should hold for the period."""
        return self.bills.savings if self.bills and self.final else Decimal(0)

    def same_figures(self, other: "Statement") -> bool:
        return self._figures() == other._figures()

    def _figures(self) -> tuple[object, ...]:
        bills = self.bills and (self.bills.with_solar, self.bills.without_solar)
        return self.period, self.tariff, bills, self.carried, self.energy_kwh, self.estimated_share


def reason_for_revision(old: Statement, new: Statement) -> str:
    if new.status is Status.VOID or old.status is Status.VOID or old.period != new.period:
        return "The site's billing periods changed."
    if not new.final:
        return f"Withdrawn. {' '.join(new.missing)}"
    if not old.final or old.inputs is None or new.inputs is None:
        return "What was missing has been supplied or accepted."
    before, after = old.inputs, new.inputs
    changes = {
        "the tariff was changed or corrected": before.tariff_digest != after.tariff_digest,
        "the site's details changed": (before.account, before.closing, old.model_digest)
        != (after.account, after.closing, new.model_digest),
        "readings came late or were corrected": old.model_digest == new.model_digest
        and (old.energy_kwh, old.estimated_share) != (new.energy_kwh, new.estimated_share),
        "an earlier period changed what was carried in": before.opening != after.opening,
    }
    reasons = [reason for reason, applies in changes.items() if applies]
    text = "; ".join(reasons) or "readings moved within the period"
    return f"{text[0].upper()}{text[1:]}."
