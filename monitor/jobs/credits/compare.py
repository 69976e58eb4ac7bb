"""One site's rows of a file, compared together with the stored rows around them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from math import isnan
from typing import NamedTuple

from monitor.jobs.credits.rebill import Rebiller
from monitor.model.calendar import ONE_DAY, Period
from monitor.model.energy import Channel
from monitor.model.money import round_money
from monitor.model.site import Site
from monitor.reconciliation.accounts import AccountCheck
from monitor.reconciliation.cases import Facts
from monitor.reconciliation.coverage import hull, same_bill
from monitor.reconciliation.figures import Accuracy, Comparison, Figures, Finding, Kind, Status
from monitor.store.utility_figures import StoredFigures
from monitor.tariffs.account import shared_days

# Stored rows this near show how the two meters compare, and hand on their bank.
_NEAR = timedelta(days=62)


@dataclass(frozen=True)
class Batch:
    """What a file's sites have in common."""

    source: str
    accuracy: Accuracy
    accounts: int
    # The days that it should cover for every account. None for a bill by itself.
    expected: Period | None


class Judged(NamedTuple):
    # Counts the site's rows that start on the same day.
    copy: int
    facts: Facts


@dataclass(frozen=True)
class Compared:
    id: str
    currency: str
    # The file's rows, in its order and rounded to the currency.
    stated: list[Figures]
    # The days whose cases this comparison decides.
    scope: Period
    # The file's rows, then the stored ones within the scope.
    rows: list[Judged]
    gaps: list[Facts]
    # The gaps found earlier that it has looked at again.
    known_gaps: list[Period]

    def from_file(self) -> list[tuple[int, Comparison]]:
        """Each gap is a finding on the row that follows it, or else on the last."""
        rows = [(copy, facts.row) for copy, facts in self.rows[: len(self.stated)]]
        for gap in self.gaps:
            by_day = sorted(range(len(rows)), key=lambda n: self.stated[n].period)
            place = next((n for n in by_day if self.stated[n].period > gap.period), by_day[-1])
            copy, row = rows[place]
            finding = Finding(Kind.NEVER_CREDITED, gap.period.start, gap.period.end, gap.evidence)
            rows[place] = copy, replace(row, findings=(*row.findings, finding))
        return rows


def superseded(stored: Sequence[StoredFigures], rows: Sequence[Figures]) -> list[StoredFigures]:
    return [old for old in stored if any(same_bill(old.period, row.period) for row in rows)]


def compare_site(
    rebiller: Rebiller,
    site: Site,
    stated: Sequence[Figures],
    stored: Sequence[StoredFigures],
    known_gaps: Sequence[Period],
    batch: Batch,
) -> Compared:
    calendar, source, expected = rebiller.calendar(site), batch.source, batch.expected
    currency = calendar.tariffs[site.tariff].currency
    stated = [_in_currency(row, currency) for row in stated]
    gone = superseded(stored, stated)
    scope = hull([*(row.period for row in stated), *(old.period for old in gone)])
    around = _around([old for old in stored if old not in gone], scope)
    rows = [*stated, *(old.figures for old in around)]
    sources = [*([source] * len(stated)), *(old.source for old in around)]

    span = hull(row.period for row in rows)
    known_gaps = [gap for gap in known_gaps if _reaches(gap, scope, around)]
    days = hull([span, *known_gaps, *filter(None, [expected])])
    meters = rebiller.meters(site, calendar, days)
    check = AccountCheck(
        calendar, meters, rebiller.plausibility(meters, span), batch.accuracy, rows
    )

    def facts(row: Comparison, source: str) -> Facts:
        if row.status is not Status.DIFFERS and not row.findings:
            return Facts(row, source=source)
        daily = check.biller.meters.days_of(Channel.EXPORT, row.theirs.period).tolist()
        known = tuple(None if isnan(kwh) else kwh for kwh in daily)
        return Facts(row, None, known, round(check.share(row.theirs) * 100, 6), source)

    copies, judged = Counter[object](), []
    for row, origin in zip(check.compare(batch.accounts), sources, strict=True):
        period = row.theirs.period
        if shared_days(period, scope):
            judged.append(Judged(copies[period.start], facts(row, origin)))
        copies[period.start] += 1
    gaps = check.never_credited(expected, known_gaps)
    # Gaps further off were dealt with when the rows beside them came.
    near = [gap for gap in gaps if _reaches(gap.theirs.period, scope, around)]
    return Compared(
        site.id, currency, list(stated), scope, judged, [facts(g, source) for g in near], known_gaps
    )


def _reaches(gap: Period, scope: Period, around: Sequence[StoredFigures]) -> bool:
    """Whether no stored row lies between a gap and the file's rows."""
    between = Period(min(gap.end, scope.end) + ONE_DAY, max(gap.start, scope.start) - ONE_DAY)
    return not any(shared_days(old.period, between) for old in around)


def _around(stored: Sequence[StoredFigures], scope: Period) -> list[StoredFigures]:
    """The near ones, and the next one each way however far off it is."""
    before = max((old.period.end for old in stored if old.period.end < scope.start), default=None)
    after = min((old.period.start for old in stored if old.period.start > scope.end), default=None)
    near = Period(
        min(scope.start - _NEAR, before or scope.start), max(scope.end + _NEAR, after or scope.end)
    )
    return [old for old in stored if shared_days(old.period, near)]


def _in_currency(row: Figures, currency: str) -> Figures:
    total = None if row.total is None else round_money(row.total, currency)
    return replace(row, export_credit=round_money(row.export_credit, currency), total=total)
