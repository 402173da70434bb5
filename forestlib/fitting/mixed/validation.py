"""Validation: how well a fit predicts the plots or years that were held out of it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from forestlib import checks
from forestlib.checks import Floats, InputError
from forestlib.fitting.mixed.competition import Mask
from forestlib.fitting.mixed.observations import Observations
from forestlib.fitting.mixed.posterior import Estimator
from forestlib.fitting.mixed.tree_list import TreeArrays, grow_trees
from forestlib.mixed import MixedModel, Regression
from forestlib.result import Result
from forestlib.stand.classes import tree_basal_area
from forestlib.stand.growth_fit import GrowthData

POOR = 1.25  # a hindcast is poor if the growth predicted and that observed differ by more than this factor
FOLDS = 5
FEWEST = 10  # remeasured trees to fit, and to score
CREDIBLE = (-0.2, 2.5)  # cm/year: growth is scored on the trees that change by this much
METHODS = ("mixed model", "one species", "no change")
DESIGNS = {
    "years": "fitted without each plot's last interval, and asked to predict it",
    "plots": "fitted without a part of the plots, and asked to predict those, for each part in turn",
    "trees": "fitted without a part of the trees, and asked to predict those, for each part in turn (a weak "
    "test, since they share their plot and years with the rest)",
}


@dataclass(frozen=True, eq=False)
class CrossValidation(Result):
    """The errors of three predictions: the mixed model, the one-species model, and that nothing changes."""

    by: str
    """What was held out: "years", "plots" or "trees"."""
    scores: pd.DataFrame
    """A row for each prediction. `increment_r2` is the R² of a tree's increment. `plot_growth_error` is the
    root mean square error of a plot's growth in basal area, over the mean growth. `misplaced_growth` is the
    sum over species of the absolute error in that growth, over the total. `basal_area_error` is the root
    mean square error of the survivors' basal area at the next survey (m²/ha)."""
    growth: pd.DataFrame
    """For each plot and interval, the growth in basal area (m²/ha a year): `measured`, and each prediction."""
    trees: int
    """How many increments were scored."""

    def to_frame(self) -> pd.DataFrame:
        """The `scores`."""
        return self.scores

    def __str__(self) -> str:
        ours, plain, none = (self.scores.loc[name] for name in METHODS)

        def against(score: str, baseline: pd.Series, spec: str) -> str:
            mine, theirs = format(ours[score], spec), format(baseline[score], spec)
            if mine == theirs:
                return f"no better than the {theirs}"
            return f"{'better' if ours[score] < baseline[score] else 'worse'} than the {theirs}"

        growth = f"It missed a plot's growth by {ours['plot_growth_error']:.0%}"
        if np.isfinite(plain["plot_growth_error"]):
            growth += f", which is {against('plot_growth_error', plain, '.0%')} of the one-species model"
        return (
            f"The model was {DESIGNS[self.by]}. {growth}. With mortality, it missed the survivors' basal area by "
            f"{ours['basal_area_error']:.2f} m²/ha, which is {against('basal_area_error', none, '.2f')} of "
            "assuming no change."
        )


@dataclass(frozen=True)
class LongHindcast:
    """A fit to the earlier surveys, whose trees were grown on to the last, less those that really left."""

    years: float
    """How far ahead it looked."""
    ratio: float
    """The growth in basal area that was predicted, over that which was observed."""
    plot_error: float
    """The root mean square error of a plot's growth, over the mean growth."""

    @property
    def poor(self) -> bool:
        """Whether it missed by so much that a reader must be told."""
        return not 1 / POOR <= self.ratio <= POOR

    def __str__(self) -> str:
        way = "more" if self.ratio > 1 else "less"
        return (
            f"Fitted to the earlier surveys alone, the model predicted {abs(self.ratio - 1):.0%} {way} growth than "
            f"came in the {self.years:.0f} years that followed."
        )


