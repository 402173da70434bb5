"""How the top height of an even-aged stand rises with its age: equation (M.12) of the methods page.

The curve is Chapman and Richards's, with a typical shape. Its asymptote, its rate and the stand's age are fitted to
the top heights that were measured, with a lognormal prior on each.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from forestlib.checks import Floats

# Judgements, for temperate and boreal timber trees. With them a stand has half its final height at about 50 years.
SHAPE = 1.5
RATE, RATE_SPREAD = 0.02, 0.2  # a year, and the standard deviation of its logarithm
ASYMPTOTE, ASYMPTOTE_SPREAD = 36.0, 0.15  # m
AGE_SPREAD = 0.35  # for an age that is guessed from the diameters
HEIGHT_ERROR = 0.04  # the same for a measured top height
TOP_TREES = 100  # the top height is the mean height of so many thickest trees a hectare


@dataclass(frozen=True)
class HeightGrowth:
    """A stand's top height (m) against its age."""

    asymptote: float
    rate: float
    age: float
    """At the last survey."""

    def at_age(self, age: ArrayLike) -> Floats:
        """The top height."""
        return self.asymptote * (1 - np.exp(-self.rate * np.maximum(age, 1))) ** SHAPE

    def rise(self, years: ArrayLike) -> Floats:
        """The factor by which it rises in `years` after the last survey."""
        return self.at_age(np.add(self.age, years)) / self.at_age(self.age)


def top_mean(values: Floats, sizes: Floats, stems: Floats) -> float:
    """The mean of the `values` of the `TOP_TREES` thickest trees, whose `stems` are per hectare."""
    order = np.argsort(-sizes, kind="stable")
    weights = np.diff(np.minimum(stems[order].cumsum(), TOP_TREES), prepend=0)
    return float(np.average(values[order], weights=weights))


def fit_height_growth(years_ago: Floats, top_heights: Floats, age: float, age_is_known: bool) -> HeightGrowth:
    """The curve through `top_heights` that were measured so many `years_ago`, for a stand of about that `age`."""
    spreads = np.array([ASYMPTOTE_SPREAD, RATE_SPREAD, 1e-4 if age_is_known else AGE_SPREAD])

    def curve(logs: Floats) -> HeightGrowth:
        return HeightGrowth(*(np.array([ASYMPTOTE, RATE, age]) * np.exp(logs * spreads)).tolist())

    def residuals(logs: Floats) -> Floats:
        growth = curve(logs)
        misfit = np.log(growth.at_age(growth.age - years_ago) / top_heights)
        return np.append(misfit / HEIGHT_ERROR, logs)

    return curve(least_squares(residuals, np.zeros(3)).x)
