"""Today's cut as a few lines that can be painted: "of these species, sizes and quality, mark this share".

The lines are the leaves of a regression tree (Breiman and others 1984) for each tree's share felled. It splits by
size, by species and by quality, and weights a tree by its basal area.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from forestlib.checks import Floats
from forestlib.plan.marking import AMOUNTS, size_numbers
from forestlib.stand.classes import tree_basal_area

MOST_LINES = 10
OWN_LINE = 0.03  # a species with less of the basal area is marked together with the other such species
SMALLEST_LINE = 0.025  # of the cut: a line with less, both in basal area and in stems, is left out
LIGHTEST_LINE = 0.09  # so is one that marks a smaller share of its trees, unless it holds a tenth of the cut
WORTH_A_SPLIT = 0.02  # of the error that a single line would have
Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class _Cells:
    """The trees that may be marked, summed by species, size and quality."""

    species: NDArray[np.intp]
    size: NDArray[np.intp]
    poor: Mask
    standing: Floats
    cut: Floats
    cut_stems: Floats

    def error(self, leaf: Mask) -> float:
        """The weighted sum of squares of the shares felled, about the `leaf`'s mean."""
        standing, cut = self.standing[leaf], self.cut[leaf]
        return float((cut**2 / standing).sum() - cut.sum() ** 2 / standing.sum())

    def is_line(self, leaf: Mask) -> bool:
        """Whether the `leaf` fells enough to be worth a line."""
        part = max(
            self.cut[leaf].sum() / self.cut.sum(), self.cut_stems[leaf].sum() / self.cut_stems.sum() / 2
        )
        share = self.cut[leaf].sum() / self.standing[leaf].sum()
        return bool(part >= 0.1 or part >= SMALLEST_LINE and share >= LIGHTEST_LINE)

    def splits(self, leaf: Mask) -> Iterator[Mask]:
        """One side of each way to split the `leaf`."""
        yield self.poor
        yield from (self.size >= size for size in np.unique(self.size[leaf])[1:])
        present = np.unique(self.species[leaf])
        cut, standing = (
            np.bincount(self.species[leaf], each[leaf])[present] for each in (self.cut, self.standing)
        )
        order = present[np.argsort(cut / standing)]
        yield from (np.isin(self.species, order[:count]) for count in range(1, len(order)))


def _leaves(cells: _Cells) -> list[Mask]:
    leaves = [np.ones(len(cells.cut), dtype=bool)]
    least_gain = WORTH_A_SPLIT * cells.error(leaves[0]) + 1e-4 * cells.cut.sum()
    while True:
        options, lines = [], sum(map(cells.is_line, leaves))
        for number, leaf in enumerate(leaves):
            for side in cells.splits(leaf):
                parts = [leaf & side, leaf & ~side]
                if (
                    all(map(np.any, parts))
                    and lines - cells.is_line(leaf) + sum(map(cells.is_line, parts)) <= MOST_LINES
                ):
                    gain = cells.error(leaf) - sum(map(cells.error, parts))
                    # Leaving out trees of which none is felled costs no line, so any gain will do.
                    if gain > least_gain or gain > 1e-9 and not all(cells.cut[part].any() for part in parts):
                        options.append((gain, number, parts))
        if not options:
            return [leaf for leaf in leaves if cells.is_line(leaf)]
        _, number, parts = max(options, key=lambda option: option[0])
        leaves[number : number + 1] = parts


def lines(marked: pd.DataFrame, edges: Floats, poor: int) -> pd.DataFrame:
    """What to mark among the `marked` trees, in sizes that begin at `edges` (cm). The lowest ranks are `poor`.

    A line has its `species`, its sizes from `low` up to `high`, its `quality` and the `AMOUNTS`. The quality is
    "poor", "sound", or empty for any.
    """
    columns = ["species", "low", "high", "quality", *AMOUNTS]
    if not marked["cut_stems"].any():
        return pd.DataFrame(columns=columns).astype(dict.fromkeys(AMOUNTS, float))
    each = tree_basal_area(marked["dbh_cm"]) + 1e-9
    trees = marked.assign(
        standing=each * marked["stems"], cut=each * marked["cut_stems"], poor=marked["rank"] < poor
    )
    areas = trees.groupby("species")["standing"].sum().sort_values(ascending=False)
    unit = pd.Series(np.minimum(np.arange(len(areas)), (areas >= OWN_LINE * areas.sum()).sum()), areas.index)
    trees = trees.assign(unit=trees["species"].map(unit), size=size_numbers(trees, edges))
    keys = ["unit", "size", "poor"]
    sums = trees.groupby(keys)[["standing", "cut", "cut_stems"]].sum().reset_index()
    cell = trees.groupby(keys).ngroup().to_numpy()

    rows, bounds = [], np.append(edges, np.inf)
    for leaf in _leaves(_Cells(*(sums[name].to_numpy() for name in sums))):
        own = trees[leaf[cell]]
        first, last = own["size"].min(), own["size"].max()
        in_sizes = trees["size"].between(first, last)
        alike = trees["unit"].isin(own["unit"])
        quality = "" if (in_sizes & alike).sum() == len(own) else "poor" if own["poor"].all() else "sound"
        eligible = (trees["poor"] == (quality == "poor")) | (quality == "")
        # A species with no such trees need not be excepted, and nor need sizes of which there are none.
        every_species = (in_sizes & eligible).sum() == len(own)
        species = [name for name in areas.index if every_species or unit[name] in set(own["unit"])]
        larger = (trees["size"] > last) & eligible & trees["species"].isin(species)
        rows.append(
            [
                species,
                bounds[first],
                bounds[last + 1] if larger.any() else np.inf,
                quality,
                *own[AMOUNTS].sum(),
            ]
        )
    table = pd.DataFrame(rows, columns=columns)
    return table.sort_values(
        ["quality", "low"], key=lambda column: column != "poor" if column.name == "quality" else -column
    )
