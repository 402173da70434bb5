"""Monte Carlo draws of a stand and of its rates, from which the prediction intervals come.

The draws are a Latin hypercube, so that a few hundred of them reach the tails evenly.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from forestlib.checks import Floats
from forestlib.fitting.mixed.prediction_error import PredictionError
from forestlib.mixed import MixedModel

DRAWS = 200
FREEDOM = 7  # the spreads of the rates are themselves estimated, from eight forests at most
LEAST_STOCKING = 0.05  # no drawn stand has less than this share of the basal area that was measured


@dataclass(frozen=True, eq=False)
class Draws:
    """What the stand and its rates might be, given the plots."""

    weights: Floats
    """For each draw, a row of weights: its stand is that sum of the plots."""
    multipliers: Floats
    """For each draw, those on growth, mortality and ingrowth."""


def draw(basal_areas: Floats, error: PredictionError, count: int = DRAWS, seed: int = 0) -> Draws:
    """`count` draws for plots with these `basal_areas`.

    A stand's mixture of species and sizes is a Bayesian bootstrap of the plots. Its basal area is drawn from
    Student's t, since a bootstrap of few plots is too narrow.
    """
    random, plots = np.random.default_rng(seed), len(basal_areas)
    evenly = (np.arange(count) + 0.5) / count
    quantiles = np.column_stack([random.permutation(evenly) for _ in range(4)])
    multipliers = np.exp(stdtrit(FREEDOM, quantiles[:, :3]) * [error.growth, error.mortality, error.ingrowth])
    weights = random.dirichlet(np.ones(plots), count)
    if plots > 1:
        mean, standard_error = basal_areas.mean(), basal_areas.std(ddof=1) / np.sqrt(plots)
        drawn = np.maximum(mean + standard_error * stdtrit(plots - 1, quantiles[:, 3]), LEAST_STOCKING * mean)
        weights *= (drawn / np.maximum(weights @ basal_areas, 1e-12))[:, None]
    return Draws(weights, multipliers)


def uncut(model: MixedModel, stands: Floats, multipliers: Floats, years: float) -> Floats:
    """A batch of `stands` after `years` without a cut, each with its row of `multipliers`."""
    parts, steps = stands[:, None], years / model.step
    with np.errstate(over="ignore"):
        for step in range(int(np.ceil(steps - 1e-9))):
            parts = model.dynamics.advance(parts, np.ones(1), multipliers, min(steps - step, 1))
    return parts[:, 0]
