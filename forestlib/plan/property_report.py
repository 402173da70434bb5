"""The finished figures and tables of a report on a whole property."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from forestlib import progress
from forestlib.estate.growth import CO2_PER_CARBON
from forestlib.mixed.scheduling import Selection, Targets, select
from forestlib.mixed.simulation import Prescription
from forestlib.plan.buyer import find_buyer
from forestlib.plan.candidates import StandPlanner
from forestlib.plan.intervals import by_plot, cruise_intervals
from forestlib.plan.management import ManagementPlan, grow_and_appraise
from forestlib.plan.property import PropertyPlan, each_stand
from forestlib.plan.report import Report, write_report
from forestlib.plan.terms import DECADE

CALENDAR_YEARS = 20  # the page's calendar of work covers so many
EXAMPLE_FLOW = 0.2  # the tolerance whose cost is shown, if the owner sets none
LOOSER_FLOWS = 0.1, 0.2, 0.3, 0.5, 1.0
CURVE_POINTS = 7
COMPARISON_TIME = 1 / 12  # of the time limit, for each plan that is only compared with


def write_property_report(template: str, whole: PropertyPlan) -> Report:
    """The report that `template` writes. What holds for all stands, it takes from their average."""

    def given() -> dict[str, object]:
        planner = whole.planner
        average = planner.forest.stand(planner.curve.top, planner.curve)
        growth, market = grow_and_appraise(find_buyer(average, planner.terms, planner.prices), planner.growth)
        parts = ManagementPlan(average, growth, market, planner.rules).for_templates()
        return parts | {"whole": whole, "sums": PropertyFindings(whole)}

    return write_report(template, whole.planner.terms.shown_in, given)


def _stand_section(planner: StandPlanner, name: str, prescription: Prescription, number: int) -> Report:
    def given() -> dict[str, object]:
        plan = planner.plan(name, prescription)
        intervals = cruise_intervals(by_plot(plan.market, plan.rules.smallest_cut))
        fixed = name in planner.fixed
        broken = plan.optimiser.broken(plan.regime) if fixed and prescription else []
        own = {"name": name, "fixed": fixed, "broken": broken, "intervals": intervals}
        return plan.for_templates() | own | {"table_name": f"stand_{number}"}

    return write_report("property_stand", planner.terms.shown_in, given, label=f"S{number}")


@dataclass(frozen=True, eq=False)
class PropertyFindings:
    """Those of one plan for a `whole` property. Figures are metric."""

    whole: PropertyPlan

    def _select(self, targets: Targets) -> Selection:
        terms = self.whole.terms
        return select(self.whole.selection.candidates, targets, terms.gap, COMPARISON_TIME * terms.time_limit)

    @property
    def start(self) -> int:
        """What is added to years from today, to give the owner's years."""
        return self.whole.planner.forest.terms.plan_year or 0

    @cached_property
    def totals(self) -> pd.Series:
        """The sums of the table of stands."""
        return self.whole.to_frame().sum()

    @cached_property
    def alone(self) -> Selection:
        """Each stand's own best prescription."""
        return self._select(Targets())

    @property
    def cost(self) -> tuple[float, float]:
        """What the targets cost, and that as a share of the value without them."""
        cost = self.alone.npv - self.whole.npv
        return cost, cost / (abs(self.alone.npv) or 1)

    def dated(self, table: pd.DataFrame) -> pd.DataFrame:
        """`table` with its `year` as the owner counts them."""
        return table.assign(year=table["year"] + self.start)

    @property
    def carbon_year(self) -> int:
        """The year from today from which the carbon target holds."""
        return DECADE * self.whole.targets.carbon_from

    @property
    def first_cuts(self) -> pd.DataFrame:
        """The cuts of the first year that has any."""
        cuts = self.whole.cuts
        return cuts[cuts["year"] == cuts["year"].min()]

    @property
    def first_sale(self) -> pd.Series:
        """Their volume and income."""
        return self.first_cuts[["volume_cut", "income"]].sum()

    def calendar(self) -> pd.DataFrame:
        """The cuts by the owner's years and the stands. Those that come `soon` are for the page."""
        cuts = self.dated(self.whole.cuts).assign(soon=self.whole.cuts["year"] < CALENDAR_YEARS)
        return cuts.assign(year=cuts["year"].map("{:g}".format)).set_index(["year", "stand"])

    def by_decade(self) -> pd.DataFrame:
        """The plan's periods, beside the income of the stands' own best prescriptions if those are others."""
        table = self.dated(self.whole.periods)
        if self.cost[0]:
            table["alone"] = self.alone.to_frame()["income"]
        return table.set_axis([f"{year}–{year + DECADE - 1}" for year in table["year"]])

    @cached_property
    def evenness(self) -> pd.DataFrame:
        """The plan without an even flow and with it, under the other targets. One of the two is the plan itself."""
        progress.report("Comparing other plans")
        whole, tolerance = self.whole, self.whole.targets.flow_tolerance
        if tolerance is None:
            tolerance = EXAMPLE_FLOW
            free, even = whole.selection, self._select(replace(whole.targets, flow_tolerance=tolerance))
        else:
            free, even = self._select(replace(whole.targets, flow_tolerance=None)), whole.selection
        # Both searches stop within their gap, but a plan that is even is also allowed where any flow is.
        if even.npv > free.npv and not even.misses:
            free = even
        rows = [
            {
                "npv": each.npv,
                "cost": free.npv - each.npv,
                "cost_share": (free.npv - each.npv) / (abs(free.npv) or 1),
                "lowest_income": each.to_frame()["income"].min(),
                "highest_income": each.to_frame()["income"].max(),
                "gap": each.gap,
                "met": not each.misses,
            }
            for each in (free, even)
        ]
        return pd.DataFrame(rows, pd.Index(["any", "even"], name="flow")).assign(
            flow_tolerance=[np.nan, tolerance]
        )

    @property
    def even_by_selling_nothing(self) -> bool:
        """Whether it is the even flow that keeps the plan from selling anything."""
        whole = self.whole
        if whole.targets.flow_tolerance is None or not whole.cuts.empty:
            return False
        return bool(self.evenness.loc["any", "highest_income"] > 0)

    @cached_property
    def least_tolerance(self) -> tuple[float, float] | None:
        """The first of the `LOOSER_FLOWS` that lets a plan sell timber, and that plan's value."""
        targets = self.whole.targets
        for tolerance in LOOSER_FLOWS:
            if tolerance > (targets.flow_tolerance or 0):
                found = self._select(replace(targets, flow_tolerance=tolerance))
                if found.to_frame()["income"].any() and not found.misses:
                    return tolerance, found.npv
        return None

    @property
    def mean_co2(self) -> float:
        """The plan's mean store in living trees (t CO₂), over the decades to come."""
        return _mean_co2(self.whole.selection)

    @cached_property
    def frontier(self) -> pd.DataFrame:
        """The greatest value for each of several mean stores of carbon, by the ε-constraint method.

        Only the neighbours constrain these plans. `cost` is the value lost for each tonne of CO₂ beyond the row before.
        """
        candidates, targets = (
            self.whole.selection.candidates,
            Targets(neighbours=self.whole.targets.neighbours),
        )
        stores = candidates.carbon[:, 1:].mean(axis=1)
        plans = [self._select(targets)]
        least, most = stores[plans[0].chosen].sum(), stores[candidates.best(stores)].sum()
        if most > 1.001 * least:
            levels = np.linspace(least, most, CURVE_POINTS)[1:]
            plans += [self._select(replace(targets, mean_carbon=level)) for level in levels]
        table = pd.DataFrame({"co2": map(_mean_co2, plans), "npv": [each.npv for each in plans]})
        table = table.sort_values(["co2", "npv"]).drop_duplicates("co2", keep="last")
        best_beyond = table["npv"][::-1].cummax().shift(fill_value=-np.inf)[::-1]
        table = table[table["npv"] > best_beyond].reset_index(drop=True)
        return table.assign(cost=-table["npv"].diff() / table["co2"].diff())

    def stands(self) -> pd.DataFrame:
        """The table of stands, with the owner's year of each one's first cut, and a row of totals."""
        table = self.whole.to_frame()
        first = self.dated(self.whole.cuts).groupby("stand")["year"].min()
        return pd.concat([table.assign(first_cut=first), self.totals.to_frame("All").T])

    @cached_property
    def sections(self) -> dict[str, Report]:
        """Each stand's half page."""
        progress.report("Writing each stand's prescription")
        cases = {name: (rows, number) for number, (name, rows) in enumerate(self.whole.treatments.items(), 1)}
        return each_stand(partial(_stand_section, self.whole.planner), cases, self.whole.terms)


def _mean_co2(selection: Selection) -> float:
    return CO2_PER_CARBON * float(selection.to_frame()["carbon"][1:].mean())
