"""Linear programmes, scaled before HiGHS sees them.

The solver's tolerances are absolute, so a programme in cents and one in millions would otherwise get
different answers, or none.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import OptimizeResult, linprog

from forestlib.checks import BuildError, Floats

LinearConstraints = tuple[Any, Floats]  # a dense or sparse matrix, and one limit for each of its rows

_LARGEST_GAIN = 2.0**10  # after scaling; heavily discounted gains then stay above the solver's tolerance
_USUAL_SIZE = 2.0**7


class Optimum(NamedTuple):
    """The best `x`, and what one unit more of each limit would add to its value."""

    x: Floats
    inequality_prices: Floats
    equality_prices: Floats


def maximise(
    gain: Floats,
    at_most: LinearConstraints | None = None,
    exactly: LinearConstraints | None = None,
    *,
    size: float = _USUAL_SIZE,
    presolve: bool = True,
    interior: bool = False,
) -> Optimum | None:
    """The x ≥ 0 with the largest `gain`·x that meets the constraints, or None if it is proven that none does.

    `size` is roughly how large the entries of x are. A limit of `at_most` may be infinite. `interior` tries
    the interior-point method before the simplex, which pays on large programmes. Raises
    `BuildError` if the solver fails, which says nothing about whether a solution exists.
    """
    unit = _power_of_two(size / _USUAL_SIZE)
    money = (abs(gain).max() or 1) / _LARGEST_GAIN
    problem: dict[str, Any] = {}
    norms = {}
    for kind, constraints in ("ub", at_most), ("eq", exactly):
        if constraints is not None:
            matrix = sparse.coo_array(constraints[0], dtype=float)
            matrix.eliminate_zeros()
            # HiGHS drops tiny coefficients and refuses huge ones, so each row is centred between its extremes.
            largest, least = np.zeros(matrix.shape[0]), np.full(matrix.shape[0], np.finfo(float).max)
            np.maximum.at(largest, matrix.row, abs(matrix.data))
            np.minimum.at(least, matrix.row, abs(matrix.data))
            norms[kind] = _power_of_two(np.sqrt(largest) * np.sqrt(np.maximum(least, 1e-16 * largest)))
            matrix.data = matrix.data / norms[kind][matrix.row]
            limits = np.minimum(constraints[1] / norms[kind] / unit, 1e30)  # HiGHS reads 1e30 as no limit
            problem |= {f"A_{kind}": matrix, f"b_{kind}": limits}

    attempts = [("highs-ds", presolve), ("highs-ipm", True)]
    if interior:
        attempts.reverse()
    for method, first in *attempts, ("highs-ds", not presolve):
        result = linprog(-gain / money, **problem, method=method, options={"presolve": first})
        if _infeasible(result):
            return None
        if result.success:
            break
    else:
        raise BuildError(
            f"The solver could not finish a linear programme, which may well have a solution: {result.message} "
            "Try a shorter horizon, fewer classes, or values that lie less far apart."
        )
    inequality_prices = 0 - money * result.ineqlin.marginals / norms.get("ub", 1)
    equality_prices = 0 - money * result.eqlin.marginals / norms.get("eq", 1)
    return Optimum(unit * result.x, inequality_prices, equality_prices)


def _infeasible(result: OptimizeResult) -> bool:
    # SciPy gives status 2 to a model that HiGHS rejects, too. Only HiGHS's own status tells them apart.
    return result.status == 2 and "HiGHS Status 8:" in result.message


def _power_of_two(values: Floats | float) -> Floats:
    """The nearest powers of two, by which a division rounds nothing; 1 for a zero."""
    return np.exp2(np.round(np.log2(np.where(np.asarray(values) > 0, values, 1))))
