"""From a list of trees to a plan for the forest's owner, stage by stage."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from forestlib import checks, progress
from forestlib.checks import InputError
from forestlib.inputs.inventory import Inventory
from forestlib.inputs.prescriptions import WrittenRow, as_table, read_prescription
from forestlib.mixed import CuttingPlan
from forestlib.mixed.planning import GOALS, SHOWN, Timing
from forestlib.mixed.simulation import Amounts
from forestlib.mixed.treatments import Treatment
from forestlib.plan import marking, schedule
from forestlib.plan.alternatives import Alternatives, find_alternatives
from forestlib.plan.buyer import Buyer, find_buyer, merchantable_top, read_price_list
from forestlib.plan.development import Development
from forestlib.plan.findings import PlanFindings
from forestlib.plan.growth import StandGrowth, find_growth
from forestlib.plan.intervals import PlanIntervals, by_plot, cruise_intervals, plan_intervals
from forestlib.plan.market import Market, appraise
from forestlib.plan.regimes import Regime
from forestlib.plan.search import Optimiser
from forestlib.plan.stand import Stand, read_forest
from forestlib.plan.stock import take_stock
from forestlib.plan.stored import upgraded
from forestlib.plan.terms import GrowthTerms, MarketTerms, Rules, StandTerms
from forestlib.plan.workup import Workup
from forestlib.result import Result
from forestlib.species import codes_of

if TYPE_CHECKING:
    from forestlib.plan.report import Report

GROUPS = Inventory, StandTerms, GrowthTerms, MarketTerms, Rules
PLAN_PARAMETERS = [item.name for group in GROUPS for item in fields(group) if item.name != "names"]
# Copies of the chapter from release ff91d5a look each of these up among their own, so this list must not grow.
_ADDED = [
    "species_codes",
    "sawlog_from",
    "sawlog_top",
    "pulp_top",
    "mortality",
    "stand_age",
    "prescription",
    "keep_value",
    "keep_share",
]
PARAMETERS = [name for name in PLAN_PARAMETERS if name not in _ADDED]
_GROUP = re.compile(r"others( \(group\))?$")


def plan_harvest(
    trees: str | PathLike[str] | pd.DataFrame | None = None, **parameters: Any
) -> "ManagementPlan":
    """The best standard prescription for the stand in `trees`, a file or a table; or the `prescription` that is given.

    It takes the parameters of the chapter ``harvest_plan``, which ``forestlib list harvest_plan`` explains, and
    reads them alike: `plot_area` may be 0.04 or "0.1 acre". Without `trees` the stand is a simulated one.
    """
    for name in parameters:
        checks.choice("parameter", name, PLAN_PARAMETERS)

    terms = terms_of(MarketTerms, parameters)
    with terms.shown_in.in_use():
        source, rules, stand_terms = (
            terms_of(group, parameters) for group in (GrowthTerms, Rules, StandTerms)
        )
        written = (
            [] if rules.prescription is None else read_prescription(rules.prescription, stand_terms.plan_year)
        )
        progress.report("Reading the trees")
        forest = read_forest(Inventory.pick(parameters | {"trees": trees}), stand_terms)
        prices = read_price_list(terms, codes_of(forest.reading.trees))
        buyer = find_buyer(forest.stand(merchantable_top(terms, prices)), terms, prices)
        progress.report("Fitting growth")
        apart = species_apart(buyer, rules, written or [])
        growth, market = grow_and_appraise(buyer, find_growth(buyer.stand, source, apart, rules.cycle))
        if growth.fit is None:
            return ManagementPlan(buyer.stand, growth, market, rules)
        progress.report("Searching for the best cuts")
        optimiser = optimiser_for(growth, market, rules)
        return ManagementPlan(
            buyer.stand, growth, market, rules, (optimiser, _decide(optimiser, growth, written))
        )


def grow_and_appraise(buyer: Buyer, of_file: StandGrowth) -> tuple[StandGrowth, Market]:
    """The growth of the `buyer`'s stand, with any increment and mortality that were given, and its market."""
    stand, growth = buyer.stand, of_file.of_stand(buyer.stand)
    if growth.terms.increment:
        growth = growth.with_increment(take_stock(stand, growth).increment)
    if growth.fit and growth.terms.mortality is not None:
        stock = take_stock(stand, growth)
        growth = growth.with_mortality(stock.stems, stock.volumes)
    return growth, appraise(buyer, take_stock(stand, growth))


