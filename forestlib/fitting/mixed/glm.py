"""Generalised linear mixed models with a normal prior on each coefficient, and bounds on some.

The estimate is the mode of the posterior, equation (M.7) of the methods page. It is found by Fisher scoring, with
an active set for the bounds (Nocedal & Wright 2006, section 16.5).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve

from forestlib.checks import Floats

ITERATIONS, HALVINGS = 50, 20
CONVERGED = 1e-4  # the gain in the log-posterior below which scoring stops


@dataclass(frozen=True)
class Prior:
    """A normal prior with that `mean` and the standard deviation `spread`, cut off at `low` and `high`."""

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


class _Iterate(NamedTuple):
    """What Fisher scoring needs at one set of coefficients."""

    log_likelihood: float
    log_prior: float
    score: Floats
    """For each row, the derivative of the log-likelihood in the linear predictor."""
    information: Floats
    """For each row, the variance of that."""

    def log_posterior(self, dispersion: float) -> float:
        return self.log_likelihood / dispersion + self.log_prior


class _DesignMatrix:
    """The sparse matrix of the `terms`, and each coefficient's prior. A row has one entry for each term."""

    def __init__(self, terms: Sequence[Term], rows: int) -> None:
        counts = [term.count for term in terms]
        self.ends = np.cumsum(counts)
        self.size = self.ends[-1]
        self.values = np.column_stack([np.broadcast_to(term.values, rows) for term in terms])
        places = [end - term.count + term.levels for term, end in zip(terms, self.ends, strict=True)]
        self.columns = np.column_stack([np.broadcast_to(place, rows) for place in places])
        row_starts = len(terms) * np.arange(rows + 1)
        entries = self.values.ravel(), self.columns.ravel(), row_starts
        self.matrix = sparse.csr_array(entries, (rows, self.size))
        self.transposed = self.matrix.T.tocsr()

        def of_priors(part: str) -> Floats:
            return np.repeat([getattr(term.prior, part) for term in terms], counts).astype(float)

        self.mean, self.spread = of_priors("mean"), of_priors("spread")
        self.low, self.high = of_priors("low"), of_priors("high")

    def information(self, weighted: Floats) -> Floats:
        """XᵀWX, from the `weighted` values WX."""
        entries = weighted.ravel(), self.matrix.indices, self.matrix.indptr
        return (self.transposed @ sparse.csr_array(entries, self.matrix.shape)).toarray()


