"""What must hold between the tables of a tariff file."""

from collections import Counter
from collections.abc import Collection, Iterable

from monitor.model.errors import InputError, suggest
from monitor.model.money import round_money
from monitor.tariffs.lines import ALL_HOURS, ENERGY, KWP, METERED, NETTED, PEAK_KW, LineRule
from monitor.tariffs.schema import TariffFile
from monitor.tariffs.windows import Clock


def check_tariff(file: TariffFile, clock: Clock, place: str) -> None:
    names = Counter([*file.parameters, *file.rates, *file.series, *ENERGY, KWP, PEAK_KW])
    if twice := [name for name, count in names.items() if count > 1]:
        raise InputError(f"{place}: the name '{twice[0]}' is already taken. Choose another.")
    if (unit := file.rounding.unit) and unit != round_money(unit, file.currency):
        raise InputError(f"{place}, rounding.unit: {file.currency} has no unit as small as {unit}.")
    for number, version in enumerate(file.versions, 1):
        if not version.lines and not file.lines:
            where = f"{place}, versions[{number}]" if len(file.versions) > 1 else place
            raise InputError(f"{where}: there is nothing to bill. Add a [[lines]] table.")
        _check_lines(file, clock, version.lines, set(), f"{place}, versions[{number}].lines")
    dated = {line.name for version in file.versions for line in version.lines}
    _check_lines(file, clock, file.lines, dated, f"{place}, lines")
    for version in file.versions:
        _check_cover(clock, [*version.lines, *file.lines], place)
    _check_banks(file, place)


def _check_cover(clock: Clock, lines: list[LineRule], place: str) -> None:
    """Lines for some months or one window must together leave no kWh unpriced."""
    for side in ("import_kwh", "export_kwh"):
        ours = [
            line for line in lines if line.quantity in (side, f"net_{side}") and not line.yearly
        ]
        if not any(line.months or line.window for line in ours):
            continue
        for month in range(1, 13):
            windows = {line.window for line in ours if month in (line.months or [month])}
            if not windows:
                raise InputError(
                    f"{place}, lines: no line prices {side} in month {month}. Add the month to "
                    "one, or add a line with price = 0 if it really is free."
                )
            if None not in windows:
                where = f"{place}, the lines that price {side}"
                clock.check_cover(sorted(map(str, windows)), [month], where)
    always = [line for line in lines if not (line.when or line.for_years or line.after_years)]
    uses = Counter(
        (line.name, line.window, month)
        for line in always
        for month in {*(line.months or range(1, 13))}
    )
    for (name, _, month), count in uses.items():
        if count > 1:
            raise InputError(
                f"{place}, lines: two lines named '{name}' both apply in month {month}. Give them "
                "different months, or different names if both are due."
            )


def _require(name: str, known: Collection[str], kind: str, place: str) -> None:
    if name not in known:
        raise InputError(f"{place}: there is no {kind} '{name}'. {suggest(name, known)}")


def _check_lines(
    file: TariffFile, clock: Clock, lines: Iterable[LineRule], above: set[str], place: str
) -> None:
    for number, line in enumerate(lines, 1):
        where = f"{place}[{number}] ({line.name})"
        for name in line.named_lines:
            _require(name, above, "earlier line", where)
        above.add(line.name)
        for window in line.windows:
            if window != ALL_HOURS:
                _require(window, file.windows, "window", where)
        if line.quantity and line.price_windows != (ALL_HOURS,):
            clock.check_cover(line.price_windows, line.months or range(1, 13), where)
        if line.bank:
            money = [name for name, bank in file.banks.items() if bank.unit == "money"]
            _require(line.bank, money, "money bank", where)
        _check_names(file, line, where)
        if problem := _unworkable(file, line):
            raise InputError(f"{where}: {problem}.")


def _check_names(file: TariffFile, line: LineRule, place: str) -> None:
    figures = {*file.parameters, *file.rates, KWP}
    limits = [line.percent, line.minimum, line.maximum, *line.times]
    limits += [step.up_to for step in line.steps]
    for given, known, kind in (
        (limits, figures, "parameter or rate"),
        (line.steps_times, {*figures, PEAK_KW}, "parameter or rate"),
        ([line.steps_on, line.when and line.when.quantity], {*figures, *ENERGY}, "quantity"),
        ([line.unless_negative], file.series, "series"),
        (
            [price for step in line.steps for price in step.price.values()],
            {*figures, *file.series},
            "parameter, rate or series",
        ),
    ):
        for name in given:
            if isinstance(name, str):
                _require(name, known, kind, place)


def _unworkable(file: TariffFile, line: LineRule) -> str | None:
    by_clock = line.quantity is not None and line.windows != (ALL_HOURS,)
    by_series = any(p in file.series for step in line.steps for p in step.price.values())
    each_day = line.steps_per == "each_day"
    if by_clock and line.quantity not in (*ENERGY, PEAK_KW):
        return "windows apply to kWh and peak_kw only"
    if line.quantity == PEAK_KW and len(line.windows) > 1:
        return "give each window's demand charge a line of its own, with `window`"
    if line.quantity in NETTED and line.window:
        return "price netted kWh in every window, like price = {peak = 0.3, off_peak = 0.2}"
    if (by_series or line.unless_negative or each_day) and line.quantity not in METERED:
        return "a series or a daily reset needs metered kWh, such as import_kwh"
    if by_series and (line.price is None or line.price_windows != (ALL_HOURS,)):
        return "a series must be the line's only price"
    if each_day and (line.bands or line.steps_on or line.unless_negative or len(line.windows) > 1):
        return "a daily reset works with plain `blocks` only"
    if line.unless_negative and (by_series or len(line.windows) > 1):
        return "`unless_negative` needs prices that do not vary with the time"
    if line.yearly and (
        line.quantity not in ENERGY or by_clock or by_series or each_day or line.unless_negative
    ):
        return "a yearly line prices the year's kWh, with no windows or series"
    if line.yearly and (line.when or line.months or line.steps_on):
        return "a yearly line cannot have `when`, `months` or `steps_on`"
    if (
        (line.blocks or line.bands)
        and line.quantity not in (*ENERGY, PEAK_KW)
        and not line.steps_on
    ):
        return "say what the steps count, with `steps_on`"
    return None


def _check_banks(file: TariffFile, place: str) -> None:
    lines = file.all_lines
    money = [name for name, bank in file.banks.items() if bank.unit == "money"]
    if len(file.banks) - len(money) > 1:
        raise InputError(f"{place}, banks: one kWh bank holds all the surplus. Remove the others.")
    for name, bank in file.banks.items():
        where = f"{place}, banks.{name}"
        if bank.pay_into:
            _require(bank.pay_into, money, "money bank", where)
        if isinstance(bank.price, str):
            _require(bank.price, {*file.parameters, *file.rates}, "parameter or rate", where)
        if bank.unit == "money":
            if all(line.bank != name for line in lines):
                raise InputError(f'{where}: no line uses it. Add one with bank = "{name}".')
        elif all(line.quantity != "net_import_kwh" for line in lines):
            raise InputError(f"{where}: banked kWh need a line that charges per net_import_kwh.")
        elif any(line.credit_per == "net_export_kwh" for line in lines):
            raise InputError(
                f"{where}: the surplus would be both banked and paid. Remove the bank, or the "
                "line that credits net_export_kwh."
            )
