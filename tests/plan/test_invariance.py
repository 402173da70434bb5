"""What should not matter to a plan's value does not: one small tree, a millimetre, or the calliper threshold."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import forestlib as fl

few = settings(max_examples=4)


def uneven(random):
    species = random.choice(["beech", "spruce"], 300)
    return pd.DataFrame(
        {"species": species, "dbh_cm": (7 + random.exponential(14, 300)).round(1), "plot_area": 0.06}
    )


def cohort(random):
    sizes = random.normal(random.uniform(22, 36), 3, 100).round(1)
    return pd.DataFrame({"species": "spruce", "dbh_cm": sizes, "plot_area": 0.04})


stands = st.builds(
    lambda kind, seed: kind(np.random.default_rng(seed)),
    st.sampled_from([uneven, cohort]),
    st.integers(0, 1000),
)


def plan(trees, **terms):
    trees = trees.reset_index(drop=True)
    plots = trees.get("plot", trees.index % 5)
    return fl.plan_harvest(trees.assign(plot=plots), growth_from="typical", cycle=20, **terms)


@few
@given(stands, st.floats(2, 12))
def test_one_small_tree_changes_the_value_by_less_than_a_tenth(trees, size):
    assert plan(pd.concat([trees, trees[:1].assign(dbh_cm=size)])).npv == pytest.approx(
        plan(trees).npv, rel=0.1
    )


@few
@given(stands)
def test_a_millimetre_across_a_class_edge_changes_it_by_less_than_a_hundredth(trees):
    smallest = trees["dbh_cm"].idxmin()
    edge = 5 * (trees["dbh_cm"].min() // 5)
    on, under = (
        plan(trees.assign(dbh_cm=trees["dbh_cm"].mask(trees.index == smallest, size)))
        for size in (edge, edge - 0.1)
    )
    assert under.npv == pytest.approx(on.npv, rel=0.01)
    assert not (under.marking["from_cm"] % 5).any()


@few
@given(stands, st.sampled_from([10, 12.7, 15]), st.booleans())
def test_another_threshold_changes_it_by_less_than_a_tenth(trees, threshold, stated):
    trees = trees.assign(plot=trees.index % 5)
    fewer = plan(trees[trees["dbh_cm"] >= threshold], threshold=threshold if stated else None)
    assert fewer.npv == pytest.approx(plan(trees).npv, rel=0.1)


def test_a_cruise_of_thick_trees_is_read_cautiously_unless_its_threshold_is_given():
    trees = uneven(np.random.default_rng(0)).query("dbh_cm >= 25")
    unclear, stated = plan(trees, bootstrap_samples=0), plan(trees, threshold=25, bootstrap_samples=0)
    assert (unclear.growth.model.entry, stated.growth.model.entry) == (10, 25) and unclear.npv < stated.npv
    assert "cautious reading" in unclear._repr_html_() and "cautious reading" not in stated._repr_html_()