def optimiser_for(growth: StandGrowth, market: Market, rules: Rules) -> Optimiser:
    """The one for that stand. A freed species may be one that only other stands of the file have."""
    assert growth.fit
    stand, known = market.buyer.stand, dict.fromkeys([*growth.fit.groups, *growth.fit.model.species])
    return Optimiser(
        growth.model, market, rules, [stand.find(name, known, "free_species") for name in rules.free_species]
    )


def _decide(optimiser: Optimiser, growth: StandGrowth, written: list[WrittenRow] | None) -> Regime:
    """The forester's `written` rows, the optimum if they are None, or else the recommended prescription."""
    rules = optimiser.rules
    if written is not None and rules.prescription is not None:
        return optimiser.carry_out(as_treatments(written, optimiser.market, growth))
    if rules.goal == "income":
        return optimiser.optimum("income")
    recommended = optimiser.recommended(rules.goal)
    return recommended if written is not None else optimiser.optimum(rules.goal, recommended)


def as_treatments(written: list[WrittenRow], market: Market, growth: StandGrowth) -> list[Treatment]:
    """The `written` rows, with their species as the stand's model numbers them."""
    stand, groups = market.buyer.stand, list(growth.species_groups)

    def numbers(names: Sequence[str], place: str) -> tuple[int, ...]:
        labels = [
            label for name in names for label in stand.find_all(name, [*stand.areas.index, *groups], place)
        ]
        return tuple(sorted({groups.index(growth.groups.get(label, label)) for label in labels}))

    for row in written:
        if row.cells["treatment"] == "marked" and not market.stock.trees["marked"].any():
            raise InputError(
                f"{row.place} fells the marked trees, but the tree list marks none that stands. Add a column marked, "
                'with x for each tree to sell, or name yours with columns {"marked": "its header"}.'
            )
    return [row.treatment(numbers) for row in written]


def terms_of(group: type, parameters: Mapping[str, object]) -> Any:
    """One of the `GROUPS`, with those of the `parameters` that belong to it."""
    return group(**{item.name: parameters[item.name] for item in fields(group) if item.name in parameters})


def species_apart(buyer: Buyer, rules: Rules, written: list[WrittenRow]) -> set[str]:
    """The species that the model must not group: the main ones, and those with their own prices or treatment.

    They are the same for every stand of a file, so that one fit serves them all.
    """
    stand, shares, priced = buyer.stand, buyer.stand.greatest_shares, buyer.covered(buyer.prices)
    of_file = dict.fromkeys([*shares.index, *stand.everything.records["species"].unique()])
    freed = [
        stand.find(name, of_file, "free_species") for name in rules.free_species if not _GROUP.search(name)
    ]
    treated = [
        label
        for row in written
        for name in row.cells.get("species", ())
        if not _GROUP.search(name)
        for label in stand.find_all(name, of_file, f"{row.place}: species")
    ]
    dear = [species for species in shares.index[shares >= 0.005] if species in priced]
    return {*freed, *treated, *dear[:16], *shares.index[shares >= np.clip(rules.main_share, 0.01, 0.05)]}


