"""A column is used whole or asked about, and no single weak match decides how a file is read."""

import numpy as np
import pandas as pd
import pytest

import forestlib as fl
from forestlib.inputs.inventory import Inventory

RANDOM = np.random.default_rng(4)
SIZES = RANDOM.permutation(np.geomspace(14, 60, 40).round(1))
TREES = pd.DataFrame({"plot": np.arange(40) // 10 + 1, "tree": range(101, 141), "dbh_cm": SIZES})
FIFTH = np.arange(40) % 5 == 2
HEIGHTS = (8 + SIZES / 3).round(1)


def saved(tmp_path, frame, **given):
    frame.to_csv(tmp_path / "trees.csv", index=False, na_rep="NA")
    return Inventory(tmp_path / "trees.csv", "0.05 ha", **given)


def answered(inventory, *words):
    offered = [choice for question in inventory.inspect().questions for choice in question.choices]
    return inventory.answered(*(next(c for c in offered if word in c.label) for word in words))


def stems(inventory):
    return inventory.read().account.figures["stems"]


@pytest.mark.parametrize(("header", "fallen"), [("health_status", []), ("TreeHealth", []), ("Zz", [2])])
def test_a_letter_for_death_holds_for_all_its_trees(tmp_path, header, fallen):
    letters = np.where(FIFTH, "D", ["L", "L", "M", "L"] * 10)
    inventory = saved(tmp_path, TREES.assign(**{header: letters}, dbh_cm=TREES["dbh_cm"].drop(fallen)))
    assert inventory.inspect().stopped
    assert stems(answered(inventory, "'D' is dead")) == 160


def test_dominant_trees_are_not_dead(tmp_path):
    assert stems(saved(tmp_path, TREES.assign(social_status=list("DCIS") * 10))) == 200


def test_a_column_of_dead_wood_is_asked_about_unless_it_describes_the_plots(tmp_path):
    assert stems(answered(saved(tmp_path, TREES.assign(Deadwood=FIFTH * 1)), "'1' is dead")) == 160
    assert stems(saved(tmp_path, TREES.assign(Deadwood=TREES["plot"] * 3.5))) == 200


def test_living_codes_never_kill_the_empty_cells_unasked(tmp_path):
    trees = TREES.assign(estado=np.where(FIFTH, "muerto", ["", "", "1", "2"] * 10))
    assert stems(answered(saved(tmp_path, trees), "none of them")) == 160
    listed = saved(tmp_path, trees, columns={"alive": ["estado=1", "estado=2"]})
    assert "empty for 16 measured trees" in listed.inspect().refusal
    assert (stems(answered(listed, "they live")), stems(answered(listed, "are dead"))) == (160, 80)
    assert stems(saved(tmp_path, TREES.assign(Zz=np.where(FIFTH, "", "x")), columns={"alive": "Zz=x"})) == 160


def test_a_row_of_data_with_usual_names_is_no_header(tmp_path):
    trees = pd.DataFrame({"Lpm": SIZES, "k1": "D", "k2": np.where(FIFTH, "N", "C"), "k3": HEIGHTS})
    trees["k3"] = trees["k3"].mask(~FIFTH)
    assert "'Lpm'" in saved(tmp_path, trees).inspect().refusal


def test_a_plot_s_own_volume_or_height_is_no_tree_s(tmp_path):
    trees = saved(tmp_path, TREES.assign(V=400 + 40 * TREES["plot"], H=20 + TREES["plot"])).read().trees
    assert not {"volume_m3", "height_m"} & set(trees)
    one_a_plot = TREES.assign(H=np.where(np.arange(40) % 10, np.nan, HEIGHTS))
    assert saved(tmp_path, one_a_plot).read().trees["height_m"].count() == 4


@pytest.mark.parametrize(
    "names", [["Sapin", "Hêtre"], ["oak", "ash"], ["QURU", "ACRU"], ["Picea abies", "?"]]
)
@pytest.mark.parametrize("other", [{}, {"type": "beech"}, {"SP": np.arange(40) % 3 + 1}])
def test_names_of_species_are_the_species_under_any_header(tmp_path, names, other):
    labels = np.where(FIFTH, names[1], names[0])
    trees = saved(tmp_path, TREES.assign(**other, Zz=labels)).read().trees
    assert trees["species"].tolist() == [label.strip("?") for label in labels]


def test_other_words_and_a_second_column_of_names_are_not_the_species(tmp_path):
    assert "species" not in saved(tmp_path, TREES.assign(Zz=np.where(FIFTH, "short", "tall"))).read().trees
    both = TREES.assign(sp=1 + FIFTH, name=np.where(FIFTH, "oak", "beech"))
    assert set(saved(tmp_path, both).read().trees["species"]) == {"1", "2"}


AFRESH = TREES.assign(plot=np.arange(40) // 10 % 2 + 1)
PLACES = np.repeat(["north", "south"], 20)


@pytest.mark.parametrize(
    "trees",
    [
        AFRESH.assign(site=PLACES),
        AFRESH.assign(Zz=PLACES),
        AFRESH.assign(Zz=PLACES).drop(columns="tree"),
        AFRESH.assign(Block=PLACES).sample(frac=1, random_state=1),
        AFRESH.assign(site=PLACES, year=np.repeat([2019, 2020], 20)),
    ],
)
def test_plots_that_are_numbered_afresh_are_not_merged(tmp_path, trees):
    assert stems(answered(saved(tmp_path, trees), "different plots")) == 200


def test_parts_of_plots_and_groups_of_plots_raise_no_question(tmp_path):
    assert stems(saved(tmp_path, TREES.assign(Zz=np.arange(40) // 5 % 2, site=PLACES))) == 200


def wide(suffixes, **more):
    columns = {"plot": TREES["plot"], "tree": TREES["tree"]}
    for i, suffix in enumerate(suffixes):
        gone = FIFTH & (i == 1)
        columns[f"dbh{suffix} (mm)"] = np.where(gone, np.nan, 10 * (SIZES + 3 * i))
        columns[f"ht{suffix}"] = np.where(gone, np.nan, HEIGHTS + i)
        columns[f"crown{suffix}"] = np.where(SIZES > 30, "D", "S")
        columns[f"cond{suffix}"] = np.where(gone, "SN", "L")
    return pd.DataFrame(columns | more)


@pytest.mark.parametrize(
    ("suffixes", "years"),
    [
        (["98", "08"], {}),
        (["_1998", "_2008"], {}),
        ([" '98", " '08"], {}),
        (["1", "2"], {1: 1998, 2: 2008}),
        (["_t1", "_t2"], {1: 1998, 2: 2008}),
        (["_yr1", "_yr2"], {1: 1998, 2: 2008}),
    ],
)
def test_a_survey_s_suffix_holds_for_diameters_heights_and_statuses(tmp_path, suffixes, years):
    trees, surveys, _ = saved(tmp_path, wide(suffixes), survey_years=years).read()
    last = surveys.to_frame().iloc[-1]
    assert last.name == 2008 and last[["stems", "deaths", "increment"]].tolist() == pytest.approx(
        [160, 40, 0.3]
    )
    assert trees.query("year == 1998")["height_m"].tolist() == pytest.approx(HEIGHTS)
    assert trees.query("year == 2008")["height_m"].tolist() == pytest.approx(HEIGHTS[~FIFTH] + 1)


def test_a_code_of_one_survey_is_asked_about_and_holds_in_that_survey(tmp_path):
    inventory = saved(tmp_path, wide(["98", "08"], **{"dbh08 (mm)": 10 * (SIZES + 3)}))
    table = answered(inventory, "'SN' is dead").read().surveys.to_frame()
    assert table["stems"].tolist() == [200, 160]


def test_a_survey_s_column_of_yes_and_no_for_life_is_asked_about(tmp_path):
    trees = TREES.rename(columns={"dbh_cm": "dbh98"}).assign(dbh08=SIZES + 3, alive08=1 - FIFTH)
    assert stems(answered(saved(tmp_path, trees), "'0' is dead")) == 160


@pytest.mark.parametrize("others", [{"d60": SIZES * 0.8}, {"d03": SIZES * 1.2, "d70": SIZES * 0.7}])
def test_diameters_up_the_stem_are_no_surveys(others):
    trees = fl.read_trees(pd.DataFrame({"d13": SIZES, **others}))
    assert trees["dbh_cm"].tolist() == pytest.approx(SIZES)


def test_cores_of_zero_are_no_measurements_unless_the_user_says_so(tmp_path):
    zeros = TREES.assign(past_growth_cm=np.where(FIFTH, 0, np.nan), growth_years=10)
    trees, _, account = saved(tmp_path, zeros).read()
    assert "past_growth_cm" not in trees and not account.questions and not account.unused
    assert "Every value of 'past_growth_cm' is 0" in account.guesses[0]
    named = saved(tmp_path, zeros, columns={"diameter_growth": "past_growth_cm"}).read().trees
    assert named["past_growth_cm"].dropna().tolist() == [0] * 8
    some = saved(tmp_path, zeros.assign(past_growth_cm=FIFTH * 2.5)).read().trees
    assert some["past_growth_cm"].dropna().tolist() == [2.5] * 8


@pytest.mark.parametrize(("sides", "area"), [(["X", "Y"], 0.05), (["X (ft)", "Y"], 0.05 * 0.3048**2)])
def test_two_columns_give_a_plot_s_sides(sides, area):
    trees = fl.read_trees(TREES.assign(X=20, Y=25), {"plot_area": sides})
    np.testing.assert_allclose(trees["plot_area"], area)


@pytest.mark.parametrize("classes", [["10-20", "20-30", "30-30"], ["15-15", "25-25", "30-30"]])
def test_a_class_may_be_of_one_diameter(classes):
    trees = fl.read_trees(pd.DataFrame({"class (cm)": classes, "stems/ha": 50}))
    assert trees["dbh_cm"].tolist() == [15, 25, 30] and (trees["upper_cm"] > trees["lower_cm"]).all()
