"""The second stage: how the stand grows, by its own trees, by other plots or by typical values."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from forestlib import checks
from forestlib.checks import Floats, InputError
from forestlib.fitting.mixed.competition import classes_for
from forestlib.fitting.mixed.fit import MixedFit, fit_mixed, why_no_fit
from forestlib.fitting.mixed.groups import MAIN_SPECIES, group_species
from forestlib.inputs.inventory import Inventory
from forestlib.mixed import MixedModel
from forestlib.papers import bollandsas2008
from forestlib.plan.stand import Stand, relabel
from forestlib.plan.terms import HIGHEST_MORTALITY, GrowthTerms
from forestlib.stand.classes import DiameterClasses, tree_basal_area
from forestlib.units import Quantity, show

_NAMES = {name: f"growth_{name}" for name in ("plot_area", "columns", "diameter_unit")}
_NAMES["trees"] = "growth_from"


@dataclass(frozen=True, eq=False)
class DonorPlots:
    """Other remeasured plots, from which a stand borrows its growth."""

    name: str
    fit: MixedFit
    guessed_design: bool
    """Whether its plots were taken to be like the stand's, since nothing gives their size."""


@dataclass(frozen=True, eq=False)
class StandGrowth:
    """The stand's model, and the species and classes in which it counts trees."""

    terms: GrowthTerms
    species_groups: tuple[str, ...]
    """The species that keep their labels, and the groups of the others."""
    groups: Mapping[str, str]
    """For each label, the one of `species_groups` that stands for it."""
    classes: DiameterClasses
    fit: MixedFit | None = None
    """None if nothing says how the trees grow."""
    obstacle: str = ""
    """Why the stand's own trees do not, as a clause."""
    donor: DonorPlots | None = None
    plots: Collection[str] = field(default_factory=tuple)
    """The names of the stand's plots."""
    mortality_factor: float = 1.0

    @cached_property
    def model(self) -> MixedModel:
        """The fit's model for the `species_groups`, with the random effects of the stand's own plots."""
        assert self.fit
        model = self.fit.model_for(() if self.fit.stated else self.plots)
        model = model.scaled(deaths=self.mortality_factor, ingrowth=self.fit.ingrowth_for(self.plots))
        kept = pd.Index(model.species).get_indexer(self.species_groups)
        return model.blend(self.species_groups, np.eye(len(model.species))[kept])

    def require_fit(self) -> None:
        """Raise `InputError` if nothing says how the trees grow."""
        if self.fit is None:
            raise InputError(
                f"There is no plan, because nothing says how fast the trees grow: {self.obstacle}. Give "
                "growth_from='typical', an increment, or cores of some trees."
            )

    def of_stand(self, stand: Stand) -> "StandGrowth":
        """The growth of the file, for one `stand` in it. Species of which that has no tree are left out.

        Those of a published model stay, since it has them seed in.
        """
        records = stand.surveys.records
        own = replace(self, plots=tuple(records["plot"].unique()) if "plot" in records else ())
        if self.terms.growth_from == "norway":
            return own
        groups = {species: self.groups[species] for species in stand.areas.index}
        return replace(
            own,
            groups=groups,
            species_groups=tuple(each for each in self.species_groups if each in groups.values()),
        )

    @property
    def thinnest(self) -> float:
        """The least basal area (m²/ha) in which growth was measured; 0 if it was not."""
        fits = [self.fit, self.donor and self.donor.fit]
        return min((fit.basal_area_range[0] for fit in fits if fit and fit.remeasured), default=0.0)

    def with_increment(self, growth_of: Callable[[MixedModel], float]) -> "StandGrowth":
        """This growth, scaled to the stand's known increment. `growth_of` gives the increment of its model."""
        fit = self.fit
        assert fit and self.terms.increment

        def of_whole(model: MixedModel) -> float:
            return growth_of(replace(self, fit=replace(fit, model=model, stated=True)).model)

        ratio = self.terms.increment / max(of_whole(fit.model), 1e-9)
        if not 0.1 <= ratio <= 6:
            raise InputError(
                f"increment is {show('growth', self.terms.increment)} a year, which is {ratio:.2g} times what such "
                'a stand usually adds. Give the growth of one year, with its unit, as in "90 ft3/acre/year".'
            )
        return replace(self, fit=fit.scaled_to(self.terms.increment, of_whole))

    def with_mortality(self, stems: Floats, volumes: Floats) -> "StandGrowth":
        """This growth, with the mortality that the user gave for a stand of `stems`, each with its `volumes`."""
        rate, model, weights = self.terms.dying, self.model, stems * volumes
        assert rate is not None
        share = rate / max(weights.sum(), 1e-9) if isinstance(rate, Quantity) else rate
        if share > HIGHEST_MORTALITY:
            raise InputError(
                f"mortality is {self.terms.mortality!r}, which is {share:.0%} of the stand in a year. Give less, or a "
                "share such as 0.5%."
            )
        weights = weights if weights.any() else stems

        def excess(log_factor: float) -> float:
            dying = model.scaled(deaths=np.exp(log_factor)).rates(stems).mortality
            return float(np.average(dying, weights=weights)) / model.step - share

        return replace(self, mortality_factor=np.exp(brentq(excess, -20, 20)) if excess(-20) < 0 else 0.0)

    def unmatched(self, stand: Stand) -> list[str]:
        """The stand's species that the source of its growth does not know."""
        assert self.fit
        known = {mine for mine, theirs in self.fit.matches.items() if theirs != "other" or mine == "other"}
        return [species for species in stand.areas.index if species not in known]

    def beyond_donor(self, stand: Stand) -> float:
        """The share of the stand's basal area in trees that are clearly thicker or thinner than the donor's."""
        thinnest, thickest = self.donor.fit.diameter_range if self.donor else (0, np.inf)
        outside = stand.trees[~stand.trees["dbh_cm"].between(thinnest - 2, thickest + 5)]
        return float(outside["stems"] @ tree_basal_area(outside["dbh_cm"]) / stand.areas.sum())


