"""The third stage: the trees as the model's arrays, grown on to the year of the plan."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from forestlib.checks import Floats, InputError
from forestlib.fitting.mixed.competition import tally
from forestlib.fitting.mixed.tree_list import TreeArrays, grow_trees
from forestlib.mixed import MixedModel
from forestlib.mixed.model import class_numbers
from forestlib.mixed.products import WHOLE_STEM, tree_carbon
from forestlib.mixed.timber import VolumeCurve
from forestlib.plan.growth import StandGrowth
from forestlib.plan.stand import Stand
from forestlib.stand.classes import DiameterClasses, tree_basal_area
from forestlib.units import show

OLDEST = 30  # years: an older cruise says too little about today's stand
USUAL_DENSITY = 0.47  # t/m³, for a species that is not known


def total(stands: Floats, each: Floats | float) -> Floats:
    """The sum over species and classes of what `each` stem of the `stands` counts."""
    return (stands * each).sum(axis=(-2, -1))


@dataclass(frozen=True, eq=False)
class Stock:
    """The standing trees by the model's species groups, and by class.

    A class's midpoint is not quite its mean tree. So `areas` and `volumes`, those of one stem, are scaled until
    each group has the very basal area and volume that its trees add up to.
    """

    species_groups: pd.Index
    classes: DiameterClasses
    trees: pd.DataFrame
    """As `Stand.trees`, with the numbers of each one's `group` and size `class`."""
    by_plot: Floats
    """Stems/ha of each plot."""
    areas: Floats
    volumes: Floats
    carbon: Floats
    mixture: pd.DataFrame
    """For each group, in rows, the share of its basal area in each of the file's species."""
    left_out: bool
    """Whether some trees are thinner than the model's first class."""

    @cached_property
    def stems(self) -> Floats:
        """Stems/ha of the whole stand."""
        return self.by_plot.mean(axis=0)

    @property
    def area(self) -> float:
        """Its basal area (m²/ha)."""
        return float(total(self.stems, self.areas))

    @property
    def volume(self) -> float:
        """Its volume (m³/ha)."""
        return float(total(self.stems, self.volumes))

    def increment(self, model: MixedModel) -> float:
        """The volume (m³/ha a year) that the stand adds by `model`, with ingrowth and before mortality."""
        rates = model.rates(self.stems)
        grown = total((self.stems * rates.up)[:, :-1], np.diff(self.volumes))
        return float(grown + rates.recruits @ self.volumes @ model.dynamics.entry_shares) / model.step

    def by_group(self, stems: Floats | None = None) -> pd.Series:
        """The basal area of each group in `stems`, by default today's."""
        return pd.Series(
            ((self.stems if stems is None else stems) * self.areas).sum(axis=1), self.species_groups
        )

    @cached_property
    def members(self) -> dict[str, list[str]]:
        """The species that stand for each group, the largest first. Single species come before groups."""
        areas = self.trees["stems"] * self.trees["dbh_cm"] ** 2
        ranked = (
            areas.groupby([self.trees["group"], self.trees["species"]]).sum().sort_values(ascending=False)
        )
        members = {group: [] for group in self.by_group().sort_values(ascending=False).index}  # type: ignore[var-annotated]
        for number, species in ranked.index:
            members[self.species_groups[number]].append(species)
        present = [group for group in members if members[group]]
        return {
            group: members[group] for group in sorted(present, key=lambda group: members[group] != [group])
        }

    @property
    def groups(self) -> dict[str, list[str]]:
        """Those `members` that are groups."""
        return {group: species for group, species in self.members.items() if species != [group]}


def take_stock(stand: Stand, growth: StandGrowth) -> Stock:
    """The trees of `stand` in the species groups and classes of its `growth`, as they are in the year of the plan."""
    species_groups, classes, plots = (
        pd.Index(growth.species_groups, name="species"),
        growth.classes,
        stand.surveys.plots,
    )
    counted = stand.trees["dbh_cm"] >= classes.start - 1e-9
    if not counted.any():
        raise InputError(
            f"No tree of {show('size', classes.start)} stands after the last survey, so there is nothing to plan. "
            "Check trees."
        )
    trees = stand.trees[counted]
    trees = trees.assign(group=species_groups.get_indexer(trees["species"].map(growth.groups)))
    mixture = _mixture(trees, growth)
    if growth.fit and (years := years_since(stand)).any():
        trees = _grow_on(trees, years, growth.model, stand, mixture.idxmax(axis=1).to_numpy())
    group, size, stems = (trees[column].to_numpy() for column in ("group", "dbh_cm", "stems"))
    plot_and_group = trees["plot"].to_numpy() * len(species_groups) + group
    by_plot = tally(plot_and_group, size, stems * plots, plots * len(species_groups), classes)

    labels = mixture.columns.to_numpy()
    usual = mixture.to_numpy() @ _class_volumes(stand.curve, labels, classes)
    volumes = _scaled(usual, trees["volume_m3"].to_numpy(), trees, classes)
    areas = _scaled(
        np.tile(classes.basal_areas, (len(species_groups), 1)), tree_basal_area(size), trees, classes
    )
    densities = [stand.species[each].density if each in stand.species else USUAL_DENSITY for each in labels]
    heights = mixture.to_numpy() @ stand.curve.heights(labels[:, None], classes.midpoints)
    whole = _scaled(
        stand.curve.whole_stems(classes.midpoints, heights), trees["stem_m3"].to_numpy(), trees, classes
    )
    carbon = tree_carbon(whole, (mixture.to_numpy() @ densities)[:, None])
    return Stock(
        species_groups,
        classes,
        trees.assign(**{"class": class_numbers(classes, size)}),
        by_plot.reshape(plots, len(species_groups), -1),
        areas,
        volumes,
        stand.terms.carbon_factor * volumes if stand.terms.carbon_factor else carbon,
        mixture,
        left_out=not counted.all(),
    )


