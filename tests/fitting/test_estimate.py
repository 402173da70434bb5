import io
import math
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import forestlib as fl
from forestlib.fitting.one_species.assumptions import broken_assumptions
from forestlib.papers import pine, simulated
from forestlib.survey.surveys import link_surveys

# Tree 2 is felled, 3 vanishes, 4 shrinks, 5 grows in, 6 is overlooked at first, and 7 is missed once.
PLOT = """tree,year,dbh_cm,removed
1,2000,10,0
2,2000,40,1
3,2000,20,0
4,2000,30,0
7,2000,15,0
1,2008,12,0
4,2008,13,0
5,2008,8,0
6,2008,50,0
1,2020,15,0
4,2020,33,1
5,2020,11,0
6,2020,52,0
7,2020,20,0
"""
GIVEN = {"transitions": 0.5, "recruitment": 100}


def frame(text):
    table = pd.read_csv(io.StringIO(text))
    return table.set_axis(range(2, len(table) + 2))


def harvest_rate(estimate):
    return {"s": estimate.state.harvest_rate}


@pytest.fixture(scope="module")
def default():
    return fl.estimate_stand(simulated.simulated_plot())


def test_surveys_tally_what_can_be_counted_by_hand():
    table = link_surveys(frame(PLOT), plot_area=0.1).to_frame()
    assert table.loc[2000, "basal_area"] == pytest.approx(
        10 * math.pi / 4 * (0.01 + 0.16 + 0.04 + 0.09 + 0.0225)
    )
    assert table["stems"].tolist() == [50, 40, 50]
    assert table["removed_stems"].tolist() == [10, 0, 10]
    assert table.loc[2008:, ["interval", "ingrowth", "deaths"]].to_numpy().tolist() == [
        [8, 10, 10],
        [12, 0, 0],
    ]


def test_trees_that_all_stand_for_nothing_are_refused_for_that():
    with pytest.raises(fl.InputError, match="stands for no stems"):
        link_surveys(pd.DataFrame({"dbh_cm": [20.0, 30.0], "stems_per_ha": 0.0}))


def test_surveys_from_a_checkpoint_of_the_first_release_still_give_their_table():
    surveys = link_surveys(frame(PLOT), plot_area=0.1)
    stored = pickle.dumps(replace(surveys, visits=surveys.visits.drop(columns="round")), protocol=0)
    stored = stored.replace(b"forestlib.survey.surveys", b"forestlib.stand.surveys")
    pd.testing.assert_frame_equal(pickle.loads(stored).to_frame(), surveys.to_frame())


def test_doubtful_rows_are_named_and_kept_out_of_growth():
    surveys = link_surveys(frame(PLOT), plot_area=0.1)
    problems = {8: "shrinks", 10: "too large to be new", 12: "grows too fast", 15: "missed"}
    assert surveys.flags["problem"].to_dict() == problems
    assert "Row 8 (tree 4, from 30 to 13 cm): The tree shrinks" in surveys.notes[0]
    pairs = surveys.records.dropna(subset="next_cm")
    assert pairs["tree"].tolist() == [1, 1, 7, 5, 6]
    assert pairs["years"].tolist() == [8, 12, 20, 12, 12]


def test_a_slight_shrinkage_is_used_but_reported():
    surveys = link_surveys(frame("tree,year,dbh_cm\n1,2000,20\n1,2010,19.8"), 0.01)
    assert surveys.records["next_cm"].iloc[0] == 19.8
    assert surveys.flags["problem"].to_dict() == {3: "shrinks slightly"}


def test_a_felled_tree_with_its_old_diameter_is_not_taken_for_zero_growth():
    surveys = link_surveys(frame("tree,year,dbh_cm,removed\n1,2000,20,0\n1,2010,20,1"), 0.01)
    assert surveys.records["next_cm"].isna().all()


