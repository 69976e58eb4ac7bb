"""Which inputs the total production and the mean LCOE hang on: Sobol' indices."""

from dataclasses import dataclass

import numpy as np

from monitor.model.vectors import Floats
from monitor.planning.regions.potential import Potential, base_capital_per_year, capital_per_year
from monitor.planning.regions.study import Ranges, Study

INPUTS = tuple(Ranges.model_fields)
OUTPUTS = ("production", "lcoe")
_SAMPLES = 2048
# The inputs that make up this much of the summed effect are strong, and moderate.
_STRONG, _MODERATE = 0.80, 0.95


@dataclass(frozen=True)
class Influence:
    input: str
    range_percent: float
    # Shares of the output's variance: from this input alone, and with its interactions.
    first_order: float
    total_order: float
    effect: str


def outputs_at(study: Study, found: Potential, factors: Floats) -> Floats:
    """Production and its mean LCOE, for columns of factors on the inputs in `INPUTS`."""
    flat, pitched, performance, capital, running, discount = factors
    costs, shares = study.costs, np.array([1 - found.pitched_share, found.pitched_share])

    def over_roofs(per_kwh: Floats | float) -> Floats:
        on_flat, on_pitched = shares @ (found.production_kwh * per_kwh)
        return np.asarray(on_flat * flat + on_pitched * pitched)

    rates, rate_of_sample = np.unique(costs.discount_percent * discount, return_inverse=True)
    yearly = [capital_per_year(costs.capital_per_kwp, r, costs.lifetime_years) for r in rates]
    capital = capital * np.array(yearly)[rate_of_sample] / base_capital_per_year(costs)
    kwh = over_roofs(1.0) * performance
    spent = over_roofs(found.lcoe - found.running_per_kwh) * capital
    spent += over_roofs(found.running_per_kwh) * running * performance
    return np.array([kwh, spent / kwh])


def sensitivity_of(study: Study, found: Potential) -> dict[str, list[Influence]]:
    """For each output, the inputs from strongest to weakest. Each varies evenly over its range."""
    from scipy.stats import sobol_indices, uniform

    percents = [getattr(study.sensitivity, name) for name in INPUTS]
    swings = np.array(percents)[:, None] / 100

    def model(draws: Floats) -> Floats:
        outputs = outputs_at(study, found, 1 + swings * draws)
        # Rounded, so that an output which cannot vary does not rank its own rounding errors.
        return np.round(outputs / outputs_at(study, found, np.ones_like(swings)) - 1, 12)

    indices = sobol_indices(func=model, n=_SAMPLES, dists=[uniform(-1, 2)] * len(INPUTS), rng=0)
    return {
        output: _ranked(percents, first.clip(0, 1).round(3), total.clip(0, 1).round(3))
        for output, first, total in zip(
            OUTPUTS, indices.first_order, indices.total_order, strict=True
        )
    }


def _ranked(percents: list[float], first: Floats, total: Floats) -> list[Influence]:
    ranked, before = [], 0.0
    for i in np.argsort(-first, kind="stable").tolist():
        share = before / first.sum() if first[i] else 1
        effect = "strong" if share < _STRONG else "moderate" if share < _MODERATE else "negligible"
        ranked.append(Influence(INPUTS[i], percents[i], float(first[i]), float(total[i]), effect))
        before += first[i]
    return ranked
