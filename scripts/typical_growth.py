"""Fit typical growth to real forests, and score it by leaving out each in turn.

    python scripts/typical_growth.py FOLDER FILE[:PLOT_AREA] FILE[:PLOT_AREA] ...

It writes FOLDER/typical.csv, which belongs in forestlib/fitting/mixed/, and FOLDER/without_FILE for each forest.

The table is the prior that the forests' own fits would move no further on average: each round fits every forest
from it, and shifts it by the mean of what they changed. So each forest counts alike, however many trees it has.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import forestlib as fl
from forestlib.fitting.mixed.competition import REFERENCE, classes_for
from forestlib.fitting.mixed.ingrowth import at_threshold
from forestlib.fitting.mixed.observations import Observations
from forestlib.fitting.mixed.posterior import Estimator
from forestlib.fitting.mixed.prediction_error import Z_95
from forestlib.fitting.mixed.priors import Typical, from_typical, traits_of
from forestlib.species import KINDS
from forestlib.survey.surveys import link_surveys

ROUNDS = 8
FEWEST_EVENTS = 10  # a forest with fewer deaths or recruits on record says nothing of them
HALF_KNOWN = {"increment": 10, "mortality": 3}  # with so many increments or deaths, a species is half known
# Mortality differs by kind alone, since that of one species is often a local pest's.
DEPTH = {"increment": 3, "mortality": 1}
RIDGE = 2  # a kind, genus or species has its level from as many imagined average species as well
# Round figures to start from. The slopes on competition are near those of Bollandsås et al. (2008). That of growth on
# d stays as it is here: forests of small trees would set it so that large ones stop growing. So do those of
# mortality on bal and ba. No fit may make them negative, so refitting them would only ever raise them.
START = {
    "increment": {"constant": -2.3, "log_d": 0.6, "d": -0.01, "bal": -0.01, "ba": -0.01, "rank2": -0.3},
    "mortality": {"constant": -4.5, "log_d": -0.4, "d2": 1.5e-4, "bal": 0.02, "ba": 0, "rank2": 1.2},
    "recruitment": {"constant": 0, "ba": -0.035, "log_share": 0.4},
    "forests": {"densest": 50, "spread": 0.5, "ingrowth": 4.5},
}


def read(argument):
    file, _, area = argument.rpartition(":")
    file, area = (file, float(area)) if area.replace(".", "").isdecimal() else (argument, None)
    surveys = link_surveys(fl.read_trees(file), area)
    return Path(file).stem, Observations(
        surveys, classes_for(surveys.threshold, surveys.records["dbh_cm"].max())
    )


def posterior_of(table, seen):
    source = replace(from_typical(Typical(table), seen, {}), held=("d",), held_mortality=("bal", "ba"))
    return Estimator(seen, source, len(seen.names), ())(np.ones(len(seen.size), dtype=bool))


def changes(fitted, terms, count):
    """What a forest changed in each coefficient: a row for each term, a column for each species."""
    every = np.arange(count)
    return np.array([fitted.regression.of(term, every) - fitted.prior.of(term, every) for term in terms])


def shifted(rows, name, fits):
    """The `rows` of the tree's rate `name` after one round.

    Kinds, genera and species differ in their level alone, since a few forests cannot tell their slopes. The levels
    are a ridge regression on what each forest found for each of its species.
    """
    terms, common, species, own, known = list(START[name]), [], [], [], []
    for posterior in fits:
        seen, fitted, count = posterior.data, getattr(posterior, name), len(posterior.labels)
        common.append(changes(fitted, terms, count).mean(axis=1))
        events = np.bincount(
            seen.species[seen.increments.record if name == "increment" else seen.died], None, count
        )
        species += [dict.fromkeys(each[: DEPTH[name]], 1) for each in traits_of(seen.names, {}).values()]
        own += list(fitted.own if name == "increment" else fitted.own[posterior.group_of_species])
        known += list(events / (events + HALF_KNOWN[name]))
    traits = pd.DataFrame(species).fillna(0)
    traits = traits.loc[:, np.array(known) @ traits > 0.8]
    traits = traits[sorted(traits, key=lambda trait: (trait not in KINDS, trait))]
    levels = rows.reindex(traits.columns, fill_value=0.0)
    curvature = (traits.T * known) @ traits + RIDGE * np.eye(len(levels))
    levels += np.linalg.solve(curvature, np.array(own) @ traits - RIDGE * levels)
    # A tree of no known kind is the mean of the kinds that give timber.
    kinds = levels.index.intersection(KINDS)
    usual = levels[kinds.drop("small broadleaf", errors="ignore")].mean()
    levels[kinds] -= usual
    return pd.concat(
        [rows[terms] + np.mean(common, axis=0) + usual * (np.array(terms) == "constant"), levels]
    )


def ingrowth_change(posterior):
    fitted, count = posterior.recruitment[1], len(posterior.labels)
    areas = np.bincount(posterior.group_of_species, posterior.areas, count) / posterior.data.surveys.plots
    after, before = (posterior.recruits((rate,), areas).sum() for rate in (fitted.regression, fitted.prior))
    return [np.log(after / before), *changes(fitted, ["ba", "log_share"], count)[:, 0]]


def ingrowth_at_reference(seen):
    """The stems/ha that grew past 10 cm in a year, from those that grew past the forest's own threshold."""
    observed = seen.weight @ seen.new / np.nansum(seen.until)
    return observed * at_threshold(seen.small_trees.measured_from, REFERENCE)


