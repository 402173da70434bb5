"""One plan for several stands."""

import re

import numpy as np
import pandas as pd
import pytest

import forestlib as fl
from forestlib.inputs.stand_names import read_neighbours
from forestlib.papers.simulated import property_plots
from forestlib.plan.property import PROPERTY_PARAMETERS
from forestlib.publish.chapters import load_chapter
from forestlib.publish.run import run_chapter

QUICK = {"plot_area": 0.1, "growth_from": "typical", "prices": 50, "cycle": 10}
AREAS = {"Brook": 14, "=1+1 <b>": 12, "Old spruce": 5, "Young pine": 7}


@pytest.fixture(scope="module")
def cruise():
    plots = property_plots().replace({"stand": {"North": "=1+1 <b>"}})
    plots = plots[(plots["year"] == 2015) & (plots["stand"] != "Hill")]
    return plots[["stand", "plot", "species", "dbh_cm", "height_m", "stand_area_ha"]]


@pytest.fixture(scope="module")
def free(cruise):
    return fl.plan_property(cruise, **QUICK)


@pytest.fixture(scope="module")
def even(cruise):
    return fl.plan_property(cruise, **QUICK, flow_tolerance=0.2, ending_stock=0.9, carbon_target=0.85)


def test_without_targets_it_agrees_with_the_stands_own_plans(cruise, free):
    for name, area in AREAS.items():
        plans = [fl.plan_harvest(cruise, stand=name, **QUICK)]
        if plans[0].stand.even_aged:
            plans.append(fl.plan_harvest(cruise, stand=name, goal="rotation", **QUICK))
        own = max(plans, key=lambda plan: plan.npv)
        assert free.to_frame().loc[name, "npv"] == pytest.approx(area * own.npv)
        cuts, theirs = free.cuts.query("stand == @name and year <= 60"), own.to_frame()
        theirs = theirs.query("volume_cut > 0 and year <= 60")
        np.testing.assert_allclose(cuts["year"], theirs["year"])
        np.testing.assert_allclose(cuts[["volume_cut", "income"]], area * theirs[["volume_cut", "income"]])
    assert free.npv == free.bound and "clear-fell" in set(free.cuts["treatment"])


