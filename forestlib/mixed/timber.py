"""From diameters to heights and cubic metres: equations (M.11) and (M.13) of the methods page."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from forestlib.checks import Floats
from forestlib.mixed.products import PULP_TOP, WHOLE_STEM, share_below
from forestlib.stand.classes import tree_basal_area

# The merchantable wood of a large tree, under bark, over its basal area times its height. It is calibrated to the US
# inventory of Rhode Island.
FORM_FACTOR = 0.39
STAND_IN = np.array([1.6, 0.3]) / 0.85 ** (1 / 3)  # Näslund's a and b: 17 m at 20 cm, and 23 m at 40 cm
BORROWED = 5  # a species with this many measured trees has half of its own level, and half of the common one


def _naslund(diameters: Floats, shape: Floats) -> Floats:
    return 1.3 + (diameters / (shape[0] + shape[1] * diameters)) ** 3


def stand_in_heights(diameters: ArrayLike) -> Floats:
    """Heights (m) for trees of `diameters` (cm) where none was measured. They are invented, if usual."""
    return _naslund(np.asarray(diameters, dtype=float), STAND_IN)


@dataclass(frozen=True, eq=False)
class VolumeCurve:
    """The merchantable volume of a stem: its basal area, times a height on Näslund's curve, times a form factor."""

    source: str
    """What it was fitted to: "volumes", "heights", or nothing, if it is the "stand-in"."""
    trees: int
    """How many measurements it rests on."""
    shape: Floats
    levels: Mapping[str, float]
    """How much taller than the common curve each species is, as a factor."""
    form_factor: float
    top: float = 0.0
    """The merchantable top diameter (cm). A thinner tree holds no timber."""
    less_tip: bool = False
    """Whether the form factor is that of a large tree, and a small one loses more of its wood above the `top`."""

    def form_factors(self, diameters: Floats) -> Floats:
        """The form factors of trees of `diameters` (cm)."""
        merchantable = (
            share_below(diameters, self.top) if self.less_tip else np.where(diameters >= self.top, 1.0, 0.0)
        )
        return self.form_factor * merchantable

    def whole_stems(self, diameters: Floats, heights: Floats) -> Floats:
        """The volumes (m³) of whole stems with bark, stump and top."""
        return WHOLE_STEM * self.form_factor * tree_basal_area(diameters) * heights

    def heights(self, species: ArrayLike, diameters: Floats) -> Floats:
        """The heights (m) of trees of the named `species` and `diameters` (cm)."""
        names = np.asarray(species, dtype=object)
        levels = np.array([self.levels.get(name, 1.0) for name in names.ravel()], dtype=float)
        return levels.reshape(names.shape) * _naslund(diameters, self.shape)

    def __call__(self, species: ArrayLike, diameters: Floats) -> Floats:
        """Their volumes (m³)."""
        return self.form_factors(diameters) * tree_basal_area(diameters) * self.heights(species, diameters)

    def of_trees(self, trees: pd.DataFrame) -> Floats:
        """The volume of each row (m³): its own, or that of its own height, or else the curve's."""
        size = trees["dbh_cm"].to_numpy()
        return self.form_factors(size) * tree_basal_area(size) * self.heights_of(trees)

    def heights_of(self, trees: pd.DataFrame) -> Floats:
        """The height (m) that gives each row its volume: its own, that of its own volume, or else the curve's."""
        own = _heights(trees, self.source, self.form_factor)
        return np.where(own > 0, own, self.heights(trees["species"], trees["dbh_cm"].to_numpy()))


def fit_volumes(
    trees: pd.DataFrame, form_factor: float | None = None, top: float | None = None
) -> VolumeCurve:
    """The curve for `trees`, which have `species` and `dbh_cm`, and may have `volume_m3` or `height_m`.

    It is fitted to the volumes if there are any, else to the heights. The stand-in curve is a weak
    prior, so that a few heights, or heights of one size, give a sound curve too.

    A `form_factor` that is given holds for every tree. Without one it is `FORM_FACTOR`, less the wood above the
    merchantable `top` (cm), which is then 4 inches by default.
    """
    less_tip = form_factor is None
    form_factor = FORM_FACTOR if form_factor is None else form_factor
    if top is None:
        top = PULP_TOP if less_tip else 0.0
    for source in "volumes", "heights":
        height = _heights(trees, source, form_factor)
        if (known := height > 0).any():
            break
    else:
        return VolumeCurve("stand-in", 0, STAND_IN, {}, form_factor, top, less_tip)
    size, height = trees["dbh_cm"].to_numpy()[known], height[known]
    some = slice(None, None, len(size) // 20_000 + 1)

    def misfit(logs: Floats) -> Floats:
        errors = np.log(_naslund(size[some], STAND_IN * np.exp(logs)) / height[some])
        return np.append(errors / 0.15, logs / 0.3)

    shape = STAND_IN * np.exp(least_squares(misfit, np.zeros(2), loss="soft_l1").x)
    # Levels are ratios of volumes, so that the curve adds up to what was measured.
    sums = pd.DataFrame({"seen": height * size**2, "curve": _naslund(size, shape) * size**2, "trees": 1})
    common = sums["seen"].sum() / sums["curve"].sum()
    sums = sums.groupby(trees["species"].to_numpy()[known]).sum()
    own = sums["trees"] / (sums["trees"] + BORROWED)
    measured = own * sums["seen"] / sums["curve"] + (1 - own) * common
    levels = dict.fromkeys(trees["species"].unique(), common) | dict(measured)
    if source == "volumes":  # the file's own volumes stand as they are, however thin their trees
        top, less_tip = min(top, size.min()), False
    return VolumeCurve(source, len(size), shape, levels, form_factor, top, less_tip)


def _heights(trees: pd.DataFrame, source: str, form_factor: float) -> Floats:
    """Each tree's height, or the height that gives its volume; NaN where it has none that a tree could have."""
    column = {"volumes": "volume_m3", "heights": "height_m"}.get(source)
    area = tree_basal_area(trees["dbh_cm"])
    if column not in trees:
        return np.full(len(trees), np.nan)
    height = trees[column].to_numpy(dtype=float)
    if source == "volumes":
        height = height / (form_factor * np.maximum(area, 1e-9))
    return np.where((height > 0) & (height < 130) & (area > 0), height, np.nan)
