"""A utility that bills simulated homes, gets some bills wrong, and writes down which."""

import csv
import io
import random
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta
from decimal import Decimal

from simulators.home import Home, Truth, random_home
from simulators.noise import stream
from simulators.utility_bills import SCHEMES, Bill, DailyUse, Scheme, Use, bill, cents

FIRST_YEAR = 2024
COLUMNS = (
    *("account", "period_start", "period_end", "export_kwh", "export_credit"),
    *("import_kwh", "total", "closing_bank_kwh"),
)
# Each slip, and the cause that it should be given.
SLIPS = {
    "misread": "meter_data",
    "swapped": "meter_data",
    "shifted": "period_dates",
    "read_late": "period_dates",
    "old_price": "price",
    "wrong_price": "price",
    "kwh_cap": "cap",
    "money_cap": "cap",
    "wrong_bank": "opening_balance",
    "no_credit": "missing_credit",
    "repeated": "duplicate",
    "cent": "rounding",
    "whole_euros": "rounding",
    "arbitrary": "unexplained",
}
# Readings go this far past each end, so that the days of a shifted bill are known.
_MARGIN = timedelta(days=7)
# Two meters of class 1.
_TOLERANCE = Decimal("0.02")
_LEAST_KWH, _LEAST_MONEY = Decimal(1), Decimal("0.03")


@dataclass(frozen=True, slots=True)
class Row:
    account: str
    period_start: date
    period_end: date
    export_kwh: Decimal
    export_credit: Decimal
    import_kwh: Decimal
    total: Decimal
    closing_bank_kwh: Decimal | None
    # The right answers. A row that only inherits a wrong bank has the slip "carried".
    slip: str | None
    cause: str | None
    difference: Decimal
    above_tolerance: bool


@dataclass(frozen=True)
class Customer:
    account: str
    home: Home
    scheme: Scheme
    # By the home's own meter.
    energy: Truth
    rows: list[Row]

    @property
    def site_toml(self) -> str:
        home = self.home
        return (
            f'id = "{home.id}"\naccount = "{self.account}"\ntimezone = "{home.timezone}"\n'
            f"latitude = {home.latitude}\nlongitude = {home.longitude}\n"
            f'commissioned = {FIRST_YEAR}-01-01\ntariff = "{self.scheme.id}"\n\n'
            f"[[arrays]]\nkwp = {home.kwp}\n\n[investment]\ncost = {round(home.kwp * 1200)}\n"
        )


def reading_days(months: int) -> tuple[date, date]:
    """The first day that has readings, and the day after the last."""
    return _month_start(0) - _MARGIN, _month_start(months) + _MARGIN


def customers(count: int, months: int, error_share: float, seed: int) -> Iterator[Customer]:
    """Every fourth is billed on a meter of the utility's own, up to 1% from the home's."""
    for number in range(count):
        draw = random.Random(stream(seed, "utility", number))
        home = random_home(
            seed * 1_000_000 + number,
            draw.choice(("netherlands", "sydney", "california")),
            id=f"customer-{number + 1}",
            inverter="string",
            inverter_feed="none",
        )
        energy = home.energy(*reading_days(months))
        account, scheme = f"{number + 1:08d}", SCHEMES[number % len(SCHEMES)]
        books = _Books(account, scheme, DailyUse(energy, home.timezone), draw, number % 4 == 3)
        rows = [row for n in range(months) for row in books.month(n, draw.random() < error_share)]
        yield Customer(account, home, scheme, energy, rows)


