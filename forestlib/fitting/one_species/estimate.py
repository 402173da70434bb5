"""A stand's model, estimated from its measurements, with bootstrap intervals."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from forestlib import checks
from forestlib.checks import Floats, InputError
from forestlib.fitting.draws import FEWEST_DRAWS, interval
from forestlib.fitting.one_species.tallies import Evidence, Measured
from forestlib.matrix import keyfitz_delta
from forestlib.result import Result
from forestlib.stand.balance import area_per_recruit
from forestlib.stand.classes import MAX_CLASSES, DiameterClasses
from forestlib.stand.growth import GrowthCurve, Richards
from forestlib.stand.model import StableState, StandModel
from forestlib.survey.design import Design
from forestlib.treelist.circles import Radii
from forestlib.wording import counted

MAX_SAMPLES = 10_000
USUAL_WIDTH = 6.0  # cm, as in the papers


@dataclass(frozen=True, eq=False)
class Intervals(Result):
    """Percentile bootstrap intervals: for each figure, an array whose first axis is (low, high)."""

    bounds: Mapping[str, Floats]
    samples: int
    """How many resamples gave a model."""
    notes: tuple[str, ...]

    def to_frame(self) -> pd.DataFrame:
        """One row for each figure that is a single number."""
        single = {name: pair for name, pair in self.bounds.items() if pair.ndim == 1}
        return pd.DataFrame.from_dict(single, orient="index", columns=["low", "high"])

    def __str__(self) -> str:
        return " ".join([f"Intervals from {counted(self.samples, 'resample')} of the trees.", *self.notes])


@dataclass(frozen=True, eq=False)
class StandEstimate(Result):
    """What the measurements say about a stand, and the stable state that follows."""

    state: StableState
    curve: GrowthCurve | None
    """The growth curve; None if the transitions were given."""
    mortality: Floats | None
    """The share of each class that dies in a step; None if it was neither measured nor given."""
    measured: Measured
    """What the surveys show, whether or not a given value replaced it."""
    evidence: Evidence
    sources: Mapping[str, str]
    """Where growth, basal area, recruitment and mortality came from: "given", "surveys", "ages" or "none"."""
    _refit: Callable[[np.random.Generator], "StandEstimate"] = field(repr=False)

    @property
    def model(self) -> StandModel:
        """The classes and their transitions."""
        return self.state.model

    @property
    def present(self) -> Floats | None:
        """Stems/ha by class that stand after the last survey; None for a table of diameter by age."""
        return self.measured.stems

    @property
    def keyfitz_delta(self) -> float:
        """Keyfitz's Δ between the present and the stable distribution; NaN without a present one."""
        return np.nan if self.present is None else float(keyfitz_delta(self.present, self.state.stems))

    def intervals(
        self,
        figures: Callable[["StandEstimate"], Mapping[str, ArrayLike]],
        samples: int = 200,
        seed: int = 0,
        level: float = 0.95,
    ) -> Intervals:
        """Intervals for whatever `figures` computes from an estimate.

        Each resample draws whole trees, with all their measurements, and repeats every estimate. Rows
        of one tree are not independent, so drawing rows would make the intervals too narrow. The
        classes, and whatever was given, stay fixed. A resample may leave out a figure that it cannot give.
        """
        samples = checks.whole("samples", samples, 0, MAX_SAMPLES)
        level = checks.single("level", checks.probability("level", level))
        random = np.random.default_rng(checks.whole("seed", seed))
        drawn, failures = [], []
        for _ in range(samples):
            try:
                drawn.append(figures(self._refit(random)))
            except (ValueError, RuntimeError) as error:  # an odd resample may defeat a check or a solver
                failures.append(str(error))
        notes = []
        if failures:
            notes.append(
                f"{len(failures):,} of {counted(samples, 'resample')} gave no model, so the intervals leave out some "
                f"extremes. The first said: {failures[0]}"
            )
        needed = max(FEWEST_DRAWS, samples / 2)
        if samples and len(drawn) < needed:
            notes.append(f"{counted(len(drawn), 'resample is', 'resamples are')} too few for intervals.")
        bounds = {}
        for name, value in figures(self).items():
            values = [sample[name] for sample in drawn if name in sample]
            bounds[name] = interval(values if len(values) >= needed else [np.nan * np.asarray(value)], level)
        return Intervals(bounds, len(drawn), tuple(notes))

    def to_frame(self) -> pd.DataFrame:
        """One row a class."""
        columns = {
            "mortality": self.mortality,
            "present_stems": self.present,
            "stable_stems": self.state.stems,
        }
        return self.model.to_frame().assign(**{k: v for k, v in columns.items() if v is not None})

    def __str__(self) -> str:
        return " ".join([str(self.model), str(self.state), *self.evidence.notes])


