"""A Richards curve fitted to measured growth, by least squares.

Measurements that are alike are pooled first, so a refit with other weights costs the same for a
hundred trees as for a million.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from forestlib import checks
from forestlib.checks import Floats, InputError
from forestlib.stand.growth import Richards
from forestlib.wording import counted

SHAPES = (0.3, 6.0)
REACH = 3  # the asymptote may be this many times the largest diameter; data say nothing beyond


class GrowthData:
    """Trees that grew from `before` to `after` (cm) in `years`.

    Remeasured trees need no age: the curve gives the age that goes with `before`, and then the
    diameter `years` later. A table of diameter by age is the case `before = 0`, `years = age`.
    """

    def __init__(self, before: ArrayLike, after: ArrayLike, years: ArrayLike) -> None:
        self.before = checks.vector("before", checks.non_negative("before", before), each="tree")
        self.after = checks.vector("after", checks.non_negative("after", after), len(self.before), "tree")
        self.years = checks.vector("years", checks.positive("years", years), len(self.before), "tree")
        self.largest_asymptote = REACH * float(self.after.max())
        self._pool = pd.factorize(np.round(5 * self.before) + 1j * np.round(10 * self.years))[0]

    def predict(self, curve: Richards) -> Floats:
        """Each tree's final diameter (cm) on `curve`. A tree beyond the asymptote stays as it is."""
        return _grow(self.before, self.years, curve.asymptote, curve.rate, curve.shape)

    def fit(self, weights: Floats | None = None, near: Richards | None = None, beyond: float = 0) -> Richards:
        """The best curve with an asymptote above `beyond` (cm); `near` is a known good first guess."""
        count = np.ones(len(self.before)) if weights is None else weights
        total = np.bincount(self._pool, count)
        used = total > 0
        before, after, years = (
            np.bincount(self._pool, count * values)[used] / total[used]
            for values in (self.before, self.after, self.years)
        )
        if used.sum() < 3:
            raise InputError(
                f"Growth was measured at only {counted(used.sum(), 'size or age', 'sizes or ages')}, but a "
                "curve has three parameters. Add measurements, or give growth_curve or transitions."
            )
        speed = float(total[used] @ (after - before) / (total[used] @ years))
        if speed <= 0:
            raise InputError("On average the trees do not grow. Check the diameters and the years.")
        # Increments vary more the longer the interval. Sizes at an age are fitted as they stand.
        scale = np.sqrt(total[used] / total.sum() / (years if before.any() else 1))

        def residuals(logs: Floats) -> Floats:
            asymptote, increment, shape = np.exp(logs)  # a·b (cm a year) is far better determined than b
            return scale * (_grow(before, years, asymptote, increment / asymptote, shape) - after)

        largest = self.largest_asymptote / REACH
        low = np.log([max(largest / 4, 1.01 * beyond), speed / 100, SHAPES[0]])
        high = np.log([max(self.largest_asymptote, 1.1 * beyond), speed * 100, SHAPES[1]])
        guesses = [(1.2 * largest, 2 * speed, 1.3), (2.5 * largest, speed, 1), (largest, 5 * speed, 3)]
        if near:
            guesses = [(near.asymptote, near.asymptote * near.rate, near.shape)]
        starts = np.clip(np.log(guesses), low + 1e-6, high - 1e-6)
        fits = [least_squares(residuals, start, bounds=(low, high)) for start in starts]
        best = min(fits, key=lambda fit: fit.cost)
        asymptote, increment, shape = np.exp(best.x)
        return Richards(asymptote, increment / asymptote, shape)


def _grow(before: Floats, years: Floats, asymptote: float, rate: float, shape: float) -> Floats:
    # (D/a)^(1/c) closes its gap to 1 at the constant rate b.
    gap = 1 - np.minimum(before / asymptote, 1) ** (1 / shape)
    return np.maximum(asymptote * (1 - gap * np.exp(-rate * years)) ** shape, before)
