"""Bills that are worked out on request and stored nowhere."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from pathlib import Path

import numpy as np

from monitor.jobs.intake.read_files import file_energy
from monitor.jobs.setup.tariffs import count_prices, read_tariff_file
from monitor.model.calendar import ONE_DAY, Period, add_months, day_of
from monitor.model.energy import Channel, SiteEnergy
from monitor.model.errors import InputError
from monitor.model.site import check_timezone
from monitor.sources.price_files import read_price_file
from monitor.store.database import Store
from monitor.store.tariffs import find_tariff, load_tariff, with_loaded_prices
from monitor.tariffs import (
    Account,
    BillPair,
    Carried,
    Line,
    Tariff,
    TariffSource,
    bill_period,
    billing_periods,
    channels_needed,
    check_parameters,
    measure_totals,
    parse_tariff,
    price,
)
from monitor.tariffs.carrying import hands_on

# Past this, what is left of a period says too little about its bill.
MOST_MISSING_SHARE = 0.05
MOST_KWH = 10**9


@dataclass(frozen=True)
class SiteFacts:
    """What a site file would say. Most tariffs need none of it."""

    timezone: str = "UTC"
    commissioned: date | None = None
    kwp: Decimal | None = None
    billing_day: int | None = None
    parameters: Mapping[str, Decimal] = field(default_factory=dict)
    true_up_month: int | None = None

    def account(self, tariff: Tariff, first_day: date) -> Account:
        try:
            timezone = check_timezone(self.timezone.strip())
        except ValueError as error:
            raise InputError(f"--timezone (found '{self.timezone}'): {error}") from None
        if self.kwp is not None and not 0 < self.kwp <= 10**6:
            raise InputError("--kwp: give the system's size in kWp, above zero.")
        commissioned = self.commissioned or first_day
        kwp = () if self.kwp is None else ((commissioned, self.kwp),)
        account = Account(
            timezone, commissioned, kwp, self.billing_day, self.true_up_month, {**self.parameters}
        )
        check_parameters([tariff], account, "--parameter")
        return account

    def notes(self, tariff: Tariff, first_day: date) -> tuple[str, ...]:
        fixed = any(rate.fixed_at_commissioning for rate in tariff.file.rates.values())
        year_end = self.true_up_month or tariff.file.billing.true_up_month
        if self.commissioned or not (fixed or year_end == "anniversary"):
            return ()
        return (f"The system is taken as commissioned on {first_day}. --commissioned changes it.",)


@dataclass(frozen=True)
class QuotedBill:
    """A bill that cannot be known has None for its amounts, and a note that says why."""

    period: str
    period_start: date
    period_end: date
    currency: str
    bill_with_solar: Decimal | None = None
    bill_without_solar: Decimal | None = None
    savings: Decimal | None = None
    export_credit: Decimal | None = None
    lines: tuple[Line, ...] = ()
    lines_without_solar: tuple[Line, ...] = ()
    banks: tuple[Mapping[str, str | float | Decimal], ...] = ()
    versions: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


def named_tariff(store: Store, id_or_file: str, prices: Mapping[str, Path]) -> Tariff:
    """A known tariff or a file, with these price files on top of those that are loaded."""
    path = Path(id_or_file)
    with store.reading() as connection:
        tariff = find_tariff(connection, id_or_file)
        if tariff is None and (path.suffix or len(path.parts) > 1 or _exists(path)):
            own = read_tariff_file(path)
            tariff = with_loaded_prices(connection, own.id, own.source.text)
        tariff = tariff or load_tariff(connection, id_or_file)
    if not prices:
        return tariff
    series = dict(tariff.source.series)
    for name, file in prices.items():
        text = read_price_file(file)
        count_prices(tariff, name, text, str(file))
        series[name] = (*series.get(name, ()), text)
    return parse_tariff(TariffSource(tariff.source.text, series), id_or_file)


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except OSError:
        return False


def bill_totals(
    tariff: Tariff, facts: SiteFacts, month: date, kwh: Mapping[Channel, Decimal]
) -> QuotedBill:
    """The bill that starts in a month, with empty banks. It is as long as the tariff's bills."""
    for channel, total in kwh.items():
        if not 0 <= total <= MOST_KWH:
            raise InputError(f"--{channel}-kwh: give a number from 0 to {MOST_KWH:,}.")
    day = facts.billing_day or tariff.file.billing.day
    start = add_months(month, 0, day)
    period = Period(start, add_months(start, tariff.file.billing.months, day) - ONE_DAY)
    account = facts.account(tariff, start)
    metered = {Channel.EXPORT: Decimal(0), **kwh}
    if Channel.GENERATION in kwh and kwh[Channel.GENERATION] < metered[Channel.EXPORT]:
        raise InputError("--generation-kwh is less than --export-kwh. Are they swapped?")
    if both := Channel.GENERATION in kwh:
        used = kwh[Channel.GENERATION] - metered[Channel.EXPORT]
        metered[Channel.CONSUMPTION] = kwh[Channel.IMPORT] + used
    if tariff.file.metering.sell_all:
        # What is bought and what is sold stand on the meters, and no solar power is used at home.
        metered[Channel.CONSUMPTION] = kwh[Channel.IMPORT]
        metered.setdefault(Channel.GENERATION, metered[Channel.EXPORT])
    if channels_needed(tariff, account, period) - metered.keys():
        raise InputError(f"Tariff '{tariff.id}' needs the generation too. Give --generation-kwh.")
    bills = price(
        tariff, account, period, measure_totals(tariff, account, period, metered), Carried()
    )
    return _quoted(tariff, period, bills, both, facts.notes(tariff, start))


