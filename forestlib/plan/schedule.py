"""The stand and its cuts as tables, metric and per hectare."""

import math

import numpy as np
import pandas as pd

from forestlib.checks import Floats
from forestlib.fitting.mixed.competition import ALL_TREES
from forestlib.plan.market import Market
from forestlib.plan.marking import by_product, poor_first, size_numbers
from forestlib.plan.search import Optimiser, Regime
from forestlib.plan.stand import Stand
from forestlib.plan.stock import total


def _years(regime: Regime) -> Floats:
    years = regime.cuts.years[: regime.shown]
    return years.round().astype(int) if np.allclose(years, years.round()) else years


def _stands(optimiser: Optimiser, regime: Regime) -> dict[str, Floats]:
    """The stand before each cut shown, after it, and in that year if it had never been cut."""
    steps = np.round(_years(regime) / optimiser.model.step).astype(int)
    before, after = regime.cuts.stems[: regime.shown], regime.cuts.remaining[: regime.shown]
    return {"before": before, "after": after, "uncut": optimiser.planner.uncut[steps]}


def by_cut(stand: Stand, optimiser: Optimiser, regime: Regime) -> pd.DataFrame:
    """A row for each cut shown. Sawtimber is in board feet if there is a log rule."""
    stock, market, stands = optimiser.stock, optimiser.market, _stands(optimiser, regime)
    felled = regime.cuts.harvest[: regime.shown] * stock.volumes
    table = pd.DataFrame(
        {
            "year": _years(regime),
            "basal_area_before": total(stands["before"], stock.areas),
            "basal_area_after": total(stands["after"], stock.areas),
            "volume_before": total(stands["before"], stock.volumes),
            "volume_cut": total(felled, 1),
            "volume_uncut": total(stands["uncut"], stock.volumes),
            "income": regime.cuts.income[: regime.shown],
            "sawtimber_cut": total(felled, market.board_feet if market.terms.log_rule else market.sawlogs),
            "pulp_cut": total(felled, 1 - market.sawlogs),
        }
    )
    # Today's cut is of known trees.
    today = by_product(poor_first(market, regime.cuts.harvest[0]), market)
    table.loc[0, ["sawtimber_cut", "pulp_cut"]] = today["cut"].to_numpy()
    start = stand.terms.plan_year
    return table.assign(calendar_year=start + table["year"]) if start else table


def by_species(stand: Stand, optimiser: Optimiser, regime: Regime) -> pd.DataFrame:
    """A row for each cut shown and each of the model's species and groups."""
    stock, stands = optimiser.stock, _stands(optimiser, regime)
    areas = {f"basal_area_{key}": (each * stock.areas).sum(axis=2).ravel() for key, each in stands.items()}
    index = pd.MultiIndex.from_product([_years(regime), stock.species_groups], names=["year", "species"])
    table = pd.DataFrame(areas, index).reset_index()
    return table.assign(name=table["species"].map(stand.called))


def inventory(market: Market, edges: Floats, smallest_cut: float) -> tuple[pd.DataFrame, Floats]:
    """What stands, by kind and in up to five ranges of the sizes `edges`; and those ranges' lower edges (cm)."""
    stock = market.stock
    sizes = size_numbers(stock.trees, edges)
    count = sizes.max() + 1
    span = np.clip(math.ceil(count / 5), 2, 4)
    lower = edges[:count:span][:5]
    stems = np.zeros((len(stock.species_groups), len(lower)))
    np.add.at(stems, (stock.trees["kind"], np.minimum(sizes // span, 4)), stock.trees["stems"])
    saleable = stock.classes.edges >= smallest_cut - 1e-9
    table = pd.DataFrame(stems, stock.species_groups, [f"stems_from_{edge:g}_cm" for edge in lower]).assign(
        stems=stock.stems.sum(axis=1),
        basal_area=stock.by_kind(),
        volume=(stock.stems * stock.volumes).sum(axis=1),
        value=(stock.stems * np.maximum(market.prices, 0) * saleable).sum(axis=1),
    )
    listed = table.loc[[kind for kind in stock.members if kind != ALL_TREES]]
    return pd.concat([listed, table.sum().to_frame("All").T]).rename_axis("species"), lower
