"""Intervals from random draws and from a sample of plots, for a stand's estimate and for a plan alike."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from forestlib.checks import Floats

FEWEST_DRAWS = 20  # for an interval


def interval(draws: ArrayLike | Sequence[ArrayLike], level: float = 0.95) -> Floats:
    """The low and the high end between which the share `level` of the `draws`, along their first axis, lie."""
    tail = (1 - level) / 2
    return np.quantile(np.asarray(draws), [tail, 1 - tail], axis=0)


def standard_error(values: Floats) -> float:
    """That of the mean of two or more plots' `values`, as a simple random sample."""
    return float(values.std(ddof=1) / np.sqrt(len(values)))


def confidence_interval(values: Floats) -> Floats:
    """The 95% confidence interval of the mean of two or more plots' `values`, by Student's t, and not below 0."""
    half_width = stdtrit(len(values) - 1, 0.975) * standard_error(values)
    return np.maximum(values.mean() + np.array([-half_width, half_width]), 0)


def plots_needed(values: Floats, precision: float) -> int:
    """How many such plots would bring that interval within the share `precision` of the mean."""
    variation = values.std(ddof=1) / values.mean()
    counts = np.arange(2, int((2 * variation / precision) ** 2) + 15)
    return int(counts[np.argmax(stdtrit(counts - 1, 0.975) * variation / np.sqrt(counts) <= precision)])
