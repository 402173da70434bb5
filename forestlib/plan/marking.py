"""Today's cut, tree by tree: by real species and size, by grade, and as the products that it is sold as."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from forestlib.checks import Floats
from forestlib.inputs.price_units import BOARDS, size_of
from forestlib.plan.market import Market
from forestlib.plan.stock import Stock
from forestlib.units import INCH

AMOUNTS = ["stems", "cut_stems", "cut_volume"]


def by_class(marked: pd.DataFrame, edges: Floats, width: float) -> pd.DataFrame:
    """The `marked` trees of each species, in the classes that begin at `edges`. Those that stay are included."""
    sizes = size_numbers(marked, edges)
    table = marked.assign(size=sizes).groupby(["group", "species", "size"])[AMOUNTS].sum().reset_index()
    bounds = np.append(edges, edges[-1] + width)
    table = table.assign(from_cm=bounds[table["size"]], to_cm=bounds[table["size"] + 1])
    return table[["species", "from_cm", "to_cm", *AMOUNTS]]


def by_product(marked: pd.DataFrame, market: Market) -> pd.DataFrame:
    """What stands and what is cut, as sawtimber and as pulp. Sawtimber is in board feet if there is a log rule."""
    volumes = pd.DataFrame({"standing": marked["stems"] * marked["volume_m3"], "cut": marked["cut_volume"]})
    measure, unit = ("board_feet", "board feet") if market.terms.log_rule else ("sawlogs", "m³")
    amounts = [market.trees[measure] @ volumes, (1 - market.trees["sawlogs"]) @ volumes]
    table = pd.DataFrame(amounts, ["sawtimber", "pulp"]).rename_axis("product")
    return table.assign(unit=[unit, "m³"])[["unit", "standing", "cut"]]


def grade_names(marked: pd.DataFrame) -> pd.Series:
    """Each tree's grade, "cull", or "none"."""
    return marked["grade"].replace("", "none").mask(marked["cull"], "cull")


def by_grade(marked: pd.DataFrame, market: Market) -> pd.DataFrame:
    """The `marked` trees of each grade, the poorest first, with the mean `price` of a m³."""
    volume = marked["stems"] * marked["volume_m3"]
    table = marked.assign(volume=volume, value=volume * market.trees["price"]).groupby(grade_names(marked))
    sums = table[[*AMOUNTS, "volume", "value"]].sum().loc[table["rank"].min().sort_values().index]
    return sums.assign(price=sums["value"] / sums["volume"].where(sums["volume"] > 0))[[*AMOUNTS, "price"]]


def sale_measures(market: Market) -> tuple[str, str]:
    """The units in which sawtimber and pulp are sold, as keys of `MEASURES`."""
    prices = market.buyer.prices
    cubic = "ft3" if market.terms.units == "us" else "m3"
    own = cubic if market.terms.prices is None else prices.measure
    of_pulp = prices.pulp.measure if prices.pulp else cubic if prices.boards else own
    return BOARDS if prices.boards else own, of_pulp


def sale(marked: pd.DataFrame, market: Market) -> pd.DataFrame:
    """Today's cut by species and grade: `trees`, `sawtimber` and `pulp` in their `sale_measures`, and `value`."""
    of_sawtimber, of_pulp = sale_measures(market)
    volume, offers, known = marked["cut_volume"], market.trees, market.buyer.stand.species

    def per_unit(measure: str) -> pd.Series:
        return marked["species"].map(
            {name: size_of(measure, known.get(name)) for name in marked["species"].unique()}
        )

    sawtimber = (
        offers["board_feet"] / 1000 if of_sawtimber == BOARDS else offers["sawlogs"] / per_unit(of_sawtimber)
    )
    columns = {
        "trees": marked["cut_stems"],
        "sawtimber": volume * sawtimber,
        "pulp": volume * (1 - offers["sawlogs"]) / per_unit(of_pulp),
        "value": volume * offers["price"],
        "rank": marked["rank"],
    }
    felled = marked["cut_stems"] > 0
    keys = [marked["species"][felled], grade_names(marked)[felled].rename("grade")]
    table = pd.DataFrame(columns)[felled].groupby(keys).agg(dict.fromkeys(columns, "sum") | {"rank": "max"})
    table["of_species"] = table.groupby("species")["value"].transform("sum")
    table = table.sort_values(["of_species", "species", "rank"], ascending=[False, True, False])
    return table.drop(columns=["rank", "of_species"])


def by_rule(marked: pd.DataFrame, stock: Stock) -> pd.DataFrame:
    """Today's cut as a target diameter for each species group: where three quarters of its volume lie above.

    With it come the `share` of the trees from that diameter that are felled, and the group's whole cut.
    """
    rows = {}
    for group, trees in marked.groupby("group"):
        by_class = trees.groupby("class")[AMOUNTS].sum()[::-1].cumsum()
        whole = by_class.iloc[-1]
        if whole["cut_stems"] > 0:
            first = (by_class["cut_volume"] >= 0.75 * whole["cut_volume"]).idxmax()
            share = by_class.loc[first, "cut_stems"] / by_class.loc[first, "stems"]
            rows[stock.species_groups[group]] = (
                stock.classes.edges[first],
                share,
                whole["cut_stems"],
                whole["cut_volume"],
            )
    columns = ["diameter_cm", "share", "cut_stems", "cut_volume"]
    return pd.DataFrame(rows.values(), pd.Index(list(rows), name="species"), columns)


def calliper_edges(stock: Stock, system: str) -> Floats:
    """The lower edges (cm) of the sizes to mark by: the model's, or 2-inch classes around the even inches."""
    if system == "metric":
        return stock.classes.edges
    odd = np.arange(-1, stock.classes.edges[-1] / INCH + 2, 2) * INCH
    return np.maximum(odd[odd > stock.trees["dbh_cm"].min() - 2 * INCH + 1e-6], 0)


def size_numbers(trees: pd.DataFrame, edges: Floats) -> NDArray[np.intp]:
    """The number of each tree's size among those that begin at `edges` (cm)."""
    return np.maximum(np.searchsorted(edges, trees["dbh_cm"] + 1e-6) - 1, 0)


def with_totals(table: pd.DataFrame, area: float | None) -> pd.DataFrame:
    """`table` with the `share` to fell, and with `all_stems` and `all_volume` to fell on `area` (ha)."""
    table = table.assign(share=table["cut_stems"] / table["stems"])
    if not area:
        return table
    return table.assign(all_stems=area * table["cut_stems"], all_volume=area * table["cut_volume"])
