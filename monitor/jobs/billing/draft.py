"""Working out one period's statement from the store as it stands. Nothing is written."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime

from monitor.finance.statement import Inputs, Statement, Status
from monitor.jobs.billing.caveats import energy_caveats
from monitor.jobs.billing.period_energy import PeriodEnergy, model_digest
from monitor.jobs.billing.spans import Span
from monitor.metering.complete import Completed
from monitor.model.energy import Channel, Intervals
from monitor.model.errors import InputError
from monitor.model.ledger import Entry
from monitor.model.site import Site
from monitor.store.series_reader import SeriesReader
from monitor.store.statements import frozen_models
from monitor.store.tariffs import digest_of
from monitor.tariffs import Account, Carried, measure, opening_banks, price
from monitor.tariffs.carrying import hands_on

# Past this share of the energy, it matters that its hours were not measured.
_COARSE_SHARE_NOTED = 0.01


@dataclass(frozen=True)
class Draft:
    statement: Statement
    span: Span
    models: Mapping[Channel, Intervals] = field(default_factory=dict)
    # Why the tariff could not price the period.
    error: str | None = None


class Drafter:
    def __init__(
        self,
        reader: SeriesReader,
        site: Site,
        opening: Entry | None,
        accepted_shares: Mapping[date, float],
        now: datetime,
    ) -> None:
        self._reader, self._site, self._opening, self._now = reader, site, opening, now
        self._account, self._accepted = Account.of(site), accepted_shares

    def draft(self, span: Span, previous: Statement | None, latest: Statement | None) -> Draft:
        """`previous` is of the period before, and `latest` of this one."""
        period = span.period
        # A true-up empties the banks even if its own period cannot be billed.
        passed_on = previous.carried if previous and self._hands_on(span) else Carried()
        blank = Statement(
            period,
            Status.PROVISIONAL,
            span.tariff.id,
            self._now,
            carried=passed_on,
            doubt_from=self._doubt_from(span, previous, final=False),
        )
        energy = PeriodEnergy(self._reader, self._site, period, self._frozen(span, latest))
        accepted_share = self._accepted.get(period.start, -1.0)
        if not energy.has_readings and accepted_share < 1:
            missing = ("There are no readings for this period.",)
            return Draft(replace(blank, estimated_share=1.0, missing=missing), span)
        completed = energy.complete() if energy.has_readings else energy.complete_unread()
        share = round(completed.estimated_share, 4) if energy.has_readings else 1.0
        blank = replace(blank, estimated_share=share, missing=completed.missing)
        if completed.energy is None:
            return Draft(blank, span)
        try:
            opening = previous.carried if previous else self._first_opening(span)
            measured = measure(span.tariff, self._account, period, completed.energy)
            bills = price(
                span.tariff, self._account, period, measured, opening, closing=span.closing
            )
        except InputError as error:
            return Draft(replace(blank, missing=(*blank.missing, str(error))), span, {}, str(error))

        too_much = share > self._site.max_estimated_share
        caveats = energy_caveats(self._reader, self._site, completed.energy)
        obstacles = list(caveats.obstacles)
        if too_much and share > accepted_share:
            obstacles.append(
                f"{share:.1%} of the period is estimated, over the limit of "
                f"{self._site.max_estimated_share:.1%}. Import what is missing, or run `sunledger "
                f"settle {self._site.id} --accept-estimate {period.label}`."
            )
        if previous and previous.doubt_from:
            obstacles.append(
                f"What is carried in depends on {previous.doubt_from}, which is not final. Settle "
                "that first or, if the system is older than its data, give it an opening balance "
                "with `sunledger ledger open`."
            )
        statement = replace(
            blank,
            status=Status.PROVISIONAL if obstacles else Status.FINAL,
            inputs=Inputs(digest_of(span.tariff), self._account, measured, opening, span.closing),
            bills=bills,
            carried=bills.carried,
            doubt_from=self._doubt_from(span, previous, final=not obstacles),
            energy_kwh={str(c): each.total_kwh for c, each in completed.energy.channels.items()},
            estimate_accepted=too_much and share <= accepted_share,
            modelled=tuple(map(str, completed.modelled)),
            model_digest=model_digest(self._site) if completed.modelled else None,
            missing=(*completed.missing, *obstacles),
            notes=(*_energy_notes(completed), *caveats.notes, *bills.notes),
        )
        return Draft(statement, span, energy.models)

    def held_back(self, draft: Draft, previous: Statement | None, why: str) -> Draft:
        """The same figures, not yet final."""
        statement = replace(
            draft.statement,
            status=Status.PROVISIONAL,
            missing=(*draft.statement.missing, why),
            doubt_from=self._doubt_from(draft.span, previous, final=False),
        )
        return replace(draft, statement=statement)

    def _doubt_from(self, span: Span, previous: Statement | None, final: bool) -> str | None:
        if final or not self._hands_on(span):
            return None
        return (previous and previous.doubt_from) or span.period.label

    def _hands_on(self, span: Span) -> bool:
        return not span.closing and hands_on(span.tariff, self._account, span.period)

    def _first_opening(self, span: Span) -> Carried:
        return opening_banks(span.tariff, (self._opening and self._opening.banks) or {})

    def _frozen(self, span: Span, latest: Statement | None) -> dict[Channel, Intervals]:
        if not (latest and latest.modelled and latest.period == span.period):
            return {}
        if latest.model_digest != model_digest(self._site):
            return {}
        first_slot = span.period.slots(self._site.zone).start
        return frozen_models(self._reader.connection, self._site.id, latest, first_slot)


def _energy_notes(completed: Completed) -> list[str]:
    origins = {
        Channel.GENERATION: "Generation is modelled from the baseline, so the savings are too.",
        Channel.CONSUMPTION: "Consumption is modelled from the stated use, so both bills are too.",
    }
    notes = [origins[channel] for channel in completed.modelled]
    if completed.spread_share > _COARSE_SHARE_NOTED:
        notes.append(
            f"{completed.spread_share:.0%} of the energy was measured less often than hourly. Its "
            "total is known, but the time of day is estimated."
        )
    return notes
