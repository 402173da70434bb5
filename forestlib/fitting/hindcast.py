"""How well a fit foretells plots or years that it did not see."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from forestlib import checks
from forestlib.checks import Floats, InputError
from forestlib.fitting.crowding import Numbers
from forestlib.fitting.regressions import Observations
from forestlib.result import Result
from forestlib.stand.classes import tree_basal_area
from forestlib.stand.growth_fit import GrowthData

Mask = NDArray[np.bool_]
Forecast = Callable[[Mask, Mask], tuple[Floats, Floats]]
"""From the records to learn from and those to foretell: their increment (cm/year) and mortality (a year)."""

FOLDS = 5
FEWEST = 10  # remeasured trees to learn from, and to score
CREDIBLE = (-0.2, 2.5)  # cm/year: growth is scored on the trees that change by this much
METHODS = ("mixed model", "one species", "no change")
DESIGNS = {
    "years": "fitted without each plot's last interval, and asked to foretell it",
    "plots": "fitted without a part of the plots, and asked to foretell those, for each part in turn",
    "trees": "fitted without a part of the trees, and asked to foretell those, for each part in turn (a weak "
    "test, since they share their plot and years with the rest)",
}


@dataclass(frozen=True, eq=False)
class Hindcast(Result):
    """The errors of three forecasts: the mixed model, the one-species model, and that nothing changes."""

    by: str
    """What was held out: "years", "plots" or "trees"."""
    scores: pd.DataFrame
    """A row for each forecast. `increment_r2` is the R² of a tree's increment. `plot_growth_error` is the
    root mean square error of a plot's growth in basal area, over the mean growth. `misplaced_growth` is the
    sum over species of the absolute error in that growth, over the total. `basal_area_error` is the root
    mean square error of the survivors' basal area at the next survey (m²/ha)."""
    growth: pd.DataFrame
    """For each plot and interval, the growth in basal area (m²/ha a year): `measured`, and each forecast."""
    trees: int
    """How many increments were scored."""

    def to_frame(self) -> pd.DataFrame:
        """The `scores`."""
        return self.scores

    def __str__(self) -> str:
        ours, plain, none = (self.scores.loc[name] for name in METHODS)

        def against(score: str, rival: pd.Series, spec: str) -> str:
            mine, theirs = format(ours[score], spec), format(rival[score], spec)
            word = (
                "no better than"
                if mine == theirs
                else "better than"
                if ours[score] < rival[score]
                else "worse than"
            )
            return f"{word} the {theirs}"

        growth = f"It missed a plot's growth by {ours['plot_growth_error']:.0%}"
        if np.isfinite(plain["plot_growth_error"]):
            growth += f", which is {against('plot_growth_error', plain, '.0%')} of the one-species model"
        return (
            f"The model was {DESIGNS[self.by]}. {growth}. With deaths, it missed the survivors' basal area by "
            f"{ours['basal_area_error']:.2f} m²/ha, which is {against('basal_area_error', none, '.2f')} of "
            "assuming no change."
        )


