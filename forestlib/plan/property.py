"""From the tree list of several stands to one plan for the whole property."""

import pickle
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from forestlib import checks, progress
from forestlib.checks import InputError
from forestlib.inputs.inventory import Inventory
from forestlib.inputs.prescriptions import WrittenRow, read_by_stand
from forestlib.inputs.stand_names import find_stand, read_neighbours
from forestlib.mixed.scheduling import Candidates, Selection, Targets, select
from forestlib.mixed.simulation import Prescription
from forestlib.papers import simulated
from forestlib.plan.buyer import find_buyer, merchantable_top, read_price_list
from forestlib.plan.candidates import StandOptions, StandPlanner
from forestlib.plan.growth import find_growth
from forestlib.plan.management import PLAN_PARAMETERS, ManagementPlan, species_apart, terms_of
from forestlib.plan.stand import Forest, read_forest
from forestlib.plan.terms import DECADE, GrowthTerms, MarketTerms, PropertyTerms, Rules, StandTerms
from forestlib.result import Result
from forestlib.species import codes_of
from forestlib.wording import counted
from forestlib.workers import run_cases

if TYPE_CHECKING:
    from forestlib.plan.report import Report

PROPERTY_PARAMETERS = [name for name in PLAN_PARAMETERS if name not in ("stand", "bootstrap_samples")]
PROPERTY_PARAMETERS += [item.name for item in fields(PropertyTerms)]
FEW_STANDS = 10  # so many are planned sooner in this process than on workers that must first start


def plan_property(
    trees: str | PathLike[str] | pd.DataFrame | None = None, **parameters: Any
) -> "PropertyPlan":
    """The most valuable choice of one prescription for each stand in `trees`, under the owner's targets.

    The tree list has a column of stands and one of their areas. The parameters are those of the chapter
    ``property_plan``, which ``forestlib list property_plan`` explains. Without `trees` the property is a simulated one.
    """
    for name in parameters:
        checks.choice("parameter", name, PROPERTY_PARAMETERS)

    with terms_of(MarketTerms, parameters).shown_in.in_use():
        terms = terms_of(PropertyTerms, parameters)
        progress.report("Reading the trees")
        forest = _read(trees, parameters)
        names = list(forest.reading.trees["stand"].dropna().unique())
        areas, left_out = _areas(forest, names)
        neighbours = [] if terms.neighbours is None else read_neighbours(terms.neighbours, names)
        carbon_from = terms.target_period(forest.terms.plan_year)
        progress.report("Fitting growth")
        planner = _planner(forest, areas, names, terms, parameters)

        progress.report(f"Simulating the prescriptions of {counted(len(areas), 'stand')}")
        found = each_stand(planner.options, dict.fromkeys(areas, ()), terms)
        options = {name: each for name, each in found.items() if isinstance(each, StandOptions)}
        left_out |= {name: each for name, each in found.items() if isinstance(each, str)}
        _require_some(options, left_out)

        progress.report("Choosing a prescription for each stand")
        numbers = {name: number for number, name in enumerate(options)}
        pairs = tuple(
            (numbers[one], numbers[other]) for one, other in neighbours if {one, other} <= numbers.keys()
        )
        targets = Targets(terms.flow_tolerance, terms.ending_stock, terms.carbon_target, carbon_from, pairs)
        candidates = Candidates.of_stands([each.candidates for each in options.values()])
        selection = select(candidates, targets, terms.gap, terms.time_limit)
        return PropertyPlan(planner, terms, options, left_out, targets, selection)


def _read(trees: str | PathLike[str] | pd.DataFrame | None, parameters: Mapping[str, Any]) -> Forest:
    inventory, terms = Inventory.pick({**parameters, "trees": trees}), terms_of(StandTerms, parameters)
    if inventory.trees is None:
        made_up = Inventory(
            simulated.property_plots(inventory.plot_area or 0.1), threshold=inventory.threshold
        )
        return replace(
            read_forest(made_up, terms),
            name=terms.stand_name.strip() or "A simulated property",
            simulated=True,
        )
    forest = read_forest(inventory, terms)
    if "stand" not in forest.rows:
        raise InputError(
            'The tree list has no column of stands with a usual name. Name it with columns, as in {"stand": "Unit"}. '
            "For a single stand, make a harvest plan instead."
        )
    unnamed = forest.name if isinstance(inventory.trees, Path) else "The property"
    return replace(forest, name=terms.stand_name.strip() or unnamed)


