"""Panels, strings and inverters of one site, each judged against the others."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from monitor.model.incident import IncidentKind
from monitor.model.vectors import Floats
from monitor.solar.days import DailyEnergy
from monitor.solar.findings import Finding, count_of, days_of, shortfall
from monitor.solar.levels import judge
from monitor.solar.losses import find_losses
from monitor.solar.outlook import Outlook
from monitor.solar.references import Reference
from monitor.solar.silence import gaps_in, silence

_LEAST_NOISE = 0.025
_MOST_COMPARED = 6
# Only this many or more, of about one size, are taken for equal panels. Strings often differ.
_LEAST_EQUALS = 4
_NEVER_MATCHED_BELOW = 0.6
# An input that never gave this share of the others has nothing connected to it.
_UNUSED_BELOW = 0.02


def find_weak_inputs(outlook: Outlook, inputs: Mapping[str, DailyEnergy]) -> list[Finding]:
    kwh = {name: energy.sharp_kwh for name, energy in inputs.items()}
    tops = {name: _top(outlook, daily) for name, daily in kwh.items()}
    largest = max(tops.values(), default=0)
    names = [name for name in sorted(inputs) if tops[name] > _UNUSED_BELOW * largest]
    if len(names) < 2:
        return []
    # Scaled to the whole site, so that one outlook serves them all.
    yields = {name: kwh[name] / tops[name] / outlook.days.kwp for name in names}
    clear = outlook.clear_kwh / outlook.days.kwp
    references = {
        name: Reference(yields[name], yields[name] / clear, _LEAST_NOISE) for name in names
    }
    usual_top = float(np.median([tops[name] for name in names]))
    equals = [name for name in names if abs(tops[name] / usual_top - 1) < 0.15]
    first_days = [int(np.argmax(inputs[name].covered > 0)) for name in names]
    found = []
    for position, name in enumerate(names):
        others = (names[position + 1 :] + names[:position])[:_MOST_COMPARED]
        if len(equals) >= _LEAST_EQUALS - 1 and tops[name] < _NEVER_MATCHED_BELOW * usual_top:
            mine = _never_matched(kwh[name], [kwh[other] for other in equals])
        else:
            judgement = judge(outlook, yields[name], [[references[other] for other in others]])
            # What every sibling shares is the site's fault, not this one's.
            telling = judgement.judged & (judgement.prediction.brightness > 0.05)
            mine = [
                replace(loss, kind=IncidentKind.WEAK_INPUT, lost_kwh=loss.lost_kwh * tops[name])
                for loss in find_losses(outlook, replace(judgement, judged=telling), "its siblings")
                if loss.lost_kwh is not None
            ]
        heard = np.any([inputs[other].covered > 0.5 for other in others], axis=0)
        heard &= ~days_of(mine, len(heard))
        for gap in gaps_in(outlook, inputs[name].covered, live=True):
            replaced = gap.stop == len(heard) and max(first_days) >= gap.start - 1 > 0
            if heard[gap].mean() > 0.5 and not replaced:
                mine.append(silence(gap, len(heard)))
        found += [replace(finding, subject=name) for finding in mine]
    return found


def _top(outlook: Outlook, kwh: Floats) -> float:
    """Its share of the site's clear-sky energy on one of its very best days."""
    bright_season = outlook.clear_kwh > 0.4 * outlook.clear_kwh.max()
    shares = np.sort((kwh / outlook.clear_kwh)[bright_season & ~np.isnan(kwh)])
    return float(shares[-min(1 + len(shares) // 15, 7)]) if len(shares) else 0.0


def _never_matched(kwh: Floats, equals: list[Floats]) -> list[Finding]:
    known = ~np.isnan(equals)
    expected = np.nansum(equals, axis=0) / np.where(known.any(axis=0), known.sum(axis=0), np.nan)
    days = np.flatnonzero(~np.isnan(kwh + expected))
    if len(days) < 7:
        return []
    span = slice(int(days[0]), len(kwh))
    evidence = (
        f"It has made {kwh[days].sum() / expected[days].sum():.0%} of what its siblings made, over "
        f"all {count_of(len(days), 'day')}. If it is smaller or shaded, acknowledge this."
    )
    lost = shortfall(expected[span], kwh[span])
    return [Finding(IncidentKind.WEAK_INPUT, span, True, evidence, lost)]