def test_rows_that_only_record_a_fate_count_as_deaths_or_removals():
    text = "tree,year,dbh_cm,dead,removed\n1,2000,20,0,0\n2,2000,20,0,0\n3,2000,20,0,0\n"
    table = link_surveys(frame(text + "1,2010,21,1,0\n2,2010,,0,1\n3,2010,23,0,0"), 0.1).to_frame()
    assert table["stems"].tolist() == [30, 10]
    assert (table.loc[2000, "removed_stems"], table.loc[2010, "deaths"]) == (10, 10)


def test_a_tree_that_passes_a_raised_threshold_is_ingrowth():
    table = link_surveys(frame(PLOT), 0.1, threshold=11).to_frame()
    assert table["ingrowth"].tolist()[1:] == [10, 10]


def test_dates_within_a_campaign_are_one_survey():
    text = "tree,year,dbh_cm\n1,2000.9,20\n2,2001.05,20\n1,2010.5,23\n2,2010.6,23"
    assert link_surveys(frame(text), 0.1).to_frame()["stems"].tolist() == [20, 20]


def test_plots_are_averaged_and_keep_their_own_tree_numbers():
    two = pd.concat(
        [frame(PLOT).assign(plot="a"), frame(PLOT).assign(plot="b", year=lambda t: t["year"] + 3)]
    )
    one, both = (fl.estimate_stand(trees, 0.1, transitions=0.5) for trees in (frame(PLOT), two))
    np.testing.assert_allclose(both.present, one.present)
    assert both.measured.ingrowth == one.measured.ingrowth == 10 * 10 / 20


@pytest.mark.parametrize(
    ("change", "area", "cause"),
    [
        (lambda t: t, None, "Give plot_area"),
        (lambda t: t, 1000, "implausible.*hectares"),
        (lambda t: t.drop(columns="year"), 0.1, "Rows 2, 7 and 11 have the same tree, '1'"),
    ],
)
def test_a_plot_that_cannot_be_right_is_refused(change, area, cause):
    with pytest.raises(fl.InputError, match=cause):
        link_surveys(change(frame(PLOT)), area)


def test_a_mistyped_year_and_renumbered_trees_are_caught():
    plot = simulated.simulated_plot()
    with pytest.raises(fl.InputError, match="Row 7: .*1909"):
        link_surveys(plot.assign(year=plot["year"].mask(plot.index == 7, 1909)))
    with pytest.raises(fl.InputError, match="not in the next survey"):
        link_surveys(plot.assign(tree=plot.index))


def test_a_tree_on_an_edge_goes_to_the_lower_class():
    trees = pd.DataFrame({"dbh_cm": [6, 12, 12.1, 18, 24]})
    estimate = fl.estimate_stand(trees, 0.1, threshold=0, **GIVEN)
    assert estimate.present.tolist() == [10, 10, 20, 10]


def test_a_stand_table_keeps_its_classes_or_spreads_evenly_over_others():
    table = frame("lower_cm,dbh_cm,upper_cm,stems_per_ha\n10,12.5,15,200\n15,17.5,20,100\n20,22.5,25,50")
    assert fl.estimate_stand(table, **GIVEN).present.tolist() == [200, 100, 50]
    np.testing.assert_allclose(fl.estimate_stand(table, class_width=6, **GIVEN).present, [220, 100, 30])


def test_one_message_asks_for_all_that_the_data_do_not_give():
    with pytest.raises(fl.InputError, match="(?s)one survey.*Growth: give.*Recruitment: give"):
        fl.estimate_stand(pd.DataFrame({"dbh_cm": [10, 20, 30]}), 0.01)
    with pytest.raises(fl.InputError, match="(?s)describes no stand.*Basal area: give.*Recruitment: give"):
        fl.estimate_stand(pd.DataFrame({"age": [10, 20, 30, 40], "dbh_cm": [4, 9, 14, 18]}))


def test_a_table_of_ages_gives_back_the_papers_curve():
    ages, curve = np.arange(10, 200, 10), pine.CURVES["III"]
    estimate = fl.estimate_stand(
        pd.DataFrame({"age": ages, "dbh_cm": curve(ages)}), basal_area=22, recruitment=200
    )
    assert list(vars(estimate.curve).values()) == pytest.approx(list(vars(curve).values()), rel=1e-5)
    assert estimate.present is None


