"""What an estate is: its stand types, their areas by age, and the scenarios to try on it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from forestlib import checks
from forestlib.checks import Floats, InputError
from forestlib.estate.areas import AgeClasses
from forestlib.estate.rotation import Rotation
from forestlib.result import Result
from forestlib.wording import counted

# Printed percentages are rounded, so their sum may miss 100 by this fraction.
SHARE_TOLERANCE = 0.02


@dataclass(frozen=True, eq=False)
class YieldTable:
    """A fully stocked hectare at each of `ages` (years).

    `volumes` is the standing timber and `thinnings` what was thinned since the age before (m³/ha over bark).
    `diameters` is the stand's mean (cm), and `expansion` the ratio of all woody biomass to timber.
    Values are linear between the ages, rise from zero before the first, and stay as they are after the last.
    """

    ages: Floats
    volumes: Floats
    thinnings: Floats
    diameters: Floats
    expansion: Floats

    def __post_init__(self) -> None:
        ages = checks.vector("ages", checks.positive("ages", self.ages), each="row")
        checks.increasing("ages", ages)
        for name, given in list(vars(self).items()):
            values = checks.vector(name, checks.non_negative(name, given), len(ages), "age")
            object.__setattr__(self, name, values)
        growth = np.diff(self.volumes, prepend=0) + self.thinnings
        if (growth < -1e-9).any():
            row = int(np.argmin(growth))
            raise InputError(
                f"The volume at age {ages[row]:g} is {self.volumes[row]:g} m³/ha, which is "
                f"{-growth[row]:g} less than the volume before it and the thinning explain. "
                "Enter the timber that left as thinning."
            )
        problem = "but a whole tree is more than its timber. Give a factor of 1 or more, such as 1.45."
        checks.require("expansion", self.expansion, self.expansion >= 1, problem)

    @property
    def last_growth(self) -> float:
        """The age (years) after which the table shows no more growth. Rows that only repeat add nothing."""
        changes = np.diff([self.volumes, self.diameters], prepend=0).any(axis=0) | (self.thinnings > 0)
        return float(self.ages[changes].max(initial=0))

    def interpolate(self, values: Floats, ages: Floats) -> Floats:
        """One of the table's series at other `ages`."""
        return np.interp(ages, np.append(0, self.ages), np.append(0, values))


@dataclass(frozen=True, eq=False)
class Assortment:
    """How removals split into `trade_classes`, which sell at `prices` (€/m³ net of harvesting).

    `shares` has a row of fractions for each of the stand `diameters` (cm). Shares are linear between the
    diameters, and those of the first or last row beyond them.
    """

    trade_classes: tuple[str, ...]
    prices: Floats
    diameters: Floats
    shares: Floats

    def __post_init__(self) -> None:
        count = len(self.trade_classes)
        prices = checks.vector("prices", checks.finite("prices", self.prices), count, "trade class")
        diameters = checks.vector("diameters", checks.non_negative("diameters", self.diameters), each="row")
        shares = checks.non_negative("shares", self.shares)
        if shares.shape != (len(diameters), count):
            raise InputError(
                f"shares has shape {shares.shape}, but it needs a row for each diameter and a column for "
                f"each trade class. Give shape {(len(diameters), count)}."
            )
        rows = zip(checks.increasing("diameters", diameters), shares, strict=True)
        shares = np.array([_whole(f"The trade classes at {diameter:g} cm", row) for diameter, row in rows])
        vars(self).update(prices=prices, diameters=diameters, shares=shares)

    def split(self, diameters: Floats) -> Floats:
        """The share of each trade class (last axis) at each of `diameters`."""
        return np.stack([np.interp(diameters, self.diameters, share) for share in self.shares.T], axis=-1)


@dataclass(frozen=True, eq=False)
class StandType:
    """One species in one region.

    `density` is dry mass over fresh volume (kg/m³). `residues` is the share of fellings left as bark and
    slash, `natural_loss` the share of the stock that dies unused each year. `regeneration_cost` is in €/ha.
    """

    species: str
    yields: YieldTable
    assortment: Assortment
    density: float
    residues: float
    natural_loss: float
    regeneration_cost: float
    region: str = ""

    def __post_init__(self) -> None:
        for name, check in {
            "density": checks.positive,
            "residues": checks.probability,
            "natural_loss": checks.probability,
            "regeneration_cost": checks.non_negative,
        }.items():
            described = f"{name} of {self.label}"
            object.__setattr__(self, name, checks.single(described, check(described, getattr(self, name))))
        if not 50 <= self.density <= 1500:
            raise InputError(
                f"density of {self.label} is {self.density:g}, but wood weighs 50 to 1,500 kg/m³. "
                "Give kg/m³: 430 for 0.43 g/cm³."
            )

    @property
    def label(self) -> str:
        """The species, and its region if it has one."""
        return f"{self.species} ({self.region})" if self.region else self.species


@dataclass(frozen=True, eq=False)
class SpeciesTarget:
    """The `shares` of its region's area that each stand type is to hold by `year`."""

    shares: Floats
    year: float

    def __post_init__(self) -> None:
        shares = checks.vector("shares", checks.probability("shares", self.shares), each="stand type")
        object.__setattr__(self, "shares", shares)
        object.__setattr__(self, "year", checks.single("year", checks.finite("year", self.year)))


@dataclass(frozen=True)
class Afforestation:
    """New forest: `area` hectares a year, for the first `years` years."""

    area: float
    years: float

    def __post_init__(self) -> None:
        for name, value in list(vars(self).items()):
            described = f"afforestation {name}"
            object.__setattr__(self, name, checks.single(described, checks.non_negative(described, value)))


