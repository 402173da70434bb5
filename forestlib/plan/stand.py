"""The first stage: the trees that stand, and what they are called."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from forestlib.checks import Floats, InputError
from forestlib.fitting.mixed.competition import species_names, standing
from forestlib.inputs.inventory import Inventory, Reading
from forestlib.mixed.timber import VolumeCurve, fit_volumes
from forestlib.papers import bollandsas2008, simulated
from forestlib.plan.terms import StandTerms
from forestlib.species import Species, identify, species_key
from forestlib.stand.classes import tree_basal_area
from forestlib.survey.surveys import Surveys
from forestlib.wording import listing

EXAMPLE_AREA = 12  # ha, of the simulated stand
# For the test of an even-aged stand: two Gini coefficients of the trees' basal areas, and a skewness of their
# diameters. They are a judgement, which `even_aged` overrules.
ALIKE, UNLIKE, SKEWED = 0.3, 0.45, 0.9


@dataclass(frozen=True, eq=False)
class Stand:
    """The trees to plan for. Species go by their labels, as the file or `species_labels` has them."""

    terms: StandTerms
    inventory: Inventory
    reading: Reading
    name: str
    simulated: bool
    everything: Surveys
    """The whole file, from which growth and heights are learnt."""
    surveys: Surveys
    """This stand's part of it."""
    parts: list[str]
    """The file's stands, or else its plots."""
    trees: pd.DataFrame
    """The trees after each plot's last survey: `plot`, `species`, `dbh_cm`, `stems` (per ha of the stand),
    `height_m`, `volume_m3`, `grade` and `cull`."""
    curve: VolumeCurve

    @cached_property
    def areas(self) -> pd.Series:
        """Each species' basal area (m²/ha), the largest first."""
        areas = self.trees["stems"] * tree_basal_area(self.trees["dbh_cm"])
        return areas.groupby(self.trees["species"].to_numpy()).sum().sort_values(ascending=False)

    @property
    def shares(self) -> pd.Series:
        """Each species' share of the basal area."""
        return self.areas / self.areas.sum()

    @cached_property
    def species(self) -> dict[str, Species]:
        """The species of each label that is sure, by the label itself or by the code that it replaced."""
        codes = identify(dict.fromkeys(species_names(self.reading.trees)))
        by_code = {label(code, self.terms.species_labels): species for code, species in codes.items()}
        return identify(dict.fromkeys(species_names(self.everything.records))) | by_code

    def called(self, kind: str) -> str:
        """The name of a species or group in a sentence, where a bare code would read as a quantity."""
        if kind in self.species and kind not in self.terms.species_labels.values():
            kind = self.species[kind].name
        return f"species {kind}" if kind[:1].isdigit() else kind

    def find(self, name: str, among: Collection[str], parameter: str) -> str:
        """The one of `among` that the user means by `name`: its label, its code or its name."""
        keys = {species_key(text): known for known in among for text in (self.called(known), known)}
        if name in among:
            return name
        if found := keys.get(species_key(label(name, self.terms.species_labels))):
            return found
        raise InputError(f"{parameter} names {name!r}, which is not there. Choose from {listing(among, 40)}.")

    @cached_property
    def measured(self) -> Floats | None:
        """The year of each plot's last survey; None if nothing says it."""
        if "year" not in self.reading.trees:
            year = self.terms.measured_in
            return None if year is None else np.full(self.surveys.plots, float(year))
        return np.floor(self.surveys.visits.groupby("plot")["year"].max().to_numpy())

    @property
    def is_average(self) -> bool:
        """Whether the file holds several stands, and none was chosen."""
        rows = self.reading.trees
        return self.terms.stand is None and "stand" in rows and rows["stand"].nunique() > 1

    @cached_property
    def even_aged(self) -> bool:
        """Whether the trees are of one cohort, unless the user has said which.

        Those of a cohort are much of a size, or lie evenly about their mean. Where a forest renews itself, thin
        trees are the commonest and a few are far thicker.
        """
        if self.terms.even_aged is not None:
            return self.terms.even_aged
        sizes, stems = self.trees["dbh_cm"].to_numpy(), self.trees["stems"].to_numpy()
        apart = sizes - np.average(sizes, weights=stems)
        second, third = (np.average(apart**power, weights=stems) for power in (2, 3))
        inequality = gini(tree_basal_area(sizes), stems)
        return bool(inequality < ALIKE or inequality < UNLIKE and third < SKEWED * second**1.5)


