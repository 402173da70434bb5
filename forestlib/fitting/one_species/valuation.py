"""What a stand's estimate means for its owner: the sustainable cut, the way there, and their uncertainty."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from forestlib import checks
from forestlib.checks import BuildError, Floats
from forestlib.fitting.one_species.estimate import MAX_SAMPLES, StandEstimate
from forestlib.result import Result
from forestlib.stand.conversion import Conversion, convert_stand
from forestlib.stand.value import sustainable_value
from forestlib.wording import counted

HEAVY = 1 / 3  # of the basal area: few foresters would take more at once
LARGEST_RESAMPLED = 400  # decisions: a larger plan is too slow to solve for each resample


@dataclass(frozen=True, eq=False)
class Valuation(Result):
    """The figures of a stand, each with its 95% confidence interval."""

    estimate: StandEstimate
    mortality: Floats
    """The share of each class that dies in a step: the estimate's, or else the stand-in."""
    conversion: Conversion
    """The best plan from today's stand, or from the stable one if no trees stand."""
    values: dict[str, Floats]
    bounds: dict[str, Floats]
    """Low and high along the first axis. They are NaN for a figure that was given, and not estimated."""
    samples: int
    notes: tuple[str, ...]
    """What the intervals leave out."""

    @property
    def short_classes(self) -> int:
        """How many classes lose more to mortality than the harvest rate allows. With any, no cut can be sustained."""
        return int(np.sum(self.mortality > self.estimate.state.harvest_rate))

    @property
    def heavy_cut(self) -> tuple[float, float] | None:
        """The year and share of a cut that takes over a third of the basal area: the first cut, or else the worst."""
        plan, classes = self.conversion.plan, self.estimate.model.classes
        before = np.maximum(classes.basal_area(plan.stems[:-1]), 1e-9)
        shares = 1 - classes.basal_area(plan.remaining) / before
        worst = 0 if shares[0] > HEAVY else shares.argmax()
        return (float(plan.years[worst]), float(shares[worst])) if shares[worst] > HEAVY else None

    def to_frame(self) -> pd.DataFrame:
        """One row for each figure that is a single number."""
        single = {name: value for name, value in self.values.items() if not np.ndim(value)}
        rows = {name: [value, *self.bounds[name]] for name, value in single.items()}
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["estimate", "low", "high"])
        return table.astype(float).rename_axis("figure")

    def __str__(self) -> str:
        return " ".join([str(self.estimate.state), *self.notes])


def value_estimate(
    estimate: StandEstimate,
    prices: ArrayLike,
    mortality: ArrayLike,
    interest: float,
    horizon: float,
    samples: int = 200,
    seed: int = 0,
) -> Valuation:
    """Value `estimate` at `prices` (€/stem by class). `mortality` stands in where the data give none."""
    classes = estimate.model.classes
    each = f"class ({str(classes).rstrip('.')})"
    worth = checks.vector("prices", checks.non_negative("prices", prices), classes.count, each)
    samples = checks.whole("bootstrap_samples", samples, 0, MAX_SAMPLES)
    standing = estimate.present is not None and estimate.present.any()

    def mortality_of(drawn: StandEstimate) -> Floats:
        return checks.probability("mortality", mortality) if drawn.mortality is None else drawn.mortality

    def best_plan(drawn: StandEstimate) -> Conversion:
        start = drawn.present if standing and drawn.present is not None else drawn.state.stems
        return convert_stand(drawn.state, start, worth, mortality_of(drawn), interest, horizon)

    conversion = best_plan(estimate)
    # Resamples of a plan with relaxed constraints would each have other constraints.
    resample_plan = not conversion.notes and conversion.plan.harvest.size <= LARGEST_RESAMPLED
    unsolved = []

    def figures(drawn: StandEstimate) -> dict[str, ArrayLike]:
        found = _figures(drawn, worth, mortality_of(drawn), interest, horizon)
        if drawn is estimate:
            found["plan_npv"] = conversion.plan.npv
        elif resample_plan:
            try:
                found["plan_npv"] = best_plan(drawn).plan.npv
            except BuildError as error:  # a programme that the solver cannot finish costs only its own value
                unsolved.append(error)
        return found

    intervals, bounds = estimate.intervals(figures, samples, seed), {}
    values = {name: np.asarray(value, dtype=float)[()] for name, value in figures(estimate).items()}
    for name, (low, high) in intervals.bounds.items():
        bounds[name] = np.where(high - low > 1e-9 * abs(high), [low, high], np.nan)

    notes = list(intervals.notes)
    if estimate.evidence.surveys and estimate.evidence.surveys.trees is None:
        notes.append(
            "The stand table does not say how many trees were measured, so its stems are not resampled. "
            "Give plot_area if you know it."
        )
    if intervals.samples and not resample_plan:
        notes.append("The plan is large, or constraints had to be relaxed, so its value has no interval.")
    elif unsolved:
        count = counted(len(unsolved), "resample")
        notes.append(f"The solver could not finish the plan of {count}, which its interval lacks.")
    if intervals.samples and estimate.sources["growth"] == "ages":
        notes.append(
            "For growth, the intervals cover only the scatter of the ages about the curve. A smoothed table, such "
            "as a yield table, has almost none, and makes them too narrow."
        )
    return Valuation(
        estimate, mortality_of(estimate), conversion, values, bounds, intervals.samples, tuple(notes)
    )


def _figures(
    estimate: StandEstimate, prices: Floats, mortality: Floats, interest: float, horizon: float
) -> dict[str, ArrayLike]:
    state, classes = estimate.state, estimate.model.classes
    felled = np.maximum(state.harvest - mortality * state.stems, 0)
    return {
        "basal_area": state.basal_area,
        "ingrowth": state.recruitment / state.growth_rate,
        "recruitment": state.recruitment,
        "growth_rate": state.growth_rate,
        "harvest_rate": state.harvest_rate,
        "harvest_stems": state.harvest.sum(),
        "harvest_basal_area": classes.basal_area(state.harvest),
        "harvest_value": state.harvest @ prices,
        "felled_stems": felled.sum(),
        "felled_basal_area": classes.basal_area(felled),
        "sustainable_npv": sustainable_value(state, prices, interest, horizon).npv,
        "keyfitz_delta": estimate.keyfitz_delta,
        "stable": state.stems,
        "transitions": np.append(estimate.model.transitions, np.nan),
        "mortality": np.full(classes.count, np.nan) if estimate.mortality is None else estimate.mortality,
        "curve": [getattr(estimate.curve, part, np.nan) for part in ("asymptote", "rate", "shape")],
    }
