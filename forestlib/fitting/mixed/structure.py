"""What the diameters of one survey say of a stand: whether it is even-aged, and where its measurements begin."""

from dataclasses import dataclass

import numpy as np

from forestlib.checks import Floats
from forestlib.fitting.mixed.competition import REFERENCE
from forestlib.stand.classes import tree_basal_area
from forestlib.survey.surveys import Surveys

# A stand is even-aged if the coefficient of variation of its diameters, weighted by basal area, is under this bound.
# The bound falls by so much for each centimetre that the smallest trees exceed 10 cm, up to 20. Within the band on
# either side of it, the answer is uncertain. All three are judgements.
EVEN_AGED_BOUND, BOUND_PER_CM, BAND = 0.27, 0.006, 0.03
# In cm. Inventories often begin at 5 inches, and seldom above 8.
COMMON_THRESHOLD, HIGHEST_THRESHOLD = 13.5, 21.0
FEWEST_RECRUITS = 3  # so many trees that grew in show where the measurements begin


def even_agedness(sizes: Floats, stems: Floats) -> float:
    """1 if trees of these `sizes` (cm) are of one cohort, 0 if they are not, and in between where that is unclear.

    Those of a cohort are much of a size. Weighted by basal area, that hardly depends on the calliper threshold.
    Saplings under a canopy are left out, since one cruise measures them and the next does not.
    """
    areas = stems * tree_basal_area(sizes)
    if not areas.any():
        return 0.0
    canopy = sizes >= REFERENCE
    if areas[canopy].sum() > 0.8 * areas.sum():
        sizes, areas = sizes[canopy], areas[canopy]
    mean = np.average(sizes, weights=areas)
    variation = np.sqrt(np.average((sizes - mean) ** 2, weights=areas)) / mean
    smallest = np.sort(sizes)[:2].max()
    bound = EVEN_AGED_BOUND - BOUND_PER_CM * np.clip(smallest - REFERENCE, 0, 10)
    return float(np.clip(0.5 + (bound - variation) / (2 * BAND), 0, 1))


@dataclass(frozen=True)
class SmallTrees:
    """Whether the trees below a cruise's smallest were not measured, or are not there."""

    measured_from: float
    """The diameter (cm) from which the cruise is taken to have counted every tree. Ingrowth arrives there."""
    smallest: float
    """The diameter (cm) at which its trees begin."""
    unclear: bool = False
    """Whether the file cannot say which it is, so that the stand is taken to have none."""


def small_trees(surveys: Surveys, stated: bool, even_aged: bool) -> SmallTrees:
    """Read the lower end of the `surveys`, whose threshold may have been `stated` by the user.

    The trees begin at the second smallest, so that one stray tree decides nothing. That is taken for the calliper
    threshold if inventories often begin there, or if trees were seen to grow in.
    """
    rows = surveys.records
    if stated or "lower_cm" in rows:
        return SmallTrees(surveys.threshold, surveys.threshold)
    smallest = float(rows["dbh_cm"].groupby(rows["unit"]).min().nsmallest(2).max())
    if smallest <= COMMON_THRESHOLD or rows["new"].sum() >= FEWEST_RECRUITS:
        return SmallTrees(smallest, smallest)
    if smallest <= HIGHEST_THRESHOLD:
        return SmallTrees(smallest, smallest, unclear=even_aged)
    return SmallTrees(REFERENCE, smallest, unclear=True)
