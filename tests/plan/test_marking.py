import numpy as np
import pandas as pd
import pytest

import forestlib as fl
from forestlib.plan import marking

QUICK = {"growth_from": "norway", "cycle": 30, "bootstrap_samples": 0}


@pytest.fixture(scope="module")
def graded(cruise, tmp_path_factory):
    prices = tmp_path_factory.mktemp("prices") / "prices.csv"
    prices.write_text("product,grade,price\nsawlogs,A,120\nsawlogs,B,60\npulp,,15\n")
    turn = np.arange(len(cruise)) % 5
    trees = cruise.assign(grade=np.where(turn < 2, "A", "B"), cull=turn == 4)
    return fl.plan_harvest(trees, prices=prices, **QUICK)


def test_no_good_stem_goes_while_a_poorer_one_of_its_class_stays(graded):
    trees = graded.marked.assign(share=lambda each: each["cut_stems"] / each["stems"])
    trees["quality"] = trees["grade"].map({"A": 2, "B": 1}).mask(trees["cull"], 0)
    assert trees["share"].between(0.01, 0.99).any()
    for _, cell in trees.groupby(["kind", "class"]):
        best_felled = cell["quality"][cell["share"] > 0].max()
        assert (cell["share"][cell["quality"] < best_felled] > 1 - 1e-9).all()


@pytest.mark.parametrize(
    ("good", "poor", "prices"),
    [
        ("1", "3", "3,40\n,60"),  # only the poor grade has a price of its own
        ("2", "10", ",60"),
        ("AGS", "UGS", ",60"),
        ("II", "III", ",60"),
        ("Grade B", "Grade C", ",60"),
        ("3", "1", "3,90\n1,40"),  # here the higher number is the better
        ("choice", "common", "choice,90\n,40"),
    ],
)
def test_the_poorer_grade_goes_first_however_it_is_called(cruise, tmp_path, good, poor, prices):
    (tmp_path / "prices.csv").write_text(f"grade,price\n{prices}\n")
    trees = cruise.assign(grade=np.where(np.arange(len(cruise)) % 2, good, poor))
    market = fl.plan_harvest(trees, prices=tmp_path / "prices.csv").market
    felled = marking.poor_first(market, 0.2 * market.stock.stems).groupby("grade")["cut_stems"].sum()
    assert felled[poor] > 3 * felled[good]


def test_the_first_cut_brings_what_its_marked_trees_do(graded):
    revenue = graded.marked["cut_volume"] @ graded.market.trees["price"]
    assert graded.to_frame()["income"][0] == pytest.approx(revenue - graded.market.fixed_cost)
    assert graded.to_frame()["income"][0] < graded.regime.found.income[0]
    assert graded.products["cut"].sum() == pytest.approx(graded.to_frame()["volume_cut"][0])


def test_marking_names_real_species_where_the_model_has_groups(cruise, saved):
    rare = np.array([f"rare {i % 16}" for i in range(len(cruise))])
    trees = cruise.assign(species=np.where(np.arange(len(cruise)) % 3 == 0, rare, cruise["species"]))
    plan = fl.plan_harvest(trees, **QUICK)
    assert plan.market.stock.groups and set(plan.marking["species"]) == set(trees["species"])
    assert plan.marking["cut_stems"].sum() == pytest.approx(plan.regime.cuts.harvest[0].sum())
    section = saved(plan).text.partition("Which trees to mark")[2].partition("The next cuts")[0]
    assert "rare " in section and "others" not in section


def test_two_inch_classes_lie_around_the_even_inches_and_hold_all_but_slivers_of_the_cut(graded):
    stock = graded.market.stock
    edges = marking.calliper_edges(stock, "us")
    np.testing.assert_allclose(edges[1:5] / 2.54, [3, 5, 7, 9])
    lines = marking.lines(graded.marked, stock, edges)
    assert 0.98 < lines["cut_volume"].sum() / graded.to_frame()["volume_cut"][0] < 1 + 1e-9


def test_a_size_gets_a_line_of_its_own_only_if_that_changes_what_is_felled():
    def runs(stems, shares):
        cells = pd.DataFrame({"stems": stems, "cut_stems": np.multiply(stems, shares)})
        return [run[1:] for run in marking._runs("oak", cells.assign(cut_volume=cells["cut_stems"]), 0.05)]

    assert runs([20, 20, 0.2], [0.5, 0.5, 0.2]) == [(0, 2)]
    assert runs([20, 20, 20], [0.5, 0.5, 0.2]) == [(0, 1), (2, 2)]
    assert runs([20, 0.2, 20], [0.5, 0, 0.5]) == [(0, 0), (2, 2)]