def long_hindcast(
    estimator: Estimator, ahead: Mask | None = None, training: Mask | None = None
) -> LongHindcast | None:
    """Predict the visits `ahead` from a fit to the `training` visits; None if either show too little.

    By default these are the later and the earlier half of each plot's intervals.
    """
    seen, visits = estimator.seen, estimator.seen.surveys.visits
    if ahead is None:
        plots = visits.groupby("plot")
        ahead = (plots.cumcount() >= plots["year"].transform("size") // 2).to_numpy()
    ahead = ahead & (seen.until > 0)
    use = _before(seen, ahead) & (True if training is None else training[seen.visit])
    scored = ahead[seen.visit] & seen.measured
    if any(part.sum() < FEWEST or seen.change[part].sum() <= 0 for part in (use & seen.measured, scored)):
        return None
    posterior, turn = estimator(use), pd.Series(ahead).groupby(visits["plot"]).cumsum().to_numpy() * ahead
    immortal = Regression("hazard", {"constant": -30.0})
    model = MixedModel(tuple(posterior.labels), seen.classes, 1, posterior.increment.regression, immortal, ())
    error_cm = np.zeros(seen.unit.max() + 1)  # by which each tree is predicted to be thicker than it was
    grew, predicted = np.zeros((2, seen.surveys.plots))
    for number in range(1, turn.max() + 1):
        rows = np.flatnonzero(turn[seen.visit] == number)
        size = np.maximum(seen.size[rows] + error_cm[seen.unit[rows]], 0.1)
        years = np.bincount(
            visits["plot"], np.where(turn == number, seen.until, 0), seen.surveys.plots
        ).astype(float)
        trees = TreeArrays(seen.plot[rows], posterior.group[rows], size, seen.left[rows])
        later = grow_trees(model, trees, years, posterior.plot_effects.factors)[0]
        kept = seen.measured[rows]
        rows, size = rows[kept], size[kept]
        # A tree that the next survey missed has a longer interval than its plot.
        change = (later.size[kept] - size) * seen.years[rows] / years[seen.plot[rows]]
        error_cm[seen.unit[rows]] += change - seen.change[rows]
        for total, start, gain in (grew, seen.size[rows], seen.change[rows]), (predicted, size, change):
            np.add.at(total, seen.plot[rows], seen.weight[rows] * gain * (2 * start + gain))
    if grew.sum() <= 0:
        return None
    tested = predicted > 0
    error = np.sqrt(np.mean((predicted - grew)[tested] ** 2)) / grew[tested].mean()
    span = seen.until[ahead].sum() / visits["plot"][ahead].nunique()
    return LongHindcast(float(span), float(predicted.sum() / grew.sum()), float(error))


def _before(seen: Observations, ahead: Mask) -> Mask:
    """The records that tell nothing of the visits `ahead`, or of any after them."""
    later = pd.Series(ahead).groupby(seen.surveys.visits["plot"]).cummax().to_numpy()
    # A tree that was missed at one survey would carry the next one into the fit.
    spans = seen.measured & (seen.years > seen.until[seen.visit] + 1e-6)
    return ~later[seen.visit] & ~spans


def cross_validate(estimator: Estimator, by: str | None) -> CrossValidation | None:
    """Score the fit on records that were held out of it; None if there are too few."""
    seen = estimator.seen
    visits, count = seen.surveys.visits, len(seen.size)
    intervals = (visits["until"] > 0).groupby(visits["plot"]).sum()
    if by is None:
        repeated = (intervals > 1).sum() >= 0.9 * (intervals > 0).sum()
        unit = "plots" if (intervals > 0).sum() > 1 else "trees"
        by = "years" if repeated else unit
    predictions, tested = np.full((len(METHODS), 2, count), np.nan), np.zeros(count, dtype=bool)
    for training, test in _splits(seen, checks.choice("way to hold data out", by, DESIGNS)):
        if (training & seen.measured).sum() >= FEWEST and seen.change[training & seen.measured].sum() > 0:
            posterior, covariates = estimator(training), seen.covariates.at(test)
            dying = posterior.mortality.regression(posterior.group[test], *covariates)
            predictions[0][:, test] = posterior.growth_of(test, covariates), dying
            predictions[1][:, test] = _one_species(seen, training, test)
            predictions[2][:, test] = 0
            tested |= test
    scored = tested & credible(seen)
    if scored.sum() < FEWEST or seen.change[scored].sum() <= 0:
        return None
    scores, by_plot = growth_scores(seen, scored, predictions[:, 0, scored])
    # A survivor whose change is not trusted is left out, since its true size is unknown.
    followed = tested & (seen.wait > 0) & (seen.died | (seen.measured & np.isclose(seen.years, seen.wait)))
    size, wait = seen.size[followed], seen.wait[followed]
    increment, mortality = predictions[..., followed].swapaxes(0, 1)
    real = tree_basal_area(size + np.nan_to_num(seen.change[followed])) * ~seen.died[followed]
    predicted = np.pi / 4e4 * (size + increment * wait) ** 2 * (1 - mortality) ** wait
    missed = seen.weight[followed] * (predicted - real)
    missed = pd.DataFrame(missed.T).groupby(seen.visit[followed]).sum(min_count=1)
    scores["basal_area_error"] = np.sqrt((missed**2).mean()).to_numpy()
    growth = pd.DataFrame(by_plot.T, columns=["measured", *METHODS])
    return CrossValidation(
        by, pd.DataFrame(scores, pd.Index(METHODS, name="forecast")), growth, int(scored.sum())
    )


def credible(seen: Observations) -> Mask:
    """The records whose growth until the next survey is scored."""
    increment = seen.change / seen.years
    return seen.measured & (increment >= CREDIBLE[0]) & (increment <= CREDIBLE[1])


def growth_scores(seen: Observations, scored: Mask, forecasts: Floats) -> tuple[dict[str, Floats], Floats]:
    """The scores of each row of `forecasts` (cm/year), and each visit's growth as measured and as predicted."""
    size, years, weight = seen.size[scored], seen.years[scored], seen.weight[scored]
    increments = np.vstack([seen.change[scored] / years, forecasts])
    gains = weight * np.pi / 4e4 * ((size + increments * years) ** 2 - size**2) / years
    by_plot, by_species = (
        pd.DataFrame(gains.T).groupby(key[scored]).sum(min_count=1).to_numpy().T
        for key in (seen.visit, seen.species)
    )
    scores = {
        "increment_r2": 1
        - ((increments[1:] - increments[0]) ** 2).mean(axis=1) / max(increments[0].var(), 1e-12),
        "plot_growth_error": np.sqrt(((by_plot[1:] - by_plot[0]) ** 2).mean(axis=1)) / by_plot[0].mean(),
        "misplaced_growth": abs(by_species[1:] - by_species[0]).sum(axis=1) / by_species[0].sum(),
    }
    return scores, by_plot


def _splits(seen: Observations, by: str) -> Iterator[tuple[Mask, Mask]]:
    plot = seen.surveys.visits["plot"].to_numpy()
    if by == "years":
        last = (seen.until > 0) & np.isnan(np.append(seen.until[1:], np.nan))
        yield _before(seen, last), last[seen.visit]
        return
    rank = np.cumsum(np.bincount(plot, seen.until > 0) > 0)[plot]
    fold = (rank[seen.visit] if by == "plots" else seen.unit) % FOLDS
    for held in np.unique(fold):
        yield fold != held, fold == held


def _one_species(seen: Observations, training: Mask, test: Mask) -> tuple[Floats, Floats]:
    """The prediction of `estimate_stand`: one Richards curve, and the mortality of each class."""
    grown, size = training & seen.measured, seen.size[test]
    years = np.where(seen.measured, seen.years, np.maximum(seen.wait, 1))[test]
    try:
        curve = GrowthData(seen.size[grown], (seen.size + seen.change)[grown], seen.years[grown]).fit()
    except InputError:
        return np.full(len(size), np.nan), np.full(len(size), np.nan)
    increment = (GrowthData(size, size, years).predict(curve) - size) / years
    risk, count = training & (seen.wait > 0), seen.classes.count
    size_class = np.maximum(seen.classes.classify(seen.size), 0)
    trees, deaths, waits = (
        np.bincount(size_class[risk], amount[risk], count) for amount in (risk, seen.died, seen.wait)
    )
    known = np.flatnonzero(trees >= min(FEWEST, trees.max()))
    yearly = 1 - (1 - deaths[known] / trees[known]) ** (trees[known] / waits[known])
    return increment, np.interp(size_class[test], known, yearly)
