"""Local search from one series of cuts to the best one near it, within the constraints.

It is an augmented Lagrangian method, equations (M.19) and (M.20) of the methods page (Nocedal & Wright 2006,
section 17.4). The inner iterations are projected L-BFGS, which keeps the shares within their bounds. The Lagrange
multipliers are updated every few steps, and the memory of the curvature outlives each update. SciPy's L-BFGS-B would
forget it, and then needs three times the steps.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from forestlib.checks import Floats
from forestlib.mixed.problem import CuttingProblem, Trajectory

LIGHT = 0.1  # a search without a better start begins from this share of every class
OUTER_ITERATIONS = 200
INNER_ITERATIONS = 5  # between two updates of the multipliers
REPAIRS = 20  # in one search, at most
MEMORY = 8  # steps that L-BFGS remembers
FIRST_PENALTY = (
    0.2  # in stands' values, for a constraint that is violated by its own size; more slows the search
)
PENALTY_GROWTH = 1.3
TRACE = 1e-6  # stems/ha: a cut of fewer is none


@dataclass(frozen=True, eq=False)
class Solution:
    """Where a search ended."""

    problem: CuttingProblem
    shares: Floats
    npv: float
    """−∞ if the cuts are infeasible."""
    multipliers: Floats
    """The Lagrange multipliers: what one unit of each constraint costs at each cut."""


class Lbfgs:
    """The last steps of a search and how each changed the gradient (Nocedal 1980)."""

    def __init__(self) -> None:
        self.pairs: deque[tuple[Floats, Floats]] = deque(maxlen=MEMORY)

    def direction(self, gradient: Floats, free: NDArray[np.bool_], preconditioner: Floats) -> Floats:
        """The ascent direction for the `free` shares, by the two-loop recursion with a diagonal `preconditioner`."""
        direction, diagonal = gradient[free], preconditioner[free]
        places = np.flatnonzero(free)
        pairs = []
        for step, change in self.pairs:
            step, change = step.take(places), change.take(places)
            curvature = step @ change
            if curvature > 1e-100:
                pairs.append((step, change, curvature))

        weights = []
        for step, change, curvature in reversed(pairs):
            weights.append(step @ direction / curvature)
            direction -= weights[-1] * change
        if pairs:
            _, change, curvature = pairs[-1]
            diagonal *= curvature / (change @ (diagonal * change))
        direction *= diagonal
        for (step, change, curvature), weight in zip(pairs, reversed(weights), strict=True):
            direction += step * (weight - change @ direction / curvature)

        whole = np.zeros(gradient.shape)
        whole[free] = direction
        return whole


class LocalSearch:
    """Searches for one `problem`. Each ends when an outer iteration adds less than the share `tolerance`."""

    def __init__(self, problem: CuttingProblem, tolerance: float) -> None:
        self.problem, self.tolerance = problem, tolerance
        constraints = problem.constraints
        self.uncut = uncut = problem.run(np.zeros(problem.shape))
        self.uncut_slack = problem.slack(uncut)[0]

        # Each constraint's violation is measured against its own scale.
        amounts = uncut.before.reshape(len(uncut.before), -1) @ constraints.weights
        scales = np.where(
            constraints.share | constraints.relative | (constraints.least == 0),
            amounts[:-1],
            constraints.least,
        )
        self.scales = np.maximum(scales, 1e-3 * amounts.max(axis=0) + 1e-12)
        # Aim a little inside the constraints that a smaller cut on the day cannot repair.
        self.accuracy = min(max(10 * tolerance, 2e-4), 2e-3)
        margin = self.accuracy * self.scales * (constraints.before | constraints.after)
        self.margin = np.where(self.uncut_slack < 0, 2 * margin, np.minimum(margin / 2, self.uncut_slack))

        # The scale of a tree's value in each class and at each cut, even if it fetches nothing today.
        areas = problem.model.classes.basal_areas
        own = abs(problem.prices) + abs(problem.holding[0]) + abs(problem.holding[-1])
        per_area = (uncut.before * own).sum() / max((uncut.before * areas).sum(), 1e-12) or 1.0
        self.tree_values = np.maximum(problem.discount, 1e-12)[:, None, None] * (own + per_area * areas) / 2
        self.stand_value = float(max((uncut.before[:3].mean(axis=0) * self.tree_values[0]).sum(), 1e-9))

    def maximise(
        self, start: Floats | float, allowed: NDArray[np.bool_], multipliers: Floats | None = None
    ) -> Solution:
        """The best feasible cuts near `start`, with none but those `allowed`."""
        problem, feasible = self.problem, []
        for run, latest, converged in self._outer_iterations(start, allowed, multipliers):
            violation = -self._slack(run) / self.scales
            if converged and violation.max(initial=0) <= 0.02:
                # What is still violated is repaired by cutting less. That will do once it costs next to nothing.
                feasible.append(self.repair(run.shares, latest, run=run))
                attainable = self._lagrangian(run, latest) - problem.worth(run) + problem.npv(run)
                enough = attainable - 3 * self.tolerance * abs(attainable)
                if feasible[-1].npv >= enough or len(feasible) == REPAIRS:
                    break
        return max(feasible or [self.repair(run.shares, latest, run=run)], key=lambda each: each.npv)

    def estimate(self, start: Floats | float, multipliers: Floats | None = None) -> Solution:
        """What `maximise` would reach, in a part of its time. The cuts may still be slightly infeasible.

        The value is the Lagrangian's, whose error is of the second order in the violations.
        """
        problem = self.problem
        for run, latest, converged in self._outer_iterations(start, problem.allowed, multipliers):
            complementarity = (latest * abs(self._slack(run))).sum()
            if converged and complementarity <= 5 * self.tolerance * abs(problem.worth(run)):
                break
        revenue = (run.harvest * problem.cut_prices).sum(axis=(1, 2))
        fixed = problem.discount @ np.clip(revenue, 0, problem.fixed_cost)  # a smaller cut would be skipped
        return Solution(problem, run.shares, self._lagrangian(run, latest) - fixed, latest)

    def _slack(self, run: Trajectory) -> Floats:
        """How far the stands lie above each bound and its margin."""
        return self.problem.slack(run)[0] - self.margin

    def _lagrangian(self, run: Trajectory, multipliers: Floats) -> float:
        return float(self.problem.worth(run) + (multipliers * self._slack(run)).sum())

    def _outer_iterations(
        self, start: Floats | float, allowed: NDArray[np.bool_], multipliers: Floats | None
    ) -> Iterator[tuple[Trajectory, Floats, bool]]:
        """After each: the cuts, the multipliers, and whether the value has converged."""
        problem, memory = self.problem, Lbfgs()
        upper = problem.most * allowed
        multipliers = np.zeros(self.scales.shape) if multipliers is None else multipliers
        discount = np.maximum(problem.discount, 1e-12)[:, None]
        penalty = FIRST_PENALTY * self.stand_value * discount / self.scales**2
        run = problem.run(np.minimum(start, upper))
        residual = np.full(self.scales.shape, np.inf)
        values: deque[float] = deque([-np.inf], maxlen=3)
        for _ in range(OUTER_ITERATIONS):
            run = self._inner_iterations(run, upper, multipliers, penalty, memory)
            multipliers = self.augmented_lagrangian(run, multipliers, penalty)[1]
            values.append(self._lagrangian(run, multipliers))
            size = max(abs(values[-1]), 0.01 * self.stand_value)
            yield run, multipliers, max(values) - min(values) <= self.tolerance * size

            # A constraint has a residual if it is violated, or if it has slack and still a multiplier.
            previous = residual
            residual = abs(np.minimum(self._slack(run), multipliers / penalty)) / self.scales
            stalled = (residual > self.accuracy / 2) & (residual > previous / 2)
            penalty = np.where(stalled, PENALTY_GROWTH * penalty, penalty)

    def augmented_lagrangian(
        self, run: Trajectory, multipliers: Floats, penalty: Floats
    ) -> tuple[float, Floats]:
        """Equation (M.19), and the updated multipliers of equation (M.20)."""
        updated = np.maximum(multipliers - penalty * self._slack(run), 0)
        charge = ((updated**2 - multipliers**2) / (2 * penalty)).sum()
        return float(self.problem.worth(run) - charge), updated

    def _inner_iterations(
        self, run: Trajectory, upper: Floats, multipliers: Floats, penalty: Floats, memory: Lbfgs
    ) -> Trajectory:
        """A few steps of projected L-BFGS up the augmented Lagrangian, each with a backtracking line search."""
        problem = self.problem
        value, updated = self.augmented_lagrangian(run, multipliers, penalty)
        gradient, shadow_prices = problem.adjoint(run, updated)
        # A share of a few trees in a far year moves the value a million times less than one of many trees
        # today. Preconditioning each by the value of its class saves most of the steps.
        class_values = run.before[:-1] * self.tree_values
        floor = 1e-6 * class_values.sum(axis=(1, 2), keepdims=True) + 1e-30
        preconditioner = 1 / (class_values + floor)
        # An empty class has no gradient, yet its share decides whether trees should be let into it.
        empty = class_values < floor / 100
        shares = np.where(empty, (problem.felling > shadow_prices) * upper, run.shares)
        for _ in range(INNER_ITERATIONS):
            free = np.where(gradient > 0, shares < upper, shares > 0)
            direction = memory.direction(gradient, free, preconditioner)
            for length in 0.3 ** np.arange(8 * direction.any()):
                trial = problem.run(np.clip(shares + length * direction, 0, upper))
                trial_value, updated = self.augmented_lagrangian(trial, multipliers, penalty)
                if trial_value > value:
                    break
            else:
                memory.pairs.clear()
                break
            trial_gradient = problem.adjoint(trial, updated)[0]
            memory.pairs.append((trial.shares - shares, gradient - trial_gradient))
            run, shares = trial, trial.shares
            value, gradient = trial_value, trial_gradient
        return run

    def repair(
        self,
        shares: Floats,
        multipliers: Floats | None = None,
        tries: int = 200,
        run: Trajectory | None = None,
    ) -> Solution:
        """`shares`, made smaller until they are feasible. Their `run` saves one simulation."""
        problem, constraints = self.problem, self.problem.constraints
        multipliers = np.zeros(self.scales.shape) if multipliers is None else multipliers
        shares = np.minimum(shares, problem.most)
        run = run or (problem.run(shares) if shares.any() else self.uncut)
        negligible = run.harvest.sum(axis=(1, 2)) < TRACE
        if not constraints.names and not shares[negligible].any():
            return Solution(problem, shares, float(problem.npv(run)), multipliers)
        shares = shares * ~negligible[:, None, None]
        attempts = np.zeros(len(shares), dtype=int)
        for _ in range(tries):
            run = problem.run(shares, restrain=True)
            violation = -problem.slack(run)[0] / self.scales
            if violation.max(initial=0) <= 1e-10:
                return Solution(problem, run.shares, float(problem.npv(run)), multipliers)
            cut, violated = np.argwhere(violation > 1e-10)[0]
            shares, attempt = run.shares, attempts[cut]
            if not shares[: cut + 1].any():
                break
            # Spare the trees that the constraint counts, first in the last cut and then in ever earlier ones.
            counted = constraints.weights[:, violated].reshape(shares.shape[1:]) > 0 if attempt < 12 else True
            reduction = min(max(2 * violation[cut, violated], 1e-4) * 2.0**attempt, 1)
            shares[max(cut - attempt, 0) : cut + 1] *= 1 - reduction * counted
            attempts[cut] += 1
        return Solution(problem, shares, -np.inf, multipliers)
