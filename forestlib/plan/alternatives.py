"""The plan beside other ways to treat the stand."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from forestlib.mixed.planning import SHOWN
from forestlib.plan.search import Optimiser, Regime
from forestlib.plan.stock import total
from forestlib.plan.terms import LEAST_INTEREST


@dataclass(frozen=True, eq=False)
class Alternatives:
    """The `regimes`: "plan", "nothing", "limit", "other" and, for an even-aged stand, "rotation"."""

    optimiser: Optimiser
    regimes: dict[str, Regime]
    other_goal: str
    limit: float
    """The diameter (cm) over which the regime "limit" fells every tree."""

    @property
    def large(self) -> int:
        """The first class of the trees that are counted as large: 50 cm, or where today's largest five begin."""
        stock = self.optimiser.stock
        larger = stock.stems.sum(axis=0)[::-1].cumsum()[::-1]
        return min(int(np.searchsorted(stock.classes.edges, 50)), max(int((larger >= 5).sum()) - 1, 1))

    def to_frame(self) -> pd.DataFrame:
        """A column for each regime: what it brings, and what it leaves at the end of the years shown."""
        return pd.DataFrame({name: self._figures(regime) for name, regime in self.regimes.items()})

    def _figures(self, regime: Regime) -> dict[str, float]:
        stock, planner, cuts = self.optimiser.stock, self.optimiser.planner, regime.cuts
        today, shown = stock.by_kind(), cuts.years <= SHOWN + 1e-9
        main = today >= min(0.05 * stock.area, today.max())
        return {
            "npv": cuts.npv,
            "income_now": cuts.income[0],
            "income": cuts.income[shown].sum(),
            "volume_cut": total(cuts.harvest[shown], stock.volumes).sum(),
            "volume": float(total(regime.end, stock.volumes)),
            "value": float(total(regime.end, np.maximum(planner.prices, 0) * planner.saleable)),
            "carbon": float(total(regime.end, stock.carbon)),
            "large": regime.end[:, self.large :].sum(),
            "worst": (stock.by_kind(regime.end)[main] / today[main]).min(),
        }

    def mixtures(self) -> pd.DataFrame:
        """The basal area of each kind: today, and at the end of each regime."""
        stock = self.optimiser.stock
        ends = {name: stock.by_kind(regime.end) for name, regime in self.regimes.items()}
        table = pd.DataFrame({"today": stock.by_kind()} | ends)
        newcomers = [
            kind for kind in table.index if kind not in stock.members and table.loc[kind].max() >= 0.05
        ]
        return table.loc[[*stock.members, *newcomers]]


def find_alternatives(optimiser: Optimiser, plan: Regime, even_aged: bool) -> Alternatives:
    """No cuts, a plain diameter limit and the other goal, and for an `even_aged` stand the rotation."""
    planner, goal = optimiser.planner, optimiser.rules.goal
    other_goal = "income" if goal == "sustain" else "sustain"
    other = optimiser.best(other_goal, exact=False)
    if goal == "sustain" and other.cuts.npv < plan.cuts.npv:  # what sustains the forest is open to income too
        from_the_plan = planner.plan(other_goal, plan.timing, plan.found.shares)
        other = optimiser.regime(other_goal, plan.timing, from_the_plan)
    limit, by_limit = planner.diameter_limit(plan.timing)
    regimes = {
        "plan": plan,
        "nothing": optimiser.regime(None, plan.timing, planner.problem(None, plan.timing).plan(0)),
        "limit": optimiser.regime(None, plan.timing, by_limit),
        "other": other,
    }
    if even_aged and goal != "rotation" and planner.interest >= LEAST_INTEREST:
        regimes["rotation"] = optimiser.best("rotation")
    return Alternatives(optimiser, regimes, other_goal, limit)
