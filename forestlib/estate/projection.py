"""An estate's timber and carbon through time, and in the steady state: equations 12 to 18 of the paper."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from forestlib import checks
from forestlib.checks import Floats
from forestlib.estate.areas import AgeClasses, advance, steady_shares
from forestlib.estate.forest import Afforestation, Estate, SpeciesTarget
from forestlib.estate.growth import Growth
from forestlib.estate.hazard import Hazard
from forestlib.estate.planting import Planting
from forestlib.estate.rotation import Rotation
from forestlib.result import Result


@dataclass(frozen=True, eq=False, repr=False)
class Projection(Result):
    """An estate at each of `years`.

    `areas` (ha) has the axes time, scenarios (if any), stand type and age class; `volumes` (m³/ha) is the
    same in every scenario. `cleared` is the share of each class that is felled or destroyed in a step, and
    `harvested` the share whose timber is used.

    The properties are totals for the estate, with time first. Stocks have a value for each year. Flows are
    annual means, with a value for each step between two years.
    """

    estate: Estate
    classes: AgeClasses
    growth: Growth
    years: Floats
    areas: Floats
    volumes: Floats
    cleared: Floats
    harvested: Floats
    notes: tuple[str, ...] = ()

    @property
    def area(self) -> Floats:
        """The forest area (ha)."""
        return self.areas.sum(axis=(-2, -1))

    @property
    def mean_age(self) -> Floats:
        """The mean age (years), weighted by area."""
        return self.areas.sum(axis=-2) @ self.classes.ages / self.area

    @property
    def stock(self) -> Floats:
        """The growing stock (m³ over bark; equation 14)."""
        return _total(self.areas, self.volumes)

    @property
    def increment(self) -> Floats:
        """Gross increment (m³ a year), with the growth of the stands planted in the step."""
        planted = self.areas[1:, ..., 0] @ self.growth.volumes[:, 0] / self.classes.step
        return planted + self._annual(self._standing, self.growth.increment)

    @property
    def losses(self) -> Floats:
        """Timber that dies unused (m³ a year): natural loss, and what hazards destroy beyond salvage."""
        volumes, destroyed = self.volumes[:-1], self.areas[:-1] * (self.cleared - self.harvested)
        natural = self._annual(self._standing, volumes * self.growth.loss_share)
        return natural + self._annual(destroyed, volumes)

    @property
    def thinnings(self) -> Floats:
        """Thinnings (m³ over bark a year)."""
        return self._annual(self._standing, self.growth.thinned(self.volumes[:-1]))

    @property
    def fellings(self) -> Floats:
        """Final cuts, salvage and thinnings (m³ over bark a year; equation 15)."""
        return self._felled(np.ones(1))

    @property
    def removals(self) -> Floats:
        """Timber that leaves the forest (m³ under bark a year; equation 16)."""
        return self._felled(self.growth.sold_share)

    @property
    def trade_classes(self) -> dict[str, Floats]:
        """Removals by trade class (m³ under bark a year; equation 17)."""
        shares: dict[str, Floats] = {}
        for row, stand in enumerate(self.estate.stands):
            split = stand.assortment.split(self.growth.diameters[row])
            for name, share in zip(stand.assortment.trade_classes, split.T, strict=True):
                shares.setdefault(name, np.zeros_like(self.growth.diameters))[row] += share
        return {name: self._felled(self.growth.sold_share * share) for name, share in shares.items()}

    @property
    def revenue(self) -> Floats:
        """Sales less the cost of harvesting (€ a year)."""
        return self._felled(self.growth.sold_share * self.growth.prices)

    @property
    def carbon(self) -> Floats:
        """Carbon in living trees (t C; equation 18)."""
        return _total(self.areas, self.volumes * self.growth.carbon)

    @property
    def uptake(self) -> Floats:
        """Net uptake of carbon (t C a year). A release is negative."""
        return np.diff(self.carbon, axis=0) / self.classes.step

    @property
    def sequestration(self) -> Floats:
        """Carbon gained since the first year (t C)."""
        carbon = self.carbon
        return carbon - carbon[0]

    @cached_property
    def _standing(self) -> Floats:
        return self.areas[:-1] * (1 - self.cleared)

    def _annual(self, areas: Floats, per_hectare: Floats) -> Floats:
        return _total(areas, np.broadcast_to(per_hectare, self.volumes[1:].shape)) / self.classes.step

    def _felled(self, weight: Floats) -> Floats:
        volumes = self.volumes[:-1]
        final = self._annual(self.areas[:-1] * self.harvested, volumes * weight)
        return final + self._annual(self._standing, self.growth.thinned(volumes) * weight)

    def to_frame(self) -> pd.DataFrame:
        """A row for each year (and scenario): its stocks, and the flows of the step that it begins."""
        stocks = {"area_ha": self.area, "stock_m3": self.stock, "carbon_t": self.carbon}
        flows = {
            "increment_m3_year": self.increment,
            "losses_m3_year": self.losses,
            "fellings_m3_year": self.fellings,
            "removals_m3_year": self.removals,
            "uptake_t_year": self.uptake,
        }
        scenarios = self.area[0].size
        columns = {name: values.ravel() for name, values in stocks.items()}
        columns |= {name: np.append(values, np.full(scenarios, np.nan)) for name, values in flows.items()}
        index = pd.MultiIndex.from_product([self.years, range(scenarios)], names=["year", "scenario"])
        return pd.DataFrame(columns, index if self.areas.ndim > 3 else index.droplevel("scenario"))

    def __str__(self) -> str:
        carbon = self.carbon
        summary = (
            f"{self.estate.name}: the trees hold {_span(carbon[0])} t of carbon in {self.years[0]:g} and "
            f"{_span(carbon[-1])} t in {self.years[-1]:g}."
        )
        return " ".join((summary, *self.notes))

    __repr__ = __str__


@dataclass(frozen=True, eq=False)
class SteadyState(Result):
    """The estate that a step leaves unchanged.

    `areas` (ha) has the axes scenarios (if any), stand type and age class. The totals are `stock` (m³ over
    bark), `carbon` (t C), `removals` (m³ under bark a year) and `mean_age` (years).
    """

    areas: Floats
    stock: Floats
    carbon: Floats
    removals: Floats
    mean_age: Floats

    def to_frame(self) -> pd.DataFrame:
        """The totals, with a row for each scenario."""
        totals = self.stock, self.carbon, self.removals, self.mean_age
        names = "stock_m3", "carbon_t", "removals_m3_year", "mean_age"
        return pd.DataFrame({name: np.ravel(total) for name, total in zip(names, totals, strict=True)})

    def __str__(self) -> str:
        return (
            f"The steady state holds {_span(self.stock)} m³ and {_span(self.carbon)} t of carbon, "
            f"and yields {_span(self.removals)} m³ a year."
        )


def project(
    estate: Estate,
    rotation: Rotation | str,
    *,
    horizon: float,
    step: float | None = None,
    target: SpeciesTarget | str | None = None,
    afforestation: Afforestation | None = None,
    hazards: Sequence[Hazard] = (),
    rng: np.random.Generator | None = None,
) -> Projection:
    """Carry `estate` forward for `horizon` years, in steps of `step` (by default the width of its classes).

    `rotation` and `target` may name one of the estate's own. Felled land keeps its species unless there is a
    `target`; if that cannot be met in time, the result's `notes` give the share reached. `hazards` destroy
    their expected share in every step. With `rng`, each scenario and region draws its own events instead.
    """
    classes, start, stocking = estate.inventory(step)
    count = checks.periods("horizon", horizon, classes.step)
    years = estate.year + classes.step * np.arange(count + 1.0)
    felling = estate.rotation(rotation).felling(classes)
    cleared, harvested = _clearing(estate, classes, felling, hazards, count, rng)
    planting = Planting(estate, years, None if target is None else estate.target(target), afforestation)
    growth = Growth.of(estate.stands, classes)
    areas, volumes = np.empty((count + 1, *felling.shape)), np.empty((count + 1, *start.shape))
    areas[0], volumes[0] = start, growth.volumes * stocking
    for now in range(count):
        advance(areas[now], cleared[now], 1 - cleared[now], areas[now + 1])
        planting.plant(now, areas[now + 1])
        volumes[now + 1] = growth.grow(volumes[now])
    notes = planting.notes(areas)
    return Projection(estate, classes, growth, years, areas, volumes, cleared, harvested, notes)


def steady_state(
    estate: Estate,
    rotation: Rotation | str,
    *,
    step: float | None = None,
    target: SpeciesTarget | str | None = None,
    hazards: Sequence[Hazard] = (),
) -> SteadyState:
    """The steady state on today's area, with today's species shares or those of `target`.

    A projection approaches it unless every stand is felled at one age: then the age classes cycle round it.
    """
    classes, start, _ = estate.inventory(step)
    cleared, harvested = _clearing(estate, classes, estate.rotation(rotation).felling(classes), hazards, 1)
    held = start.sum(axis=1)
    if target is not None:
        held = estate.target(target).shares * (held @ estate.same_region)
    growth = Growth.of(estate.stands, classes)
    areas, volumes = held[:, None] * steady_shares(cleared[0]), growth.steady_volumes()
    twice = np.stack([areas, areas]), np.stack([volumes, volumes])
    path = Projection(estate, classes, growth, classes.edges[:2], *twice, cleared, harvested)
    return SteadyState(areas, path.stock[0], path.carbon[0], path.removals[0], path.mean_age[0])


def _clearing(
    estate: Estate,
    classes: AgeClasses,
    felling: Floats,
    hazards: Sequence[Hazard],
    count: int,
    rng: np.random.Generator | None = None,
) -> tuple[Floats, Floats]:
    """The shares cleared and harvested in each of `count` steps. Hazards strike what is not felled."""
    cleared = harvested = felling
    names, region = np.unique([stand.region for stand in estate.stands], return_inverse=True)
    for hazard in hazards:
        events = None
        if rng is not None:
            drawn = rng.poisson(hazard.frequency * classes.step, (count, *felling.shape[:-2], len(names)))
            events = drawn[..., region].astype(float)
        destroyed = (1 - cleared) * hazard.destroyed(classes, events)
        cleared, harvested = cleared + destroyed, harvested + hazard.salvage * destroyed
    shape = (count, *felling.shape)
    return np.broadcast_to(cleared, shape), np.broadcast_to(harvested, shape)


def _total(areas: Floats, per_hectare: Floats) -> Floats:
    return np.einsum("t...sk,tsk->t...", areas, per_hectare)


def _span(values: Floats) -> str:
    return " to ".join(dict.fromkeys(f"{value:,.0f}" for value in (np.min(values), np.max(values))))
