"""What the surveys show of each tree, as arrays: its covariates, its fate, and its growth by tape or by core."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from forestlib.checks import Floats
from forestlib.fitting.mixed.competition import Covariates, Mask, Numbers, covariates_of, species_names
from forestlib.fitting.mixed.structure import SmallTrees, even_agedness, small_trees
from forestlib.stand.classes import DiameterClasses, tree_basal_area
from forestlib.survey.surveys import Surveys

USUAL_YEARS = 5.0  # the model's rates are those of the next so many years
# The share of its basal area that a stand is taken to have lost a year while a core's rings grew.
LOSSES = 0.01


@dataclass(frozen=True, eq=False)
class Increments:
    """Changes in diameter (cm) over some `years`, each with the tree's covariates when it began."""

    record: Numbers
    change: Floats
    years: Floats
    covariates: Covariates
    cored: Mask

    def at(self, rows: Mask) -> "Increments":
        """Some of them."""
        return Increments(
            self.record[rows], self.change[rows], self.years[rows], self.covariates.at(rows), self.cored[rows]
        )


class Observations:
    """The records of `surveys`, with each tree's covariates once that survey's fellings are gone.

    `stated` says that the user gave the surveys' threshold, and `even_aged` overrules what the diameters suggest.
    """

    def __init__(
        self, surveys: Surveys, classes: DiameterClasses, stated: bool = False, even_aged: bool | None = None
    ) -> None:
        rows = surveys.records
        self.surveys, self.classes = surveys, classes
        self.species, names = pd.factorize(species_names(rows), sort=True)
        self.names: list[str] = list(names)
        self.visit: Numbers = rows["visit"].to_numpy()
        self.plot: Numbers = surveys.visits["plot"].to_numpy()[self.visit]
        self.unit: Numbers = rows["unit"].to_numpy()
        self.size, self.weight, self.years, self.wait = (
            rows[name].to_numpy(dtype=float) for name in ("dbh_cm", "weight", "years", "wait")
        )
        self.change = rows["next_cm"].to_numpy(dtype=float) - self.size
        self.died, self.new, self.latest = (
            rows[name].to_numpy(dtype=bool) for name in ("died", "new", "latest")
        )
        self.left = self.weight * ~rows["cut"].to_numpy(dtype=bool)
        self.area = self.left * tree_basal_area(self.size)
        self.covariates = covariates_of(self.visit, self.size, self.left, classes)
        self.measured = ~np.isnan(self.change) & (self.weight > 0)
        self.until: Floats = surveys.visits["until"].to_numpy(dtype=float)
        # Trees without numbers cannot be followed, so their surveys say nothing of deaths or ingrowth.
        self.followed = (self.wait > 0) & (self.weight > 0) & self.measured.any()
        self.increments = self._increments()
        self.even_aged = even_aged
        self.small_trees = small_trees(surveys, stated, self.even_agedness(self.latest) > 0.5)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "small_trees" not in state:  # in release ff91d5a, a tree on an edge belonged to the lower class
            state["size"] = state["size"] - 1e-6 * np.isin(state["size"], state["classes"].edges[1:])
        # A checkpoint of release ff91d5a has its ingrowth at the threshold.
        threshold = state["surveys"].threshold
        vars(self).update({"even_aged": None, "small_trees": SmallTrees(threshold, threshold)} | state)

    def even_agedness(self, records: Mask) -> float:
        """How far the trees of those `records` are of one cohort, from 0 to 1."""
        if self.even_aged is not None:
            return float(self.even_aged)
        return even_agedness(self.size[records], self.left[records])

    def _increments(self) -> Increments:
        taped, cored = np.flatnonzero(self.measured), np.flatnonzero(has_core(self.surveys))
        speed, then = self._cores(cored)
        # Each core counts alike. Weighted by its years, one that gives the rings in an inch would favour slow trees.
        return Increments(
            np.append(taped, cored),
            np.append(self.change[taped], speed * USUAL_YEARS),
            np.append(self.years[taped], np.full(len(cored), USUAL_YEARS)),
            Covariates(*map(np.append, self.covariates.at(taped), then)),
            np.repeat([False, True], [len(taped), len(cored)]),
        )

    def _cores(self, cored: Numbers) -> tuple[Floats, Covariates]:
        """The growth of the `cored` trees (cm/year) and their covariates then: thinner, in a more open stand."""
        now = (
            covariates_of(self.visit, self.size, self.weight, self.classes).at(cored) if cored.size else None
        )
        if now is None:
            return np.zeros(0), self.covariates.at(cored)
        rows = self.surveys.records.iloc[cored]
        growth, years = (rows[name].to_numpy(dtype=float) for name in ("past_growth_cm", "growth_years"))
        speed, back = growth / years, np.minimum(years, (years + USUAL_YEARS) / 2)
        gain = 2 * np.average(speed / now.size, weights=self.weight[cored] * now.size**2) - LOSSES
        thinner = np.exp(-gain * back)
        size = np.maximum(now.size - speed * back, 0.1)
        return speed, Covariates(size, now.bal * thinner, now.ba * thinner, now.rank)


def has_core(surveys: Surveys) -> Mask:
    """The records whose past growth is known, and not from the survey before."""
    rows = surveys.records.reindex(columns=["unit", "dbh_cm", "weight", "past_growth_cm", "growth_years"])
    given = (rows["past_growth_cm"] < rows["dbh_cm"]) & (rows["growth_years"] > 0) & (rows["weight"] > 0)
    return (given & ~rows["unit"].duplicated()).to_numpy()