def figures_csv(rows: list[Row]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([COLUMNS, *([getattr(row, name) for name in COLUMNS] for row in rows)])
    return text.getvalue()


def _month_start(months: int) -> date:
    return date(FIRST_YEAR + months // 12, months % 12 + 1, 1)


class _Books:
    def __init__(
        self, account: str, scheme: Scheme, days: DailyUse, draw: random.Random, two_meters: bool
    ) -> None:
        self._account, self._scheme, self._days, self._draw = account, scheme, days, draw
        self._gain = draw.uniform(0.992, 1.008) if two_meters else None
        # What the utility's books hold, and what they would without its slips.
        self._bank_kwh = self._clean_bank_kwh = self._year_kwh = Decimal(0)

    def month(self, number: int, wrong: bool) -> list[Row]:
        start, end = _month_start(number), _month_start(number + 1) - timedelta(1)
        scheme, own = self._scheme, self._days.between(start, end)
        due, use = bill(scheme, own, Decimal(0), end).credit, self._read(own)
        clean = bill(scheme, use, self._clean_bank_kwh, end)
        unplanted = bill(scheme, use, self._bank_kwh, end)
        slip = self._pick_slip(clean) if wrong else None
        stated = self._slipped(slip, unplanted, start, end) if slip else unplanted
        self._year_kwh = own.import_kwh + own.export_kwh + self._year_kwh * (start.month > 1)
        self._bank_kwh, self._clean_bank_kwh = stated.bank_kwh, clean.bank_kwh

        def row(figures: Bill, slip: str | None, owed: Decimal, above: bool) -> Row:
            return Row(
                *(self._account, start, end, figures.use.export_kwh, figures.credit),
                figures.use.import_kwh,
                figures.total,
                figures.bank_kwh if scheme.nets else None,
                slip,
                SLIPS.get(slip, "opening_balance") if slip else None,
                figures.credit - owed,
                above,
            )

        inherited_kwh = abs(unplanted.opening_kwh - clean.opening_kwh)
        carried = "carried" if inherited_kwh else None
        plain = row(unplanted, carried, due, inherited_kwh > _TOLERANCE * self._year_kwh)
        if slip == "repeated":
            return [plain, row(stated, slip, Decimal(0), True)]
        if not slip or stated == unplanted:
            return [plain]
        if stated.use != use:
            pairs = (
                (stated.use.import_kwh, own.import_kwh),
                (stated.use.export_kwh, own.export_kwh),
            )
            above = any(abs(a - b) > _TOLERANCE * max(a, b) + _LEAST_KWH for a, b in pairs)
        else:
            # By time of use, a second meter may divide the kWh a little differently.
            doubt = _TOLERANCE * due if self._gain and scheme.by_time else 0
            above = slip == "wrong_bank" or abs(stated.credit - clean.credit) > _LEAST_MONEY + doubt
        return [row(stated, slip if above or not carried else carried, due, above)]

    def _read(self, use: Use) -> Use:
        if self._gain is None:
            return use
        return use.times(*(self._gain + self._draw.uniform(-0.002, 0.002) for _ in range(2)))

    def _pick_slip(self, clean: Bill) -> str:
        """Every cause is as likely as any other that the tariff allows."""
        causes = sorted(set(SLIPS.values()) - (set() if self._scheme.nets else {"opening_balance"}))
        cause = self._draw.choice(causes) if clean.credit else "meter_data"
        return self._draw.choice([slip for slip in SLIPS if SLIPS[slip] == cause])

    def _slipped(self, slip: str, right: Bill, start: date, end: date) -> Bill:
        draw, scheme, use, opening_kwh = self._draw, self._scheme, right.use, right.opening_kwh
        moved, credit = timedelta(draw.choice((-4, -3, -2, -1, 1, 2, 3, 4))), None
        match slip:
            case "misread":
                use = use.times(1, 1 + draw.choice((-1, 1)) * draw.uniform(0.04, 0.5))
            case "swapped":
                use = Use(use.exported, use.imported)
            case "shifted":
                use = self._read(self._days.between(start + moved, end + moved))
            case "read_late":
                use = self._read(self._days.between(start, end + abs(moved)))
            case "wrong_bank":
                opening_kwh += Decimal(draw.randrange(50_000, 300_000)) / 1000
            case "old_price":
                credit = bill(scheme.last_year, use, opening_kwh, end).credit
            case "wrong_price":
                factor = Decimal(draw.choice(("0.5", "0.75", "0.8", "0.9", "1.1", "1.25")))
                credit = bill(scheme.at(factor), use, opening_kwh, end).credit
            case "kwh_cap":
                paid_kwh = min(use.export_kwh, use.import_kwh) if scheme.nets else use.export_kwh
                cap_kwh = paid_kwh * Decimal("0.8") // 50 * 50 or paid_kwh
                credit = cents(right.credit * cap_kwh / paid_kwh)
            case "money_cap":
                credit = cents(right.credit * Decimal("0.8") // 5 * 5 or right.credit)
            case "no_credit":
                credit = Decimal("0.00")
            case "cent":
                credit = right.credit + draw.choice((-1, 1)) * Decimal("0.01")
            case "whole_euros":
                credit = cents(Decimal(round(right.credit)) or right.credit)
            case "arbitrary":
                share = draw.choice((-1, 1)) * draw.uniform(0.1, 0.6)
                credit = cents(right.credit * Decimal(1 + share))
        stated = bill(scheme, use, opening_kwh, end)
        if credit is None:
            return stated
        return replace(stated, credit=credit, total=stated.total + stated.credit - credit)
