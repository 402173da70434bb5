"""The fifth stage: the best cuts for a goal, within the owner's limits."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from forestlib.checks import Floats, InputError
from forestlib.finance import discount_factor
from forestlib.mixed import CuttingPlan, CuttingProblem, MixedModel
from forestlib.mixed.cutting import tidy
from forestlib.mixed.planning import CYCLES, FINE, ROUGH, SHOWN, Planner, Timing
from forestlib.mixed.rotation import BareLand, ClearFelling, fell_standing, plant
from forestlib.plan.market import Market
from forestlib.plan.marking import poor_first
from forestlib.plan.stock import Stock, total
from forestlib.plan.terms import LEAST_INTEREST, Rules

SEEDLING_YEARS = 5  # until a planted tree reaches breast height
PLANTED_AREA = 15  # m²/ha: the most that a planted stand holds in the model's first class


@dataclass(frozen=True, eq=False)
class Regime:
    """One way to treat the stand."""

    cuts: CuttingPlan
    """With the money of the marked trees, and of all that follows a clear-felling."""
    timing: Timing
    problem: CuttingProblem
    found: CuttingPlan
    """The solution of `problem`, as the search left it."""
    cycles: dict[float, float] | None = None
    """About what each cycle that was tried is worth."""
    felling_year: float | None = None

    @property
    def shown(self) -> int:
        """How many of the cuts fall in the years that a plan shows."""
        return int((self.cuts.years <= SHOWN + 1e-9).sum())

    @property
    def first(self) -> int | None:
        """The first of those that fells anything."""
        made = np.flatnonzero(self.cuts.harvest[: self.shown].any(axis=(1, 2)))
        return int(made[0]) if made.size else None

    @property
    def end(self) -> Floats:
        """The stand in the last of those years, after any cut."""
        return self.cuts.path[int(SHOWN / self.cuts.model.step + 1e-9)]


@dataclass(frozen=True, eq=False)
class Optimiser:
    """Finds the regimes for one stock, market and set of rules."""

    model: MixedModel
    market: Market
    rules: Rules
    freed: list[str]
    """The kinds that need not be kept."""

    @property
    def stock(self) -> Stock:
        """The standing trees."""
        return self.market.stock

    @cached_property
    def planner(self) -> Planner:
        """The limits, with each default worked out for this stand."""
        stock, rules, areas = self.stock, self.rules, self.stock.by_kind().to_numpy()
        kept, main = (
            (areas > 0) & ~stock.species_groups.isin(self.freed),
            areas >= rules.main_share * stock.area,
        )
        return Planner(
            self.model,
            stock.stems,
            stock.areas,
            stock.volumes,
            self.market.prices,
            saleable=stock.classes.edges >= rules.smallest_cut - 1e-9,
            main=kept & main,
            rare=kept & ~main,
            interest=self.market.terms.interest,
            fixed_cost=self.market.fixed_cost,
            max_cut=rules.max_cut,
            min_basal_area=max(stock.area / 2, 12) if rules.min_basal_area is None else rules.min_basal_area,
            retain=rules.retain,
            keep_volume=rules.keep_volume,
            keep_species=rules.keep_species,
            keep_rare=rules.keep_species / 2 if rules.keep_rare is None else rules.keep_rare,
            keep_large=rules.keep_large,
            large_from=rules.large_from,
        )

    @property
    def cycles(self) -> tuple[float, ...]:
        """The years between cuts to try."""
        return CYCLES if self.rules.cycle is None else (self.rules.cycle,)

    def best(self, goal: str, exact: bool = True) -> Regime:
        """The most valuable regime for `goal`. One that is only a rival need not be `exact`."""
        if goal == "rotation":
            return self.rotation(self.planner)
        timing, found, values = self.planner.best_timing(goal, self.cycles, FINE if exact else ROUGH)
        if exact:
            found = tidy(self.planner.problem(goal, timing), found)
        regime = self.regime(goal, timing, found)
        change = regime.cuts.npv - values[timing.cycle]
        return replace(regime, cycles={cycle: value + change for cycle, value in values.items()})

    def regime(self, goal: str | None, timing: Timing, found: CuttingPlan) -> Regime:
        """The cuts `found` for that `goal` and `timing`, as a regime."""
        return Regime(self._as_marked(found), timing, self.planner.problem(goal, timing), found)

    def _as_marked(self, plan: CuttingPlan) -> CuttingPlan:
        """`plan`, whose cut today takes the poor stems first. The good ones that stay are sold at the next cut."""
        later = np.flatnonzero(plan.harvest[1:].any(axis=(1, 2))) + 1
        if not self.market.graded or not plan.harvest[0].any():
            return plan
        felled = poor_first(self.market, plan.harvest[0])["cut_volume"]
        withheld = total(plan.harvest[0], self.market.prices) - felled @ self.market.trees["price"]
        change = np.zeros(len(plan.years))
        change[0], change[later[:1]] = -withheld, withheld
        worth = change @ discount_factor(self.planner.interest, plan.years)
        return replace(plan, income=plan.income + change, npv=plan.npv + float(worth))

    @cached_property
    def planting(self) -> BareLand:
        """The best rotation on bare land, of the kinds that make the stand today."""
        model, interest = self.model, self.planner.interest
        if interest < LEAST_INTEREST:
            raise InputError(
                f"interest is {interest:g}, at which endless rotations have no finite value. Give "
                f"{LEAST_INTEREST} or more, or another goal."
            )
        areas = self.stock.by_kind().to_numpy()
        mixture = areas * (areas >= min(self.rules.main_share * areas.sum(), areas.max()))
        young = np.zeros(model.shape)
        count = min(self.rules.planted_stems, PLANTED_AREA / model.classes.basal_areas[0])
        young[:, 0] = count * mixture / mixture.sum()
        # The model knows no seedling. Until the first class they grow as its trees do when they have room.
        pace = np.clip(mixture @ model.rates(young / 4).increment[:, 0] / mixture.sum() / model.step, 0.3, 1)
        delay = model.step * np.ceil((SEEDLING_YEARS + model.classes.midpoints[0] / pace) / model.step)
        return plant(self.planner, young, self.cycles[0], float(delay), self.market.regeneration_cost)

    @property
    def land_value(self) -> float:
        """What bare land is worth: as the user says, or by the `planting`."""
        given = self.market.terms.land_value
        return self.planting.land_value if given is None else given

    def rotation(self, planner: Planner) -> Regime:
        """Thin the `planner`'s stand, fell it at the best time, and plant again."""
        felling = fell_standing(planner, self.cycles[0], self.land_value)
        found = tidy(felling.problem, felling.plan)
        cuts = _replanted(replace(felling, plan=self._as_marked(found)), self.planting, planner.horizon)
        land = self.land_value * float(discount_factor(planner.interest, felling.year))
        cuts = replace(cuts, npv=cuts.npv + land)
        return Regime(cuts, Timing(self.cycles[0]), felling.problem, found, felling_year=felling.year)


