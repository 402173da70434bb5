"""How well growth is predicted in a remeasured forest, as on the benchmarks page.

    python scripts/hindcast.py FILE PLOT_AREA [options]

Without an option it prints the cross-validation, the long hindcast, how the model extrapolates, and the fit's time.
"""

import argparse
import time
import timeit
from pathlib import Path

import numpy as np
import pandas as pd

import forestlib as fl
from forestlib.fitting.mixed.competition import classes_for
from forestlib.fitting.mixed.observations import Observations
from forestlib.fitting.mixed.priors import typical
from forestlib.fitting.mixed.validation import credible, growth_scores
from forestlib.survey.surveys import link_surveys

DRAWS = 15


class Forest:
    def __init__(self, file, plot_area, prior):
        self.file, self.plot_area, self.prior = file, plot_area, prior
        self.trees = fl.read_trees(file)
        self.year = np.floor(self.trees["year"])

    def fit(self, trees):
        return fl.fit_mixed(trees, self.plot_area, growth_from=self.prior)

    def interval(self, year, plots=True):
        """The trees of the survey in `year` and after, and which of their records are that survey's."""
        surveys = link_surveys(self.trees[(self.year >= year) & plots], self.plot_area)
        seen = Observations(surveys, classes_for(surveys.threshold, surveys.records["dbh_cm"].max()))
        first = np.floor(surveys.records["year"].to_numpy()) == year
        if not (first & seen.measured).any():
            raise fl.InputError(
                f"No tree of {year:g} was measured again. Give the year of an earlier survey."
            )
        return seen, first


def seconds(work):
    return min(timeit.repeat(work, timer=time.process_time, number=1, repeat=3))


def overview(forest, by):
    fit = forest.fit(forest.trees)
    model, validation = fit.model, fit.validate(by)
    print(
        f"{validation}\n{validation.scores.round(3).to_string()}"
        if validation
        else "The trees are too few for a cross-validation."
    )
    print(fit.long_hindcast or "No plot has two intervals, so there is no long hindcast.")
    uncut = model.basal_area(model.project(fit.present, 300))
    half, whole = model.gross_growth([fit.present / 2, fit.present])
    print(f"Uncut for 300 years, it holds {uncut.min():.0f} to {uncut.max():.0f} m²/ha.")
    print(f"Thinned evenly to half, it grows {half / whole:.2f} times as much basal area.")
    plain = seconds(lambda: fl.estimate_stand(fl.read_trees(forest.file), forest.plot_area, recruitment=200))
    ratio = seconds(lambda: forest.fit(fl.read_trees(forest.file)).validation) / plain
    print(f"Reading, fitting and validating take {ratio:.1f} times as long as reading and estimate_stand.")


def windows(forest, spans):
    fit = forest.fit(forest.trees)
    for first, last in spans:
        test = fit.hindcast_from(last, first)
        found = (
            test and f"{test.ratio:.2f} over {test.years:.0f} years; a plot's error is {test.plot_error:.0%}"
        )
        print(f"Fitted to {first:g}–{last:g}, growth predicted over observed: {found or 'too few trees'}.")


def intervals(forest, years, sets):
    number, rows = pd.factorize(forest.trees.get("plot", 0 * forest.year), sort=True)[0], []
    for year in years:
        for part in np.array_split(np.arange(number.max() + 1), sets):
            plots = np.isin(number, part)
            low, expected, high = forest.fit(forest.trees[(forest.year <= year) & plots]).growth_range(10)
            seen, first = forest.interval(year, plots)
            gain = seen.weight * np.pi / 4e4 * seen.change * (2 * seen.size + seen.change) / seen.years
            observed = gain[first & seen.measured].sum() / seen.surveys.plots
            rows.append([year, low, expected, high, observed, high / low, low <= observed <= high])
    table = pd.DataFrame(rows, columns=["year", "low", "expected", "high", "observed", "width", "covered"])
    print(table.round(2).to_string(index=False))
    print(f"{table['covered'].sum()} of {len(table)} intervals covered the observed growth.")
    print(f"Their median width is {table['width'].median():.2f}.")


def cruises(forest, file, counts):
    cruise = fl.read_trees(file)
    year = np.floor(cruise["year"].max())
    seen, first = forest.interval(year)
    scored, uncored = first & credible(seen), cruise.assign(past_growth_cm=np.nan)

    def score(trees):
        predicted = forest.fit(trees).predict(seen.surveys.records, forest.plot_area)["increment"].to_numpy()
        return pd.DataFrame(growth_scores(seen, scored, predicted[scored])[0]).iloc[0]

    rows = {"no cores": score(uncored), file.name: score(cruise)}
    if counts:
        earlier = forest.trees[forest.year == forest.year[forest.year < year].max()]
        then = cruise[["plot", "tree"]].merge(earlier, how="left").set_axis(cruise.index)
        growth, years = (cruise[name] - then[name] for name in ("dbh_cm", "year"))
        growth = growth[(growth / years).between(0, 2.5)]
    for count in counts:
        draws = [growth.sample(count, weights=cruise["dbh_cm"], random_state=seed) for seed in range(DRAWS)]
        scores = [score(cruise.assign(past_growth_cm=draw, growth_years=years)) for draw in draws]
        rows[f"{count} cores, median of {DRAWS} draws"] = pd.DataFrame(scores).median()
    print(pd.DataFrame(rows).T.round(3).to_string())


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("file", help="a tree list with two or more surveys")
    add("plot_area", type=float, nargs="?", help="the size of each plot (ha)")
    add(
        "--typical",
        type=Path,
        help="start from this table of typical growth, such as one without this forest",
    )
    add("--by", choices=["years", "plots", "trees"], help="what to hold out")
    add(
        "--window",
        type=float,
        nargs=2,
        action="append",
        metavar="YEAR",
        help="fit to these years; predict the rest",
    )
    add(
        "--ranges",
        type=float,
        nargs="+",
        metavar="YEAR",
        help="test the prediction interval of growth_range on fits that end in these years",
    )
    add("--sets", type=int, default=1, help="for --ranges, split the plots into so many forests")
    add(
        "--cruise",
        type=Path,
        help="one survey of these plots with past growth: predict the next interval from it",
    )
    add(
        "--cores",
        type=int,
        nargs="+",
        default=[],
        help="for --cruise, also draw so many trees from the survey before",
    )
    given = parser.parse_args()
    forest = Forest(given.file, given.plot_area, typical(given.typical))
    if given.window:
        windows(forest, given.window)
    if given.ranges:
        intervals(forest, given.ranges, given.sets)
    if given.cruise:
        cruises(forest, given.cruise, given.cores)
    if not (given.window or given.ranges or given.cruise):
        overview(forest, given.by)


if __name__ == "__main__":
    try:
        main()
    except fl.InputError as error:
        raise SystemExit(str(error)) from None
