import pytest

import forestlib as fl

QUICK = {"cycle": 20, "bootstrap_samples": 0}


def test_the_other_goal_is_what_its_own_plan_gives(plots):
    sustained, income = (fl.plan_harvest(plots, goal=goal, **QUICK) for goal in ("sustain", "income"))
    assert sustained.alternatives.regimes["other"].cuts.npv == pytest.approx(income.npv, rel=0.01)
    assert income.alternatives.regimes["other"].cuts.npv == pytest.approx(sustained.npv)
    assert income.npv > sustained.npv and "rotation" not in sustained.alternatives.regimes
    assert "need not sustain the growing stock" in income._repr_html_()


def test_an_even_aged_stand_is_told_so_and_shown_the_rotation_and_the_wind(plantation, saved):
    found = saved(fl.plan_harvest(plantation, growth_from="typical", **QUICK))
    assert "The stand is even-aged" in found.text and "give goal rotation" in found.text
    rotation = fl.plan_harvest(plantation, growth_from="typical", goal="rotation", **QUICK)
    assert found.plan_options["Fell and plant"][0] == pytest.approx(rotation.npv)
    assert "slender trees open to wind" in found.text
    stout = plantation.assign(height_m=plantation["height_m"] / 2)
    assert fl.plan_harvest(stout, growth_from="typical", **QUICK).development.windthrow is None


def test_no_cuts_is_shown_with_what_it_leaves_standing(cruise, saved):
    plan = fl.plan_harvest(cruise, growth_from="typical", prices=50, prescription=[], **QUICK)
    found = saved(plan)
    uncut = found.plan_options.set_index("Figure")["No cuts"]
    assert uncut["Its value (€/ha)"] == pytest.approx(50 * uncut["Timber left (m³/ha)"])
    assert uncut["Present value of both, sold and left (€/ha)"] == pytest.approx(
        uncut["Its value (€/ha)"] / 1.03**60
    )
    assert f"worth about {uncut['Its value (€/ha)']:,.0f} €/ha should still stand" in found.text
