"""The first stage: the trees that stand, and what they are called."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from forestlib.checks import Floats, InputError
from forestlib.fitting.mixed.competition import species_names, standing
from forestlib.fitting.mixed.structure import even_agedness
from forestlib.inputs.inventory import Inventory, Reading
from forestlib.inputs.stand_names import find_stand
from forestlib.mixed.products import PULP_TOP
from forestlib.mixed.timber import VolumeCurve, fit_volumes
from forestlib.papers import bollandsas2008, simulated
from forestlib.plan.heights import StandHeights, find_heights
from forestlib.plan.terms import StandTerms
from forestlib.species import Species, codes_of, identify, species_key
from forestlib.stand.classes import tree_basal_area
from forestlib.survey.surveys import Surveys
from forestlib.wording import listing

EXAMPLE_AREA = 12  # ha, of the simulated stand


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
    `height_m`, `volume_m3`, `stem_m3` (the whole stem with bark), `grade`, `cull` and `marked`."""
    curve: VolumeCurve
    heights: StandHeights | None = None
    """How they rise with age, if the stand may be even-aged."""

    @cached_property
    def areas(self) -> pd.Series:
        """Each species' basal area (m²/ha), the largest first."""
        areas = self.trees["stems"] * tree_basal_area(self.trees["dbh_cm"])
        return areas.groupby(self.trees["species"].to_numpy()).sum().sort_values(ascending=False)

    @property
    def shares(self) -> pd.Series:
        """Each species' share of the basal area."""
        return self.areas / self.areas.sum()

    @property
    def greatest_shares(self) -> pd.Series:
        """As `shares`; for one of a file's stands, each species' greatest share in any of them."""
        if self.terms.stand is None:
            return self.shares
        trees = standing(self.everything)
        if "stand" not in trees or trees["stand"].nunique() < 2:
            return self.shares
        areas = (trees["stems"] * trees["dbh_cm"] ** 2).groupby([trees["stand"], trees["species"]]).sum()
        shares = areas / areas.groupby("stand").transform("sum")
        return shares.groupby("species").max().sort_values(ascending=False, kind="stable")

    @cached_property
    def species(self) -> dict[str, Species]:
        """The species of each label that is sure, by the label itself or by the code that it replaced."""
        codes = identify(pd.unique(species_names(self.reading.trees)), codes_of(self.reading.trees))
        by_code = {label(code, self.terms.species_labels): species for code, species in codes.items()}
        records = self.everything.records
        return identify(records["species"].unique(), codes_of(records)) | by_code

    def called(self, name: str) -> str:
        """The name of a species or group in a sentence, where a bare code would read as a quantity."""
        if name in self.species and name not in self.terms.species_labels.values():
            name = self.species[name].name
        return f"species {name}" if name[:1].isdigit() else name

    def find(self, name: str, among: Collection[str], parameter: str) -> str:
        """The one of `among` that the user means by `name`: its label, its code or its name."""
        keys = {species_key(text): known for known in among for text in (self.called(known), known)}
        if name in among:
            return name
        if found := keys.get(species_key(label(name, self.terms.species_labels))):
            return found
        raise InputError(f"{parameter} names {name!r}, which is not there. Choose from {listing(among, 40)}.")

    def find_all(self, name: str, among: Collection[str], parameter: str) -> list[str]:
        """As `find`, where `name` may also be a genus or a class, such as "oak" or "conifers"."""
        wider = identify([name]).get(name)
        if name not in among and wider:
            covered = [
                label for label in among if label in self.species and wider.covers(self.species[label])
            ]
            if covered:
                return covered
        return [self.find(name, among, parameter)]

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
    def even_agedness(self) -> float:
        """How far the trees are of one cohort, from 0 to 1, unless the user has said which."""
        if self.terms.even_aged is not None:
            return float(self.terms.even_aged)
        return even_agedness(self.trees["dbh_cm"].to_numpy(), self.trees["stems"].to_numpy())

    @property
    def even_aged(self) -> bool:
        """Whether the stand counts as even-aged."""
        return self.even_agedness > 0.5


def label(code: str, labels: Mapping[str, str]) -> str:
    """What `labels` call the species `code`, however either spells it."""
    return next((text for known, text in labels.items() if species_key(known) == species_key(code)), code)


def relabel(rows: pd.DataFrame, labels: Mapping[str, str]) -> pd.DataFrame:
    """`rows` with each species under its label."""
    places, codes = pd.factorize(species_names(rows))
    return rows.assign(species=np.array([label(code, labels) for code in codes], dtype=object)[places])


