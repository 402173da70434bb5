"""Any projection matrix away from its stable state: after one disturbance, and under random ones.

The transient indices are defined as in the R package popdemo (`reac`, `inertia`, `maxamp` and `maxatt`). The
stochastic growth rate is the geometric mean of the growth in each step. popdemo's `stoch` long took the arithmetic
mean instead, which is larger; its version 1.3-3 takes the geometric one.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.sparse import csgraph, csr_array

from forestlib import checks
from forestlib.checks import Floats, InputError
from forestlib.matrix import TIE, MatrixAnalysis, analyse, class_groups, reached, square
from forestlib.result import Result

MAX_STEPS = 20_000  # for which a transient is followed
RUNS = 100  # independent simulations of random growth


@dataclass(frozen=True, eq=False)
class Transients(Result):
    """A population's size, as a multiple of what it would be had it started in the stable shape."""

    reactivity: float
    """After one step."""
    inertia: float
    """In the long run. If the size goes on cycling, this is its mean over a cycle."""
    max_amplification: float
    """At its largest; 1 if it never rises above its start."""
    max_attenuation: float
    """At its smallest; 1 if it never falls below its start."""
    notes: tuple[str, ...]

    def to_frame(self) -> pd.DataFrame:
        """The four indices, in one row."""
        return pd.DataFrame([vars(self)]).drop(columns="notes")

    def __str__(self) -> str:
        return " ".join([f"Reactivity {self.reactivity:.4g}, inertia {self.inertia:.4g}.", *self.notes])


@dataclass(frozen=True, eq=False)
class StochasticGrowth(Result):
    """Long-run growth when each step draws its matrix at random. The rates are factors a step."""

    rate: float
    """λₛ, the geometric mean of the growth: what almost every population comes to."""
    standard_error: float
    """Of `rate`, which is simulated."""
    approximation: float
    """Tuljapurkar's approximation of `rate`, for matrices that differ little."""
    mean_rate: float
    """The dominant eigenvalue of the mean matrix: the growth of the expected size. `rate` is no larger."""
    notes: tuple[str, ...] = ()

    def to_frame(self) -> pd.DataFrame:
        """The rates, in one row."""
        return pd.DataFrame([vars(self)]).drop(columns="notes")

    def __str__(self) -> str:
        return " ".join([f"Stochastic growth rate {self.rate:.5g} per step.", *self.notes])


def transients(matrix: ArrayLike, stems: ArrayLike) -> Transients:
    """The transient indices of `stems`: sums of (A/λ₀)ᵗ·x, with x scaled to sum to 1.

    popdemo refuses some of them for a reducible or periodic matrix. Here they keep their meaning: the
    inertia is 0 if the stems never reach the classes that grow at λ₀, and infinite if they outgrow λ₀ᵗ.
    Raises `InputError` for a nilpotent matrix, whose λ₀ is 0.
    """
    a = square("matrix", matrix)
    start = checks.vector("stems", checks.non_negative("stems", stems), len(a))
    if not start.any():
        raise InputError("stems is zero in every class, so it has no shape. Give at least one tree.")
    analysis = analyse(a)
    rate, notes = analysis.growth_rate, list(analysis.notes)
    if rate == 0:
        raise InputError(
            "The matrix is nilpotent: every population dies out, so there is no growth rate to compare with. "
            "Give a matrix in which some trees stay or reproduce, or follow this one with `project`."
        )
    distances = csgraph.dijkstra(csr_array(a.T > 0), indices=np.flatnonzero(start), min_only=True)
    kept = np.flatnonzero(np.isfinite(distances))  # the classes that these stems can come to
    a, start = a[np.ix_(kept, kept)], start[kept] / start.sum()
    inertia, sizes = _inertia(a, rate, start), _sizes(a / rate, start)
    if inertia == 0:
        notes.append(
            "These stems never reach the classes that grow fastest, so they fall ever further behind."
        )
    elif inertia == np.inf:
        notes.append("These stems gain on the stable growth without limit.")
    elif len(sizes) > MAX_STEPS:
        notes.append(f"The size has not settled in {MAX_STEPS:,} steps, and a later extreme would be missed.")
    return Transients(sizes[1], inertia, max(*sizes, inertia), min(*sizes, inertia), tuple(notes))


def stochastic_growth_rate(
    matrices: Iterable[ArrayLike],
    probabilities: ArrayLike | None = None,
    *,
    steps: int = 1_000,
    seed: int = 0,
) -> StochasticGrowth:
    """The long-run growth when each step draws one of `matrices`, whatever the steps before it drew.

    The `probabilities` are equal unless given. The rate is the mean of 100 simulations of `steps` steps.
    If the mean matrix is reducible, it is that of the group of classes that grows fastest.
    """
    stack, weights = _environments(matrices, probabilities)
    steps = checks.whole("steps", steps, 10, 1_000_000)
    random = np.random.default_rng(checks.whole("seed", seed))
    mean = np.tensordot(weights, stack, 1)
    groups = [(group, analyse(mean[np.ix_(group, group)])) for group in class_groups(mean)]
    groups.sort(key=lambda pair: -pair[1].growth_rate)
    best = StochasticGrowth(0.0, 0.0, 0.0, 0.0)
    for group, analysis in groups:
        if analysis.growth_rate > best.rate:  # no group outgrows its own mean matrix
            found = _simulate(stack[:, group][:, :, group], weights, analysis, steps, random)
            best = max(found, best, key=lambda growth: growth.rate)
    notes = list(best.notes)
    if len(groups) > 1:
        notes.append(
            "The mean matrix is reducible: this is the rate of a population with trees in every class."
        )
    if best.rate == 0:
        notes.append("Sooner or later a run of these matrices leaves no tree.")
    return replace(best, mean_rate=groups[0][1].growth_rate, notes=tuple(notes))


