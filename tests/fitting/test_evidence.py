"""Age, site, cores, priors and ranges, on forests whose truth is known."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import forestlib as fl
from forestlib.fitting.mixed.competition import covariates_of
from forestlib.fitting.mixed.observations import Observations
from forestlib.mixed import Regression
from forestlib.papers import bollandsas2008, simulated
from forestlib.survey.surveys import link_surveys

CLASSES = fl.DiameterClasses(5, 14, 5)
COHORT = fl.MixedModel(
    ("spruce",),
    CLASSES,
    5,
    Regression("log", {"constant": 0.3, "log_d": 0.55, "d": -0.015, "ba": -0.012, "rank2": -1.5}),
    Regression("hazard", {"constant": -3.5, "bal": 0.04}),
    (),
    survivors_grow=True,
)
PLANTED = np.array([[900, 900, 100] + [0] * 11])


@pytest.fixture(scope="module")
def plots():
    return simulated.mixed_plots(surveys=4)


def faster(trees, factors):
    """The same trees, with each interval's growth times the factor of the row that ends it."""
    growth = trees.groupby("tree")["dbh_cm"].diff().fillna(0)
    return trees.assign(dbh_cm=trees["dbh_cm"] + (growth * (factors - 1)).groupby(trees["tree"]).cumsum())


def cruise(trees, cores, year=2015):
    """One survey, with the past growth of a number of its trees."""
    growth = trees.groupby("tree")["dbh_cm"].diff()[trees["year"] == year].dropna()
    cored = growth.sample(cores, weights=trees["dbh_cm"], random_state=0)
    return trees[trees["year"] == year].assign(past_growth_cm=cored, growth_years=5.0)


def next_growth(trees, year):
    """The basal area that the survivors really added (m²/ha a year)."""
    areas = trees.pivot(index="tree", columns="year", values="dbh_cm") ** 2 * np.pi / 4e4
    return (areas[year + 5] - areas[year]).sum() / 5 / trees.groupby("plot")["plot_area"].first().sum()


def test_a_rank_is_the_share_of_thicker_trees_and_half_of_equal_ones():
    random = np.random.default_rng(0)
    visit, size, stems = (
        random.integers(0, 4, 90),
        random.integers(5, 30, 90) * 1.0,
        random.uniform(9, 50, 90),
    )
    mates = (visit[:, None] == visit) * stems * size**2
    expected = (mates * ((size > size[:, None]) + (size == size[:, None]) / 2)).sum(axis=1) / mates.sum(
        axis=1
    )
    np.testing.assert_allclose(covariates_of(visit, size, stems, CLASSES).rank, expected, rtol=1e-3)


def test_a_young_cohort_is_predicted_for_fifty_years():
    trees = simulated.mixed_plots(COHORT, PLANTED, 4, 0.25, 14, (0.7, 1.3))
    fit = fl.fit_mixed(trees)
    check = fit.hindcast_from(2025)
    assert check.years == 50 and 0.85 < check.ratio < 1.15 and not fit.cautions
    assert fit.model.increment.of("rank2", 0) < -1


def test_felling_the_largest_trees_does_not_raise_the_growth_in_volume():
    steep = replace(COHORT, increment=COHORT.increment.plus({"constant": 1.2, "bal": -0.08}))
    fit = fl.fit_mixed(trees := simulated.mixed_plots(steep, 1.5 * PLANTED, 20, 0.1, 2))
    last = trees[trees["year"] == 2015].sort_values("dbh_cm")
    areas = (last["dbh_cm"] ** 2).groupby(last["plot"])
    left = last[areas.cumsum() < 2 / 3 * areas.transform("sum")]
    thinned, full = (fit.predict(rows)["increment"] @ rows["dbh_cm"] ** 1.5 for rows in (left, last))
    assert thinned < 1.02 * full and "weakened" in str(fit)


def test_a_persistent_plot_effect_is_kept_and_random_error_is_not(plots):
    good = plots["plot"].astype(int) % 2 == 0
    persistent = fl.fit_mixed(faster(plots, np.where(good, 1.3, 0.7)))
    alternating = fl.fit_mixed(faster(plots, np.where(good == (plots["year"] == 2020), 0.7, 1.3)))
    contrasts = []
    for fit in persistent, alternating:
        even, odd = (fit.model_for(range(first, 17, 2)).gross_growth(fit.present) for first in (2, 1))
        contrasts.append(even / odd)
    assert contrasts[0] == pytest.approx(1.3 / 0.7, rel=0.1) and contrasts[1] == pytest.approx(1, abs=0.1)
    assert persistent.long_hindcast.plot_error < 0.15
    last = plots[(plots["plot"] == "2") & (plots["year"] == 2025)]
    own, unknown = (persistent.predict(rows)["increment"] for rows in (last, last.assign(plot="new")))
    np.testing.assert_allclose(own / unknown, persistent.sites["2"])


def test_a_poor_hindcast_is_told_and_widens_the_range(plots):
    steady, stalled = (
        fl.fit_mixed(plots),
        fl.fit_mixed(faster(plots, np.where(plots["year"] == 2025, 0.5, 1))),
    )
    assert stalled.long_hindcast.ratio == pytest.approx(2, rel=0.1) and "went badly" in stalled.cautions[0]
    assert stalled.prediction_error(10).growth > 2 * steady.prediction_error(10).growth


