"""The matrix model of an uneven-aged stand, and its stable state (López Torres et al. 2008)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from forestlib import checks
from forestlib.checks import Floats, InputError
from forestlib.result import Result
from forestlib.stand import balance
from forestlib.stand.classes import DiameterClasses
from forestlib.stand.growth import GrowthCurve
from forestlib.wording import counted

MAX_VALUES = 500_000_000  # scenarios times classes in one call: 4 GB


@dataclass(frozen=True, eq=False, init=False)
class StandModel(Result):
    """Trees that stay in their diameter class, or move up by one, in each `step` of years.

    Mortality is not in the model: it counts as part of the harvest.
    """

    classes: DiameterClasses
    transitions: Floats
    """pₖ, the share of class k that moves up in a step; the top class has none."""
    step: float

    def __init__(self, classes: DiameterClasses, transitions: ArrayLike, step: float = 10) -> None:
        shares = checks.probability("transitions", transitions).copy()
        shares = checks.vector("transitions", shares, classes.count - 1, "class but the top one")
        step = checks.single("step", checks.positive("step", step))
        vars(self).update(classes=classes, transitions=shares, step=step)
        self.__post_init__()

    @classmethod
    def from_projected(cls, projected: ArrayLike, classes: DiameterClasses, step: float = 10) -> Self:
        """The model in which a tree on the lower edge of each class grows to `projected` (cm) in a step.

        Trees are spread evenly within a class. Raises `InputError` if some would skip a class.
        """
        after = checks.vector("projected", checks.finite("projected", projected), classes.count)
        problem = "below the edge on which that tree started. Give diameters after growth, not increments."
        checks.require("projected", after, after >= classes.edges, problem)
        checks.increasing("projected", after)
        _refuse_skipping(classes, step, after, (after - classes.edges).max())
        return cls(classes, (after - classes.edges)[1:] / np.diff(after), step)

    @classmethod
    def from_curve(cls, curve: GrowthCurve, classes: DiameterClasses, step: float = 10) -> Self:
        """The model in which every tree grows along `curve`.

        Raises `InputError` if a class lies beyond the curve's asymptote, or a tree would skip a class.
        """
        step = checks.single("step", checks.positive("step", step))
        reached = int((classes.edges < curve.asymptote).sum())
        if reached < classes.count:
            remedy = f"at most {reached} classes" if reached > 1 else "narrower classes or a lower start"
            raise InputError(
                f"The top class starts at {classes.edges[-1]:g} cm, but the curve never passes its asymptote "
                f"of {curve.asymptote:g} cm, so no tree gets there. Use {remedy}."
            )
        after = curve.project(classes.edges, step)
        sizes = np.linspace(classes.start, curve.asymptote, 500, endpoint=False)
        _refuse_skipping(classes, step, after, (curve.project(sizes, step) - sizes).max())
        return cls.from_projected(after, classes, step)

    def matrix(self, fertility: ArrayLike) -> Floats:
        """The projection matrix A, given rₖ: the recruits in a step from one tree of each class."""
        births = checks.vector("fertility", checks.non_negative("fertility", fertility), self.classes.count)
        matrix = np.diag(1 - np.append(self.transitions, 0)) + np.diag(self.transitions, -1)
        matrix[0] += births
        return matrix

    def stable_state(self, basal_area: ArrayLike, recruitment: ArrayLike) -> "StableState":
        """The stand that keeps its shape as it grows.

        `basal_area` is G (m²/ha) before the cut. `recruitment` is R, the stems/ha that the uncut
        stand would gain in a step. The two broadcast against each other.
        """
        area = checks.positive("basal_area", basal_area)
        recruits = checks.positive("recruitment", recruitment)
        for name, values in ("basal_area", area), ("recruitment", recruits):
            problem = "which no stand has. Give a value per hectare, between 1e-12 and 1e12."
            checks.require(name, values, (values >= 1e-12) & (values <= 1e12), problem)
        shape = checks.broadcast(basal_area=area.shape, recruitment=recruits.shape)
        checks.whole(
            "the number of scenarios", np.prod(shape, dtype=float), 0, MAX_VALUES // self.classes.count
        )
        area, recruits = np.broadcast_to(area.copy(), shape), np.broadcast_to(recruits.copy(), shape)
        surplus, stems = balance.solve(
            self.transitions, self.classes.basal_areas, area.ravel(), recruits.ravel()
        )
        rate = (1 + surplus).reshape(shape)
        harvest = surplus.reshape(shape) / rate
        stems = np.moveaxis(stems.reshape(self.classes.count, *shape), 0, -1)
        return StableState(self, area[()], recruits[()], rate[()], harvest[()], stems)

    def to_frame(self) -> pd.DataFrame:
        """One row a class."""
        return self.classes.to_frame().assign(transition=np.append(self.transitions, np.nan))

    def __str__(self) -> str:
        return f"{self.classes} Steps of {counted(self.step, 'year')}."


@dataclass(frozen=True, eq=False)
class StableState(Result):
    """A stable stand just before its cut, or an array of such stands."""

    model: StandModel
    basal_area: Floats
    """G (m²/ha)."""
    recruitment: Floats
    """R (stems/ha a step) of the uncut stand; after the sustainable cut R/λ₀ arrive."""
    growth_rate: Floats
    """λ₀, the factor by which every class grows in a step."""
    harvest_rate: Floats
    """s = 1 − 1/λ₀, the share of every class that can go in each step, mortality included."""
    stems: Floats
    """W₀ (stems/ha); the class is the last axis."""

    @property
    def min_basal_area(self) -> Floats:
        """G/λ₀, the basal area (m²/ha) just after the sustainable cut."""
        return self.basal_area / self.growth_rate

    @property
    def harvest(self) -> Floats:
        """The stems/ha that the sustainable cut takes from each class, mortality included."""
        return self.stems * np.expand_dims(self.harvest_rate, -1)

    @property
    def matrix(self) -> Floats:
        """The projection matrix A of one stand, with all recruits born of its largest trees."""
        if self.stems.ndim > 1:
            raise InputError(
                f"The state holds {counted(self.growth_rate.size, 'stand')} in an array, but a matrix or a plan "
                "describes one. "
                "Call stable_state with one basal area and one recruitment; `sweep` runs many."
            )
        parents = np.flatnonzero(self.stems)[-1]
        fertility = np.zeros(len(self.stems))
        fertility[parents] = self.recruitment / self.stems[parents]
        return self.model.matrix(fertility)

    def to_frame(self) -> pd.DataFrame:
        """One row a stand, with a column of stems/ha for each class."""
        names = ["basal_area", "recruitment", "growth_rate", "harvest_rate"]
        classes = self.model.classes
        stems = dict(zip(classes.labels, self.stems.reshape(-1, classes.count).T, strict=True))
        return pd.DataFrame({name: np.ravel(getattr(self, name)) for name in names} | stems)

    def __str__(self) -> str:
        if self.stems.ndim > 1:
            return f"{self.growth_rate.size:,} stable stands."
        return (
            f"A stable stand that grows by a factor of {self.growth_rate:.4f} in {counted(self.model.step, 'year')}, "
            f"and sustains a cut of {self.harvest_rate:.1%}."
        )


def _refuse_skipping(classes: DiameterClasses, step: float, after: Floats, fastest: float) -> None:
    growth = (after - classes.edges)[:-1]  # the top class is open, so its trees cannot skip
    worst = growth.argmax()
    if growth[worst] > classes.width:
        raise InputError(
            f"Class width {classes.width:g} cm is too narrow: a {classes.edges[worst]:g} cm tree grows "
            f"{growth[worst]:.3g} cm in {counted(step, 'year')} and would skip a class. "
            f"Use a width of at least {np.ceil(10 * fastest) / 10:g} cm."
        )
