"""The prior of a stand's rates: typical growth, a published model, or the fit to other plots.

`typical.csv` holds coefficients that were fitted to eight forests, and none of their data:

- Virginia: the ForestGEO plot of the Smithsonian Conservation Biology Institute (SCBI-ForestGEO-Data).
- Rhode Island: plots of the USDA Forest Service's Forest Inventory and Analysis (from the R package rFIA).
- Michigan: 2 ha of the Big Woods plot (David Allen, in the R package forestecology).
- Massachusetts: the Lyford plot (Foster, Barker Plotkin and Lyford, Harvard Forest Data Archive HF032).
- Japan: the Bunazaka plot (Ishida and Nakajima, in the R package TateyamaForest).
- Austria: the Hauersteig spruce trial (Kindermann and others 2018, Scientific Data 5:180077).
- A mixed mountain plot (Peter Biber and others, `mm_forest_1_raw` in the R package ForestElementsR).
- Finland: cores of Scots pine (Timo Pukkala, `spati` in the R package lmfor).

Mortality is known from the first five alone, which are mostly broadleaved.
"""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from importlib import resources
from pathlib import Path

import numpy as np
import pandas as pd

from forestlib import checks
from forestlib.checks import Floats
from forestlib.fitting.mixed.competition import Mask
from forestlib.fitting.mixed.observations import Observations
from forestlib.fitting.mixed.regressions import SLOPES
from forestlib.mixed import MixedModel, Regression
from forestlib.species import KINDS, codes_of, identify, match
from forestlib.stand.classes import DiameterClasses

# Managed plots show few deaths, and none of a density that they never reached. So self-thinning is a judgement. It
# sets in at these basal areas (m²/ha), or at this multiple of the stand's own. Each further m²/ha adds this to the
# yearly hazard, which halts an ordinary stand some 15 m²/ha higher.
BROADLEAF_ONSET, CONIFER_ONSET, OWN_ONSET = 40.0, 55.0, 1.2
SELF_THINNING = 0.0006
FULL_STOCKING = 35.0  # m²/ha
MORTALITY_SPREAD = 0.7  # for a table that does not give it
LARGEST = 100.0  # cm: thicker trees are too few to show that their mortality rises further
INGROWTH = 4.5  # stems/ha a year, for a table that does not give it
LINKS = {"increment": "log", "mortality": "hazard", "recruitment": "log"}
TYPICAL = "typical values"
OTHER = "other"  # a model's species of this name stands for all that it does not name


@dataclass(frozen=True, eq=False)
class Typical:
    """Growth, mortality and ingrowth a year. `scripts/typical_growth.py` fits the `table`.

    Beside the terms of a `Regression`, growth and mortality have a level for each kind of tree, and growth one for
    the genera and species that were measured; those of one tree add up. The constant of ingrowth is no number of
    trees. It is the logarithm of the ingrowth that was observed over that which one survey suggests.
    """

    table: pd.Series
    """The value for each equation and term."""

    def model(self, traits: Sequence[Sequence[str]], basal_area: float, conifers: float = 0.5) -> MixedModel:
        """The model for species that have these `traits`: their kind, genus and Latin name, as far as known.

        A dense stand shows that its ground bears much, as an old conifer forest's does. So the slopes on competition
        are scaled down where its `basal_area` (m²/ha) exceeds that of the densest plot behind the table. For
        mortality they are scaled from `FULL_STOCKING` on, since forests that hold more do not lose more. `conifers`
        is their share of the basal area.
        """
        densest, rates = self.table["forests", "densest"], []
        for name, link in LINKS.items():
            values = self.table[name].to_dict()
            full = FULL_STOCKING if name == "mortality" else densest
            capacity = dict.fromkeys(("bal", "ba"), max(basal_area / full, 1))
            terms = {
                term: values.get(term, 0.0) / capacity.get(term, 1) for term in ("constant", *SLOPES[name])
            }
            own = [sum(values.get(trait, 0.0) for trait in each) for each in traits]
            rates.append(Regression(link, terms).plus({"constant": np.array(own)}))
        growth, mortality, ingrowth = rates
        mortality = replace(mortality, largest=LARGEST)
        onset = BROADLEAF_ONSET + conifers * (CONIFER_ONSET - BROADLEAF_ONSET)
        self_thinning = max(onset, OWN_ONSET * basal_area), SELF_THINNING
        names = tuple(", ".join(each) or OTHER for each in traits)
        return MixedModel(
            names, DiameterClasses(5, 2), 1, growth, mortality, (ingrowth,), True, self_thinning
        )

    @property
    def ingrowth(self) -> float:
        """The stems/ha that grow past 10 cm in a year."""
        return float(self.table.get(("forests", "ingrowth"), INGROWTH))

    @property
    def mortality_spread(self) -> float:
        """The same as `spread`, for its mortality."""
        return float(self.table.get(("forests", "mortality_spread"), MORTALITY_SPREAD))

    @property
    def spread(self) -> float:
        """The standard deviation of the logarithm of a forest's growth about what the table predicts."""
        return float(self.table["forests", "spread"])


@functools.cache
def typical(path: Path | None = None) -> Typical:
    """The typical growth that comes with the library, or that in another file of the same form."""
    with (path or resources.files("forestlib.fitting.mixed") / "typical.csv").open(encoding="utf-8") as file:
        return Typical(pd.read_csv(file, index_col=["equation", "term"])["value"])


