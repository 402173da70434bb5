"""Stands' areas and ages, and the trees that are marked for sale."""

import numpy as np
import pandas as pd
import pytest

import forestlib as fl
from forestlib.inputs.inventory import Inventory
from forestlib.units import ACRE

SIZES = np.random.default_rng(3).permutation(np.geomspace(14, 60, 40).round(1))
TREES = pd.DataFrame({"stand": np.repeat(["A", "B"], 20), "plot": np.arange(40) // 10 + 1, "dbh_cm": SIZES})
AREAS = np.repeat([12.0, 30.0], 20)
FIFTH = np.arange(40) % 5 == 2


def read(frame, **given):
    return Inventory(frame, "0.05 ha", **given).read()


@pytest.mark.parametrize(
    ("header", "size"),
    [
        ("stand area (acre)", ACRE),
        ("stand_area_ha", 1),
        ("Bestandesfläche [ha]", 1),
        ("Area (ha)", 1),
        ("acres", ACRE),
    ],
)
def test_a_stand_s_area_is_no_plot_s(header, size):
    _, surveys, account = read(TREES.assign(**{header: AREAS}))
    assert surveys.records["stand_area_ha"].tolist() == pytest.approx(AREAS * size)
    assert (account.figures["stems"], account.questions) == (200, ())


def test_small_areas_beside_stands_remain_those_of_the_plots():
    trees = fl.read_trees(TREES.assign(**{"Area (ha)": AREAS / 400}))
    assert "stand_area_ha" not in trees and trees["plot_area"].max() == 0.075


def test_an_area_need_stand_only_once_and_plots_may_be_numbered_in_each_stand():
    once = np.where(np.arange(40) % 20 == 0, AREAS, np.nan)
    surveys = read(TREES.assign(plot=[*[1] * 10, *[2] * 10] * 2, stand_area_ha=once)).surveys
    assert surveys.plots == 4 and surveys.records["stand_area_ha"].tolist() == AREAS.tolist()


def test_a_stand_in_two_spellings_is_one_and_two_numbers_are_two():
    assert read(TREES.assign(stand=["a", *TREES["stand"][1:]])).surveys.plots == 4
    assert read(TREES.assign(stand=np.repeat(["1_12", "11_2"], 20))).trees["stand"].nunique() == 2


def test_two_areas_for_one_stand_are_refused():
    with pytest.raises(fl.InputError, match="row 11: stand_area_ha is '2'.*another area"):
        read(TREES.assign(stand_area_ha=TREES["plot"]))


@pytest.mark.parametrize("dated", [{}, {"year": 2010 + 2 * TREES["plot"]}])
@pytest.mark.parametrize(("plot", "plots"), [(np.nan, 4), (5, 5)])
def test_a_stand_without_trees_survives_and_only_its_visited_plots_count(plot, plots, dated):
    bare = pd.DataFrame({"stand": ["C", "D"], "plot": [plot, np.nan], "stand_area_ha": [7, 2]})
    trees, surveys, account = read(pd.concat([TREES.assign(stand_area_ha=AREAS, **dated), bare]))
    assert trees.groupby("stand")["stand_area_ha"].first().to_dict() == {"A": 12, "B": 30, "C": 7, "D": 2}
    assert surveys.plots == plots and set(surveys.records["stand"]) == {"A", "B"} and not account.questions


@pytest.mark.parametrize("header", ["stand age", "Bestandesalter", "age"])
def test_a_stand_s_age_reaches_the_records(header):
    assert read(TREES.assign(**{header: 5 * AREAS})).surveys.records["stand_age"].tolist() == list(5 * AREAS)


def test_the_ages_of_trees_are_not_the_stand_s():
    assert "stand_age" not in read(TREES.assign(age=2 * SIZES)).trees
    both = read(TREES.assign(age=2 * SIZES, stand_age=80)).trees
    assert both["age"].tolist() == list(2 * SIZES) and set(both["stand_age"]) == {80}


@pytest.mark.parametrize(
    ("header", "yes", "no"),
    [
        ("marked", "x", ""),
        ("Mark", "cut", ""),
        ("Cut/Leave", "C", "L"),
        ("take", "yes", "no"),
        ("to cut", 1, 0),
        ("Cut", "C", "L"),
        ("Rx", "Take", "Leave"),
    ],
)
def test_marked_trees_still_stand(header, yes, no):
    _, surveys, account = read(TREES.assign(**{header: np.where(FIFTH, yes, no)}))
    assert surveys.records["marked"].tolist() == FIFTH.tolist() and not surveys.records["cut"].any()
    assert "8 of them marked" in account.content and not account.questions


def test_a_column_of_felled_trees_stays_one_until_it_is_named():
    trees = TREES.assign(cut=np.where(FIFTH, "x", ""), Rx=FIFTH * 3)
    assert read(trees).surveys.records["cut"].sum() == 8
    for entry in "cut", "Rx=3":
        assert read(trees, columns={"marked": entry}).surveys.records["marked"].sum() == 8
    assert "neither cut nor leave" in Inventory(trees, 0.05, columns={"marked": "Rx"}).inspect().refusal


@pytest.mark.parametrize("word", ["x", "cut"])
def test_a_marked_tree_that_is_gone_at_the_next_survey_was_felled(word):
    first = TREES.assign(tree=range(40), year=2010, mark=np.where(FIFTH, word, ""))
    second = first[~FIFTH].assign(year=2015, dbh_cm=SIZES[~FIFTH] + 2)
    table = read(pd.concat([first, second])).surveys.to_frame()
    assert (table["removed_stems"].iloc[0], table["deaths"].iloc[1]) == (40, 0)