def years_since(stand: Stand) -> Floats:
    """For each plot, the years from its last survey to `plan_year`; 0 if either is not known."""
    year = stand.terms.plan_year
    if year is None or stand.measured is None:
        return np.zeros(stand.surveys.plots)
    first, last = stand.measured.min(), stand.measured.max()
    if year < last:
        raise InputError(
            f"plan_year is {year}, but the trees were measured in {last:.0f}. Give that or later."
        )
    if year > first + OLDEST:
        raise InputError(
            f"plan_year is {year}, but a cruise of {first:.0f} says too little about the stand by then. Measure "
            f"again, or give {max(first + OLDEST, last):.0f} or earlier."
        )
    return year - stand.measured


def _mixture(trees: pd.DataFrame, growth: StandGrowth) -> pd.DataFrame:
    areas = (trees["stems"] * tree_basal_area(trees["dbh_cm"])).groupby(trees["species"]).sum()
    # A group that stands nowhere today may still seed in. It is an even mixture of its species.
    groups = {group: group for group in growth.species_groups if group not in growth.groups.values()} | dict(
        growth.groups
    )
    belongs = pd.get_dummies(pd.Series(groups), dtype=float).T.loc[list(growth.species_groups)]
    parts = belongs * (areas.reindex(belongs.columns, fill_value=0) + 1e-12)
    return parts.div(parts.sum(axis=1), axis=0)


def class_heights(stock: Stock, curve: VolumeCurve) -> Floats:
    """The height (m) on the `curve` of a tree of each species group and class."""
    return stock.mixture.to_numpy() @ curve.heights(
        stock.mixture.columns.to_numpy()[:, None], stock.classes.midpoints
    )


def _class_volumes(curve: VolumeCurve, species: np.ndarray, classes: DiameterClasses) -> Floats:
    """The volume of a stem at each class's midpoint, with the mean form factor of the class."""
    form_factors = curve.form_factors(across(classes)).mean(axis=0)
    return form_factors * classes.basal_areas * curve.heights(species[:, None], classes.midpoints)


def across(classes: DiameterClasses) -> Floats:
    """Ten diameters (cm) evenly across each class, in rows."""
    return classes.midpoints + classes.width * np.linspace(-0.45, 0.45, 10)[:, None]


def _scaled(usual: Floats, own: Floats, trees: pd.DataFrame, classes: DiameterClasses) -> Floats:
    """The `usual` amount of a stem of each group and class, scaled to what the `trees` have as their `own`."""
    group, size, stems = (trees[column].to_numpy() for column in ("group", "dbh_cm", "stems"))
    counts, real = (tally(group, size, each, len(usual), classes) for each in (stems, stems * own))
    # Each class first, as far as it is well filled: the smallest, above all, is not filled evenly.
    filled = tally(0 * group, size, np.ones(len(size)), 1, classes)[0]
    by_class = real.sum(axis=0) / np.maximum((counts * usual).sum(axis=0), 1e-12)
    overall = real.sum() / (counts * usual).sum() if real.any() and (counts * usual).any() else 1.0
    usual = usual * (filled * by_class + 30 * overall) / (filled + 30)
    expected = (counts * usual).sum(axis=1)
    return usual * np.divide(real.sum(axis=1), expected, out=np.ones(len(usual)), where=expected > 0)[:, None]


def _grow_on(
    trees: pd.DataFrame, years: Floats, model: MixedModel, stand: Stand, seeding: np.ndarray
) -> pd.DataFrame:
    """`trees` after each plot's `years`, uncut. Young trees of each group are of the species `seeding`."""
    plot, group, size, stems = (trees[name].to_numpy() for name in ("plot", "group", "dbh_cm", "stems"))
    grown = grow_trees(model, TreeArrays(plot, group, size, stems * len(years)), years, ingrowth=True)[0]
    old, curve = np.arange(len(grown.size)) < len(trees), stand.curve
    later = pd.DataFrame(
        {"plot": grown.plot, "group": grown.group, "dbh_cm": grown.size, "stems": grown.stems / len(years)}
    )
    later["species"] = np.append(trees["species"], seeding[grown.group[~old]])
    for name, default in ("grade", ""), ("cull", False), ("marked", False):
        later[name] = [*trees[name], *[default] * (~old).sum()]

    # A tree stays as much taller than the curve as it was. In an even-aged stand the curve itself rises.
    before, after = curve.heights(trees["species"], size), curve.heights(later["species"], grown.size)
    taller = np.ones(len(later))
    if stand.heights:
        mean_before = np.average(before, weights=stems * size**2)
        mean_after = np.average(after, weights=grown.stems * grown.size**2)
        shift = np.maximum(stand.heights.growth.rise(years[plot]) * mean_before / mean_after, 1)
        taller[old] = shift**stand.even_agedness
    growth = taller[old] * after[old] / before
    heights = np.append(trees["height_m"] * growth, after[~old])
    stem_volumes = curve.whole_stems(grown.size, after)
    stem_volumes[old] = trees["stem_m3"] * growth * (grown.size[old] / np.maximum(size, 1e-9)) ** 2
    volumes = stem_volumes * curve.form_factors(grown.size) / (WHOLE_STEM * curve.form_factor)
    return later.assign(height_m=heights, volume_m3=volumes, stem_m3=stem_volumes)[later["stems"] > 0]
