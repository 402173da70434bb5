"""A forester's own prescription is carried out as written, and the recommended one could be signed."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import forestlib as fl

TYPICAL = {"growth_from": "typical", "bootstrap_samples": 0}


@pytest.fixture(scope="module")
def woodlot():
    """Eight plots in which the oaks are the largest trees, and by far the dearest. One tree in six is a cull."""
    random = np.random.default_rng(2)
    species = random.choice(["red oak", "red maple", "beech"], 280, p=[0.35, 0.45, 0.2])
    sizes = (12.7 + random.exponential(np.where(species == "red oak", 19, 10))).round(1)
    grades = np.where(sizes < 28, "", random.choice(["1", "2", "3"], 280, p=[0.25, 0.35, 0.4]))
    columns = {"plot": np.arange(280) % 8, "species": species, "dbh_cm": sizes, "grade": grades}
    return pd.DataFrame(columns).assign(
        cull=np.arange(280) % 6 == 0, marked=np.arange(280) % 7 == 0, plot_area=0.08
    )


@pytest.fixture(scope="module")
def terms(tmp_path_factory):
    prices = tmp_path_factory.mktemp("prices") / "prices.csv"
    prices.write_text("species,grade,from,price\noak,1,30,220\noak,,30,110\nother,,30,40\npulp,,,8\n")
    return TYPICAL | {"prices": prices}


@pytest.fixture(scope="module")
def recommended(woodlot, terms):
    return fl.plan_harvest(woodlot, **terms)


def own(trees, terms, *rows, **more):
    return fl.plan_harvest(trees, **terms, prescription=list(rows), **more)


def felled(plan):
    return plan.marked[plan.marked["cut_stems"] > 1e-9]


def kept(plan):
    return plan.marked[plan.marked["cut_stems"] < plan.marked["stems"] - 1e-9]


@pytest.mark.quick
def test_a_limit_of_52_cm_means_52(woodlot, terms):
    plan = own(woodlot, terms, {"treatment": "diameter limit", "diameter": 52})
    over = woodlot[woodlot["dbh_cm"] >= 52]
    assert felled(plan)["dbh_cm"].min() >= 52 > kept(plan)["dbh_cm"].max()
    cut = plan.to_frame().iloc[0]
    assert cut["basal_area_before"] - cut["basal_area_after"] == pytest.approx(
        fl.tree_basal_area(over["dbh_cm"]).sum() / 0.64
    )
    assert cut["income"] == pytest.approx(
        plan.marked["cut_volume"] @ plan.market.trees["price"] - plan.market.fixed_cost
    )
    assert "retain" in plan.broken_constraints


@pytest.mark.parametrize("kind", ["below", "above"])
def test_a_thinning_takes_the_trees_in_order_of_size_down_to_its_residual(woodlot, terms, kind):
    plan = own(woodlot, terms, {"year": 0, "every": 12, "treatment": kind, "residual": "90 ft2/acre"})
    going, staying = felled(plan)["dbh_cm"], kept(plan)["dbh_cm"]
    assert going.max() <= staying.min() if kind == "below" else going.min() >= staying.max()
    cuts = plan.to_frame()
    assert cuts["year"].tolist() == [0, 12, 24, 36, 48, 60]
    np.testing.assert_allclose(cuts["basal_area_after"], 90 * 0.2295684, rtol=1e-6)


def test_selection_takes_the_culls_and_then_the_trees_over_the_target(woodlot, terms):
    areas = fl.tree_basal_area(woodlot["dbh_cm"]) / 0.64
    culls, large = areas @ woodlot["cull"], areas @ (~woodlot["cull"] & (woodlot["dbh_cm"] >= 45))
    plan = own(
        woodlot,
        terms,
        {"treatment": "selection", "residual": areas.sum() - culls - large / 2, "diameter": 45},
    )
    assert not kept(plan)["cull"].any() and felled(plan).query("not cull")["dbh_cm"].min() >= 45
    assert plan.to_frame()["basal_area_after"][0] == pytest.approx(areas.sum() - culls - large / 2)


def test_bdq_leaves_a_distribution_with_that_q():
    sizes = np.repeat(np.arange(12.5, 70, 5), 200)
    crowded = pd.DataFrame({"dbh_cm": sizes, "species": "beech", "plot_area": 5.0})
    plan = own(crowded, TYPICAL, {"treatment": "selection", "residual": 4, "diameter": 50, "q": 1.3})
    left = (plan.marking["stems"] - plan.marking["cut_stems"]).to_numpy()
    np.testing.assert_allclose(left[:7] / left[1:8], 1.3)
    assert left[8:] == pytest.approx(0, abs=1e-9) and plan.to_frame()["basal_area_after"][0] == pytest.approx(
        4
    )


def test_marked_trees_and_a_row_for_one_genus(woodlot, terms):
    assert felled(own(woodlot, terms, {"treatment": "marked"}))["dbh_cm"].sum() == pytest.approx(
        woodlot.query("marked")["dbh_cm"].sum()
    )
    maples = own(woodlot, terms, {"treatment": "diameter limit", "diameter": "8 in", "species": "maple"})
    assert (
        set(felled(maples)["species"]) == {"red maple"}
        and kept(maples).query("species == 'red maple'")["dbh_cm"].max() < 20.32
    )


def test_a_shelterwood_is_two_rows_and_the_land_follows(plantation, saved):
    rows = {"year": 3, "treatment": "below", "residual": 15}, {"year": 72, "treatment": "clear-fell"}
    plan = own(plantation, TYPICAL, *rows, land_value=2000, regeneration_cost=900)
    cuts = plan.to_frame().set_index("year")
    assert cuts.index.tolist() == [0, 3, 72] and cuts["basal_area_after"].tolist()[1:] == pytest.approx(
        [15, 0]
    )
    assert plan.npv == pytest.approx(
        cuts["income"][3] / 1.03**3 + (cuts["income"][72] + 900 + 2000) / 1.03**72
    )
    found = saved(plan)
    assert "Thin from below in year 3" in found.text and "Clear-fell in year 72" in found.text


def test_dates_between_the_models_steps_give_values_between_them(plantation):
    volumes = [
        own(plantation, TYPICAL, {"year": year, "treatment": "clear-fell"}).to_frame()["volume_cut"][1]
        for year in (10, 12, 15)
    ]
    assert volumes[1] == pytest.approx(0.6 * volumes[0] + 0.4 * volumes[2], rel=0.005)


def test_the_report_of_ones_own_sets_the_recommended_one_beside_it(
    woodlot, terms, recommended, saved, tmp_path
):
    (tmp_path / "mine.csv").write_text("Year;Every;Treatment;Diameter (in)\n0;20;Diameter limit;16\n")
    plan = fl.plan_harvest(woodlot, **terms, prescription=tmp_path / "mine.csv")
    found = saved(plan)
    assert felled(plan)["dbh_cm"].min() >= 40.64 > kept(plan)["dbh_cm"].max()
    assert found.plan_options["Recommended"][0] == pytest.approx(recommended.npv)
    assert {"max_cut", "keep_value", "keep_large", "keep_share"} <= set(plan.broken_constraints)
    assert (
        "high-grading" in found.text
        and "the standing value is back to 90%" in found.text.partition("The stand today")[0]
    )


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([{"treatment": "belw", "residual": 20}], "row 1.*Did you mean 'below'"),
        ([{"treatment": "below"}], "row 1: below needs a residual"),
        ([{"treatment": "selection", "residual": 20, "q": 1.3}], "needs a diameter"),
        ([{"treatment": "selection", "residual": 20, "favour_rate": 0.3}], "needs a favour"),
        (
            [{"treatment": "selection", "residual": 20, "diameter": 50, "q": 1.3, "thin_others": True}],
            "Leave out q, or thin_others",
        ),
        ([{"treatment": "below", "residual": 20, "diameter": 30}], "has no use for diameter"),
        ([{"treatment": "below", "residual": -2}], "residual is -2"),
        ([{"treatment": "below", "residual": "20 cm"}], "cannot be converted"),
        ([{"treatment": "below", "residual": 20, "species": "larch"}], "species names 'larch'.*Choose from"),
        ([{"treatment": "below", "residal": 20}], "column 'residal'"),
        (
            [{"treatment": "clear-fell", "year": 10}, {"treatment": "below", "year": 20, "residual": 9}],
            "row 2 falls in year 20",
        ),
        ([{"treatment": "clear-fell", "year": 2040}], "from plan_year on"),
        ([{"treatment": "marked"}], "marks none"),
        (["below"], "no table of treatments"),
    ],
)
def test_a_row_that_cannot_be_followed_is_refused(cruise, rows, message):
    with pytest.raises(fl.InputError, match=message):
        fl.plan_harvest(cruise, **TYPICAL, prescription=rows)


def test_a_bare_residual_that_can_only_be_in_square_feet_is_asked_about(cruise):
    with pytest.raises(fl.InputError, match='Write "90 ft2/acre"'):
        own(cruise, TYPICAL, {"treatment": "below", "residual": 90}, units="us")


def test_the_recommended_prescription_does_not_high_grade(recommended):
    trees = recommended.marked
    culls, best = (
        trees["cut_stems"] @ which / (trees["stems"] @ which)
        for which in (trees["cull"], ~trees["cull"] & (trees["grade"] == "1"))
    )
    assert culls >= 2 * best and culls > 0.5
    areas = {
        name: recommended.species.pivot(index="year", columns="species", values=f"basal_area_{name}")
        for name in ("after", "uncut")
    }
    after, uncut = (each["red oak"] / each.sum(axis=1) for each in areas.values())
    assert (after >= np.minimum(uncut, uncut[0]) - 1e-9).all()
    cuts = recommended.to_frame()
    for column in "value_before", "volume_before":
        assert (cuts[column] >= 0.9 * cuts[column][0] - 1e-9).all()


def test_it_comes_near_the_optimum_and_no_standard_row_beats_it(recommended, woodlot, terms):
    optimum = fl.plan_harvest(woodlot, **terms, prescription="optimum")
    assert 0.8 * optimum.npv <= recommended.npv <= optimum.npv
    assert optimum.prescription["treatment"].tolist() == ["optimum"]
    search, best = (
        recommended.optimiser.search(recommended.optimiser.feasibility),
        recommended.regime.prescription[-1],
    )
    forms = [
        search._sized(replace(best, year=0, every=cycle), size, 2)
        for cycle in (10, 15, 20, 30)
        for size in range(30, 75, 10)
    ]
    search.evaluate(
        [(replace(form, residual=residual),) for form in forms for residual in np.arange(16.0, 34)]
    )
    assert 0.9 * recommended.npv < max(search.values.values()) < 1.02 * recommended.npv


@pytest.mark.parametrize("more", [{}, {"units": "us"}, {"goal": "rotation"}])
def test_a_prescription_given_back_yields_the_same_plan(woodlot, terms, tmp_path, more):
    terms = terms | more | {"price_unit": "m3"}
    plan = fl.plan_harvest(woodlot, **terms)
    plan.prescription.to_csv(tmp_path / "again.csv", index=False)
    for given in plan.prescription, tmp_path / "again.csv":
        again = fl.plan_harvest(woodlot, **terms, prescription=given)
        pd.testing.assert_frame_equal(again.to_frame(), plan.to_frame())
        assert again.npv == pytest.approx(plan.npv) and not again.broken_constraints


def test_a_rotation_thins_from_below_or_not_at_all_and_is_shorter_at_a_higher_rate(plantation):
    plans = [
        fl.plan_harvest(plantation, **TYPICAL, goal="rotation", interest=rate) for rate in (0.01, 0.025, 0.05)
    ]
    ages = [plan.optimiser.planting.age for plan in plans]
    assert 140 >= ages[0] > ages[1] > ages[2] >= 40
    for plan in plans:
        assert set(plan.prescription["treatment"]) <= {"below", "clear-fell"}
        assert plan.regime.felling_year in plan.to_frame()["year"].tolist()


def test_a_cut_that_cannot_reach_its_residual_says_so(cruise):
    for constrained in False, True:
        row = {"year": 0, "treatment": "below", "residual": 13, "constrained": constrained}
        page = fl.plan_harvest(
            cruise, growth_from="typical", bootstrap_samples=0, prescription=row
        )._repr_html_()
        assert ("stop it short of the residual" in page) == constrained
