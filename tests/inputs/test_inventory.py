"""The account of a file, and the reader's questions: each is answered as it says, and must lead to the right value."""

import json
import math
import pickle
import re

import numpy as np
import pandas as pd
import pytest

import forestlib as fl
from forestlib import cli
from forestlib.inputs.inventory import Inventory
from forestlib.units import ACRE, FOOT, Units

SIZES = np.random.default_rng(1).permutation(10 + np.geomspace(0.3, 45, 40).round(1))
AREA = math.pi * (SIZES / 200) ** 2
HEIGHTS = (1.3 + SIZES / (0.8 + 0.022 * SIZES)).round(1)
ONCE = pd.DataFrame({"tree": range(1, 41), "dbh_cm": SIZES})
POINTS = ONCE.assign(plot=np.arange(40) // 8)
BARE_INCHES = POINTS.assign(dbh_cm=SIZES / 2.54).rename(columns={"dbh_cm": "DBH"})
TWICE = pd.concat([ONCE.assign(year=2010), ONCE.assign(year=2015, dbh_cm=SIZES + 2)], ignore_index=True)
FIFTH = np.arange(40) % 5 == 2
LATER_FIFTH = np.append(np.zeros(40, dtype=bool), FIFTH)
PRISM = 10 * FOOT**2 / ACRE  # m²/ha
BY_PRISM = (PRISM / AREA).sum() / 5  # stems/ha
PLOT = {"plot_area": 0.1}


def codes(usual, odd, where=FIFTH):
    return np.where(where, odd, usual)


def chosen(account, words):
    """The choices that have each of `words` in their label, as a user would pick them from the message."""
    offered = [choice for question in account.questions for choice in question.choices]
    picked = [next(choice for choice in offered if word in choice.label) for word in words]
    assert all(str(choice) in " ".join(account.lines()) for choice in picked)
    return picked


NESTED = np.where(SIZES < 14, 200, PRISM / AREA)
ASKED = {
    "three codes": (ONCE.assign(Etat=codes([10, 11] * 20, 14)), PLOT, ["'14'"], 320),
    "two dead codes": (ONCE.assign(History=codes(1, [6, 8] * 20)), PLOT, ["'6'", "'8'"], 320),
    "words and a code": (ONCE.assign(status=["dead", "X"] + ["alive"] * 38), PLOT, ["'X'"], 380),
    "a code that lives": (ONCE.assign(status=["D", "X"] + ["A"] * 38), PLOT, ["none of them"], 390),
    "true is dead": (ONCE.assign(Mortality_flag=FIFTH), PLOT, ["'True'"], 320),
    "true is alive": (ONCE.assign(still_alive=~FIFTH), PLOT, ["'False'"], 320),
    "codes under dead": (ONCE.assign(dead=codes(0, 3)), PLOT, ["'3'"], 320),
    "outside": (ONCE.assign(Inside=codes("Y", "N")), PLOT, ["'N'"], 320),
    "yes and no about the plot": (ONCE.assign(En_parcela=codes("si", "no")), PLOT, ["'no'"], 320),
    "in and out": (ONCE.assign(Zz=codes("in", "out")), PLOT, ["'out'"], 320),
    "a status in two words": (ONCE.assign(Etat_arbre=codes(1, 2)), PLOT, ["'2'"], 320),
    "weights on slopes, and none for the dead": (
        POINTS.assign(dead=FIFTH, Q=codes(np.where(SIZES < 20, 50, 20) + POINTS["plot"], np.nan)),
        {},
        ["per hectare"],
        (np.where(SIZES < 20, 50, 20) + POINTS["plot"])[~FIFTH].sum() / 5,
    ),
    "buffer": (ONCE.assign(Randbaum=codes("", "x")), PLOT, ["'x'"], 320),
    "stopped growing": (
        TWICE.assign(K=codes(1, 7, LATER_FIFTH), dbh_cm=TWICE["dbh_cm"] - 2 * LATER_FIFTH),
        PLOT,
        ["'7'"],
        320,
    ),
    "no diameter": (ONCE.assign(K=codes(1, 7), dbh_cm=codes(SIZES, np.nan)), PLOT, ["'7'"], 320),
    "zero is dead": (ONCE.assign(dbh_cm=codes(SIZES, 0)), PLOT, ["is dead"], 320),
    "zero is unmeasured": (ONCE.assign(dbh_cm=codes(SIZES, 0)), PLOT, ["not measured"], 400),
    "a code for no diameter": (ONCE.assign(dbh_cm=[999, *SIZES[1:]]), PLOT, ["not measured"], 400),
    "a giant": (ONCE.assign(dbh_cm=[320.5, *SIZES[1:]]), {"plot_area": 0.2}, ["is right"], 200),
    "half unmeasured": (ONCE.assign(dbh_cm=[np.nan] * 20 + [*SIZES[20:]]), PLOT, ["counted"], 400),
    "half dead": (ONCE.assign(dbh_cm=[np.nan] * 20 + [*SIZES[20:]]), PLOT, ["dead"], 200),
    "plots of seedlings": (
        POINTS.assign(dbh_cm=[np.nan] * 20 + [*SIZES[20:]]),
        {"plot_area": 0.02},
        ["too small"],
        200,
    ),
    "a total": (pd.concat([ONCE, pd.DataFrame({"dbh_cm": [25.0]})]), PLOT, ["no tree"], 400),
    "no total": (pd.concat([ONCE, pd.DataFrame({"dbh_cm": [25.0]})]), PLOT, ["is a tree"], 410),
    "ditto": (POINTS.assign(plot=POINTS["plot"].where(POINTS.index % 8 == 0)), PLOT, ["repeats"], 80),
    "weights beside a prism": (
        POINTS.assign(Count=1, Q=NESTED * ACRE),
        {"basal_area_factor": PRISM},
        ["per acre"],
        NESTED.sum() / 5,
    ),
    "feet": (BARE_INCHES.assign(Ht=HEIGHTS / FOOT), {"basal_area_factor": PRISM}, ["inches"], BY_PRISM),
    "metres": (BARE_INCHES.assign(height_m=HEIGHTS), {"basal_area_factor": PRISM}, ["inches"], BY_PRISM),
    "a US prism": (BARE_INCHES, {"basal_area_factor": "10 ft2/acre"}, ["inches"], BY_PRISM),
    "a bare prism": (BARE_INCHES, {"basal_area_factor": 10}, ["inches", "ft2"], BY_PRISM),
    "a column of prisms": (BARE_INCHES.assign(BAF=10), {}, ["inches", "ft2"], BY_PRISM),
    "acres": (BARE_INCHES, {"plot_area": "0.05 acre"}, ["inches"], 160 / ACRE),
    "trees an acre": (BARE_INCHES.assign(TPA=20), {}, ["inches"], 160 / ACRE),
    "square metres": (ONCE, {"plot_area": 1000}, ["m2"], 400),
    "a column of square metres": (ONCE.assign(plot_size=1000), {}, ["m2"], 400),
    "an open stand": (ONCE, {"plot_area": 2}, ["2 ha"], 20),
    "a thicket": (
        POINTS.assign(dbh_cm=SIZES / 10).rename(columns={"dbh_cm": "dbh"}),
        {"basal_area_factor": 4},
        ["in dm"],
        (4 / AREA).sum() / 5,
    ),
    "two designs": (ONCE, PLOT | {"basal_area_factor": 2}, ["plot_area holds"], 400),
    "a stray visit": (
        pd.concat([TWICE, pd.DataFrame({"tree": [3], "year": 2021, "dbh_cm": 50})]),
        PLOT,
        ["no survey"],
        400,
    ),
    "a tally by codes": (
        pd.DataFrame({"dbh_cm": [12, 16, 20, 24], "Q1": [9, 12, 5, 2], "Q2": [4, 3, np.nan, 1]}),
        PLOT,
        ["is a species"],
        360,
    ),
    "two about one column": (
        BARE_INCHES.assign(Ht=HEIGHTS / FOOT, DBH=codes(SIZES / 2.54, 0)),
        {"plot_area": 0.02},
        ["inches", "is dead"],
        320,
    ),
    "all at once": (
        BARE_INCHES.assign(Ht=HEIGHTS / FOOT, Etat=codes(1, 4), In_Plot=np.arange(40) % 5 != 0),
        {"basal_area_factor": 10},
        ["inches", "ft2", "'4'", "'False'"],
        (PRISM / AREA)[~FIFTH & (np.arange(40) % 5 != 0)].sum() / 5,
    ),
}


@pytest.mark.parametrize(("frame", "given", "words", "stems"), ASKED.values(), ids=ASKED)
def test_one_round_of_answers_leads_to_the_right_value(frame, given, words, stems):
    inventory = Inventory(frame, **given)
    account = inventory.inspect()
    assert account.stopped and not account.figures
    assert inventory.answered(*chosen(account, words)).read().account.figures["stems"] == pytest.approx(stems)


DOUBTED = {
    "a weight for each plot": (
        POINTS.assign(Zz=25 + 25 * (POINTS["plot"] > 2)),
        PLOT,
        ["hectare"],
        "Zz",
        280,
    ),
    "a tenth of an acre": (BARE_INCHES, PLOT | {"diameter_unit": "in"}, ["acre"], "2.47 times", 80 / ACRE),
}


@pytest.mark.parametrize(("frame", "given", "words", "effect", "stems"), DOUBTED.values(), ids=DOUBTED)
def test_a_doubt_says_what_it_would_change_and_can_be_settled(frame, given, words, effect, stems):
    inventory = Inventory(frame, **given)
    account = inventory.read().account
    assert effect in account.lines()[2]
    settled = inventory.answered(*chosen(account, words)).read().account
    assert settled.figures["stems"] == pytest.approx(stems) and not settled.questions


@pytest.mark.parametrize(
    ("usual", "odd", "role", "words", "stems"),
    [(1, 5, "status", ["'5'"], 320), ("yes", "no", "status", ["'no'"], 320), (1, 2, "stems", [], 480)],
)
def test_an_unused_column_shows_its_values_and_can_be_given_a_role(usual, odd, role, words, stems):
    frame = ONCE.assign(**{"<Zz>": codes(usual, odd), "x": SIZES[::-1], "crew": "A"})
    account = Inventory(frame, **PLOT).read().account
    assert account.unused == (("<Zz>", ((str(usual), 32), (str(odd), 8))),) and not account.questions
    for shown in account.lines()[-1], account.html(), str(account):
        assert f"{usual} (32), {odd} (8)" in shown and "count as living" in " ".join(shown.split())
    assert "<Zz>" not in account.html()
    named = Inventory(frame, **PLOT, columns={role: "<Zz>"})
    settled = named.answered(*chosen(named.inspect(), words)).read().account
    assert settled.figures["stems"] == pytest.approx(stems) and not settled.unused


GUESSED = {
    "a status": (ONCE.assign(Zz=codes("L", "D")), PLOT, "stems", 320, 400),
    "a plot's figure": (ONCE.assign(N=40), {"plot_area": "1 ha"}, "stems", 40, 1600),
    "zero": (TWICE.assign(dbh_cm=TWICE["dbh_cm"].mask(LATER_FIFTH, 0)), PLOT, "stems", 320, 400),
    "a height": (ONCE.assign(h=HEIGHTS), PLOT, "height", HEIGHTS.mean(), FOOT * HEIGHTS.mean()),
    "an area": (ONCE.assign(plot_size=0.1), {}, "stems", 400, 400 / ACRE),
    "a factor": (POINTS.assign(BAF=5), {}, "basal_area", 40, 4 * PRISM),
    "areas": (
        POINTS.assign(**{"area (ha)": np.repeat([0.02, 0.04], 20)}),
        {"plot_area": 0.05},
        "stems",
        300,
        160,
    ),
}


@pytest.mark.parametrize(("frame", "given", "figure", "guessed", "otherwise"), GUESSED.values(), ids=GUESSED)
def test_a_guess_says_how_to_overrule_it(frame, given, figure, guessed, otherwise):
    account = Inventory(frame, **given).read().account
    (columns,) = re.findall(r"give columns (\{.*?\})", " ".join(account.guesses + account.notes))
    again = Inventory(frame, **given, columns=json.loads(columns)).read().account
    assert [account.figures[figure], again.figures[figure]] == pytest.approx([guessed, otherwise])


def test_what_describes_a_living_tree_raises_no_doubt():
    extra = {"crown class": np.arange(40) % 4, "forked": FIFTH, "notes": codes("", "leans"), "x": SIZES[::-1]}
    extra |= {"Zz": codes("spruce", "beech"), "azimuth": np.arange(40) * 9, "ba": AREA}
    assert not Inventory(ONCE.assign(**extra), **PLOT).read().account.questions


def test_a_missing_design_is_asked_with_the_rest():
    with pytest.raises(fl.InputError, match="(?s)2 things are open.*'Etat'.*Give plot_area") as refusal:
        Inventory(ONCE.assign(Etat=codes(1, 4))).read()
    assert pickle.loads(pickle.dumps(refusal.value)).questions[1].fields[0] == "plot_area"


def test_a_second_file_is_asked_about_under_its_own_names():
    names = {name: f"growth_{name}" for name in ("plot_area", "columns", "diameter_unit")}
    with pytest.raises(fl.InputError) as refusal:
        Inventory(BARE_INCHES.assign(Ht=HEIGHTS / FOOT, Etat=codes(1, 4)), names=names).read()
    assert all(
        str(refusal.value).count(old) == str(refusal.value).count(new) > 0 for old, new in names.items()
    )
    with pytest.raises(fl.InputError, match="^growth_plot_area"):
        Inventory(ONCE, "3 cm", names=names)


def test_the_account_gives_the_columns_the_design_and_the_figures_in_both_systems():
    frame = POINTS.assign(Height=10 * HEIGHTS, status=codes("alive", "dead"), **{"<b>$": 1})
    account = Inventory(frame, plot_area="200 m2").read().account
    columns = {column.header: column[1:] for column in account.columns}
    assert columns["Height"] == ("height", "dm", True) and columns["<b>$"] == ("", "", False)
    area = AREA[~FIFTH].sum() / 0.1
    expected = [320, area, np.sqrt(np.mean(SIZES[~FIFTH] ** 2)), HEIGHTS[~FIFTH].mean()]
    assert list(account.figures.values()) == pytest.approx(expected, rel=2e-3)
    for words in (
        "5 plots",
        "32 living trees",
        "8 dead",
        "0.02 ha (0.0494 acres)",
        "320 trees/ha (129 trees/acre)",
    ):
        assert words in " ".join(account.lines())
    assert "<b>" not in account.html() and "bare number" not in str(account)
    with Units("us").in_use():
        assert "129 trees/acre (320 trees/ha)" in account.lines()[1]
    assert "plot_area 0.02 as ha" in Inventory(frame, 0.02).read().account.html()


def test_inspect_prints_the_account_or_the_questions(tmp_path, capsys):
    BARE_INCHES.to_csv(path := tmp_path / "cruise.csv", index=False)
    command = ["inspect", str(path), "-p", "basal_area_factor", "10 ft2/acre"]
    assert cli.main(command) == 2
    printed = capsys.readouterr()
    assert "DBH" in printed.out and 'diameter_unit "in"' in printed.err
    assert cli.main([*command, "-p", "diameter_unit", "in"]) == 0
    assert "80 ft²/acre" in capsys.readouterr().out
    assert cli.main([*command, "-p", "plot_aera", "1"]) == 2


def test_tidy_trees_can_be_read_again():
    first = Inventory(
        TWICE.assign(species="oak", removed=LATER_FIFTH, height_m=20 + TWICE["dbh_cm"] / 9), **PLOT
    ).read()
    plain = first.trees.copy()
    plain.attrs = {}
    for trees in first.trees, plain:
        pd.testing.assert_frame_equal(
            Inventory(trees, **PLOT).read().surveys.to_frame(), first.surveys.to_frame()
        )


@pytest.mark.parametrize("small", [{"plot_radii": "{10: 8}"}, {"plot_area": math.pi * 64 / 1e4}])
def test_small_trees_are_on_a_circle_and_large_ones_counted_by_angle(small):
    account = Inventory(POINTS, basal_area_factor=2, angle_count_from="300 mm", **small).read().account
    weights = np.where(SIZES < 30, 1e4 / math.pi / 64, 2 / AREA)
    assert account.figures["stems"] == pytest.approx(weights.sum() / 5)
    assert "an angle count of 2 m²/ha (8.71 ft²/acre) from 30 cm" in account.design


def test_counted_trees_stand_for_the_factor_and_for_the_stems_of_the_measured():
    counted = pd.DataFrame({"plot": [5, 6, 7, 8, 9], "count": [6, 9, 7, 11, 7]})
    figures = (
        Inventory(pd.concat([POINTS.assign(count=1), counted]), basal_area_factor=4).read().account.figures
    )
    assert [figures["basal_area"], figures["stems"]] == pytest.approx([32, (4 / AREA).sum() / 5])


def test_a_weight_of_one_tree_is_multiplied_by_its_count():
    count = 1 + np.arange(40) % 3
    for weights in PRISM / AREA, count * PRISM / AREA:
        figures = Inventory(POINTS.assign(count=count, tph=weights)).read().account.figures
        assert figures["basal_area"] == pytest.approx(PRISM * count.sum() / 5)


def test_zero_is_a_dead_tree_after_its_last_diameter_and_none_before_its_first():
    sizes = TWICE["dbh_cm"].mask(LATER_FIFTH, 0)
    rows = pd.DataFrame({"tree": 41, "year": [2010, 2015], "dbh_cm": [0, 10.5]})
    last = Inventory(pd.concat([TWICE.assign(dbh_cm=sizes), rows]), **PLOT).read().surveys.to_frame().iloc[-1]
    assert last[["stems", "deaths", "ingrowth"]].tolist() == pytest.approx([330, 80, 10])


def test_omitting_by_a_column_leaves_it_its_role():
    assert Inventory(POINTS, 0.02, columns={"omit": "plot=4"}).read().surveys.plots == 4


def test_a_file_in_inches_starts_at_a_whole_inch():
    assert Inventory(pd.DataFrame({"dbh_in": [5.0, 9.1, 14]}), 0.01).read().surveys.threshold == 12.7
