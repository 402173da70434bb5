"""The age at which stands are felled, as a probability distribution."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from forestlib import checks
from forestlib.checks import Floats
from forestlib.estate.areas import AgeClasses, felling_shares

DISTRIBUTIONS = ("normal", "weibull", "erlang", "exponential")


@dataclass(frozen=True, eq=False, init=False)
class Rotation:
    """Rotation ages with mean `age` and standard deviation `sd` (years).

    The last axis runs over an estate's stand types, and any axes before it over scenarios. An `sd` of zero
    fells every stand at `age`. The Erlang distribution takes the whole-number shape nearest to
    (`age`/`sd`)². The exponential has no use for `sd`: its standard deviation is its mean.
    For any other distribution, override `survival` in a subclass.
    """

    age: Floats
    sd: Floats
    distribution: str

    def __init__(self, age: ArrayLike, sd: ArrayLike = 0, distribution: str = "normal") -> None:
        mean, spread = checks.positive("rotation age", age), checks.non_negative("rotation sd", sd)
        shape = checks.broadcast(age=mean.shape, sd=spread.shape)
        mean, spread = np.broadcast_to(mean.copy(), shape), np.broadcast_to(spread.copy(), shape)
        problem = "which is more than the rotation age. Give a standard deviation in years, below the age."
        checks.require("rotation sd", spread, spread <= mean, problem)
        checks.choice("distribution", distribution, DISTRIBUTIONS)
        vars(self).update(age=mean, sd=spread, distribution=distribution)

    def survival(self, ages: ArrayLike) -> Floats:
        """The probability that a stand outlives each of `ages`, which become the last axis."""
        ages = checks.vector("ages", checks.non_negative("ages", ages), each="age")
        mean = self.age[..., None]
        if self.distribution == "exponential":
            return np.exp(-ages / mean)
        fixed = self.sd[..., None] < 1e-4 * mean
        variation = np.where(fixed, 1, self.sd[..., None] / mean)
        if self.distribution == "normal":
            survival = special.ndtr((1 - ages / mean) / variation)
        elif self.distribution == "erlang":
            shape = np.round(variation**-2.0)
            survival = special.gammaincc(shape, shape * ages / mean)
        else:
            shape = _weibull_shape(variation)
            with np.errstate(over="ignore"):
                survival = np.exp(-((ages / mean * special.gamma(1 + 1 / shape)) ** shape))
        return np.where(fixed, ages < mean * (1 - 1e-12), survival)

    def probabilities(self, classes: AgeClasses) -> Floats:
        """The probability p that a stand is felled in each of `classes`. Each tail joins its end class."""
        self.check_within(classes)
        outlives = self.survival(classes.edges)
        outlives[..., 0], outlives[..., -1] = 1, 0
        return np.maximum(-np.diff(outlives), 0)

    def felling(self, classes: AgeClasses) -> Floats:
        """The share h of each of `classes` that is felled in a step."""
        return felling_shares(self.probabilities(classes))

    def check_within(self, classes: AgeClasses) -> None:
        """Raise `InputError` if a mean age lies beyond the oldest of `classes`."""
        problem = (
            f"but no stand grows older than {classes.max_age:g}. Shorten the rotation, or raise max_age."
        )
        checks.require("rotation age", self.age, self.age <= classes.max_age, problem)


def _weibull_shape(variation: Floats) -> Floats:
    """The shape with this ratio of standard deviation to mean, by Newton's method on its reciprocal."""
    inverse, goal = variation.copy(), np.log1p(variation**2)
    for _ in range(8):
        excess = special.gammaln(1 + 2 * inverse) - 2 * special.gammaln(1 + inverse) - goal
        inverse -= excess / (2 * (special.digamma(1 + 2 * inverse) - special.digamma(1 + inverse)))
    return 1 / inverse
