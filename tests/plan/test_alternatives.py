import pytest

import forestlib as fl

QUICK = {"cycle": 20, "bootstrap_samples": 0}


def test_the_other_goal_is_what_its_own_plan_gives(plots):
    sustained, income = (fl.plan_harvest(plots, goal=goal, **QUICK) for goal in ("sustain", "income"))
    assert sustained.alternatives.regimes["other"].cuts.npv == pytest.approx(income.npv, rel=0.01)
    assert income.alternatives.regimes["other"].cuts.npv == pytest.approx(sustained.npv, rel=0.01)
    assert income.npv > sustained.npv and "rotation" not in sustained.alternatives.regimes
    assert "makes no promise to hand the forest on" in income._repr_html_()


def test_an_even_aged_stand_is_told_so_and_shown_the_rotation_and_the_wind(plantation, saved):
    found = saved(fl.plan_harvest(plantation, growth_from="typical", **QUICK))
    assert "The stand is even-aged" in found.text and "give goal rotation" in found.text
    assert found.plan_options["Fell and plant"][0] > found.plan_options["This plan"][0]
    assert "slender trees open to wind" in found.text
    stout = plantation.assign(height_m=plantation["height_m"] / 2)
    assert fl.plan_harvest(stout, growth_from="typical", **QUICK).development.windthrow is None
