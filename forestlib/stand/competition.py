"""A stand in which larger trees slow the smaller ones (Lohmander 2024, equations 34 to 42).

The model has no time scale: its unit of time is that in which a very small tree, free of competition,
would grow through one class.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from forestlib import checks
from forestlib.checks import Floats, InputError
from forestlib.result import Result
from forestlib.stand.classes import MAX_CLASSES, tree_basal_area
from forestlib.stand.growth import IncrementCurve

STALLED = 1e-9  # stands in for a growth share of zero or less, so that a search can pass through


def class_diameters(diameters: ArrayLike) -> Floats:
    """`diameters` if they are the midpoints of classes of equal width, smallest first."""
    sizes = checks.vector("diameters", checks.positive("diameters", diameters))
    checks.increasing("diameters", sizes)
    checks.whole("the number of classes", len(sizes), 2, MAX_CLASSES)
    gaps = np.diff(sizes, prepend=2 * sizes[0] - sizes[1])
    problem = (
        f"but the classes before it are {gaps[0]:g} cm apart. Use one width, and list empty classes with 0."
    )
    checks.require("diameters", sizes, abs(gaps - gaps[0]) <= 0.02 * gaps[0], problem)
    return sizes


def harvest_weights(weights: ArrayLike | None, count: int) -> Floats:
    """`weights`, or the paper's: zero in the lower half of the classes, then rising evenly to 1."""
    if weights is None:
        return np.maximum(2 * np.arange(1, count + 1) / count - 1, 0)
    return checks.vector("weights", checks.non_negative("weights", weights), count)


def fill_classes(
    free: list[float], cut: list[float], areas: list[float], suppression: float, exponent: float
) -> list[float]:
    """Equilibrium stems, for `areas` given as shares of the stand's basal area.

    `free` is each class's growth share without competition, and `suppression` the change in it
    under the whole stand. A class feels only the trees above it, so the classes can be filled
    from the largest down; one root then finds the top class that gives the right total. A fit spends its
    time here, and plain floats and comparisons are several times faster than small arrays, `min` and `max`.
    """
    lower = list(zip(free, cut, areas, strict=True))[-2::-1]
    stems: list[float] = []

    def log_total(log_top: float) -> float:
        stems[:] = [math.exp(log_top)]
        total, flow = stems[0] * areas[-1], stems[0] * max(free[-1] + cut[-1], STALLED)
        for growth, harvest, area in lower:
            speed = growth + (suppression * total**exponent if total < 1 else suppression)
            count = flow / (speed if speed > STALLED else STALLED)
            if count > 1e100:
                count = 1e100
            stems.append(count)
            total += count * area
            flow += count * harvest
        return math.log(total)

    high = -math.log(areas[-1]) + 1e-9
    low = high - 3
    while log_total(low) > 0 and low > -650:
        high, low = low, low - 10
    log_total(brentq(log_total, low, high, xtol=1e-14) if low > -650 else low)
    return stems[::-1]


