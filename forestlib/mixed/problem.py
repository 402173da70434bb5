"""The present value of a series of cuts, and its gradient: equations (M.17) and (M.18) of the methods page."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from forestlib import checks
from forestlib.checks import Floats, InputError
from forestlib.mixed.constraints import Constraint, Constraints, spread
from forestlib.mixed.model import MixedModel
from forestlib.result import Result
from forestlib.wording import counted

AGREEMENT = 1e-3  # starts agree if their values differ by less than this share


@dataclass(frozen=True, eq=False)
class CuttingPlan(Result):
    """A series of cuts in a mixed stand. Arrays have the shape (cut, species, class), per hectare."""

    model: MixedModel
    years: Floats
    """When each cut falls."""
    shares: Floats
    """The share that each cut takes of the trees that are not retained."""
    stems: Floats
    """The stand before each cut."""
    harvest: Floats
    path: Floats
    """The stand at the start of every step, after any cut, and last the stand at the horizon."""
    income: Floats
    """What each cut brings, less its fixed cost."""
    npv: float
    """The present value of the incomes, and of any values given to standing trees and the last stand."""
    shadow_prices: Floats
    """What one more tree left standing adds to the plan, in money of that cut's year. It includes the constraints."""
    limit_prices: Floats
    """The Lagrange multipliers: the present value of relaxing each constraint by one unit, by (cut, constraint)."""
    start_values: tuple[float, ...] = ()
    """The value that the search reached from each start."""
    notes: tuple[str, ...] = ()

    @property
    def remaining(self) -> Floats:
        """The stand after each cut."""
        return self.stems - self.harvest

    @property
    def final(self) -> Floats:
        """The stand at the horizon."""
        return self.path[-1]

    @property
    def starts_agree(self) -> bool:
        """Whether every start led to the same value, within 0.1%. It suggests, but cannot prove, the optimum."""
        return bool(np.ptp(self.start_values or (0,)) <= AGREEMENT * abs(self.npv) + 1e-9)

    def to_frame(self) -> pd.DataFrame:
        """One row a cut."""
        columns = {
            "basal_area_before": self.model.basal_area(self.stems),
            "basal_area_after": self.model.basal_area(self.remaining),
            "cut_stems": self.harvest.sum(axis=(1, 2)),
            "income": self.income,
        }
        return pd.DataFrame(columns, pd.Index(self.years, name="year"))

    def __str__(self) -> str:
        cuts, values = int(self.harvest.any(axis=(1, 2)).sum()), self.start_values
        text = [f"A plan of {counted(cuts, 'cut')}, worth {self.npv:,.0f} a hectare."]
        if len(values) > 1 and self.starts_agree:
            text.append(f"The {len(values)} starts agree.")
        elif len(values) > 1:
            text.append(
                f"The {len(values)} starts disagree: they reach {min(values):,.0f} to {max(values):,.0f}, so a "
                "better plan may exist."
            )
        return " ".join([*text, *self.notes])


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The stands that a series of cuts leads to; time is the first axis."""

    shares: Floats
    before: Floats
    """Before each cut, and last at the horizon."""
    after: Floats
    path: Floats

    @property
    def harvest(self) -> Floats:
        """The stems that each cut takes."""
        return self.before[:-1] - self.after


def _copied(value: Any) -> Any:
    return value.copy() if isinstance(value, np.ndarray) else value


class CuttingProblem:
    """A stand, its prices and its constraints: an optimal control problem, whose controls are a series of cuts.

    A series is given as `shares`: for each cut, species and class, the share that is felled. The arguments
    are those of `optimal_cutting`, and four more. `delay` is the years from today to the second cut, if that is
    not a `cycle`. `settled` are shares that are felled whatever is chosen; they belong where no cut is `allowed`.
    `most` is the largest share of each species and class that a search may fell at one cut. `price_levels` multiply
    the prices at each cut, as where trees grow taller.

    A problem stays as it was built. `replace` gives one that differs.
    """

    def __init__(
        self,
        model: MixedModel,
        stems: ArrayLike,
        prices: ArrayLike,
        interest: float = 0.03,
        cycle: float = 15,
        horizon: float = 300,
        *,
        fixed_cost: float = 0.0,
        retain: float = 0.0,
        standing_values: ArrayLike = 0.0,
        final_values: ArrayLike = 0.0,
        allowed: ArrayLike = True,
        limits: Sequence[Constraint] = (),
        delay: float | None = None,
        settled: ArrayLike = 0.0,
        most: ArrayLike = 1.0,
        price_levels: ArrayLike = 1.0,
    ) -> None:
        self._arguments = {name: _copied(value) for name, value in locals().items() if name != "self"}
        self.model, self.stems = model, model.check(stems).copy()
        if self.stems.ndim > 2:
            raise InputError(f"stems has shape {self.stems.shape}, but a plan is for one stand. Give one.")
        self.interest = checks.single("interest", checks.interest("interest", interest))
        every = checks.periods("cycle", cycle, model.step)
        second = every if delay is None else checks.periods("delay", delay, model.step)
        self.steps = checks.periods("horizon", horizon, model.step)
        self.cut_steps = [0, *range(second, self.steps, every)]
        self._cut_at = {step: cut for cut, step in enumerate(self.cut_steps)}
        self.years = np.array(self.cut_steps, dtype=float) * model.step
        self.shape = (len(self.years), *model.shape)
        self.fixed_cost = checks.single("fixed_cost", checks.non_negative("fixed_cost", fixed_cost))
        self.retain = checks.single("retain", checks.non_negative("retain", retain))

        def each(name: str, values: ArrayLike, shape: tuple[int, ...], first: str = "") -> Floats:
            return spread(name, checks.finite(name, values).copy(), shape, f"{first}species and class")

        self.prices = each("prices", prices, model.shape)
        levels = spread(
            "price_levels", checks.non_negative("price_levels", price_levels), self.shape[:1], "cut"
        )
        self.cut_prices = levels[:, None, None] * self.prices
        self.allowed: NDArray[np.bool_] = each("allowed", allowed, self.shape, "cut, ") > 0
        self.settled = each("settled", settled, self.shape, "cut, ").copy()
        self.most = each("most", most, model.shape).copy()
        self.constraints = Constraints(limits, len(self.years), model.shape)
        factors = (1 + self.interest) ** -(model.step * np.arange(self.steps + 1.0))
        self.discount = factors[self.cut_steps]
        standing = each("standing_values", standing_values, (self.steps, *model.shape), "step, ")
        final = each("final_values", final_values, model.shape)
        # What a stem is worth today for being in the path at each step, and for being felled at each cut.
        self.holding = factors[:, None, None] * np.concatenate([standing, final[None]])
        self.felling = self.discount[:, None, None] * self.cut_prices
        self._higher = np.tri(model.classes.count, k=-1)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A checkpoint of an earlier release has no `cut_prices`.
        vars(self).update({"cut_prices": state["prices"]} | state)

    def replace(self, **changes: Any) -> "CuttingProblem":
        """The problem that these other arguments give."""
        return CuttingProblem(**(self._arguments | changes))

    def free(self, stand: Floats) -> Floats:
        """The share of each class that is not among the `retain` largest trees."""
        counts = stand.sum(axis=-2, keepdims=True)
        return 1 - np.minimum(np.maximum(self.retain - counts @ self._higher, 0) / (counts + 1e-200), 1)

    def run(self, shares: Floats, restrain: bool = False) -> Trajectory:
        """Follow the stand through `shares`, of shape (cut, ..., species, class).

        With `restrain`, a cut that would break a constraint is made smaller.
        """
        forward, shares = self.model.dynamics.forward, shares.copy() if restrain else shares
        stand = np.broadcast_to(self.stems, shares.shape[1:])
        before, path = [], []
        with np.errstate(over="ignore"):
            for step in range(self.steps):
                if (cut := self._cut_at.get(step)) is not None:
                    before.append(stand)
                    free = stand * self.free(stand) if self.retain else stand
                    if restrain:
                        factor = self.constraints.restrain(cut, stand.ravel(), (free * shares[cut]).ravel())
                        shares[cut] *= factor.reshape(stand.shape)
                    stand = stand - free * (shares[cut] + self.settled[cut])
                path.append(stand)
                stand = forward(stand)
        whole = np.array([*path, stand])
        return Trajectory(shares, np.array([*before, stand]), whole[self.cut_steps], whole)

    def worth(self, run: Trajectory) -> Floats:
        """The present value of `run` before fixed costs: the smooth part of the objective function."""
        felled = np.einsum("t...sk,tsk->...", run.harvest, self.felling)
        return felled + np.einsum("t...sk,tsk->...", run.path, self.holding)

    def npv(self, run: Trajectory) -> Floats:
        """The present value of `run`."""
        cuts = (run.before[:-1] > run.after).any(axis=(-2, -1))
        return self.worth(run) - self.fixed_cost * np.tensordot(self.discount, cuts, 1)

    def slack(self, run: Trajectory) -> tuple[Floats, Floats]:
        """`Constraints.slack` for the stands of `run`."""
        before, after = run.before.reshape(len(run.before), -1), run.after.reshape(len(run.after), -1)
        return self.constraints.slack(before, after)

    def adjoint(self, run: Trajectory, multipliers: Floats | None = None) -> tuple[Floats, Floats]:
        """The gradient of `worth` in the shares, and the present value of a tree left at each cut.

        One pass from the horizon back to today carries the costates, the values of one more tree,
        through each step and cut, at about the cost of one simulation. With Lagrange `multipliers`, of shape
        (cut, constraint), it is the gradient of the Lagrangian.
        """
        constraints = self.constraints
        # The derivatives of the constraints' term in the stand before each cut, and in the residual stand.
        of_before, left = np.zeros(run.before.shape), np.zeros(self.shape)
        if multipliers is not None and multipliers.size:
            of_before[1:] = ((multipliers * constraints.before) @ constraints.weights.T).reshape(self.shape)
            of_before[:-1] -= ((multipliers * self.slack(run)[1]) @ constraints.weights.T).reshape(self.shape)
            left += ((multipliers * ~constraints.before) @ constraints.weights.T).reshape(self.shape)
            if constraints.relative.any():
                left -= ((multipliers * constraints.least) @ constraints.of.T).reshape(self.shape)
        with np.errstate(over="ignore"):
            earlier = self.model.dynamics.backward(run.path[:-1])
            free = self.free(run.before[:-1]) if self.retain else np.ones((len(left), 1, 1))
        shares = run.shares + self.settled
        taken = shares * free
        costates = self.holding[-1] + of_before[-1]
        for step in range(self.steps - 1, -1, -1):
            costates = earlier(step, costates) + self.holding[step]
            if (cut := self._cut_at.get(step)) is not None:
                left[cut] += costates
                margin = self.felling[cut] - left[cut]
                costates = left[cut] + taken[cut] * margin + of_before[cut]
                if self.retain:
                    costates += self._released(run.before[cut], shares[cut] * margin, free[cut, 0])
        return run.before[:-1] * free * (self.felling - left), left

    @staticmethod
    def _released(stand: Floats, gain: Floats, free: Floats) -> Floats:
        """The value of one more tree for taking another's place among the retained ones."""
        values, edge = np.zeros(len(free)), np.count_nonzero(free > 0) - 1
        if edge >= 0 and free[edge] < 1:
            mean = stand[:, edge] @ gain[:, edge] / stand[:, edge].sum()
            values[edge], values[edge + 1 :] = mean * (1 - free[edge]), mean
        return values

    def check(self, shares: ArrayLike, name: str = "shares") -> Floats:
        """`shares` for every cut, species and class, with none where no cut is allowed."""
        shares = spread(name, checks.probability(name, shares), self.shape, "cut, species and class")
        return shares * self.allowed

    def value(self, shares: ArrayLike) -> float:
        """The present value of cutting `shares`, whether or not that keeps the constraints."""
        return float(self.npv(self.run(self.check(shares))))

    def gradient(self, shares: ArrayLike) -> Floats:
        """The derivative of `value` in each share."""
        return self.adjoint(self.run(self.check(shares)))[0] * self.allowed

    def plan(self, shares: ArrayLike, multipliers: Floats | None = None) -> CuttingPlan:
        """The plan that cuts `shares`, whether or not that keeps the constraints."""
        run = self.run(self.check(shares))
        multipliers = np.zeros(self.constraints.least.shape) if multipliers is None else multipliers
        harvest = run.harvest
        income = (harvest * self.cut_prices).sum(axis=(1, 2)) - self.fixed_cost * harvest.any(axis=(1, 2))
        shadow = self.adjoint(run, multipliers)[1] / np.maximum(self.discount, 1e-300)[:, None, None]
        stands = run.before[:-1], harvest, run.path
        return CuttingPlan(
            self.model, self.years, run.shares, *stands, income, float(self.npv(run)), shadow, multipliers
        )

    def above(self, diameter: float) -> Floats:
        """The shares that fell every class from `diameter` (cm) upwards, wherever that is allowed."""
        return np.where(self.model.classes.edges >= diameter, self.allowed, 0.0)

    def diameter_limits(self) -> pd.Series:
        """The value of felling every tree above one diameter at every cut, for each class edge (cm).

        It retains the largest trees if the problem does, but keeps no other constraint.
        """
        edges = self.model.classes.edges
        shares = np.stack([self.above(edge) for edge in edges], axis=1)
        return pd.Series(self.npv(self.run(shares)), pd.Index(edges, name="limit_cm"), name="npv")
