"""Findings as incidents: with dates, and priced at the site's tariff."""

from collections.abc import Iterable
from decimal import Decimal

import numpy as np
from sqlalchemy import Connection

from monitor.jobs.performance.value import Value, value_of_lost_generation
from monitor.model.energy import MILLIWH_PER_KWH, Intervals, Quality
from monitor.model.incident import USE_ASSUMED, Incident
from monitor.model.money import round_money
from monitor.solar.findings import Finding
from monitor.solar.outlook import Outlook
from monitor.store.sites import site_currency

_RECENT_DAYS = 30


def lost_generation(outlook: Outlook, findings: Iterable[Finding]) -> Intervals:
    """Over the whole record, with each day's loss shaped like a clear day on this roof."""
    days = outlook.days
    lost_kwh = np.zeros(len(days))
    for finding in findings:
        lost_kwh[finding.span] += 0 if finding.lost_kwh is None else finding.lost_kwh
    slot_kwh = outlook.clear_slot_kwh * days.each_slot(lost_kwh / outlook.clear_kwh)
    milliwh = np.rint(slot_kwh * MILLIWH_PER_KWH).astype(np.int64)
    return Intervals.of(days.slots.start, milliwh, Quality.MODELLED)


def incident_of(connection: Connection, outlook: Outlook, finding: Finding) -> Incident:
    days, span = outlook.days, finding.span
    currency = site_currency(connection, days.site.id)
    kwh, (money, use_assumed) = finding.total_kwh, _value_of(connection, outlook, finding)
    daily_kwh = _recent_kwh_per_day(finding) if finding.lasting else 0.0
    daily_money = None if finding.lasting else Decimal(0)
    if kwh is not None and money is not None and daily_kwh is not None:
        daily_money = money * Decimal(daily_kwh / kwh if kwh else 0)
    return Incident(
        id=None,
        site=days.site.id,
        kind=finding.kind,
        subject=finding.subject,
        start=days.day(span.start),
        end=None if finding.lasting else days.day(span.stop - 1),
        evidence=f"{finding.evidence} {USE_ASSUMED}" if use_assumed else finding.evidence,
        lost_kwh=None if kwh is None else round(kwh, 2),
        lost_money=None if money is None else round_money(money, currency),
        losing_kwh_per_day=None if daily_kwh is None else round(daily_kwh, 2),
        losing_money_per_day=None if daily_money is None else round_money(daily_money, currency),
        currency=currency,
        use_assumed=use_assumed,
    )


def _value_of(connection: Connection, outlook: Outlook, finding: Finding) -> Value:
    if not finding.total_kwh:
        return Value(None if finding.total_kwh is None else Decimal(0))
    edges = outlook.days.edges
    slots = range(int(edges[finding.span.start]), int(edges[finding.span.stop]))
    lost = lost_generation(outlook, [finding]).over(slots)
    return value_of_lost_generation(connection, outlook.days.site, lost)


def _recent_kwh_per_day(finding: Finding) -> float | None:
    """Up to the last day with a known loss: a dead system may have stopped reporting too."""
    if finding.lost_kwh is None:
        return None
    recent = np.trim_zeros(finding.lost_kwh, "b")[-_RECENT_DAYS:]
    return float(recent.mean()) if len(recent) else 0.0
