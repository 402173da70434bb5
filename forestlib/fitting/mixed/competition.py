"""The competition that each measured tree meets, equation (M.1) of the methods page, and the stand table."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from forestlib.checks import Floats
from forestlib.mixed.dynamics import EMPTY
from forestlib.mixed.model import class_numbers
from forestlib.species import species_key as species_key
from forestlib.stand.classes import DiameterClasses, tree_basal_area
from forestlib.survey.surveys import Surveys

Numbers = NDArray[np.intp]
Mask = NDArray[np.bool_]

ALL_TREES = "all trees"  # the one species of a file that names none
UNKNOWN = "unknown"
CLASS_WIDTH = 5.0  # cm, as in the Norwegian model
REFERENCE = 10.0  # cm: the diameter at which typical ingrowth is stated
LEAST_TOP = 80.0  # cm: classes reach this far even in a young stand, so that its trees have room to grow
MOST_CLASSES = 60


def species_names(rows: pd.DataFrame) -> NDArray[np.object_]:
    """The species of each row, as text."""
    if "species" not in rows:
        return np.full(len(rows), ALL_TREES, dtype=object)
    codes, names = pd.factorize(rows["species"].to_numpy())
    return np.array([str(name).strip() or UNKNOWN for name in names] + [UNKNOWN], dtype=object)[codes]


def classes_for(threshold: float, largest: float, width: float = CLASS_WIDTH) -> DiameterClasses:
    """Classes on a fixed grid, whose edges are multiples of `width` (cm).

    They begin with the class that holds the `threshold`, or `REFERENCE` if that is less. They end three beyond the
    `largest` tree, since none grows in the top class.
    """
    start = width * np.floor(min(threshold, REFERENCE) / width + 1e-9)
    count = np.ceil((max(largest + 3 * width, LEAST_TOP) - start) / width)
    return DiameterClasses(width, int(np.clip(count, 2, MOST_CLASSES)), float(start))


class Covariates(NamedTuple):
    """The size of trees and their competition: the arguments of a `Regression` that follow the species."""

    size: Floats
    """The diameter (cm)."""
    bal: Floats
    """The basal area of the higher classes (m²/ha)."""
    ba: Floats
    """That of all classes."""
    rank: Floats
    """The share of `ba` in thicker trees, and half of that in equally thick ones."""

    def at(self, rows: Mask | Numbers | slice) -> "Covariates":
        """Those of some of the trees."""
        return Covariates(*(part[rows] for part in self))


def covariates_of(visit: Numbers, diameter: Floats, stems: Floats, classes: DiameterClasses) -> Covariates:
    """The covariates of each tree among those of its `visit`.

    `stems` is what each tree stands for per hectare. Trees below the first class do not compete.
    """
    number = (class_numbers(classes, diameter) + 1) * (diameter >= classes.start - 1e-9)
    width = classes.count + 1
    areas = stems * tree_basal_area(diameter) * (number > 0)
    table = np.bincount(visit * width + number, areas, (visit.max(initial=0) + 1) * width).reshape(-1, width)
    below = table.cumsum(axis=1)
    ba, through = below[visit, -1], below[:, -1].cumsum()[visit]
    # With all trees in order of visit and size, those above one lie between it and the end of its visit.
    tie = np.unique(visit * (diameter.max(initial=0) + 1) + diameter, return_inverse=True)[1]
    tied = np.bincount(tie, areas)
    above = through - (tied.cumsum() - tied / 2)[tie]
    return Covariates(diameter, ba - below[visit, number], ba, np.maximum(above, 0) / (ba + EMPTY))


def standing(surveys: Surveys) -> pd.DataFrame:
    """The trees that stand after each plot's last survey, with `stems` per hectare of the whole forest.

    `plot` numbers the plots as `surveys.visits` does. A row of a stand table becomes several, spread
    evenly over its class.
    """
    rows = surveys.records
    rows = rows[rows["latest"] & ~rows["cut"] & (rows["weight"] > 0)]
    rows = rows.assign(
        species=species_names(rows),
        stems=rows["weight"] / surveys.plots,
        plot=surveys.visits["plot"].to_numpy()[rows["visit"]],
    )
    if "lower_cm" in rows:
        width = (rows["upper_cm"] - rows["lower_cm"]).replace(np.inf, 0).fillna(0)
        # Five points across a class hold a little more basal area than its midpoint, which the surveys count.
        spread = [rows["dbh_cm"] + part * width for part in np.linspace(-0.4, 0.4, 5)]
        shrink = rows["dbh_cm"] / np.sqrt(np.mean(np.square(spread), axis=0))
        sizes = [np.maximum(size * shrink, rows["lower_cm"]) for size in spread]
        rows = pd.concat([rows.assign(dbh_cm=size, stems=rows["stems"] / 5) for size in sizes])
    return rows.filter(
        ["stand", "plot", "species", "dbh_cm", "stems", "height_m", "volume_m3", "grade", "cull", "marked"]
    )


def tally(
    species: Numbers, diameter: Floats, amounts: Floats, count: int, classes: DiameterClasses
) -> Floats:
    """The sum of `amounts` for each of `count` numbered species and each class."""
    cell = species * classes.count + class_numbers(classes, diameter)
    return np.bincount(cell, amounts, count * classes.count).astype(float).reshape(count, classes.count)