@pytest.mark.parametrize("multiplier", [0.5, 1, 2.5])
def test_cores_find_the_stands_growth_and_narrow_its_range(plots, multiplier):
    trees = faster(plots, multiplier)
    low, expected, high = fl.fit_mixed(cruise(trees, 60)).growth_range(5)
    assert low < next_growth(trees, 2015) < high and expected == pytest.approx(
        next_growth(trees, 2015), rel=0.17
    )
    blind = fl.fit_mixed(trees[trees["year"] == 2015], growth_from="typical")
    assert high / low < np.divide(*blind.growth_range(5)[::-2]) and "tropics" in blind.cautions[0]


def test_the_years_of_a_core_do_not_weigh_it(plots):
    trees = cruise(plots, 60)
    rings = trees.assign(growth_years=5 * 2 / trees["past_growth_cm"], past_growth_cm=2.0)
    assert fl.fit_mixed(rings).growth_range(5)[1] == pytest.approx(
        fl.fit_mixed(trees).growth_range(5)[1], rel=0.05
    )


def test_a_few_cores_are_refused_or_cautioned(plots):
    with pytest.raises(fl.InputError, match="only 4 trees.*growth_from='typical'"):
        fl.fit_mixed(cruise(plots, 4))
    assert "only 4 trees" in fl.fit_mixed(cruise(plots, 4), growth_from="typical").cautions[0]


def test_a_model_without_evidence_stays_as_it_is(plots):
    last = plots[plots["year"] == 2025].replace({"spruce": "Picea abies", "other": "rowan"})
    fit = fl.fit_mixed(last, growth_from=bollandsas2008.model())
    order = [fit.model.species.index(name) for name in ("Picea abies", "pine", "birch", "rowan")]
    published = bollandsas2008.model(class_count=fit.model.classes.count)
    np.testing.assert_allclose(fit.model.grow(fit.present)[order], published.grow(fit.present[order]))


def test_another_fit_is_a_prior_that_cores_update(plots):
    other, trees = fl.fit_mixed(plots), faster(plots, 1.6)
    same = fl.fit_mixed(plots[plots["year"] == 2025], growth_from=other)
    np.testing.assert_allclose(same.model.grow(same.present), other.model.grow(other.present))
    cored = fl.fit_mixed(cruise(trees, 60), growth_from=other)
    assert cored.growth_range(5)[1] == pytest.approx(next_growth(trees, 2015), rel=0.15)


def test_typical_ingrowth_follows_the_small_trees():
    sizes = pd.DataFrame({"dbh_cm": np.linspace(10, 60, 200), "species": "beech"})
    young, old = (
        fl.fit_mixed(sizes.assign(stems_per_ha=stems), growth_from="typical").to_frame()["ingrowth"].sum()
        for stems in (30 * np.exp(-sizes["dbh_cm"] / 12), 2.0 * (sizes["dbh_cm"] > 30))
    )
    assert young > 3 and old < 0.2


@pytest.mark.parametrize("increment", [0.3, 4])
def test_a_known_increment_sets_the_level(plots, increment):
    fit = fl.fit_mixed(plots[plots["year"] == 2025], growth_from="typical")
    scaled = fit.scaled_to(increment, lambda model: model.gross_growth(fit.present))
    assert (
        scaled.model.gross_growth(fit.present) == pytest.approx(increment, rel=0.01) and not scaled.cautions
    )
    assert scaled.prediction_error(10).growth < fit.prediction_error(10).growth


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"growth_from": "usual"}, "growth_from is 'usual'"),
        ({"species_pairs": {"pine": "zzz"}}, "kind of tree 'zzz'"),
        ({"species_pairs": {"yew": "oak"}}, "species 'yew'"),
    ],
)
def test_a_wrong_prior_is_named(plots, options, message):
    with pytest.raises(fl.InputError, match=message):
        fl.fit_mixed(plots, **options)


def test_an_old_dense_forest_is_not_taken_to_be_collapsing():
    sizes = np.linspace(15, 180, 300)
    trees = pd.DataFrame(
        {"dbh_cm": sizes, "species": "western hemlock", "stems_per_ha": 6 * np.exp(-sizes / 45)}
    )
    fit = fl.fit_mixed(trees, growth_from="typical")
    areas = fit.model.basal_area(fit.model.project(fit.present, 50))
    assert areas[0] > 80 and areas[-1] > 0.7 * areas[0]


def test_over_a_thousand_species_are_fitted(plots):
    many = plots.assign(species=(plots["tree"].astype(int) % 1100).map("s{}".format))
    assert len(fl.fit_mixed(many[many["year"] == 2010], growth_from="typical").groups) == 1100


def test_the_typical_table_learns_the_level_of_its_forests(plots):
    script = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "typical_growth.py"))
    forests = [
        Observations(link_surveys(faster(plots[plots["year"] < 2020], multiplier)), CLASSES)
        for multiplier in (1.5, 2.5)
    ]
    table = script["fit_table"](forests)
    slow, fast = (script["score"](table, seen)["growth"] for seen in forests)
    assert slow > 1.2 and np.sqrt(slow * fast) == pytest.approx(1, abs=0.1)
