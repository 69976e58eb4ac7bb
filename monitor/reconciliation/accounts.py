"""All of one account's rows against its own energy and tariff."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from statistics import median

from monitor.model.calendar import SLOT_S, Period
from monitor.model.energy import Channel
from monitor.reconciliation.billing import Billed, Biller, Calendar
from monitor.reconciliation.coverage import cancelled, days_off, hull, slot_between, uncovered
from monitor.reconciliation.energy import MOST_DAYS_MOVED, EnergyJudge, Reading, Stated, Verdict
from monitor.reconciliation.figures import (
    Accuracy,
    Cause,
    Comparison,
    Figures,
    Ours,
    Part,
    Status,
    kwh_text,
    span_text,
)
from monitor.reconciliation.meters import Meters, NoDataError
from monitor.reconciliation.plausible import Plausibility
from monitor.reconciliation.rows import RowJudge
from monitor.tariffs.account import shared_days

_MONTHS_DIFFER_DAYS = 3
_REVERSED = "This row and another cancel each other."


class AccountCheck:
    def __init__(
        self,
        calendar: Calendar,
        meters: Meters,
        plausibility: Plausibility,
        accuracy: Accuracy,
        rows: Sequence[Figures],
    ) -> None:
        self._plausibility, self._accuracy, self._rows = plausibility, accuracy, rows
        self.biller = Biller(calendar, _as_they_count(calendar, meters, rows))
        self._claimed: list[Period] = []

    def compare(self, accounts: int) -> list[Comparison]:
        """In the order of the rows. `accounts` counts those that are being compared."""
        rows, reversed_ = self._rows, cancelled(self._rows)
        results = {
            place: Comparison(
                rows[place], Status.MATCHED, None, _nothing(rows[place]), notes=(_REVERSED,)
            )
            for place in reversed_
        }
        live = sorted(set(range(len(rows))) - reversed_, key=lambda n: (rows[n].period, n))
        ours: dict[int, Billed] = {}
        for place in live:
            try:
                ours[place] = self.biller.ours(rows[place].period)
            except NoDataError as error:
                results[place] = Comparison(rows[place], Status.NO_DATA, notes=(str(error),))

        periods, stated = {place: rows[place].period for place in live}, {}
        for place, billed in ours.items():
            slot = slot_between(periods[place], periods.values(), MOST_DAYS_MOVED)
            stated[place] = Stated(rows[place], billed.metered, self.share(rows[place]), slot)
        energy = EnergyJudge(self.biller.meters, list(stated.values()), accounts)
        readings = {place: energy.judge(each) for place, each in stated.items()}
        for place, reading in readings.items():
            row, slot = rows[place], stated[place].slot
            # The neighbours tell whether the dates are misprinted or the kWh are of other days.
            if reading.fitted and days_off(reading.fitted, slot) < days_off(row.period, slot):
                periods[place] = reading.fitted
        covers = self._claim(periods)

        judge = RowJudge(self.biller)
        for place in live:
            row = rows[place]
            if not covers[place]:
                results[place] = self._repeated(row, ours.get(place))
                continue
            if place in ours:
                same = readings[place].verdict is Verdict.SAME and not energy.two_meters
                # Totals that agree to rounding come from one meter, whatever its class.
                share = 0.0 if same and row.export_kwh is not None else self.share(row)
                results[place] = self._compare(
                    judge, row, ours[place], readings[place], share, periods[place], covers[place]
                )
            findings = tuple(self._plausibility.findings(row, self._accuracy.share))
            results[place] = replace(results[place], covers=covers[place], findings=findings)
        return [results[place] for place in range(len(rows))]

    def never_credited(self, expected: Period | None, known: Sequence[Period]) -> list[Comparison]:
        """After `compare`. What is left of the `known` gaps and, if some days are `expected`,
        the days between the rows and the whole bills before and after them."""
        if not self._claimed:
            return []
        calendar, inner = self.biller.calendar, hull(self._claimed)
        usual_days = median(row.period.days for row in self._rows) - _MONTHS_DIFFER_DAYS
        due = list(known)
        if expected:
            due += [inner, *(gap for gap in uncovered(expected, [inner]) if gap.days >= usual_days)]
        whole = hull([inner, *due])
        gaps = uncovered(whole, [*self._claimed, *uncovered(whole, due)])
        found = []
        for gap in gaps:
            days = Period(max(gap.start, calendar.account.commissioned), gap.end)
            one_bill = 0 < days.days <= usual_days + 2 * _MONTHS_DIFFER_DAYS
            for period in [days] if one_bill else [s.period for s in calendar.own_periods(days)]:
                with suppress(NoDataError):
                    billed = self.biller.ours(period)
                    if billed.credit > 0:
                        found.append(self._uncredited(billed))
        return found

    def share(self, row: Figures) -> float:
        """How far their kWh may be from ours."""
        return 0.0 if self._plausibility.same_meter(row) else self._accuracy.share

    def _claim(self, periods: dict[int, Period]) -> dict[int, tuple[Period, ...]]:
        """Each day goes to one row: rather to one that keeps to the site's own periods."""
        order = list(periods)
        if sum(each.days for each in periods.values()) > self._days_covered(list(periods.values())):
            own = self.biller.calendar.is_own
            order.sort(
                key=lambda n: (not own(periods[n]), periods[n], not self._rows[n].export_credit)
            )
        covers = {}
        for place in order:
            covers[place] = tuple(uncovered(periods[place], self._claimed))
            self._claimed += covers[place]
        return covers

    @staticmethod
    def _days_covered(periods: list[Period]) -> int:
        if not periods:
            return 0
        whole = hull(periods)
        return whole.days - sum(gap.days for gap in uncovered(whole, periods))

    def _compare(
        self,
        judge: RowJudge,
        row: Figures,
        billed: Billed,
        reading: Reading,
        share: float,
        period: Period,
        covers: tuple[Period, ...],
    ) -> Comparison:
        split, ours = judge.split(row, billed, reading, share), self._ours(billed)
        if covers != (period,):
            shared = uncovered(period, covers)
            with suppress(NoDataError):
                twice = sum((self.biller.ours(days).credit for days in shared), Decimal(0))
                dates = ", ".join(map(span_text, shared))
                split.faults.append(
                    Part(Cause.DUPLICATE, twice, f"Another row credits {dates} too.")
                )
                ours = replace(ours, export_credit=ours.export_credit - twice)
        notes = [
            f"{kwh_text(kwh)} of our {channel} is estimated, so the tolerance is wider."
            for channel, kwh in billed.metered.estimated_kwh.items()
            if kwh
        ]
        return Comparison(
            row,
            Status.DIFFERS if split.faults else Status.MATCHED,
            ours,
            row.export_credit - ours.export_credit,
            split.causes,
            notes=(*notes, *split.notes),
        )

    def _repeated(self, row: Figures, billed: Billed | None) -> Comparison:
        """Nothing is due a second time, whether or not we have readings."""
        others = [each for each in self._claimed if shared_days(each, row.period)] or [row.period]
        evidence = f"Another row already credits {span_text(hull(others))}."
        ours = (
            replace(self._ours(billed), export_credit=_nothing(row), terms=()) if billed else None
        )
        part = Part(Cause.DUPLICATE, row.export_credit, evidence)
        return Comparison(row, Status.DIFFERS, ours, row.export_credit, (part,))

    def _uncredited(self, billed: Billed) -> Comparison:
        period, exported = billed.metered.period, kwh_text(billed.metered.kwh[Channel.EXPORT])
        evidence = f"No row credits {span_text(period)}, when {exported} were exported."
        return Comparison(
            Figures(period, None, billed.credit * 0),
            Status.DIFFERS,
            self._ours(billed),
            -billed.credit,
            (Part(Cause.MISSING_CREDIT, -billed.credit, evidence),),
            (period,),
        )

    def _ours(self, billed: Billed) -> Ours:
        metered, pairs = billed.metered, [pair for _, pair in billed.pieces]
        whole = metered.import_known and self.biller.opening_at(metered.period.start) is not None
        return Ours(
            export_kwh=metered.kwh[Channel.EXPORT],
            export_credit=billed.credit,
            import_kwh=metered.kwh.get(Channel.IMPORT),
            total=billed.total if whole else None,
            closing_bank_kwh=float(billed.kwh_bank.closing) if whole and billed.kwh_bank else None,
            tariff=billed.tariff.id,
            tariff_versions=tuple(version for pair in pairs for version in pair.versions),
            terms=billed.terms,
            notes=tuple(dict.fromkeys(note for pair in pairs for note in pair.notes)),
        )


def _nothing(row: Figures) -> Decimal:
    return row.export_credit - row.export_credit


def _as_they_count(calendar: Calendar, meters: Meters, rows: Sequence[Figures]) -> Meters:
    """Where a tariff nets within each hour, a utility may state the kWh before or after that."""
    rules = {each.tariff.file.metering for each in calendar.stretches(meters.days)}
    if not all(rule.net_each_interval for rule in rules):
        return meters
    netted = meters.netted(min(rule.interval_minutes for rule in rules) * 60 // SLOT_S)

    def miss(view: Meters, row: Figures) -> float:
        return abs(float(view.days_of(Channel.EXPORT, row.period).sum()) - (row.export_kwh or 0))

    votes = sum(
        int(miss(netted, r) < miss(meters, r)) - int(miss(meters, r) < miss(netted, r))
        for r in rows
    )
    return netted if votes > 0 else meters
