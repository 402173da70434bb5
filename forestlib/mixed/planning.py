"""The free optimum for one stand: its constraints, its cutting cycle, and what each constraint costs."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from forestlib import checks
from forestlib.checks import Floats
from forestlib.mixed.constraints import Constraint
from forestlib.mixed.cutting import refine, sketch, tidy
from forestlib.mixed.model import MixedModel
from forestlib.mixed.problem import CuttingPlan, CuttingProblem
from forestlib.mixed.search import LIGHT, LocalSearch, Solution

GOALS = ("sustain", "income")
CYCLES = (10, 15, 20, 30)  # years
SHOWN = 60  # years
SKETCH, ROUGH, FINE = (
    2e-3,
    1e-3,
    3e-4,
)  # tolerances: for a value alone, a plan to compare with, and the owner's
CLOSE = 0.994  # a timing is worked out if its estimate reaches this share of the best plan so far
NOISE = 0.005  # a smaller share of a plan's value is within the accuracy of the search
JUST_UNDER = 1 - 1e-12  # on a bound, so that rounding cannot put the uncut forest itself below it
RULE_SHARES = (1, 3 / 4, 2 / 3, 1 / 2, 1 / 3, 1 / 4, 1 / 5, 1 / 10)


@dataclass(frozen=True)
class Timing:
    """When the cuts fall: every `cycle` years, from today or after a `wait`."""

    cycle: float
    wait: float = 0


@dataclass(frozen=True, eq=False)
class Levels:
    """Factors on a stem's volume and price at each step, as heights rise and the mixture of grades shifts."""

    volume: Floats
    price: Floats
    value_today: float
    """The stumpage value of the trees themselves, which the classes only approximate."""


