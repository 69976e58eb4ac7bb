"""Outages, partial losses and sites that never performed, read from a judged record."""

import numpy as np

from monitor.model.incident import IncidentKind
from monitor.model.vectors import Flags, Floats
from monitor.solar.days import bridged, runs_of
from monitor.solar.findings import Finding, count_of, days_of, shortfall
from monitor.solar.levels import Judgement
from monitor.solar.outlook import Outlook

# Shares of a very good day. An idle inverter may report a little, so zero is never tested for.
_FLAT, _NOTHING, _NEXT_TO_NOTHING = 0.001, 0.01, 0.03
_DEAD_SHARE_OF_EXPECTED = 0.1
_LEAST_LOSS_COMPARED = 0.1
# By its length in days: alone, a short and shallow loss looks just like a spell of cloud.
_LEAST_LOSS_ALONE = ((12, 28), (0.4, 0.2))
_LEAST_LOSS_DAYS = 3
_EDGE_DAYS = 21
# The best days of a site, as a share of what its panels make under a clear sky.
_LOW_YIELD, _HARDLY_WORKING = 0.65, 0.35


def find_losses(outlook: Outlook, judgement: Judgement, by: str) -> list[Finding]:
    """`by` names the references, for the evidence."""
    outages = _outages(outlook, judgement, by)
    return outages + _partial_losses(outlook, judgement, by, outages)


