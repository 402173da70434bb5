from dataclasses import replace

import numpy as np
import pytest

import forestlib as fl
from forestlib.mixed.cutting import solve
from forestlib.mixed.planning import Timing
from forestlib.mixed.rotation import fell_standing


@pytest.fixture(scope="module")
def sustained(plots):
    return fl.plan_harvest(plots, prescription="optimum", bootstrap_samples=0)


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

    free = fl.plan_harvest(plots, keep_large=0, prescription="optimum", cycle=sustained.regime.timing.cycle)
    assert most_taken(sustained) <= 0.5 + 1e-9 < 0.9 < most_taken(free)
    assert sustained.limit_costs["keep_large"] == pytest.approx(free.npv - sustained.npv, abs=0.01 * free.npv)


def test_a_young_stand_is_told_how_long_to_wait(plantation, saved):
    young = plantation.assign(dbh_cm=plantation["dbh_cm"] / 3 + 2).drop(columns="height_m")
    found = saved(fl.plan_harvest(young, growth_from="norway", cycle=20, bootstrap_samples=20))
    wait = found.plan["year"][found.plan["volume_cut"] > 0].iloc[0]
    assert (
        wait >= 10
        and f"Nothing now: wait {wait} years" in found.text
        and not found.marking["cut_stems"].any()
    )
    assert f"Make a selection cut in year {wait}" in found.text


def test_without_thinnings_the_felling_is_faustmanns(rotation):
    planner = replace(rotation.optimiser.planner, max_cut=0, retain=0, fixed_cost=0, levels=None)
    timber = (planner.uncut * planner.prices).sum(axis=(1, 2))
    for land in 0, 20_000:
        by_year = (timber + land) / 1.03 ** (5 * np.arange(len(timber)))
        assert fell_standing(planner, 10, land).year == 5 * by_year.argmax()


def test_a_rotation_is_worth_its_incomes_and_the_land_after_them(rotation, saved):
    regime, planting = rotation.regime, rotation.optimiser.planting
    cuts, felling = regime.cuts, regime.cuts.years == regime.felling_year
    assert cuts.remaining[felling].sum() == pytest.approx(5)
    # A felling has paid for the next planting.
    last = regime.simulation.years[regime.simulation.cleared[0]][-1]
    assert last > regime.felling_year
    rest = (planting.land_value + planting.cost) / 1.03**last
    listed = cuts.years <= last
    assert cuts.income[listed] @ 1.03 ** -cuts.years[listed] + rest == pytest.approx(rotation.npv)
    assert "plant again" in saved(rotation).text


def test_dear_land_brings_the_felling_forward(rotation, plantation):
    hurried = fl.plan_harvest(plantation, growth_from="norway", goal="rotation", land_value=50_000)
    assert hurried.regime.felling_year == 0 < rotation.regime.felling_year
    with pytest.raises(fl.InputError, match="interest is 0, at which endless rotations"):
        fl.plan_harvest(plantation, growth_from="norway", goal="rotation", interest=0)


def test_the_optimum_keeps_the_standing_value_and_the_share_of_the_dearest_species(cruise, tmp_path):
    (tmp_path / "prices.csv").write_text("species,from,price\npine,25,150\nother,10,15\nother,25,50\n")
    terms = {
        "prices": tmp_path / "prices.csv",
        "growth_from": "typical",
        "cycle": 20,
        "prescription": "optimum",
    }
    plan = fl.plan_harvest(cruise, keep_volume=0, **terms)
    free = fl.plan_harvest(cruise, keep_volume=0, keep_value=0, keep_share=0, **terms)

    def pine_share(plan):
        areas = plan.species.pivot(index="year", columns="species", values="basal_area_after")
        return areas["pine"] / areas.sum(axis=1)

    values, today = plan.to_frame()["value_before"], plan.stand.shares["pine"]
    assert (values >= 0.9 * values[0] - 1e-6).all()
    mature = cruise.query("dbh_cm > 25")
    held, spent = (
        fl.plan_harvest(mature, keep_volume=0, keep_value=share, **terms).to_frame()["value_before"]
        for share in (0.9, 0)
    )
    assert held.min() >= 0.9 * held[0] - 1e-6 > spent.min()
    assert pine_share(plan)[0] >= today - 1e-9 > pine_share(free)[0] + 0.01
