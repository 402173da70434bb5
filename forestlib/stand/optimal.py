"""The most valuable series of cuts between two states of a stand (López Torres et al. 2016)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from forestlib import checks, finance
from forestlib.checks import Floats
from forestlib.matrix import keyfitz_delta
from forestlib.result import Result
from forestlib.stand.model import StableState
from forestlib.stand.programme import Programme
from forestlib.wording import counted

MAX_DECISIONS = 20_000  # cuts times classes
EMPTY = 1e-9  # stems/ha below which the solver's rounding is all that is left of a class


@dataclass(frozen=True, eq=False)
class ShadowPrices:
    """What the constraints cost: the net present value (€/ha) gained by relaxing each by one unit."""

    min_basal_area: Floats
    """Per m²/ha less that must stand after each cut."""
    max_basal_area: Floats
    """Per m²/ha more that may stand one step after each cut."""
    survival: Floats
    """Per stem/ha more that may be kept at each cut, in each class."""
    end: Floats
    """Per stem/ha less that each class must hold at the end; negative where it must hold too few."""


@dataclass(frozen=True, eq=False)
class HarvestPlan(Result):
    """An optimal plan. Arrays have one row a date and one column a class."""

    state: StableState
    npv: float
    """Present value (€/ha) of the cuts and of the trees that stand at the end."""
    stems: Floats
    """Stems/ha before each cut, and at the end."""
    harvest: Floats
    """Stems/ha removed at each cut, mortality included."""
    revenue: Floats
    """The income from each cut (€/ha), not discounted."""
    shadow_prices: ShadowPrices

    @property
    def years(self) -> Floats:
        """The date of each row of `stems`."""
        return self.state.model.step * np.arange(len(self.stems), dtype=float)

    @property
    def remaining(self) -> Floats:
        """Stems/ha just after each cut."""
        return self.stems[:-1] - self.harvest

    @property
    def harvest_rates(self) -> Floats:
        """hₖ(t), the share of each class removed at each cut; NaN where the class is empty."""
        before = self.stems[:-1]
        return np.divide(self.harvest, before, out=np.full(before.shape, np.nan), where=before > EMPTY)

    @property
    def keyfitz_delta(self) -> Floats:
        """Keyfitz's Δ between the stand and the stable distribution, at each date."""
        return keyfitz_delta(self.stems, self.state.stems)

    @property
    def cycle_growth_rate(self) -> float:
        """The dominant eigenvalue of the whole plan's matrix: 1 if repeating its rates sustains the stand."""
        growth, cycle = self.state.matrix, np.eye(self.stems.shape[1])
        for rates in np.nan_to_num(self.harvest_rates):  # no tree passes through an empty class
            cycle = growth * (1 - rates) @ cycle
        return float(abs(np.linalg.eigvals(cycle)).max())

    def to_frame(self) -> pd.DataFrame:
        """One row a cut: its revenue, the basal area around it, and the stems/ha it takes from each class."""
        classes = self.state.model.classes
        columns = {
            "revenue": self.revenue,
            "basal_area_before": classes.basal_area(self.stems[:-1]),
            "basal_area_after": classes.basal_area(self.remaining),
        }
        removed = dict(zip(classes.labels, self.harvest.T, strict=True))
        return pd.DataFrame(columns | removed, index=pd.Index(self.years[:-1], name="year"))

    def __str__(self) -> str:
        return f"The best plan over {counted(self.years[-1], 'year')} has a net present value of {self.npv:,.2f} €/ha."


def optimal_harvest(
    state: StableState,
    prices: ArrayLike,
    mortality: ArrayLike,
    interest: float,
    horizon: float,
    *,
    start: ArrayLike | None = None,
    end: ArrayLike | Literal["stable", "free"] = "stable",
    min_basal_area: ArrayLike | None = None,
    max_basal_area: ArrayLike | None = None,
    sell_dead: bool = True,
) -> HarvestPlan:
    """The plan of greatest net present value, with a cut now and after every step before `horizon`.

    `prices` (€/stem) and `mortality` (the share that dies in a step) have one value a class. Every
    cut removes at least the trees that die; the paper sells them, and `sell_dead=False` does not.
    The stand grows by `state.matrix`. It begins as `start` and finishes as `end` (stems/ha), both
    the stable distribution by default; `end="free"` lets it finish anywhere.

    After a cut the basal area is at least `min_basal_area`, and a step later at most
    `max_basal_area` (m²/ha; one value, or one a cut). They default to the range of the sustainable
    cut, G/λ₀ to G. The starting stand may lie above the maximum.

    In the stems left after each cut the problem is linear, so the optimum is global. If no plan
    exists, `InputError` names the constraint in the way.
    """
    matrix, classes, step = state.matrix, state.model.classes, state.model.step

    def by_class(name: str, values: ArrayLike) -> Floats:
        return checks.vector(name, checks.non_negative(name, values), classes.count)

    def by_cut(name: str, values: ArrayLike | None, default: Floats) -> Floats:
        limit = checks.non_negative(name, default if values is None else values)
        return checks.vector(name, limit, cuts, "cut") if limit.ndim else np.full(cuts, limit)

    value = by_class("prices", prices)
    dying = by_class("mortality", checks.probability("mortality", mortality))
    rate = checks.single("interest", checks.interest("interest", interest))
    cuts = checks.periods("horizon", horizon, step)
    checks.whole("the number of cuts times classes", cuts * classes.count, 1, MAX_DECISIONS)
    first = state.stems if start is None else by_class("start", start)
    if isinstance(end, str):
        last = state.stems if checks.choice("end", end, ["stable", "free"]) == "stable" else None
    else:
        last = by_class("end", end)
    floor = by_cut("min_basal_area", min_basal_area, state.min_basal_area)
    ceiling = by_cut("max_basal_area", max_basal_area, state.basal_area)

    # A stem left at one cut loses its price then, and gains the price of what it has become a step later.
    discount = finance.discount_factor(rate, step * np.arange(cuts + 1))
    unsold = 0 * dying if sell_dead else dying
    later = np.vstack([np.tile(value * (1 - unsold), (cuts - 1, 1)), value])
    gain = discount[1:, None] * later @ matrix - discount[:-1, None] * value

    programme = Programme(matrix, 1 - dying, classes.basal_areas, first, last, floor, ceiling, gain)
    solution = programme.solve()
    if solution is None:
        raise programme.obstacle(step)

    kept = np.maximum(solution.x.reshape(gain.shape), 0)
    stems = np.vstack([first, kept @ matrix.T])
    harvest = np.clip(stems[:-1] - kept, dying * stems[:-1], stems[:-1])
    revenue = (harvest - unsold * stems[:-1]) @ value
    npv = discount[:-1] @ revenue + discount[-1] * stems[-1] @ value
    duals = solution.inequality_prices.reshape(cuts, -1)
    end_prices = np.zeros(classes.count) if last is None else -solution.equality_prices
    shadow = ShadowPrices(duals[:, -2], duals[:, -1], duals[:, :-2], end_prices)
    return HarvestPlan(state, float(npv), stems, harvest, revenue, shadow)