def test_exact_growth_over_unequal_intervals_gives_back_the_curve():
    ages, curve = np.arange(8, 150, 7), pine.CURVES["I"]
    surveys = [pd.DataFrame({"tree": ages, "year": 2000 + t, "dbh_cm": curve(ages + t)}) for t in (0, 4, 19)]
    estimate = fl.estimate_stand(pd.concat(surveys), 0.1, recruitment=200)
    assert list(vars(estimate.curve).values()) == pytest.approx(list(vars(curve).values()), rel=1e-4)


def test_mortality_compounds_from_the_interval_to_the_step():
    trees = pd.DataFrame({"tree": [*range(20), *range(16)], "year": [2000] * 20 + [2005] * 16, "dbh_cm": 20})
    np.testing.assert_allclose(fl.estimate_stand(trees, 0.1, **GIVEN).mortality, 1 - 0.8**2)


def test_the_default_plot_recovers_its_truth_within_the_intervals(default):
    true_model = fl.StandModel.from_curve(simulated.CURVE, simulated.CLASSES)

    def figures(estimate):
        return {"curve": list(vars(estimate.curve).values()), "ingrowth": estimate.measured.ingrowth}

    bounds = default.intervals(figures).bounds
    for name, truth in ("curve", list(vars(simulated.CURVE).values())), ("ingrowth", simulated.INGROWTH):
        assert np.all((bounds[name][0] < truth) & (truth < bounds[name][1]))
    assert default.model.classes == simulated.CLASSES
    np.testing.assert_allclose(default.model.transitions, true_model.transitions, atol=0.02)


def test_the_estimates_close_in_on_the_truth_in_a_large_plot():
    # With trees that differ, the fast ones crowd the large classes, and the curve is no longer their mean.
    estimate = fl.estimate_stand(simulated.simulated_plot(plot_area=40, variation=0.01))
    true_model = fl.StandModel.from_curve(simulated.CURVE, simulated.CLASSES)
    np.testing.assert_allclose(estimate.model.transitions, true_model.transitions, atol=0.003)
    np.testing.assert_allclose(estimate.mortality[:6], simulated.MORTALITY[:6], atol=0.01)
    assert estimate.measured.ingrowth == pytest.approx(simulated.INGROWTH, rel=0.015)


def test_the_measured_ingrowth_is_what_arrives_after_the_sustainable_cut(default):
    state = default.state
    left = state.stems - state.harvest
    assert state.matrix[0, -1] * left[-1] == pytest.approx(default.measured.ingrowth)


def test_intervals_follow_the_seed(default):
    first, again, other = (
        default.intervals(harvest_rate, 20, seed).bounds["s"].tolist() for seed in (1, 1, 2)
    )
    assert first == again != other


def test_the_bootstrap_draws_whole_trees():
    # The trees are the same in every survey, so whole trees can never show ingrowth or death.
    surveys = [pd.DataFrame({"tree": range(400), "year": 2000 + t, "dbh_cm": 20.0}) for t in (0, 10)]
    estimate = fl.estimate_stand(pd.concat(surveys, ignore_index=True), 1, **GIVEN)
    weights, _ = estimate.evidence.draw(np.random.default_rng(0))
    by_tree = pd.Series(weights).groupby(estimate.evidence.surveys.records["tree"].to_numpy())
    assert (by_tree.nunique() == 1).all() and weights.std() > 0.5
    # A Poisson count of 400 has a standard deviation of 20.
    low, high = estimate.intervals(lambda drawn: {"n": drawn.present.sum()}, 1000).bounds["n"]
    assert (low, high) == pytest.approx((400 - 1.96 * 20, 400 + 1.96 * 20), abs=5)