@dataclass(frozen=True, eq=False)
class Planner:
    """One stand and its owner's terms. Arrays are by species and class, and per hectare or per stem.

    Whatever the goal, no cut takes more than the share `max_cut` of the basal area, goes below
    `min_basal_area`, or takes one of the `retain` largest trees. The goal "income" asks no more.

    "sustain" also sustains the growing stock. Before each cut the volume is back to the share `keep_volume` of
    today's, and the stumpage value to the share `keep_value`. After it each `main` species has the share
    `keep_species` of its basal area. Each `rare` one has the share `keep_rare`, or the optimiser would spare the main
    ones by felling all the rest. Where the uncut forest would hold less than today's, those shares are of that, so a
    feasible plan always exists. And each cut leaves the share `keep_large` of every class of a kept species' large
    trees, or it would take the best and leave the rest.
    """

    model: MixedModel
    stems: Floats
    areas: Floats
    volumes: Floats
    prices: Floats
    saleable: NDArray[np.bool_]
    """The classes in which trees may be felled."""
    main: NDArray[np.bool_]
    rare: NDArray[np.bool_]
    interest: float
    fixed_cost: float
    max_cut: float
    min_basal_area: float
    retain: float
    keep_volume: float
    keep_species: float
    keep_rare: float
    keep_large: float = 0.0
    large_from: float = 25.0
    """The diameter (cm) from which a tree is large. Set it high, and trees are felled just before they reach it."""
    keep_value: float = 0.0
    keep_share: float = 0.0
    valuable: NDArray[np.bool_] = field(default_factory=lambda: np.zeros((0, 0), dtype=bool))
    """Rows that each mark a set of species. After each cut it has `keep_share` times its share of the basal area."""
    levels: Levels | None = None
    """How a stem of a given species and class changes over the years, if it does."""

    @property
    def horizon(self) -> int:
        """The years that are optimised: so far beyond those shown that the end does not reach back to them."""
        return 2 * SHOWN if self.interest >= 0.025 else 3 * SHOWN

    @cached_property
    def uncut(self) -> Floats:
        """The stand left alone, at each step."""
        return self.model.project(self.stems, round(self.horizon / self.model.step) * self.model.step)

    def problem(self, goal: str | None, timing: Timing, without: Collection[str] = ()) -> CuttingProblem:
        """The problem for `goal`, less the constraints named in `without`. With no goal there are none."""
        step, last = self.model.step, len(self.uncut) - 1
        second = round((timing.wait or timing.cycle) / step)
        dates = np.append(0, np.arange(second, last, round(timing.cycle / step)))
        constraints = [
            Constraint("max_cut", "share", self.areas, 1 - self.max_cut),
            Constraint("min_basal_area", "cut", self.areas, self.min_basal_area),
        ]
        if goal == "sustain":
            constraints += self._stock_constraints([*dates[1:], last])
            areas = (self.uncut * self.areas).sum(axis=2)
            for which in self.valuable:
                shares = areas[:, which].sum(axis=1) / np.maximum(areas.sum(axis=1), 1e-300)
                least = self.keep_share * np.minimum(shares, shares[0])[dates] * JUST_UNDER
                constraints.append(
                    Constraint("keep_share", "after", self.areas * which[:, None], least, self.areas)
                )
            areas = np.minimum(areas, areas[0]) * JUST_UNDER
            for name, which, share in (
                ("keep_species", self.main, self.keep_species),
                ("keep_rare", self.rare, self.keep_rare),
            ):
                for i in np.flatnonzero(which & (share > 0)):
                    own = self.areas * (np.arange(len(self.areas)) == i)[:, None]
                    constraints.append(Constraint(name, "after", own, share * areas[dates, i]))
        due = (dates > 0) | (timing.wait == 0)
        return CuttingProblem(
            self.model,
            self.stems,
            self.prices,
            self.interest,
            timing.cycle,
            last * step,
            delay=timing.wait or None,
            fixed_cost=self.fixed_cost,
            retain=self.retain if goal and "retain" not in without else 0,
            allowed=due[:, None, None] & self.saleable,
            limits=[each for each in constraints if goal and each.name not in without],
            most=self.most if goal == "sustain" and "keep_large" not in without else 1.0,
            price_levels=self.price_levels(dates),
        )

    @property
    def most(self) -> Floats:
        """The largest share of each species and class that a cut may take under `keep_large`."""
        classes = self.model.classes
        large = classes.edges + classes.width > self.large_from + 1e-9
        kept = self.main | (self.rare & (self.keep_rare > 0))
        return 1 - self.keep_large * np.outer(kept, large)

    def price_levels(self, steps: ArrayLike) -> Floats:
        """The factor on the prices at each of the `steps`."""
        return (
            np.ones(np.shape(steps))
            if self.levels is None
            else self.levels.price.take(np.asarray(steps), mode="clip")
        )

    def _stock_constraints(self, steps: Sequence[int]) -> list[Constraint]:
        """The volume and the value that must stand again at those `steps`."""

        def constraint(
            name: str, weights: Floats, share: float, levels: Floats | float, today: float | None
        ) -> Constraint:
            uncut = (self.uncut * weights).sum(axis=(1, 2))
            today = uncut[0] if today is None else today
            return Constraint(
                name, "before", weights, share * (np.minimum(uncut[steps], today / levels) * JUST_UNDER)
            )

        levels = self.levels
        volume = constraint(
            "keep_volume", self.volumes, self.keep_volume, levels.volume[steps] if levels else 1, None
        )
        values = np.maximum(self.prices, 0) * self.saleable
        if not self.keep_value or not values.any():
            return [volume]
        today = levels.value_today if levels else None
        return [volume, constraint("keep_value", values, self.keep_value, self.price_levels(steps), today)]

    def plan(self, goal: str, timing: Timing, start: Floats | float | None = None) -> CuttingPlan:
        """The best plan for `goal` with that `timing`, to the accuracy that a comparison needs."""
        return refine(self.problem(goal, timing), LIGHT if start is None else start, None, ROUGH)

    def best_timing(
        self, goal: str, cycles: Sequence[float] = CYCLES, tolerance: float = ROUGH
    ) -> tuple[Timing, CuttingPlan, dict[float, float]]:
        """The best timing and its `plan`, and about what each cycle that was tried is worth.

        Longer cycles are tried until the value falls, and then shorter ones, each from the cuts of the
        nearest. Only those that come close to the best are worked out. A stand with little to give may wait.
        """
        checks.choice("goal", goal, GOALS)
        tried: dict[Timing, Solution] = {}
        plans: dict[Timing, CuttingPlan] = {}

        def value(timing: Timing) -> float:
            if timing not in tried:
                last = min(reversed(tried), key=lambda other: abs(other.cycle - timing.cycle), default=None)
                tried[timing] = sketch(self.problem(goal, timing), tried[last] if last else None, SKETCH)
            return tried[timing].npv

        def finish() -> tuple[Timing, CuttingPlan]:
            for timing in sorted(tried, key=value, reverse=True):
                if timing not in plans and all(value(timing) > CLOSE * each.npv for each in plans.values()):
                    found = tried[timing]
                    plans[timing] = refine(found.problem, found.shares, found.multipliers, tolerance)
            return max(plans.items(), key=lambda item: item[1].npv)

        usual = min(len(cycles) - 1, int(goal == "sustain"))  # what may be stripped is best cut often
        for onwards in cycles[usual:], cycles[usual::-1]:
            for cycle in onwards:
                if value(Timing(cycle)) < 0.995 * max(map(value, tried)):
                    break
        timing, plan = finish()
        values = {each.cycle: max(plans.get(each, found).npv, 0) for each, found in tried.items()}
        values = dict(sorted(values.items()))
        made = plan.years[plan.harvest.any(axis=(1, 2))]
        if made.size and plan.income[0] <= 2 * self.fixed_cost:
            stride = self.model.step * max(round(5 / self.model.step), 1)
            first = max(made[0] - timing.cycle, 0) + stride
            end = min(max(made[0], stride) + timing.cycle, SHOWN + 1)
            for wait in np.arange(first, end, stride)[:6]:
                value(Timing(timing.cycle, float(wait)))
            timing, plan = finish()
        return timing, plan, values | {timing.cycle: plan.npv}

    def best(
        self, goal: str, cycles: Sequence[float] = CYCLES
    ) -> tuple[Timing, CuttingPlan, dict[float, float]]:
        """As `best_timing`, with the plan checked from a second start and rid of negligible cuts."""
        timing, first, values = self.best_timing(goal, cycles, FINE)
        ends = first, self.plan(goal, timing)
        plan = tidy(self.problem(goal, timing), max(ends, key=lambda end: end.npv))
        plan = replace(plan, start_values=tuple(end.npv for end in ends))
        return timing, plan, values | {timing.cycle: plan.npv}

    def limit_costs(self, goal: str, timing: Timing, plan: CuttingPlan) -> dict[str, float]:
        """What the plan would gain without each constraint, while the others hold."""
        problem = self.problem(goal, timing)
        names = np.array(problem.constraints.names)
        costs = dict.fromkeys([*problem.constraints.names, "retain"], 0.0)
        # Lifting a bound gains at most its multiplier times the amount that it counts, so a cheap one needs no search.
        amounts = plan.stems.reshape(len(plan.years), -1) @ problem.constraints.weights
        most = (plan.limit_prices * amounts).sum(axis=0)
        binding = {name for name in costs if most[names == name].sum() > NOISE * plan.npv}
        bounds = {"retain": self.retain > 0, "keep_large": problem.most.min() < 1}
        binding |= {name for name, holds in bounds.items() if holds}
        for name in sorted(binding):
            search = LocalSearch(self.problem(goal, timing, [name]), SKETCH)
            gain = search.estimate(plan.shares, plan.limit_prices[:, names != name]).npv - plan.npv
            costs[name] = float(gain) if gain > NOISE * plan.npv else 0.0
        return costs

    def diameter_limit(self, timing: Timing) -> tuple[float, CuttingPlan]:
        """The plain diameter limit (cm) that pays best and keeps `min_basal_area`, and its plan.

        Without that one constraint, the answer would often be to clear the stand.
        """
        problem, edges = self.problem(None, timing), self.model.classes.edges
        run = problem.run(np.stack([problem.above(edge) for edge in edges], axis=1))
        before, after = ((stands * self.areas).sum(axis=(2, 3)) for stands in (run.before[:-1], run.after))
        kept = (after >= np.minimum(self.min_basal_area, 0.99 * before))[problem.years <= SHOWN].all(axis=0)
        values = np.where(kept & self.saleable, problem.npv(run), -np.inf)
        limit = edges[len(edges) - 1 - values[::-1].argmax()]
        return float(limit), problem.plan(problem.above(limit))

    def simple_rule(
        self, goal: str, timing: Timing, plan: CuttingPlan, cut: int
    ) -> tuple[pd.DataFrame, CuttingPlan]:
        """A target diameter for each species that comes close to `cut`, the first, and keeps its constraints.

        The table has the `diameter` (cm) and the `share` of the trees above it to fell. With it comes the
        plan that follows the rule once, and makes the best of what is left.
        """
        problem, edges = self.problem(goal, timing), self.model.classes.edges
        above = (edges >= edges[:, None]) & self.saleable
        options = np.vstack([np.zeros(len(edges)), *(share * above[::-1] for share in RULE_SHARES)])
        felled = options[:, None] * plan.stems[cut] * problem.free(plan.stems[cut])
        taken, planned = (felled * self.areas).sum(axis=2), (plan.harvest[cut] * self.areas).sum(axis=1)
        excess = (felled - plan.harvest[cut]) * self.volumes
        # Getting the amount right matters as much as getting the sizes right.
        misfit = abs(excess).sum(axis=2) + abs(excess.sum(axis=2))
        misfit[(options[:, None] > problem.most + 1e-9).any(axis=2)] = np.inf
        shares = np.zeros(problem.shape)
        for most in 1.15, 1.05, 1 + 1e-9, 0.9, 0.7, 0:
            shares[cut] = options[np.where(taken <= most * planned, misfit.round(9), np.inf).argmin(axis=0)]
            if (problem.slack(problem.run(shares))[0] >= -1e-9).all():
                break
        columns = {"diameter": edges[(shares[cut] > 0).argmax(axis=1)], "share": shares[cut].max(axis=1)}
        rule = pd.DataFrame(columns, pd.Index(self.model.species, name="species"))
        later = (np.arange(len(shares)) > cut)[:, None, None]
        ruled = refine(
            problem.replace(allowed=problem.allowed & later, settled=shares),
            plan.shares,
            plan.limit_prices,
            SKETCH,
        )
        return rule[shares[cut].any(axis=1)], ruled