def fit_glm(
    observed: Floats,
    offset: Floats,
    terms: Sequence[Term],
    binary: bool = False,
    clusters: NDArray[np.intp] | None = None,
    cluster_spread: float = 1.0,
    design_effect: Floats | float = 1.0,
) -> tuple[list[Floats], list[Floats]]:
    """The posterior mode of each term's coefficients, and their standard errors.

    Amounts are quasi-Poisson: a log link, and a variance that is their mean times an estimated dispersion. If
    they are `binary`, such as deaths, they have a complementary log-log link. Each of the `clusters`, such as the
    trees of one plot, has a random intercept with the standard deviation `cluster_spread`. A row's
    log-likelihood is divided by its `design_effect`, the number of such rows that count as one.

    The random intercepts are eliminated from each step by a Schur complement, so they may be many.
    """
    rows = len(observed)
    design = _DesignMatrix(terms, rows)
    if clusters is None:
        cluster, cluster_precision = np.zeros(rows, dtype=np.intp), 1e18
    else:
        cluster, cluster_precision = np.unique(clusters, return_inverse=True)[1], cluster_spread**-2
    cluster_count = cluster.max(initial=0) + 1
    cluster_and_column = (cluster[:, None] * design.size + design.columns).ravel()

    def evaluate(beta: Floats, intercepts: Floats) -> _Iterate:
        predictor = np.clip(offset + design.matrix @ beta + intercepts[cluster], -30, 5 if binary else 30)
        rate = np.exp(predictor)
        of_coefficients = -(((beta - design.mean) / design.spread) ** 2).sum() / 2
        log_prior = of_coefficients - cluster_precision * intercepts @ intercepts / 2
        if not binary:
            by_row = observed * predictor - rate
            return _Iterate((by_row / design_effect).sum(), log_prior, observed - rate, rate)
        chance = -np.expm1(-rate)
        by_row = observed * np.log(chance) - (1 - observed) * rate
        score = (observed - chance) * rate / chance
        information = rate**2 * np.exp(-rate) / chance
        return _Iterate((by_row / design_effect).sum(), log_prior, score, information)

    beta = np.clip(design.mean, design.low, design.high)
    intercepts = np.zeros(cluster_count)
    if rows:  # the first term is the constant, and starts where the totals agree
        beta[0] += np.log(max(observed.sum(), 0.1) / np.exp(offset + design.matrix @ beta).sum())
    current = evaluate(beta, intercepts)
    for _ in range(ITERATIONS):
        phi = 1.0 if binary else dispersion(observed, current.information)
        score = current.score / phi / design_effect
        weight = current.information / phi / design_effect
        weighted = design.values * weight[:, None]

        # The blocks of the Hessian and the gradient that belong to the random intercepts.
        cross = np.bincount(cluster_and_column, weighted.ravel(), cluster_count * design.size)
        cross = cross.reshape(cluster_count, -1)
        cluster_information = np.bincount(cluster, weight, cluster_count) + cluster_precision
        cluster_score = np.bincount(cluster, score, cluster_count) - cluster_precision * intercepts

        hessian = design.information(weighted) + np.diag(design.spread**-2)
        hessian = hessian - cross.T @ (cross / cluster_information[:, None])
        gradient = design.transposed @ score - (beta - design.mean) / design.spread**2
        gradient = gradient - cross.T @ (cluster_score / cluster_information)
        step = _bounded_step(hessian, gradient, design.low - beta, design.high - beta)
        intercept_step = (cluster_score - cross @ step) / cluster_information

        before = current.log_posterior(phi)
        for length in 0.5 ** np.arange(HALVINGS):
            current = evaluate(beta + length * step, intercepts + length * intercept_step)
            if current.log_posterior(phi) >= before - 1e-9 * abs(before):
                break
        beta = np.clip(beta + length * step, design.low, design.high)
        intercepts = intercepts + length * intercept_step
        if current.log_posterior(phi) - before < CONVERGED:
            break
    errors = np.sqrt(np.diag(np.linalg.inv(hessian)))
    return np.split(beta, design.ends[:-1]), np.split(errors, design.ends[:-1])


def dispersion(observed: Floats, expected: Floats) -> float:
    """Pearson's estimate of the variance over the mean. Ten prior rows with a dispersion of 1 steady it."""
    floor = 0.05 * expected.mean() if expected.size else 1
    squares = ((observed - expected) ** 2 / np.maximum(expected, floor)).sum()
    return float((squares + 10) / (len(observed) + 10))


def _bounded_step(hessian: Floats, gradient: Floats, low: Floats, high: Floats) -> Floats:
    """The Newton step between `low` and `high`: a quadratic programme, solved by an active-set method."""
    step = np.zeros(len(gradient))
    active = np.zeros(len(gradient), dtype=bool)
    for _ in range(30):
        free = ~active
        reduced = gradient[free] - hessian[np.ix_(free, active)] @ step[active]
        step[free] = cho_solve(cho_factor(hessian[np.ix_(free, free)]), reduced)
        violated = (step < low) | (step > high)
        multipliers = gradient - hessian @ step
        releasable = active & np.where(step <= low, multipliers > 0, multipliers < 0)
        step = np.clip(step, low, high)
        if violated.any():
            active |= violated
        elif releasable.any():
            active[releasable.argmax()] = False
        else:
            break
    return step
