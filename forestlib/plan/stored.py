"""A plan from a sweep's checkpoint of release ff91d5a, as today's. Its cuts, its prices and its value stay."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from forestlib.mixed.products import WHOLE_STEM
from forestlib.plan.search import Optimiser


def upgraded(state: dict[str, Any]) -> dict[str, Any]:
    """The fields of such a `ManagementPlan`. All that it had worked out on demand is worked out again."""
    stand, market = state["stand"], state["market"]
    rules = replace(state["rules"], keep_value=0, keep_share=0)
    old = state["_decided"] and state["_decided"][1]

    stand = replace(stand, trees=_with_new_columns(stand.trees))
    trees = _with_new_columns(market.stock.trees).rename(columns={"kind": "group"})
    # A tree on the edge of a class belonged to the lower one.
    classes = market.stock.classes
    on_edge = np.isclose(trees["dbh_cm"], classes.edges[trees["class"]] + classes.width)
    stock = replace(market.stock, trees=trees.assign(dbh_cm=trees["dbh_cm"] - 1e-6 * on_edge))
    terms = market.terms if old is None else replace(market.terms, fixed_cost=old.problem.fixed_cost)
    market = replace(market, buyer=replace(market.buyer, terms=terms, stand=stand), stock=stock)
    offers = np.array([market.unit_prices, market.sawlogs, market.board_feet])
    vars(market)["by_tier"] = np.repeat(offers[:, None], market.quality.tiers, axis=1)

    fields = {"stand": stand, "growth": state["growth"], "market": market, "rules": rules, "_decided": None}
    if old is None:
        return fields
    old_optimiser = state["_decided"][0]
    optimiser = Optimiser(old_optimiser.model, market, rules, old_optimiser.freed)
    regime = optimiser.follow(old.problem, old.found, old.timing, old.felling_year)
    # Today's trees were priced by their classes.
    regime.simulation.income[0, 0] = old.cuts.income[0]
    income = np.append(old.cuts.income[0], regime.cuts.income[1:])
    regime = replace(regime, cuts=replace(regime.cuts, income=income, npv=old.cuts.npv), cycles=old.cycles)
    return fields | {"_decided": (optimiser, regime)}


def _with_new_columns(trees: pd.DataFrame) -> pd.DataFrame:
    return trees.assign(stem_m3=WHOLE_STEM * trees["volume_m3"], marked=False)
