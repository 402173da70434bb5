import numpy as np
import pandas as pd
import pytest

import forestlib as fl
from forestlib.plan import marking, marking_sheet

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
    for _, cell in trees.groupby(["group", "class"]):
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
    assert market.quality.rank.groupby(market.stock.trees["grade"]).max().to_dict() == {poor: 0, good: 1}


def test_the_first_cut_brings_what_its_marked_trees_do(graded):
    revenue = graded.marked["cut_volume"] @ graded.market.trees["price"]
    assert graded.to_frame()["income"][0] == pytest.approx(revenue - graded.market.fixed_cost)
    assert graded.products["cut"].sum() == pytest.approx(graded.to_frame()["volume_cut"][0])


def test_marking_names_real_species_where_the_model_has_groups(cruise, saved):
    rare = np.array([f"rare {i % 16}" for i in range(len(cruise))])
    trees = cruise.assign(species=np.where(np.arange(len(cruise)) % 3 == 0, rare, cruise["species"]))
    plan = fl.plan_harvest(trees, **QUICK)
    assert plan.market.stock.groups and set(plan.marking["species"]) == set(trees["species"])
    assert plan.marking["cut_stems"].sum() == pytest.approx(plan.regime.cuts.harvest[0].sum())
    section = saved(plan).text.partition("Marking sheet")[2].partition("Appendix")[0]
    assert "Diameter (cm)" in section and "others" not in section


def test_the_workbook_marks_in_the_pages_two_inch_classes(cruise, saved):
    found = saved(fl.plan_harvest(cruise, units="us", prices=1.5, **QUICK))
    rows = pd.DataFrame(list(found.book["Marking by class"].values)[1:])
    np.testing.assert_allclose(rows[2], 2 * rows[1].astype(int) // 2 - 1, atol=1e-6)
    assert (rows[1].astype(int) % 2 == 0).all() and np.allclose(rows[3] - rows[2], 2)


def test_the_sale_is_in_the_units_that_it_is_priced_in(cruise, tmp_path):
    (tmp_path / "prices.csv").write_text("species,price,unit\nother,200,$/MBF\npulp,12,$/cord\n")
    plan = fl.plan_harvest(cruise, prices=tmp_path / "prices.csv", log_rule="doyle", units="us", **QUICK)
    sale = marking.sale(plan.marked, plan.market)
    assert marking.sale_measures(plan.market) == ("mbf", "cord") and (sale > 0).any().all()
    np.testing.assert_allclose(sale["value"], 200 * sale["sawtimber"] + 12 * sale["pulp"], rtol=0.01)


def trees_with(shares):
    random = np.random.default_rng(0)
    trees = pd.DataFrame(
        {
            "species": random.choice(list("abcdefgh"), 900),
            "dbh_cm": random.uniform(10, 70, 900),
            "rank": 0,
            "stems": 1.0,
        }
    )
    return trees.assign(
        cut_stems=shares(trees, random), cut_volume=lambda each: each["cut_stems"] * each["dbh_cm"] ** 2
    )


@pytest.mark.quick
def test_the_sheet_finds_the_rule_behind_a_cut():
    trees = trees_with(
        lambda each, _: np.where(
            each["species"] == "a", 1.0 * (each["dbh_cm"] >= 30), 0.5 * (each["dbh_cm"] >= 50)
        )
    )
    lines = marking_sheet.lines(trees, np.arange(10.0, 70, 5), 0)
    painted = np.zeros(len(trees))
    for line in lines.itertuples():
        painted[
            trees["species"].isin(line.species)
            & (trees["dbh_cm"] >= line.low)
            & (trees["dbh_cm"] < line.high)
        ] += line.cut_stems / line.stems
    np.testing.assert_allclose(painted, trees["cut_stems"])
    assert len(lines) <= 3


@pytest.mark.quick
def test_a_scattered_cut_gets_at_most_ten_lines_and_none_for_a_trace():
    def scattered(trees, random):
        cells = trees.groupby([trees["species"], trees["dbh_cm"] // 20]).ngroup()
        return random.choice([0, 0.03, 0.5, 1], cells.max() + 1)[cells]

    trees = trees_with(scattered)
    lines = marking_sheet.lines(trees, np.arange(10.0, 70, 5), 0)
    assert 5 < len(lines) <= 10 and (lines["cut_stems"] / lines["stems"]).min() > 0.08
    assert 0.9 < lines["cut_volume"].sum() / trees["cut_volume"].sum() <= 1 + 1e-9
