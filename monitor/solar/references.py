"""What a day should have yielded, judged by neighbours, weather or the site's own best days.

Yields here are kWh per kWp. Every fit is told which stretches are suspect and gives each its own
level, so that a fault cannot drag the healthy level down to itself.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitor.model.calendar import DAYS_PER_YEAR
from monitor.model.vectors import Flags, Floats
from monitor.solar.days import Days
from monitor.solar.fitting import fit_centre, fit_quantile, seasons, spread_of

ENVELOPE_QUANTILE = 0.9
_LEAST_SHARED_DAYS = 7
# A reference that scatters more than this on bright days is under another sky.
_MOST_NOISE = 0.15
_FIRST_DAYS = 30
_FREE = 100.0
_TREND_SD, _SUSPECT_SD = 0.02, 0.5
# Shade and orientation act alike before and after the solstice, so cosines get more room.
_ENVELOPE_SDS = (0.3, 0.1, 0.05, 0.03, 0.05, 0.03, 0.015, 0.01)
_RATIO_SDS = (0.08, 0.03, 0.02, 0.01)
_SUNNY_RATIO_SDS = (0.25, 0.06, 0.02, 0.01)


@dataclass(frozen=True, eq=False)
class Reference:
    """Something that follows the same sky: a neighbour, a sibling panel or the weather model."""

    yields: Floats
    # Each of its days as a share of its own clear day.
    brightness: Floats
    # It is never trusted more closely than this, however well it has agreed so far.
    least_noise: float


@dataclass(frozen=True, eq=False)
class Prediction:
    """NaN on days that no reference knows."""

    yields: Floats
    # The standard deviation of the logarithm.
    noise: Floats
    brightness: Floats
    # How many references stand behind each day.
    count: Floats


def envelope(
    days: Days, yields: Floats, clear: Floats, used: Flags, suspect: Sequence[slice] | None
) -> Floats:
    """The yield of a very good day: the clear-sky model, bent to fit this roof's best days.

    Before anything is known to be suspect it is only scaled, not bent.
    """
    ratios = np.log(yields[used] / clear[used])
    if len(ratios) < _LEAST_SHARED_DAYS:
        return clear
    if suspect is None:
        level = max(np.quantile(part, ENVELOPE_QUANTILE) for part in (ratios, ratios[:_FIRST_DAYS]))
        scaled: Floats = clear * np.exp(level)
        return scaled
    shape = np.column_stack([np.ones(len(days)), _elapsed(days), seasons(days.numbers, 4)])
    columns, prior_sd = _with_suspects(shape, (_FREE, _TREND_SD, *_ENVELOPE_SDS), suspect)
    fitted = fit_quantile(columns[used], ratios, ENVELOPE_QUANTILE, prior_sd)
    bent: Floats = clear * np.exp(shape @ fitted[: shape.shape[1]])
    return bent


def predict(
    days: Days,
    yields: Floats,
    references: Sequence[Reference],
    used: Flags,
    suspect: Sequence[slice] | None,
) -> Prediction:
    """The median of what the references say, weighted by how well each has agreed."""
    fits = [fit for each in references if (fit := _follow(days, yields, each, used, suspect))]
    if not fits:
        unknown = np.full(len(days), np.nan)
        return Prediction(unknown, unknown, unknown, np.zeros(len(days)))
    said, brightnesses, noises, wanders = (np.array(each) for each in zip(*fits, strict=True))
    # However close the best is, the next two can outvote it.
    wanders = np.maximum(wanders, np.sort(wanders)[:3][-1] / 1.3)
    weights = np.where(np.isnan(said), 0, wanders[:, None] ** -3.0)
    weights /= np.where(weights.any(axis=0), weights.sum(axis=0), np.nan)
    order = np.argsort(said, axis=0)
    middle = (np.take_along_axis(weights, order, axis=0).cumsum(axis=0) < 0.5).sum(axis=0)
    brightness = (weights * np.nan_to_num(brightnesses)).sum(axis=0)
    return Prediction(
        np.take_along_axis(said, order, axis=0)[middle, np.arange(len(days))],
        noises @ weights * _dullness(brightness),
        brightness,
        (weights > 0).sum(axis=0).astype(np.float64),
    )


class _Fit(NamedTuple):
    # Our yield, as one reference predicts it.
    yields: Floats
    brightness: Floats
    # On a bright day.
    noise: float
    # How far the two drift apart in a fortnight: little, if the roofs face the same way.
    wander: float


def _follow(
    days: Days, yields: Floats, reference: Reference, used: Flags, suspect: Sequence[slice] | None
) -> _Fit | None:
    shared = used & (reference.brightness > 0.05) & (reference.yields > 0)
    if shared.sum() < _LEAST_SHARED_DAYS:
        return None
    ratios = np.log(yields[shared] / reference.yields[shared])
    dullness = _dullness(reference.brightness[shared])
    noise = max(_scatter(ratios, dullness, 1), reference.least_noise)
    wander = max(_scatter(ratios, dullness, min(14, len(ratios) // 6)), 0.004)
    if suspect is None:
        level = max(_bright_median(ratios[:n], dullness[:n]) for n in (_FIRST_DAYS, len(ratios)))
        predicted = reference.yields * np.exp(level)
    else:
        # Two roofs differ by season in sunshine, and hardly at all under cloud.
        sunny = np.clip(reference.brightness, 0.25, 1)[:, None]
        season = seasons(days.numbers, 2)
        terms = [np.ones(len(days)), _elapsed(days), sunny - 1, season, sunny * season]
        shape = np.column_stack(terms)
        sds = (_FREE, _TREND_SD, 0.15, *_RATIO_SDS, *_SUNNY_RATIO_SDS)
        columns, prior_sd = _with_suspects(shape, sds, suspect)
        fitted = fit_centre(columns[shared], ratios, noise * dullness, prior_sd)
        noise = max(noise, spread_of((ratios - columns[shared] @ fitted) / dullness))
        predicted = reference.yields * np.exp(shape @ fitted[: shape.shape[1]])
    return _Fit(predicted, reference.brightness, noise, wander) if noise <= _MOST_NOISE else None


def _scatter(ratios: Floats, dullness: Floats, lag: int) -> float:
    """From changes between days, which show the noise even where a fault has moved the level."""
    return spread_of((ratios[lag:] - ratios[:-lag]) / np.hypot(dullness[lag:], dullness[:-lag]))


def _bright_median(ratios: Floats, dullness: Floats) -> float:
    return float(np.quantile(ratios, 0.5, weights=dullness**-2.0, method="inverted_cdf"))


def _dullness(brightness: Floats) -> Floats:
    """How many times noisier than a bright day."""
    return 1 + 4 * (1 - np.clip(brightness, 0, 1)) ** 1.5


def _elapsed(days: Days) -> Floats:
    elapsed: Floats = (days.numbers - days.numbers.mean()) / DAYS_PER_YEAR
    return elapsed


def _with_suspects(
    shape: Floats, sds: Sequence[float], suspect: Sequence[slice]
) -> tuple[Floats, Floats]:
    levels = np.zeros((len(shape), len(suspect)))
    for column, stretch in enumerate(suspect):
        levels[stretch, column] = 1
    return np.hstack([shape, levels]), np.array([*sds, *[_SUSPECT_SD] * len(suspect)])
