"""How far a forecast may be off, and futures drawn within that.

Every figure is the standard deviation of a logarithm, so 0.05 is about 5%.
"""

from dataclasses import dataclass

import numpy as np

from monitor.finance.own_year import YEAR_DAYS, OwnYear, Record
from monitor.finance.returns import Floats
from monitor.model.site import Site
from monitor.solar.degradation import MeasuredRate
from monitor.solar.sun import DAYS_PER_YEAR

_PAIRS_OF_FUTURES = 250
# Of a baseline that has met no readings: by the rough rule, and from weather data or a yield.
_ROUGH_LEVEL, _INFORMED_LEVEL = 0.12, 0.07
# Of the seasons that were not seen, once the others have set the level.
_UNSEEN_SEASONS = 0.1
# Weather comes in spells, so years differ more than independent days would make them.
_SPELLS = 1.8
_AGEING_PER_YEAR = 0.0035
# Of use that was assumed, that was stated, and that was measured in other seasons only.
_ASSUMED_USE, _STATED_USE, _UNSEEN_USE = 0.45, 0.25, 0.3
_USE_IN_A_YEAR = 0.04


@dataclass(frozen=True)
class Uncertainty:
    generation_level: float
    weather_in_a_year: float
    ageing_per_year: float
    use_level: float
    use_drift: float
    price_drift: float

    def futures(self, savings: Floats, by_generation: Floats, by_use: Floats) -> Floats:
        """Rows of monthly savings, the same on every call.

        `by_generation` and `by_use` are each month's change per unit of their logarithm.
        """
        # RandomState, because NumPy promises that its stream never changes.
        draw = np.random.RandomState(0)
        years = np.cumsum((by_generation != 0) | (savings != 0)) / 12

        def lasting() -> Floats:
            return draw.standard_normal((_PAIRS_OF_FUTURES, 1))

        def monthly(in_a_year: float) -> Floats:
            return draw.standard_normal((len(savings), _PAIRS_OF_FUTURES)).T * in_a_year * 12**0.5

        def drift(in_a_year: float) -> Floats:
            return np.cumsum(monthly(in_a_year) / 12 * (years > 0), axis=1)

        level, ageing, use = lasting(), lasting(), lasting() * self.use_level
        generation = level * self.generation_level + ageing * self.ageing_per_year * years
        generation += monthly(self.weather_in_a_year)
        use = use + monthly(_USE_IN_A_YEAR) + drift(self.use_drift)
        change, prices = by_generation * generation + by_use * use, drift(self.price_drift)
        # Each future has its mirror image, which keeps the median on the forecast.
        return np.concatenate([(savings + s * change) * np.exp(s * prices) for s in (1, -1)])


def uncertainty_of(
    site: Site, year: OwnYear, record: Record, rough: bool, measured: MeasuredRate | None
) -> Uncertainty:
    weather = _weather_in_a_year(year.daily_milliwh)
    level = _ROUGH_LEVEL if rough else _INFORMED_LEVEL
    seen = record.numbers[record.whole & record.generation_measured & ~record.faulty]
    if len(seen):
        rows = ((seen - year.first_day) % DAYS_PER_YEAR).astype(np.int64) % YEAR_DAYS
        shares = year.daily_milliwh / max(year.daily_milliwh.sum(), 1)
        years_seen, unseen = shares[rows].sum(), 1 - shares[np.unique(rows)].sum()
        from_record = weather**2 / max(years_seen, 1e-6) + (unseen * _UNSEEN_SEASONS) ** 2
        level = _combined(level, from_record**0.5)
    ageing = _AGEING_PER_YEAR
    if measured:
        ageing = _combined(ageing, measured.standard_error / 100)
    use = _STATED_USE if site.consumption.stated else _ASSUMED_USE
    if year.use_unseen < 1:
        use = float(np.hypot(year.use_unseen * _UNSEEN_USE, _USE_IN_A_YEAR))
    drifts = site.assumptions.use_drift_percent, site.assumptions.price_drift_percent
    return Uncertainty(level, weather, ageing, use, drifts[0] / 100, drifts[1] / 100)


def _weather_in_a_year(daily: Floats) -> float:
    """A place whose days vary much has years that vary much."""
    usual = np.mean([np.roll(daily, shift) for shift in range(-15, 16)], axis=0)
    return _SPELLS * float(np.linalg.norm(daily - usual) / max(daily.sum(), 1))


def _combined(one: float, other: float) -> float:
    return one * other / float(np.hypot(one, other))
