"""The regressions that say how fast trees grow, die and arrive."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from forestlib import checks
from forestlib.checks import Floats

SIZE_TERMS: dict[str, Callable[[Floats], Floats]] = {
    "constant": np.ones_like,
    "d": lambda d: d,
    "d2": lambda d: d**2,
    "d3": lambda d: d**3,
    "log_d": np.log,
}
TREE_TERMS = (*SIZE_TERMS, "bal", "ba", "rank2")
RECRUIT_TERMS = ("constant", "ba", "log_ba", "share", "log_share")

# For each link: the rate that a sum of terms gives, and its slope from that sum and that rate.
LINKS: dict[str, tuple[Callable[[Floats], Floats], Callable[[Floats, Floats], Floats]]] = {
    "linear": (lambda total: np.maximum(total, 0.0), lambda total, _: np.heaviside(total, 0.0)),
    "log": (np.exp, lambda _, rate: rate),
    "logit": (expit, lambda _, rate: rate * (1 - rate)),
    "hazard": (
        lambda total: 1 - np.exp(-np.exp(total)),
        lambda total, rate: np.exp(np.minimum(total, 50)) * (1 - rate),
    ),
}
# For the links of mortality: the share that survives.
SURVIVAL: dict[str, Callable[[Floats], Floats]] = {
    "logit": lambda total: expit(-total),
    "hazard": lambda total: np.exp(-np.exp(total)),
}


@dataclass(frozen=True, eq=False)
class Regression:
    """A rate for each species: a sum of terms, each times its coefficient, passed through a link.

    The terms of a tree's rate are `constant`; `d`, `d2`, `d3` and `log_d`, of its diameter in cm; `bal`,
    the basal area of all higher classes; `ba`, that of the stand (m²/ha); and `rank2`,
    the square of a tree's rank: the share of `ba` in larger trees, with half of its own size. Those of ingrowth are
    `constant`, `ba`, `log_ba`, `share`, the species' part of `ba` in per cent, and `log_share`, which is
    log(1 + share).
    """

    link: str
    """"linear" (and not below 0), "log", "logit", or "hazard" for the complementary log-log."""
    coefficients: Mapping[str, ArrayLike]
    """For each term, one value or one a species. A term that is left out has none."""
    smallest: float = 0.0
    """A tree thinner than this (cm) has the rate of one this thick."""
    largest: float = np.inf
    """So has a thicker one."""

    def __post_init__(self) -> None:
        checks.choice("link", self.link, LINKS)
        own = {term: checks.finite(term, value).copy() for term, value in self.coefficients.items()}
        for values in own.values():
            values.flags.writeable = False
        object.__setattr__(self, "coefficients", own)

    def of(self, term: str, species: ArrayLike) -> Floats:
        """The coefficient of `term` for each of the numbered `species`."""
        values = np.asarray(self.coefficients.get(term, 0.0))
        return values[np.asarray(species)] if values.ndim else np.full(np.shape(species), values)

    def by_size(self, species: ArrayLike, diameter: ArrayLike) -> Floats:
        """The sum of the terms that do not depend on the stand."""
        size = np.clip(diameter, max(self.smallest, 1e-3), self.largest)
        return np.sum([self.of(term, species) * form(size) for term, form in SIZE_TERMS.items()], axis=0)

    def __call__(
        self, species: ArrayLike, diameter: ArrayLike, bal: Floats, ba: Floats, rank: Floats | None = None
    ) -> Floats:
        """The rate of trees of the numbered `species`; all arguments broadcast. `rank` defaults to bal / ba."""
        rank = bal / np.maximum(ba, 1e-9) if rank is None else rank
        total = self.by_size(species, diameter) + self.of("bal", species) * bal + self.of("ba", species) * ba
        total = total + self.of("rank2", species) * rank**2
        with np.errstate(over="ignore"):
            return LINKS[self.link][0](total)

    def blend(self, weights: Floats) -> Self:
        """The regression for new species: each row of `weights` is one's mixture of the old."""
        old = np.arange(weights.shape[1])
        return replace(self, coefficients={term: weights @ self.of(term, old) for term in self.coefficients})

    def plus(self, changes: Mapping[str, Floats | float]) -> Self:
        """The regression with `changes` added to its coefficients."""
        changed = {term: np.add(self.coefficients.get(term, 0.0), by) for term, by in changes.items()}
        return replace(self, coefficients={**self.coefficients, **changed})

    def times(self, factor: Floats | float) -> Self:
        """The regression with each species' rate, or its hazard or odds, multiplied by `factor`."""
        if self.link != "linear":  # such a rate never quite reaches zero
            return self.plus({"constant": np.log(np.where(factor == 0, 1e-12, factor))})
        scaled = {term: np.multiply(values, factor) for term, values in self.coefficients.items()}
        return replace(self, coefficients=scaled)
