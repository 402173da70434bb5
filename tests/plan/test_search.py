from dataclasses import replace

import numpy as np
import pytest

import forestlib as fl
from forestlib.mixed.cutting import solve
from forestlib.mixed.planning import Timing
from forestlib.mixed.rotation import fell_standing


@pytest.fixture(scope="module")
def sustained(plots):
    return fl.plan_harvest(plots, bootstrap_samples=0)


@pytest.fixture(scope="module")
def rotation(plantation):
    return fl.plan_harvest(plantation, growth_from="norway", goal="rotation", bootstrap_samples=20)


def test_the_quick_search_finds_what_a_thorough_one_does(sustained):
    planner = sustained.optimiser.planner
    thorough = [
        solve(planner.problem("sustain", Timing(cycle)), 0.1, 1, 1e-4, False).npv for cycle in (10, 15, 20)
    ]
    assert sustained.npv == pytest.approx(max(thorough), rel=0.005)


def test_no_cut_takes_more_than_half_of_a_main_species_large_trees(sustained, plots):
    def most_taken(plan):
        planner, cuts = plan.optimiser.planner, plan.regime.cuts
        large = np.outer(planner.main | planner.rare, planner.model.classes.edges >= planner.large_from)
        return (cuts.harvest[:, large] / np.maximum(cuts.stems[:, large], 1e-9)).max()

    free = fl.plan_harvest(plots, keep_large=0, cycle=sustained.regime.timing.cycle)
    assert most_taken(sustained) <= 0.5 + 1e-9 < 0.9 < most_taken(free)
    assert sustained.limit_costs["keep_large"] == pytest.approx(free.npv - sustained.npv, abs=0.01 * free.npv)


def test_a_young_stand_is_told_how_long_to_wait(plantation, saved):
    young = plantation.assign(dbh_cm=plantation["dbh_cm"] / 3 + 2).drop(columns="height_m")
    found = saved(fl.plan_harvest(young, growth_from="norway", cycle=20, bootstrap_samples=20))
    wait = found.plan["year"][found.plan["volume_cut"] > 0].iloc[0]
    assert wait >= 10 and f"Nothing: wait {wait} years" in found.text and not found.marking["cut_stems"].any()


def test_without_thinnings_the_felling_is_faustmanns(rotation):
    planner = replace(rotation.optimiser.planner, max_cut=0, retain=0, fixed_cost=0)
    timber = (planner.uncut * planner.prices).sum(axis=(1, 2))
    for land in 0, 20_000:
        by_year = (timber + land) / 1.03 ** (5 * np.arange(len(timber)))
        assert fell_standing(planner, 10, land).year == 5 * by_year.argmax()


def test_a_rotation_is_worth_its_incomes_and_the_land_after_them(rotation, saved):
    regime, planting = rotation.regime, rotation.optimiser.planting
    cuts, felling = regime.cuts, regime.cuts.years == regime.felling_year
    assert cuts.remaining[felling].sum() == pytest.approx(5)
    # The cuts that are listed end with a felling, which has paid for the next planting.
    rest = (planting.land_value + planting.cost) / 1.03 ** cuts.years[-1]
    assert cuts.income @ 1.03**-cuts.years + rest == pytest.approx(rotation.npv)
    assert "plant again" in saved(rotation).text


def test_dear_land_brings_the_felling_forward(rotation, plantation):
    hurried = fl.plan_harvest(plantation, growth_from="norway", goal="rotation", land_value=50_000)
    assert hurried.regime.felling_year == 0 < rotation.regime.felling_year
    with pytest.raises(fl.InputError, match="interest is 0, at which endless rotations"):
        fl.plan_harvest(plantation, growth_from="norway", goal="rotation", interest=0)