def _areas(forest: Forest, names: Sequence[str]) -> tuple[dict[str, float], dict[str, str]]:
    """The area (ha) of each stand that can be planned, and for each of the others the reason."""
    rows, usual = forest.reading.trees, forest.terms.stand_area
    if "stand_area_ha" not in rows and usual is None:
        raise InputError(
            "The tree list gives no stand's area. Add a column such as stand area (ha) or stand area (acre), or name "
            'yours with columns, as in {"stand_area": "Size"}. If all stands are of one size, give stand_area.'
        )
    given = rows.reindex(columns=["stand", "stand_area_ha"]).groupby("stand")["stand_area_ha"].first()
    areas, left_out = {}, {}
    for name in names:
        area = given[name] if given[name] > 0 else usual
        if area is None:
            left_out[name] = "It has no area. Enter its area in the tree list."
        elif name not in forest.stocked:
            left_out[name] = (
                "It has no plot with a living tree. If trees stand there, measure some plots and add them."
            )
        else:
            areas[name] = float(area)
    _require_some(areas, left_out)
    return areas, left_out


def _require_some(planned: Mapping[str, object], left_out: Mapping[str, str]) -> None:
    if not planned:
        name, reason = next(iter(left_out.items()))
        raise InputError(f"No stand can be planned. Take stand {name!r}: {reason}")


def _planner(
    forest: Forest,
    areas: Mapping[str, float],
    names: Sequence[str],
    terms: PropertyTerms,
    parameters: Mapping[str, Any],
) -> StandPlanner:
    """Fit the growth, the heights and the prices of the whole file, as the plan of any one stand in it does."""
    market, source, rules = (terms_of(group, parameters) for group in (MarketTerms, GrowthTerms, Rules))
    fixed: dict[str, list[WrittenRow]] = {}
    if rules.prescription is not None:
        fixed = read_by_stand(rules.prescription, names, forest.terms.plan_year)
    fixed |= {find_stand(name, names, "reserved"): [] for name in terms.reserved}

    prices = read_price_list(market, codes_of(forest.reading.trees))
    first = next(iter(areas))
    stand = forest.only(first, areas[first]).stand(merchantable_top(market, prices))
    written = [row for rows in fixed.values() for row in rows]
    apart = species_apart(find_buyer(stand, market, prices), rules, written)
    growth = find_growth(stand, source, apart, rules.cycle)
    growth.require_fit()
    curve = forest.volume_curve(stand.curve.top)
    free = replace(rules, prescription=None)
    return StandPlanner(
        forest, areas, curve, market, prices, growth, free, fixed, terms.horizon // DECADE + 1
    )


def each_stand(
    function: Callable[..., Any], cases: Mapping[str, tuple], terms: PropertyTerms
) -> dict[str, Any]:
    """`function` of each stand's name and its case: in this process, or on the workers that a sweep would use."""
    if terms.scheduler is None and (terms.workers == 1 or terms.workers is None and len(cases) <= FEW_STANDS):
        return {name: function(name, *case) for name, case in cases.items()}
    numbered = dict(enumerate({"arguments": (name, *case)} for name, case in cases.items()))
    results = {}
    for outcomes in run_cases(
        lambda arguments: function(*arguments), numbered, terms.workers, terms.scheduler
    ):
        for outcome in outcomes:
            if outcome.error:
                raise InputError(f"Stand {list(cases)[outcome.position]!r}: {outcome.error}")
            results[outcome.position] = pickle.loads(outcome.value)
    return {name: results[number] for number, name in enumerate(cases)}


