"""Tariffs, rates and loaded prices that have run out, or soon will."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from functools import cache, lru_cache, partial
from typing import NamedTuple

from monitor.jobs.operations.doctor.devices import Fleet
from monitor.jobs.operations.doctor.findings import (
    Finding,
    Outcome,
    Status,
    counted,
    looked_at,
    some_sites,
)
from monitor.model.calendar import ONE_DAY, Period
from monitor.model.site import Site
from monitor.store.database import Store
from monitor.store.tariffs import load_tariff
from monitor.tariffs import Account, Tariff
from monitor.tariffs.figures import change_days
from monitor.tariffs.plan import plan_for
from monitor.tariffs.schema import Dated, TariffFile, Version

NOTICE = timedelta(days=30)


class _Gap(NamedTuple):
    # The rate or price series that is lacking. None if the whole tariff is.
    name: str | None
    first_day: date
    fault: str
    cure: str
    severity: Status = Status.PROBLEM


def check_tariffs(store: Store, fleet: Fleet, now: datetime) -> Outcome:
    affected: dict[tuple[str, str, str, Status], list[str]] = defaultdict(list)
    gaps_of = cache(_gaps)
    with store.reading() as connection:
        tariff_of = cache(partial(load_tariff, connection))
        for site in fleet.sites.values():
            today = site.today(now)
            for tariff_id, days in _coming_days(site, today):
                tariff = tariff_of(tariff_id)
                for gap in gaps_of(tariff, days, today):
                    if gap.name is None or _uses(site, tariff, gap.name, gap.first_day):
                        affected[tariff_id, gap.fault, gap.cure, gap.severity].append(site.id)
    findings = [
        Finding(f"Tariff '{tariff_id}', at {some_sites(site_ids)}", fault, cure, severity)
        for (tariff_id, fault, cure, severity), site_ids in affected.items()
    ]
    in_use = counted(tariff_of.cache_info().currsize, "tariff")
    return looked_at(f"{in_use} in use, for the next {NOTICE.days} days.", findings)


def _coming_days(site: Site, today: date) -> Iterator[tuple[str, Period]]:
    history = site.tariff_history
    ends = [*(change.start - ONE_DAY for change in history[1:]), date.max]
    for change, end in zip(history, ends, strict=True):
        first, last = max(change.start, today), min(end, today + NOTICE)
        if first <= last:
            yield change.tariff, Period(first, last)


def _gaps(tariff: Tariff, days: Period, today: date) -> list[_Gap]:
    edit = (
        f"Save the text of `sunledger tariff show {tariff.id}`, extend it, and load it with "
        "`sunledger tariff add`."
    )
    gaps = []
    if lapse := _first_lapse(tariff, tariff.file.versions, days):
        fault = f"It has no version for {lapse}, so that day cannot be settled."
        gaps.append(_Gap(None, lapse, fault, f"{edit} Or add a tariff change to the site file."))
        if lapse == days.start:
            return gaps
        days = Period(days.start, lapse - ONE_DAY)
    for name, rate in tariff.file.rates.items():
        dated = rate.otherwise is None and not rate.fixed_at_commissioning
        if dated and (lapse := _first_lapse(tariff, rate.values, days)):
            gaps.append(_Gap(name, lapse, f"Its rate '{name}' has no value for {lapse}.", edit))
    return gaps + list(_price_gaps(tariff, days, today))


def _first_lapse(tariff: Tariff, entries: Sequence[Dated], days: Period) -> date | None:
    changes = sorted(day for day in change_days(entries) if days.start < day <= days.end)
    return next((day for day in (days.start, *changes) if not tariff.in_force(entries, day)), None)


def _price_gaps(tariff: Tariff, days: Period, today: date) -> Iterator[_Gap]:
    for name, series in tariff.series.items():
        last, rule = series.days[1], series.rule
        # Where none were ever loaded, the tariff's own stand-in is the price.
        if (last and last >= days.end) or (last is None and rule.otherwise is not None):
            continue
        fault = f"No '{name}' prices are loaded."
        if last:
            fault = f"Its '{name}' prices {'ended' if last < today else 'end'} on {last}."
        # Market prices are published a day or a month ahead, so they are always about to end.
        pressing = last is None or last < today or rule.known_ahead
        if rule.otherwise is not None:
            fault += f" From then on {rule.otherwise:f} stands in."
        yield _Gap(
            name,
            max(last + ONE_DAY, days.start) if last else days.start,
            fault,
            f"Load them with `sunledger tariff prices {tariff.id} {name} FILE`.",
            Status.PROBLEM if pressing and rule.otherwise is None else Status.WARNING,
        )


def _uses(site: Site, tariff: Tariff, name: str, day: date) -> bool:
    if name in site.tariff_parameters:
        return False
    plan = plan_for(_narrowed(tariff, name), Account.of(site), Period(day, day))
    return any(entry.applies for entry in plan.entries)


@lru_cache(maxsize=64)
def _narrowed(tariff: Tariff, name: str) -> Tariff:
    """With only the lines that use this name: planning them all for a fleet would be slow."""

    def lines_of(holder: TariffFile | Version) -> dict[str, object]:
        return {"lines": tuple(line for line in holder.lines if name in line.names_used())}

    versions = tuple(each.model_copy(update=lines_of(each)) for each in tariff.file.versions)
    changes = lines_of(tariff.file) | {"versions": versions}
    return replace(tariff, file=tariff.file.model_copy(update=changes))