@dataclass(frozen=True, eq=False, repr=False)
class Estate(Result):
    """An even-aged forest in `year`. `forestlib.read_estate` makes one from a folder of files.

    `areas` (ha) has a row for each of `stands` and a column for each of `classes`. `stocking` is the
    standing volume on those areas as a fraction of the yield table's. Make a variant with
    `dataclasses.replace`.
    """

    stands: tuple[StandType, ...]
    classes: AgeClasses
    areas: Floats
    stocking: Floats | float = 1.0
    year: int = 0
    name: str = "estate"
    credit: str = ""
    rotations: Mapping[str, Rotation] = field(default_factory=dict)
    targets: Mapping[str, SpeciesTarget] = field(default_factory=dict)
    afforestation: Afforestation | None = None
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        areas, shape = checks.non_negative("areas", self.areas), (len(self.stands), self.classes.count)
        stocking = checks.non_negative("stocking", self.stocking)
        if areas.shape != shape or stocking.shape not in (shape, ()):
            name, found = ("areas", areas.shape) if areas.shape != shape else ("stocking", stocking.shape)
            raise InputError(
                f"{name} has shape {found}, but it needs a row for each stand type and a column for each age "
                f"class. Give shape {shape}."
            )
        if len(set(self.labels)) < len(self.stands):
            twice = max(self.labels, key=self.labels.count)
            raise InputError(f"There are two stand types called {twice}. Merge them, or name their regions.")
        if not areas.any() or not (self.same_region @ areas.sum(axis=1)).all():
            raise InputError("The estate, or one of its regions, has no area. Give it some, or leave it out.")
        object.__setattr__(self, "areas", areas.copy())
        object.__setattr__(self, "stocking", np.broadcast_to(stocking, shape).copy())
        super().__post_init__()

    @property
    def labels(self) -> list[str]:
        """The name of each stand type."""
        return [stand.label for stand in self.stands]

    @property
    def same_region(self) -> Floats:
        """A matrix that turns a value for each stand type into the total of that type's region."""
        regions = np.array([stand.region for stand in self.stands])
        return (regions[:, None] == regions).astype(float)

    def inventory(self, step: float | None = None) -> tuple[AgeClasses, Floats, Floats]:
        """Classes of `step` years, with their areas and stocking. Ages are even within a given class."""
        width, oldest = self.classes.step, self.classes.max_age
        step = width if step is None else checks.single("step", checks.positive("step", step))
        ratios = np.array([max(step / width, width / step), oldest / step])
        if not np.allclose(ratios, np.round(ratios), rtol=1e-9, atol=0):
            raise InputError(
                f"step is {step:g} years, which does not divide the estate's ages: classes of {width:g} "
                f"years, up to {oldest:g}. Use one of {', '.join(map(str, self.steps)) or width}."
            )
        classes = AgeClasses(step, oldest)

        def regroup(values: Floats) -> Floats:
            if step < width:
                return np.repeat(values, round(width / step), axis=1) * (step / width)
            return values.reshape(len(values), classes.count, -1).sum(axis=2)

        areas, stocked = regroup(self.areas), regroup(self.areas * self.stocking)
        return classes, areas, np.divide(stocked, areas, out=np.ones_like(areas), where=areas > 0)

    @property
    def steps(self) -> list[int]:
        """The whole-year steps that split or merge the estate's age classes evenly."""
        width, oldest = self.classes.step, self.classes.max_age
        divisors = [step for step in range(1, int(oldest) + 1) if oldest % step == 0]
        return [step for step in divisors if width % step == 0 or step % width == 0]

    def rotation(self, rotation: Rotation | str) -> Rotation:
        """`rotation`, or the set of that name, with an age for each stand type."""
        if not isinstance(rotation, Rotation):
            rotation = self.rotations[checks.choice("rotation set", rotation, self.rotations)]
        shape = checks.broadcast(rotation=rotation.age.shape, stands=(len(self.stands),))
        if shape[-1] != len(self.stands):
            raise InputError(
                f"rotation has {shape[-1]} ages, but the estate has one stand type. To compare scenarios, "
                "add an axis: ages[:, None]."
            )
        return type(rotation)(np.broadcast_to(rotation.age, shape), rotation.sd, rotation.distribution)

    def target(self, target: SpeciesTarget | str) -> SpeciesTarget:
        """`target`, or the one of that name, with shares that add up to exactly 1 in each region."""
        if not isinstance(target, SpeciesTarget):
            target = self.targets[checks.choice("species target", target, self.targets)]
        shares = checks.vector("shares", target.shares, len(self.stands), "stand type").copy()
        for region in dict.fromkeys(stand.region for stand in self.stands):
            inside = [stand.region == region for stand in self.stands]
            subject = f"The species shares of {region}" if region else "The species shares"
            shares[inside] = _whole(subject, shares[inside])
        return SpeciesTarget(shares, target.year)

    def to_frame(self) -> pd.DataFrame:
        """The area (ha) of each stand type and age class."""
        return pd.DataFrame(self.areas, index=self.labels, columns=self.classes.labels)

    def __str__(self) -> str:
        summary = (
            f"{self.name}: {self.areas.sum():,.0f} ha in {self.year}, in {counted(len(self.stands), 'stand type')} "
            f"and age classes of {self.classes.step:g} years up to {self.classes.max_age:g}."
        )
        return " ".join((summary, *self.notes))

    __repr__ = __str__


def _whole(subject: str, shares: Floats) -> Floats:
    total = shares.sum()
    if abs(total - 1) > SHARE_TOLERANCE + 1e-12:
        raise InputError(
            f"{subject} add up to {100 * total:.4g}%, which is too far from 100% to be rounding. "
            "Look for a missing or mistyped share."
        )
    return shares / total
