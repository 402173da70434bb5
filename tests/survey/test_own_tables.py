"""Tables that come from pandas, and not from `read_trees`."""

import numpy as np
import pandas as pd
import pytest

import forestlib as fl
from forestlib.papers.simulated import mixed_plots
from forestlib.survey.surveys import link_surveys

TREES = pd.DataFrame({"tree": [1, 2, 1], "year": [2000, 2000, 2005], "dbh_cm": [20.0, 30.0, 22.0]})


@pytest.mark.parametrize("marks", [["no", "Yes", "no"], [np.nan, 1, 0], [None, True, False], ["", "x", ""]])
def test_a_mark_means_what_it_says(marks):
    records = link_surveys(TREES.assign(removed=marks), 0.1).records
    assert records["dbh_cm"][records["cut"]].tolist() == [30]


def test_an_unclear_mark_is_refused_and_the_reader_understands_it():
    trees = TREES.assign(removed=["no", "felled", "no"])
    with pytest.raises(fl.InputError, match="removed holds 'felled'.*read_trees"):
        link_surveys(trees, 0.1)
    assert fl.read_trees(trees)["removed"].tolist() == [False, True, False]


def test_trees_that_are_not_removed_still_compete():
    trees = mixed_plots(plots=2, surveys=1).drop(columns="removed", errors="ignore")
    fit = fl.fit_mixed(trees, growth_from="typical")
    pd.testing.assert_frame_equal(fit.predict(trees.assign(removed="no")), fit.predict(trees))