def traits_of(
    names: Sequence[str], pairs: Mapping[str, str], codes: str = "auto"
) -> dict[str, tuple[str, ...]]:
    """The kind, genus and Latin name of each species, or of the kind or species that `pairs` says it is like."""
    alike = {name: like for name, other in pairs.items() for like in identify([other]).values()}
    known = identify(names, codes) | alike
    traits = {name: tuple(dict.fromkeys([one.kind, *one.lineage[:-1]])) for name, one in known.items()}
    for name, other in pairs.items():
        if other in KINDS or not identify([other]):
            traits[name] = (checks.choice("species or kind of tree", other, KINDS),)
    return {name: traits.get(name, ()) for name in names}


@dataclass(frozen=True, eq=False)
class PriorModel:
    """A `model`, and how the species of a stand follow its own."""

    model: MixedModel
    names: Sequence[str]
    """The stand's species, and then any that it lacks and that seed in."""
    like: Floats
    """For each of the `names`, a row with its mixture of the model's species."""
    matched: Mapping[str, str]
    """The model's species for each name that has one. The others behave like an average tree."""
    spread: float
    """The prior standard deviation of the logarithm of the stand's growth."""
    title: str
    held: tuple[str, ...] = ()
    """The slopes of growth that the data may not move."""
    ingrowth: float = INGROWTH
    """For typical growth, the stems/ha that grow past 10 cm in a year."""
    mortality_spread: float = MORTALITY_SPREAD
    """The same as `spread`, for its mortality."""
    held_mortality: tuple[str, ...] = ()
    """The slopes of mortality that the data may not move."""

    @property
    def is_typical(self) -> bool:
        """Whether it is typical growth, and no model of a forest."""
        return self.title == TYPICAL

    def yearly(self, rate: Regression, members: Floats | None = None) -> Regression:
        """One of the model's rates for a year, for each name or for each row of `members`, a mixture of them."""
        return rate.blend(self.like if members is None else members @ self.like).times(1 / self.model.step)

    def seed_shares(self, member: Floats) -> Floats:
        """Each group's part of the ingrowth of the species that it follows; `member` has its names' basal areas."""
        own = _follows(self.names, self.matched, self.model.species)
        portion = member @ own / np.maximum(member.sum(axis=0) @ own, 1e-300)
        return np.minimum(portion.sum(axis=1) + (member @ ~own.any(axis=1) > 0), 1)


def from_typical(table: Typical, seen: Observations, pairs: Mapping[str, str]) -> PriorModel:
    """Typical growth for the stand that was `seen`. `pairs` gives the kind of some, or a species that they are like."""
    names, basal_area = seen.names, seen.area[seen.latest].sum() / seen.surveys.plots
    traits = traits_of(names, pairs, codes_of(seen.surveys.records))
    kinds = {name: each[0] for name, each in traits.items() if each}
    distinct = list(dict.fromkeys(traits.values()))
    like = np.eye(len(distinct))[[distinct.index(each) for each in traits.values()]]
    # A species that is not known may be either.
    is_conifer = np.array(
        [each[0].endswith("conifer") if each else 0.5 for each in traits.values()], dtype=float
    )
    conifers = np.average(is_conifer[seen.species], weights=seen.area * seen.latest + 1e-12)
    model = table.model(distinct, basal_area, float(conifers))
    return PriorModel(
        model, names, like, kinds, table.spread, TYPICAL, (), table.ingrowth, table.mortality_spread
    )


def from_model(model: MixedModel, names: Sequence[str], pairs: Mapping[str, str], codes: str) -> PriorModel:
    """A published `model` for the species `names`. All of its own species seed in, as it has them do."""
    for other in pairs.values():
        checks.choice("species of the model", other, model.species)
    matched = match(names, model.species, codes) | dict(pairs)
    usual = np.array([kind == OTHER or OTHER not in model.species for kind in model.species], dtype=float)
    taken = {matched.get(name, OTHER) for name in names}
    absent = {kind: kind for kind in model.species if kind not in taken and kind not in names}
    if OTHER in model.species:
        matched = dict.fromkeys(names, OTHER) | matched
    names, matched = [*names, *absent], matched | absent
    return _matched(model, names, matched, usual, "the model that was given")


def from_fit(
    model: MixedModel,
    groups: Mapping[str, str],
    usual: Floats,
    names: Sequence[str],
    pairs: Mapping[str, str],
    codes: str,
) -> PriorModel:
    """The `model` of other plots, whose species form `groups` with the basal areas `usual`."""
    for other in pairs.values():
        checks.choice("species of growth_from", other, groups)
    matched = {name: groups[other] for name, other in (match(names, groups, codes) | dict(pairs)).items()}
    return _matched(model, names, matched, usual, "the fit to other plots")


def _matched(
    model: MixedModel, names: Sequence[str], matched: Mapping[str, str], usual: Floats, title: str
) -> PriorModel:
    """A species that is not `matched` follows a mixture of the model's, in the `usual` proportions."""
    own = _follows(names, matched, model.species)
    like = np.where(own.any(axis=1, keepdims=True), own, usual / usual.sum())
    return PriorModel(model, names, like, matched, typical().spread, title)


def _follows(names: Sequence[str], matched: Mapping[str, str], species: Sequence[str]) -> Mask:
    return np.array([[matched.get(name) == other for other in species] for name in names])