def find_growth(stand: Stand, terms: GrowthTerms, apart: Collection[str], cycle: float | None) -> StandGrowth:
    """The growth of the file that holds `stand`, in steps that divide `cycle`. The species in `apart` join no group."""
    obstacle = why_no_fit(stand.everything)
    if obstacle and not (terms.growth_from or terms.increment):
        return _without_growth(stand, terms, apart, obstacle)
    step = 5 if cycle is None else cycle / np.ceil(cycle / 5)
    donor: DonorPlots | None = None
    prior: MixedFit | MixedModel | Literal["typical"] = "typical"
    theirs: Collection[str] = ()
    if isinstance(terms.growth_from, Path):
        donor = _donor(stand, terms, terms.growth_from)
        prior, theirs = donor.fit, donor.fit.groups
    elif terms.growth_from == "norway":
        prior = bollandsas2008.model(terms.site_index, terms.latitude)
        theirs = prior.species
    pairs = {}
    for mine, other in terms.species_pairs.items():
        own = stand.find(mine, stand.greatest_shares.index, "species_pairs")
        pairs[own] = stand.find(other, theirs, "species_pairs") if theirs else other
    even_aged = stand.terms.even_aged if stand.terms.stand is None else None
    fit = fit_mixed(
        stand.everything,
        step=step,
        apart=apart,
        growth_from=prior,
        species_pairs=pairs,
        threshold=stand.inventory.threshold,
        even_aged=even_aged,
    )
    if cycle is not None:
        checks.periods("cycle", cycle, fit.model.step)
    return StandGrowth(terms, fit.model.species, fit.groups, fit.model.classes, fit, obstacle, donor)


def _without_growth(stand: Stand, terms: GrowthTerms, apart: Collection[str], obstacle: str) -> StandGrowth:
    labels, areas = list(stand.areas.index), stand.areas.to_numpy()
    numbers, names = group_species(labels, areas, np.zeros(len(areas)), MAIN_SPECIES, apart)
    groups = {name: names[number] for name, number in zip(labels, numbers, strict=True)}
    classes = classes_for(stand.surveys.threshold, stand.trees["dbh_cm"].max())
    return StandGrowth(terms, tuple(names), groups, classes, obstacle=obstacle)


def _donor(stand: Stand, terms: GrowthTerms, path: Path) -> DonorPlots:
    inventory = Inventory(
        path,
        terms.growth_plot_area,
        columns=terms.growth_columns,
        diameter_unit=terms.growth_diameter_unit,
        largest_diameter=stand.inventory.largest_diameter,
        names=_NAMES,
    )
    guessed = False
    if not inventory.has_design and inventory.inspect().surveys is None:
        inventory, guessed = replace(inventory, **vars(stand.inventory.design)), True
    reading = inventory.read()
    surveys = inventory.link(relabel(reading.trees, stand.terms.species_labels), reading.surveys.threshold)
    if obstacle := why_no_fit(surveys):
        raise InputError(
            f"growth_from is {path.name}, but it shows no growth, because {obstacle}. Give plots whose trees were "
            "measured twice, or typical."
        )
    return DonorPlots(path.name, fit_mixed(surveys, main_species=30), guessed)
