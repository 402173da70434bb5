"""The fifth stage: the recommended prescription, the forester's own, and the free optimum beside them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from forestlib.checks import Floats, InputError
from forestlib.finance import discount_factor, perpetual_value
from forestlib.mixed import CuttingPlan, CuttingProblem, MixedModel
from forestlib.mixed.cutting import tidy
from forestlib.mixed.feasibility import ROUNDING, Feasibility
from forestlib.mixed.planning import CYCLES, FINE, NOISE, ROUGH, SHOWN, Levels, Planner, Timing
from forestlib.mixed.rotation import fell_standing
from forestlib.mixed.simulation import Prescription, Simulation, Simulator, felling_year
from forestlib.mixed.standard import RoundNumbers, SelectionSearch, best_rotation, rotations, simulate
from forestlib.plan import simulators
from forestlib.plan.market import Market
from forestlib.plan.regimes import BareLand, Regime, as_cutting_plan, replanted
from forestlib.plan.stock import Stock, total
from forestlib.plan.terms import LEAST_INTEREST, Rules
from forestlib.units import ACRE, FOOT, INCH

# Residuals go in steps of 0.2 m²/ha or 1 ft²/acre. US target diameters are the lower edges of 2-inch classes.
ROUND_NUMBERS = {
    "metric": RoundNumbers(0.2, np.array([25.0, 30, 35, 40, 45, 50, 55, 60, 70, 80, 100]), 5.0),
    "us": RoundNumbers(
        FOOT**2 / ACRE, (INCH * np.array([11, 13, 15, 17, 19, 21, 23, 25, 29, 33, 39])).round(9), 2 * INCH
    ),
}
# Each constraint on a single cut, and the value that lifts it.
LIFTED = {
    "max_cut": 1.0,
    "min_basal_area": 0.0,
    "retain": 0.0,
    "keep_large": 0.0,
    "keep_species": 0.0,
    "keep_rare": 0.0,
}


@dataclass(frozen=True, eq=False)
class Optimiser:
    """Finds and values the regimes for one stock, market and set of constraints."""

    model: MixedModel
    market: Market
    rules: Rules
    freed: list[str]
    """The species groups that need not be kept."""

    @property
    def stock(self) -> Stock:
        """The standing trees."""
        return self.market.stock

    @cached_property
    def _terms(self) -> Planner:
        """The constraints, with each default worked out for this stand."""
        stock, rules, areas = self.stock, self.rules, self.stock.by_group().to_numpy()
        kept = (areas > 0) & ~stock.species_groups.isin(self.freed)
        main = areas >= rules.main_share * stock.area
        valuable = self.market.valuable.to_numpy() & kept & (rules.keep_share > 0)
        # The valuable species keep their share together, and the dearest main one alone.
        dearest = np.arange(len(areas)) == np.argmax(np.where(main, self.market.sawtimber_prices, -np.inf))
        sets = np.unique([valuable, valuable & dearest], axis=0)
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
            keep_value=rules.keep_value,
            keep_share=rules.keep_share,
            valuable=sets[sets.any(axis=1)],
        )

    @cached_property
    def planner(self) -> Planner:
        """The optimum's problem. Its volumes and prices follow those of the simulated stand, left uncut."""
        terms, uncut = self._terms, self.feasibility.uncut
        assert uncut.stands is not None
        by_class = total(uncut.stands[0], np.maximum(terms.prices, 0) * terms.saleable)
        heights = self.simulator.height_levels
        prices = np.divide(
            uncut.before.value[0], by_class, out=heights[: len(by_class)].copy(), where=by_class > 1e-9
        )
        prices[0] = 1
        return replace(terms, levels=Levels(heights, prices, float(uncut.before.value[0, 0])))

    @cached_property
    def simulator(self) -> Simulator:
        """That of today's stand, with the limits on each cut that hold for every goal."""
        levels = simulators.height_levels(self.market, self.model)
        return simulators.standing(self._terms, self.market, self.rules.smallest_cut, levels)

    def _sustaining(self, terms: Planner) -> Simulator:
        """The simulator whose cuts also keep the species and the large trees."""
        shares = terms.keep_species * terms.main + terms.keep_rare * terms.rare
        limits = replace(
            self.simulator.limits,
            max_cut=terms.max_cut,
            min_basal_area=terms.min_basal_area,
            retain=terms.retain,
            most=terms.most,
            floors=shares * self.stock.by_group().to_numpy(),
        )
        return replace(self.simulator, limits=limits)

    @cached_property
    def favoured(self) -> tuple[int, ...]:
        """The numbers of the valuable species groups, whose share must not fall."""
        return tuple(np.flatnonzero(self._terms.valuable.any(axis=0)).tolist())

    @cached_property
    def feasibility(self) -> Feasibility:
        """The check of the constraints."""
        return Feasibility(self._terms, self._sustaining(self._terms))

    @property
    def cycles(self) -> tuple[float, ...]:
        """The cutting cycles to try."""
        return CYCLES if self.rules.cycle is None else (self.rules.cycle,)

    @property
    def round_numbers(self) -> RoundNumbers:
        """Those of the owner's units, without target diameters beyond the model's classes."""
        numbers = ROUND_NUMBERS[self.market.terms.units]
        return replace(
            numbers, diameters=numbers.diameters[numbers.diameters <= self.model.classes.edges[-1]]
        )

    def simulator_for(self, prescription: Prescription) -> Simulator:
        """The one with the limits that a constrained row of that `prescription` keeps."""
        return self.feasibility.simulator if felling_year(prescription) is None else self.simulator

    def carry_out(self, prescription: Prescription) -> Regime:
        """The regime that follows the `prescription` as it is written."""
        simulator, felling = self.simulator_for(prescription), felling_year(prescription)
        today = simulator.cut_today([prescription])
        run = simulator.run([prescription], today, keep=True)
        repeating = [row for row in prescription if row.every]
        timing = Timing(repeating[0].every, repeating[0].year) if repeating else Timing(self.cycles[0])
        found = as_cutting_plan(run, self.model, float(run.present_values(self._terms.interest)[0]))
        cuts, run = self._with_next_stands(run, felling)
        return Regime(cuts, timing, None, found, None, felling, run, today[0], tuple(prescription))

    def _with_next_stands(self, run: Simulation, felling: float | None) -> tuple[CuttingPlan, Simulation]:
        interest = self._terms.interest
        npv = float(run.present_values(interest)[0])
        if felling is not None:
            npv += self.land_value * float(discount_factor(interest, felling))
            run = replanted(run, np.array([felling]), self.planting)
        return as_cutting_plan(run, self.model, npv), run

    def search(self, feasibility: Feasibility, without: Sequence[str] = ()) -> SelectionSearch:
        """A search among the prescriptions that sustain the stand."""
        return SelectionSearch(feasibility, self.cycles, self.round_numbers, self.favoured, without)

    @cached_property
    def selection(self) -> SelectionSearch:
        """That search under the owner's constraints, once it has ended."""
        search = self.search(self.feasibility)
        search.run()
        return search

    @cached_property
    def rotations(self) -> list[Prescription]:
        """The standard prescriptions that end in a clear-felling."""
        return rotations(self.simulator, self.cycles[0], self._thinning_step)

    @property
    def _thinning_step(self) -> float:
        return 5 * self.round_numbers.residual

    def recommended(self, goal: str) -> Regime:
        """The best standard prescription for `goal`, which is "sustain" or "rotation"."""
        if goal == "sustain":
            return self.carry_out(next(iter(self.selection.ranked()), ()))
        interest, land = self._terms.interest, self.land_value

        def worth(years: Floats, run: Simulation) -> Floats:
            return run.present_values(interest) + land * discount_factor(interest, years)

        return self.carry_out(best_rotation(self.simulator, self.rotations, worth)[0])

    def optimum(self, goal: str, known: Regime | None = None, exact: bool = True) -> Regime:
        """The most valuable free cuts for `goal`. Those that are only compared with need not be `exact`.

        The search is local, and sees no grades. If it ends below a `known` feasible regime, that one is the optimum.
        """
        found = self._free_cuts(goal, exact)
        return known if known and known.npv > found.npv else found

    def _free_cuts(self, goal: str, exact: bool) -> Regime:
        if goal == "rotation":
            felling = fell_standing(self.planner, self.cycles[0], self.land_value)
            found = tidy(felling.problem, felling.plan)
            return self.follow(felling.problem, found, Timing(self.cycles[0]), felling.year)
        timing, found, values = self.planner.best_timing(goal, self.cycles, FINE if exact else ROUGH)
        problem = self.planner.problem(goal, timing)
        regime = self.follow(problem, tidy(problem, found) if exact else found, timing)
        change = regime.npv - values[timing.cycle]
        return replace(regime, cycles={cycle: value + change for cycle, value in values.items()})

    def follow(
        self, problem: CuttingProblem, found: CuttingPlan, timing: Timing, felling: float | None = None
    ) -> Regime:
        """The cuts `found` for a `problem`, with the poorest stems of each species and class taken first."""
        today = self.simulator.trees_for(found.harvest[0])
        run = self.simulator.follow(found.years, shares_felled(found), felling, today[None], keep=True)
        cuts, run = self._with_next_stands(run, felling)
        if felling is None:
            cuts = replace(found, income=cuts.income, npv=cuts.npv)
        return Regime(cuts, timing, problem, found, None, felling, run, today, None)

    @cached_property
    def planting(self) -> BareLand:
        """The best rotation on bare land, of the main species of today's stand."""
        interest, cost = self._terms.interest, self.market.regeneration_cost
        if interest < LEAST_INTEREST:
            raise InputError(
                f"interest is {interest:g}, at which endless rotations have no finite value. Give a discount rate of "
                f"{LEAST_INTEREST} or more, or a plan without a clear-felling."
            )
        areas = self.stock.by_group().to_numpy()
        mixture = areas * (areas >= min(self.rules.main_share * areas.sum(), areas.max()))
        simulator, delay = simulators.planted(
            self.simulator, self.market, mixture / mixture.sum(), self.rules.planted_stems
        )

        def land_values(years: Floats, run: Simulation) -> Floats:
            once = run.present_values(interest) * discount_factor(interest, delay) - cost
            return np.array(
                [
                    perpetual_value(each, interest, delay + year)
                    for each, year in zip(once, years, strict=True)
                ]
            )

        best, value = best_rotation(
            simulator, rotations(simulator, self.cycles[0], self._thinning_step), land_values
        )
        return BareLand(tuple(best), simulate(simulator, [best], keep=True), delay, cost, value)

    @property
    def land_value(self) -> float:
        """The land expectation value: as the user says, or by the `planting`."""
        given = self.market.terms.land_value
        return self.planting.land_value if given is None else given

    def broken(self, regime: Regime) -> list[str]:
        """The constraints of the owner's goal that a prescription's `regime` breaks, by their parameters' names."""
        assert regime.prescription is not None
        checks, sustain, today = self.feasibility, self.rules.goal == "sustain", regime.today[None]
        run = self.simulator_for(regime.prescription).run([regime.prescription], today, keep=True)
        margins = checks.each_cut(run) | (checks.stock(run) | checks.species(run) if sustain else {})
        every = {name: float(margin[0]) for name, margin in margins.items()} | checks.by_size(
            run, regime.today, sustain
        )
        return [name for name, margin in every.items() if margin < -ROUNDING]

    def high_grades(self, regime: Regime) -> bool:
        """Whether today's cut takes a larger share of the best grade than of the poorest. A clear-felling does not."""
        trees = self.simulator.trees
        poorest, best = (
            regime.today @ which / max(trees.stems @ which, 1e-300)
            for which in (trees.rank < trees.poor, trees.rank == trees.rank.max())
        )
        return bool(trees.poor and regime.felling_year != 0 and best > poorest + 0.01)

    def lowers_valuable_share(self, regime: Regime) -> bool:
        """Whether the valuable species lose a tenth or more of their share in the years shown."""
        thinned = regime.felling_year is None or regime.felling_year > SHOWN
        return bool(thinned and self.feasibility.valuable_share(regime.simulation)[0] < -0.1)

    def constraint_costs(self) -> dict[str, float]:
        """What the recommended prescription would gain without each constraint, while the others hold."""
        npv, costs = max(self.selection.values.values(), default=0), {}
        for name in (*LIFTED, "keep_volume", "keep_value", "keep_share"):
            terms = replace(self._terms, **{name: LIFTED[name]} if name in LIFTED else {})  # type: ignore[arg-type]
            feasibility = replace(self.feasibility, planner=terms, simulator=self._sustaining(terms))
            vars(feasibility)["uncut"] = self.feasibility.uncut
            gain = self.search(feasibility, [name]).gain_over(self.selection)
            costs[name] = gain if gain > NOISE * npv else 0.0
        return costs


def shares_felled(plan: CuttingPlan) -> Floats:
    """The share of each species and class that each cut of the `plan` takes."""
    return np.divide(plan.harvest, plan.stems, out=np.zeros(plan.stems.shape), where=plan.stems > 0)
