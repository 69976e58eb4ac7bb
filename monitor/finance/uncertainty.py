"""How far a forecast may be off, and futures drawn within that.

Every figure is the standard deviation of a logarithm, so 0.05 is about 5%.
"""

from dataclasses import dataclass

import numpy as np

from monitor.finance.own_year import YEAR_DAYS, OwnYear, Record
from monitor.model.calendar import DAYS_PER_YEAR
from monitor.model.vectors import Floats
from monitor.solar.degradation import MeasuredRate

_PAIRS_OF_FUTURES = 250
# Of a baseline that has met no readings: by the rough rule, and from weather data or a yield.
_ROUGH_LEVEL, _INFORMED_LEVEL = 0.12, 0.07
# Of the seasons that were not seen, once the others have set the level. Shade and the way that
# the roof lies make it this large on real homes.
_UNSEEN_SEASONS = 0.15
# Dirt, snow and stoppages too brief to be faults make real years differ more than their weather.
_UPKEEP_IN_A_YEAR = 0.02
# Weather comes in spells, so years differ more than independent days would make them.
_SPELLS = 1.8
_AGEING_PER_YEAR = 0.0035
# Of use that was assumed, that was stated, and that was measured in other seasons only.
_ASSUMED_USE, _STATED_USE, _UNSEEN_USE = 0.45, 0.25, 0.25
_USE_IN_A_YEAR = 0.04


@dataclass(frozen=True, eq=False)
class Uncertainty:
    # Errors that last. The arrays are for seasons not yet seen, by month from January.
    generation_level: float
    generation_seasons: Floats
    use_level: float
    use_seasons: Floats
    # For each year.
    ageing: float
    weather: float
    use_drift: float
    price_drift: float

    def futures(
        self, first_month: int, savings: Floats, by_generation: Floats, by_use: Floats
    ) -> Floats:
        """Rows of monthly savings, the same on every call.

        `by_generation` and `by_use` are each month's change per unit of their logarithm.
        """
        # RandomState, because NumPy promises that its stream never changes.
        draw = np.random.RandomState(0)
        years = np.cumsum((by_generation != 0) | (savings != 0)) / 12
        months = (first_month - 1 + np.arange(len(savings))) % 12

        def lasting(*sizes: float | Floats) -> Floats:
            errors = (draw.standard_normal((_PAIRS_OF_FUTURES, 1)) * size for size in sizes)
            return sum(errors, np.zeros(len(savings)))

        def monthly(in_a_year: float) -> Floats:
            normal = draw.standard_normal((_PAIRS_OF_FUTURES, len(savings)))
            return np.asarray(normal * in_a_year * np.sqrt(12))

        def drift(in_a_year: float) -> Floats:
            return np.cumsum(monthly(in_a_year) / 12 * (years > 0), axis=1)

        sun = lasting(self.generation_level, self.generation_seasons[months], self.ageing * years)
        use = lasting(self.use_level, self.use_seasons[months])
        sun += monthly(float(np.hypot(self.weather, _UPKEEP_IN_A_YEAR)))
        use += monthly(_USE_IN_A_YEAR) + drift(self.use_drift)
        change, prices = by_generation * sun + by_use * use, drift(self.price_drift)
        # Each future has its mirror image, which keeps the median on the forecast.
        return np.concatenate([(savings + s * change) * np.exp(s * prices) for s in (1, -1)])


def uncertainty_of(
    year: OwnYear, record: Record, rough: bool, measured: MeasuredRate | None
) -> Uncertainty:
    site, weather = year.site, _weather_in_a_year(year.daily_milliwh)
    level = _ROUGH_LEVEL if rough else _INFORMED_LEVEL
    seasons: Floats = np.zeros(YEAR_DAYS)
    seen = record.numbers[record.whole & record.generation_measured & ~record.faulty]
    if len(seen):
        rows = ((seen - year.first_day) % DAYS_PER_YEAR).astype(np.int64) % YEAR_DAYS
        shares = year.daily_milliwh / max(year.daily_milliwh.sum(), 1)
        seasons = np.where(np.isin(np.arange(YEAR_DAYS), rows), 0.0, _UNSEEN_SEASONS)
        by_luck = weather / np.sqrt(max(shares[rows].sum(), 1e-6))
        # The baseline has its say too, the more so the less the record tells.
        left = _left_beside(level, float(np.hypot(by_luck, shares @ seasons)))
        level, seasons = by_luck * left, seasons * left
    ageing = _AGEING_PER_YEAR
    if measured:
        ageing *= _left_beside(measured.standard_error / 100, ageing)
    use_level = _STATED_USE if site.consumption.stated else _ASSUMED_USE
    return Uncertainty(
        generation_level=level,
        generation_seasons=_by_month(year, seasons),
        use_level=_USE_IN_A_YEAR if year.use_days else use_level,
        use_seasons=_by_month(year, year.use_unseen * _UNSEEN_USE),
        ageing=ageing,
        weather=weather,
        use_drift=site.assumptions.use_drift_percent / 100,
        price_drift=site.assumptions.price_drift_percent / 100,
    )


def _weather_in_a_year(daily: Floats) -> float:
    """A place whose days vary much has years that vary much."""
    usual = np.mean([np.roll(daily, shift) for shift in range(-15, 16)], axis=0)
    return _SPELLS * float(np.linalg.norm(daily - usual) / max(daily.sum(), 1))


def _left_beside(other: float, error: float) -> float:
    """The share of an error that is left once an independent estimate has been weighed in."""
    return other / float(np.hypot(other, error))


def _by_month(year: OwnYear, daily: Floats) -> Floats:
    days = (year.first_day + np.arange(YEAR_DAYS)).astype("datetime64[D]")
    months = days.astype("datetime64[M]").astype(np.int64) % 12
    return np.bincount(months, daily) / np.bincount(months)
