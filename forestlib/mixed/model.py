"""Several species in diameter classes, whose growth, mortality and ingrowth depend on the stand."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from forestlib import checks
from forestlib.checks import Floats, InputError
from forestlib.mixed.dynamics import Dynamics
from forestlib.mixed.regression import RECRUIT_TERMS, SURVIVAL, TREE_TERMS, Regression
from forestlib.result import Result
from forestlib.stand.classes import DiameterClasses
from forestlib.wording import listing

CHUNK = 12_000  # values of a batch that are grown at once, so that they stay in the processor's cache


def class_numbers(classes: DiameterClasses, diameters: ArrayLike) -> NDArray[np.intp]:
    """The class of each diameter, or the first for one below them all. A class holds its lower edge, as in marking."""
    return np.maximum(classes.classify(np.add(diameters, 1e-7)), 0)


@dataclass(frozen=True, eq=False)
class Rates(Result):
    """What one step does to a stand, or to each of a batch. Arrays end in (species, class)."""

    model: "MixedModel"
    increment: Floats
    """The growth in diameter (cm)."""
    up: Floats
    """The share that moves up a class."""
    mortality: Floats
    """The share that dies."""
    recruits: Floats
    """The stems/ha that grow in; it ends in (species,)."""

    def to_frame(self) -> pd.DataFrame:
        """One row for each species and class, and for each stand of a batch."""
        entering = np.zeros(self.up.shape)
        self.model.dynamics.add_recruits(entering, self.recruits)
        columns = {"increment_cm": self.increment, "up": self.up, "mortality": self.mortality}
        return self.model.table(**columns, recruits=entering)

    def __str__(self) -> str:
        return f"Growth, mortality and ingrowth in a step of {self.model.step:g} years."


@dataclass(frozen=True, eq=False)
class MixedModel(Result):
    """A matrix model whose entries depend on the stand (Bollandsås, Buongiorno & Gobakken 2008).

    A stand is an array of stems/ha by species and class; leading axes are many stands. In a step a tree
    dies, stays or moves up one class, and recruits enter the first, or that of the
    `ingrowth_diameter`. The share that moves up is the
    increment over the class width, at most those that live, and none in the top class. So no stem is
    lost but by death, and no count falls below zero.
    """

    species: tuple[str, ...]
    classes: DiameterClasses
    step: float
    """Years."""
    increment: Regression
    """The growth in diameter in a step (cm)."""
    mortality: Regression
    """The share that dies in a step."""
    recruitment: tuple[Regression, ...]
    """Factors whose product is the ingrowth of a step (stems/ha); none for no ingrowth."""
    survivors_grow: bool = False
    """Whether the share that moves up is one of the survivors, and not of all the trees."""
    self_thinning: tuple[float, float] = (0.0, 0.0)
    """A basal area (m²/ha), and the further hazard of death in a step for each m²/ha above it."""
    ingrowth_diameter: float | None = None
    """The diameter (cm) at which recruits are counted, if that is not the first class's lower edge. Between two
    edges, they are shared between the two classes."""

    def __post_init__(self) -> None:
        step = checks.single("step", checks.positive("step", self.step))
        object.__setattr__(self, "step", int(step) if step.is_integer() else step)
        object.__setattr__(self, "species", tuple(self.species))
        object.__setattr__(self, "recruitment", tuple(self.recruitment))
        checks.vector(
            "self_thinning", checks.non_negative("self_thinning", self.self_thinning), 2, "of its parts"
        )
        if not self.classes.start <= self.entry <= self.classes.edges[-1]:
            raise InputError(
                f"ingrowth_diameter is {self.entry:g} cm, which lies outside the classes. Give "
                f"{self.classes.start:g} to {self.classes.edges[-1]:g}."
            )
        checks.distinct("species", self.species, 1_000)
        checks.choice("link for mortality", self.mortality.link, SURVIVAL)
        for name, rate in self._regressions():
            known = TREE_TERMS if name in ("increment", "mortality") else RECRUIT_TERMS
            for term, values in rate.coefficients.items():
                checks.choice(f"term of {name}", term, known)
                if np.ndim(values):
                    checks.vector(f"{term} of {name}", np.asarray(values), len(self.species), "species")

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A sweep's checkpoint may hold the dynamics of an earlier release.
        vars(self).update({name: value for name, value in state.items() if name != "dynamics"})

    def _regressions(self) -> list[tuple[str, Regression]]:
        name = "recruitment {}" if len(self.recruitment) > 1 else "recruitment"
        factors = [(name.format(number), rate) for number, rate in enumerate(self.recruitment, 1)]
        return [("increment", self.increment), ("mortality", self.mortality), *factors]

    @cached_property
    def dynamics(self) -> Dynamics:
        """The step and its adjoint, without checks."""
        rates = self.increment, self.mortality, self.recruitment
        options = self.survivors_grow, self.self_thinning, self.entry
        return Dynamics(len(self.species), self.classes, *rates, *options)

    @property
    def entry(self) -> float:
        """The diameter (cm) at which recruits are counted."""
        return self.classes.start if self.ingrowth_diameter is None else self.ingrowth_diameter

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of one stand: (species, class)."""
        return len(self.species), self.classes.count

    def check(self, stems: ArrayLike, name: str = "stems") -> Floats:
        """`stems` as an array of stands. Raises `InputError` if it is none."""
        values = checks.non_negative(name, stems)
        if values.shape[-2:] != self.shape:
            raise InputError(
                f"{name} has shape {values.shape}, but the model has {self.shape[0]} species and "
                f"{self.shape[1]} classes. Give a row for each species, with a value for each class."
            )
        checks.require(name, values, values <= 1e9, "which no hectare holds. Give stems per hectare.")
        return values

    def grow(self, stems: ArrayLike) -> Floats:
        """`stems` (per ha) one step later."""
        values = self.check(stems)
        stands, count = values.reshape(-1, *self.shape), CHUNK // (self.shape[0] * self.shape[1]) + 1
        later = np.empty(stands.shape)
        with np.errstate(over="ignore"):
            for first in range(0, len(stands), count):
                later[first : first + count] = self.dynamics.forward(stands[first : first + count])
        return later.reshape(values.shape)

    def project(self, stems: ArrayLike, years: float) -> Floats:
        """`stems` left uncut, now and after each step of `years`; time is the first axis."""
        path = [self.check(stems)]
        with np.errstate(over="ignore"):
            for _ in range(checks.periods("years", years, self.step)):
                path.append(self.dynamics.forward(path[-1]))
        return np.array(path)

    def rates(self, stems: ArrayLike) -> Rates:
        """The growth, mortality and ingrowth of the next step."""
        values, dynamics = self.check(stems), self.dynamics
        with np.errstate(over="ignore"):
            living, up = dynamics.transitions(values)
            increment = dynamics.increment_link(dynamics.predictors(values)[0])
            return Rates(self, increment, up, 1 - living, dynamics.recruits(values))

    def basal_area(self, stems: ArrayLike) -> Floats:
        """The basal area of all species (m²/ha)."""
        return (self.check(stems) @ self.classes.basal_areas).sum(axis=-1)

    def gross_growth(self, stems: ArrayLike) -> Floats:
        """The basal area that the standing trees add in a year, before mortality and ingrowth (m²/ha)."""
        moving = self.check(stems) * self.rates(stems).up
        return (moving[..., :-1] @ np.diff(self.classes.basal_areas)).sum(axis=-1) / self.step

    def blend(self, species: Sequence[str], weights: Floats) -> Self:
        """The model for other `species`, each a mixture of these: its row of `weights` adds up to 1."""
        return replace(
            self,
            species=tuple(species),
            increment=self.increment.blend(weights),
            mortality=self.mortality.blend(weights),
            recruitment=tuple(factor.blend(weights) for factor in self.recruitment),
        )

    def scaled(self, growth: float = 1, deaths: float = 1, ingrowth: Floats | float = 1) -> Self:
        """The model with its rates multiplied. `deaths` multiplies the hazard or the odds of mortality."""
        for name, factor in ("growth", growth), ("deaths", deaths), ("ingrowth", ingrowth):
            checks.non_negative(name, factor)
        increment, mortality = self.increment.times(growth), self.mortality.times(deaths)
        last = [factor.times(ingrowth) for factor in self.recruitment[-1:]]
        recruitment = (*self.recruitment[:-1], *last)
        return replace(self, increment=increment, mortality=mortality, recruitment=recruitment)

    def table(self, **columns: Floats) -> pd.DataFrame:
        """Arrays of one shape that ends in (species, class), as a table with a row for each entry."""
        shape = next(iter(columns.values())).shape
        levels = {"stand": range(int(np.prod(shape[:-2])))} if shape[:-2] else {}
        index = pd.MultiIndex.from_product(
            [*levels.values(), self.species, self.classes.labels], names=[*levels, "species", "class_cm"]
        )
        return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)

    def to_frame(self) -> pd.DataFrame:
        """The coefficients: a row for each equation and term, and a column for each species."""
        every = np.arange(len(self.species))
        rows = {
            (name, term): rate.of(term, every)
            for name, rate in self._regressions()
            for term in rate.coefficients
        }
        index = pd.MultiIndex.from_tuples(list(rows), names=["equation", "term"])
        return pd.DataFrame(list(rows.values()), index, list(self.species))

    def __str__(self) -> str:
        return f"A stand of {listing(self.species)}. {self.classes} Steps of {self.step:g} years."
