"""The user's prices and log sizes, as they apply to the species of one stand."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from forestlib.checks import Floats, InputError
from forestlib.inputs.prices import EVERY, PriceList, grade_key, one_price, read_prices
from forestlib.mixed import products
from forestlib.mixed.products import BROADLEAF_SAWLOG, CONIFER_SAWLOG, PULP_TOP, Sawlog
from forestlib.papers.bollandsas2008 import NET_PRICES
from forestlib.plan.stand import Stand, label
from forestlib.plan.terms import MarketTerms
from forestlib.species import codes_of, match
from forestlib.stand.classes import tree_basal_area
from forestlib.wording import listing

PULP_SIZE = 20.0  # cm: where a list has no price for pulp, a cull brings what a tree of this size does
LEAST_TAPER = 2.0  # cm: the shortest sawlog's top is so much thinner than its tree at breast height
THINNEST_TOP = 5.0  # cm: a price list does not set the merchantable top below it
MEASURES = ["price", "sawlogs", "board_feet"]


@dataclass(frozen=True, eq=False)
class Buyer:
    """What a tree of the `stand` brings."""

    terms: MarketTerms
    stand: Stand
    prices: PriceList
    source: str
    """The name of their file, if they have one."""

    def covered(self, prices: PriceList) -> dict[str, str]:
        """For each of the file's species that `prices` cover by name, genus or class, the entry that does."""
        records = self.stand.everything.records
        entries = {label(entry, self.stand.terms.species_labels): entry for entry in prices.curves if entry}
        matched = match(records["species"].unique(), entries, codes_of(records))
        return {species: entries[entry] for species, entry in matched.items()}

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

    def sawlog(self, species: str) -> Sawlog:
        """The least sizes of that species' sawlogs: the user's, or else the price list's, or else the usual ones."""
        known = self.stand.species.get(species)
        usual = CONIFER_SAWLOG if known and known.conifer else BROADLEAF_SAWLOG
        given_top = self.terms.sawlog_top
        unstated = usual.least if given_top is None else given_top + usual.least - usual.top
        least = self.terms.sawlog_from or self._listed_from(species, unstated)
        return Sawlog(least, given_top or max(min(usual.top, least - LEAST_TAPER), least / 2))

    def _listed_from(self, species: str, unstated: float) -> float:
        """The size from which the list pays for sawlogs of that species, in any grade."""
        if not self.by_product:
            return unstated
        starts = []
        for prices in self.prices, *self.prices.grades.values():
            entry = self._entries[prices].get(species, EVERY)
            if entry in prices.curves:
                sizes, amounts = prices.curves[entry]
                first = float(sizes[np.argmax(amounts > 0)])
                starts.append(first if first and prices.steps else min(first or unstated, unstated))
        return min(starts, default=unstated)

    def _quote(self, prices: PriceList, species: str, sizes: Floats) -> Floats:
        return prices(self._entries[prices].get(species, species), sizes, self.stand.species.get(species))

    def offer(self, species: str, grade: str, cull: bool, sizes: Floats, heights: Floats) -> Floats:
        """The `MEASURES` of a m³ of such trees: its price, its m³ of sawlogs, and their board feet."""
        sawlog, curve = self.sawlog(species), self.stand.curve
        sawlogs = products.sawlog_share(sizes, sawlog, curve.top) * (not cull)
        boards = np.zeros(sizes.shape)
        if self.terms.log_rule and not cull:
            volumes = curve.form_factors(sizes) * tree_basal_area(sizes) * heights
            of_a_stem = products.board_feet(sizes, heights, sawlog, self.terms.log_rule)
            boards = of_a_stem / np.maximum(volumes, 1e-9) * (volumes > 0)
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


def read_price_list(terms: MarketTerms, species_codes: str = "auto") -> PriceList:
    """The prices that `terms` give, or the example's."""
    selling: dict[str, Any] = {
        "log_rule": terms.log_rule,
        "price_unit": terms.price_unit,
        "currency": terms.currency,
    }
    if terms.prices is None:
        prices = PriceList({EVERY: (np.array(list(NET_PRICES)), np.array(list(NET_PRICES.values())))})
    elif isinstance(terms.prices, Path):
        prices = read_prices(terms.prices, terms.units, **selling, species_codes=species_codes)
    else:
        prices = one_price(terms.prices, terms.units, **selling)
    if terms.pulp_price is None:
        return prices
    pulp = one_price(terms.pulp_price, terms.units, **selling, product="pulp")
    return replace(prices, pulp=pulp, notes=(*prices.notes, *pulp.notes))


def merchantable_top(terms: MarketTerms, prices: PriceList) -> float:
    """Where a stem's timber ends (cm): as the user says, or at 4 inches unless the list pays for thinner trees."""
    if terms.pulp_top is not None:
        return terms.pulp_top
    tops = [PULP_TOP, terms.sawlog_top or PULP_TOP]
    if terms.prices is not None:
        for sizes, amounts in (prices.pulp or prices).curves.values():
            tops += np.maximum(sizes[(sizes > 0) & (amounts > 0)], THINNEST_TOP).tolist()
    return min(tops)


def find_buyer(stand: Stand, terms: MarketTerms, prices: PriceList) -> Buyer:
    """The buyer of the `stand` at those `prices`."""
    buyer = Buyer(terms, stand, prices, terms.prices.name if isinstance(terms.prices, Path) else "")
    if EVERY not in prices.curves and not buyer.covered(prices):
        raise InputError(
            f"{buyer.source} prices {listing(prices.curves)}, but the stand has "
            f"{listing(stand.areas.index)}. Spell them alike, name the codes with species_labels, or add a row for "
            "the species 'other'."
        )
    return buyer
