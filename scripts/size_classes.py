"""What the size classes add to a plan's value, as on the benchmarks page.

    python scripts/size_classes.py FILE[:PLOT_AREA] FILE[:PLOT_AREA] ...

In the matrix model a share of each class moves up at each step, so some stems run ahead of the rest. This follows
the recommended plan's cuts on the tree list, where none does. Each cut takes the same share of each species and
class, and both ways price a stem by its class. The plots are pooled, as they are in the plan.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

import forestlib as fl
from forestlib.fitting.mixed.tree_list import TreeArrays, grow_trees
from forestlib.mixed.model import class_numbers
from forestlib.plan.search import shares_felled


def values(plan):
    """The present value of the cuts' revenue: on the classes, and on the trees."""
    model, prices, cuts = plan.optimiser.model, plan.market.prices, plan.regime.found
    group, size, stems = (plan.market.stock.trees[name].to_numpy() for name in ("group", "dbh_cm", "stems"))
    trees, revenues = TreeArrays(0 * group, group, size, stems), []
    for wait, shares in zip(np.diff(cuts.years, prepend=0), shares_felled(cuts), strict=True):
        if wait:
            trees = grow_trees(model, trees, np.array([wait]), ingrowth=True)[0]
        cell = trees.group, class_numbers(model.classes, trees.size)
        felled = trees.stems * shares[cell]
        revenues.append(felled @ prices[cell])
        trees = replace(trees, stems=trees.stems - felled)
    discounts = fl.discount_factor(plan.market.terms.interest, cuts.years)
    return (cuts.harvest * prices).sum(axis=(1, 2)) @ discounts, revenues @ discounts


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        file, _, area = argument.rpartition(":")
        file, area = (file, float(area)) if area.replace(".", "").isdecimal() else (argument, None)
        by_class, by_tree = values(fl.plan_harvest(file, plot_area=area))
        print(f"{Path(file).stem}: the classes add {by_class / by_tree - 1:+.1%}")
