"""The best cuts, replayed through `grow` and compared with slower methods."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import forestlib as fl
from forestlib.mixed import Constraint, CuttingProblem, Regression, solve
from forestlib.mixed.search import LocalSearch
from forestlib.papers import bollandsas2008

MODEL, STAND = bollandsas2008.model(), bollandsas2008.example_stand()
PRICES, VOLUMES = bollandsas2008.example_prices(), bollandsas2008.example_volumes()
AREAS = MODEL.classes.basal_areas
LIKE_A_FIT = replace(
    MODEL,
    increment=Regression(
        "log",
        {"constant": [0.5, 0, 1.6, 0], "log_d": 0.2, "bal": -0.02, "ba": -0.01, "rank2": [-1, -0.5, 0, -2]},
    ),
    mortality=Regression("hazard", {"constant": -3, "bal": 0.02, "ba": 0.01}),
    recruitment=(Regression("log", {"constant": 2, "ba": -0.03, "log_share": 0.5}),),
    survivors_grow=True,
    self_thinning=(9, 0.01),
)


def best(**options):
    options = {"horizon": 90, "starts": 1, "tolerance": 1e-5} | options
    return fl.optimal_cutting(MODEL, STAND, PRICES, **options)


@pytest.mark.parametrize("model", [MODEL, LIKE_A_FIT, replace(MODEL, increment=MODEL.increment.times(3))])
def test_the_gradient_matches_finite_differences(model):
    limits = [
        Constraint("stock", "before", VOLUMES, 150),
        Constraint("floor", "cut", AREAS, 15),
        Constraint("share", "share", AREAS, 0.7),
        Constraint("pine", "after", np.outer([0, 1, 0, 0], AREAS), 2),
    ]
    values = {"standing_values": 2 * VOLUMES, "final_values": PRICES / 2}
    problem = CuttingProblem(model, STAND, PRICES, 0.02, 10, 25, retain=7, limits=limits, **values)
    shares, search = np.random.default_rng(1).uniform(0.1, 0.7, problem.shape), LocalSearch(problem, 1e-6)
    weights = np.full((3, 4), 5.0), np.full((3, 4), 2.0)
    run = problem.run(shares)
    updated = search.augmented_lagrangian(run, *weights)[1]
    nudges = 1e-6 * np.eye(shares.size).reshape(-1, *shares.shape)
    for value, exact in [
        (problem.value, problem.gradient(shares)),
        (
            lambda cuts: search.augmented_lagrangian(problem.run(cuts), *weights)[0],
            problem.adjoint(run, updated)[0],
        ),
    ]:
        slopes = [(value(shares + nudge) - value(shares - nudge)) / 2e-6 for nudge in nudges]
        np.testing.assert_allclose(exact.ravel(), slopes, rtol=1e-5, atol=1e-4)


def test_the_example_reaches_the_known_optimum_and_replays():
    plan = fl.optimal_cutting(MODEL, STAND, PRICES, interest=0.03, cycle=15, horizon=300)
    assert plan.npv == pytest.approx(11_236, abs=0.5) and plan.starts_agree and "3 starts agree" in str(plan)
    stand, value = STAND, 0
    for year, harvest in zip(range(0, 300, 15), plan.harvest, strict=True):
        assert (harvest >= 0).all() and (harvest <= stand + 1e-9).all()
        value += (harvest * PRICES).sum() / 1.03**year
        stand = MODEL.project(np.maximum(stand - harvest, 0), 15)[-1]
    assert value == pytest.approx(plan.npv)
    rules = CuttingProblem(MODEL, STAND, PRICES).diameter_limits()
    assert rules.idxmax() == 25 and rules.max() == pytest.approx(11_072, abs=0.5)


def test_a_tree_is_cut_when_its_price_exceeds_its_shadow_price():
    plan = best(tolerance=1e-8)
    margin, there = PRICES - plan.shadow_prices, plan.stems > 0.1
    assert (plan.shares[there & (margin > 0.05)] > 0.999).all()
    assert (plan.shares[there & (margin < -0.05)] < 0.001).all()


@pytest.mark.parametrize(("least", "loose"), [(190, 2), (230, 0)])
def test_every_constraint_holds_at_once_and_all_but_one_bind(least, loose):
    plan = best(min_basal_area=15, max_cut=0.3, min_stock=least, volumes=VOLUMES, min_species={"pine": 1})
    before, after = MODEL.basal_area(plan.stems), MODEL.basal_area(plan.remaining)
    stock = (np.array([*plan.stems[1:], plan.final]) * VOLUMES).sum(axis=(1, 2))
    slack = [after / 15, after / before / 0.7, stock / least, plan.remaining[:, 1] @ AREAS]
    assert all(each.min() >= 1 - 1e-9 for each in slack) and not plan.notes
    assert [i for i, each in enumerate(slack) if each.min() > 1.002] == [loose]


def test_the_very_largest_trees_are_retained():
    plan = best(retain=5)
    for stems, harvest in zip(plan.stems.sum(axis=1), plan.harvest.sum(axis=1), strict=True):
        larger = np.cumsum(stems[::-1])[::-1]
        assert (np.cumsum((stems - harvest)[::-1])[::-1] >= np.minimum(larger, 5) - 1e-9).all()
    assert plan.remaining[0, :, 6:].sum() == pytest.approx(5, abs=0.01)


def test_a_thin_stand_is_left_until_it_passes_the_lower_bound():
    plan = fl.optimal_cutting(MODEL, STAND / 10, PRICES, horizon=90, min_basal_area=14, starts=1)
    thin = MODEL.basal_area(plan.stems) < 14
    assert thin[:2].all() and not plan.harvest[thin].any() and plan.harvest.any()
    assert MODEL.basal_area(plan.remaining)[~thin].min() >= 14 - 1e-9


def test_a_constraint_out_of_reach_is_relaxed_with_a_note():
    plan = best(min_stock=30, horizon=45)
    uncut = MODEL.basal_area(MODEL.project(STAND, 15)[-1])
    assert uncut < 30 and "min_stock" in plan.notes[0]
    assert MODEL.basal_area(plan.stems[1]) >= uncut * (1 - 1e-8)


def test_a_constraint_that_only_cutting_can_keep_is_kept():
    assert MODEL.project(STAND, 135)[-1, 2] @ AREAS < 3
    plan = best(min_species={"birch": [0] * 9 + [3]}, horizon=150)
    assert not plan.notes and plan.remaining[-1, 2] @ AREAS >= 3 - 1e-9


def test_a_fixed_cost_gives_the_best_choice_of_dates():
    options = {"cycle": 10, "horizon": 40, "final_values": PRICES}
    plan, values = best(fixed_cost=700, **options), []
    for dates in itertools.product([False, True], repeat=4):
        free = best(allowed=np.array(dates)[:, None, None], **options)
        values.append(free.npv - 700 * (1.03**-free.years @ dates))
    assert plan.npv == pytest.approx(max(values), rel=1e-4) and (plan.income >= 0).all()
    assert not best(fixed_cost=1e6).harvest.any()


def test_a_value_for_standing_trees_keeps_more_of_them():
    plain, paid = best(), best(standing_values=8 * VOLUMES)
    assert (paid.path * VOLUMES).sum() > 1.3 * (plain.path * VOLUMES).sum()
    rent = 1.03 ** -np.arange(0.0, 90, 5) @ (8 * VOLUMES * paid.path[:-1]).sum(axis=(1, 2))
    assert paid.npv == pytest.approx(rent + 1.03**-paid.years @ paid.income)


def test_a_given_start_is_never_made_worse():
    good = best(max_cut=0.3)
    assert best(max_cut=0.3, start=good.shares, tolerance=0.1).npv >= good.npv * (1 - 1e-9)


def test_nothing_to_cut_is_no_error():
    assert fl.optimal_cutting(MODEL, STAND, 0 * PRICES, horizon=30).npv == 0
    assert fl.optimal_cutting(MODEL, 0 * STAND, PRICES, interest=0, horizon=90).npv > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cycle": 12}, "Use 10 or 15"),
        ({"interest": 3}, "write 0.03"),
        ({"max_cut": 33}, "max_cut is 33"),
        ({"min_species": {"pin": 1}}, "Did you mean 'pine'"),
        ({"final_values": [1, 2]}, r"shape \(4, 12\)"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(fl.InputError, match=message):
        best(**options)


def test_a_problem_does_not_follow_later_changes_to_the_arrays_it_was_given():
    stand, prices = STAND.copy(), bollandsas2008.example_prices()
    problem = CuttingProblem(MODEL, stand, prices, horizon=45)
    value = problem.value(0.2)
    stand *= 2
    prices *= 2
    assert problem.value(0.2) == problem.replace().value(0.2) == value
    assert (2 * problem.prices == prices).all()


def test_solving_leaves_the_problem_as_it_was_built():
    model, stand = MODEL, STAND
    too_much = Constraint("stock", "before", model.classes.basal_areas, 500)
    problem = CuttingProblem(model, stand, bollandsas2008.example_prices(), horizon=45, limits=[too_much])
    assert "relaxed" in solve(problem, starts=1, tolerance=1e-3).notes[0]
    assert (problem.constraints.least == 500).all()
    assert problem.replace(interest=0.05).value(0.2) < problem.value(0.2)
