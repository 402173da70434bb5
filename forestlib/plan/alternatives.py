"""The plan beside other ways to treat the stand."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from forestlib.mixed.planning import SHOWN
from forestlib.mixed.standard import simulate
from forestlib.mixed.treatments import Treatment
from forestlib.plan.regimes import Regime
from forestlib.plan.search import Optimiser
from forestlib.plan.terms import LEAST_INTEREST


@dataclass(frozen=True, eq=False)
class Alternatives:
    """The `regimes` by name.

    They are the "plan"; the "recommended" prescription and the free "optimum", unless the plan is that one;
    "nothing"; a plain diameter "limit"; the "other" goal; and for an even-aged stand a "rotation".
    """

    optimiser: Optimiser
    regimes: dict[str, Regime]
    other_goal: str
    limit: float
    """The diameter (cm) from which the regime "limit" fells every tree."""

    @property
    def large(self) -> int:
        """The first class of the trees that are counted as large: 50 cm, or where today's largest five begin."""
        stock = self.optimiser.stock
        larger = stock.stems.sum(axis=0)[::-1].cumsum()[::-1]
        return min(int(np.searchsorted(stock.classes.edges, 50)), max(int((larger >= 5).sum()) - 1, 1))

    def to_frame(self) -> pd.DataFrame:
        """A column for each regime: what it sells, and what it leaves standing at the end of the years shown."""
        return pd.DataFrame({name: self._figures(regime) for name, regime in self.regimes.items()})

    def _figures(self, regime: Regime) -> dict[str, float]:
        run, end = regime.simulation, regime.simulation.at(SHOWN)
        today = run.species_before[0, 0]
        main = today >= min(0.05 * today.sum(), today.max())
        discount = (1 + self.optimiser.market.terms.interest) ** -run.years[: end + 1]
        sold, left = run.income[0, : end + 1], run.after.value[0, end]
        return {
            "npv": regime.npv,
            "income_now": sold[0],
            "income": sold.sum(),
            "volume_cut": run.cut.volume[0, : end + 1].sum(),
            "volume": run.after.volume[0, end],
            "value": left,
            "sold_and_left": sold @ discount + left * discount[-1],
            "carbon": run.after.carbon[0, end],
            "large": regime.end[:, self.large :].sum(),
            "worst": (run.species_after[0, end, main] / today[main]).min(),
        }

    def mixtures(self) -> pd.DataFrame:
        """The basal area of each species group: today, and at the end of each regime."""
        stock = self.optimiser.stock
        ends = {name: stock.by_group(regime.end) for name, regime in self.regimes.items()}
        table = pd.DataFrame({"today": stock.by_group()} | ends)
        newcomers = [
            group for group in table.index if group not in stock.members and table.loc[group].max() >= 0.05
        ]
        return table.loc[[*stock.members, *newcomers]]


def find_alternatives(optimiser: Optimiser, plan: Regime, own: bool, even_aged: bool) -> Alternatives:
    """Those of a `plan`, which may be the forester's `own` prescription."""
    goal, regimes = optimiser.rules.goal, {"plan": plan}
    if goal != "income" and (own or plan.prescription is None):
        regimes["recommended"] = optimiser.recommended(goal)
    if plan.prescription is not None:
        regimes["optimum"] = optimiser.optimum(goal, regimes.get("recommended", plan), exact=False)
    limit = _best_limit(optimiser, plan.timing.cycle)
    regimes |= {"nothing": optimiser.carry_out([]), "limit": optimiser.carry_out([limit])}
    if goal == "sustain":
        # What sustains the forest is open to the goal of income too.
        sustaining = regimes.get("optimum", plan)
        regimes["other"] = optimiser.optimum("income", sustaining, exact=False)
    else:
        regimes["other"] = optimiser.recommended("sustain")
    if even_aged and goal != "rotation" and optimiser.market.terms.interest >= LEAST_INTEREST:
        regimes["rotation"] = optimiser.recommended("rotation")
    return Alternatives(optimiser, regimes, "income" if goal == "sustain" else "sustain", limit.diameter)


def _best_limit(optimiser: Optimiser, cycle: float) -> Treatment:
    """The diameter limit that pays best of those that leave the least basal area, or else it would clear the stand."""
    limits = optimiser.simulator.limits
    diameters = optimiser.round_numbers.diameters[::-1].tolist()
    rows = [Treatment("diameter limit", every=cycle, diameter=diameter) for diameter in diameters]
    run = simulate(optimiser.simulator, [[row] for row in rows])
    enough = run.after.basal_area >= np.minimum(limits.min_basal_area, 0.99 * run.before.basal_area)
    values = run.present_values(optimiser.market.terms.interest)
    return rows[int(np.argmax(np.where(enough[:, run.years <= SHOWN].all(axis=1), values, -np.inf)))]
