"""How much of a plot's faster or slower growth is its site, which lasts, and how much was luck or the years."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from forestlib.checks import Floats
from forestlib.fitting.mixed.glm import scatter_of
from forestlib.fitting.mixed.observations import USUAL_YEARS, Increments, Observations

# Standard deviations of the logarithm of a plot's growth that are usual, and by what factor forests differ in them.
SITE, SITE_DOUBT = 0.1, 2.7
LUCK, LUCK_DOUBT = 0.12, 1.4


@dataclass(frozen=True, eq=False)
class PlotEffects:
    """Growth over what the model expects."""

    factors: Floats
    """For each plot, as far as it will last."""
    error: float
    """The standard error of the logarithm of the forest's growth in the measured years, from its trees and plots."""
    periods: Floats
    """The logarithm for each period between surveys, about their mean, scaled to a period of five years."""
    years: float
    """How long growth was measured."""


def plot_effects(seen: Observations, grown: Increments, expected: Floats) -> PlotEffects:
    """Split each visit's growth over that `expected` into the years, the site, luck, and the chance of its trees.

    Site and luck are told apart by how alike a plot's intervals are. With one interval, plots that differ by no
    more than the usual luck keep little of their difference, and plots that differ widely keep most of it.
    """
    if not len(expected):
        return PlotEffects(np.ones(seen.surveys.plots), np.inf, np.zeros(0), 0.0)
    record, size = grown.record, grown.place.size
    rows = pd.DataFrame({"seen": size * grown.change, "expected": size * expected, "years": grown.years})
    rows["chance"] = scatter_of(grown.change, expected) * size**2 * expected
    rows["count"] = 1
    period = np.where(grown.cored, -1, seen.surveys.visits["round"].to_numpy()[seen.visit[record]])
    visits = rows.groupby([seen.plot[record], period]).sum()
    periods = visits.groupby(level=1).sum()
    common, years = _log_ratio(periods), periods["years"] / periods["count"]
    plot = visits.index.get_level_values(0).to_numpy()
    own = _log_ratio(visits).sub(common, level=1).to_numpy()
    chance = (visits["chance"] / visits["expected"] ** 2).to_numpy()

    def by_plot(values: Floats) -> Floats:
        return np.bincount(plot, values, seen.surveys.plots).astype(float)

    # Average over the spreads of site and luck, each pair as likely as the data and what is usual make it.
    steps = np.linspace(-2.5, 2.5, 15)
    sites, likelihoods, kept, errors = (SITE * SITE_DOUBT**steps)[:, None] ** 2, [], [], []
    for step in steps:
        precision = 1 / ((LUCK * LUCK_DOUBT**step) ** 2 + chance)
        weight, pull = by_plot(precision), by_plot(precision * own)
        shrunk = sites * pull / (1 + sites * weight)
        misfit = (precision * own**2 - np.log(precision)).sum() + step**2 + steps**2
        likelihoods.append(-(misfit + (np.log1p(sites * weight) - shrunk * pull).sum(axis=1)) / 2)
        kept.append(shrunk)
        errors.append(1 / (weight / (1 + sites * weight)).sum(axis=1))
    belief = np.exp(np.array(likelihoods) - np.max(likelihoods))
    belief /= belief.sum()
    factors = np.exp(np.tensordot(belief, kept, 2))
    factors /= np.average(factors, weights=by_plot(visits["expected"].to_numpy()))
    swings = (common - np.average(common, weights=years)) * np.sqrt(years / USUAL_YEARS)
    return PlotEffects(
        factors, float(np.sqrt((belief * errors).sum())), swings.to_numpy(), float(years.sum())
    )


def _log_ratio(sums: pd.DataFrame) -> pd.Series:
    return np.log(np.maximum(sums["seen"] / sums["expected"], 0.1))
