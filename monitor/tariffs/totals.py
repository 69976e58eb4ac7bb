"""Billing quantities from a period's totals alone, where the tariff needs no more."""

from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from functools import lru_cache

import numpy as np

from monitor.model.calendar import Period, months_between
from monitor.model.energy import MILLIWH_PER_KWH, Channel, Intervals, SiteEnergy
from monitor.model.errors import InputError
from monitor.tariffs.account import Account
from monitor.tariffs.bills import Measured
from monitor.tariffs.entries import Entry
from monitor.tariffs.lines import NETTED, PEAK_KW
from monitor.tariffs.measuring import measure
from monitor.tariffs.plan import Plan, plan_for
from monitor.tariffs.schema import Metering
from monitor.tariffs.tariff import Tariff


def measure_totals(
    tariff: Tariff, account: Account, period: Period, kwh: Mapping[Channel, Decimal]
) -> Measured:
    """The totals are taken as the utility's meter shows them, already netted and rounded.

    Without a consumption, the bill without solar is priced on the imports.
    """
    plan = plan_for(tariff, account, period)
    flowing = {f"{channel}_kwh" for channel, total in kwh.items() if total}
    for entry in plan.entries:
        if entry.applies and (reason := _needs_intervals(tariff, account, plan, entry, flowing)):
            raise InputError(
                f"'{entry.line.name}' in tariff '{tariff.id}' {reason}, which totals cannot tell. "
                "Bill a file of intervals with --readings."
            )
    slots = period.slots(account.zone)
    channels = {}
    for channel, total in {Channel.CONSUMPTION: kwh[Channel.IMPORT], **kwh}.items():
        milliwh, count = round(total * MILLIWH_PER_KWH), np.arange(len(slots) + 1)
        running = count * (milliwh // len(slots)) + count * (milliwh % len(slots)) // len(slots)
        channels[channel] = Intervals.of(slots.start, np.diff(running))
    measured = measure(_as_metered(tariff), account, period, SiteEnergy(slots, channels))
    if len(plan.spans) > 1 and tariff.file.billing.split_by == "timestamp":
        note = "Prices change within the period. The totals are divided between them by time."
        return replace(measured, notes=(*measured.notes, note))
    return measured


@lru_cache(maxsize=32)
def _as_metered(tariff: Tariff) -> Tariff:
    file = tariff.file
    changes = {
        "metering": Metering(netting_years=file.metering.netting_years),
        "rounding": file.rounding.model_copy(update={"interval_kwh": None}),
    }
    return replace(tariff, file=file.model_copy(update=changes))


def _needs_intervals(
    tariff: Tariff, account: Account, plan: Plan, entry: Entry, flowing: set[str]
) -> str | None:
    line = entry.line
    if "import_kwh" in flowing and (entry.quantity == PEAK_KW or PEAK_KW in line.steps_times):
        return "depends on the peak demand"
    if not flowing & (
        {"import_kwh", "export_kwh"} if entry.quantity in NETTED else {entry.quantity}
    ):
        return None
    if line.steps_per == "each_day":
        return "depends on each day's energy"
    days = Period(plan.spans[entry.spans[0]].start, plan.spans[entry.spans[-1]].end)
    inside = tariff.clock.runs(account.timezone, days).inside
    if any(np.ptp(inside[tariff.clock.names.index(window)]) for window in line.windows):
        return "depends on the time of use"
    if name := entry.series or line.unless_negative:
        # A price that changes only from month to month is divided by days, as utilities do.
        for month in months_between(days.start, days.end):
            slots = Period(max(month.start, days.start), min(month.end, days.end)).slots(
                account.zone
            )
            prices = tariff.series[name].over(slots, account.timezone, tariff.known_on)
            if len(np.unique(prices.units[prices.known])) > 1:
                return f"depends on the time of use, through the series '{name}'"
    return None
