"""Generalised linear models with a normal prior on each coefficient, and bounds on some."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve

from forestlib.checks import Floats


@dataclass(frozen=True)
class Prior:
    """What is believed of a coefficient before the data are seen."""

    mean: float
    spread: float
    low: float = -np.inf
    high: float = np.inf


@dataclass(frozen=True, eq=False)
class Term:
    """A column of `values` with one coefficient, or with one for each of `count` numbered `levels`."""

    values: Floats | float
    prior: Prior
    levels: NDArray[np.intp] | int = 0
    count: int = 1


def fit_glm(
    observed: Floats,
    offset: Floats,
    terms: Sequence[Term],
    deaths: bool = False,
    clusters: NDArray[np.intp] | None = None,
    cluster_spread: float = 1.0,
    repeats: Floats | float = 1.0,
) -> tuple[list[Floats], list[Floats]]:
    """The most probable coefficients of each term, and their standard errors.

    Amounts have a log link and a variance in proportion to their mean, whose factor is estimated. `deaths`
    are 0 or 1, with a complementary log-log link. Each of the `clusters`, such as the trees of one plot
    in one period, gets a random constant, so that many trees of one plot do not count as many plots. Likewise,
    `repeats` rows count as one; it may differ by row.

    It is Fisher scoring with an active set. The clusters are eliminated first, so they may be many.
    """
    rows, ends = len(observed), np.cumsum([term.count for term in terms])
    values = np.column_stack([np.broadcast_to(term.values, rows) for term in terms])
    places = [end - term.count + term.levels for term, end in zip(terms, ends, strict=True)]
    columns = np.column_stack([np.broadcast_to(place, rows) for place in places])
    row_starts = len(terms) * np.arange(rows + 1)
    design = sparse.csr_array((values.ravel(), columns.ravel(), row_starts), (rows, ends[-1]))
    transposed, counts = design.T.tocsr(), [term.count for term in terms]
    mean, spread, low, high = (
        np.repeat([getattr(term.prior, part) for term in terms], counts).astype(float)
        for part in ("mean", "spread", "low", "high")
    )
    group = np.zeros(rows, dtype=np.intp) if clusters is None else np.unique(clusters, return_inverse=True)[1]
    groups, tight = group.max(initial=0) + 1, 1e18 if clusters is None else cluster_spread**-2
    cell = (group[:, None] * ends[-1] + columns).ravel()

    def state(beta: Floats, effects: Floats) -> tuple[float, float, Floats, Floats]:
        """The log-likelihood, the log-prior, and each row's score and weight."""
        total = np.clip(offset + design @ beta + effects[group], -30, 5 if deaths else 30)
        rate = np.exp(total)
        prior = -(((beta - mean) / spread) ** 2).sum() / 2 - tight * effects @ effects / 2
        if not deaths:
            return ((observed * total - rate) / repeats).sum(), prior, observed - rate, rate
        dying = -np.expm1(-rate)
        likelihood = ((observed * np.log(dying) - (1 - observed) * rate) / repeats).sum()
        return likelihood, prior, (observed - dying) * rate / dying, rate**2 * np.exp(-rate) / dying

    beta, effects = np.clip(mean, low, high), np.zeros(groups)
    if rows:  # the first term is the constant, and starts where the totals agree
        beta[0] += np.log(max(observed.sum(), 0.1) / np.exp(offset + design @ beta).sum())
    likelihood, prior, score, weight = state(beta, effects)
    for _ in range(50):
        scatter = 1.0 if deaths else scatter_of(observed, weight)
        score, weight = score / scatter / repeats, weight / scatter / repeats
        weighted = values * weight[:, None]
        weighted_design = sparse.csr_array((weighted.ravel(), design.indices, design.indptr), design.shape)
        curvature = transposed @ weighted_design
        cross = np.bincount(cell, weighted.ravel(), groups * ends[-1]).reshape(groups, -1)
        own = np.bincount(group, weight, groups) + tight
        push = np.bincount(group, score, groups) - tight * effects
        hessian = curvature.toarray() + np.diag(spread**-2) - cross.T @ (cross / own[:, None])
        slope = transposed @ score - (beta - mean) / spread**2 - cross.T @ (push / own)
        step = _bounded_step(hessian, slope, low - beta, high - beta)
        shift, before = (push - cross @ step) / own, likelihood / scatter + prior
        for length in 0.5 ** np.arange(20):
            likelihood, prior, score, weight = state(beta + length * step, effects + length * shift)
            if likelihood / scatter + prior >= before - 1e-9 * abs(before):
                break
        beta, effects = np.clip(beta + length * step, low, high), effects + length * shift
        if likelihood / scatter + prior - before < 1e-4:
            break
    errors = np.sqrt(np.diag(np.linalg.inv(hessian)))
    return np.split(beta, ends[:-1]), np.split(errors, ends[:-1])


def scatter_of(observed: Floats, expected: Floats) -> float:
    """The variance over the mean. Ten imagined rows that vary like counts steady it in a small sample."""
    floor = 0.05 * expected.mean() if expected.size else 1
    squares = ((observed - expected) ** 2 / np.maximum(expected, floor)).sum()
    return float((squares + 10) / (len(observed) + 10))


def _bounded_step(hessian: Floats, slope: Floats, low: Floats, high: Floats) -> Floats:
    """The step between `low` and `high` that gains most on a quadratic."""
    step, held = np.zeros(len(slope)), np.zeros(len(slope), dtype=bool)
    for _ in range(30):
        free = ~held
        rest = slope[free] - hessian[np.ix_(free, held)] @ step[held]
        step[free] = cho_solve(cho_factor(hessian[np.ix_(free, free)]), rest)
        outside, pull = (step < low) | (step > high), slope - hessian @ step
        inward = held & np.where(step <= low, pull > 0, pull < 0)
        step = np.clip(step, low, high)
        if outside.any():
            held |= outside
        elif inward.any():
            held[inward.argmax()] = False
        else:
            break
    return step
