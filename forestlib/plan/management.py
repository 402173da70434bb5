"""From a list of trees to a plan for the forest's owner, stage by stage."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from forestlib import checks, progress
from forestlib.checks import InputError
from forestlib.inputs.inventory import Inventory
from forestlib.mixed import CuttingPlan
from forestlib.plan import marking, schedule
from forestlib.plan.alternatives import Alternatives, find_alternatives
from forestlib.plan.development import Development
from forestlib.plan.growth import StandGrowth, find_growth
from forestlib.plan.intervals import PlanIntervals, find_intervals, first_cuts
from forestlib.plan.market import Buyer, Market, appraise, find_buyer
from forestlib.plan.search import Optimiser, Regime
from forestlib.plan.stand import Stand, read_stand
from forestlib.plan.stock import take_stock
from forestlib.plan.terms import GrowthTerms, MarketTerms, Rules, StandTerms
from forestlib.result import Result

if TYPE_CHECKING:
    from forestlib.display.document import StoredDocument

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
]
PARAMETERS = [name for name in PLAN_PARAMETERS if name not in _ADDED]
_GROUP = re.compile(r"others( \(group\))?$")


def plan_harvest(
    trees: str | PathLike[str] | pd.DataFrame | None = None, **parameters: Any
) -> "ManagementPlan":
    """The most valuable cuts for the stand in `trees`, a file or a table, within a careful forester's limits.

    It takes the parameters of the chapter ``harvest_plan``, which ``forestlib list harvest_plan`` explains, and
    reads them alike: `plot_area` may be 0.04 or "0.1 acre". Without `trees` the stand is a simulated one.
    """
    for name in parameters:
        checks.choice("parameter", name, PLAN_PARAMETERS)

    terms, source, rules = (terms_of(group, parameters) for group in (MarketTerms, GrowthTerms, Rules))
    with terms.shown_in.in_use():
        progress.report("Reading the trees")
        stand = read_stand(Inventory.pick(parameters | {"trees": trees}), terms_of(StandTerms, parameters))
        buyer = find_buyer(stand, terms)
        progress.report("Fitting growth")
        growth = find_growth(stand, source, _apart(stand, buyer, rules), rules.cycle)
        if source.increment:
            growth = growth.with_increment(take_stock(stand, growth).increment)
        market = appraise(buyer, take_stock(stand, growth))
        if growth.fit is None:
            return ManagementPlan(stand, growth, market, rules)
        progress.report("Searching for the best cuts")
        known = [*stand.areas.index, *growth.species_groups]
        freed = [stand.find(name, dict.fromkeys(known), "free_species") for name in rules.free_species]
        optimiser = Optimiser(growth.model, market, rules, freed)
        return ManagementPlan(stand, growth, market, rules, (optimiser, optimiser.best(rules.goal)))


def terms_of(group: type, parameters: Mapping[str, object]) -> Any:
    """One of the `GROUPS`, with those of the `parameters` that belong to it."""
    return group(**{item.name: parameters[item.name] for item in fields(group) if item.name in parameters})


def _apart(stand: Stand, buyer: Buyer, rules: Rules) -> set[str]:
    """The species that the model must not group: the main ones, the freed ones, and those with their own prices."""
    shares, named = stand.shares, buyer.covered(buyer.prices)
    freed = [
        stand.find(name, shares.index, "free_species")
        for name in rules.free_species
        if not _GROUP.search(name)
    ]
    priced = [species for species in shares.index[shares >= 0.005] if species in named]
    return {*freed, *priced[:16], *shares.index[shares >= np.clip(rules.main_share, 0.01, 0.05)]}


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

    @property
    def has_cuts(self) -> bool:
        """Whether growth was known, so that cuts could be planned."""
        return self._decided is not None

    @property
    def _decision(self) -> tuple[Optimiser, Regime]:
        if self._decided is None:
            raise InputError(
                f"There is no plan, because nothing says how fast the trees grow: {self.growth.obstacle}. Give "
                "growth_from='typical', an increment, or cores of some trees."
            )
        return self._decided

    @property
    def optimiser(self) -> Optimiser:
        """The model, the market and the limits, with each default worked out."""
        return self._decision[0]

    @property
    def regime(self) -> Regime:
        """The chosen cuts and their timing."""
        return self._decision[1]

    @property
    def npv(self) -> float:
        """The present value of all the cuts, and of the land after a clear-felling (money/ha)."""
        return self.regime.cuts.npv

    def to_frame(self) -> pd.DataFrame:
        """Each cut of the next 60 years, as ``plan.csv``."""
        return schedule.by_cut(self.stand, *self._decision)

    @property
    def species(self) -> pd.DataFrame:
        """The basal area of each species or group at each cut, as ``species.csv``."""
        return schedule.by_species(self.stand, *self._decision)

    @cached_property
    def marked(self) -> pd.DataFrame:
        """Every tree, with the stems/ha and the volume of it to fell now."""
        stems = self.market.stock.stems
        return marking.poor_first(self.market, self.regime.cuts.harvest[0] if self.has_cuts else 0 * stems)

    @property
    def marking(self) -> pd.DataFrame:
        """The trees that stand and those to fell now, by species and class, as ``marking.csv``."""
        table = marking.by_class(self.marked, self.optimiser.stock)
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
        """The plan beside no cuts, a diameter limit, the other goal and, if the stand is even-aged, a rotation."""
        progress.report("Comparing other plans")
        return find_alternatives(*self._decision, self.stand.even_aged)

    @cached_property
    def limit_costs(self) -> dict[str, float]:
        """What the plan would gain without each limit, while the others hold. A rotation has no such table."""
        if self.rules.goal == "rotation":
            return {}
        progress.report("Costing the limits")
        return self.optimiser.planner.limit_costs(self.rules.goal, self.regime.timing, self.regime.found)

    @cached_property
    def simple_rule(self) -> tuple[pd.DataFrame, CuttingPlan]:
        """A target diameter for each species that comes close to today's cut, and the plan that follows it."""
        return self.optimiser.planner.simple_rule(self.rules.goal, self.regime.timing, self.regime.found, 0)

    @cached_property
    def intervals(self) -> PlanIntervals:
        """The ranges of the volume, the first cut and the value: the error of the plots, the model and the years."""
        progress.report("Drawing the ranges")
        regime = self.regime if self.has_cuts else None
        return find_intervals(
            self.market.stock, regime, self.growth.fit, self.rules.bootstrap_samples, self.rules.seed
        )

    @cached_property
    def first_cuts(self) -> list[float]:
        """The best first cut (m³/ha) if growth lies at the low end of its range, and at the high end."""
        assert self.growth.fit
        return first_cuts(*self._decision, self.growth.fit)

    @property
    def summary(self) -> pd.DataFrame:
        """The first page's figures: the `estimate` of each, and its `low` and `high` end where it has a range."""
        stock, ranges = self.market.stock, self.intervals
        figures = {"trees": stock.stems.sum(), "area": stock.area, "volume": stock.volume}
        if self.has_cuts:
            figures |= {
                "added": self.development.yearly[0],
                "dying": self.development.yearly[1],
                "value": self.npv,
            }
        if self.has_cuts and self.regime.first is not None:
            cut = self.to_frame().iloc[self.regime.first]
            figures |= {"year": cut["year"], "cut": cut["volume_cut"], "income": cut["income"]}
            figures["cycle"] = self.regime.timing.cycle
        table = pd.DataFrame({"estimate": figures, "low": np.nan, "high": np.nan})
        for name in "volume", "cut", "value":
            if (bounds := getattr(ranges, name)) is not None:
                table.loc[name, ["low", "high"]] = bounds
        return table

    def _report(self, template: str = "report") -> "StoredDocument":
        # The report loads matplotlib, which a plan alone does not need.
        from forestlib.plan.report import write_report

        return write_report(self, template)

    def show(self) -> None:
        """Show the whole report in a notebook."""
        self._report().publish()

    def save(self, folder: str | PathLike[str]) -> Path:
        """Write the page, the workbook, the tables and the figures, as the command does. Return the page's path."""
        from forestlib.folders import write_folder

        out = Path(folder).expanduser()
        write_folder(out, "run harvest_plan", self._report().files("harvest_plan", "A harvest plan"))
        return out / "harvest_plan.html"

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