def test_the_targets_hold_and_the_tables_add_up(free, even):
    periods = even.periods
    assert list(periods) == ["year", "volume_cut", "income", "volume", "carbon"]
    assert list(periods["year"]) == list(range(0, 61, 10))
    assert (
        periods["income"].pct_change().abs().max()
        <= 0.2 + 1e-6
        < free.periods["income"].pct_change().abs().max()
    )
    assert periods["volume"].iloc[-1] >= 0.9 * periods["volume"][0]
    assert periods["carbon"].min() >= 0.85 * periods["carbon"][0]
    assert even.npv <= even.bound <= even.npv / 0.995 and even.bound < free.npv
    assert (even.status, even.missed) == ("gap", {})
    sums = even.cuts.groupby(even.cuts["year"] // 10)[["volume_cut", "income"]].sum()
    np.testing.assert_allclose(sums, periods[["volume_cut", "income"]])
    volumes = [area * even.stand(name).market.stock.volume for name, area in AREAS.items()]
    assert periods["volume"][0] == pytest.approx(sum(volumes))


def test_its_prescription_given_back_yields_the_same_plan(cruise, even, tmp_path):
    even.prescription.to_csv(tmp_path / "own.csv", index=False)
    again = fl.plan_property(cruise, **QUICK, prescription=tmp_path / "own.csv")
    assert again.npv == pytest.approx(even.npv)
    pd.testing.assert_frame_equal(again.cuts, even.cuts)


def test_neighbours_are_felled_in_different_decades_around_a_fixed_stand(cruise):
    twins = pd.concat(
        cruise[cruise["stand"] == "Old spruce"].assign(
            stand=name, plot=lambda rows, name=name: name + rows["plot"]
        )
        for name in "ABCD"
    )
    rules = {"goal": "rotation", "reserved": ["d"], "neighbours": [("A", "B"), ("C", "B")]}
    fixed = [{"stand": "B", "year": 0, "treatment": "clear-fell"}]
    whole = fl.plan_property(twins, **QUICK, **rules, prescription=fixed, interest=0.06)
    felled = whole.cuts.query("treatment == 'clear-fell'").groupby("stand")["year"].min()
    assert felled.to_dict() == {"A": 10, "B": 0, "C": 10}
    assert whole.to_frame().loc["A", "best_npv"] > whole.to_frame().loc["A", "npv"]
    assert whole.to_frame().loc["D", "npv"] == 0


@pytest.mark.quick
def test_a_target_out_of_reach_gives_the_nearest_plan_and_the_miss(cruise):
    whole = fl.plan_property(cruise[cruise["stand"] == "Brook"], **QUICK, ending_stock=5, horizon=30)
    volumes = whole.periods["volume"]
    assert whole.cuts.query("year < 30").empty
    assert whole.missed == pytest.approx({"ending_stock": 5 * volumes[0] - volumes[3]})
    assert f"falls short by {whole.missed['ending_stock']:,.0f} m³" in whole._repr_html_()


def test_an_income_that_is_even_only_at_zero_gets_a_warning_and_a_tolerance_that_works(cruise):
    brook = cruise[cruise["stand"] == "Brook"]
    page = fl.plan_property(brook, **QUICK, flow_tolerance=0)._repr_html_()
    tolerance, value = re.search(
        r"Do not follow this plan.*tolerance of (\d+%).*worth ([\d,]+)", page
    ).groups()
    looser = fl.plan_property(brook, **QUICK, flow_tolerance=tolerance)
    assert f"{looser.npv:,.0f}" == value and looser.periods["income"].min() > 0


def test_stands_that_cannot_be_planned_are_named_and_the_rest_are_kept(cruise, tmp_path):
    brook = cruise[cruise["stand"] == "Brook"].assign(status="alive")
    others = [
        brook.assign(stand="No area", plot="n" + brook["plot"], stand_area_ha=np.nan),
        brook.head(9).assign(stand="Burnt", plot="b", status="dead"),
        pd.DataFrame({"stand": ["Meadow"], "stand_area_ha": [3]}),
    ]
    pd.concat([brook, *others]).to_csv(tmp_path / "stands.csv", index=False)
    whole = fl.plan_property(tmp_path / "stands.csv", **QUICK, neighbours=[("Brook", "Meadow")])
    assert list(whole.to_frame().index) == ["Brook"] and whole.npv > 0
    assert "no area" in whole.left_out["No area"]
    assert all("no plot with a living tree" in whole.left_out[name] for name in ("Burnt", "Meadow"))
    assert "Stand Meadow is left out" in whole._repr_html_()


def test_workers_find_the_same_plan(cruise, free):
    whole = fl.plan_property(cruise, **QUICK, workers=2)
    pd.testing.assert_frame_equal(whole.cuts, free.cuts)


def test_a_decade_may_open_between_two_steps(cruise):
    whole = fl.plan_property(cruise[cruise["stand"] == "Brook"], **QUICK | {"cycle": 12}, reserved=["Brook"])
    uncut = whole.stand("Brook").regime.simulation
    np.testing.assert_allclose(
        whole.periods["volume"], 14 * np.interp(whole.periods["year"], uncut.years, uncut.before.volume[0])
    )


@pytest.mark.parametrize(
    ("change", "given", "message"),
    [
        (["stand", "stand_area_ha"], {}, "no column of stands"),
        ("stand_area_ha", {}, "gives no stand's area"),
        ([], {"growth_from": None}, "nothing says how fast"),
        ([], {"reserved": ["Nowhere"]}, "reserved names 'Nowhere'"),
        ([], {"neighbours": [("Brook", "brook")]}, "its own neighbour"),
        ([], {"prescription": "optimum"}, "chooses among written prescriptions"),
        (
            [],
            {"prescription": [{"stand": "Nowhere", "treatment": "clear-fell"}]},
            "row 1: stand names 'Nowhere'",
        ),
        ([], {"flow_tolerance": 15}, "flow_tolerance"),
        ([], {"ending_stock": 90}, "such as 0.9 or 90%"),
        ([], {"horizon": 55}, "whole decades"),
        ([], {"target_year": 2050}, "outside the plan"),
    ],
)
def test_bad_input_is_refused_with_its_cause(cruise, change, given, message):
    with pytest.raises(fl.InputError, match=message):
        fl.plan_property(cruise.drop(columns=change), **QUICK | given)


@pytest.mark.parametrize(
    "text", ["1,2\n2,3\n", "stand,neighbour\n1,2\n2,3\n2,1\n", "Map\n\n;a;b\n;01;2\n;2;3\n"]
)
def test_a_file_of_neighbours_may_have_a_header_or_not(text, tmp_path):
    (tmp_path / "pairs.csv").write_text(text)
    assert read_neighbours(tmp_path / "pairs.csv", ["1", "2", "3"]) == [("1", "2"), ("2", "3")]


def test_the_command_writes_the_report_and_one_workbook_without_the_lesson(cruise, even, tmp_path):
    chapter = load_chapter("property_plan")
    assert set(chapter.parameters) == {"trees", *PROPERTY_PARAMETERS}
    cruise.to_csv(tmp_path / "stands.csv", index=False)
    given = {
        "trees": tmp_path / "stands.csv",
        "flow_tolerance": 0.2,
        "ending_stock": 0.9,
        "carbon_target": 0.85,
    }
    page = run_chapter(chapter, QUICK | given, tmp_path / "plan").read_text("utf-8")
    assert "<h3>=1+1 &lt;b&gt;</h3>" in page and "Model II" not in page
    tables = tmp_path / "plan" / "tables"
    np.testing.assert_allclose(pd.read_csv(tables / "property_periods.csv"), even.periods)
    sheets = pd.read_excel(tmp_path / "plan" / "property.xlsx", None, engine="openpyxl")
    assert {"Calendar", "Decades", "Stands", "Carbon", "Marking sheet", "Notes"} <= set(sheets)
    assert "=1+1 <b>" in set(sheets["Stands"]["Stand"])

    curve = pd.read_csv(tables / "property_carbon.csv")
    assert curve["npv"][0] == pytest.approx(even.to_frame()["best_npv"].sum())
    np.testing.assert_allclose(curve["cost"][1:], -np.diff(curve["npv"]) / np.diff(curve["co2"]))
    assert (curve["cost"][1:] > 0).all() and len(curve) > 4