def bill_readings(tariff: Tariff, facts: SiteFacts, path: Path) -> list[QuotedBill]:
    """A bill for each period that the file touches, from empty banks."""
    energy = file_energy(path, facts.account(tariff, date.min).zone)
    return bill_energy(tariff, facts, energy, str(path))


def bill_energy(
    tariff: Tariff, facts: SiteFacts, energy: SiteEnergy, place: str
) -> list[QuotedBill]:
    zone = facts.account(tariff, date.min).zone
    known = np.flatnonzero(sum(intervals.known for intervals in energy.channels.values()))
    if not len(known):
        raise InputError(f"{place} has no readings. Is it the right file?")
    first, last = (day_of(energy.slots[index], zone) for index in (known[0], known[-1]))
    account = facts.account(tariff, first)
    quoted, carried = [], Carried()
    skipped: tuple[str, ...] = ()
    notes = facts.notes(tariff, first)
    # From a year earlier, to learn whether the first period is a whole one.
    for whole in billing_periods(tariff, account, add_months(first, -12), last):
        if whole.end < first:
            continue
        period = Period(max(whole.start, first), min(whole.end, last))
        needed = channels_needed(tariff, account, period)
        if lacking := needed - energy.channels.keys():
            raise InputError(
                f"{place} does not give {' or '.join(sorted(lacking))}, which tariff '{tariff.id}' "
                "needs. Give import and export, or generation and consumption."
            )
        ours = energy.over(period.slots(zone))
        if (missing := _missing_share(ours, needed)) > MOST_MISSING_SHARE:
            note = f"Not billed: {missing:.0%} of the period is missing from the readings."
            quoted.append(replace(_heading(tariff, period), notes=(note,)))
            skipped += (f"What is carried in leaves out {period.label}, which was not billed.",)
            if not hands_on(tariff, account, period):
                carried, skipped = Carried(), ()
            continue
        both = _missing_share(ours, [Channel.CONSUMPTION]) <= MOST_MISSING_SHARE
        own_notes = (*notes, *skipped)
        if not both:
            # Any stand-in will do: the bill without solar is not shown.
            stand_in = {Channel.CONSUMPTION: ours.channels[Channel.IMPORT]}
            ours = replace(ours, channels={**ours.channels, **stand_in})
            own_notes += ("The bill without solar is unknown: consumption is missing.",)
        if period != whole:
            own_notes += (f"The readings cover {period.days} of the period's {whole.days} days.",)
        bills = bill_period(tariff, account, period, ours, carried)
        carried = bills.carried
        if skipped and not hands_on(tariff, account, period):
            skipped = ()
        quoted.append(_quoted(tariff, period, bills, both, own_notes))
    return quoted


def _missing_share(energy: SiteEnergy, channels: Sequence[Channel] | set[Channel]) -> float:
    present = (energy.channels.get(channel) for channel in channels)
    return max(1 - float(each.known.mean()) if each else 1.0 for each in present)


def _heading(tariff: Tariff, period: Period) -> QuotedBill:
    return QuotedBill(period.label, period.start, period.end, tariff.currency)


def _quoted(
    tariff: Tariff, period: Period, bills: BillPair, both: bool, notes: tuple[str, ...]
) -> QuotedBill:
    return replace(
        _heading(tariff, period),
        bill_with_solar=bills.with_solar.total,
        bill_without_solar=bills.without_solar.total if both else None,
        savings=bills.savings if both else None,
        export_credit=bills.with_solar.export_credit,
        lines=bills.with_solar.lines,
        lines_without_solar=bills.without_solar.lines if both else (),
        banks=tuple(bank.shown() for bank in bills.with_solar.banks),
        versions=bills.versions,
        notes=(*notes, *bills.notes),
    )
