"""A line on a stretch of days, with its figures looked up and its bounds prorated."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal

from monitor.model.calendar import Period
from monitor.model.errors import InputError
from monitor.tariffs.account import shared_days
from monitor.tariffs.bills import KWH, key_of
from monitor.tariffs.figures import Figures
from monitor.tariffs.lines import ALL_HOURS, ENERGY, PEAK_KW, LineRule, Step
from monitor.tariffs.tariff import Tariff

ZERO, ONE, UNBOUNDED = Decimal(0), Decimal(1), Decimal("Infinity")
_EXPORT_SIDE = ("export_kwh", "net_export_kwh", "generation_kwh")
# An earlier entry's place in the plan, and the share of its days that fall in ours.
Shares = tuple[tuple[int, Decimal], ...]


@dataclass(frozen=True, slots=True)
class Setting:
    tariff: Tariff
    period: Period
    spans: tuple[Period, ...]
    months: Decimal

    def count(self, unit: str, days: Period) -> Decimal:
        """How many days, months, years or bills a stretch of the period counts as."""
        if unit == "day":
            return Decimal(days.days)
        if unit == "each_day":
            return ONE
        whole = {"bill": ONE, "month": self.months, "year": self.months / 12}[unit]
        return whole if days == self.period else whole * days.days / self.period.days


@dataclass(frozen=True, slots=True)
class Tier:
    up_to: Decimal
    # Each window's number, label and price. A credit's prices are negative.
    prices: tuple[tuple[int, str, Decimal], ...]


@dataclass(slots=True)
class Entry:
    line: LineRule
    label: str
    spans: tuple[int, ...]
    months: Decimal
    # The year of a yearly line ends in these days.
    settles: bool
    # Raised only if the line has something to price.
    problem: str | None = None
    notes: tuple[str, ...] = ()
    applies: bool = True
    needs_system: bool = False
    # A total of the whole bill in kWh, and the range in which the line applies.
    condition: tuple[str, Decimal, Decimal] | None = None

    quantity: str = ""
    unit: str = ""
    keys: tuple[str, ...] = ()
    export_side: bool = False
    # Days, months and the like, or the factor on the measured quantity.
    times: Decimal = ONE
    tiers: tuple[Tier, ...] = ()
    marginal: bool = False
    # Priced on its own kWh alone, as most lines are.
    plain: bool = False
    # What the steps count, if not the line's own quantity: a kind of kWh, or a site's figure.
    steps_on: str | Decimal | None = None
    series: str | None = None

    # The fraction of a percentage, or a minimum or maximum.
    figure: Decimal = ZERO
    named: dict[str, Shares] = field(default_factory=dict)

    @property
    def valued_key(self) -> str:
        if self.series:
            return f"{self.keys[0]} at {self.series}"
        return f"{self.keys[0]} unless {self.line.unless_negative} is negative"


def make_entry(
    setting: Setting,
    line: LineRule,
    days: Period,
    figures: Figures,
    earlier: Sequence[Entry],
    settles: bool,
) -> Entry:
    label = line.name if days == setting.period else f"{line.name} ({days.start} to {days.end})"
    spans = tuple(n for n, span in enumerate(setting.spans) if shared_days(span, days))
    entry = Entry(line, label, spans, setting.count("month", days), settles)
    for key in ("of", "at_most", "deposits", "offsets"):
        if names := getattr(line, key):
            entry.named[key] = _shares(setting, spans, earlier, names)
    if line.quantity:
        entry.quantity = line.quantity
        entry.keys = tuple(key_of(line.quantity, window) for window in line.windows)
        entry.needs_system = line.needs_system
        entry.export_side = line.quantity in _EXPORT_SIDE
    try:
        _set_condition(setting, entry, figures)
        if line.quantity:
            _set_prices(setting, entry, days, figures)
        elif line.percent is not None:
            entry.figure = figures.value(line.percent) / 100
        elif (limit := line.minimum if line.maximum is None else line.maximum) is not None:
            count = ONE if line.settles_yearly else setting.count(line.per, days)
            entry.figure = figures.value(limit) * count
    except InputError as error:
        entry.problem = str(error)
    entry.notes = (*([line.note] if line.note else []), *figures.notes)
    return entry


def _shares(
    setting: Setting, spans: tuple[int, ...], earlier: Sequence[Entry], names: Sequence[str]
) -> Shares:
    shares = []
    for index, other in enumerate(earlier):
        days = {span: setting.spans[span].days for span in other.spans}
        if other.line.name in names and (ours := sum(days.get(span, 0) for span in spans)):
            shares.append((index, Decimal(ours) / sum(days.values())))
    return tuple(shares)


def _set_condition(setting: Setting, entry: Entry, figures: Figures) -> None:
    if when := entry.line.when:
        above = -UNBOUNDED if when.above is None else when.above
        up_to = UNBOUNDED if when.up_to is None else when.up_to
        if when.quantity in ENERGY:
            entry.condition = (when.quantity, above * setting.months, up_to * setting.months)
        else:
            entry.applies = above < figures.value(when.quantity) <= up_to


def _set_prices(setting: Setting, entry: Entry, days: Period, figures: Figures) -> None:
    line, quantity = entry.line, entry.quantity
    entry.times = figures.product(line.times)
    if quantity in ENERGY:
        unit = KWH
    else:
        unit = ("kW day" if line.per == "day" else "kW") if quantity == PEAK_KW else quantity
        entry.times *= setting.count(line.per if quantity == PEAK_KW else quantity, days)
    entry.unit = line.unit or unit
    counted = line.steps_on or quantity
    if line.steps_on:
        entry.steps_on = counted if counted in ENERGY else figures.value(counted)
    elif line.bands and quantity in ENERGY and not line.yearly and not line.window:
        entry.steps_on = quantity

    scale = figures.product(factor for factor in line.steps_times if factor != PEAK_KW)
    if counted in ENERGY and not line.yearly:
        # A band is chosen by the whole bill, even where the line holds for only part of it.
        whole_bill = line.bands and entry.steps_on
        scale *= setting.count(line.steps_per, setting.period if whole_bill else days)
    grain = setting.tariff.file.rounding.block_kwh if line.blocks and counted in ENERGY else None
    sign = -1 if line.credit_per else 1
    tiers = []
    stated = bound = ZERO
    for number, step in enumerate(line.steps, 1):
        up_to = UNBOUNDED if step.up_to is None else figures.value(step.up_to)
        if up_to < stated or scale < 0:
            raise InputError(f"The steps of '{line.name}' do not rise. Check its parameters.")
        size = UNBOUNDED if step.up_to is None else (up_to - stated) * scale
        if grain and size.is_finite():
            size = (size / grain).to_integral_value() * grain
        stated, bound = up_to, bound + size
        prices = [step.price[window] for window in line.price_windows]
        if prices[0] in setting.tariff.series:
            entry.series, prices = str(prices[0]), [ONE]
        priced = tuple(
            (n, _label(entry, step, number, window), sign * figures.value(prices[n]) + 0)
            for n, window in enumerate(line.price_windows)
        )
        tiers.append(Tier(UNBOUNDED if step.up_to is None else bound, priced))
        if isinstance(entry.steps_on, Decimal) and entry.steps_on <= bound:
            # The site will never reach the later steps, so it need not state their prices.
            break
    entry.marginal = line.blocks is not None
    entry.tiers = tuple(tiers)
    special = line.yearly or entry.series or line.unless_negative or line.steps_per == "each_day"
    entry.plain = quantity in ENERGY and not (
        special or entry.steps_on or PEAK_KW in line.steps_times
    )


def _label(entry: Entry, step: Step, number: int, window: str) -> str:
    parts = [entry.label]
    if window != ALL_HOURS:
        parts.append(window.replace("_", " "))
    if step.name or len(entry.line.blocks or ()) > 1:
        parts.append(step.name or f"block {number}")
    return ", ".join(parts)
