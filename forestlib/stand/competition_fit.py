"""Growth, competition and harvest, estimated from one diameter distribution (Lohmander 2024)."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import least_squares

from forestlib import checks
from forestlib.checks import Floats, InputError
from forestlib.result import Result
from forestlib.stand.classes import tree_basal_area
from forestlib.stand.competition import CompetitionModel, class_diameters, fill_classes, harvest_weights
from forestlib.stand.growth import IncrementCurve

Bounds = Mapping[str, tuple[float | None, float | None]]

# The paper's bounds. ϑ is near 1e-7 and shifts by orders of magnitude with γ, so the search
# uses suppression = ϑ·G^γ instead: what the whole stand would take from a tree's growth share.
BOUNDS: Bounds = {
    "harvest": (0.1, 1),
    "size_effect": (None, 0),
    "suppression": (None, None),
    "exponent": (2, 4),
}
# What an open bound stands for. Beyond these the equations lose their meaning or overflow.
WIDEST = np.array([(0, 1e3), (-np.inf, np.inf), (-1e6, 1e6), (0.01, 50)])
# Starting values, with θ as a multiple of one over the largest diameter.
GRID = ((0.15, 0.6), (-0.3, -0.7, -0.95), (-0.15, -0.4, -0.65), (2.3, 3.7))


@dataclass(frozen=True, eq=False)
class CompetitionFit(Result):
    """The fitted model and the stand it implies. Read `notes` before trusting the parameters."""

    model: CompetitionModel
    """Holds φ, θ, ϑ and γ."""
    observed: Floats
    """Percent of the stems in each class."""
    predicted: Floats
    """The fitted percentages. Their scale is fitted too, so they need not sum to exactly 100."""
    stems: Floats
    """The equilibrium stand (stems/ha)."""
    standard_errors: dict[str, float]
    """Of each fitted parameter, from a linear approximation that ignores the bounds; NaN with no class to spare."""
    converged: bool
    on_bound: tuple[str, ...]
    """The parameters that ended on a bound."""
    notes: tuple[str, ...]

    @property
    def scale(self) -> float:
        """The paper's λ: the predicted share of the first class."""
        return float(self.predicted[0] / 100)

    @property
    def ss_residual(self) -> float:
        """The sum of squared residuals, in squared percentage points."""
        return float(((self.observed - self.predicted) ** 2).sum())

    @property
    def ss_total(self) -> float:
        """The sum of squared deviations of the observed percentages from their mean."""
        return float(((self.observed - self.observed.mean()) ** 2).sum())

    @property
    def r_squared(self) -> float:
        """The share of `ss_total` that the fit explains; NaN if all classes are equally full."""
        return 1 - self.ss_residual / self.ss_total if self.ss_total > 1e-20 else np.nan

    @property
    def growth_shares(self) -> Floats:
        """The share of each class that moves up in a unit of time."""
        return self.model.growth_shares(self.stems)

    @property
    def larger_basal_area(self) -> Floats:
        """ψ: for each class, the basal area (m²/ha) of the classes above it."""
        return self.model.larger_basal_area(self.stems)

    def growth_curve(self, free_growth: float) -> IncrementCurve:
        """The growth curve of a tree in this stand; see `CompetitionModel.growth_curve`."""
        return self.model.growth_curve(self.stems, free_growth)

    def to_frame(self) -> pd.DataFrame:
        """One row a class."""
        columns = {
            "observed_percent": self.observed,
            "predicted_percent": self.predicted,
            "growth_share": self.growth_shares,
            "harvest_rate": self.model.harvest_rates,
            "larger_basal_area": self.larger_basal_area,
            "stems": self.stems,
        }
        return pd.DataFrame(columns, index=pd.Index(self.model.diameters, name="diameter"))

    def __str__(self) -> str:
        return " ".join([f"{self.model} Residual sum of squares {self.ss_residual:.5g}.", *self.notes])


