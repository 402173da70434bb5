import numpy as np
import pandas as pd
import pytest

import forestlib as fl

QUICK = {"cycle": 30, "bootstrap_samples": 0}


def test_without_growth_there_is_an_inventory_and_three_ways_on(cruise, saved):
    plan = fl.plan_harvest(cruise)
    with pytest.raises(fl.InputError, match="growth_from='typical'"):
        plan.to_frame()
    found = saved(plan)
    assert not hasattr(found, "plan") and found.plan_stand["volume"].iloc[-1] > 100
    assert all(words in found.text for words in ("core 30", "Give increment", "growth_from typical"))


def test_a_given_increment_is_the_stands(cruise):
    plan = fl.plan_harvest(cruise, increment="100 ft3/acre/year", **QUICK)
    assert plan.development.yearly[0] == pytest.approx(6.997, rel=0.01)
    with pytest.raises(fl.InputError, match="increment is 100.*with its unit"):
        fl.plan_harvest(cruise, increment=100)


def test_a_stand_that_grew_faster_gets_a_plan_on_its_own_site(plots):
    first = plots.groupby(["plot", "tree"])["dbh_cm"].transform("first")
    pace = np.where(plots["stand"] == "N", 1.5, 0.6)
    uneven = plots.assign(dbh_cm=first + pace * (plots["dbh_cm"] - first))
    north, south = (fl.plan_harvest(uneven, stand=name, **QUICK) for name in "NS")
    stems = north.market.stock.stems
    assert north.growth.model.gross_growth(stems) > 1.4 * south.growth.model.gross_growth(stems)


def test_plan_year_grows_the_stand_on_as_the_model_would(cruise, saved):
    now, later = (
        fl.plan_harvest(cruise, growth_from="norway", plan_year=year, **QUICK) for year in (2020, 2030)
    )
    expected = now.optimiser.planner.uncut[2]
    assert later.market.stock.stems.sum() == pytest.approx(expected.sum(), rel=0.01)
    assert later.market.stock.area == pytest.approx(now.market.stock.by_kind(expected).sum(), rel=0.03)
    found = saved(later)
    assert (
        found.plan["calendar_year"].tolist() == [2030, 2060, 2090] and "The next falls in 2060" in found.text
    )
    for sheet in "Plan", "Species by year":
        assert [row[0] for row in found.book[sheet].values][:2] == ["Year", 2030]
    assert dict(row[:2] for row in found.book["Summary"].values)["Year of the first cut"] == 2030
    with pytest.raises(fl.InputError, match="measured in 2020"):
        fl.plan_harvest(cruise, growth_from="norway", plan_year=2019)


def test_messages_about_the_lending_file_name_its_own_parameters(cruise, plots, tmp_path):
    plots.rename(columns={"dbh_cm": "zzz"}).to_csv(tmp_path / "other.csv", index=False)
    with pytest.raises(fl.InputError, match="growth_columns"):
        fl.plan_harvest(cruise, growth_from=tmp_path / "other.csv")
    plan = fl.plan_harvest(cruise, growth_from=tmp_path / "other.csv", growth_columns={"dbh": "zzz"}, **QUICK)
    assert plan.growth.donor.fit.remeasured > 1000


@pytest.mark.parametrize("given", ["0.4%", 0.02, "1.5 m3/ha/year", 0])
def test_a_given_mortality_is_the_stands(cruise, given):
    plan = fl.plan_harvest(cruise, growth_from="typical", mortality=given, **QUICK)
    volume = plan.market.stock.volume
    expected = {"0.4%": 0.004 * volume, 0.02: 0.02 * volume, "1.5 m3/ha/year": 1.5, 0: 0}[given]
    assert plan.development.yearly[1] == pytest.approx(expected, rel=1e-6, abs=1e-6)


def test_a_plantation_beside_a_forest_that_renews_itself_gets_less_ingrowth(cruise, plantation):
    both = pd.concat(
        [cruise.assign(stand="old"), plantation.assign(stand="new", plot=plantation["plot"] + 10)]
    )
    both = (
        both.drop(columns="year")
        .astype({"plot": str})
        .replace({"Picea abies": "spruce"})
        .reset_index(drop=True)
    )
    new, old = (fl.plan_harvest(both, stand=name, growth_from="typical", **QUICK) for name in ("new", "old"))
    arriving = [plan.growth.model.rates(plan.market.stock.stems).recruits.sum() for plan in (new, old)]
    assert arriving[0] < 0.2 * arriving[1]
