import numpy as np
import pandas as pd
import pytest

import forestlib as fl
from forestlib.mixed import products

OAKS = pd.DataFrame(
    {
        "species": "802",
        "dbh_cm": [20, 42, 42, 42],
        "height_m": [18, 24, 24, 24],
        "grade": ["", "1", "3", ""],
        "cull": [False, False, False, True],
        "plot_area": 0.02,
    }
)
VOLUMES = (
    0.39
    * (1 - (10.16 / OAKS["dbh_cm"].to_numpy()) ** 5)
    * fl.tree_basal_area(OAKS["dbh_cm"])
    * OAKS["height_m"].to_numpy()
)
BOARDS = products.board_feet(np.array([42.0]), np.array([24.0]), products.BROADLEAF_SAWLOG, "doyle")[0]
CORD = 80 * 0.3048**3


def values(**terms):
    return fl.plan_harvest(OAKS, **terms).market.trees["price"].to_numpy() * VOLUMES


def test_each_tree_has_the_price_of_its_grade_and_a_cull_that_of_pulp(tmp_path):
    text = "species,grade,price,unit\noak,1,900,$/MBF\noak,3,300,$/MBF\nother,,20,$/cord\n"
    (tmp_path / "prices.csv").write_text(text)
    pulp = VOLUMES * 20 / CORD
    tops = pulp[1] * (1 - products.sawlog_share(np.array(42.0), products.BROADLEAF_SAWLOG))
    expected = [pulp[0], 0.9 * BOARDS + tops, 0.3 * BOARDS + tops, pulp[3]]
    np.testing.assert_allclose(values(prices=tmp_path / "prices.csv", log_rule="doyle"), expected)


def test_a_price_may_be_typed_with_its_unit():
    found = values(prices="400 $/MBF", log_rule="doyle")
    np.testing.assert_allclose(found, [0, 0.4 * BOARDS, 0.4 * BOARDS, 0])
    np.testing.assert_allclose(values(prices="20 per cord"), VOLUMES * 20 / CORD)
    np.testing.assert_allclose(values(prices=80, pulp_price=10)[[0, 3]], 10 * VOLUMES[[0, 3]])


def test_products_add_up_to_the_stand_and_culls_are_no_sawtimber():
    in_metres, in_boards = (fl.plan_harvest(OAKS, log_rule=rule).products for rule in (None, "doyle"))
    assert in_metres["standing"].sum() == pytest.approx(VOLUMES.sum() / 0.02)
    assert in_boards.iloc[0].tolist() == ["sawtimber", "board feet", pytest.approx(2 * BOARDS / 0.02), 0]


def test_heavy_wood_holds_more_carbon_unless_a_factor_is_given():
    def per_volume(species, **terms):
        stock = fl.plan_harvest(OAKS.assign(species=species), **terms).market.stock
        return (stock.stems * stock.carbon).sum() / stock.volume

    assert per_volume("white oak") / per_volume("eastern white pine") == pytest.approx(0.60 / 0.34, rel=0.02)
    assert per_volume("white oak", carbon_factor=0.35) == pytest.approx(0.35)


def test_a_given_form_factor_holds_for_every_tree_that_reaches_the_top():
    trees = pd.concat([OAKS, OAKS[:1].assign(dbh_cm=8, height_m=9)], ignore_index=True)
    stock = fl.plan_harvest(trees, form_factor=0.5).market.stock
    assert stock.volume == pytest.approx(0.5 * fl.tree_basal_area(OAKS["dbh_cm"]) @ OAKS["height_m"] / 0.02)


def test_saplings_hold_carbon_and_no_timber(saved):
    saplings = pd.DataFrame({"species": "birch", "dbh_cm": np.linspace(2, 7, 40), "plot_area": 0.01})
    plan = fl.plan_harvest(saplings, growth_from="typical", cycle=30, bootstrap_samples=20)
    stock = plan.market.stock
    assert stock.volume == 0 < (stock.stems * stock.carbon).sum() and plan.npv > 0
    assert "No timber yet" in saved(plan).text


def test_carbon_is_that_of_the_whole_stem_with_branches_and_roots():
    stock = fl.plan_harvest(OAKS).market.stock
    stems = 0.39 * 1.21 * fl.tree_basal_area(OAKS["dbh_cm"]) @ OAKS["height_m"] / 0.02
    assert (stock.stems * stock.carbon).sum() == pytest.approx(stems * 0.60 * 1.55 * 0.48)


def test_a_price_lists_own_sizes_set_the_products(tmp_path):
    (tmp_path / "prices.csv").write_text("species,product,from,price\npine,sawlog,17,70\npine,pulp,7,25\n")
    pines = pd.DataFrame(
        {"species": "Scots pine", "dbh_cm": [6.5, 9, 16.9, 20], "height_m": 16, "plot_area": 0.01}
    )
    market = fl.plan_harvest(pines, prices=tmp_path / "prices.csv").market
    sawlogs = (1 - (15 / 20) ** 5) / (1 - (7 / 20) ** 5)
    np.testing.assert_allclose(market.trees["price"][1:], [25, 25, 25 + 45 * sawlogs])
    assert (market.stock.trees["volume_m3"] > 0).tolist() == [False, True, True, True]
    given = fl.plan_harvest(pines, prices=tmp_path / "prices.csv", sawlog_from=22, pulp_top=10).market
    assert not given.trees["sawlogs"].any() and given.stock.trees["volume_m3"][1] == 0


def test_a_price_for_veneer_raises_no_cost(cruise, tmp_path):
    (tmp_path / "veneer.csv").write_text("from,price\n0,55\n50,1000\n")
    plain, veneer = (
        fl.plan_harvest(cruise, prices=prices, growth_from="typical", cycle=20)
        for prices in (55, tmp_path / "veneer.csv")
    )
    assert veneer.market.fixed_cost == plain.market.fixed_cost == 4 * 55
    assert veneer.market.regeneration_cost == 25 * 55 and veneer.npv > plain.npv


def test_volumes_of_whole_stems_are_pointed_out():
    whole = OAKS.assign(volume_m3=0.48 * fl.tree_basal_area(OAKS["dbh_cm"]) * OAKS["height_m"])
    assert "suits a whole stem with bark" in fl.plan_harvest(whole)._repr_html_()
    assert "suits a whole stem" not in fl.plan_harvest(OAKS.assign(volume_m3=VOLUMES))._repr_html_()
