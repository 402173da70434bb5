"""Growth curves of a single tree: diameter (cm) against time (years)."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import exprel

from forestlib import checks
from forestlib.checks import Floats
from forestlib.stand.classes import tree_basal_area


class GrowthCurve(ABC):
    """A diameter that rises with age towards `asymptote` (cm). Any subclass can drive a `StandModel`."""

    asymptote: float

    @abstractmethod
    def __call__(self, age: ArrayLike) -> Floats:
        """Diameter (cm) at `age` (years)."""

    @abstractmethod
    def age(self, diameter: ArrayLike) -> Floats:
        """The age (years) at which a tree reaches `diameter` (cm)."""

    def project(self, diameter: ArrayLike, years: ArrayLike) -> Floats:
        """The diameter (cm) that a tree of `diameter` has after `years`."""
        age, time = self.age(diameter), checks.non_negative("years", years)
        checks.broadcast(diameter=age.shape, years=time.shape)
        return self(age + time)


@dataclass(frozen=True)
class Richards(GrowthCurve):
    """The Bertalanffy–Richards curve D(t) = a·(1 − exp(−b·t))^c (Richards 1959)."""

    asymptote: float
    """a, the final diameter (cm)."""
    rate: float
    """b (1/year)."""
    shape: float
    """c; above 1, growth starts slowly."""

    def __post_init__(self) -> None:
        _store_positive(self)

    def __call__(self, age: ArrayLike) -> Floats:
        """Diameter (cm) at `age` (years)."""
        return self.asymptote * (-np.expm1(-self.rate * checks.non_negative("age", age))) ** self.shape

    def age(self, diameter: ArrayLike) -> Floats:
        """The age (years) at which a tree reaches `diameter` (cm)."""
        share = _reachable(diameter, self.asymptote) / self.asymptote
        return -np.log1p(-(share ** (1 / self.shape))) / self.rate


@dataclass(frozen=True)
class Lohmander(GrowthCurve):
    """A tree whose basal area x (cm²) grows as dx/dt = a·√x − b·x^(3/2) (Lohmander 2024).

    The paper's solution holds exp(h·t), which overflows for very old trees. This class uses the
    same solution written with tanh, which cannot overflow. Age 0 is diameter 0, and the
    asymptote is the diameter of the basal area a/b.
    """

    gain: float
    """a (cm/year)."""
    loss: float
    """b (1/(cm·year))."""

    def __post_init__(self) -> None:
        _store_positive(self)
        object.__setattr__(self, "asymptote", float(2 * np.sqrt(self.gain / self.loss / np.pi)))

    @property
    def rate(self) -> float:
        """h = √(a·b) (1/year)."""
        return float(np.sqrt(self.gain * self.loss))

    def __call__(self, age: ArrayLike) -> Floats:
        """Diameter (cm) at `age` (years)."""
        return self.asymptote * np.tanh(self.rate * checks.non_negative("age", age) / 2)

    def age(self, diameter: ArrayLike) -> Floats:
        """The age (years) at which a tree reaches `diameter` (cm)."""
        return 2 * np.arctanh(_reachable(diameter, self.asymptote) / self.asymptote) / self.rate

    def basal_area(self, years: ArrayLike, initial: ArrayLike) -> Floats:
        """x(t): the basal area (cm²) after `years` of a tree that starts at `initial`, x₀ (cm²)."""
        start, limit = checks.finite("initial", initial), self.gain / self.loss
        problem = f"but the equation holds only between 0 and a/b = {limit:g} cm². Start strictly inside that range."
        checks.require("initial", start, (start > 0) & (start < limit), problem)
        diameter = np.minimum(2 * np.sqrt(start / np.pi), np.nextafter(self.asymptote, 0))
        return 1e4 * tree_basal_area(self.project(diameter, years))


class IncrementCurve(GrowthCurve):
    """A tree whose increment (cm/year) is known at some diameters (cm).

    The increment is constant below the first diameter, linear between them, and falls to zero at
    `asymptote`. Each straight piece integrates to an exponential, so nothing is approximated.
    """

    def __init__(self, diameters: ArrayLike, increments: ArrayLike, asymptote: float) -> None:
        self.asymptote = checks.single("asymptote", checks.positive("asymptote", asymptote))
        sizes = checks.vector("diameters", checks.positive("diameters", diameters), each="increment")
        sizes = checks.increasing("diameters", _reachable(sizes, self.asymptote))
        speeds = checks.positive("increments", increments)
        checks.vector("increments", speeds, len(sizes), "diameter")
        self._sizes, self._speeds = np.append(0, sizes), np.append(speeds[0], speeds)
        self._slopes = np.diff(self._speeds, append=0) / np.diff(self._sizes, append=self.asymptote)
        self._ages = np.append(0, np.cumsum(self._years_to(sizes, np.arange(len(sizes)))))

    def __call__(self, age: ArrayLike) -> Floats:
        """Diameter (cm) at `age` (years)."""
        years = checks.non_negative("age", age)
        piece = np.searchsorted(self._ages, years, side="right") - 1
        since = years - self._ages[piece]
        return self._sizes[piece] + self._speeds[piece] * since * exprel(self._slopes[piece] * since)

    def age(self, diameter: ArrayLike) -> Floats:
        """The age (years) at which a tree reaches `diameter` (cm)."""
        size = _reachable(diameter, self.asymptote)
        piece = np.searchsorted(self._sizes, size, side="right") - 1
        return self._ages[piece] + self._years_to(size, piece)

    def _years_to(self, size: Floats, piece: NDArray[np.intp]) -> Floats:
        steady = (size - self._sizes[piece]) / self._speeds[piece]
        return steady / exprel(np.log1p(self._slopes[piece] * steady))


def _store_positive(curve: object) -> None:
    for name, value in vars(curve).items():
        object.__setattr__(curve, name, checks.single(name, checks.positive(name, value)))


def _reachable(diameter: ArrayLike, asymptote: float) -> Floats:
    values = checks.non_negative("diameter", diameter)
    problem = f"but the curve never reaches its asymptote of {asymptote:g} cm. Give a smaller diameter."
    checks.require("diameter", values, values < asymptote, problem)
    return values
