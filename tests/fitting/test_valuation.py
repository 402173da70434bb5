import itertools

import numpy as np
import pytest

import forestlib as fl
from forestlib.checks import BuildError
from forestlib.fitting.one_species import valuation
from forestlib.papers.simulated import simulated_plot
from forestlib.stand import conversion

ESTIMATE = fl.estimate_stand(simulated_plot(plot_area=0.2))
PRICES = 2.0 * ESTIMATE.model.classes.midpoints


def failing(function, calls):
    """`function`, but for the `calls` that it fails at, counted from 0."""
    counter = itertools.count()

    def sometimes(*arguments, **options):
        if next(counter) in calls:
            raise BuildError("The solver could not finish.")
        return function(*arguments, **options)

    return sometimes


def test_a_resample_that_the_solver_fails_on_costs_only_its_own_plan(monkeypatch):
    monkeypatch.setattr(valuation, "convert_stand", failing(valuation.convert_stand, {3, 7}))
    result = valuation.value_estimate(ESTIMATE, PRICES, 0 * PRICES, 0.03, 70, samples=22)
    low, high = result.bounds["plan_npv"]
    assert result.samples == 22 and low < result.values["plan_npv"] < high
    assert "the plan of 2 resamples" in result.notes[-1]
    felled = np.maximum(ESTIMATE.state.harvest - ESTIMATE.mortality * ESTIMATE.state.stems, 0).sum()
    assert result.to_frame().loc["felled_stems", "estimate"] == pytest.approx(felled)


def test_limits_that_the_solver_cannot_decide_are_eased_with_a_note(monkeypatch):
    monkeypatch.setattr(conversion, "optimal_harvest", failing(conversion.optimal_harvest, {0}))
    result = valuation.value_estimate(ESTIMATE, PRICES, 0 * PRICES, 0.03, 70, samples=0)
    assert "could not decide" in result.conversion.notes[-1]
