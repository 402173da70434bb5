"""Model I with whole stands: a mixed-integer programme that gives each stand one of its candidate prescriptions.

The decision variable of a candidate is 1 if its stand follows it, and else 0. Targets that cannot all be met become
goals: the programme first minimises the sum of their relative deviations, and then maximises the value.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from forestlib.checks import BuildError, Floats
from forestlib.result import Result

GAP = 0.005  # the search stops when no plan can be worth this share more than the one found
TIME_LIMIT = 60.0  # seconds
MET = 1e-6  # a relative deviation below this is the solver's rounding
ADJACENCY_WEIGHT = 100.0  # two neighbours felled together count as a target that is missed so many times over
Numbers = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Candidates:
    """What each candidate does on its stand's whole area. Arrays have a row for each, and a column for each period."""

    stand: Numbers
    """The number of its stand, from 0."""
    npv: Floats
    volume_cut: Floats
    income: Floats
    volume: Floats
    """The growing stock when the period opens."""
    carbon: Floats
    clear_felled: NDArray[np.bool_]
    """It may have more periods than the others."""

    @classmethod
    def joined(cls, parts: Sequence["Candidates"]) -> "Candidates":
        """All of the `parts`, one after the other."""
        return cls(*(np.concatenate([getattr(part, item.name) for part in parts]) for item in fields(cls)))

    @classmethod
    def of_stands(cls, stands: Sequence["Candidates"]) -> "Candidates":
        """Those of several `stands`, which are numbered in turn."""
        return cls.joined(
            [replace(each, stand=np.full(len(each.npv), number)) for number, each in enumerate(stands)]
        )

    def best(self, merit: Floats) -> Numbers:
        """Each stand's first candidate of the greatest `merit`."""
        return pd.Series(merit).groupby(self.stand).idxmax().to_numpy()


@dataclass(frozen=True)
class Targets:
    """The constraints that tie the stands together. None sets none."""

    flow_tolerance: float | None = None
    """The largest change of income between two periods, as a share of the earlier one."""
    ending_stock: float | None = None
    """The least growing stock when the last period opens, as a share of today's."""
    carbon_target: float | None = None
    """The least carbon from the period `carbon_from` on, as a share of today's."""
    carbon_from: int = 1
    neighbours: tuple[tuple[int, int], ...] = ()
    """Pairs of stands that are not clear-felled in one period."""
    mean_carbon: float | None = None
    """The least mean carbon (t) of the periods after the first."""


class _Rows(NamedTuple):
    """The constraint `matrix` @ x ≤ `limits`, scaled so that a deviation of 1 is a miss of about 100%."""

    matrix: sparse.csr_array
    limits: Floats
    unit: float
    """What a deviation of 1 is, in money, m³ or tonnes."""
    weight: float = 1.0


@dataclass(frozen=True, eq=False, repr=False)
class Selection(Result):
    """One candidate for each stand."""

    candidates: Candidates
    chosen: Numbers
    bound: float
    """No selection that meets the targets, or misses them by no more than this one, is worth more."""
    timed_out: bool = False
    misses: dict[str, float] = field(default_factory=dict)
    """The largest miss of each target that is not met: in money, m³ or tonnes, or as clashes of neighbours."""

    @property
    def npv(self) -> float:
        """The net present value of all stands."""
        return float(self.candidates.npv[self.chosen].sum())

    @property
    def gap(self) -> float:
        """How far the `bound` lies above that value, as a share of the larger."""
        return (self.bound - self.npv) / (max(abs(self.bound), abs(self.npv)) or 1)

    def to_frame(self) -> pd.DataFrame:
        """The sums over the stands, with a row for each period."""
        names = "volume_cut", "income", "volume", "carbon"
        return pd.DataFrame({name: getattr(self.candidates, name)[self.chosen].sum(axis=0) for name in names})

    def __str__(self) -> str:
        return f"The {len(self.chosen)} chosen prescriptions are worth {self.npv:,.0f}, of at most {self.bound:,.0f}."


def select(
    candidates: Candidates, targets: Targets, gap: float = GAP, time_limit: float = TIME_LIMIT
) -> Selection:
    """The most valuable selection that meets the `targets`, or else the one that comes nearest to them.

    HiGHS searches by branch and bound, until the relative `gap` is reached or `time_limit` seconds have passed.
    """
    rows, alone = _constraints(candidates, targets), candidates.best(candidates.npv)
    ceiling = float(candidates.npv[alone].sum())
    if not _misses(rows, alone):
        return Selection(candidates, alone, ceiling)

    started, programme = time.monotonic(), _Programme(candidates, list(rows.values()), gap)
    chosen, bound, timed_out = programme.most_valuable(0, time_limit)
    if chosen is None:
        # Each of the two stages gets some time, even if the first search has used it all.
        seconds = max(time_limit - (time.monotonic() - started), time_limit / 2) / 2
        nearest, unproven = programme.nearest(seconds)
        nearest = alone if nearest is None else nearest
        chosen, bound, timed_out = programme.most_valuable(programme.deviation(nearest), seconds)
        if chosen is None or candidates.npv[chosen].sum() < candidates.npv[nearest].sum():
            chosen = nearest
        timed_out |= unproven
    bound = float(np.clip(bound, candidates.npv[chosen].sum(), ceiling))
    return Selection(candidates, chosen, bound, timed_out, _misses(rows, chosen))


