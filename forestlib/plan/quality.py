"""The order of the trees' grades, and the few quality tiers in which a plan follows them."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from forestlib.checks import Floats
from forestlib.inputs.prices import PriceList, grade_key

# From the best. AGS and UGS are acceptable and unacceptable growing stock.
GRADES = (
    "a i veneer prime excellent",
    "b ii ags acceptable good sawlog sawtimber",
    "c iii fair",
    "d iv ugs unacceptable poor",
    "e v pulp pulpwood firewood",
    "f",
)
TIER_SHARE = (
    1 / 3
)  # the best tier, and the poorest if there are no culls, hold about so much of the sawtimber
PRIOR_TREES = 5  # the whole stand's mixture of grades counts as so many trees of each species


@dataclass(frozen=True, eq=False)
class Quality:
    """A stand's grades. The tiers are the poorest, the best and, if there are any, those between."""

    rank: pd.Series
    """For each tree, from 0 for the poorest."""
    poor: int
    """How many of the lowest ranks form the poorest tier; 0 if all trees are alike."""
    best: int
    """How many of the highest form the best tier, if there is a tier between the two."""
    tier: pd.Series
    """For each pair of a grade and whether the tree is a cull."""
    mixture: pd.DataFrame
    """For each species, the share of each such pair among its trees of sawtimber size."""
    unjudged: pd.Series
    """Whether a tree is sound, but too small to have a grade."""

    @property
    def tiers(self) -> int:
        """How many there are."""
        return int(self.tier.max()) + 1

    def tier_shares(self) -> Floats:
        """`mixture` by tier: (species, tier)."""
        return self.mixture.to_numpy() @ np.eye(self.tiers)[self.tier[self.mixture.columns]]

    def tiers_of(self, trees: pd.DataFrame) -> Floats:
        """Each tree's share in each tier. One that is too small to grade has its species' mixture of sound trees."""
        own = np.eye(self.tiers)[self.tier[pd.MultiIndex.from_frame(trees[["grade", "cull"]])]]
        sound = self.mixture * ~self.mixture.columns.get_level_values("cull").to_numpy(dtype=bool)
        by_tier = sound.loc[trees["species"]].to_numpy() @ np.eye(self.tiers)[self.tier[sound.columns]]
        totals = by_tier.sum(axis=1, keepdims=True)
        guessed = self.unjudged.to_numpy()[:, None] & (totals > 0)
        return np.where(guessed, by_tier / np.maximum(totals, 1e-300), own)


def judge(trees: pd.DataFrame, sawtimber: pd.Series, species: Collection[str], prices: PriceList) -> Quality:
    """The quality of `trees`, of which those marked as `sawtimber` are thick enough to be graded."""
    rank = _ranks(trees, prices)
    sawtimber = sawtimber & (trees["volume_m3"] > 0)
    judged = trees[sawtimber] if sawtimber.any() else trees
    weights = judged["stems"] * judged["stem_m3"]
    volumes = (
        weights.groupby(rank).sum().reindex(range(rank.max() + 1), fill_value=0).to_numpy() / weights.sum()
    )

    count = len(volumes)
    poor = 1 if trees["cull"].any() else max(int((volumes.cumsum() <= TIER_SHARE).sum()), 1)
    poor = min(poor, count - 1)
    best = min(max(int((volumes[::-1].cumsum() <= TIER_SHARE).sum()), 1), count - poor)
    tier_of_rank = np.unique(np.digitize(np.arange(count), [poor, count - best]), return_inverse=True)[1]
    tier = rank.groupby([trees["grade"], trees["cull"]]).first().map(tier_of_rank.__getitem__)

    counts = (weights / weights.mean()).groupby([judged["species"], judged["grade"], judged["cull"]]).sum()
    table = counts.unstack(["grade", "cull"]).reindex(species).fillna(0).loc[:, lambda each: each.any()]
    table += PRIOR_TREES * table.sum() / counts.sum()
    unjudged = ~sawtimber & ~trees["cull"] & (trees["grade"] == "")
    return Quality(
        rank, poor, best * (poor + best < count), tier, table.div(table.sum(axis=1), axis=0), unjudged
    )


def _ranks(trees: pd.DataFrame, prices: PriceList) -> pd.Series:
    """Culls first, and then the grades by what they are paid, or else by their names."""
    keys = {grade: grade_key(grade) for grade in trees["grade"].unique()}
    places = pd.Series({key: _place(key) for key in keys.values()}, dtype=float)
    places = places.fillna(places.median() if places.notna().any() else 0)
    merits = {key: (_premium(prices, key), -place) for key, place in places.items()}
    order = sorted(set(merits.values()))
    ranks = trees["grade"].map({grade: order.index(merits[key]) for grade, key in keys.items()})
    return ranks.where(~trees["cull"], -1).rank(method="dense").astype(int) - 1


def _premium(prices: PriceList, grade: str) -> float:
    """How much more the list pays for that `grade` than for a tree of the same species and size without one."""
    if grade not in prices.grades:
        return 0.0
    curves = prices.grades[grade].curves.items()
    return float(np.mean([np.mean(own - prices(species, sizes)) for species, (sizes, own) in curves]))


def _place(grade: str) -> float | None:
    """A grade's place from the best, if its name tells: 1, 2, 3; A, B, C; I, II, III; or a usual word."""
    if grade.isdecimal():
        return int(grade)
    return next((place for place, names in enumerate(GRADES, 1) if grade in names.split()), None)
