"""What land and timber are worth, and when to fell: equations 19 to 23 of Rohner & Böswald (2001).

The timing is the paper's. A rotation lasts a whole number of steps and has no spread. In its step k a
stand grows into class k and yields the thinning that leads there. In its last step it is also felled, at the
volume and diameter of that class's mean age. A step's revenue arrives in equal annual parts. With a one-year
step these roundings all but vanish.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from forestlib import checks, finance
from forestlib.checks import Floats, InputError
from forestlib.estate.areas import AgeClasses
from forestlib.estate.forest import Estate
from forestlib.estate.growth import CO2_PER_CARBON, Growth
from forestlib.estate.rotation import Rotation
from forestlib.result import Result


@dataclass(frozen=True, eq=False)
class ForestValue(Result):
    """The value of an estate today, with an entry for each stand type.

    `land` is the land expectation value (€/ha), `rent` its interest (€/ha a year), and `timber` the value
    of the immature timber (€/ha) in each age class. `rotation_age` is the age as rounded to whole steps.
    """

    labels: list[str]
    areas: Floats
    rotation_age: Floats
    land: Floats
    rent: Floats
    timber: Floats

    @property
    def land_total(self) -> float:
        """The value of all the land (€)."""
        return float(self.areas.sum(axis=1) @ self.land)

    @property
    def timber_total(self) -> float:
        """The value of all the standing timber (€)."""
        return float((self.areas * self.timber).sum())

    @property
    def total(self) -> float:
        """The total forest value (€): land and timber."""
        return self.land_total + self.timber_total

    def to_frame(self) -> pd.DataFrame:
        """A row for each stand type."""
        area, timber = self.areas.sum(axis=1), (self.areas * self.timber).sum(axis=1)
        columns = {"rotation_age": self.rotation_age, "land_eur_ha": self.land, "rent_eur_ha_year": self.rent}
        totals = {"land_eur": area * self.land, "timber_eur": timber, "total_eur": area * self.land + timber}
        return pd.DataFrame(columns | totals, index=self.labels)

    def __str__(self) -> str:
        return (
            f"The forest is worth {self.total:,.0f} €: {self.land_total:,.0f} € for the land and "
            f"{self.timber_total:,.0f} € for the timber."
        )


@dataclass(frozen=True, eq=False)
class OptimalRotation(Result):
    """The rotation `age` (years) that gives each stand type its highest land `rent` (€/ha a year).

    `rents` has the rent at each of the candidate `ages`. Land is worth its rent divided by the discount rate.
    """

    labels: list[str]
    age: Floats
    rent: Floats
    ages: Floats
    rents: Floats
    notes: tuple[str, ...] = ()

    def to_frame(self) -> pd.DataFrame:
        """A row for each stand type."""
        return pd.DataFrame({"rotation_age": self.age, "rent_eur_ha_year": self.rent}, index=self.labels)

    def __str__(self) -> str:
        ages = ", ".join(f"{label} {age:g}" for label, age in zip(self.labels, self.age, strict=True))
        return " ".join((f"The best rotation ages are: {ages}.", *self.notes))


@dataclass(frozen=True, eq=False)
class CarbonCost(Result):
    """What a change of rotation costs and stores, on bare land of each stand type.

    `land_lost` is the fall in land value (€/ha). `stored` is the rise in the stock averaged over a rotation,
    and `discounted` the rise in net uptake, discounted like money (t CO₂/ha). Their ratio `cost` (€/t CO₂) is
    the carbon price at which the two rotations are worth the same; it is NaN where no carbon is gained.
    """

    labels: list[str]
    land_lost: Floats
    stored: Floats
    discounted: Floats
    cost: Floats

    def to_frame(self) -> pd.DataFrame:
        """A row for each stand type."""
        names = "land_lost_eur_ha", "stored_t_co2_ha", "discounted_t_co2_ha", "cost_eur_t_co2"
        columns = self.land_lost, self.stored, self.discounted, self.cost
        return pd.DataFrame(dict(zip(names, columns, strict=True)), index=self.labels)

    def __str__(self) -> str:
        costs = self.cost[np.isfinite(self.cost)]
        if not costs.size:
            return "The change of rotation stores no more carbon."
        return f"The change of rotation costs {costs.min():,.0f} to {costs.max():,.0f} € a tonne of CO₂."


def land_rents(thinning: Floats, felling: Floats, cost: Floats, interest: float, step: float) -> Floats:
    """The land rent (€/ha a year; equations 19 to 21) of felling in each class, which is the last axis.

    `thinning` and `felling` are the revenues (€/ha) in each step of a stand's life; `cost` is regeneration.
    The rent is the annuity that equals one rotation's present value. At a rate of zero, where Faustmann's
    value is infinite, that is the mean annual income.
    """
    weights = _weights(interest, step, thinning.shape[-1])
    present = np.cumsum(thinning * weights, axis=-1) + felling * weights - cost[..., None]
    return present / (step * np.cumsum(weights))


def forest_value(
    estate: Estate, rotation: Rotation | str, interest: float, *, step: float | None = None
) -> ForestValue:
    """Land expectation value, land rent and the value of immature timber (equations 19 to 23).

    As in the paper, a stand is dated at the upper edge of its class, so its revenues come half a step early on
    average. One that has reached its rotation age is worth its timber today. `interest` must be positive.
    """
    rate = _positive_rate(interest)
    classes, areas, stocking = estate.inventory(step)
    growth, last = Growth.of(estate.stands, classes), last_classes(estate, rotation, classes)
    rent = np.take_along_axis(_timber_rents(estate, growth, rate, classes.step), last, axis=1)
    volumes, price = growth.volumes * stocking, growth.sold_share * growth.prices
    index = np.arange(classes.count)
    timber = price * volumes * (index >= last)
    for now, weight in enumerate(_weights(rate, classes.step, classes.count - 1), start=1):
        thinning, volumes = step_later(price * growth.thinned(volumes)), growth.grow(volumes)
        income = (thinning - rent * classes.step) * (index <= last) + price * volumes * (index == last)
        timber[:, :-now] += weight * income[:, now:]  # today's class k has reached class k + now
    ages = classes.edges[last[:, 0] + 1]
    return ForestValue(estate.labels, areas, ages, rent[:, 0] / rate, rent[:, 0], timber)


def optimal_rotation(
    estate: Estate, interest: float, *, carbon_price: float = 0, step: float = 1
) -> OptimalRotation:
    """The rotation with the highest land value, found by trying every multiple of `step`.

    The owner is paid `carbon_price` (€/t CO₂) for each tonne that the trees take up, and repays it when they
    are cut. At a rate of zero the two cancel, and the best rotation has the highest mean annual income.
    """
    rate = checks.single("interest", checks.interest("interest", interest))
    price = checks.single("carbon_price", checks.non_negative("carbon_price", carbon_price))
    classes = AgeClasses(step, estate.classes.max_age)
    growth = Growth.of(estate.stands, classes)
    rents = _timber_rents(estate, growth, rate, step) + rate * price * _mean_stocks(growth, rate, step)
    age, rent = classes.edges[rents.argmax(axis=1) + 1], rents.max(axis=1)
    table_ends = np.array([stand.yields.last_growth for stand in estate.stands])
    cautions = {
        "The best age is the oldest allowed, so waiting longer may pay more": age == classes.max_age,
        "The best age is at or beyond the end of the yield table, where growth stops": age >= table_ends,
        "No rotation repays its costs, so the best age is the one with the smallest loss": rent < 0,
    }
    labels = np.array(estate.labels)
    notes = tuple(f"{text}: {', '.join(labels[which])}." for text, which in cautions.items() if which.any())
    return OptimalRotation(estate.labels, age, rent, classes.edges[1:], rents, notes)


def carbon_cost(
    estate: Estate, rotation: Rotation | str, longer: Rotation | str, interest: float, *, step: float = 1
) -> CarbonCost:
    """The cost of each tonne of CO₂ that is stored by changing from `rotation` to `longer`.

    A negative cost means that the longer rotation also earns more.
    """
    rate, classes = _positive_rate(interest), AgeClasses(step, estate.classes.max_age)
    growth = Growth.of(estate.stands, classes)
    before, after = (last_classes(estate, ages, classes) for ages in (rotation, longer))

    def rise(values: Floats) -> Floats:
        return (np.take_along_axis(values, after, axis=1) - np.take_along_axis(values, before, axis=1))[:, 0]

    lost = 0 - rise(_timber_rents(estate, growth, rate, step)) / rate
    stored, discounted = rise(_mean_stocks(growth, 0, step)), rise(_mean_stocks(growth, rate, step))
    cost = np.divide(lost, discounted, out=np.full_like(lost, np.nan), where=discounted > 0)
    return CarbonCost(estate.labels, lost, stored, discounted, cost)


def last_classes(estate: Estate, rotation: Rotation | str, classes: AgeClasses) -> NDArray[np.intp]:
    """A column with the index of the class in which each stand type is felled. Half steps round up."""
    rotation = estate.rotation(rotation)
    if rotation.age.ndim > 1:
        raise InputError(
            f"rotation has shape {rotation.age.shape}, but one scenario is valued at a time. "
            "Give one age for each stand type."
        )
    rotation.check_within(classes)
    return np.maximum(np.floor(rotation.age / classes.step + 0.5), 1).astype(np.intp)[:, None] - 1


def step_later(values: Floats) -> Floats:
    """`values` of the step that leads out of each class, moved to the class that it leads into."""
    return np.concatenate([np.zeros_like(values[..., :1]), values[..., :-1]], axis=-1)


def _weights(interest: float, step: float, count: int) -> Floats:
    """The present value of 1 € spread over each step, in payments at the end of each year (equation 19)."""
    spread = -np.expm1(-step * np.log1p(interest)) / (interest * step) if interest else 1.0
    return spread * finance.discount_factor(interest, step * np.arange(count))


def _timber_rents(estate: Estate, growth: Growth, interest: float, step: float) -> Floats:
    volumes, price = growth.steady_volumes(), growth.sold_share * growth.prices
    cost = np.array([stand.regeneration_cost for stand in estate.stands])
    return land_rents(step_later(price * growth.thinned(volumes)), price * volumes, cost, interest, step)


def _mean_stocks(growth: Growth, interest: float, step: float) -> Floats:
    """The stock (t CO₂/ha) averaged over each rotation with discount weights.

    Summing by parts shows that this equals the discounted net uptake of an endless series of rotations.
    """
    stocks = growth.steady_volumes() * growth.carbon * CO2_PER_CARBON
    weights = _weights(interest, step, stocks.shape[1])
    return np.cumsum(stocks * weights, axis=1) / np.cumsum(weights)


def _positive_rate(interest: float) -> float:
    rate = checks.interest("interest", interest)
    problem = "so an endless series of rotations has no finite value. Give a positive rate."
    checks.require("interest", rate, rate > 0, problem)
    return checks.single("interest", rate)