@dataclass(frozen=True, eq=False, repr=False)
class ManagementPlan(Result):
    """What to cut, what that brings, and how sure it is. A notebook shows its first page, and `save` writes it all.

    Tables are metric and per hectare. What takes further searches is worked out when it is first asked for.
    If nothing says how the trees grow there is only the inventory, and asking for the cuts is an `InputError`.
    """

    stand: Stand
    growth: StandGrowth
    market: Market
    rules: Rules
    _decided: tuple[Optimiser, Regime] | None = field(default=None)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state if "stem_m3" in state["stand"].trees else upgraded(state))

    @property
    def has_cuts(self) -> bool:
        """Whether growth was known, so that cuts could be planned."""
        return self._decided is not None

    @property
    def _decision(self) -> tuple[Optimiser, Regime]:
        self.growth.require_fit()
        assert self._decided
        return self._decided

    @property
    def optimiser(self) -> Optimiser:
        """The model, the market and the constraints, with each default worked out."""
        return self._decision[0]

    @property
    def regime(self) -> Regime:
        """The chosen cuts and their timing."""
        return self._decision[1]

    @property
    def npv(self) -> float:
        """The net present value of all the cuts, and of the land after a clear-felling (money/ha)."""
        return self.regime.npv

    @property
    def prescription(self) -> pd.DataFrame:
        """The treatments, a row each, as ``prescription.csv``. Given back as `prescription`, they yield this plan."""
        return as_table(self.regime.prescription, self.growth.species_groups)

    @property
    def is_own(self) -> bool:
        """Whether the prescription is the user's."""
        return not isinstance(self.rules.prescription, str | None) and self.regime.prescription is not None

    @cached_property
    def broken_constraints(self) -> list[str]:
        """The parameters whose constraints the user's own prescription breaks."""
        return self.optimiser.broken(self.regime) if self.is_own else []

    def to_frame(self) -> pd.DataFrame:
        """Each cut of the next 60 years, or up to a later clear-felling, as ``plan.csv``."""
        return schedule.by_cut(self.stand, *self._decision)

    @property
    def species(self) -> pd.DataFrame:
        """The basal area of each species or group at each cut, as ``species.csv``."""
        return schedule.by_species(self.stand, *self._decision)

    @cached_property
    def marked(self) -> pd.DataFrame:
        """Every tree, with the stems/ha and the volume of it to fell now."""
        trees = self.market.stock.trees
        trees = trees.assign(
            kind=trees["group"], rank=self.market.quality.rank, cut_stems=0.0, cut_volume=0.0
        )
        if not self.has_cuts:
            return trees
        simulator, today = self.optimiser.simulator, self.regime.today
        of_a_stem = (
            simulator.as_classes(today) if self.regime.prescription is None else simulator.trees.amounts
        )
        return trees.assign(cut_stems=today, cut_volume=today * Amounts.of(of_a_stem).volume)

    @property
    def marking(self) -> pd.DataFrame:
        """The trees that stand and those to fell now, by species and class, as ``marking.csv``."""
        classes = self.optimiser.stock.classes
        table = marking.by_class(self.marked, classes.edges, classes.width)
        return table.assign(name=table["species"].map(self.stand.called))

    @property
    def products(self) -> pd.DataFrame:
        """The sawtimber and the pulp that stand and that are felled now, as ``products.csv``."""
        return marking.by_product(self.marked, self.market).reset_index()

    @cached_property
    def development(self) -> Development:
        """What the cuts do to the stand."""
        return Development(self.stand, *self._decision)

    @cached_property
    def alternatives(self) -> Alternatives:
        """The plan beside the recommended one, the free optimum, no cuts, a diameter limit and the other goals."""
        progress.report("Comparing other plans")
        return find_alternatives(*self._decision, self.is_own, self.stand.even_aged)

    @cached_property
    def limit_costs(self) -> dict[str, float]:
        """What the plan would gain without each constraint, while the others hold.

        For the user's own prescription it is what the recommended one would gain. A rotation has no such table.
        """
        optimiser, regime, goal = self.optimiser, self.regime, self.rules.goal
        progress.report("Costing the constraints")
        if goal != "rotation" and regime.prescription is None:
            return optimiser.planner.limit_costs(goal, regime.timing, regime.found)
        return optimiser.constraint_costs() if goal == "sustain" else {}

    @cached_property
    def simple_rule(self) -> tuple[pd.DataFrame, CuttingPlan]:
        """A target diameter for each species that comes close to today's free optimum, and the plan that follows it."""
        goal, planner, regime = self.rules.goal, self.optimiser.planner, self.regime
        timing, found = regime.timing, regime.found
        if regime.prescription is not None:
            goal = goal if goal in GOALS else "income"
            timing = Timing(self.optimiser.cycles[0]) if self.is_own else Timing(timing.cycle)
            found = planner.plan(goal, timing)
        return planner.simple_rule(goal, timing, found, 0)

    @cached_property
    def intervals(self) -> PlanIntervals:
        """The 95% intervals of the volume, the first cut and the value."""
        progress.report("Drawing the intervals")
        plots = by_plot(self.market, self.rules.smallest_cut)
        if not self.has_cuts or self.growth.fit is None:
            return cruise_intervals(plots)
        return plan_intervals(*self._decision, self.growth.fit, plots)

    @cached_property
    def first_cuts(self) -> list[float]:
        """The best first cut (m³/ha) if growth lies at the low end of its prediction interval, and at the high end."""
        assert self.growth.fit
        volumes, goal = [], self.rules.goal
        year = self.regime.cuts.years[self.regime.first or 0]
        for multiplier in self.growth.fit.prediction_error(SHOWN).growth_bounds:
            other = replace(self.optimiser, model=self.optimiser.model.scaled(growth=multiplier))
            free = self.regime.prescription is None or goal == "income"
            run = (other.optimum(goal, exact=False) if free else other.recommended(goal)).simulation
            volumes.append(float(run.cut.volume[0, : run.at(year) + 1].sum()))
        return volumes

    @property
    def summary(self) -> pd.DataFrame:
        """The first page's figures: the `estimate` of each, and its `low` and `high` end where it has an interval."""
        stock = self.market.stock
        figures = {"trees": stock.stems.sum(), "area": stock.area, "volume": stock.volume}
        figures["standing_value"] = by_plot(self.market, self.rules.smallest_cut).value.mean()
        if self.has_cuts:
            added, dying = self.development.yearly
            figures |= {"added": added, "dying": dying, "value": self.npv}
        if self.has_cuts and self.regime.first is not None:
            cut = self.to_frame().iloc[self.regime.first]
            figures |= {"year": cut["year"], "cut": cut["volume_cut"], "income": cut["income"]}
            figures["cycle"] = self.regime.timing.cycle
        table = pd.DataFrame({"estimate": figures, "low": np.nan, "high": np.nan})
        for name in "volume", "standing_value", "cut", "value":
            if (bounds := getattr(self.intervals, name)) is not None:
                table.loc[name, ["low", "high"]] = bounds
        return table

    def _report(self, template: str = "report") -> "Report":
        # The report loads matplotlib, which a plan alone does not need.
        from forestlib.plan.report import write_report

        return write_report(template, self.market.terms.shown_in, self.for_templates)

    def for_templates(self) -> dict[str, object]:
        """What a report's templates know of this plan."""
        from forestlib.plan import figures

        work = Workup(self)
        parts: dict[str, object] = {
            "plan": self,
            "stand": self.stand,
            "stock": self.market.stock,
            "market": self.market,
        }
        parts |= {"rules": self.rules, "fit": self.growth.fit}
        return parts | {"work": work, "say": work.labels, "found": PlanFindings(self), "draw": figures}

    def show(self) -> None:
        """Show the whole report in a notebook."""
        self._report().publish()

    def save(self, folder: str | PathLike[str]) -> Path:
        """Write the page, the workbook, the tables and the figures, as the command does. Return the page's path."""
        return self._report().save(folder, "harvest_plan", "A harvest plan")

    def _repr_html_(self) -> str:
        return self._report("first_page").html()

    def __str__(self) -> str:
        units = self.market.terms.shown_in
        stock = f"{self.stand.name}: {units('volume', self.market.stock.volume)}"
        if not self.has_cuts:
            return f"{stock}. There is no plan, because {self.growth.obstacle}."
        now = units("volume", self.marked["cut_volume"].sum())
        return f"{stock}, of which {now} to fell now. The plan is worth {units('money', self.npv)}."

    def __repr__(self) -> str:
        return f"<ManagementPlan for {self}>"