@dataclass(frozen=True, eq=False)
class Forest:
    """All the trees of a file, under their labels. It is read once, however many stands it holds."""

    terms: StandTerms
    inventory: Inventory
    reading: Reading
    name: str
    simulated: bool
    rows: pd.DataFrame
    everything: Surveys

    @cached_property
    def stocked(self) -> set[str]:
        """The file's stands in which a tree stands."""
        trees = standing(self.everything)
        return set(trees["stand"][trees["dbh_cm"] > 0])

    def only(self, stand: str, area: float) -> "Forest":
        """The forest with `terms` that choose one `stand` of that `area` (ha)."""
        return replace(self, terms=replace(self.terms, stand=stand, stand_area=area, stand_name=""))

    def volume_curve(self, top: float) -> VolumeCurve:
        """That of the whole file, to a merchantable `top` (cm)."""
        return fit_volumes(self.everything.records, self.terms.form_factor, top)

    def stand(self, top: float = PULP_TOP, curve: VolumeCurve | None = None) -> Stand:
        """The stand that the `terms` choose. `top` is the merchantable one (cm); the file's `curve` may be known."""
        terms, rows, name = self.terms, self.rows, self.name
        stands = list(rows["stand"].unique()) if "stand" in rows else []
        divider = "stand" if len(stands) > 1 or terms.stand in stands or "plot" not in rows else "plot"
        parts = list(rows[divider].unique()) if divider in rows else []
        surveys = self.everything
        if terms.stand is not None:
            chosen = _choose(terms.stand, parts)
            rows = rows[rows[divider] == chosen]
            surveys = self.inventory.link(rows, threshold=self.everything.threshold)
            name = f"{name}, {divider} {chosen}"
        if terms.stand is None or divider == "stand":
            terms = _with_the_files_own(terms, rows)

        curve = curve or self.volume_curve(top)
        trees, name = standing(surveys), terms.stand_name.strip() or name
        if not (trees["dbh_cm"] > 0).any():
            raise InputError(
                "No tree stands after the last survey, so there is nothing to plan. Check trees."
            )
        stand = Stand(
            terms,
            self.inventory,
            self.reading,
            name,
            self.simulated,
            self.everything,
            surveys,
            parts,
            trees,
            curve,
        )
        heights = None
        if stand.even_agedness > 0:
            heights, own_curve = find_heights(surveys, curve, terms.form_factor, terms.stand_age)
            curve = own_curve if stand.even_aged else curve
        return replace(stand, trees=_with_sizes(trees, curve), curve=curve, heights=heights)


def read_forest(inventory: Inventory, terms: StandTerms) -> Forest:
    """The trees in the `inventory`, or simulated ones if it has none."""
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
    return Forest(terms, inventory, reading, name, made_up, rows, everything)


def _with_the_files_own(terms: StandTerms, rows: pd.DataFrame) -> StandTerms:
    """`terms` with the area and the age that the file gives, where the user gives none."""
    stands = rows.groupby("stand" if "stand" in rows else np.zeros(len(rows)), dropna=False)
    if (
        terms.stand_area is None
        and "stand_area_ha" in rows
        and (areas := stands["stand_area_ha"].first()).gt(0).all()
    ):
        terms = replace(terms, stand_area=float(areas.sum()))
    if terms.stand_age is None and "stand_age" in rows and stands.ngroups == 1:
        latest = rows[rows["year"] >= rows["year"].max() - 1] if "year" in rows else rows
        if 5 <= (age := latest["stand_age"].median()) <= 1000:
            terms = replace(terms, stand_age=float(age))
    return terms


def _choose(wanted: str, parts: list[str]) -> str:
    if not parts:
        raise InputError(
            f"stand is {wanted!r}, but the file has no column of stands or plots with a usual name. Name it "
            'with columns, as in {"stand": "Unit"}.'
        )
    return find_stand(wanted, parts, "stand")


def _with_sizes(trees: pd.DataFrame, curve: VolumeCurve) -> pd.DataFrame:
    """`trees` with a height, a volume and a quality for every one."""
    implied = curve.heights_of(trees)
    heights = np.asarray(trees.get("height_m", np.nan), dtype=float)
    return trees.assign(
        height_m=np.where((heights > 0) & (heights < 130), heights, implied),
        volume_m3=curve.of_trees(trees),
        stem_m3=curve.whole_stems(trees["dbh_cm"].to_numpy(), implied),
        grade=trees.get("grade", ""),
        cull=trees.get("cull", False),
        marked=trees.get("marked", False),
    ).reset_index(drop=True)
