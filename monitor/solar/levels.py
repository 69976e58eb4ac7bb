"""Divides a record into stretches, each running at one share of its healthy yield.

Each day gives every candidate level a likelihood. The likeliest path through them, paying for
each change, is found by Viterbi's method; then the healthy yield is fitted again, allowing for
what was found, and the search repeats.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from monitor.model.vectors import Flags, Floats
from monitor.solar.days import runs_of
from monitor.solar.outlook import Outlook
from monitor.solar.references import ENVELOPE_QUANTILE, Prediction, Reference, envelope, predict

# Logarithms of the share of healthy yield. Levels above it keep a good spell from setting the bar.
_LEVELS = np.array([0, 0.15, 0.3, 0.55, *-np.arange(0.12, 1, 0.05), *-np.arange(1.05, 2.9, 0.1)])
# In units of log-likelihood.
_COST_TO_ENTER, _COST_TO_LEAVE, _COST_A_DAY = 9.0, 3.0, 0.03
# Weather lasts, so a day is less than a whole piece of evidence.
_WEIGHT_OF_A_DAY = 0.5
# Of a day's total, beside its best hour: the two say much the same.
_WEIGHT_OF_TOTAL = 0.5
# An average day's share of a clear one.
_DULL_AND_SUNNY = (0.35, 0.62)
_AGAINST_WHAT_WAS_SEEN = -6.0
_LEAST_STEP_ALONE = 0.2
_ROUNDS = 4
# Under a clear sky, in kWh per kWp. Darker days say nothing.
_LEAST_CLEAR_YIELD = 0.4
_RUNNING_SHARE_OF_BEST = 0.03
_BIN, _BINS = 0.02, 150


@dataclass(frozen=True, eq=False)
class Judgement:
    """Daily arrays, in kWh per kWp where they are energy."""

    yields: Floats
    # A very good day on this roof.
    best: Floats
    # A healthy day: what the references say, else the average for the season.
    expected: Floats
    prediction: Prediction
    # The share of healthy yield at which the system was running.
    level: Floats
    # Enough was reported, and there was enough daylight, to say something.
    judged: Flags

    @property
    def compared(self) -> Flags:
        """The day's own sky is known from a reference."""
        return ~np.isnan(self.prediction.yields)


def judge(
    outlook: Outlook,
    yields: Floats,
    references: Sequence[Sequence[Reference]] = (),
    held_back: Flags | None = None,
    peaks: Floats | None = None,
) -> Judgement:
    """Groups of references come best first. A `held_back` day was curtailed: it proves no loss.

    `peaks` is the yield of each day's best hour, where hours are known.
    """
    days, typical = outlook.days, outlook.typical_clearness
    clear = outlook.clear_kwh / days.kwp
    judged = ~np.isnan(yields) & (clear >= _LEAST_CLEAR_YIELD) & ~outlook.under_snow
    top = np.quantile(np.where(judged, yields / clear, 0), 0.995)
    used = judged & (yields > _RUNNING_SHARE_OF_BEST * top * clear)
    capped = used & (False if held_back is None else held_back)
    # Where the sky is often dull it can stay dull for weeks, so a dull spell proves less.
    trust_alone = np.interp(outlook.usual_kwh / outlook.clear_kwh, _DULL_AND_SUNNY, (0.25, 1))
    path = np.zeros(len(days), np.int64)
    suspect: list[slice] | None = None
    for _ in range(_ROUNDS):
        best = envelope(days, yields, clear, used, suspect)
        prediction = _first_known(
            [predict(days, yields, group, used & ~capped, suspect) for group in references or [()]]
        )
        healthy = used & (path == 0) & (suspect is not None)
        densities = _densities(outlook, typical.of_day, yields / best, healthy)
        evidence = np.zeros((len(days), len(_LEVELS)))
        evidence[used] = _evidence_alone(densities[days.months[used]], (yields / best)[used])
        compared = used & ~np.isnan(prediction.yields)
        if peaks is not None and (hourly := used & (peaks > 0))[~compared].any():
            # Most cloudy days have a bright hour, which a weak system cannot match.
            clear_peaks = outlook.clear_peak_kwh / days.kwp
            shares = peaks / envelope(days, peaks, clear_peaks, hourly, suspect)
            of_peaks = _densities(outlook, typical.of_best_hour, shares, healthy & hourly)
            evidence[hourly] *= _WEIGHT_OF_TOTAL
            evidence[hourly] += _evidence_alone(of_peaks[days.months[hourly]], shares[hourly])
        evidence *= trust_alone[:, None]
        evidence[compared] = _evidence_compared(yields, prediction, compared)
        # A capped day shows only that the system could do at least this much.
        least = np.log(
            np.minimum(yields[capped] / np.fmin(best, prediction.yields + 1e-9)[capped], 1)
        )
        evidence[capped] = np.where(least[:, None] - 0.1 > _LEVELS, _AGAINST_WHAT_WAS_SEEN, 0)
        path = _likeliest_path(evidence)
        # Alone, a slight change cannot be told from seasonal shade or haze: leave it to the fit.
        for run in _stretches(path):
            if abs(_LEVELS[path[run.start]]) < _LEAST_STEP_ALONE and not compared[run].any():
                path[run] = 0
        earlier, suspect = suspect, _stretches(path)
        if suspect == earlier:
            break
    usual = (densities @ (np.arange(_BINS) + 0.5) * _BIN**2)[days.months] * best
    expected = np.where(np.isnan(prediction.yields), usual, prediction.yields)
    expected = np.fmin(expected, _usual_when_capped(yields, capped))
    return Judgement(yields, best, expected, prediction, np.exp(_LEVELS[path]), judged)


