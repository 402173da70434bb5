"""Each measured tree among its neighbours, and the stand as stems by species and class."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from forestlib.checks import Floats
from forestlib.stand.classes import DiameterClasses, tree_basal_area
from forestlib.survey.surveys import Surveys
from forestlib.tables.words import key

Numbers = NDArray[np.intp]

ALL_TREES = "all trees"  # the one species of a file that names none
UNKNOWN = "unknown"
CLASS_WIDTH = 5.0  # cm, as in the Norwegian model
LEAST_TOP = 70.0  # cm: classes reach this far even in a young stand, so that its trees have room to grow
MOST_CLASSES = 60


def species_key(name: str) -> str:
    """What two spellings of a species share: `Red oak` and `red_oak`, or the codes `012`, `12` and `12.0`."""
    code = re.fullmatch(r"0*(\d+)([.,]0+)?", name.strip())
    return code[1] if code else key(name) or name


def species_names(rows: pd.DataFrame) -> NDArray[np.object_]:
    """The species of each row, as text."""
    if "species" not in rows:
        return np.full(len(rows), ALL_TREES, dtype=object)
    codes, names = pd.factorize(rows["species"].to_numpy())
    return np.array([str(name).strip() or UNKNOWN for name in names] + [UNKNOWN], dtype=object)[codes]


def classes_for(threshold: float, largest: float, width: float = CLASS_WIDTH) -> DiameterClasses:
    """Classes from `threshold` to two beyond the `largest` tree (cm), since none grows in the top class."""
    count = np.ceil((max(largest + 2 * width, LEAST_TOP) - threshold) / width)
    return DiameterClasses(width, int(np.clip(count, 2, MOST_CLASSES)), threshold)


def crowding(
    visit: Numbers, diameter: Floats, stems: Floats, classes: DiameterClasses
) -> tuple[Floats, Floats]:
    """For each tree, the basal area (m²/ha) of the higher classes of its visit, and that of all classes.

    `stems` is what each tree stands for per hectare. Trees below the first class crowd no one.
    """
    place, width = classes.classify(diameter) + 1, classes.count + 1
    areas = stems * tree_basal_area(diameter) * (place > 0)
    table = np.bincount(visit * width + place, areas, (visit.max(initial=0) + 1) * width).reshape(-1, width)
    below = table.cumsum(axis=1)
    return below[visit, -1] - below[visit, place], below[visit, -1]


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
        rows = pd.concat(
            [
                rows.assign(dbh_cm=np.maximum(size * shrink, rows["lower_cm"]), stems=rows["stems"] / 5)
                for size in spread
            ]
        )
    return rows.filter(["plot", "species", "dbh_cm", "stems", "height_m", "volume_m3"])


def tally(
    species: Numbers, diameter: Floats, amounts: Floats, count: int, classes: DiameterClasses
) -> Floats:
    """The sum of `amounts` for each of `count` numbered species and each class."""
    cell = species * classes.count + np.maximum(classes.classify(diameter), 0)
    return np.bincount(cell, amounts, count * classes.count).astype(float).reshape(count, classes.count)
