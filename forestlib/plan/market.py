"""The fourth stage: what each tree brings today, and what a tree of each class will bring."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from forestlib.checks import Floats
from forestlib.mixed.products import is_sawtimber
from forestlib.plan.buyer import MEASURES, Buyer
from forestlib.plan.quality import Quality, judge
from forestlib.plan.stock import Stock, across
from forestlib.plan.terms import MarketTerms

FIXED_COST, PLANTING = 4, 25  # by default, each costs what this many m³ of ordinary sawtimber bring
ORDINARY_SIZE = 35.0  # cm
DEARER = 1.2  # a valuable species brings more than the stand's mean, and so many times what those below it do


@dataclass(frozen=True, eq=False)
class Market:
    """What the stock is worth. Arrays are by species group and class, and for one m³ of the usual mixture of grades."""

    buyer: Buyer
    stock: Stock
    trees: pd.DataFrame
    """The `MEASURES` of each tree of the stock, by its own size, height and grade."""
    unit_prices: Floats
    sawlogs: Floats
    board_feet: Floats

    @property
    def terms(self) -> MarketTerms:
        """What the user gave."""
        return self.buyer.terms

    @property
    def prices(self) -> Floats:
        """What one stem brings."""
        return self.unit_prices * self.stock.volumes

    @cached_property
    def quality(self) -> Quality:
        """The order of the grades."""
        return _judge(self.buyer, self.stock)

    @cached_property
    def by_tier(self) -> Floats:
        """The `MEASURES` of a m³: (measure, tier, species group, class)."""
        return _by_tier(self.buyer, self.stock, self.quality)

    @property
    def is_level(self) -> bool:
        """Whether a m³ brings the same whatever the size of its tree."""
        prices = self.unit_prices[:, self.stock.volumes.any(axis=0)]
        return bool(np.allclose(prices, prices[:, :1]))

    @property
    def graded(self) -> bool:
        """Whether the trees differ in quality."""
        return bool(self.stock.trees["cull"].any() or self.stock.trees["grade"].any())

    @property
    def fixed_cost(self) -> float:
        """What each cut costs a hectare, whatever it takes."""
        given = self.terms.fixed_cost
        return FIXED_COST * self.ordinary_price if given is None else float(given)

    @property
    def regeneration_cost(self) -> float:
        """What planting and tending a hectare costs."""
        given = self.terms.regeneration_cost
        return PLANTING * self.ordinary_price if given is None else float(given)

    @cached_property
    def ordinary_price(self) -> float:
        """That of a m³ in a sound, ungraded tree of `ORDINARY_SIZE`: the median of the species, by their basal area.

        So a high price for a rare size, grade or species does not raise the costs that are derived from it.
        """
        stand, size = self.buyer.stand, np.array([ORDINARY_SIZE])
        prices = [
            self.buyer.offer(name, "", False, size, stand.curve.heights(name, size))[0, 0]
            for name in stand.areas.index
        ]
        order = np.argsort(prices, kind="stable")
        median = order[np.searchsorted(stand.shares.to_numpy()[order].cumsum(), 0.5)]
        return max(float(prices[median]), 0.0)

    @property
    def sawtimber_prices(self) -> Floats:
        """Each species group's mean price for a m³ in trees of 30 to 60 cm."""
        sizes = self.stock.classes.midpoints
        return self.unit_prices[:, (sizes > 30) & (sizes < 60)].mean(axis=1)

    @property
    def valuable(self) -> pd.Series:
        """Whether each species group's sawtimber is clearly dearer than the cheaper part of the stand."""
        areas, prices = self.stock.by_group(), self.sawtimber_prices
        mean = np.average(prices, weights=areas)
        cheaper = prices <= mean + 1e-9
        return (
            (areas > 0)
            & ~cheaper
            & (prices > DEARER * np.average(prices[cheaper], weights=areas[cheaper] + 1e-12))
        )


def appraise(buyer: Buyer, stock: Stock) -> Market:
    """What the `buyer` pays for each tree of the `stock`, and for each class as trees grow into it."""
    sizes, heights = stock.trees["dbh_cm"].to_numpy(), stock.trees["height_m"].to_numpy()
    offers = np.zeros((len(sizes), len(MEASURES)))
    for (species, grade, cull), alike in stock.trees.groupby(["species", "grade", "cull"]).indices.items():
        offers[alike] = buyer.offer(species, grade, cull, sizes[alike], heights[alike]).T
    quality = _judge(buyer, stock)
    by_tier = _by_tier(buyer, stock, quality)
    shares = stock.mixture.to_numpy() @ quality.tier_shares()
    market = Market(
        buyer,
        stock,
        pd.DataFrame(offers, stock.trees.index, MEASURES),
        *np.einsum("gq,mqgc->mgc", shares, by_tier),
    )
    vars(market).update(quality=quality, by_tier=by_tier)
    return market


def _judge(buyer: Buyer, stock: Stock) -> Quality:
    trees = stock.trees
    sawtimber = pd.Series(False, trees.index)
    for species, alike in trees.groupby("species").indices.items():
        sawtimber.iloc[alike] = is_sawtimber(trees["dbh_cm"].to_numpy()[alike], buyer.sawlog(species))
    return judge(trees, sawtimber, stock.mixture.columns, buyer.prices)


def _by_tier(buyer: Buyer, stock: Stock, quality: Quality) -> Floats:
    """The mean offer for each class: over its diameters, and over the species and grades of its group and tier."""
    sizes, curve = across(stock.classes), buyer.stand.curve
    weights = curve.form_factors(sizes) * sizes**2 + 1e-12
    shape = quality.tiers, len(stock.species_groups), stock.classes.count
    sums, totals = np.zeros((len(MEASURES), *shape)), np.zeros((*shape[:2], 1))
    for species, shares in quality.mixture.iterrows():
        heights, of_groups = curve.heights(species, sizes), stock.mixture[species].to_numpy()[:, None]
        for (grade, cull), tier in quality.tier.items():
            # A grade that no tree of sawtimber size has counts only in a tier that has no other.
            share = shares.get((grade, cull), 1e-9)
            offer = (buyer.offer(species, grade, cull, sizes, heights) * weights).sum(axis=1) / weights.sum(
                axis=0
            )
            sums[:, tier] += share * of_groups * offer[:, None]
            totals[tier] += share * of_groups
    return sums / np.maximum(totals, 1e-300)
