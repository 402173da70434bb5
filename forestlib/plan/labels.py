"""A stand's species, sizes, dates and amounts, as they read in a report."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import pandas as pd

from forestlib.fitting.mixed.competition import ALL_TREES
from forestlib.inputs.price_units import BOARDS
from forestlib.plan.market import Market
from forestlib.plan.stand import Stand
from forestlib.units import INCH, Units
from forestlib.wording import listing

# For each measure of a price, the unit of an amount.
SOLD_BY = {
    BOARDS: "MBF",
    "m3": "m³",
    "m3 ob": "m³ over bark",
    "m3sk": "m³sk",
    "ft3": "ft³",
    "ft3 ob": "ft³ over bark",
    "ccf": "CCF",
    "cord": "cords",
    "stacked m3": "stacked m³",
    "tonne": "tonnes",
    "ton": "tons",
}


@dataclass(frozen=True, eq=False)
class Labels:
    """Those of the stand that a `market` appraises."""

    market: Market

    @property
    def _stand(self) -> Stand:
        return self.market.buyer.stand

    @property
    def _units(self) -> Units:
        return self.market.terms.shown_in

    def named(self, names: Iterable[str], most: int = 8) -> str:
        """Species or groups, as a list in a sentence."""
        return listing(map(self._stand.called, names), most)

    def numbered(self, groups: Sequence[int]) -> str:
        """The same for the model's species `groups`, each by the species in it."""
        stock = self.market.stock
        names = stock.species_groups[list(groups)]
        return self.named(
            [each for group in stock.members if group in names for each in stock.members[group]], 6
        )

    def with_code(self, label: str) -> str:
        """A species' name in a table, with the file's own label where that is another."""
        name = self._stand.called(label)
        return label if name.casefold() in (label.casefold(), f"species {label}") else f"{name} ({label})"

    def to_mark(self, species: Sequence[str]) -> str:
        """The `species` of a line of the marking sheet, or those that it leaves out if they are fewer."""
        others = [name for name in self._stand.areas.index if name not in species]
        if not others:
            return (
                ALL_TREES
                if species == [ALL_TREES]
                else self.with_code(species[0])
                if len(species) == 1
                else "all species"
            )
        if len(others) < len(species):
            return f"all but {self.named(others, len(others))}"
        return self.with_code(species[0]) if len(species) == 1 else self.named(species, len(species))

    def mostly(self, shares: pd.Series) -> str:
        """The three largest `shares`, to follow "is": "mostly oak (40%) and ash (12%)"."""
        largest = shares[shares >= 0.005].nlargest(3)
        if len(largest) == 1:
            return f"{'almost ' * (len(shares) > 1)}all {self.named(largest.index)}"
        names = listing(f"{self._stand.called(name)} ({share:.0%})" for name, share in largest.items())
        return f"mostly {names}" if largest.sum() > 0.5 else f"of many species, led by {names}"

    def in_all(self, kind: str, amount: float) -> str:
        """What an `amount` a hectare comes to for the stand, in brackets; nothing if its area is not known."""
        area = self._stand.terms.stand_area
        return f" ({self._units(kind, amount * area)} for the stand)" if area else ""

    def year(self, years: float) -> str:
        """A date so many `years` ahead, to follow "in": "2045", or else "year 20"."""
        start = self._stand.terms.plan_year
        return f"{start + years:.0f}" if start else f"year {years:g}"

    def when(self, years: float) -> str:
        """The same with its preposition, or "now"."""
        return f"in {self.year(years)}" if years else "now"

    def size(self, diameter: float) -> str:
        """A diameter (cm), without a needless decimal."""
        return f"{round(self._units.value('size', diameter), 1):g} {self._units.unit('size')}"

    def classes(self, low: float, high: float) -> str:
        """The diameter classes from `low` up to `high` (cm). In inches they are the even ones that this covers."""
        if self._units.system == "metric":
            return f"{low:.4g}+" if np.isinf(high) else f"{low:.4g}–{high:.4g}"
        first = 2 * int((low / INCH + 1.001) // 2)
        if np.isinf(high):
            return f"{first}+"
        last = round(high / INCH) - 1
        return f"{first}–{last}" if last > first else f"{first}"

    def sizes(self, low: float, high: float) -> str:
        """The same diameters as a tape reads them: "19.0–22.9"."""
        first, beyond = (self._units.value("size", each) for each in (low, high))
        return f"{first:.1f} and more" if np.isinf(high) else f"{first:.1f}–{beyond - 0.1:.1f}"

    @staticmethod
    def how_many(share: float) -> str:
        """A `share` as one marks it: "2 in 3"."""
        if share < 0.18:
            return f"1 in {1 / share:.0f}"
        part = Fraction(share).limit_denominator(5 if share < 0.85 else 10)
        return "every tree" if part == 1 else f"{part.numerator} in {part.denominator}"
