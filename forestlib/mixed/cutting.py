"""The most valuable cuts in a mixed stand."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from forestlib import checks
from forestlib.checks import Floats, InputError
from forestlib.mixed.constraints import Constraint
from forestlib.mixed.model import MixedModel
from forestlib.mixed.problem import CuttingPlan, CuttingProblem
from forestlib.mixed.search import LIGHT, LocalSearch, Solution
from forestlib.wording import listing


def optimal_cutting(
    model: MixedModel,
    stems: ArrayLike,
    prices: ArrayLike,
    interest: float = 0.03,
    cycle: float = 15,
    horizon: float = 300,
    *,
    fixed_cost: float = 0.0,
    min_basal_area: float | None = None,
    max_cut: float | None = None,
    min_stock: ArrayLike | None = None,
    volumes: ArrayLike | None = None,
    min_species: Mapping[str, ArrayLike] | None = None,
    retain: float = 0.0,
    standing_values: ArrayLike = 0.0,
    final_values: ArrayLike = 0.0,
    allowed: ArrayLike = True,
    limits: Sequence[Constraint] = (),
    start: ArrayLike | None = None,
    starts: int = 3,
    tolerance: float = 1e-6,
) -> CuttingPlan:
    """The cuts of greatest present value, in years 0, `cycle`, … before `horizon`.

    `stems` (per ha) and `prices` (of one stem) are by species and class. There is no constraint or cost,
    and the last stand has no value, unless it is asked for:

    - `fixed_cost`: per hectare, for each cut that takes anything. A cut that does not earn it is skipped.
    - `min_basal_area`: no cut goes below it (m²/ha). A thinner stand is left to grow.
    - `max_cut`: the largest share of the basal area that one cut takes.
    - `min_stock`: what must stand again a cycle after each cut. It is in m³/ha if `volumes` gives the
      volume of a stem, and else in m²/ha.
    - `min_species`: for each species named, its least basal area after a cut (m²/ha).
    - `retain`: no cut takes any of this many largest trees a hectare.
    - `standing_values`: what a stem earns in each step that it stands, paid at the step's start.
    - `final_values`: what a stem is worth at the horizon.
    - `allowed`: false for each cut, species and class that must be left alone.
    - `limits`: any other constraints, as `Constraint`.

    `min_stock` and the values of `min_species` may be lists, with one value a cut. If no plan is found that
    keeps one of these two, it is relaxed to what the uncut stand holds, and the plan's `notes` say so.

    The problem is not convex, so a local search runs from `starts` points: the shares `start` if they are
    given, the best diameter limit, a light even cut, and then seeded random ones. The plan says whether they
    agree, and is never worse than a feasible diameter limit. A search ends when a round gains
    less than the share `tolerance`. A plan sells whatever it can before its horizon, so set that far beyond
    the years that you will read.
    """
    areas, named = model.classes.basal_areas, []
    if min_basal_area is not None:
        named.append(Constraint("min_basal_area", "cut", areas, min_basal_area))
    if max_cut is not None:
        named.append(Constraint("max_cut", "share", areas, 1 - checks.probability("max_cut", max_cut)))
    if min_stock is not None:
        named.append(Constraint("min_stock", "before", areas if volumes is None else volumes, min_stock))
    if not isinstance(min_species, Mapping | None):
        raise InputError(
            f"min_species is {min_species!r}, but it pairs species with basal areas. Give "
            f"{{{model.species[0]!r}: 2}}."
        )
    for name, least in (min_species or {}).items():
        own = np.array(model.species) == checks.choice("species", name, model.species)
        named.append(Constraint(f"min_species for {name}", "after", np.outer(own, areas), least))
    problem = CuttingProblem(
        model,
        stems,
        prices,
        interest,
        cycle,
        horizon,
        fixed_cost=fixed_cost,
        retain=retain,
        standing_values=standing_values,
        final_values=final_values,
        allowed=allowed,
        limits=[*named, *limits],
    )
    return solve(problem, start, starts, tolerance)


def solve(
    problem: CuttingProblem,
    start: ArrayLike | None = None,
    starts: int = 3,
    tolerance: float = 1e-6,
    merge: bool = True,
    limit_prices: Floats | None = None,
) -> CuttingPlan:
    """The best plan for `problem`, whose constraints it relaxes if it must; see `optimal_cutting`.

    With `merge` it also tries fewer, heavier cuts, which may save more in fixed costs than they lose.
    The Lagrange multipliers of a similar plan, its `limit_prices`, shorten the search.
    """
    starts = checks.whole("starts", starts, 1, 100)
    search = LocalSearch(problem, checks.single("tolerance", checks.positive("tolerance", tolerance)))
    given = [] if start is None else [problem.check(start, "start")]
    notes: list[str] = []
    if (search.uncut_slack < 0).any():
        search, given, notes = _feasible(search, given)
        problem = search.problem

    values = problem.diameter_limits().sort_values(ascending=False)
    rule = search.repair(np.zeros(problem.shape))
    for edge, unconstrained in values.items():
        rule = max(rule, search.repair(problem.above(edge), tries=1), key=_npv)
        if rule.npv >= unconstrained:
            break
    plain = rule.shares if rule.shares.any() else problem.above(values.index[0])
    random = np.random.default_rng(0)
    points: list[Floats | float] = [*given, plain, LIGHT]
    points.extend(random.uniform(0, 0.6, (starts, *problem.shape)))
    ends = [_maximise(search, point, limit_prices) for point in points[:starts]]
    best = max([*ends, rule, *map(search.repair, given)], key=_npv)
    if problem.fixed_cost:
        best = _skip_small_cuts(search, _merge_cuts(search, best) if merge else best)
    reached = tuple(end.npv for end in ends if np.isfinite(end.npv))
    return replace(problem.plan(best.shares, best.multipliers), start_values=reached, notes=tuple(notes))


def refine(
    problem: CuttingProblem, start: Floats | float, multipliers: Floats | None, tolerance: float
) -> CuttingPlan:
    """The best plan near `start`, by one local search. The uncut stand must be feasible in `problem`."""
    search = LocalSearch(problem, tolerance)
    best = max(_maximise(search, start, multipliers), search.repair(np.zeros(problem.shape)), key=_npv)
    return problem.plan(best.shares, best.multipliers)


def tidy(problem: CuttingProblem, plan: CuttingPlan) -> CuttingPlan:
    """`plan` without the traces of a class that are not worth marking, if that costs next to nothing."""
    traces = (plan.shares < 0.05) | (plan.harvest < 1e-3)
    found = LocalSearch(problem, 1e-5).repair(np.where(traces, 0, plan.shares))
    neat = problem.plan(found.shares, plan.limit_prices)
    return neat if found.npv >= 0.998 * plan.npv and neat.income.min() >= 0 else plan


def sketch(problem: CuttingProblem, near: Solution | None, tolerance: float) -> Solution:
    """`LocalSearch.estimate`, from the shares and multipliers of a `near` problem with other dates, if any."""
    search = LocalSearch(problem, tolerance)
    if near is None:
        return search.estimate(LIGHT)
    nearest = abs(problem.years[:, None] - near.problem.years).argmin(axis=1)
    multipliers = near.multipliers[nearest] * (problem.discount / near.problem.discount[nearest])[:, None]
    return search.estimate(near.shares[nearest], multipliers)


def _npv(found: Solution) -> float:
    return found.npv


def _maximise(search: LocalSearch, start: Floats | float, multipliers: Floats | None) -> Solution:
    found = search.maximise(start, search.problem.allowed, multipliers)
    return _skip_small_cuts(search, found) if search.problem.fixed_cost else found


def _feasible(search: LocalSearch, given: list[Floats]) -> tuple[LocalSearch, list[Floats], list[str]]:
    """Where the uncut stand breaks a constraint, find cuts that keep it, or else relax it to the uncut stand."""
    notes = []

    def relax(where: NDArray[np.bool_]) -> LocalSearch:
        problem, constraints = search.problem, search.problem.constraints
        short = where & (search.uncut_slack < 0)
        for i in np.flatnonzero(short.any(axis=0)):
            years = [f"{year:g}" for year in problem.years[short[:, i]]]
            cuts = "cuts" if len(years) > 1 else "cut"
            notes.append(
                f"No plan was found that keeps {constraints.names[i]} for the {cuts} of year {listing(years, 4)}. "
                "There it is relaxed to what the uncut stand holds."
            )
        uncut = np.maximum(constraints.least + search.uncut_slack, 0)
        relaxed = constraints.with_bounds(np.where(short, uncut * (1 - 1e-9), constraints.least))
        return LocalSearch(problem.replace(limits=relaxed), search.tolerance)

    # No cut adds trees on its own day.
    search = relax((search.problem.years == 0)[:, None] & search.problem.constraints.after)
    if (search.uncut_slack < 0).any():
        found = search.maximise(given[0] if given else LIGHT, search.problem.allowed)
        if np.isfinite(found.npv):
            return search, [found.shares], notes
        search = relax(np.ones(search.uncut_slack.shape, dtype=bool))
    return search, given, notes


def _made(found: Solution) -> tuple[NDArray[np.bool_], Floats]:
    """Which cuts take anything, and what each brings before its fixed cost."""
    harvest = found.problem.run(found.shares).harvest
    return harvest.sum(axis=(1, 2)) > 0, (harvest * found.problem.cut_prices).sum(axis=(1, 2))


def _only(search: LocalSearch, found: Solution, cuts: NDArray[np.bool_]) -> Solution:
    return search.maximise(found.shares, search.problem.allowed & cuts[:, None, None], found.multipliers)


def _skip_small_cuts(search: LocalSearch, found: Solution) -> Solution:
    """Drop the cuts that do not earn their fixed cost, and let the others take up their trees."""
    problem = search.problem
    while True:
        made, revenue = _made(found)
        small = made & (revenue < problem.fixed_cost) & problem.allowed.any(axis=(1, 2))
        if not small.any():
            return found
        # Of several small cuts in a row every second stays for now, since it may grow large enough.
        for cut in range(1, len(small)):
            small[cut] &= not small[cut - 1]
        fewer = _only(search, found, made & ~small)
        if not np.isfinite(fewer.npv):  # a constraint needs these cuts
            return found
        found = fewer


def _merge_cuts(search: LocalSearch, best: Solution) -> Solution:
    """Try every second date, every third and so on, and then each early cut dropped or moved by one date."""
    problem, dates = search.problem, np.arange(len(best.shares))
    rough, made = LocalSearch(problem, max(search.tolerance, 1e-4)), _made(best)[0]
    usual = problem.model.classes.edges >= problem.diameter_limits().idxmax()
    origin = replace(best, shares=np.where(made[:, None, None], best.shares, usual))
    first, last, falls = int(made.argmax()), -np.inf, 0
    for gap in range(1, len(dates) + 1):
        tried = _only(rough, origin, (dates >= first) & ((dates - first) % gap == 0))
        best = max(best, tried, key=_npv)
        falls += tried.npv < last
        last = tried.npv
        if falls == 2:
            break
    for rank in range(3):
        made = _made(best)[0]
        if rank >= made.sum():
            break
        cut = np.flatnonzero(made)[rank]
        head, tail = made & (dates < cut), made & (dates >= cut)
        sooner, later = np.append(tail[1:], False), np.append(False, tail[:-1])
        for cuts in head | later, head | sooner, made & (dates != cut):
            best = max(best, _only(rough, origin, cuts), key=_npv)
    return max(best, _only(search, best, _made(best)[0]), key=_npv)
