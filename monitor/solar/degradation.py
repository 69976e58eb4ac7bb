"""The yearly rate of loss, from energy alone. Rates are percent a year, and a loss is negative."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from monitor.model.calendar import DAYS_PER_YEAR
from monitor.model.vectors import Flags, Floats
from monitor.solar.days import DailyEnergy, runs_of
from monitor.solar.fitting import fit_quantile, seasons, spread_of

LEAST_YEARS = 3
_LONGEST_COUNTED_GAP_DAYS = 92
_LEAST_DAYS_A_YEAR = 100
_ENVELOPE_QUANTILE = 0.9
_CLEAR_SHARE_OF_DAYS = 0.3
_PAIRED_WITHIN_DAYS = 7
_SUNNY_SHORTFALL = 0.25
_Z_95 = 1.96
# Most systems age close to what is assumed of them; a few are far off.
_PRIOR_SHARES, _PRIOR_SDS = np.array([0.9, 0.1]), np.array([0.35, 2.0])


@dataclass(frozen=True, slots=True)
class MeasuredRate:
    percent_per_year: float
    standard_error: float

    @property
    def interval(self) -> tuple[float, float]:
        """95%."""
        reach = _Z_95 * self.standard_error
        return self.percent_per_year - reach, self.percent_per_year + reach


def usable_days(energy: DailyEnergy) -> Flags:
    """Whole days on which the system ran."""
    per_kwp = energy.sharp_kwh / energy.days.kwp
    running = per_kwp > 0.02 * np.quantile(np.nan_to_num(per_kwp), 0.99)
    usable: Flags = running & (energy.covered > 0.98)
    return usable


def years_of_data(energy: DailyEnergy, usable: Flags) -> float:
    """From the first report to the last, less any gap of more than a season."""
    known = np.flatnonzero(energy.covered > 0.01)
    if not usable.any():
        return 0.0
    gaps = [run.stop - run.start for run in runs_of(~usable[known[0] : known[-1] + 1])]
    days = known[-1] + 1 - known[0] - sum(gap for gap in gaps if gap > _LONGEST_COUNTED_GAP_DAYS)
    return float(min(days / 365, usable.sum() / _LEAST_DAYS_A_YEAR))


def measure_rate(energy: DailyEnergy, usable: Flags) -> MeasuredRate | None:
    """The trend of the best days, averaged with that of clear days where hours are known."""
    years = years_of_data(energy, usable)
    if years < LEAST_YEARS:
        return None
    numbers = energy.days.numbers[usable]
    log_yield = np.log((energy.kwh / energy.days.kwp)[usable])
    elapsed = (numbers - numbers.mean()) / DAYS_PER_YEAR
    columns = np.column_stack([np.ones(len(numbers)), elapsed, seasons(numbers, 3)])
    fitted = fit_quantile(columns, log_yield, _ENVELOPE_QUANTILE, np.full(columns.shape[1], 100.0))
    residuals = log_yield - columns @ fitted
    slopes = [float(fitted[1])]
    clear = _clear_days(numbers, energy.hourly_kwh[usable], residuals)
    # Taking the season out first lets days be paired that are a few days apart in the year.
    paired = _paired_slope(numbers[clear], (residuals + fitted[1] * elapsed)[clear])
    if paired is not None:
        slopes.append(paired)
    # Sunnier and duller years move the answer whatever the method. This floor follows the errors
    # that both methods made on real systems: about 0.9 at three years and 0.35 at six.
    # They were in sunny places: where the usual day is far below the best, the floor is higher.
    floor = max(4.9 / years**1.5, 0.15) * max(-float(np.median(residuals)) / _SUNNY_SHORTFALL, 1)
    error = max(floor, 100 * _slope_error(numbers, elapsed, residuals), 50 * float(np.ptp(slopes)))
    # The slopes are shares of mid-record output. Warranties and RdTools use the first year's.
    slope = float(np.mean(slopes))
    return MeasuredRate(100 * slope * float(np.exp(slope * (-elapsed[0] - 0.5))), error)


def applied_rate(stated: float, measured: MeasuredRate | None) -> float:
    """The stated rate, moved towards the measured one as far as the evidence warrants."""
    if measured is None:
        return stated
    surprise = measured.percent_per_year - stated
    variances = _PRIOR_SDS**2 + measured.standard_error**2
    log_odds = np.log(_PRIOR_SHARES / np.sqrt(variances)) - surprise**2 / variances / 2
    trust = np.average(_PRIOR_SDS**2 / variances, weights=np.exp(log_odds - log_odds.max()))
    # Panels do not improve: a gain is weather, or a tree that was felled.
    return min(stated + float(trust) * surprise, 0.0)


def _clear_days(numbers: NDArray[np.int64], hourly_kwh: Floats, residuals: Floats) -> Flags:
    """The days of each month whose shape is closest to that of the season's brightest days."""
    shapes = hourly_kwh / np.maximum(hourly_kwh.sum(axis=1, keepdims=True), 1e-9)
    detailed = ~np.isnan(shapes[:, 0])
    if detailed.mean() < 0.8:
        return np.zeros(len(numbers), np.bool_)
    week = (numbers % DAYS_PER_YEAR // 7).astype(np.int64)
    distance = np.full(len(numbers), np.inf)
    for centre in np.unique(week[detailed]).tolist():
        near = np.flatnonzero(detailed & (np.abs((week - centre + 26) % 53 - 26) <= 2))
        brightest = near[residuals[near] >= np.quantile(residuals[near], 0.75)]
        own = detailed & (week == centre)
        distance[own] = np.abs(shapes[own] - np.median(shapes[brightest], axis=0)).sum(axis=1)
    months = numbers.astype("datetime64[D]").astype("datetime64[M]")
    clear = np.zeros(len(numbers), np.bool_)
    for month in np.split(np.arange(len(numbers)), np.flatnonzero(months[1:] != months[:-1]) + 1):
        clear[month[np.argsort(distance[month])[: round(len(month) * _CLEAR_SHARE_OF_DAYS)]]] = True
    clear &= detailed
    return clear


def _paired_slope(numbers: NDArray[np.int64], log_yield: Floats) -> float | None:
    """The median yearly change between days whole years apart, weighted by the years between."""
    apart = np.subtract.outer(numbers, numbers) / DAYS_PER_YEAR
    off_days = np.abs(apart - np.rint(apart)) * DAYS_PER_YEAR
    later, earlier = np.nonzero((apart > 0.5) & (off_days <= _PAIRED_WITHIN_DAYS))
    if len(later) < 100:
        return None
    years = apart[later, earlier]
    changes = (log_yield[later] - log_yield[earlier]) / years
    return float(np.quantile(changes, 0.5, weights=years, method="inverted_cdf"))


def _slope_error(numbers: NDArray[np.int64], elapsed: Floats, residuals: Floats) -> float:
    """From the scatter of whole half-years about the trend: single days are not independent."""
    half_years = (numbers - numbers[0]) // 183
    blocks = [block for half in np.unique(half_years) if (block := half_years == half).sum() >= 20]
    levels = np.array([np.quantile(residuals[block], _ENVELOPE_QUANTILE) for block in blocks])
    times = np.array([elapsed[block].mean() for block in blocks])
    return spread_of(levels) / float(np.sqrt(((times - times.mean()) ** 2).sum()))
