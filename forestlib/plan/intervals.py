"""How sure a plan is: the same cuts, on other plots and with other growth."""

from dataclasses import dataclass, replace

import numpy as np

from forestlib.checks import Floats
from forestlib.fitting.draws import FEWEST_DRAWS, interval
from forestlib.fitting.mixed.fit import MixedFit
from forestlib.mixed.planning import SHOWN, SKETCH
from forestlib.mixed.rotation import fell_standing
from forestlib.mixed.search import LocalSearch
from forestlib.plan.search import Optimiser, Regime
from forestlib.plan.stock import Stock, total

SAME = 0.15  # two cuts are much the same if their volumes differ by less than this share


@dataclass(frozen=True, eq=False)
class PlanIntervals:
    """The least and the most, 19 times in 20; None where there is no range."""

    volume: Floats | None = None
    """Of the standing timber (m³/ha)."""
    cut: Floats | None = None
    """Of the first cut (m³/ha)."""
    value: Floats | None = None
    """Of the present value."""
    years: Floats | None = None
    path: Floats | None = None
    """Of the standing timber in those `years`, in which each cut comes twice: before, and after."""


def sawtooth(years: Floats, before: Floats, path: Floats, step: float) -> tuple[Floats, Floats]:
    """The moments of the years shown and the stands at them, from those `before` each cut and the `path`."""
    moments = np.append(years, step * np.arange(len(path))).round(6)
    order = np.argsort(moments, kind="stable")
    order = order[moments[order] <= SHOWN + step]
    return moments[order], np.concatenate([before, path])[order]


def find_intervals(
    stock: Stock, regime: Regime | None, fit: MixedFit | None, samples: int, seed: int
) -> PlanIntervals:
    """Draw the plots anew, and the levels of growth, deaths and ingrowth, and fell the same shares each time."""
    if samples < FEWEST_DRAWS:
        return PlanIntervals()
    random, plots = np.random.default_rng(seed), len(stock.by_plot)
    weights = random.multinomial(plots, np.full(plots, 1 / plots), samples) / plots
    stands = np.tensordot(weights, stock.by_plot, 1)
    ranges = PlanIntervals(interval(total(stands, stock.volumes)) if plots > 1 else None)
    if regime is None or fit is None:
        return ranges

    problem, values, cuts, paths = regime.problem, [], [], []
    first = min(regime.first or 0, len(problem.years) - 1)
    for stems, levels in zip(stands, fit.prediction_error(SHOWN).draw(random, samples), strict=True):
        problem = regime.problem.replace(stems=stems, model=regime.problem.model.scaled(*levels))
        run = problem.run(regime.found.shares)
        before, path = total(run.before[:-1], stock.volumes), total(run.path[:-1], stock.volumes)
        years, volumes = sawtooth(problem.years, before, path, problem.model.step)
        values.append(problem.npv(run))
        cuts.append(before[first] - total(run.after[first], stock.volumes))
        paths.append(volumes)
    rest = regime.cuts.npv - regime.found.npv  # the land after a clear-felling, and what marking changes
    cut = interval(cuts) if regime.first is not None and (plots > 1 or first) else None
    return replace(ranges, cut=cut, value=interval(values) + rest, years=years, path=interval(paths))


def first_cuts(optimiser: Optimiser, regime: Regime, fit: MixedFit) -> list[float]:
    """The volume (m³/ha) that the best plan fells on the day of the first cut, at either end of growth's range."""
    volumes, first = [], regime.first or 0
    for level in fit.prediction_error(SHOWN).growth_bounds:
        planner = replace(optimiser.planner, model=optimiser.model.scaled(growth=level))
        if regime.felling_year is None:
            problem = planner.problem(optimiser.rules.goal, regime.timing)
            search = LocalSearch(problem, 2 * SKETCH)
            shares = search.estimate(regime.found.shares, regime.found.limit_prices).shares
            harvest = problem.plan(problem.run(shares, restrain=True).shares).harvest[first]
        else:
            plan = fell_standing(planner, regime.timing.cycle, optimiser.land_value).plan
            harvest = plan.harvest[plan.years <= regime.cuts.years[first]].sum(axis=0)
        volumes.append(float(total(harvest, optimiser.stock.volumes)))
    return volumes
