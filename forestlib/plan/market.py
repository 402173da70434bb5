"""The fourth stage: what each tree brings, as sawtimber and as pulp."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from forestlib.checks import Floats, InputError
from forestlib.inputs.prices import EVERY, PriceList, grade_key, one_price, read_prices
from forestlib.mixed import products
from forestlib.papers.bollandsas2008 import NET_PRICES
from forestlib.plan.stand import Stand, label
from forestlib.plan.stock import Stock
from forestlib.plan.terms import MarketTerms
from forestlib.species import match
from forestlib.stand.classes import tree_basal_area
from forestlib.wording import listing

PULP_SIZE = 20.0  # cm: where a list has no price for pulp, a cull brings what a tree of this size does
FIXED_COST, PLANTING = 4, 25  # by default, each costs what this many m³ of the best size bring
MEASURES = ["price", "sawlogs", "board_feet"]


@dataclass(frozen=True, eq=False)
class Buyer:
    """The user's prices, as they apply to the species of one stand."""

    terms: MarketTerms
    stand: Stand
    prices: PriceList
    source: str
    """The name of their file, if they have one."""

    def covered(self, prices: PriceList) -> dict[str, str]:
        """For each of the stand's species that `prices` cover by name, genus or class, the entry that does."""
        labels = list(self.stand.everything.records["species"].unique())
        entries = {label(entry, self.stand.terms.species_labels): entry for entry in prices.curves if entry}
        return {species: entries[entry] for species, entry in match(labels, entries).items()}

    @cached_property
    def _entries(self) -> dict[PriceList, dict[str, str]]:
        lists = [self.prices, self.prices.pulp, *self.prices.grades.values()]
        return {prices: self.covered(prices) for prices in lists if prices}

    @property
    def unpriced(self) -> list[str]:
        """The species for which the list's lowest price stands in."""
        covered = self.stand.areas.index if EVERY in self.prices.curves else self._entries[self.prices]
        return [species for species in self.stand.areas.index if species not in covered]

    @property
    def by_product(self) -> bool:
        """Whether sawlogs and the rest of a stem have different prices."""
        return self.prices.boards or self.prices.pulp is not None

    def _quote(self, prices: PriceList, species: str, sizes: Floats) -> Floats:
        return prices(self._entries[prices].get(species, species), sizes)

    def offer(self, species: str, grade: str, cull: bool, sizes: Floats, heights: Floats) -> Floats:
        """The `MEASURES` of a m³ of such trees: its price, its m³ of sawlogs, and their board feet."""
        conifer = species in self.stand.species and self.stand.species[species].conifer
        sawlogs, boards = products.sawlog_share(sizes, conifer) * (not cull), np.zeros(sizes.shape)
        if self.terms.log_rule and not cull:
            volumes = self.stand.curve.form_factor * tree_basal_area(sizes) * heights
            of_a_stem = products.board_feet(sizes, heights, conifer, self.terms.log_rule)
            boards = of_a_stem / np.maximum(volumes, 1e-9)
        graded = self.prices.grades.get(grade_key(grade))
        listed = graded is not None and (EVERY in graded.curves or species in self._entries[graded])
        price = self._quote(graded if graded and listed else self.prices, species, sizes)
        if self.by_product:
            pulp = self._quote(self.prices.pulp, species, sizes) if self.prices.pulp else 0
            logs = price * (boards / 1000 if self.prices.boards else sawlogs)
            price = np.maximum(logs + (1 - sawlogs) * pulp, pulp)
        elif cull:
            price = self._quote(self.prices, species, np.minimum(sizes, PULP_SIZE))
        return np.array([price, sawlogs, boards])


