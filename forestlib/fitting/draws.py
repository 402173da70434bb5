"""The interval that random draws give, for a stand's estimate and for a plan alike."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from forestlib.checks import Floats

FEWEST_DRAWS = 20  # for an interval


def interval(draws: ArrayLike | Sequence[ArrayLike], level: float = 0.95) -> Floats:
    """The low and the high end between which the share `level` of the `draws`, along their first axis, lie."""
    tail = (1 - level) / 2
    return np.quantile(np.asarray(draws), [tail, 1 - tail], axis=0)