def gini(sizes: Floats, counts: Floats) -> float:
    """How unequal the `sizes` are: 0 if all are alike, and near 1 if one holds nearly the whole sum."""
    order = np.argsort(sizes)
    parts = (sizes * counts)[order] / max(float(sizes @ counts), 1e-300)
    return float(1 - counts[order] @ (2 * parts.cumsum() - parts) / counts.sum())


def label(code: str, labels: Mapping[str, str]) -> str:
    """What `labels` call the species `code`, however either spells it."""
    return next((text for known, text in labels.items() if species_key(known) == species_key(code)), code)


def relabel(rows: pd.DataFrame, labels: Mapping[str, str]) -> pd.DataFrame:
    """`rows` with each species under its label."""
    places, codes = pd.factorize(species_names(rows))
    return rows.assign(species=np.array([label(code, labels) for code in codes], dtype=object)[places])


def read_stand(inventory: Inventory, terms: StandTerms) -> Stand:
    """The stand in the `inventory`, or a simulated one if that has no trees."""
    made_up = inventory.trees is None
    name = inventory.trees.name if isinstance(inventory.trees, Path) else "The stand"
    if made_up:
        older = bollandsas2008.model().project(bollandsas2008.example_stand(), 20)[-1]
        plots = simulated.mixed_plots(stems=older, plot_area=inventory.plot_area or 0.1, densities=(0.5, 1.3))
        inventory, name = Inventory(plots, threshold=inventory.threshold), "A simulated stand"
        terms = replace(terms, stand_area=terms.stand_area or EXAMPLE_AREA)
    reading = inventory.read()
    rows = relabel(reading.trees, terms.species_labels)
    everything = replace(reading.surveys, records=relabel(reading.surveys.records, terms.species_labels))

    stands = list(rows["stand"].unique()) if "stand" in rows else []
    divider = "stand" if len(stands) > 1 or terms.stand in stands or "plot" not in rows else "plot"
    parts = list(rows[divider].unique()) if divider in rows else []
    surveys = everything
    if terms.stand is not None:
        chosen = _choose(terms.stand, parts)
        surveys = inventory.link(rows[rows[divider] == chosen], threshold=everything.threshold)
        name = f"{name}, {divider} {chosen}"

    curve = fit_volumes(everything.records, terms.form_factor)
    trees = _with_sizes(standing(surveys), curve)
    name = terms.stand_name.strip() or name
    return Stand(terms, inventory, reading, name, made_up, everything, surveys, parts, trees, curve)


def _choose(wanted: str, parts: list[str]) -> str:
    if not parts:
        raise InputError(
            f"stand is {wanted!r}, but the file has no column of stands or plots with a usual name. Name it "
            'with columns, as in {"stand": "Unit"}.'
        )
    alike = [part for part in parts if species_key(part) == species_key(wanted)]
    if not alike:
        raise InputError(f"stand names {wanted!r}, which is not there. Choose from {listing(parts, 40)}.")
    return wanted if wanted in alike else alike[0]


def _with_sizes(trees: pd.DataFrame, curve: VolumeCurve) -> pd.DataFrame:
    """`trees` with a height, a volume and a quality for every one."""
    if not (trees["dbh_cm"] > 0).any():
        raise InputError("No tree stands after the last survey, so there is nothing to plan. Check trees.")
    volumes, sizes = curve.of_trees(trees), trees["dbh_cm"].to_numpy()
    implied = volumes / (curve.form_factor * np.maximum(tree_basal_area(sizes), 1e-9))
    heights = np.asarray(trees.get("height_m", np.nan), dtype=float)
    return trees.assign(
        height_m=np.where((heights > 0) & (heights < 130), heights, implied),
        volume_m3=volumes,
        grade=trees.get("grade", ""),
        cull=trees.get("cull", False),
    ).reset_index(drop=True)
