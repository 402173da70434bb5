"""The finished figures and tables of a report on a plan's future, and on its alternatives."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from forestlib.inputs.prescriptions import read_prescription
from forestlib.mixed.planning import NOISE, SHOWN
from forestlib.mixed.simulation import TRACE, dates
from forestlib.mixed.treatments import Treatment

if TYPE_CHECKING:
    from forestlib.plan.management import ManagementPlan

TYPICAL_THINNEST = 15.0  # m²/ha: few of the plots behind typical growth hold less


@dataclass(frozen=True, eq=False)
class PlanFindings:
    """Those of one `plan` that has cuts. Figures are metric and per hectare."""

    plan: "ManagementPlan"

    @cached_property
    def cuts(self) -> pd.DataFrame:
        """The table of cuts."""
        return self.plan.to_frame()

    @property
    def first_cut(self) -> pd.Series | None:
        """Its first cut, with the `stems` felled, their `share` of the basal area, and whether it `clears`."""
        regime = self.plan.regime
        if regime.first is None:
            return None
        cut = self.cuts.iloc[regime.first].astype(object)
        cut["stems"] = regime.cuts.harvest[regime.first].sum()
        cut["share"] = 1 - cut["basal_area_after"] / cut["basal_area_before"]
        cut["clears"] = cut["year"] == regime.felling_year
        return cut

    @property
    def stops_short(self) -> bool:
        """Whether the first cut leaves visibly more than the residual basal area that is prescribed for it."""
        cut, rows = self.first_cut, self.plan.regime.prescription
        if cut is None or not rows:
            return False
        residuals = [row.residual for year, row in dates(rows, cut["year"] + 1) if year == cut["year"]]
        return bool(residuals) and 0 < min(residuals) < cut["basal_area_after"] - 0.1

    @property
    def next_cut(self) -> pd.Series | None:
        """Its row for the cut after the first."""
        made = self.cuts[self.cuts["volume_cut"] > 0]
        return made.iloc[1] if len(made) > 1 else None

    def dated(self, table: pd.DataFrame) -> pd.DataFrame:
        """`table` with its `year` as the owner counts them: calendar years if the plan has any."""
        return table.assign(year=table["year"] + (self.plan.stand.terms.plan_year or 0))

    def cuts_in_all(self) -> pd.DataFrame:
        """The table of cuts by the owner's years, with the whole stand's income."""
        table, area = self.dated(self.cuts).set_index("year"), self.plan.stand.terms.stand_area
        return table.assign(all_income=area * table["income"]) if area else table

    def dated_summary(self) -> pd.DataFrame:
        """The plan's summary, with the first cut in the owner's years."""
        table = self.plan.summary
        if "year" in table.index:
            table.loc["year", "estimate"] += self.plan.stand.terms.plan_year or 0
        return table

    @cached_property
    def compared(self) -> pd.DataFrame:
        """The plan beside its alternatives."""
        return self.plan.alternatives.to_frame()

    def gap(self, better: str, worse: str) -> tuple[float, float] | None:
        """What one alternative is worth beyond another, and that as a share of it; None if it is next to nothing."""
        high, low = self.compared.loc["npv", [better, worse]]
        return (high - low, (high - low) / abs(high)) if high - low > NOISE * abs(high) and high else None

    @property
    def large_trees(self) -> tuple[float, float]:
        """The diameter (cm) from which the comparison counts trees as large, and today's stems/ha of them."""
        stock, first = self.plan.market.stock, self.plan.alternatives.large
        return float(stock.classes.edges[first]), float(stock.stems[:, first:].sum())

    @property
    def net_growth(self) -> float:
        """What the uncut stand gains in a year (m³/ha); negative for a loss."""
        added, dying = self.plan.development.yearly
        return added - dying

    @property
    def records_no_death(self) -> bool:
        """Whether remeasured plots show no mortality at all."""
        fit = self.plan.growth.fit
        return bool(fit and fit.remeasured and not fit.surveys.records["died"].any())

    @property
    def too_thin_to_cut(self) -> bool:
        """Whether the stand is at or below its least basal area."""
        return self.plan.market.stock.area <= self.plan.optimiser.planner.min_basal_area

    @property
    def extrapolated_below(self) -> float | None:
        """The least basal area (m²/ha) behind the growth model, if the cuts go well below it."""
        plan = self.plan
        least = min(plan.growth.thinnest or TYPICAL_THINNEST, plan.market.stock.area)
        return least if plan.regime.first is not None and plan.development.thinnest < 0.9 * least else None

    @property
    def outside_donor(self) -> bool:
        """Whether the stand is thinner or denser than the plots that its growth comes from."""
        donor = self.plan.growth.donor
        low, high = donor.fit.basal_area_range if donor else (0, np.inf)
        return not 0.9 * low <= self.plan.market.stock.area <= 1.1 * high

    @property
    def unmatched_share(self) -> float:
        """The share of the basal area in species that the source of the growth does not know."""
        return float(self.plan.stand.shares[self.plan.growth.unmatched(self.plan.stand)].sum())

    @property
    def idle_rows(self) -> list[Treatment]:
        """The rows of the user's own prescription at whose dates nothing is felled."""
        regime = self.plan.regime
        run, rows = regime.simulation, regime.prescription if self.plan.is_own else None
        due = dates(rows or (), self.plan.optimiser.simulator.horizon)
        busy = {row for year, row in due if run.cut.stems[0, run.at(year)] > TRACE}
        return [row for row in rows or () if row not in busy]

    @property
    def bare_numbers(self) -> bool:
        """Whether the user's prescription has whole numbers without a unit, though the report is in US units."""
        plan, given = self.plan, self.plan.rules.prescription
        if given is None or not plan.is_own or plan.market.terms.units != "us":
            return False
        return any(row.bare_numbers for row in read_prescription(given, plan.stand.terms.plan_year) or ())

    @property
    def height_gain(self) -> float:
        """The share by which trees of a given diameter will be taller at the end of the years shown."""
        simulator = self.plan.optimiser.simulator
        return float(simulator.height_levels[int(SHOWN / simulator.model.step)] - 1)

    def constraint_costs(self, titles: dict[str, str]) -> pd.DataFrame:
        """The `cost` of each constraint that has one of the `titles`."""
        rows = {
            name: (titles[name], self.plan.limit_costs[name])
            for name in titles
            if name in self.plan.limit_costs
        }
        return pd.DataFrame(rows.values(), pd.Index(list(rows), name="parameter"), ["constraint", "cost"])
