from dataclasses import MISSING, fields

import pytest

import forestlib as fl
from forestlib.inputs.inventory import Inventory
from forestlib.inputs.parameters import parameters_of
from forestlib.plan.management import GROUPS, PLAN_PARAMETERS
from forestlib.plan.stand import read_forest
from forestlib.plan.terms import StandTerms
from forestlib.publish.chapters import load_chapter


def stand_of(trees, **terms):
    return read_forest(Inventory(trees), StandTerms(**terms)).stand()


def test_the_call_has_the_chapters_parameters_with_their_defaults_and_units():
    chapter = load_chapter("harvest_plan").parameters
    assert sorted(chapter) == sorted(PLAN_PARAMETERS)
    for group in GROUPS:
        for item in (item for item in fields(group) if item.name in chapter):
            default = item.default_factory() if item.default is MISSING else item.default
            theirs, ours = chapter[item.name], parameters_of(group)[item.name]
            assert (eval(theirs.default), theirs.choices) == (default, ours.choices), item.name
            assert ours.unit == theirs.unit or theirs.unit == "degrees north", item.name


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"intrest": 0.02}, "Did you mean 'interest'"),
        ({"goal": "profit"}, "sustain"),
        ({"keep_large": 50}, "keep_large is 50"),
        ({"plan_year": 30}, "no calendar year"),
        ({"mortality": 2}, "mortality is '2'.*such as 0.5%"),
        ({"stand_age": 1950}, "no age of measured trees"),
        ({"sawlog_from": 17, "sawlog_top": 20}, "sawlog_top is 20 cm, which is more than sawlog_from"),
        ({"stand": "W"}, "Choose from N and S"),
        ({"free_species": ["oak"]}, "free_species names 'oak'.*Choose from spruce"),
    ],
)
def test_bad_values_are_refused_by_name(plots, given, message):
    with pytest.raises(fl.InputError, match=message):
        fl.plan_harvest(plots, **given)


def test_one_stand_has_its_own_trees_and_the_whole_file_for_growth(plots):
    stand = stand_of(plots, stand="S")
    own = plots.query("stand == 'S' and year == 2020")
    assert stand.areas.sum() == pytest.approx(fl.tree_basal_area(own["dbh_cm"]).sum() / 0.3)
    assert (stand.surveys.plots, stand.everything.plots) == (3, 6)


def test_codes_get_names_and_a_users_label_wins(cruise):
    coded = cruise.replace({"spruce": "316", "pine": "129", "birch": "833", "other": "9999"})
    stand = stand_of(coded, species_labels={"129": "Weymouth"})
    assert [stand.called(kind) for kind in ("316", "Weymouth", "9999")] == [
        "red maple",
        "Weymouth",
        "species 9999",
    ]
    assert stand.species["Weymouth"].conifer and stand.find("Red Maple", stand.areas.index, "") == "316"


@pytest.mark.parametrize("threshold", [0, 10, 15])
def test_a_cohort_is_even_aged_and_a_forest_that_renews_itself_is_not(plantation, cruise, threshold):
    cohort, renewing = (trees[trees["dbh_cm"] >= threshold] for trees in (plantation, cruise))
    assert stand_of(cohort).even_aged and not stand_of(renewing).even_aged
    assert not stand_of(plantation, even_aged=False).even_aged


def test_the_report_of_one_stand_has_no_figure_or_species_of_another(plots, saved):
    trees = plots.assign(
        species=plots["species"].mask(
            (plots["stand"] == "N") & (plots["dbh_cm"] > 0) & (plots["species"] == "pine"), "larch"
        )
    )
    plan = fl.plan_harvest(trees, stand="S", cycle=30, bootstrap_samples=0)
    found, whole = saved(plan), plan.stand.everything.to_frame()["basal_area"].iloc[-1]
    assert f"{plan.market.stock.area:.1f} m²/ha" in found.text and f"{whole:.1f} m²/ha" not in found.text
    assert "larch" not in found.text and "larch" not in set(found.species["species"])


def test_a_files_own_area_and_age_are_taken_unless_the_user_gives_others(plantation):
    trees = plantation.assign(stand="A", stand_area_ha=4.5, stand_age=42)
    assert (stand_of(trees).terms.stand_area, stand_of(trees).terms.stand_age) == (4.5, 42)
    assert stand_of(trees, stand_area=2).terms.stand_area == 2