@dataclass(frozen=True, eq=False, init=False)
class CompetitionModel(Result):
    """Each class moves up at the rate 1 + θ·d + ϑ·ψ^γ and is harvested at the rate φ·w.

    d is its diameter (cm), ψ the basal area (m²/ha) of all larger classes and w its weight.
    """

    diameters: Floats
    harvest: float
    """φ."""
    size_effect: float
    """θ (1/cm)."""
    competition: float
    """ϑ."""
    exponent: float
    """γ."""
    weights: Floats

    def __init__(
        self,
        diameters: ArrayLike,
        harvest: float,
        size_effect: float,
        competition: float,
        exponent: float,
        weights: ArrayLike | None = None,
    ) -> None:
        sizes = class_diameters(diameters).copy()
        vars(self).update(
            diameters=sizes,
            harvest=checks.single("harvest", checks.non_negative("harvest", harvest)),
            size_effect=checks.single("size_effect", checks.finite("size_effect", size_effect)),
            competition=checks.single("competition", checks.finite("competition", competition)),
            exponent=checks.single("exponent", checks.positive("exponent", exponent)),
            weights=harvest_weights(weights, len(sizes)).copy(),
        )
        self.__post_init__()

    @property
    def harvest_rates(self) -> Floats:
        """The share of each class that is harvested in a unit of time."""
        return self.harvest * self.weights

    def larger_basal_area(self, stems: ArrayLike) -> Floats:
        """ψ: for each class, the basal area (m²/ha) of the classes above it."""
        area = self._stems(stems) * tree_basal_area(self.diameters)
        return np.append(np.cumsum(area[:0:-1])[::-1], 0.0)

    def growth_shares(self, stems: ArrayLike) -> Floats:
        """The share of each class that moves up in a unit of time. The formula can go below zero."""
        suppression = self.competition * self.larger_basal_area(stems) ** self.exponent
        return 1 + self.size_effect * self.diameters + suppression

    def equilibrium(self, basal_area: float) -> Floats:
        """The stems/ha of the stand of `basal_area` (m²/ha) in which every class gains what it loses."""
        total = checks.single("basal_area", checks.positive("basal_area", basal_area))
        free, areas = 1 + self.size_effect * self.diameters, tree_basal_area(self.diameters) / total
        suppression = self.competition * total**self.exponent
        cut = self.harvest_rates.tolist()
        stems = np.array(fill_classes(free.tolist(), cut, areas.tolist(), suppression, self.exponent))
        leaving = self.growth_shares(stems)
        leaving[-1] += self.harvest_rates[-1]
        if leaving.min() < STALLED / 2:
            raise InputError(
                f"Trees of {self.diameters[leaving.argmin()]:g} cm do not grow on, so the stand has no "
                "equilibrium. Bring size_effect or competition closer to zero."
            )
        return stems

    def change(self, stems: ArrayLike, ingrowth: float) -> Floats:
        """Equation 34: the rate of change of each class, when `ingrowth` stems/ha enter the first.

        Trees do not shrink: a growth share below zero counts as zero.
        """
        count = self._stems(stems)
        moving = np.maximum(self.growth_shares(count), 0) * count
        entering = checks.single("ingrowth", checks.non_negative("ingrowth", ingrowth))
        return np.append(entering, moving[:-1]) - moving - self.harvest_rates * count

    def simulate(self, start: ArrayLike, ingrowth: float, times: ArrayLike) -> Floats:
        """The stems/ha at each of `times`, one row a date, of a stand that is `start` at time 0."""
        first = self._stems(start)
        dates = checks.vector("times", checks.non_negative("times", times), each="date")
        checks.increasing("times", dates)
        if dates[-1] == 0:
            return np.array([first])

        def slope(_: float, stems: Floats) -> Floats:
            return self.change(np.maximum(stems, 0), ingrowth)

        path = solve_ivp(slope, (0, dates[-1]), first, "LSODA", dates, rtol=1e-8, atol=1e-8)
        if not path.success:
            raise ArithmeticError(f"The class dynamics could not be integrated: {path.message}")
        return np.maximum(path.y.T, 0)

    def growth_curve(self, stems: ArrayLike, free_growth: float) -> IncrementCurve:
        """The growth curve of a tree that lives its whole life among `stems`.

        A distribution shows how growth varies but not how fast it is, so `free_growth` sets the
        time scale: the increment (cm/year) of a very small tree without competition.
        """
        speed = checks.single("free_growth", checks.positive("free_growth", free_growth))
        shares = self.growth_shares(stems)
        if self.size_effect >= 0:
            raise InputError(
                f"size_effect is {self.size_effect:g}, so growth never slows and the curve has no final "
                "diameter. Fit with an upper bound below zero on size_effect."
            )
        final = -1 / self.size_effect
        below = self.diameters < final
        return IncrementCurve(self.diameters[below], speed * shares[below], final)

    def to_frame(self) -> pd.DataFrame:
        """One row a class."""
        columns = {
            "free_growth_share": 1 + self.size_effect * self.diameters,
            "harvest_rate": self.harvest_rates,
        }
        return pd.DataFrame(columns, index=pd.Index(self.diameters, name="diameter"))

    def __str__(self) -> str:
        values = self.harvest, self.size_effect, self.competition, self.exponent
        return "φ = {:.4g}, θ = {:.4g}, ϑ = {:.4g}, γ = {:.4g}.".format(*values)

    def _stems(self, stems: ArrayLike) -> Floats:
        return checks.vector("stems", checks.non_negative("stems", stems), len(self.diameters))