def estimate_stand(
    trees: pd.DataFrame,
    plot_area: float | None = None,
    *,
    ages: pd.DataFrame | None = None,
    threshold: float | None = None,
    class_width: float | None = None,
    class_count: int | None = None,
    step: float = 10,
    curve: GrowthCurve | None = None,
    transitions: ArrayLike | None = None,
    basal_area: float | None = None,
    recruitment: float | None = None,
    mortality: ArrayLike | None = None,
    basal_area_factor: float | None = None,
    plot_radii: Radii | None = None,
    angle_count_from: float | None = None,
) -> StandEstimate:
    """Estimate what `trees` allows; a value that is given replaces its estimate.

    `trees` is a tree list, a stand table or a table of diameter by age, as `read_trees` gives it, and
    `ages` a table of diameter by age to go with either of the first two. The plots' design is one of
    `plot_area` (ha), `basal_area_factor` (m²/ha) and `plot_radii` (from a least diameter in cm to a radius in
    m), unless the file gives it; see `link_surveys` for `angle_count_from`. Trees count from `threshold` (cm).
    `transitions` and `mortality` take one value, or one a class.

    Classes start at the threshold. By default they are 6 cm wide (or as in a stand table), wider if
    trees would skip one, and reach the largest tree. Transitions come from a Richards curve, which
    bridges empty classes and unequal intervals. The basal area G is that of the last survey before
    removals. The ingrowth measured in a managed stand is what arrives after the cut, R/λ₀.

    Raises one `InputError` that asks for everything that the data do not give.
    """
    step = checks.single("step", checks.positive("step", step))
    if curve is not None and transitions is not None:
        raise InputError("Both a growth curve and transitions are given, and they may disagree. Give one.")
    for name, value in ("basal_area", basal_area), ("recruitment", recruitment), ("class_width", class_width):
        if value is not None:
            checks.single(name, checks.positive(name, value))
    design = Design(plot_area, basal_area_factor, plot_radii, angle_count_from)
    evidence = Evidence(trees, ages, design, threshold)
    known = {"growth": transitions if curve is None else curve, "basal area": basal_area}
    known |= {"recruitment": recruitment, "mortality": mortality}
    sources = {name: evidence.source(name) if value is None else "given" for name, value in known.items()}
    evidence.ask_for([name for name, source in sources.items() if source == "none"], step)

    growth = evidence.growth if sources["growth"] != "given" else None
    fitted: Richards | None = growth.fit() if growth else None
    shares = None if transitions is None else checks.probability("transitions", transitions)
    if class_count is None and shares is not None and shares.size > 1:
        class_count = shares.size + 1
    classes = _classes(evidence, fitted or curve, class_width, class_count, step)
    shares = None if shares is None else _by_class("transitions", shares, classes.count - 1, classes)
    dying = None if mortality is None else checks.probability("mortality", mortality)
    dying = None if dying is None else _by_class("mortality", dying, classes.count, classes)
    measure = evidence.measurer(classes, step)

    def estimate(random: np.random.Generator | None) -> StandEstimate:
        tree_weights, growth_weights = evidence.draw(random)
        measured, used = measure(tree_weights), fitted or curve
        if growth and random:
            used = growth.fit(growth_weights, near=fitted, beyond=classes.edges[-1])
            # A resample that grows a little too fast for the classes moves all of a class up. Refusing
            # it would cut the upper end off every interval.
            after = used.project(classes.edges, step)
            model = StandModel(classes, np.minimum((after - classes.edges)[1:] / np.diff(after), 1), step)
        elif used:
            model = StandModel.from_curve(used, classes, step)
        else:
            model = StandModel(classes, np.asarray(shares), step)
        area = measured.basal_area if basal_area is None else basal_area
        state = (
            model.stable_state(area, recruitment) if recruitment else _state(model, area, measured.ingrowth)
        )
        mortality_used = measured.mortality if dying is None else dying
        return StandEstimate(state, used, mortality_used, measured, evidence, sources, estimate)

    return estimate(None)


def _state(model: StandModel, basal_area: float, ingrowth: float) -> StableState:
    """The stable state in which `ingrowth` stems/ha arrive after each sustainable cut: R = λ₀·ingrowth."""
    if not ingrowth > 0:
        raise InputError("No tree grew in, so the stand has no stable state. Give recruitment.")
    first = ingrowth * model.classes.basal_areas[0]
    if first >= 0.99 * basal_area:
        raise InputError(
            f"The ingrowth of one step has {first:.3g} m²/ha, which fills the basal area of {basal_area:.3g} "
            "m²/ha by itself. Give a larger basal_area, a smaller recruitment or a shorter step."
        )

    # With R = (1 + μ)·ingrowth, the stable stand's basal area falls as μ rises, so there is one root.
    areas = model.classes.basal_areas

    def gap(log_surplus: float) -> float:
        surplus = np.exp(log_surplus)
        area = (1 + surplus) * ingrowth * area_per_recruit(model.transitions, areas, surplus)
        return float(np.log(area / basal_area))

    surplus = np.exp(brentq(gap, -60, 12, xtol=1e-12))
    return model.stable_state(basal_area, (1 + surplus) * ingrowth)


def _classes(
    evidence: Evidence, curve: GrowthCurve | None, width: float | None, count: int | None, step: float
) -> DiameterClasses:
    start = evidence.threshold
    if width is None:
        width = evidence.table_width or USUAL_WIDTH
        if curve and start < curve.asymptote:
            sizes = np.linspace(start, min(evidence.largest, 0.99 * curve.asymptote), 200)
            needed = (curve.project(sizes, step) - sizes).max()
            unit = evidence.table_width or 1
            width = max(width, unit * np.ceil(needed / unit))
    if count is None:
        # Trees take for ever to reach a class that starts just below the asymptote.
        reach = min(evidence.largest, 0.95 * curve.asymptote) if curve else evidence.largest
        count = max(2, int(np.ceil(round((reach - start) / width, 9))))
    return DiameterClasses(width, checks.whole("class_count", count, 2, MAX_CLASSES), start)


def _by_class(name: str, values: Floats, count: int, classes: DiameterClasses) -> Floats:
    if values.size == 1:
        return np.full(count, values.item())
    each = "class but the top one" if count < classes.count else "class"
    return checks.vector(name, values, count, f"{each} ({str(classes).rstrip('.')})")