@dataclass(frozen=True, eq=False, repr=False)
class PropertyPlan(Result):
    """Which stand to cut in which year. A notebook shows its first page, and `save` writes it all.

    Tables are metric and for whole stands. Years count from today.
    """

    planner: StandPlanner
    terms: PropertyTerms
    options: Mapping[str, StandOptions]
    left_out: Mapping[str, str]
    """The stands that could not be planned, each with the reason."""
    targets: Targets
    selection: Selection

    @property
    def npv(self) -> float:
        """The net present value of all stands: of their cuts, also beyond the horizon, and of land that is cleared."""
        return self.selection.npv

    @property
    def bound(self) -> float:
        """The solver's upper bound: no choice among these candidates that does as well on the targets is worth more."""
        return self.selection.bound

    @property
    def status(self) -> str:
        """Why the solver stopped: "gap" if it came near enough to the bound, or "time limit"."""
        return "time limit" if self.selection.timed_out else "gap"

    @cached_property
    def _chosen(self) -> dict[str, int]:
        """Each stand's candidate, by its number among that stand's."""
        firsts = np.searchsorted(self.selection.candidates.stand, np.arange(len(self.options)))
        return dict(zip(self.options, (self.selection.chosen - firsts).tolist(), strict=True))

    @property
    def treatments(self) -> dict[str, Prescription]:
        """Each stand's prescription, as its model reads it."""
        return {name: self.options[name].prescriptions[number] for name, number in self._chosen.items()}

    @property
    def prescription(self) -> pd.DataFrame:
        """The treatments of every stand, as ``property_prescription.csv``. Given back, they yield this plan."""
        tables = {
            name: self.options[name].table(number).astype(object) for name, number in self._chosen.items()
        }
        return pd.concat(tables, names=["stand"]).reset_index("stand").reset_index(drop=True).infer_objects()

    @cached_property
    def cuts(self) -> pd.DataFrame:
        """The `stand`, `year`, `treatment`, `volume_cut` and `income` of each cut in the `periods`."""
        rows = [
            (name, *cut[1:])
            for name, number in self._chosen.items()
            for cut in self.options[name].cuts.itertuples(index=False)
            if cut[0] == number
        ]
        table = pd.DataFrame(rows, columns=["stand", "year", "treatment", "volume_cut", "income"])
        table = table.astype(dict.fromkeys(["year", "volume_cut", "income"], float))
        return table.sort_values("year", kind="stable", ignore_index=True)

    @property
    def periods(self) -> pd.DataFrame:
        """Each decade's first `year`, its `volume_cut` and `income`, and the `volume` and `carbon` (t) as it opens."""
        table = self.selection.to_frame()
        return table.set_axis(pd.Index(DECADE * table.index, name="year")).reset_index()

    def to_frame(self) -> pd.DataFrame:
        """A row for each stand: its area, what stands there, its `npv`, and its `best_npv` on its own."""
        candidates, chosen = self.selection.candidates, self.selection.chosen
        columns = {
            "area": [each.area for each in self.options.values()],
            "volume": candidates.volume[chosen, 0],
            "standing_value": [each.standing_value for each in self.options.values()],
            "npv": candidates.npv[chosen],
            "best_npv": candidates.npv[candidates.best(candidates.npv)],
        }
        return pd.DataFrame(columns, pd.Index(list(self.options), name="stand"))

    @property
    def missed(self) -> dict[str, float]:
        """For each target that is not met, the largest miss.

        That is in money a decade for `flow_tolerance`, in m³ for `ending_stock`, in tonnes for `carbon_target`, and
        in pairs felled together for `neighbours`.
        """
        return self.selection.misses

    def stand(self, name: str) -> ManagementPlan:
        """The full plan of one stand, with the prescription that it has here."""
        name = find_stand(name, list(self.options), "stand")
        with self.planner.terms.shown_in.in_use():
            plan = self.planner.plan(name, self.treatments[name])
        return replace(plan, rules=replace(plan.rules, prescription=plan.prescription))

    def _report(self, template: str = "property") -> "Report":
        # The report loads matplotlib, which a plan alone does not need.
        from forestlib.plan.property_report import write_property_report

        return write_property_report(template, self)

    def show(self) -> None:
        """Show the whole report in a notebook."""
        self._report().publish()

    def save(self, folder: str | PathLike[str]) -> Path:
        """Write the page, the workbook, the tables and the figures, as the command does. Return the page's path."""
        return self._report().save(folder, "property_plan", "A plan for a whole property")

    def _repr_html_(self) -> str:
        return self._report("property_first_page").html()

    def __str__(self) -> str:
        units, stands = self.planner.terms.shown_in, counted(len(self.options), "stand")
        text = f"{self.planner.forest.name}: the plan for {stands} is worth {units('sum', self.npv)}."
        text += " It cuts nothing in the years shown." * self.cuts.empty
        text += "".join(f" It misses {name}." for name in self.missed)
        return text + "".join(
            f" Stand {name!r} is left out. {reason}" for name, reason in self.left_out.items()
        )

    def __repr__(self) -> str:
        return f"<PropertyPlan for {self}>"
