"""The free optimum of an even-aged stand: its best thinnings, and the best date to clear-fell it."""

from dataclasses import dataclass

import numpy as np

from forestlib.finance import discount_factor
from forestlib.mixed.constraints import Constraint
from forestlib.mixed.cutting import refine, sketch
from forestlib.mixed.planning import ROUGH, SKETCH, Planner
from forestlib.mixed.problem import CuttingPlan, CuttingProblem
from forestlib.mixed.search import Solution

LONGEST = 150  # years until the felling


@dataclass(frozen=True, eq=False)
class ClearFelling:
    """The best thinnings of a stand, and its clear-felling, which is the last cut of the `plan`."""

    problem: CuttingProblem
    plan: CuttingPlan

    @property
    def year(self) -> float:
        """When the stand is felled."""
        return float(self.plan.years[-1])


def felling_problem(planner: Planner, cycle: float, year: float) -> CuttingProblem:
    """Thinnings within the planner's constraints, today and every `cycle` years back from a clear-felling in `year`.

    The clear-felling takes all but the trees that are retained.
    """
    step = planner.model.step
    every, last = round(cycle / step), round(year / step)
    second = last % every or every
    dates = np.append(0, np.arange(second, last + 1, every))
    thinning = (dates < last) & ((dates == 0) | (dates >= every))
    constraints = [
        Constraint("max_cut", "share", planner.areas, thinning * (1 - planner.max_cut)),
        Constraint("min_basal_area", "cut", planner.areas, thinning * planner.min_basal_area),
    ]
    return CuttingProblem(
        planner.model,
        planner.stems,
        planner.prices,
        planner.interest,
        cycle,
        (last + 1) * step,
        delay=second * step,
        fixed_cost=planner.fixed_cost,
        retain=planner.retain,
        allowed=thinning[:, None, None] & planner.saleable,
        limits=constraints,
        settled=(dates == dates[-1])[:, None, None],
        price_levels=planner.price_levels(dates),
    )


def fell_standing(planner: Planner, cycle: float, land_value: float) -> ClearFelling:
    """The best thinnings and felling of the planner's stand, after which bare land is worth `land_value`.

    Dates are tried every ten years or so until the value has fallen twice, and then half way between.
    """
    step = planner.model.step
    stride = step * max(round(5 / step), 1)
    tried: dict[float, Solution] = {}

    def worth(year: float, timber: float) -> float:
        return timber + land_value * float(discount_factor(planner.interest, year))

    def value(year: float) -> float:
        if year not in tried:
            nearest = min(tried, key=lambda other: abs(other - year), default=0)
            near = tried[nearest] if nearest > 0 else None  # a felling today has no thinnings to start from
            tried[year] = sketch(felling_problem(planner, cycle, year), near, SKETCH)
        return worth(year, tried[year].npv)

    for year in np.arange(0, LONGEST + 1, 2 * stride):
        value(year)
        best = max(tried, key=value)
        # Timber too small to sell is worth nothing at any early date, which is no reason to stop.
        if year >= best + 4 * stride and tried[best].npv > 0:
            break
    years = [year for year in (best, best - stride, best + stride) if year >= 0]
    fellings = []
    for year in sorted(years, key=value)[-2:]:
        found = tried[year]
        fellings.append(
            ClearFelling(found.problem, refine(found.problem, found.shares, found.multipliers, ROUGH))
        )
    return max(fellings, key=lambda felling: worth(felling.year, felling.plan.npv))
