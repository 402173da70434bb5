"""A list of single trees, grown by a model's regressions and without its size classes."""

from dataclasses import dataclass

import numpy as np

from forestlib.checks import Floats
from forestlib.fitting.mixed.competition import Covariates, Numbers, covariates_of
from forestlib.mixed import MixedModel
from forestlib.stand.classes import tree_basal_area

LONGEST_STEP = 5.0  # years


@dataclass(frozen=True, eq=False)
class TreeArrays:
    """Trees that compete within their `plot`. `group` numbers the model's species; `stems` are per ha of plot."""

    plot: Numbers
    group: Numbers
    size: Floats
    stems: Floats


def yearly_rates(model: MixedModel, group: Numbers, covariates: Covariates) -> tuple[Floats, Floats]:
    """The growth of trees in a year on an average site (cm), and their probability of surviving it."""
    covariates = covariates._replace(size=np.minimum(covariates.size, model.classes.midpoints[-1]))
    survival = (1 - model.mortality(group, *covariates)) * model.dynamics.spared(covariates.ba)
    return model.increment(group, *covariates) / model.step, survival ** (1 / model.step)


def grow_trees(
    model: MixedModel,
    trees: TreeArrays,
    years: Floats,
    multipliers: Floats | float = 1.0,
    ingrowth: bool = False,
) -> tuple[TreeArrays, Floats]:
    """The `trees` after each plot's `years`, and the basal area (m²/ha) that each plot's survivors added.

    `multipliers` scale each plot's growth. With `ingrowth`, recruits follow the given trees in the list.
    """
    steps = int(np.ceil(years.max() / LONGEST_STEP - 1e-9))
    step, added = years / max(steps, 1), np.zeros(len(years))
    for _ in range(steps):
        plot, group = trees.plot, trees.group
        increment, survival = yearly_rates(
            model, group, covariates_of(plot, trees.size, trees.stems, model.classes)
        )
        size = trees.size + (multipliers * step)[plot] * increment
        stems = trees.stems * survival ** step[plot]
        added += np.bincount(plot, stems * (tree_basal_area(size) - tree_basal_area(trees.size)), len(years))
        later = TreeArrays(plot, group, size, stems)
        trees = _joined(later, _recruits(model, trees, step)) if ingrowth else later
    return trees, added


def _recruits(model: MixedModel, trees: TreeArrays, step: Floats) -> TreeArrays:
    """A tree for each plot and species, which has grown for half of the `step` since it arrived."""
    # Ingrowth depends on the species' basal areas alone, so trees of the first class can stand for all.
    alike = np.zeros((len(step), *model.shape))
    areas = trees.stems * tree_basal_area(trees.size)
    np.add.at(alike[..., 0], (trees.plot, trees.group), areas / model.classes.basal_areas[0])
    stems = model.dynamics.recruits(alike) * step[:, None] / model.step
    plot, group = np.nonzero(stems)
    shade = np.bincount(trees.plot, areas, len(step)).astype(float)[plot]
    size = np.full(len(plot), model.entry)
    increment = yearly_rates(model, group, Covariates(size, shade, shade, np.ones(len(plot))))[0]
    return TreeArrays(plot, group, size + increment * step[plot] / 2, stems[plot, group])


def _joined(first: TreeArrays, second: TreeArrays) -> TreeArrays:
    return TreeArrays(*map(np.append, vars(first).values(), vars(second).values()))
