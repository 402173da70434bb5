"""The simulators of today's stand and of the one that is planted after it, built from the stock and the market."""

from dataclasses import replace

import numpy as np

from forestlib.checks import Floats
from forestlib.fitting.mixed.competition import REFERENCE
from forestlib.mixed import MixedModel
from forestlib.mixed.model import class_numbers
from forestlib.mixed.planning import Planner
from forestlib.mixed.simulation import WITH_HEIGHT, Amounts, MeasuredTrees, Simulator
from forestlib.mixed.standard import LONGEST_ROTATION
from forestlib.mixed.treatments import CutLimits
from forestlib.plan.heights import lorey_heights
from forestlib.plan.market import Market
from forestlib.plan.stock import class_heights, years_since
from forestlib.stand.classes import tree_basal_area

LONGEST = 200  # years for which heights are worked out
SEEDLING_YEARS = 5  # until a planted tree reaches breast height
PLANTED_AREA = 15  # m²/ha: the most that a planted stand holds when it reaches 10 cm
LOREY_OVER_TOP = 0.92  # a planted stand's mean height, weighted by basal area, over its top height


def _amounts(
    market: Market, areas: Floats, volumes: Floats, carbon: Floats, measures: Floats, saleable: Floats
) -> Floats:
    price, sawlogs, board_feet = measures
    revenue = price * volumes
    sawtimber = (board_feet if market.terms.log_rule else sawlogs) * volumes
    each = Amounts(
        np.ones(1),
        areas,
        volumes,
        revenue,
        np.maximum(revenue, 0) * saleable,
        carbon,
        sawtimber,
        (1 - sawlogs) * volumes,
    )
    return np.stack(np.broadcast_arrays(*each), axis=-1)


def tree_amounts(market: Market, smallest_cut: float) -> Floats:
    """The `Amounts` of one stem of each tree of the stock."""
    stock, trees = market.stock, market.stock.trees
    size = trees["dbh_cm"].to_numpy()
    carbon = stock.carbon[trees["group"], trees["class"]]
    volumes, measures = trees["volume_m3"].to_numpy(), market.trees.to_numpy().T
    return _amounts(
        market, tree_basal_area(size), volumes, carbon, measures, 1.0 * (size >= smallest_cut - 1e-9)
    )


def _uncut_heights(market: Market, model: MixedModel, stems: Floats) -> tuple[Floats, Floats]:
    """The years of each step, and the mean height that today's curve gives the uncut stand then."""
    path = model.project(stems, model.step * np.ceil(LONGEST / model.step))
    heights = class_heights(market.stock, market.buyer.stand.curve)
    return model.step * np.arange(len(path), dtype=float), lorey_heights(path, market.stock.areas, heights)


def height_levels(market: Market, model: MixedModel) -> Floats:
    """At each step, the factor by which the height curve of an even-aged stand has risen."""
    stand = market.buyer.stand
    years, by_curve = _uncut_heights(market, model, market.stock.stems)
    if stand.heights is None:
        return np.ones(len(years))
    since, growth = years_since(stand).mean(), stand.heights.growth
    levels = growth.rise(since + years) / growth.rise(since) * by_curve[0] / by_curve
    return np.maximum.accumulate(levels) ** stand.even_agedness


def standing(planner: Planner, market: Market, smallest_cut: float, levels: Floats) -> Simulator:
    """The simulator of today's stand, whose cuts keep the limits that hold for every goal."""
    stock, quality = market.stock, market.quality
    trees = MeasuredTrees(
        stock.trees["dbh_cm"].to_numpy(),
        stock.trees["group"].to_numpy(),
        stock.trees["stems"].to_numpy(),
        tree_amounts(market, smallest_cut),
        quality.rank.to_numpy(),
        quality.poor,
        quality.best,
        quality.tiers_of(stock.trees),
        stock.trees["marked"].to_numpy(dtype=bool),
    )
    amounts = _amounts(
        market, stock.areas, stock.volumes, stock.carbon, market.by_tier, planner.saleable.astype(float)
    )
    ingrowth_shares = (stock.mixture.to_numpy() @ quality.tier_shares()).T
    shape = planner.model.shape
    limits = CutLimits(
        planner.max_cut,
        planner.min_basal_area,
        planner.retain,
        smallest_cut,
        np.ones(shape),
        np.zeros(shape[0]),
    )
    return Simulator(
        planner.model, trees, amounts, ingrowth_shares, levels, limits, planner.fixed_cost, planner.horizon
    )


def planted(today: Simulator, market: Market, mixture: Floats, stems: float) -> tuple[Simulator, float]:
    """The simulator of so many planted `stems` from when they reach 10 cm, and the years until they do.

    `mixture` gives each species group's share.
    """
    model, stand = today.model, market.buyer.stand
    first = int(class_numbers(model.classes, REFERENCE))
    young = np.zeros(model.shape)
    young[:, first] = min(stems, PLANTED_AREA / model.classes.basal_areas[first]) * mixture
    # The model knows no seedling. Until that size they grow as its trees do when they have room.
    growth = np.clip(mixture @ model.rates(young / 4).increment[:, first] / model.step, 0.3, 1)
    size = model.classes.midpoints[first]
    delay = model.step * np.round((SEEDLING_YEARS + size / growth) / model.step)

    years, by_curve = _uncut_heights(market, model, young)
    levels = np.ones(len(years))
    if stand.heights:
        levels = (
            LOREY_OVER_TOP * stand.heights.growth.at_age(delay + years) / by_curve
        ) ** stand.even_agedness
    group = np.flatnonzero(mixture)
    tiers = today.ingrowth_shares.T[group]
    amounts = np.einsum("tq,qtm->tm", tiers, today.amounts[:, group, first]) * np.where(
        WITH_HEIGHT, levels[0], 1
    )
    trees = MeasuredTrees(
        np.full(len(group), size), group, young[group, first], amounts, 0 * group, 0, 0, tiers, group < 0
    )
    limits = replace(today.limits, retain=0)
    return replace(today, trees=trees, height_levels=levels, limits=limits, horizon=LONGEST_ROTATION), float(
        delay
    )
