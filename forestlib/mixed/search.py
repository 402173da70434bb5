"""The climb from one series of cuts to the best one near it, within the limits.

A quasi-Newton method keeps the shares within their bounds, and an augmented Lagrangian keeps the limits. The
limits' prices are updated every few steps, and the method's memory of the curvature outlives each update.
SciPy's L-BFGS-B would forget it, and then needs three times the steps.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from forestlib.checks import Floats
from forestlib.mixed.problem import CuttingProblem, Trajectory

LIGHT = 0.1  # a search that knows no better starts from this share of every class
ROUNDS = 200
STEPS = 5  # in a round, between two updates of the limits' prices
MENDS = 20  # in a climb, at most
MEMORY = 8  # steps
STIFFNESS = 0.2  # the first penalty, in stands for a limit missed by its own size; more slows the climb
TRACE = 1e-6  # stems/ha: a cut of fewer is none


@dataclass(frozen=True, eq=False)
class Solution:
    """Where a climb ended."""

    problem: CuttingProblem
    shares: Floats
    npv: float
    """−∞ if the cuts break a limit."""
    multipliers: Floats
    """What one unit of each limit costs at each cut."""


class Curvature:
    """The last steps of a climb and how each changed the gradient: the memory of L-BFGS (Nocedal 1980)."""

    def __init__(self) -> None:
        self.steps: deque[tuple[Floats, Floats]] = deque(maxlen=MEMORY)

    def direction(self, gradient: Floats, free: NDArray[np.bool_], reach: Floats) -> Floats:
        """The way up for the `free` shares. Without a memory it is the `gradient` times `reach`."""
        way, reach, places = gradient[free], reach[free], np.flatnonzero(free)
        pairs = [(step.take(places), change.take(places)) for step, change in self.steps]
        bends = [(step, change, bend) for step, change in pairs if (bend := step @ change) > 1e-100]
        weights = []
        for step, change, bend in reversed(bends):
            weights.append(step @ way / bend)
            way -= weights[-1] * change
        if bends:
            _, change, bend = bends[-1]
            reach *= bend / (change @ (reach * change))
        way *= reach
        for (step, change, bend), weight in zip(bends, reversed(weights), strict=True):
            way += step * (weight - change @ way / bend)
        whole = np.zeros(gradient.shape)
        whole[free] = way
        return whole


class Search:
    """Climbs for one `problem`. Each ends when a round adds less than the share `tolerance` of the value."""

    def __init__(self, problem: CuttingProblem, tolerance: float) -> None:
        self.problem, self.tolerance = problem, tolerance
        limits = problem.limits
        self.uncut = uncut = problem.run(np.zeros(problem.shape))
        self.uncut_slack = problem.slack(uncut)[0]
        amounts = uncut.before.reshape(len(uncut.before), -1) @ limits.weights
        sizes = np.where(limits.share | (limits.least == 0), amounts[:-1], limits.least)
        self.sizes = np.maximum(sizes, 1e-3 * amounts.max(axis=0) + 1e-12)
        # Aim a little inside the limits that a smaller cut on the day cannot mend.
        self.accuracy = min(max(10 * tolerance, 2e-4), 2e-3)
        margin = self.accuracy * self.sizes * (limits.before | limits.after)
        self.margin = np.where(self.uncut_slack < 0, 2 * margin, np.minimum(margin / 2, self.uncut_slack))

        # What a tree of each class may be worth, even if it fetches nothing today.
        areas = problem.model.classes.basal_areas
        stake = abs(problem.prices) + abs(problem.holding[0]) + abs(problem.holding[-1])
        typical = (uncut.before * stake).sum() / max((uncut.before * areas).sum(), 1e-12) or 1.0
        self.stake = np.maximum(problem.discount, 1e-12)[:, None, None] * (stake + typical * areas) / 2
        self.scale = float(max((uncut.before[:3].mean(axis=0) * self.stake[0]).sum(), 1e-9))

    def climb(
        self, start: Floats | float, allowed: NDArray[np.bool_], multipliers: Floats | None = None
    ) -> Solution:
        """The best cuts near `start`, with none but those `allowed`."""
        problem, ends = self.problem, []
        for run, prices, settled in self._rounds(start, allowed, multipliers):
            missed = -self._room(run) / self.sizes
            if settled and missed.max(initial=0) <= 0.02:
                # What is still missed is mended by cutting less. That is good enough once it costs next to nothing.
                ends.append(self.mend(run.shares, prices, run=run))
                within_reach = self._lagrangian(run, prices) - problem.worth(run) + problem.npv(run)
                enough = within_reach - 3 * self.tolerance * abs(within_reach)
                if ends[-1].npv >= enough or len(ends) == MENDS:
                    break
        return max(ends or [self.mend(run.shares, prices, run=run)], key=lambda end: end.npv)

    def estimate(self, start: Floats | float, multipliers: Floats | None = None) -> Solution:
        """What a climb would reach, in a part of its time. The cuts may still miss their limits a little.

        Charging them for that at the limits' prices gives a value whose error is of the second order.
        """
        problem = self.problem
        for run, prices, settled in self._rounds(start, problem.allowed, multipliers):
            charged = (prices * abs(self._room(run))).sum()
            if settled and charged <= 5 * self.tolerance * abs(problem.worth(run)):
                break
        revenue = (run.harvest * problem.prices).sum(axis=(1, 2))
        fixed = problem.discount @ np.clip(revenue, 0, problem.fixed_cost)  # a smaller cut would be skipped
        return Solution(problem, run.shares, self._lagrangian(run, prices) - fixed, prices)

    def _room(self, run: Trajectory) -> Floats:
        """How far the stands lie above each floor and its margin."""
        return self.problem.slack(run)[0] - self.margin

    def _lagrangian(self, run: Trajectory, multipliers: Floats) -> float:
        return float(self.problem.worth(run) + (multipliers * self._room(run)).sum())

    def _rounds(
        self, start: Floats | float, allowed: NDArray[np.bool_], multipliers: Floats | None
    ) -> Iterator[tuple[Trajectory, Floats, bool]]:
        """After each round: the cuts, the limits' prices, and whether the value has settled."""
        problem, most, curvature = self.problem, self.problem.most * allowed, Curvature()
        multipliers = np.zeros(self.sizes.shape) if multipliers is None else multipliers
        penalty = STIFFNESS * self.scale * np.maximum(problem.discount, 1e-12)[:, None] / self.sizes**2
        run, missed = problem.run(np.minimum(start, most)), np.full(self.sizes.shape, np.inf)
        values: deque[float] = deque([-np.inf], maxlen=3)
        for _ in range(ROUNDS):
            run = self._round(run, most, multipliers, penalty, curvature)
            multipliers = self.augmented(run, multipliers, penalty)[1]
            values.append(self._lagrangian(run, multipliers))
            size = max(abs(values[-1]), 0.01 * self.scale)
            yield run, multipliers, max(values) - min(values) <= self.tolerance * size
            # A limit is off if it is broken, or if it has room to spare and is still being charged for.
            off = np.minimum(self._room(run), multipliers / penalty)
            earlier, missed = missed, abs(off) / self.sizes
            stubborn = (missed > self.accuracy / 2) & (missed > earlier / 2)
            penalty = np.where(stubborn, 1.3 * penalty, penalty)

    def augmented(self, run: Trajectory, multipliers: Floats, penalty: Floats) -> tuple[float, Floats]:
        """The augmented Lagrangian, and how hard each limit pulls."""
        pull = np.maximum(multipliers - penalty * self._room(run), 0)
        return float(self.problem.worth(run) - ((pull**2 - multipliers**2) / (2 * penalty)).sum()), pull

    def _round(
        self, run: Trajectory, most: Floats, multipliers: Floats, penalty: Floats, curvature: Curvature
    ) -> Trajectory:
        problem = self.problem
        value, pull = self.augmented(run, multipliers, penalty)
        gradient, left = problem.adjoint(run, pull)
        # A share of a few trees in a far year moves the value a million times less than one of many trees
        # today. Scaling each by what is at stake saves most of the steps.
        at_stake = run.before[:-1] * self.stake
        floor = 1e-6 * at_stake.sum(axis=(1, 2), keepdims=True) + 1e-30
        # An empty class has no gradient, yet its share decides whether trees should be let into it.
        shares = np.where(at_stake < floor / 100, (problem.felling > left) * most, run.shares)
        for _ in range(STEPS):
            free = np.where(gradient > 0, shares < most, shares > 0)
            way = curvature.direction(gradient, free, 1 / (at_stake + floor))
            for length in 0.3 ** np.arange(8 * way.any()):
                tried = problem.run(np.clip(shares + length * way, 0, most))
                reached, pull = self.augmented(tried, multipliers, penalty)
                if reached > value:
                    break
            else:
                curvature.steps.clear()
                break
            slope = problem.adjoint(tried, pull)[0]
            curvature.steps.append((tried.shares - shares, gradient - slope))
            run, shares, value, gradient = tried, tried.shares, reached, slope
        return run

    def mend(
        self,
        shares: Floats,
        multipliers: Floats | None = None,
        tries: int = 200,
        run: Trajectory | None = None,
    ) -> Solution:
        """`shares`, made smaller until they keep every limit exactly. Their `run` saves one simulation."""
        problem, limits = self.problem, self.problem.limits
        multipliers = np.zeros(self.sizes.shape) if multipliers is None else multipliers
        shares = np.minimum(shares, problem.most)
        run = run or (problem.run(shares) if shares.any() else self.uncut)
        slight = run.harvest.sum(axis=(1, 2)) < TRACE
        if not limits.names and not shares[slight].any():
            return Solution(problem, shares, float(problem.npv(run)), multipliers)
        shares, times = shares * ~slight[:, None, None], np.zeros(len(shares), dtype=int)
        for _ in range(tries):
            run = problem.run(shares, restrain=True)
            missed = -problem.slack(run)[0] / self.sizes
            if missed.max(initial=0) <= 1e-10:
                return Solution(problem, run.shares, float(problem.npv(run)), multipliers)
            cut, limit = np.argwhere(missed > 1e-10)[0]
            shares, tried = run.shares, times[cut]
            if not shares[: cut + 1].any():
                break
            # Spare the trees that the limit counts, first in the last cut and then in ever earlier ones.
            counted = limits.weights[:, limit].reshape(shares.shape[1:]) > 0 if tried < 12 else True
            less = min(max(2 * missed[cut, limit], 1e-4) * 2.0**tried, 1)
            shares[max(cut - tried, 0) : cut + 1] *= 1 - less * counted
            times[cut] += 1
        return Solution(problem, shares, -np.inf, multipliers)
