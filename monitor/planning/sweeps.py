"""Payback over consumption, size and cost per kWp, and the best size for the load."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from statistics import fmean

import numpy as np

from monitor.finance.timeline import NEVER, money
from monitor.model.errors import InputError
from monitor.planning.appraisal import Appraiser, Run
from monitor.planning.costs import Budget, budget_of, follows_size, for_smaller
from monitor.planning.design import MOST_KWP, Design, modules_on_roof

_USES, _COSTS = (0.5, 0.75, 1, 1.5, 2), (0.8, 1, 1.2)
_SIZES = (0.1, 0.25, 0.5, 0.75, 1, 1.5, 2)
# How often the steps on either side of the best size are halved.
_REFINEMENTS = 2


@dataclass(frozen=True)
class Point:
    monthly_kwh: float
    kwp: float
    currency: str
    cost_per_kwp: Decimal
    simple_payback_years: float | str
    deposit_payback_months: int | str
    npv: Decimal
    irr: float | None


@dataclass(frozen=True)
class Swept:
    # Each at every cost per kWp: the first at the plan's size, the second at its load.
    consumption: list[Point]
    size: list[Point]
    # At what the plan's items make each size cost: the highest NPV, and the soonest payback.
    best_size: Point | None
    quickest_size: Point | None


class Sweeper:
    def __init__(
        self, appraiser: Appraiser, design: Design, budget: Budget, note: Callable[[str], None]
    ) -> None:
        self._appraiser, self._plan, self._design = appraiser, appraiser.plan, design
        self._currency, self._note = budget.currency, note
        self._own_per_kwp = float(budget.cost) / design.kwp
        self._monthly_kwh = fmean(appraiser.site.consumption.monthly_kwh or [0])
        self._runs: dict[float, Run | None] = {design.kwp: appraiser.own}
        module = self._plan.module
        self._step_kwp = module.watts / 1000 if module else 0.01
        self._most_kwp = min(modules_on_roof(self._plan, appraiser.site) * self._step_kwp, MOST_KWP)

    def swept(self) -> Swept:
        stated, design = self._plan.sweeps, self._design
        uses = stated.monthly_kwh
        if uses is None:
            uses = tuple({self._monthly_kwh * factor for factor in _USES})
        sizes = stated.kwp
        if sizes is None:
            middle = max(design.kwp_needed, design.kwp / 2)
            others = (self._buildable(middle * factor) for factor in _SIZES)
            sizes = (design.kwp, *(kwp for kwp in others if abs(kwp / design.kwp - 1) > 0.01))
        by_use = [p for kwh in sorted(set(uses)) for p in self._at_costs(self._with_use(kwh), kwh)]
        runs = filter(None, map(self._with_size, sorted(set(sizes))))
        by_size = [point for run in runs for point in self._at_costs(run, self._monthly_kwh)]
        if not sizes:
            return Swept(by_use, [], None, None)
        for _ in range(_REFINEMENTS if stated.kwp is None else 0):
            self._refine()
        points = self._as_costed()
        best = max(points, key=lambda point: point.npv)
        self._explain(best, points)
        # A tie goes to the larger gain.
        paying = [p for p in points if p.simple_payback_years != NEVER]
        quickest = min(paying, key=lambda p: (p.simple_payback_years, -p.npv), default=None)
        return Swept(by_use, by_size, best, quickest)

    def _buildable(self, kwp: float) -> float:
        steps = max(round(min(kwp, self._most_kwp) / self._step_kwp), 1)
        return round(steps * self._step_kwp, 6)

    def _with_use(self, monthly_kwh: float) -> Run:
        appraiser, use = self._appraiser, self._appraiser.site.consumption
        if monthly_kwh == self._monthly_kwh:
            return appraiser.own
        seasons = np.array(use.monthly_kwh) if self._monthly_kwh else np.ones(12)
        months = tuple((seasons / seasons.mean() * monthly_kwh).tolist())
        return appraiser.run(appraiser.promised(use=use.model_copy(update={"monthly_kwh": months})))

    def _with_size(self, kwp: float) -> Run | None:
        if kwp not in self._runs:
            try:
                self._runs[kwp] = self._appraiser.run(self._appraiser.promised(kwp))
            except InputError as error:
                self._runs[kwp] = None
                self._note(f"{kwp:g} kWp is left out of the sweep. {error}")
        return self._runs[kwp]

    def _at_costs(self, run: Run, monthly_kwh: float) -> list[Point]:
        costs = self._plan.sweeps.cost_per_kwp or [self._own_per_kwp * f for f in _COSTS]
        return [self._point(run, monthly_kwh, each) for each in sorted(set(map(float, costs)))]

    def _point(self, run: Run, monthly_kwh: float, per_kwp: float | None) -> Point:
        cost = None if per_kwp is None else per_kwp * run.kwp
        budget = budget_of(
            for_smaller(self._plan, run.kwp / self._design.kwp), self._currency, run.kwp, cost
        )
        measures = self._appraiser.measures(self._appraiser.life(run, budget))
        return Point(
            round(monthly_kwh, 2),
            run.kwp,
            self._currency,
            money(per_kwp or float(budget.cost) / run.kwp, self._currency),
            measures.simple_payback_years or NEVER,
            measures.deposit_payback_months or NEVER,
            measures.npv,
            measures.irr,
        )

    def _as_costed(self) -> list[Point]:
        """The sizes tried so far that the roof has room for, smallest first."""
        per_kwp = None if follows_size(self._plan) else self._own_per_kwp
        sizes = sorted(kwp for kwp in self._runs if kwp <= self._most_kwp + 1e-6)
        runs = filter(None, map(self._runs.get, sizes))
        return [self._point(run, self._monthly_kwh, per_kwp) for run in runs]

    def _refine(self) -> None:
        points = self._as_costed()
        at = points.index(max(points, key=lambda point: point.npv))
        for neighbour in points[max(at - 1, 0) : at + 2]:
            if neighbour is not points[at]:
                self._with_size(self._buildable((neighbour.kwp + points[at].kwp) / 2))

    def _explain(self, best: Point, points: list[Point]) -> None:
        if not follows_size(self._plan):
            self._note("No cost is per_kwp or per_module, so other sizes cost in proportion.")
        if best.npv < 0:
            self._note("No size that was tried earns the discount rate: the best loses least.")
        elif best is points[-1] and best.kwp < self._most_kwp - 1e-6:
            self._note("The best size is the largest that was tried: a larger one may gain more.")
