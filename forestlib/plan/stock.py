"""The third stage: the trees as the model's arrays, grown on to the year of the plan."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from forestlib.checks import Floats, InputError
from forestlib.fitting.mixed.competition import tally
from forestlib.mixed import MixedModel
from forestlib.mixed.products import carbon_per_volume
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
    """The standing trees by the model's species, here called species_groups, and by class.

    A class's midpoint is not quite its mean tree. So `areas` and `volumes`, those of one stem, are scaled until
    each kind has the very basal area and volume that its trees add up to.
    """

    species_groups: pd.Index
    classes: DiameterClasses
    trees: pd.DataFrame
    """As `Stand.trees`, with the numbers of each one's `kind` and size `class`."""
    by_plot: Floats
    """Stems/ha of each plot."""
    areas: Floats
    volumes: Floats
    carbon: Floats
    mixture: pd.DataFrame
    """For each kind, in rows, the share of its basal area in each of the file's species."""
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
        """The volume (m³/ha a year) that the stand adds by `model`, with ingrowth and before deaths."""
        rates = model.rates(self.stems)
        grown = total((self.stems * rates.up)[:, :-1], np.diff(self.volumes))
        return float(grown + rates.recruits @ self.volumes[:, 0]) / model.step

    def by_kind(self, stems: Floats | None = None) -> pd.Series:
        """The basal area of each kind in `stems`, by default today's."""
        return pd.Series(
            ((self.stems if stems is None else stems) * self.areas).sum(axis=1), self.species_groups
        )

    @cached_property
    def members(self) -> dict[str, list[str]]:
        """The species that stand for each kind, the largest first. Single species come before groups."""
        areas = self.trees["stems"] * self.trees["dbh_cm"] ** 2
        ranked = areas.groupby([self.trees["kind"], self.trees["species"]]).sum().sort_values(ascending=False)
        members = {kind: [] for kind in self.by_kind().sort_values(ascending=False).index}  # type: ignore[var-annotated]
        for number, species in ranked.index:
            members[self.species_groups[number]].append(species)
        present = [kind for kind in members if members[kind]]
        return {kind: members[kind] for kind in sorted(present, key=lambda kind: members[kind] != [kind])}

    @property
    def groups(self) -> dict[str, list[str]]:
        """Those `members` that are groups."""
        return {kind: species for kind, species in self.members.items() if species != [kind]}


def take_stock(stand: Stand, growth: StandGrowth) -> Stock:
    """The trees of `stand` in the species_groups and classes of its `growth`, as they are in the year of the plan."""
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
    trees = trees.assign(kind=species_groups.get_indexer(trees["species"].map(growth.groups)))
    mixture = _mixture(trees, growth)
    if growth.fit and (years := years_since(stand)).any():
        trees = _grow_on(trees, years, growth.model, stand, mixture.idxmax(axis=1).to_numpy())
    kind, size, stems = (trees[column].to_numpy() for column in ("kind", "dbh_cm", "stems"))
    plot_and_kind = trees["plot"].to_numpy() * len(species_groups) + kind
    by_plot = tally(plot_and_kind, size, stems * plots, plots * len(species_groups), classes)

    labels = mixture.columns.to_numpy()
    usual = mixture.to_numpy() @ stand.curve(labels[:, None], classes.midpoints)
    volumes = _scaled(usual, trees["volume_m3"].to_numpy(), trees, classes)
    areas = _scaled(
        np.tile(classes.basal_areas, (len(species_groups), 1)), tree_basal_area(size), trees, classes
    )
    densities = [stand.species[each].density if each in stand.species else USUAL_DENSITY for each in labels]
    per_volume = stand.terms.carbon_factor or carbon_per_volume(mixture.to_numpy() @ densities)[:, None]
    return Stock(
        species_groups,
        classes,
        trees.assign(**{"class": np.maximum(classes.classify(size), 0)}),
        by_plot.reshape(plots, len(species_groups), -1),
        areas,
        volumes,
        per_volume * volumes,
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
    # A kind that stands nowhere today may still seed in. It is an even mixture of its species.
    groups = {kind: kind for kind in growth.species_groups if kind not in growth.groups.values()} | dict(
        growth.groups
    )
    belongs = pd.get_dummies(pd.Series(groups), dtype=float).T.loc[list(growth.species_groups)]
    parts = belongs * (areas.reindex(belongs.columns, fill_value=0) + 1e-12)
    return parts.div(parts.sum(axis=1), axis=0)


def _scaled(usual: Floats, own: Floats, trees: pd.DataFrame, classes: DiameterClasses) -> Floats:
    """The `usual` amount of a stem of each kind and class, scaled to what the `trees` have as their `own`."""
    kind, size, stems = (trees[column].to_numpy() for column in ("kind", "dbh_cm", "stems"))
    counts, real = (tally(kind, size, each, len(usual), classes) for each in (stems, stems * own))
    # Each class first, as far as it is well filled: the smallest, above all, is not filled evenly.
    filled = tally(0 * kind, size, np.ones(len(size)), 1, classes)[0]
    by_class = real.sum(axis=0) / np.maximum((counts * usual).sum(axis=0), 1e-12)
    overall = real.sum() / (counts * usual).sum()
    usual = usual * (filled * by_class + 30 * overall) / (filled + 30)
    expected = (counts * usual).sum(axis=1)
    return usual * np.divide(real.sum(axis=1), expected, out=np.ones(len(usual)), where=expected > 0)[:, None]


def _grow_on(
    trees: pd.DataFrame, years: Floats, model: MixedModel, stand: Stand, seeding: np.ndarray
) -> pd.DataFrame:
    """`trees` after each plot's `years`, uncut. Young trees of each kind are of the species `seeding`."""
    classes, count, steps = model.classes, len(model.species), int(np.ceil(years.max() / model.step))
    parts = years / steps / model.step  # of the model's step
    for _ in range(steps):
        plot, kind, size, stems = (trees[name].to_numpy() for name in ("plot", "kind", "dbh_cm", "stems"))
        rates = model.rates(tally(kind, size, stems, count, classes))
        cell = kind, np.maximum(classes.classify(size), 0)
        grown = size + parts[plot] * rates.increment[cell]
        before, after = (stand.curve.heights(trees["species"], each) for each in (size, grown))
        trees = trees.assign(
            dbh_cm=grown,
            stems=stems * (1 - rates.mortality[cell]) ** parts[plot],
            height_m=trees["height_m"] * after / before,
            volume_m3=trees["volume_m3"] * after / before * (grown / np.maximum(size, 1e-9)) ** 2,
        )
        plot, kind = np.divmod(np.arange(len(years) * count), count)
        size = classes.start + parts[plot] * rates.increment[kind, 0] / 2
        young = {
            "plot": plot,
            "kind": kind,
            "species": seeding[kind],
            "dbh_cm": size,
            "stems": parts[plot] * rates.recruits[kind] / len(years),
            "height_m": stand.curve.heights(seeding[kind], size),
            "volume_m3": stand.curve(seeding[kind], size),
        }
        trees = pd.concat([trees, pd.DataFrame(young | {"grade": "", "cull": False})], ignore_index=True)
    return trees[trees["stems"] > 0]