def _inertia(a: Floats, rate: float, start: Floats) -> float:
    """The sum of (z·x)·Σw / (z·w) over the groups of classes that grow at `rate`. `start` reaches them all."""
    groups = class_groups(a)
    leaders = [group for group in groups if analyse(a[np.ix_(group, group)]).growth_rate >= rate * (1 - TIE)]
    total = 0.0
    for leader in leaders:
        other_leaders = np.setdiff1d(np.concatenate(leaders), leader)
        if np.isin(reached(csr_array(a.T > 0), leader), other_leaders).any():
            return np.inf
        kept = np.setdiff1d(np.arange(len(a)), other_leaders)
        sensitivity = analyse(a[np.ix_(kept, kept)]).sensitivity  # z·wᵀ / (z·w)
        assert sensitivity is not None
        total += float((start[kept] @ sensitivity).sum())
    return total


def _sizes(scaled: Floats, start: Floats) -> list[float]:
    """The size at each step, until the population is back at an earlier state, and so can only repeat."""
    matrix, stems, earlier, sizes = csr_array(scaled), start, start, [1.0]
    for step in range(1, MAX_STEPS + 1):
        stems = matrix @ stems
        sizes.append(float(stems.sum()))
        if abs(stems - earlier).sum() < 1e-11 * max(sizes[-1], 1e-6):
            break
        if step.bit_count() == 1:  # Brent's way to find a cycle of any length
            earlier = stems
    return sizes


def _environments(matrices: Iterable[ArrayLike], probabilities: ArrayLike | None) -> tuple[Floats, Floats]:
    """The matrices that can be drawn, as one array, and their probabilities."""
    given = list(matrices) if np.iterable(matrices) else []
    stack = [square(f"matrices[{k}]", matrix) for k, matrix in enumerate(given)]
    orders = sorted({len(matrix) for matrix in stack})
    if len(orders) != 1:
        found = f"matrices of {orders[0]} and of {orders[-1]} classes" if orders else "no matrix"
        raise InputError(f"matrices holds {found}. Give a list of one or more, all in the same classes.")
    if probabilities is None:
        probabilities = np.full(len(stack), 1 / len(stack))
    weights = checks.probability("probabilities", probabilities)
    total = checks.vector("probabilities", weights, len(stack), "matrix").sum()
    if abs(total - 1) > 1e-6:
        raise InputError(
            f"probabilities add up to {total:.7g}, but each step draws one matrix. Make the sum 1."
        )
    return np.array(stack)[weights > 0], weights[weights > 0] / total


def _simulate(
    stack: Floats, weights: Floats, mean: MatrixAnalysis, steps: int, random: np.random.Generator
) -> StochasticGrowth:
    """The growth of one irreducible group, whose `mean` matrix has been analysed.

    Two choices leave the long-run rate as it is, and remove most of the noise. A population is measured by
    its reproductive value, which does not cycle even if its size does. And each step counts the expected
    logarithm of its growth over all the matrices, not that of the one drawn.
    """
    assert mean.reproductive_value is not None and mean.stable_distribution is not None
    value, shape = mean.reproductive_value, mean.stable_distribution
    shape, value_after = shape / (value @ shape), value @ stack
    variance = weights @ (value_after @ shape / mean.growth_rate - 1) ** 2
    approximation = float(mean.growth_rate * np.exp(-variance / 2))
    stems, logs = np.tile(shape, (RUNS, 1)), np.zeros(RUNS)
    for step in range(-steps // 5, steps):  # the steps before 0 forget the start
        growth = stems @ value_after.T
        if not growth.all():
            return StochasticGrowth(0.0, 0.0, approximation, mean.growth_rate)
        if step >= 0:
            logs += np.log(growth) @ weights / steps
        drawn = random.choice(len(stack), RUNS, p=weights)
        for k in np.unique(drawn):
            stems[drawn == k] = stems[drawn == k] @ stack[k].T
        stems /= (stems @ value)[:, None]
    rate = min(float(np.exp(logs.mean())), mean.growth_rate)
    error = float(rate * logs.std(ddof=1) / np.sqrt(RUNS))
    cycles = "The mean matrix is periodic, so Tuljapurkar's approximation may be poor."
    notes = (cycles,) if mean.damping_ratio == 1 else ()
    return StochasticGrowth(rate, error, approximation, mean.growth_rate, notes)
