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
VOLUMES = 0.47 * fl.tree_basal_area(OAKS["dbh_cm"]) * OAKS["height_m"].to_numpy()
BOARDS = products.board_feet(np.array([42.0]), np.array([24.0]), False, "doyle")[0]
CORD = 80 * 0.3048**3


def values(**terms):
    return fl.plan_harvest(OAKS, **terms).market.trees["price"].to_numpy() * VOLUMES


def test_each_tree_has_the_price_of_its_grade_and_a_cull_that_of_pulp(tmp_path):
    text = "species,grade,price,unit\noak,1,900,$/MBF\noak,3,300,$/MBF\nother,,20,$/cord\n"
    (tmp_path / "prices.csv").write_text(text)
    pulp = VOLUMES * 20 / CORD
    tops = pulp[1] * (1 - products.sawlog_share(np.array(42.0), False))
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