def _usual_when_capped(yields: Floats, capped: Flags) -> Floats:
    """What an export limit has let through on the days around; NaN where it seldom bites."""
    window = np.ones(61)
    count, total = (np.convolve(x, window)[30:-30] for x in (capped, np.where(capped, yields, 0)))
    usual: Floats = total / np.where(count >= 10, count, np.nan)
    return usual


def _first_known(predictions: Sequence[Prediction]) -> Prediction:
    layers = np.array([(p.yields, p.noise, p.brightness, p.count) for p in predictions])
    first = np.isnan(layers[:, 0]).argmin(axis=0)
    return Prediction(*layers[first, :, np.arange(len(first))].T)


def _evidence_compared(yields: Floats, prediction: Prediction, chosen: Flags) -> Floats:
    """Student's t with four degrees of freedom, so that one odd day cannot decide."""
    ratios = np.log(yields[chosen] / np.maximum(prediction.yields[chosen], 1e-9))
    # Deep levels are spaced more widely, and must catch what falls between them.
    noise = np.hypot(prediction.noise[chosen, None], 0.05 * np.minimum(_LEVELS, 0))
    misfit = (ratios[:, None] - _LEVELS) / noise
    evidence: Floats = -2.5 * np.log1p(misfit**2 / 4) - np.log(noise)
    return evidence


def _evidence_alone(densities: Floats, shares: Floats) -> Floats:
    """How likely the sky is that would give this yield at each level."""
    bins = np.minimum(shares[:, None] / np.exp(_LEVELS) / _BIN, _BINS - 1).astype(np.int64)
    evidence: Floats = np.log(np.take_along_axis(densities, bins, axis=1)) - _LEVELS
    return evidence


def _densities(outlook: Outlook, typical_shares: Floats, shares: Floats, healthy: Flags) -> Floats:
    """For each month, how often a day yields each share of a very good day.

    The typical year gives the first answer, and the site's own healthy days are added to it.
    """
    centres = (np.arange(_BINS) + 0.5) * _BIN
    blur = np.exp(-((np.subtract.outer(centres, centres) / 0.06) ** 2) / 2)
    blur /= blur.sum(axis=0)
    # Any climate can have a dark week, and a rare day beats the best.
    anything = np.where(centres < 1, 0.1, 0.1 * np.exp(-10 * (centres - 1))) + 1e-3
    densities = np.empty((12, _BINS))
    for month in range(12):
        near = [(month + step) % 12 for step in (-1, 0, 1)]
        typical = typical_shares[np.isin(outlook.typical_clearness.months, near)]
        typical = typical / max(float(np.quantile(typical, ENVELOPE_QUANTILE)), 1e-6)
        seen = np.concatenate([typical, shares[healthy & np.isin(outlook.days.months, near)]])
        counts = np.bincount(np.minimum(seen / _BIN, _BINS - 1).astype(np.int64), minlength=_BINS)
        densities[month] = blur @ counts / (len(seen) * _BIN) + anything * 90 / len(seen)
    densities /= densities.sum(axis=1, keepdims=True) * _BIN
    return densities


def _likeliest_path(evidence: Floats) -> NDArray[np.int64]:
    gains = _WEIGHT_OF_A_DAY * evidence - np.where(_LEVELS == 0, 0, _COST_A_DAY)
    cost = np.where(_LEVELS == 0, _COST_TO_LEAVE, _COST_TO_ENTER)
    score = np.where(_LEVELS == 0, 0, -_COST_TO_ENTER)
    leaders = np.zeros(len(gains), np.int64)
    stayed = np.zeros(gains.shape, np.bool_)
    for day, gain in enumerate(gains):
        leaders[day] = leader = score.argmax()
        switched = score[leader] - cost
        stayed[day] = score >= switched
        score = np.maximum(score, switched) + gain
    path = np.zeros(len(gains), np.int64)
    state = int(score.argmax())
    for day in range(len(gains) - 1, -1, -1):
        path[day] = state
        state = state if stayed[day, state] else int(leaders[day])
    return path


def _stretches(path: NDArray[np.int64]) -> list[slice]:
    return [run for state in np.unique(path[path > 0]) for run in runs_of(path == state)]
