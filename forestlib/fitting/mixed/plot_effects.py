"""Each plot's random effect on growth: the persistent part of its residual, shrunk towards the forest's mean.

The model is equation (M.9) of the methods page. The effects are best linear unbiased predictors, averaged over the
posterior of the two variance components on a grid.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from forestlib.checks import Floats
from forestlib.fitting.mixed.glm import dispersion
from forestlib.fitting.mixed.observations import USUAL_YEARS, Increments, Observations

# Lognormal priors on two standard deviations of the logarithm of a plot's growth: that of its random effect, and
# that of one interval's residual. Each has a median and a geometric standard deviation. All four are judgements.
PLOT_SD, PLOT_SD_FACTOR = 0.1, 2.7
RESIDUAL_SD, RESIDUAL_SD_FACTOR = 0.12, 1.4
GRID = np.linspace(-2.5, 2.5, 15)  # in standard deviations of those priors


@dataclass(frozen=True, eq=False)
class PlotEffects:
    """Observed growth over the growth that the fixed effects predict."""

    factors: Floats
    """Each plot's growth multiplier."""
    error: float
    """The standard error of the logarithm of the forest's growth in the measured years, from its trees and plots."""
    periods: Floats
    """The effect of each period between surveys: a logarithm about their mean, scaled to a period of five years."""
    years: float
    """How long growth was measured."""


def plot_effects(data: Observations, increments: Increments, expected: Floats) -> PlotEffects:
    """Split each interval's growth over the `expected` into a period effect, a plot effect and a residual.

    The two variances are told apart by how alike a plot's intervals are. With one interval, plots that differ by
    no more than a usual residual are shrunk nearly to the mean, and plots that differ widely are hardly shrunk.
    """
    if not len(expected):
        return PlotEffects(np.ones(data.surveys.plots), np.inf, np.zeros(0), 0.0)
    intervals = _by_interval(data, increments, expected)
    periods = intervals.groupby(level="period").sum()
    period_effects = _log_ratio(periods)
    plot = intervals.index.get_level_values("plot").to_numpy()
    deviation = _log_ratio(intervals).sub(period_effects, level="period").to_numpy()
    sampling_variance = (intervals["variance"] / intervals["expected"] ** 2).to_numpy()

    def by_plot(values: Floats) -> Floats:
        return np.bincount(plot, values, data.surveys.plots).astype(float)

    plot_variances = (PLOT_SD * PLOT_SD_FACTOR**GRID)[:, None] ** 2
    log_posteriors, predictors, variances_of_mean = [], [], []
    for point in GRID:
        residual_variance = (RESIDUAL_SD * RESIDUAL_SD_FACTOR**point) ** 2
        precision = 1 / (residual_variance + sampling_variance)
        information = by_plot(precision)
        score = by_plot(precision * deviation)
        predictor = plot_variances * score / (1 + plot_variances * information)
        # Minus twice the log-posterior, with the plot effects integrated out.
        of_intervals = (precision * deviation**2 - np.log(precision)).sum() + point**2 + GRID**2
        of_plots = (np.log1p(plot_variances * information) - predictor * score).sum(axis=1)
        log_posteriors.append(-(of_intervals + of_plots) / 2)
        predictors.append(predictor)
        variances_of_mean.append(1 / (information / (1 + plot_variances * information)).sum(axis=1))
    posterior = np.exp(np.array(log_posteriors) - np.max(log_posteriors))
    posterior /= posterior.sum()

    factors = np.exp(np.tensordot(posterior, predictors, 2))
    factors /= np.average(factors, weights=by_plot(intervals["expected"].to_numpy()))
    error = np.sqrt((posterior * variances_of_mean).sum())
    years = periods["years"] / periods["count"]
    centred = period_effects - np.average(period_effects, weights=years)
    scaled = centred * np.sqrt(years / USUAL_YEARS)
    return PlotEffects(factors, float(error), scaled.to_numpy(), float(years.sum()))


def _by_interval(data: Observations, increments: Increments, expected: Floats) -> pd.DataFrame:
    """Sums for each plot and period, in which a tree counts by its diameter. Cores have a period of their own."""
    size = increments.covariates.size
    columns = {
        "observed": size * increments.change,
        "expected": size * expected,
        "years": increments.years,
        "variance": dispersion(increments.change, expected) * size**2 * expected,
        "count": 1,
    }
    survey_round = data.surveys.visits["round"].to_numpy()[data.visit[increments.record]]
    period = np.where(increments.cored, -1, survey_round)
    sums = pd.DataFrame(columns).groupby([data.plot[increments.record], period]).sum()
    return sums.rename_axis(["plot", "period"])


def _log_ratio(sums: pd.DataFrame) -> pd.Series:
    return np.log(np.maximum(sums["observed"] / sums["expected"], 0.1))
