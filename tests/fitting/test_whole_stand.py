"""The whole stand over decades: its interval, its tree list, and typical mortality."""

import numpy as np
import pandas as pd
import pytest

import forestlib as fl
from forestlib.fitting.mixed.tree_list import TreeArrays, grow_trees
from forestlib.papers import bollandsas2008, simulated

MODEL, STAND = bollandsas2008.model(), bollandsas2008.example_stand()


@pytest.mark.parametrize("seed", range(4))
def test_the_interval_holds_the_basal_area_that_simulated_plots_reach(seed):
    trees = simulated.mixed_plots(plots=12, surveys=9, densities=(0.8, 1.4), seed=seed)
    reached = fl.tree_basal_area(trees.query("year == 2050")["dbh_cm"]).sum() / 1.2
    fitted = fl.fit_mixed(trees.query("year <= 2020")).basal_area_interval(30)
    typical = fl.fit_mixed(trees.query("year == 2020"), growth_from="typical").basal_area_interval(30)
    assert fitted[0] < reached < fitted[2] and typical[0] < reached < typical[2]
    assert fitted[2] / fitted[0] < min(typical[2] / typical[0], 2)


def test_the_expected_basal_area_starts_from_the_trees_and_follows_the_model():
    trees = simulated.mixed_plots(surveys=1)
    fit, today = fl.fit_mixed(trees, growth_from="typical"), fl.tree_basal_area(trees["dbh_cm"]).sum() / 1.6
    path = fit.model.basal_area(fit.model.project(fit.present, 40))
    assert fit.basal_area_interval(1e-6)[1] == pytest.approx(today)
    assert fit.basal_area_interval(40)[1] == pytest.approx(path[-1] * today / path[0])
    with pytest.raises(fl.InputError, match="years"):
        fit.basal_area_interval(-5)


def test_a_tree_list_grows_as_the_classes_do():
    group, number = np.nonzero(STAND)
    sizes = (MODEL.classes.edges[number] + np.linspace(0.25, 4.75, 10)[:, None]).ravel()
    trees = TreeArrays(
        np.zeros(len(sizes), int), np.tile(group, 10), sizes, np.tile(STAND[group, number], 10) / 10
    )
    later, end = grow_trees(MODEL, trees, np.array([20.0]), ingrowth=True)[0], MODEL.project(STAND, 20)[-1]
    assert later.stems.sum() == pytest.approx(end.sum(), rel=0.01)
    # Classes spread the trees out, and count a recruit at its class's midpoint, so they hold a little more.
    assert 0.9 < later.stems @ fl.tree_basal_area(later.size) / MODEL.basal_area(end) < 1


def test_typical_mortality_strikes_the_suppressed_and_not_the_small():
    def mortality(sizes):
        trees = pd.DataFrame({"species": "Scots pine", "dbh_cm": sizes, "plot_area": 0.1})
        return fl.fit_mixed(trees, growth_from="typical").predict(trees)["mortality"].to_numpy()

    leading, overtopped = mortality([18, *[12] * 100])[0], mortality([18, *[40] * 25])[0]
    giants = mortality([100, 250, *[30] * 10])[:2]
    assert leading < 0.005 < 0.02 < overtopped and giants.max() < 0.04


def test_recruits_arrive_at_the_threshold_in_the_step_and_in_its_adjoint():
    trees = simulated.mixed_plots(surveys=1).query("dbh_cm >= 12.7")
    fit = fl.fit_mixed(trees, threshold=12.7, growth_from="typical")
    model = fit.model
    arrived = model.grow(fit.present) - model.scaled(ingrowth=0).grow(fit.present)
    np.testing.assert_allclose(arrived.sum(axis=0)[:3] / arrived.sum(), [0.46, 0.54, 0], atol=1e-9)
    values, nudge = np.random.default_rng(0).uniform(size=(2, *model.shape))
    slope = ((model.grow(fit.present + 1e-5 * nudge) - model.grow(fit.present)) * values).sum() / 1e-5
    assert (model.dynamics.backward(fit.present[None])(0, values) * nudge).sum() == pytest.approx(
        slope, rel=1e-4
    )