def fit_table(forests):
    rows = {name: pd.Series(terms, dtype=float) for name, terms in START.items()}
    for _ in range(ROUNDS):
        fits = [posterior_of(pd.concat(rows), seen) for seen in forests]
        dying = [each for each in fits if each.data.died.sum() >= FEWEST_EVENTS]
        seeding = [ingrowth_change(each) for each in fits if each.data.new.sum() >= FEWEST_EVENTS]
        rows["increment"] = shifted(rows["increment"], "increment", fits)
        rows["mortality"] = shifted(rows["mortality"], "mortality", dying)
        rows["recruitment"] += np.mean(seeding, axis=0)
    rows["forests"]["densest"] = max(each.data.covariates.ba.max() for each in dying)
    renewing = [
        ingrowth_at_reference(seen) for seen in forests if seen.new.sum() >= FEWEST_EVENTS <= seen.died.sum()
    ]
    rows["forests"]["ingrowth"] = stats.gmean(renewing)
    return pd.concat(rows, names=["equation", "term"]).rename("value")


def score(table, seen):
    """What the `table` alone predicts over what was observed, in basal area, and the R² of a tree's increment."""
    grown, source = seen.increments, from_typical(Typical(table), seen, {})
    predicted = source.yearly(source.model.increment)(seen.species[grown.record], *grown.covariates)
    real, part = grown.change / grown.years, seen.weight[grown.record] * grown.covariates.size * grown.years
    rows = seen.followed
    dying = source.yearly(source.model.mortality)(seen.species[rows], *seen.covariates.at(rows))
    lost = seen.area[rows] @ (1 - (1 - dying) ** seen.wait[rows])
    return {
        "mortality": lost / (seen.area @ seen.died) if seen.died.sum() >= FEWEST_EVENTS else np.nan,
        "growth": part @ predicted / (part @ real),
        "increment_r2": 1 - np.mean((real - predicted) ** 2) / real.var(),
    }


def spread_of(ratios):
    """The root mean square of their logarithms. So few forests tell it poorly, and Student's t allows for that."""
    return np.sqrt(np.mean(np.log(ratios) ** 2)) * stats.t.ppf(0.975, len(ratios)) / Z_95


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument(
        "forests", nargs="+", help="tree lists, each with :PLOT_AREA (ha) unless the file gives it"
    )
    given = parser.parse_args()
    forests = dict(map(read, given.forests))
    if sum(seen.died.sum() >= FEWEST_EVENTS <= seen.new.sum() for seen in forests.values()) < 2:
        raise fl.InputError(
            "Give at least two forests with deaths and ingrowth, so that one can be left out."
        )
    without = {
        name: fit_table([seen for seen in forests.values() if seen is not out])
        for name, out in forests.items()
    }
    scores = pd.DataFrame({name: score(without[name], seen) for name, seen in forests.items()}).T
    print(scores.round(2).to_string())
    tables = {f"without_{name}": (table, scores.drop(name)) for name, table in without.items()}
    given.folder.mkdir(parents=True, exist_ok=True)
    for name, (table, misses) in (tables | {"typical": (fit_table(forests.values()), scores)}).items():
        table["forests", "spread"] = spread = spread_of(misses["growth"])
        table["forests", "mortality_spread"] = spread_of(misses["mortality"].dropna())
        table.to_csv(given.folder / f"{name}.csv", float_format="%.4g")
    print(f"The spread of the logarithm of a forest's growth is {spread:.2f}.")


if __name__ == "__main__":
    try:
        main()
    except fl.InputError as error:
        raise SystemExit(str(error)) from None
