"""Fitting the baseline to a site's own healthy days."""

from dataclasses import replace

import numpy as np

from monitor.model.vectors import Flags, Floats
from monitor.solar.baseline import TypicalGeneration
from monitor.solar.days import Days
from monitor.solar.outlook import Outlook

_LEAST_DAYS = 7
# Standard deviations of logarithms: how far the model may be off all year, and in one season.
_LEVEL_SD, _SEASON_SD = 0.15, 0.07
# How far one month's sunshine strays from the usual, and how far modelled weather does.
_MONTH_SD, _KNOWN_MONTH_SD = 0.08, 0.03


def calibrated(
    model: TypicalGeneration, days: Days, kwh: Floats, healthy: Flags, percent_per_year: float
) -> TypicalGeneration:
    model = replace(model, applied_percent_per_year=percent_per_year)
    outlook = Outlook(days, model)
    if healthy.sum() < _LEAST_DAYS:
        return model
    scale = _monthly_factors(days, kwh, outlook.usual_kwh, healthy, _MONTH_SD)
    known = healthy & ~np.isnan(outlook.weather_kwh)
    actual_scale = _monthly_factors(days, kwh, outlook.weather_kwh, known, _KNOWN_MONTH_SD)
    return replace(
        model,
        basis=f"{model.basis.rstrip('.')}, calibrated on {healthy.sum():,} healthy days.",
        rough=model.rough and len(np.unique(days.months[healthy])) < 6,
        scale=tuple((scale * model.scale[0]).tolist()),
        actual_scale=tuple(actual_scale.tolist()),
    )


def _monthly_factors(
    days: Days, kwh: Floats, modelled_kwh: Floats, used: Flags, month_sd: float
) -> Floats:
    """A smooth curve round the year through each month's ratio, as far as its days justify.

    Months not yet seen get the level of the others, not their seasonal quirk.
    """
    count, made, modelled = (
        np.bincount(days.months[used], weights[used], 12)
        for weights in (np.ones(len(days)), kwh, modelled_kwh)
    )
    seen = (made > 0) & (modelled > 0)
    if not seen.any():
        return np.ones(12)
    daily = modelled[seen] / count[seen]
    noise = month_sd**2 * 30 / count[seen] * daily.max() / daily
    apart = np.subtract.outer(np.arange(12), np.arange(12)) * np.pi / 12
    alike = _LEVEL_SD**2 + _SEASON_SD**2 * np.exp(-3 * np.sin(apart) ** 2)
    ratios = np.log(made[seen] / modelled[seen])
    weights = np.linalg.solve(alike[np.ix_(seen, seen)] + np.diag(noise), ratios)
    factors: Floats = np.exp(alike[:, seen] @ weights)
    # Smoothing must not cost energy: with every month seen, the total is what was made.
    factors *= (made.sum() / (factors @ modelled)) ** (seen.mean() ** 2)
    return factors
