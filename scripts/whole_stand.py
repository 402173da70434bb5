"""Validate the projection of a whole uncut stand, as on the benchmarks page.

    python scripts/whole_stand.py FOLDER FILE[:PLOT_AREA] FILE[:PLOT_AREA] ...

FOLDER is where scripts/typical_growth.py wrote its tables, so that each forest is left out of its own prior. Each
forest is projected to its last survey: from its first survey alone, and from a fit to its first two. Then the 95%
prediction interval of the basal area is tested from every survey to every later one.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import forestlib as fl
from forestlib.fitting.mixed.priors import typical
from forestlib.survey.surveys import link_surveys


class Forest:
    def __init__(self, argument, folder):
        file, _, area = argument.rpartition(":")
        file, area = (file, float(area)) if area.replace(".", "").isdecimal() else (argument, None)
        self.name, self.trees, self.area = Path(file).stem, fl.read_trees(file), area
        self.prior = typical(folder / f"without_{self.name}.csv")
        self.surveys = link_surveys(self.trees, area)
        visits = self.surveys.visits
        self.round = visits["round"].to_numpy()[self.surveys.records["visit"]]
        # Only plots that have every survey can be followed from the first to the last.
        complete = visits.groupby("plot")["round"].transform("size") == visits["round"].nunique()
        self.complete = complete.to_numpy()[self.surveys.records["visit"]]
        self.years = visits[complete].groupby("round")["year"].mean().to_numpy()
        self.plots = visits["plot"][complete].nunique()

    def fit(self, first, last):
        rows = self.surveys.records.index[self.complete & (self.round >= first) & (self.round <= last)]
        trees = self.trees.loc[rows.unique()]
        if first == last:
            trees = trees.drop(columns="year")
        return fl.fit_mixed(trees, self.area, threshold=self.surveys.threshold, growth_from=self.prior)

    def observed(self, start, end):
        """Basal area and stems at `end`, and the yearly mortality (m²/ha) and ingrowth (stems/ha) since `start`."""
        rows = self.surveys.records
        stems = rows["weight"].to_numpy() * self.complete / self.plots
        areas = stems * fl.tree_basal_area(rows["dbh_cm"])
        years = self.years[end] - self.years[start]
        died = rows["died"].to_numpy() & (self.round >= start) & (self.round < end)
        new = rows["new"].to_numpy() & (self.round > start) & (self.round <= end)
        at_end = self.round == end
        return [areas @ at_end, stems @ at_end, areas @ died / years, stems @ new / years]


def predicted(fit, years):
    model = fit.model
    steps = int(np.ceil(years / model.step))
    path = model.project(fit.present, steps * model.step)
    rates = model.rates(path[:-1])
    stems = np.interp(years, model.step * np.arange(steps + 1), path.sum(axis=(1, 2)))
    mortality = model.basal_area(path[:-1] * rates.mortality).mean() / model.step
    return [
        fit.basal_area_interval(years)[1],
        stems,
        mortality,
        rates.recruits.sum(axis=1).mean() / model.step,
    ]


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("forests", nargs="+", help="remeasured tree lists with little or no cutting")
    given = parser.parse_args()
    table, intervals = {}, []
    for forest in (Forest(argument, given.folder) for argument in given.forests):
        last = len(forest.years) - 1
        for start in range(last):
            fits = {"one cruise": forest.fit(start, start)} | (
                {"remeasured": forest.fit(0, start)} if start else {}
            )
            for source, fit in fits.items():
                for end in range(start + 1, last + 1):
                    years, seen = forest.years[end] - forest.years[start], forest.observed(start, end)
                    low, _, high = fit.basal_area_interval(years)
                    intervals.append([forest.name, source, years, low <= seen[0] <= high, high / low])
                if start == (source == "remeasured"):
                    pairs = [
                        f"{one:.3g} / {other:.3g}"
                        for one, other in zip(seen, predicted(fit, years), strict=True)
                    ]
                    table[forest.name, source] = [f"{years:.0f}", *pairs, f"{low:.1f} to {high:.1f}"]
    columns = ["years", "basal area", "stems", "mortality", "ingrowth", "95% interval"]
    print("Observed / predicted", pd.DataFrame(table, columns).T.to_string(), sep="\n")
    tests = pd.DataFrame(intervals, columns=["forest", "source", "years", "held", "width"])
    summary = {
        "cases": ("held", "size"),
        "held": ("held", "sum"),
        "median top over bottom": ("width", "median"),
    }
    print(tests.groupby(["source", "forest"]).agg(**summary).round(2).to_string())
    print(
        f"{tests['held'].sum()} of {len(tests)} intervals held; the median width is {tests['width'].median():.2f}."
    )


if __name__ == "__main__":
    try:
        main()
    except fl.InputError as error:
        raise SystemExit(str(error)) from None
