"""How sure a plan is: the cruise's sampling error, and the same treatments on other plots and with other rates."""

from dataclasses import dataclass, replace

import numpy as np

from forestlib.checks import Floats
from forestlib.fitting.draws import FEWEST_DRAWS, confidence_interval, interval, plots_needed, standard_error
from forestlib.fitting.mixed.fit import MixedFit
from forestlib.fitting.mixed.monte_carlo import draw
from forestlib.mixed.planning import SHOWN
from forestlib.mixed.simulation import Amounts, Simulation
from forestlib.plan.market import Market
from forestlib.plan.regimes import Regime
from forestlib.plan.search import Optimiser, shares_felled
from forestlib.plan.simulators import tree_amounts

PRECISION = 0.1  # the half-width of the confidence interval that a cruise for a sale commonly aims at


@dataclass(frozen=True, eq=False)
class PlanIntervals:
    """The low and the high end of 95% intervals; None where there is none."""

    volume: Floats | None = None
    """The confidence interval of the standing timber (m³/ha)."""
    cut: Floats | None = None
    """The prediction interval of the first cut (m³/ha)."""
    value: Floats | None = None
    """That of the net present value."""
    years: Floats | None = None
    path: Floats | None = None
    """That of the standing timber in those `years`, each of which comes twice: before any cut, and after it."""
    standing_value: Floats | None = None
    """The confidence interval of today's stumpage value."""
    standard_error: float | None = None
    """That of the standing timber, as a share of it."""
    plots_needed: int | None = None
    """How many plots would give its confidence interval the `PRECISION`."""


def by_plot(market: Market, smallest_cut: float) -> Amounts:
    """What each plot holds per hectare."""
    trees, plots = market.stock.trees, len(market.stock.by_plot)
    sums = np.zeros((plots, len(Amounts._fields)))
    np.add.at(
        sums,
        trees["plot"].to_numpy(),
        plots * trees["stems"].to_numpy()[:, None] * tree_amounts(market, smallest_cut),
    )
    return Amounts.of(sums)


def cruise_intervals(plots: Amounts) -> PlanIntervals:
    """Those that the `plots` give by themselves. One plot gives none."""
    if len(plots.volume) < 2 or not plots.volume.any():
        return PlanIntervals()
    return PlanIntervals(
        volume=confidence_interval(plots.volume),
        standing_value=confidence_interval(plots.value),
        standard_error=standard_error(plots.volume) / plots.volume.mean(),
        plots_needed=plots_needed(plots.volume, PRECISION),
    )


def plan_intervals(optimiser: Optimiser, regime: Regime, fit: MixedFit, plots: Amounts) -> PlanIntervals:
    """Those of the cruise, and those of the `regime` by Monte Carlo. Today's cut takes the same share in each draw."""
    rules, intervals = optimiser.rules, cruise_intervals(plots)
    if rules.bootstrap_samples < FEWEST_DRAWS:
        return intervals
    draws = draw(plots.basal_area, fit.prediction_error(SHOWN), rules.bootstrap_samples, rules.seed)
    weights = draws.weights[:, optimiser.stock.trees["plot"].to_numpy()] * len(plots.basal_area)
    stems, today = weights * optimiser.simulator.trees.stems, weights * regime.today
    if regime.prescription is None:
        years, shares = regime.found.years, shares_felled(regime.found)
        run = optimiser.simulator.follow(years, shares, regime.felling_year, today, stems, draws.multipliers)
    else:
        simulator = optimiser.simulator_for(regime.prescription)
        run = simulator.run([regime.prescription] * len(today), today, stems, draws.multipliers)

    interest = optimiser.market.terms.interest
    land = (
        0.0 if regime.felling_year is None else optimiser.land_value * (1 + interest) ** -regime.felling_year
    )
    cut = None
    if regime.first is not None and (len(plots.volume) > 1 or regime.first):
        cut = interval(run.cut.volume[:, run.at(regime.cuts.years[regime.first])])
    years, volumes = sawtooth(run, SHOWN if regime.felling_year is None else regime.felling_year)
    value = interval(run.present_values(interest)) + land
    return replace(intervals, cut=cut, value=value, years=years, path=interval(volumes))


def sawtooth(run: Simulation, until: float) -> tuple[Floats, Floats]:
    """Each year up to `until` twice, and the standing timber of each regime before and after its cut."""
    shown = run.years <= until + 1e-9
    volumes = np.stack([run.before.volume[:, shown], run.after.volume[:, shown]], axis=-1)
    return np.repeat(run.years[shown], 2), volumes.reshape(len(volumes), -1)