def hindcast(seen: Observations, species: Numbers, forecast: Forecast, by: str | None) -> Hindcast | None:
    """Score `forecast` on records that it did not learn from; None if there are too few."""
    visits = seen.surveys.visits
    intervals = (visits["until"] > 0).groupby(visits["plot"]).sum()
    if by is None:
        repeated = (intervals > 1).sum() >= 0.9 * (intervals > 0).sum()
        by = "years" if repeated else "plots" if (intervals > 0).sum() > 1 else "trees"
    forecasts, tested = np.full((len(METHODS), 2, len(species)), np.nan), np.zeros(len(species), dtype=bool)
    for learn, test in _splits(seen, checks.choice("way to hold data out", by, DESIGNS)):
        if (learn & seen.measured).sum() >= FEWEST and seen.change[learn & seen.measured].sum() > 0:
            forecasts[0][:, test], forecasts[1][:, test] = (
                forecast(learn, test),
                _one_species(seen, learn, test),
            )
            forecasts[2][:, test] = 0
            tested |= test
    speed = seen.change / seen.years
    scored = tested & seen.measured & (speed >= CREDIBLE[0]) & (speed <= CREDIBLE[1])
    if scored.sum() < FEWEST or speed[scored].sum() <= 0:
        return None

    size, years, weight = seen.size[scored], seen.years[scored], seen.weight[scored]
    speeds = np.vstack([speed[scored], forecasts[:, 0, scored]])
    gains = weight * np.pi / 4e4 * ((size + speeds * years) ** 2 - size**2) / years
    by_plot, by_species = (
        pd.DataFrame(gains.T).groupby(key[scored]).sum(min_count=1).to_numpy().T
        for key in (seen.visit, species)
    )
    # A survivor whose change is not trusted is left out, since its true size is unknown.
    followed = tested & (seen.wait > 0) & (seen.died | (seen.measured & np.isclose(seen.years, seen.wait)))
    size, wait, (increment, mortality) = (
        seen.size[followed],
        seen.wait[followed],
        forecasts[..., followed].swapaxes(0, 1),
    )
    real = tree_basal_area(size + np.nan_to_num(seen.change[followed])) * ~seen.died[followed]
    missed = seen.weight[followed] * (
        np.pi / 4e4 * (size + increment * wait) ** 2 * (1 - mortality) ** wait - real
    )
    missed = pd.DataFrame(missed.T).groupby(seen.visit[followed]).sum(min_count=1)
    scores = {
        "increment_r2": 1 - ((speeds[1:] - speeds[0]) ** 2).mean(axis=1) / max(speeds[0].var(), 1e-12),
        "plot_growth_error": np.sqrt(((by_plot[1:] - by_plot[0]) ** 2).mean(axis=1)) / by_plot[0].mean(),
        "misplaced_growth": abs(by_species[1:] - by_species[0]).sum(axis=1) / by_species[0].sum(),
        "basal_area_error": np.sqrt((missed**2).mean()).to_numpy(),
    }
    growth = pd.DataFrame(by_plot.T, columns=["measured", *METHODS])
    return Hindcast(by, pd.DataFrame(scores, pd.Index(METHODS, name="forecast")), growth, int(scored.sum()))


def _splits(seen: Observations, by: str) -> Iterator[tuple[Mask, Mask]]:
    plot = seen.surveys.visits["plot"].to_numpy()
    if by == "years":
        last = (seen.until > 0) & np.isnan(np.append(seen.until[1:], np.nan))
        # A tree that was missed at the survey before the last would carry the last one into the fit.
        spans = seen.measured & (seen.years > seen.until[seen.visit] + 1e-6)
        yield ~last[seen.visit] & ~spans, last[seen.visit]
        return
    rank = np.cumsum(np.bincount(plot, seen.until > 0) > 0)[plot]
    fold = (rank[seen.visit] if by == "plots" else seen.unit) % FOLDS
    for held in np.unique(fold):
        yield fold != held, fold == held


def _one_species(seen: Observations, learn: Mask, test: Mask) -> tuple[Floats, Floats]:
    """The forecast of `estimate_stand`: one Richards curve, and the mortality of each class."""
    grown, size = learn & seen.measured, seen.size[test]
    years = np.where(seen.measured, seen.years, np.maximum(seen.wait, 1))[test]
    try:
        curve = GrowthData(seen.size[grown], (seen.size + seen.change)[grown], seen.years[grown]).fit()
    except InputError:
        return np.full(len(size), np.nan), np.full(len(size), np.nan)
    increment = (GrowthData(size, size, years).predict(curve) - size) / years
    risk, count = learn & (seen.wait > 0), seen.classes.count
    place = np.maximum(seen.classes.classify(seen.size), 0)
    trees, deaths, waits = (
        np.bincount(place[risk], amount[risk], count) for amount in (risk, seen.died, seen.wait)
    )
    known = np.flatnonzero(trees >= min(FEWEST, trees.max()))
    yearly = 1 - (1 - deaths[known] / trees[known]) ** (trees[known] / waits[known])
    return increment, np.interp(place[test], known, yearly)
