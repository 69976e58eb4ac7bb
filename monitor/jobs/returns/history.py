"""All that a forecast may know of a site: what there was before a given day."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime

import numpy as np
from sqlalchemy import Connection

from monitor.finance.flows import Flows
from monitor.finance.load import stated_consumption_milliwh
from monitor.finance.own_year import OwnYear, Record, own_year, standard_offset_slots
from monitor.finance.statement import Statement
from monitor.finance.uncertainty import Uncertainty, uncertainty_of
from monitor.jobs.billing.spans import billing_spans
from monitor.jobs.returns.condition import Condition, read_condition
from monitor.jobs.returns.promise import expected_use
from monitor.jobs.usage.energy import read_site_energy, reported_slots
from monitor.metering.complete import LOOK_AHEAD_SLOTS, LOOK_BACK_SLOTS, complete_energy
from monitor.metering.quality import is_actual
from monitor.model.calendar import EPOCH, ONE_DAY, SLOTS_PER_DAY, Period, day_of, first_slot_of
from monitor.model.energy import Channel, Intervals, Quality, SiteEnergy
from monitor.model.ledger import Entry
from monitor.model.site import ExpectedUse, Site
from monitor.model.vectors import Flags
from monitor.solar.baseline import first_year_kwh_per_kwp
from monitor.store.ledger import read_entries
from monitor.store.sites import load_site, site_currency
from monitor.store.statements import latest_statements


@dataclass(frozen=True, eq=False)
class History:
    site: Site
    currency: str
    # The first day of which nothing is used.
    today: date
    # It is a day in the past, so what has been announced since is not known either.
    looking_back: bool
    entries: Sequence[Entry]
    # The final ones, oldest first.
    statements: Sequence[Statement]
    condition: Condition
    record: Record
    # For each slot of the record: it was measured, or billed.
    firm: Flags
    year: OwnYear
    uncertainty: Uncertainty
    use_note: str

    def flows(self, period: Period, generation: float = 1.0, use: float = 1.0) -> Flows:
        """What is known, and elsewhere the site's own year. The factors scale only the latter."""
        slots = period.slots(self.site.zone)
        flows = self.year.flows_over(slots, generation, use)
        first = self.record.first_day * SLOTS_PER_DAY - self.year.offset_slots
        start, stop = max(slots.start, first), min(slots.stop, first + len(self.firm))
        if start >= stop:
            return flows
        ours, merged = slice(start - first, stop - first), np.array(flows)
        np.copyto(
            merged[:, start - slots.start : stop - slots.start],
            self.record.flows.reshape(len(merged), -1)[:, ours],
            where=self.firm[ours],
        )
        return Flows(*merged)


def read_history(
    connection: Connection, site_id: str, now: datetime, as_of: date | None = None
) -> History:
    site = load_site(connection, site_id)
    today = min(as_of or date.max, site.today(now))
    if looking_back := today < site.today(now):
        site = site.known_before(today)
    before = as_of or date.max
    statements = [
        each
        for each in latest_statements(connection, site_id)
        if each.final and each.period.end < before
    ]
    condition = read_condition(connection, site, today)
    use, use_note = expected_use(site, first_year_kwh_per_kwp(condition.baseline) * site.kwp)
    record = _read_record(connection, site, today, condition, use)
    year = own_year(condition.baseline, use, record)
    firm = record.known.ravel().copy()
    first_slot = record.first_day * SLOTS_PER_DAY - year.offset_slots
    filled = record.flows.any(axis=0).ravel()
    for statement in statements:
        slots = statement.period.slots(site.zone)
        billed = slice(max(slots.start - first_slot, 0), max(slots.stop - first_slot, 0))
        firm[billed] |= filled[billed]
    if year.use_days:
        use_note = f"Consumption repeats the site's own days, of which {year.use_days:,} are known."
    return History(
        site=site,
        currency=site_currency(connection, site_id),
        today=today,
        looking_back=looking_back,
        entries=[entry for entry in read_entries(connection, site_id) if entry.day < before],
        statements=statements,
        condition=condition,
        record=record,
        firm=firm,
        year=year,
        uncertainty=uncertainty_of(year, record, condition.baseline.rough, condition.measured_rate),
        use_note=use_note,
    )


def _read_record(
    connection: Connection, site: Site, today: date, condition: Condition, use: ExpectedUse
) -> Record:
    """Each billing period is completed as settlement completes it."""
    zone, offset = site.zone, standard_offset_slots(site)
    reported, periods = reported_slots(connection, site.id), []
    if reported:
        last_day = min(day_of(reported[-1], zone), today - ONE_DAY)
        periods = [
            Period(span.period.start, min(span.period.end, today - ONE_DAY))
            for span in billing_spans(connection, site, None, last_day)
            if span.period.end >= day_of(reported[0], zone)
        ]
    # A day more at each end, for summer time.
    first_day = ((periods[0].start if periods else site.commissioned) - EPOCH).days - 1
    count = (periods[-1].end - periods[0].start).days + 3 if periods else 0
    first_slot = first_day * SLOTS_PER_DAY - offset
    flows = np.zeros((4, count * SLOTS_PER_DAY))
    known, generated, metered = np.zeros((3, count * SLOTS_PER_DAY), np.bool_)
    stop = min(first_slot + len(known), first_slot_of(today, zone))
    readings = (
        read_site_energy(connection, site, range(first_slot - LOOK_BACK_SLOTS, stop))
        if periods
        else SiteEnergy(range(0), {})
    )
    for period in periods:
        if energy := _completed(site, readings, period, condition, use):
            own = slice(energy.slots.start - first_slot, energy.slots.stop - first_slot)
            channels = energy.channels
            flows[:, own] = Flows.of(energy)
            generated[own] = is_actual(channels[Channel.GENERATION])
            metered[own] = is_actual(channels[Channel.IMPORT])
            metered[own] |= is_actual(channels[Channel.CONSUMPTION])
            guessed = [each.quality == Quality.ESTIMATED.value for each in channels.values()]
            known[own] = (generated[own] | metered[own]) & ~np.any(guessed, axis=0)
    days = first_day + np.arange(count)
    return Record(
        first_day,
        flows.reshape(4, count, SLOTS_PER_DAY),
        known.reshape(count, SLOTS_PER_DAY),
        _mostly(generated),
        _mostly(metered) & ~np.isin(days, condition.miswired_days),
        np.isin(days, condition.faulty_days),
    )


def _completed(
    site: Site, readings: SiteEnergy, period: Period, condition: Condition, use: ExpectedUse
) -> SiteEnergy | None:
    slots = period.slots(site.zone)

    def model(channel: Channel) -> Intervals:
        if channel is Channel.GENERATION:
            milliwh = condition.baseline.milliwh(slots)
        else:
            milliwh = stated_consumption_milliwh(use, site.zone, slots)
        return Intervals.of(slots.start, milliwh, Quality.MODELLED)

    if not any(each.over(slots).quality.any() for each in readings.channels.values()):
        return None
    around = range(slots.start - LOOK_BACK_SLOTS, slots.stop + LOOK_AHEAD_SLOTS)
    return complete_energy(site, replace(readings, registers={}).over(around), slots, model).energy


def _mostly(per_slot: Flags) -> Flags:
    return np.asarray(per_slot.reshape(-1, SLOTS_PER_DAY).mean(axis=1) > 0.9)
