"""What goes into pricing and what comes out. All of it can be stored as JSON and read back.

Treat these as values. Most are not frozen, because building frozen ones costs a tenth of a bill.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal

KWH = "kWh"


@dataclass(frozen=True, slots=True)
class Valued:
    """Energy that was weighed against a price series."""

    milliwh: int
    # The sum of each slot's kWh times its price.
    amount: Decimal
    # The first local time that had energy but no price.
    unpriced: str | None = None
    stood_in: bool = False


@dataclass(slots=True)
class Usage:
    """One bill's quantities over days on which no price changes.

    Keys are like "import_kwh" or, within a window, "import_kwh/peak".
    """

    milliwh: dict[str, int]
    peak_milliw: dict[str, int] = field(default_factory=dict)
    daily_milliwh: dict[str, tuple[int, ...]] = field(default_factory=dict)
    valued: dict[str, Valued] = field(default_factory=dict)


@dataclass(slots=True)
class Measured:
    with_solar: tuple[Usage, ...]
    without_solar: tuple[Usage, ...]
    notes: tuple[str, ...] = ()


@dataclass(slots=True)
class Balances:
    # By bank, or by "bank/window" where kWh are banked by window. Empty banks are left out.
    banks: dict[str, Decimal] = field(default_factory=dict)
    # What each yearly line has gathered so far, and over how many months.
    year_to_date: dict[str, tuple[Decimal, Decimal]] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Carried:
    """What one period hands to the next."""

    with_solar: Balances = field(default_factory=Balances)
    without_solar: Balances = field(default_factory=Balances)


@dataclass(frozen=True, slots=True)
class PriceScale:
    """A projection's price growth. Fixed charges, demand and minimums grow with imports."""

    imports: Decimal = Decimal(1)
    exports: Decimal = Decimal(1)


@dataclass(slots=True)
class Line:
    """A credit has a negative price. The amount comes from the exact quantity."""

    name: str
    quantity: float
    unit: str
    price: Decimal
    amount: Decimal


@dataclass(slots=True)
class Bank:
    """opening + earned - used - paid - expired = closing, in kWh or in the currency."""

    name: str
    unit: str
    opening: Decimal
    earned: Decimal
    used: Decimal
    paid: Decimal
    expired: Decimal
    closing: Decimal

    def shown(self) -> Mapping[str, str | float | Decimal]:
        """For JSON, where energy is a number and money is a decimal string."""
        moves = ("opening", "earned", "used", "paid", "expired", "closing")
        convert = float if self.unit == KWH else Decimal
        figures = {move: convert(getattr(self, move)) for move in moves}
        return {"name": self.name, "unit": self.unit, **figures}


@dataclass(slots=True)
class Bill:
    total: Decimal
    lines: tuple[Line, ...]
    export_credit: Decimal
    banks: tuple[Bank, ...]


@dataclass(slots=True)
class BillPair:
    with_solar: Bill
    without_solar: Bill
    savings: Decimal
    carried: Carried
    versions: tuple[str, ...]
    notes: tuple[str, ...]


def key_of(quantity: str, window: str) -> str:
    return f"{quantity}/{window}" if window else quantity