def find_low_yield(outlook: Outlook, kwh: Floats, held_back: Flags) -> tuple[Finding, bool] | None:
    """A site whose best days are far below its rating, and whether most days gave nothing.

    Best days are compared with a clear sky, so the rough climate rule plays no part.
    """
    clear = outlook.modest_clear_kwh
    judged = ~np.isnan(kwh) & (clear / outlook.days.kwp > 2)
    if judged.sum() < 14 or held_back[judged].mean() > 0.05:
        return None
    # The seventh best day of a long record: a fault that came later cannot hide a good start.
    ranked = np.sort((kwh / clear)[judged])
    best = float(ranked[-min(1 + len(ranked) // 15, 7)])
    # A month of cloud or snow must not look like a bad installation.
    limit = _LOW_YIELD if (judged & ~outlook.may_snow).sum() >= 45 else _HARDLY_WORKING
    if best >= limit or (judged & ~outlook.may_snow).sum() < 7:
        return None
    span = slice(int(np.flatnonzero(~np.isnan(kwh))[0]), len(kwh))
    evidence = (
        f"Its best days reach {best:.0%} of what {outlook.days.site.kwp:g} kWp makes under a clear "
        "sky here. Check the installation, and the size and orientation in the site file."
    )
    lost = shortfall(outlook.modelled_kwh[span], kwh[span])
    mostly_dead = bool(np.median(ranked) < _NEXT_TO_NOTHING)
    return Finding(IncidentKind.LOW_YIELD, span, True, evidence, lost), mostly_dead


def _outages(outlook: Outlook, judgement: Judgement, by: str) -> list[Finding]:
    yields, expected, compared = judgement.yields, judgement.expected, judgement.compared
    share = yields / judgement.best
    # Where the references are dark too, the day says nothing.
    telling = judgement.judged & ~(compared & (judgement.prediction.brightness < 0.02))
    low = np.where(compared, yields < _DEAD_SHARE_OF_EXPECTED * expected, share < _NEXT_TO_NOTHING)
    dead = telling & (low | (share < _FLAT))
    found = []
    for span in bridged(dead, ~telling):
        days = np.flatnonzero(dead[span]) + span.start
        nothing, flat = (int((share[days] < limit).sum()) for limit in (_NOTHING, _FLAT))
        if compared[days].all():
            certain = (expected / judgement.best)[days].sum() >= 0.15
        else:
            # A storm can take a day or two down to a few percent, and more in a dull season.
            dull = (expected / judgement.best)[days].mean() < 0.55
            certain = len(days) >= 3 + dull or nothing >= 2 or (flat and not dull)
        snowy = _snow_is_possible(outlook, judgement, span)
        # Light snow lets a little through on some days; a dead inverter never does.
        snow_days = max(len(days), 2 * flat)
        if not certain or (snowy and snow_days <= outlook.snow_lies_days):
            continue
        lasting = not telling[span.stop :].any()
        span = _with_edges(judgement, slice(span.start, len(dead) if lasting else span.stop))
        evidence = f"Next to nothing was generated on {count_of(len(days), 'day')}"
        evidence += f", going by {by}." if compared[days].any() else "."
        if unreported := int(np.isnan(yields[span]).sum()):
            evidence += f" The loss leaves out {count_of(unreported, 'day')} with no data."
        if snowy:
            evidence += " Snow may be the cause."
        lost = shortfall(expected[span], yields[span]) * outlook.days.kwp[span]
        found.append(Finding(IncidentKind.OUTAGE, span, lasting, evidence, lost))
    return found


def _with_edges(judgement: Judgement, span: slice) -> slice:
    """An outage seldom starts or ends at midnight: take in a day on each side that fell short."""
    margin = np.maximum(4 * judgement.prediction.noise, 0.25)
    short = judgement.yields < judgement.expected * np.exp(-margin)
    start = span.start - int(span.start > 0 and short[span.start - 1])
    return slice(start, span.stop + int(short[span.stop : span.stop + 1].any()))


def _partial_losses(
    outlook: Outlook, judgement: Judgement, by: str, outages: list[Finding]
) -> list[Finding]:
    yields, compared = judgement.yields, judgement.compared
    out = days_of(outages, len(yields))
    running = judgement.judged & ~out
    found = []
    for run in runs_of(judgement.level < 1):
        days = np.flatnonzero(running[run]) + run.start
        if len(days) < _LEAST_LOSS_DAYS:
            continue
        span = slice(int(days[0]), int(days[-1]) + 1)
        # With no reference the day's sky is unknown, but the level says what was lost of it.
        expected = np.where(compared, judgement.expected, yields / judgement.level)
        loss = 1 - yields[days].sum() / expected[days].sum()
        mostly_compared = compared[days].mean() > 0.5
        least = (
            _LEAST_LOSS_COMPARED if mostly_compared else np.interp(len(days), *_LEAST_LOSS_ALONE)
        )
        if loss < least:
            continue
        snowy = _snow_is_possible(outlook, judgement, span)
        if snowy and len(days) <= outlook.snow_lies_days:
            continue
        few = mostly_compared and judgement.prediction.count[days].mean() < 1.5
        if few and not _own_output_stepped(outlook, judgement, span, loss):
            continue
        against = by if mostly_compared else "its own best days"
        evidence = f"Generation was {loss:.0%} low over {count_of(len(days), 'day')}, "
        evidence += f"going by {against}.{' Snow may be the cause.' if snowy else ''}"
        lost = shortfall(np.where(running, expected, np.nan)[span], yields[span])
        lasting = not running[span.stop :].any() and not out[span.stop :].any()
        kind = IncidentKind.PARTIAL_LOSS
        found.append(Finding(kind, span, lasting, evidence, lost * outlook.days.kwp[span]))
    return found


def _own_output_stepped(outlook: Outlook, judgement: Judgement, span: slice, loss: float) -> bool:
    """A lone reference that recovers from a fault looks like a loss of ours. Ours would show."""
    shares = np.where(judgement.judged, judgement.yields / judgement.best, 0)
    before = shares[max(span.start - _EDGE_DAYS, 0) : span.start]
    after = shares[span.stop : span.stop + _EDGE_DAYS]
    edges = ((before, shares[span][:_EDGE_DAYS]), (after, shares[span][-_EDGE_DAYS:]))
    return any(
        inside.max() < (1 - loss / 3) * max(outside.max(), float(len(inside) < _EDGE_DAYS))
        for outside, inside in edges
        if len(outside)
    )


def _snow_is_possible(outlook: Outlook, judgement: Judgement, span: slice) -> bool:
    """It was cold, and not so bright next door that none can have fallen."""
    onset = slice(max(span.start - 1, 0), span.start + 1)
    return bool(outlook.may_snow[span.start]) and not all(
        judgement.prediction.brightness[onset] > 0.3
    )