@dataclass(frozen=True, eq=False)
class Market:
    """What the stock is worth. Arrays are by kind and class, and for one m³."""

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

    @property
    def is_level(self) -> bool:
        """Whether a m³ brings the same whatever the size of its tree."""
        return bool(np.allclose(self.unit_prices, self.unit_prices[:, :1]))

    @property
    def graded(self) -> bool:
        """Whether the trees differ in quality."""
        return bool(self.stock.trees["cull"].any() or self.stock.trees["grade"].any())

    @property
    def fixed_cost(self) -> float:
        """What each cut costs a hectare, whatever it takes."""
        return self._cost(self.terms.fixed_cost, FIXED_COST)

    @property
    def regeneration_cost(self) -> float:
        """What planting and tending a hectare costs."""
        return self._cost(self.terms.regeneration_cost, PLANTING)

    def _cost(self, given: float | None, volume: float) -> float:
        best = self.stock.by_kind() @ np.maximum(self.unit_prices, 0).max(axis=1) / self.stock.area
        return float(volume * best if given is None else given)


def find_buyer(stand: Stand, terms: MarketTerms) -> Buyer:
    """The prices that `terms` give, or the example's."""
    selling: dict[str, Any] = {"log_rule": terms.log_rule, "price_unit": terms.price_unit}
    if terms.prices is None:
        prices = PriceList({EVERY: (np.array(list(NET_PRICES)), np.array(list(NET_PRICES.values())))})
    elif isinstance(terms.prices, Path):
        prices = read_prices(terms.prices, terms.units, **selling)
    else:
        prices = one_price(terms.prices, terms.units, **selling)
    if terms.pulp_price is not None:
        pulp = one_price(terms.pulp_price, terms.units, **selling, product="pulp")
        prices = replace(prices, pulp=pulp, notes=(*prices.notes, *pulp.notes))
    buyer = Buyer(terms, stand, prices, terms.prices.name if isinstance(terms.prices, Path) else "")
    if EVERY not in prices.curves and not buyer.covered(prices):
        raise InputError(
            f"{buyer.source} prices {listing(prices.curves)}, but the stand has "
            f"{listing(stand.areas.index)}. Spell them alike, name the codes with species_labels, or add a row for "
            "the species 'other'."
        )
    return buyer


def appraise(buyer: Buyer, stock: Stock) -> Market:
    """What the `buyer` pays for each tree of the `stock`, and for each class as trees grow into it."""
    trees = pd.DataFrame(0.0, stock.trees.index, MEASURES)
    for (species, grade, cull), alike in stock.trees.groupby(["species", "grade", "cull"]):
        sizes = alike["dbh_cm"].to_numpy(), alike["height_m"].to_numpy()
        trees.loc[alike.index] = buyer.offer(species, grade, cull, *sizes).T

    classes, by_species = stock.classes, []
    within = classes.midpoints + classes.width * np.linspace(-0.45, 0.45, 10)[:, None]
    for species, qualities in _qualities(stock.trees, stock.mixture.columns).iterrows():
        heights = buyer.stand.curve.heights(species, within)
        offers = [
            share * buyer.offer(species, grade, cull, within, heights)
            for (grade, cull), share in qualities.items()
        ]
        by_species.append(np.sum(offers, axis=0).mean(axis=1))
    return Market(buyer, stock, trees, *np.einsum("ks,smc->mkc", stock.mixture.to_numpy(), by_species))


def _qualities(trees: pd.DataFrame, labels: Collection[str]) -> pd.DataFrame:
    """Each species' share of each grade and of culls, now and for ever: those of its trees of sawtimber size.

    The whole stand's shares count as five trees, so that a rare species is not judged by one.
    """
    judged = trees[products.is_sawtimber(trees["dbh_cm"].to_numpy(), False)]
    judged = trees if judged.empty else judged
    weights = judged["stems"] * judged["volume_m3"]
    counts = (weights / weights.mean()).groupby([judged["species"], judged["grade"], judged["cull"]]).sum()
    table = counts.unstack(["grade", "cull"]).reindex(labels).fillna(0).loc[:, lambda each: each.any()]
    table += 5 * table.sum() / counts.sum()
    return table.div(table.sum(axis=1), axis=0)