def fit_competition(
    diameters: ArrayLike,
    frequencies: ArrayLike,
    basal_area: float,
    *,
    weights: ArrayLike | None = None,
    bounds: Bounds | None = None,
    starts: int = 2,
    max_steps: int = 300,
) -> CompetitionFit:
    """Fit `CompetitionModel` by least squares to a distribution that is taken to be in equilibrium.

    `diameters` are class midpoints (cm), `frequencies` percentages or stem counts, and `basal_area`
    the stand's (m²/ha). `weights` say how the harvest falls on the classes; by default it spares
    the lower half and rises evenly over the upper half.

    `bounds` replaces the paper's (lower, upper) pair for any of ``harvest`` (0.1, 1),
    ``size_effect`` (None, 0), ``exponent`` (2, 4) and ``suppression`` (None, None), which is
    ϑ·basal_area^γ. `None` leaves a side open, and two equal bounds fix the parameter.

    The search is local, from the `starts` best points of a fixed grid. More starts are slower, and
    safer on a ragged distribution.
    """
    sizes = class_diameters(diameters)
    counts = checks.vector("frequencies", checks.non_negative("frequencies", frequencies), len(sizes))
    if not counts.any():
        raise InputError("frequencies are all 0, so there is no distribution to fit. Give at least one tree.")
    observed = 100 * counts / counts.sum()
    total = checks.single("basal_area", checks.positive("basal_area", basal_area))
    cut = harvest_weights(weights, len(sizes))
    low, high = _limits(bounds or {})
    free = low < high
    if len(sizes) < free.sum() + 1:
        raise InputError(
            f"There are {len(sizes)} classes but {free.sum() + 1} parameters to fit, the scale among them. "
            "Give more diameters, or fix a parameter by giving it two equal bounds."
        )
    areas = (tree_basal_area(sizes) / total).tolist()
    unit = np.array([1, 1 / sizes[-1], 1, 1])  # brings θ to the size of the others

    def stems_at(values: Floats) -> Floats:
        harvest, size_effect, suppression, exponent = values.tolist()
        growth = (1 + size_effect * sizes).tolist()
        return np.array(fill_classes(growth, (harvest * cut).tolist(), areas, suppression, exponent))

    def predict(values: Floats) -> Floats:
        shape = stems_at(values)
        shape /= shape.max()
        return shape * (shape @ observed) / (shape @ shape)  # the best scale is a linear fit

    def descend(start: Floats, tolerance: float, steps: int) -> tuple[float, bool, Floats]:
        """The sum of squares, whether the search ended by itself, and the parameters it ended at."""
        trial = start.copy()

        def residuals(scaled: Floats) -> Floats:
            trial[free] = scaled * unit[free]
            return predict(trial) - observed

        box = (low / unit)[free], (high / unit)[free]
        limits = {"ftol": tolerance, "xtol": 1e-11, "gtol": 1e-9, "max_nfev": steps}
        search = least_squares(residuals, (start / unit)[free], bounds=box, **limits)
        return (residuals(search.x) ** 2).sum(), search.status > 0, trial

    # A ragged distribution has several local minima: try a grid, follow its best points a little
    # way, and finish the most promising.
    grid = np.unique(np.clip(unit * list(itertools.product(*GRID)), low, high), axis=0)
    ranked = sorted(grid, key=lambda trial: ((predict(trial) - observed) ** 2).sum())
    values, converged, steps = ranked[0], True, checks.whole("max_steps", max_steps, 1)
    if free.any():
        best = ranked[: checks.whole("starts", starts, 1)]
        rough_fits = [descend(start, 1e-2, min(steps, 8)) for start in best]
        _, _, promising = min(rough_fits, key=lambda rough: rough[0])
        _, converged, values = descend(promising, 1e-13, steps)
    at_low, at_high = free & (values - low < 1e-6 * unit), free & (high - values < 1e-6 * unit)
    values = np.where(at_low, low, np.where(at_high, high, values))

    harvest, size_effect, suppression, exponent = values
    model = CompetitionModel(sizes, harvest, size_effect, suppression / total**exponent, exponent, cut)
    stems, predicted = stems_at(values), predict(values)
    ended = {name: value for name, value, hit in zip(BOUNDS, values, at_low | at_high, strict=True) if hit}
    notes = _notes(model, stems, ended, None if converged else steps)
    errors = _standard_errors(predict, values, unit, free, observed)
    return CompetitionFit(model, observed, predicted, stems, errors, bool(converged), tuple(ended), notes)


def _limits(bounds: Bounds) -> tuple[Floats, Floats]:
    for name in bounds:
        checks.choice("bound", name, BOUNDS)
    limits = WIDEST.copy()
    for row, (name, pair) in zip(limits, {**BOUNDS, **bounds}.items(), strict=True):
        try:
            low, high = (
                widest if side is None else float(side) for side, widest in zip(pair, row, strict=True)
            )
        except (TypeError, ValueError):
            raise InputError(f"The bounds of {name} are {pair!r}, not a pair. Give (lower, upper).") from None
        low, high = max(low, row[0]), min(high, row[1])
        if not low <= high:
            raise InputError(
                f"The bounds of {name} are {pair!r}, which leave no value between {row[0]:g} and {row[1]:g}. "
                "Give (lower, upper) within that range."
            )
        row[:] = low, high
    return limits[:, 0], limits[:, 1]


def _standard_errors(
    predict: Callable[[Floats], Floats],
    values: Floats,
    unit: Floats,
    free: NDArray[np.bool_],
    observed: Floats,
) -> dict[str, float]:
    names = [name for name, fitted in zip(BOUNDS, free, strict=True) if fitted]
    spare, predicted = len(observed) - len(names) - 1, predict(values)
    slopes = [(predict(values + step) - predicted) / 1e-6 for step in np.diag(1e-6 * unit)[free]]
    _, strengths, directions = np.linalg.svd(np.column_stack([*slopes, predicted]), full_matrices=False)
    variance = ((observed - predicted) ** 2).sum() / spare if spare else np.nan
    spread = np.sqrt(variance) * np.linalg.norm(directions.T / np.maximum(strengths, 1e-100), axis=1)
    return dict(zip(names, (spread[:-1] * unit[free]).tolist(), strict=True))


def _notes(
    model: CompetitionModel, stems: Floats, ended: dict[str, float], gave_up: int | None
) -> tuple[str, ...]:
    notes = [
        f"The {name} parameter ended on its bound of {value:g}: the bound chose that value, not the data."
        for name, value in ended.items()
    ]
    if gave_up:
        notes.insert(0, f"The fit did not converge in {gave_up} steps. Raise max_steps, or fix a parameter.")
    stalled = model.diameters[model.growth_shares(stems) <= 1e-8]
    if stalled.size:
        sizes = ", ".join(f"{size:g}" for size in stalled)
        notes.append(
            f"The fit implies zero or negative growth at {sizes} cm, so the model does not suit this stand."
        )
    if model.competition > 0:
        notes.append(
            "The fit implies that larger neighbours speed growth up, which is the opposite of competition."
        )
    return tuple(notes)