def test_classes_widen_until_no_tree_skips_one():
    estimate = fl.estimate_stand(simulated.simulated_plot(), step=20)
    sizes = np.linspace(0, 40)
    assert estimate.model.classes.width == np.ceil((simulated.CURVE.project(sizes, 20) - sizes).max())


def test_broken_assumptions_are_found_only_where_they_are_broken(default):
    assert "There is one species" not in broken_assumptions(default, default.mortality)
    plot = frame(PLOT + "8,2008,8.5,0\n8,2020,14.2,0").assign(species=lambda t: t["tree"] % 2)
    found = broken_assumptions(fl.estimate_stand(plot, 0.1, class_width=3, transitions=0.5), np.full(15, 0.9))
    assert "8 to 12 years" in found["Surveys are one step apart"]
    assert {"No tree skips a class", "Every class has trees", "There is one species"} < set(found)
    assert {"Mortality is below the harvest rate", "The sample is large", "Recruitment is steady"} < set(
        found
    )


def convert(estimate, present, mortality=0.02, horizon=70):
    classes = estimate.model.classes
    prices, dying = pine.STUMPAGE["II"](classes.midpoints), np.full(classes.count, mortality)
    return fl.convert_stand(estimate.state, present, prices, dying, 0.03, horizon)


def test_the_plan_leads_from_the_present_to_the_stable_stand(default):
    conversion = convert(default, default.present)
    np.testing.assert_allclose(
        conversion.plan.stems[[0, -1]], [default.present, default.state.stems], rtol=1e-6
    )
    assert conversion.arrives and not conversion.notes


def test_a_thin_stand_gets_the_shortest_plan_that_arrives(default):
    thin = default.state.stems / 4
    conversion = convert(default, thin, horizon=20)
    # Uncut, it grows by 0.98·λ₀ a step, and must quadruple.
    assert len(conversion.plan.harvest) >= math.log(4) / math.log(0.98 * default.state.growth_rate)
    assert conversion.arrives and "cannot be reached in 20 years" in conversion.notes[0]
    shorter = convert(default, thin, horizon=conversion.plan.years[-2])
    assert shorter.plan.years[-1] == conversion.plan.years[-1]


def test_a_stand_that_dies_faster_than_it_grows_is_told_that_it_never_arrives(default):
    conversion = convert(default, default.present, mortality=0.5)
    assert not conversion.arrives and "No series of cuts" in conversion.notes[0]


@pytest.mark.parametrize("slip", ["new names", "numbered afresh"])
def test_numbers_that_break_off_in_one_survey_are_refused(slip):
    plot = simulated.simulated_plot(plot_area=0.1)
    last = plot["year"] == 2020
    if slip == "new names":
        plot.loc[last, "tree"] = "N" + plot["tree"]
    else:
        plot.loc[last, "tree"] = np.arange(last.sum()).astype(str)
    with pytest.raises(fl.InputError, match="trees of (1990|2010) .*do not follow the trees"):
        link_surveys(plot)


def test_a_class_that_holds_the_threshold_starts_there():
    table = frame("lower_cm,upper_cm,dbh_cm,stems_per_ha\n0,10,5,500\n10,20,15,300\n")
    estimate = fl.estimate_stand(table, threshold=7, **GIVEN)
    assert estimate.present.sum() == pytest.approx(800)
    assert estimate.measured.basal_area == pytest.approx(math.pi / 4 * (500 * 0.085**2 + 300 * 0.15**2))
    assert "only 2, of 10 cm" in broken_assumptions(estimate, np.zeros(2))["The classes are narrow"]


def test_a_yield_table_in_any_order_is_no_stand():
    table = frame("age,dbh_cm,stems_per_ha\n80,40,300\n50,30,500\n30,19,1000\n20,12,2000\n")
    assert fl.estimate_stand(table, basal_area=24, recruitment=200).present is None


def test_a_basal_area_that_few_forests_reach_is_reported():
    assert "126 m²/ha, which few forests reach" in link_surveys(frame("dbh_cm\n40\n"), 0.001).notes[0]
