"""Land and timber values, against cash flows written out year by year."""

from dataclasses import replace

import numpy as np
import pytest

from forestlib import InputError
from forestlib.estate import (
    AgeClasses,
    Assortment,
    Estate,
    Rotation,
    StandType,
    YieldTable,
    carbon_cost,
    forest_value,
    optimal_rotation,
)
from forestlib.papers.rohner2001 import germany

GERMANY = germany()
AGES = np.arange(0.5, 150)
VOLUMES = 800 * (1 - np.exp(-0.03 * AGES)) ** 4
STAND = StandType(
    "a",
    YieldTable(AGES, VOLUMES, 0 * AGES, AGES, 1.5 + 0 * AGES),
    Assortment(("all",), [40], [0], [[1]]),
    density=400,
    residues=0,
    natural_loss=0,
    regeneration_cost=1000,
)
PLAIN = Estate((STAND,), AgeClasses(1, 150), np.ones((1, 150)))


def land_by_cash_flows(age, interest, carbon_price=0):
    """Planting at the start, timber at the end, and a payment for each year's change of carbon."""
    years = np.arange(3000)
    stock = VOLUMES[years % age] * 1.5 * 0.4 * 0.5 * 44 / 12
    flows = carbon_price * np.diff(stock, prepend=0) - 1000 * (years % age == 0)
    flows += 40 * VOLUMES[age - 1] * ((years % age == 0) & (years > 0))
    return flows @ (1 + interest) ** -years.astype(float)


def test_land_value_is_faustmanns():
    value = forest_value(PLAIN, Rotation(60), 0.03)
    expected = (40 * VOLUMES[59] - 1000 * 1.03**60) / (1.03**60 - 1)
    assert (value.land[0], value.rent[0]) == pytest.approx((expected, 0.03 * expected))


def test_a_young_stand_is_worth_its_costs_with_interest_and_an_old_one_its_timber():
    value = forest_value(PLAIN, Rotation(60), 0.03)
    growth = 1.03 ** np.arange(1, 61)
    np.testing.assert_allclose(value.timber[0, :60], 1000 * growth + value.land[0] * (growth - 1))
    np.testing.assert_allclose(value.timber[0, 59:], 40 * VOLUMES[59:])


def test_forest_value_is_that_of_the_cash_flows_in_steps_of_20_years():
    table = YieldTable([10, 30, 50], [20, 200, 400], [0, 30, 50], [10, 20, 30], [2, 2, 2])
    stand = replace(STAND, yields=table, assortment=Assortment(("a", "b"), [10, 30], [10, 30], np.eye(2)))
    estate = Estate((stand,), AgeClasses(20, 60), [[5, 3, 2]], stocking=0.5)

    def present(*incomes):
        return np.repeat(incomes, 20) / 20 @ 1.02 ** -np.arange(1, 20 * len(incomes) + 1.0)

    land = (present(0, 30 * 10, 50 * 20 + 400 * 30) - 1000) / (1 - 1.02**-60)
    forest = [
        present(30 * 10, 50 * 20 + (400 - 10) * 30) + land * 1.02**-40,
        present(50 * 20 + (400 - 100) * 30) + land * 1.02**-20,
        200 * 30 + land,
    ]
    value = forest_value(estate, Rotation(60), 0.02)
    assert value.land[0] == pytest.approx(land)
    np.testing.assert_allclose(value.timber[0] + land, forest)
    assert value.total == value.to_frame()["total_eur"].sum() == pytest.approx(np.dot([5, 3, 2], forest))


def test_rotations_round_to_whole_steps_with_halves_going_up():
    assert list(forest_value(GERMANY, "short", 0.02).rotation_age) == [
        80,
        100,
        80,
        100,
        80,
        140,
        140,
        100,
        100,
    ]


@pytest.mark.parametrize(("interest", "price"), [(0.01, 0), (0.05, 0), (0.02, 20), (0.04, 45)])
def test_the_optimal_rotation_has_the_best_cash_flows(interest, price):
    values = [land_by_cash_flows(age, interest, price) for age in range(1, 151)]
    best = optimal_rotation(PLAIN, interest, carbon_price=price)
    np.testing.assert_allclose(best.rents[0] / interest, values, rtol=1e-8)
    assert best.age[0] == 1 + np.argmax(values)


def test_without_interest_the_best_rotation_has_the_highest_mean_income():
    income = (40 * VOLUMES - 1000) / np.arange(1, 151)
    best = optimal_rotation(PLAIN, 0, carbon_price=50)
    assert (best.age[0], best.rent[0]) == pytest.approx((1 + income.argmax(), income.max()))


def test_optima_that_need_care_are_reported():
    assert "oldest allowed" in str(optimal_rotation(PLAIN, 0.03, carbon_price=1000))
    costly = replace(PLAIN, stands=(replace(STAND, regeneration_cost=1e5),))
    assert "No rotation repays its costs" in str(optimal_rotation(costly, 0.03))
    assert optimal_rotation(PLAIN, 0.03).notes == ()


def test_the_cost_of_a_tonne_is_the_price_that_breaks_even():
    cost = carbon_cost(PLAIN, Rotation(60), Rotation(80), 0.03)
    assert cost.cost[0] > 0
    assert land_by_cash_flows(80, 0.03, cost.cost[0]) == pytest.approx(
        land_by_cash_flows(60, 0.03, cost.cost[0])
    )
    assert cost.stored[0] == pytest.approx(1.1 * (VOLUMES[:80].mean() - VOLUMES[:60].mean()))
    assert "no more carbon" in str(carbon_cost(PLAIN, Rotation(60), Rotation(60), 0.03))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: forest_value(PLAIN, Rotation(60), 0), "no finite value"),
        (lambda: forest_value(PLAIN, Rotation(60), 3), "write 0.03"),
        (lambda: forest_value(PLAIN, Rotation(160), 0.03), "raise max_age"),
        (lambda: forest_value(PLAIN, Rotation([[60], [70]]), 0.03), "one scenario"),
        (lambda: optimal_rotation(PLAIN, 0.03, carbon_price=-1), "carbon_price is -1"),
    ],
)
def test_bad_arguments_are_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_an_optimum_where_the_rows_of_a_table_begin_to_repeat_is_reported():
    # Spruce has a row for 130 years, which only repeats that for 120.
    best = optimal_rotation(GERMANY, 0.02)
    assert GERMANY.stands[0].yields.last_growth == best.age[0] == 120
    assert "end of the yield table, where growth stops: spruce, broadleaf_short." in str(best)