def _constraints(candidates: Candidates, targets: Targets) -> dict[str, _Rows]:
    alone, rows = candidates.best(candidates.npv), {}

    def at_least(amounts: Floats, today: Floats, share: float) -> _Rows:
        whole = today[alone].sum()
        return _Rows(
            sparse.csr_array(-amounts.T / (whole or 1)),
            np.full(amounts.shape[1], -share * bool(whole)),
            whole,
        )

    if (tolerance := targets.flow_tolerance) is not None:
        usual = abs(candidates.income[alone]).sum(axis=0).mean() or 1
        income = candidates.income / usual
        earlier, later = income[:, :-1], income[:, 1:]
        changes = np.hstack([(1 - tolerance) * earlier - later, later - (1 + tolerance) * earlier]).T
        rows["flow_tolerance"] = _Rows(sparse.csr_array(changes), np.zeros(len(changes)), usual)
    volume, carbon = candidates.volume, candidates.carbon
    if targets.ending_stock is not None:
        rows["ending_stock"] = at_least(volume[:, -1:], volume[:, 0], targets.ending_stock)
    if targets.carbon_target is not None:
        rows["carbon_target"] = at_least(
            carbon[:, targets.carbon_from :], carbon[:, 0], targets.carbon_target
        )
    if targets.mean_carbon is not None:
        share = targets.mean_carbon / carbon[alone, 0].sum()
        rows["mean_carbon"] = at_least(carbon[:, 1:].mean(axis=1, keepdims=True), carbon[:, 0], share)
    if targets.neighbours:
        rows["neighbours"] = _adjacency(candidates, np.array(targets.neighbours))
    return rows


def _adjacency(candidates: Candidates, pairs: Numbers) -> _Rows:
    """For each pair and period, at most one of the two stands is clear-felled."""
    periods = candidates.clear_felled.shape[1]
    candidate, period = np.nonzero(candidates.clear_felled)
    felled = sparse.csr_array(
        (np.ones(len(period)), (candidates.stand[candidate] * periods + period, candidate)),
        ((candidates.stand.max() + 1) * periods, len(candidates.npv)),
    )
    first, second = ((stands[:, None] * periods + np.arange(periods)).ravel() for stands in pairs.T)
    possible = felled.sum(axis=1) > 0
    both = possible[first] & possible[second]
    return _Rows(felled[first[both]] + felled[second[both]], np.ones(both.sum()), 1, ADJACENCY_WEIGHT)


def _excess(rows: _Rows, chosen: Numbers) -> Floats:
    return np.maximum(rows.matrix[:, chosen].sum(axis=1) - rows.limits, 0)


def _misses(rows: dict[str, _Rows], chosen: Numbers) -> dict[str, float]:
    misses = {}
    for name, each in rows.items():
        excess = _excess(each, chosen)
        if excess.max(initial=0) > MET:
            misses[name] = float(excess.sum() if name == "neighbours" else each.unit * excess.max())
    return misses


class _Programme:
    """Its variables are the candidates, and then each row's deviation."""

    def __init__(self, candidates: Candidates, rows: Sequence[_Rows], gap: float) -> None:
        self._candidates, self._rows, self._gap = candidates, rows, gap
        self._count = count = len(candidates.npv)
        self._weights = np.concatenate([np.zeros(count), *(np.full(len(r.limits), r.weight) for r in rows)])
        stands = candidates.stand.max() + 1
        one_each = sparse.csr_array(
            (np.ones(count), (candidates.stand, np.arange(count))), (stands, len(self._weights))
        )
        targets = sparse.hstack(
            [sparse.vstack([r.matrix for r in rows]), -sparse.eye(len(self._weights) - count)]
        )
        self._constraints = [
            LinearConstraint(one_each, 1, 1),
            LinearConstraint(targets, ub=np.concatenate([r.limits for r in rows])),
        ]

    def deviation(self, chosen: Numbers) -> float:
        """The weighted sum of the deviations of a selection."""
        return sum(rows.weight * _excess(rows, chosen).sum() for rows in self._rows)

    def nearest(self, seconds: float) -> tuple[Numbers | None, bool]:
        """The selection of the least `deviation`, and whether the time ran out."""
        chosen, _, timed_out = self._minimise(self._weights, np.inf, seconds)
        return chosen, timed_out

    def most_valuable(self, deviation: float, seconds: float) -> tuple[Numbers | None, float, bool]:
        """The best selection with at most that `deviation`, if one is found; a bound; and whether the time ran out."""
        npv = self._candidates.npv
        unit = abs(npv).max() / 1e3 or 1  # the solver's tolerances are absolute
        costs = np.pad(-npv / unit, (0, len(self._weights) - self._count))
        chosen, least, timed_out = self._minimise(costs, deviation and deviation + MET / 10, seconds)
        return chosen, -least * unit, timed_out

    def _minimise(
        self, costs: Floats, deviation: float, seconds: float
    ) -> tuple[Numbers | None, float, bool]:
        binary = np.arange(len(costs)) < self._count
        result = milp(
            costs,
            integrality=binary,
            bounds=Bounds(0, np.where(binary, 1, deviation)),
            constraints=[*self._constraints, LinearConstraint(self._weights[None], ub=deviation)],
            options={"mip_rel_gap": self._gap, "time_limit": seconds},
        )
        if result.status > 2:
            raise BuildError(
                f"The solver could not choose the stands' prescriptions: {result.message} Try fewer targets."
            )
        chosen = None if result.x is None else self._candidates.best(result.x[: self._count])
        least = -np.inf if result.mip_dual_bound is None else result.mip_dual_bound
        return chosen, least, result.status == 1
