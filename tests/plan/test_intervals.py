import numpy as np
import pytest
from scipy import stats

import forestlib as fl
from forestlib.fitting.draws import confidence_interval, interval
from forestlib.fitting.mixed.monte_carlo import draw
from forestlib.fitting.mixed.prediction_error import PredictionError


@pytest.fixture(scope="module")
def measured(plots):
    return fl.plan_harvest(plots, cycle=20)


def test_the_interval_of_the_volume_is_students(measured):
    trees = measured.market.stock.trees
    plots = 6 * (trees["stems"] * trees["volume_m3"]).groupby(trees["plot"]).sum()
    np.testing.assert_allclose(
        measured.intervals.volume, stats.t.interval(0.95, 5, plots.mean(), plots.sem())
    )
    assert measured.intervals.standard_error == pytest.approx(plots.sem() / plots.mean())
    needed, variation = measured.intervals.plots_needed, plots.std() / plots.mean()
    half_widths = [
        stats.t.ppf(0.975, count - 1) * variation / np.sqrt(count) for count in (needed - 1, needed)
    ]
    assert half_widths[0] > 0.1 >= half_widths[1]


@pytest.mark.quick
@pytest.mark.parametrize("count", [2, 3, 5, 10])
def test_intervals_from_few_plots_hold_the_true_mean_95_times_in_100(count):
    cruises = np.random.default_rng(count).gamma(
        10, 25, (2000, count)
    )  # their mean is 250, and they vary by 32%
    by_t = np.array([confidence_interval(plots) for plots in cruises])
    error = PredictionError(0, 0, 0)
    drawn = np.array(
        [interval(draw(plots, error, 200, seed).weights @ plots) for seed, plots in enumerate(cruises[:600])]
    )
    for bounds in by_t, drawn:
        assert np.mean((bounds[:, 0] <= 250) & (bounds[:, 1] >= 250)) == pytest.approx(0.95, abs=0.022)


def test_the_band_of_an_uncut_stand_has_the_draws_of_the_fits_own_interval(cruise, monkeypatch):
    plan = fl.plan_harvest(cruise, growth_from="typical", prescription=[])
    low, expected, high = plan.growth.fit.basal_area_interval(60)
    run = plan.regime.simulation
    assert run.before.basal_area[0, run.at(60)] == pytest.approx(expected, rel=0.02)

    def basal_areas(run, until):
        return run.years[: run.at(until) + 1], run.before.basal_area[:, : run.at(until) + 1]

    monkeypatch.setattr("forestlib.plan.intervals.sawtooth", basal_areas)
    np.testing.assert_allclose(plan.intervals.path[:, -1], [low, high], rtol=0.02)


def test_growth_that_was_not_measured_widens_the_band(measured, cruise):
    typical = fl.plan_harvest(cruise, growth_from="typical", cycle=20)
    widths = [np.divide(*plan.intervals.path[::-1, -1]) for plan in (measured, typical)]
    assert 1.2 < widths[0] < widths[1]
    assert "Growth was not measured here" in typical._repr_html_()


def test_one_plot_still_has_an_interval_for_the_value(plots):
    plan = fl.plan_harvest(plots[plots["plot"] == "4"], cycle=20, bootstrap_samples=50)
    assert plan.intervals.volume is None and plan.intervals.value[0] < plan.npv < plan.intervals.value[1]


def test_the_first_cuts_are_those_of_plans_for_slow_and_fast_growth(plots):
    plan = fl.plan_harvest(plots, cycle=10, prescription="optimum")
    slow, fast = plan.first_cuts
    assert slow < 0.98 * fast and slow <= plan.to_frame()["volume_cut"][0] <= 1.02 * fast
