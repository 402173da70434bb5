"""The heights of an even-aged stand rise with its age."""

import numpy as np
import pandas as pd
import pytest

import forestlib as fl


def top_height(age):
    """A site curve of another family than the library's: Hossfeld's."""
    return age**2 / (18 + 0.75 * age + 0.021 * age**2)


def surveys(ages):
    ranks = np.random.default_rng(0).normal(1, 0.15, 80)
    tables = [
        pd.DataFrame(
            {
                "tree": np.arange(80),
                "year": 1950 + age,
                "dbh_cm": 0.5 * age * ranks,
                "height_m": top_height(age) * (0.7 + 0.24 * ranks),
            }
        )
        for age in ages
    ]
    return pd.concat(tables, ignore_index=True).assign(species="spruce", plot_area=0.1)


def mean_heights(trees, **terms):
    plan = fl.plan_harvest(
        trees, growth_from="typical", form_factor=0.5, prescription=[], bootstrap_samples=0, **terms
    )
    run = plan.regime.simulation
    return plan, (run.before.volume / run.before.basal_area / 0.5)[0, [0, run.at(40)]]


@pytest.mark.parametrize(
    ("ages", "terms"),
    [((30, 40, 50), {}), ((30, 40, 50), {"stand_age": 50}), ((50,), {"stand_age": 50}), ((50,), {})],
)
def test_the_mean_height_follows_the_stands_development(ages, terms):
    today, later = mean_heights(surveys(ages), **terms)[1]
    assert later / today == pytest.approx(top_height(90) / top_height(50), rel=0.08 if ages[1:] else 0.12)


def test_todays_curve_is_that_of_the_last_survey():
    trees = surveys((30, 40, 50))
    last = trees[trees["year"] == 2000]
    half_measured = trees.assign(height_m=trees["height_m"].where(trees["tree"] % 2 == 0))
    assert mean_heights(half_measured)[1][0] == pytest.approx(
        np.average(last["height_m"], weights=last["dbh_cm"] ** 2), rel=0.01
    )


def test_age_and_top_height_are_reported_and_an_uneven_stand_keeps_its_curve(cruise):
    trees = surveys((50,))
    page = mean_heights(trees, stand_age=50)[0]._repr_html_()
    assert (
        "It is 50 years old" in page and f"is {trees.nlargest(10, 'dbh_cm')['height_m'].mean():.0f} m" in page
    )
    assert (mean_heights(cruise)[0].optimiser.simulator.height_levels == 1).all()
