"""The heights of an even-aged stand: today's curve, its top height and age, and how they will rise."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from forestlib.checks import Floats
from forestlib.mixed.heights import HeightGrowth, fit_height_growth, top_mean
from forestlib.mixed.timber import VolumeCurve, fit_volumes
from forestlib.survey.surveys import Surveys

FEWEST_HEIGHTS = 5  # that give a survey a curve of its own
# Without an age, the thickest trees are taken to have reached breast height at 8 years, and then added this (cm/year).
YEARS_TO_BREAST_HEIGHT, DOMINANT_GROWTH = 8, 0.55


@dataclass(frozen=True, eq=False)
class StandHeights:
    """What is known of a stand's top height, at its last survey."""

    growth: HeightGrowth
    surveys: int
    """How many of its own surveys have heights."""
    age_is_known: bool


def find_heights(
    surveys: Surveys, pooled: VolumeCurve, form_factor: float | None, age: float | None
) -> tuple[StandHeights, VolumeCurve]:
    """The stand's height growth, and the curve of its last survey.

    Within one survey of a cohort, height hardly rises with diameter, but the whole curve shifts up over the years.
    So each survey gets a curve of its own. The `pooled` one stands in where none has enough heights.
    """
    rows, visits = surveys.records, surveys.visits
    rounds = visits["round"].to_numpy()[rows["visit"]]
    years = visits.groupby("round")["year"].mean().fillna(0)

    def top_height(curve: VolumeCurve, trees: pd.DataFrame) -> float:
        sizes, stems = trees["dbh_cm"].to_numpy(), trees["weight"].to_numpy() / trees["visit"].nunique()
        return top_mean(curve.heights(trees["species"], sizes), sizes, stems)

    measured, curve, curve_is_old = {}, pooled, False
    for number, trees in rows[rows["weight"] > 0].groupby(rounds[rows["weight"] > 0]):
        own = fit_volumes(trees.drop(columns="volume_m3", errors="ignore"))
        if own.trees >= FEWEST_HEIGHTS:
            measured[years.iloc[-1] - years[number]] = top_height(own, trees)
        if (
            own := fit_volumes(trees, form_factor, pooled.top) if "volume_m3" in trees else own
        ).trees >= FEWEST_HEIGHTS:
            curve = replace(
                pooled, source=own.source, trees=own.trees, shape=own.shape, levels=_levels(own, pooled)
            )
            curve_is_old = number != years.index[-1]

    latest = rows[rows["latest"] & (rows["weight"] > 0)]
    sizes, stems = latest["dbh_cm"].to_numpy(), latest["weight"].to_numpy() / surveys.plots
    guess = YEARS_TO_BREAST_HEIGHT + top_mean(sizes, sizes, stems) / DOMINANT_GROWTH
    heights = measured or {0.0: top_height(curve, latest)}
    growth = fit_height_growth(
        np.array(list(heights)), np.array(list(heights.values())), age or guess, age is not None
    )
    if curve_is_old and measured:
        factor = max(float(growth.at_age(growth.age)) / top_height(curve, latest), 1)
        curve = replace(curve, levels={species: factor * level for species, level in curve.levels.items()})
    return StandHeights(growth, len(measured), age is not None), curve


def _levels(own: VolumeCurve, pooled: VolumeCurve) -> dict[str, float]:
    usual = float(np.median(list(own.levels.values())))
    return dict.fromkeys(pooled.levels, usual) | dict(own.levels)


def lorey_heights(path: Floats, areas: Floats, heights: Floats) -> Floats:
    """The mean of the classes' `heights`, weighted by basal area, for each stand of `path`."""
    weights = path * areas + 1e-300
    return (weights * heights).sum(axis=(-2, -1)) / weights.sum(axis=(-2, -1))