def _replanted(first: ClearFelling, planting: BareLand, horizon: float) -> CuttingPlan:
    """The `first` felling's plan, and the rotations that follow it up to `horizon`. Each felling pays a planting."""
    plan, young, model = first.plan, planting.felling.plan, first.plan.model
    years, stems, harvest, income = [plan.years], [plan.stems], [plan.harvest], [plan.income.copy()]
    income[0][-1] -= planting.cost
    paid = young.income - planting.cost * (young.years == young.years[-1])
    bare = np.zeros((round(planting.delay / model.step), *model.shape))
    # The retained trees stand on among the young ones.
    long_enough = (2 * horizon // model.step) * model.step
    retained = model.scaled(ingrowth=0).project(plan.remaining[-1], long_enough)
    path, start = [], first.year
    while start <= horizon:
        path += [*bare, *young.path[:-2]]
        years.append(start + planting.delay + young.years)
        since = np.minimum(np.round((years[-1] - first.year) / model.step).astype(int), len(retained) - 1)
        stems.append(young.stems + retained[since])
        harvest.append(young.harvest)
        income.append(paid)
        start += planting.age
    after = [stand + old for stand, old in zip(path, retained, strict=False)]
    return replace(
        plan,
        years=np.concatenate(years),
        stems=np.concatenate(stems),
        harvest=np.concatenate(harvest),
        income=np.concatenate(income),
        path=np.array([*plan.path[:-2], *(after or plan.path[-2:])]),
    )
