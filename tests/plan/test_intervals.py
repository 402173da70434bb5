import numpy as np
import pytest

import forestlib as fl
from forestlib.plan.stock import total


@pytest.fixture(scope="module")
def measured(plots):
    return fl.plan_harvest(plots, cycle=20)


def test_the_range_of_the_volume_is_that_of_a_mean_of_plots(measured):
    stock = measured.market.stock
    error = total(stock.by_plot, stock.volumes).std() / np.sqrt(6)
    np.testing.assert_allclose(
        measured.intervals.volume, stock.volume + np.array([-1.96, 1.96]) * error, atol=0.4 * error
    )


def test_growth_that_was_not_measured_widens_the_band(measured, cruise):
    typical = fl.plan_harvest(cruise, growth_from="typical", cycle=20)
    widths = [np.divide(*plan.intervals.path[::-1, -1]) for plan in (measured, typical)]
    assert 1.2 < widths[0] < widths[1]
    assert "Growth was not measured here" in typical._repr_html_().partition("What stands here")[0]


def test_one_plot_still_has_a_range_for_the_value(plots):
    plan = fl.plan_harvest(plots[plots["plot"] == "4"], cycle=20, bootstrap_samples=50)
    assert plan.intervals.volume is None and plan.intervals.value[0] < plan.npv < plan.intervals.value[1]


def test_the_first_cuts_are_those_of_plans_for_slow_and_fast_growth(plots):
    plan = fl.plan_harvest(plots, cycle=10)
    slow, fast = plan.first_cuts
    assert slow < 0.98 * fast and slow <= plan.to_frame()["volume_cut"][0] <= 1.02 * fast
