"""Regressions that a few wild days cannot move. Each coefficient has a normal prior about zero."""

import numpy as np
from numpy.typing import NDArray

from monitor.model.calendar import DAYS_PER_YEAR
from monitor.model.vectors import Floats

# Days since 1970 of a June solstice, about which the sun's path is symmetric.
_SOLSTICE_DAY = 171.5


def seasons(day_numbers: NDArray[np.int64], harmonics: int) -> Floats:
    """Columns: the cosines of the yearly harmonics, measured from the solstice, then the sines."""
    angles = np.outer((day_numbers - _SOLSTICE_DAY) / DAYS_PER_YEAR, np.arange(1, harmonics + 1))
    return np.hstack([np.cos(2 * np.pi * angles), np.sin(2 * np.pi * angles)])


def spread_of(values: Floats) -> float:
    """A standard deviation from the median size, for values that scatter about zero."""
    return 1.4826 * float(np.median(np.abs(values)))


def fit_quantile(columns: Floats, values: Floats, quantile: float, prior_sd: Floats) -> Floats:
    """Quantile regression by reweighted least squares. The first column must be constant."""
    start = np.zeros(columns.shape[1])
    start[0] = np.quantile(values, quantile)
    coefficients = start
    for _ in range(40):
        residuals = values - columns @ coefficients
        # The 0.1 weighs the data against the priors as about three days to one piece of evidence.
        weights = np.where(residuals > 0, quantile, 1 - quantile) / 0.1
        weights /= np.maximum(np.abs(residuals), 0.003)
        earlier, coefficients = coefficients, _solve(columns, values, weights, prior_sd)
        if np.abs(coefficients - earlier).max() < 2e-5:
            break
    return coefficients


def fit_centre(columns: Floats, values: Floats, noise: Floats, prior_sd: Floats) -> Floats:
    """Regression with heavy-tailed errors of the given sizes. The first column must be constant."""
    weights = noise**-2.0
    for _ in range(6):
        coefficients = _solve(columns, values, weights / 3, prior_sd)
        weights = 1.25 / (noise**2 + (values - columns @ coefficients) ** 2 / 4)
    return coefficients


def _solve(columns: Floats, values: Floats, weights: Floats, prior_sd: Floats) -> Floats:
    weighted = columns.T * weights
    normal = weighted @ columns + np.diag(prior_sd**-2.0)
    return np.linalg.solve(normal, weighted @ values).astype(np.float64)
