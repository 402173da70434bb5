"""The best plan from a real stand to the stable one, with the constraints relaxed only where no plan exists."""

import bisect
import functools
import itertools
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from forestlib import checks
from forestlib.checks import BuildError, Floats, InfeasibleError
from forestlib.result import Result
from forestlib.stand.model import StableState
from forestlib.stand.optimal import MAX_DECISIONS, HarvestPlan, optimal_harvest
from forestlib.wording import counted

LONGEST = 300  # years


@dataclass(frozen=True, eq=False)
class Conversion(Result):
    """A plan from today's stand. `notes` says which constraints had to be relaxed."""

    plan: HarvestPlan
    arrives: bool
    """Whether it ends in the stable distribution."""
    notes: tuple[str, ...]

    def to_frame(self) -> pd.DataFrame:
        """One row a cut."""
        return self.plan.to_frame()

    def __str__(self) -> str:
        return " ".join([str(self.plan), *self.notes])


def convert_stand(
    state: StableState,
    present: ArrayLike,
    prices: ArrayLike,
    mortality: ArrayLike,
    interest: float,
    horizon: float,
) -> Conversion:
    """The most valuable cuts that turn `present` (stems/ha) into `state`; see `optimal_harvest`.

    A stand that is thinner than G/λ₀ is left to grow until it gets there. If the stable distribution
    is out of reach in `horizon` years, the plan takes the fewest that will do, up to 300. Failing
    that, cuts may go down to half of G/λ₀; and failing that, the plan ends wherever pays best.
    """
    classes, step = state.model.classes, state.model.step
    start = checks.vector("present", checks.non_negative("present", present), classes.count)
    dying = checks.vector("mortality", checks.probability("mortality", mortality), classes.count)
    solvable = MAX_DECISIONS // classes.count
    asked = checks.periods("horizon", horizon, step, min(checks.MAX_PERIODS, solvable))
    most = max(asked, min(int(LONGEST / step), checks.MAX_PERIODS, solvable // 4))

    def floors(share: float, cuts: int) -> Floats:
        """The minimum basal area after each cut: `share` of G/λ₀, or all that an uncut stand has."""
        limit, stems = np.full(cuts, share * state.min_basal_area), start
        for cut in range(cuts):
            stems = (1 - dying) * stems
            area = classes.basal_area(stems)
            if area >= 10 * limit[cut]:
                break
            limit[cut] = min(limit[cut], area * (1 - 1e-9))
            stems = state.matrix @ stems
        return limit

    undecided: list[float] = []

    @functools.cache
    def attempt(share: float, cuts: int, free: bool = False) -> HarvestPlan | None:
        end: Literal["free", "stable"] = "free" if free else "stable"
        years, floor = cuts * step, floors(share, cuts)
        try:
            return optimal_harvest(
                state, prices, dying, interest, years, start=start, end=end, min_basal_area=floor
            )
        except InfeasibleError:
            return None
        except BuildError:
            if share == 0:  # nothing is left to relax
                raise
            undecided.append(share)
            return None

    def shortest(share: float) -> int:
        if attempt(share, asked) or not attempt(share, most):
            return asked
        return bisect.bisect_left(range(most), True, asked, key=lambda cuts: bool(attempt(share, cuts)))

    options = ((share, shortest(share), False) for share in (1, 0.5))
    fallbacks = [(share, asked, True) for share in (1, 0.5, 0)]
    share, cuts, free = next(option for option in itertools.chain(options, fallbacks) if attempt(*option))
    plan = attempt(share, cuts, free)
    assert plan is not None

    least = share * state.min_basal_area
    notes = []
    if free:
        notes.append(
            f"No series of cuts reaches the stable distribution within {counted(most * step, 'year')}. This plan is "
            f"the most valuable one over {counted(horizon, 'year')} with a free end, and it is not shown to be "
            "sustainable."
        )
    elif cuts > asked:
        notes.append(
            f"The stable distribution cannot be reached in {counted(horizon, 'year')}. The plan takes "
            f"{cuts * step:g}, the fewest that will do."
        )
    if share < 1:
        notes.append(
            f"No plan keeps the usual {state.min_basal_area:.1f} m²/ha standing after every cut, so this one "
            f"may go down to {least:.1f} m²/ha."
        )
    if waiting := int((floors(share, cuts) < least).sum()):
        notes.append(
            f"At {counted(waiting, 'cut')} of {cuts} even an unfelled stand would hold less than "
            f"{least:.1f} m²/ha, so the minimum there is what such a stand holds."
        )
    if undecided:
        notes.append(
            "The solver could not decide some stricter constraints, so a plan that meets them may exist after all."
        )
    return Conversion(plan, not free, tuple(notes))
