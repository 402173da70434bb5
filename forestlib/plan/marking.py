"""Which trees a cut takes: by real species and size, the poor stems first."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from forestlib.checks import Floats
from forestlib.inputs.prices import PriceList, grade_key
from forestlib.plan.market import Market
from forestlib.plan.stock import Stock
from forestlib.units import INCH

AMOUNTS = ["stems", "cut_stems", "cut_volume"]
SLIVER = 0.049  # a smaller share is not worth a line; it comes from regrouping into 2-inch classes
MOST_LINES = 22  # that the marking sheet holds, with room to tally
# From the best. AGS and UGS are acceptable and unacceptable growing stock.
GRADES = (
    "a i veneer prime excellent",
    "b ii ags acceptable good sawlog sawtimber",
    "c iii fair",
    "d iv ugs unacceptable poor",
    "e v pulp pulpwood firewood",
    "f",
)


def poor_first(market: Market, harvest: Floats) -> pd.DataFrame:
    """The stock's trees, with the `cut_stems` and `cut_volume` that `harvest` takes of each.

    Within a kind and class, culls go first and then each grade from the poorest. Like trees share alike.
    """
    stock = market.stock
    trees = stock.trees.assign(rank=_ranks(market))
    cell, place = ["kind", "class"], (trees["kind"].to_numpy(), trees["class"].to_numpy())
    alike = trees.groupby([*cell, "rank"])["stems"].sum()
    poorer = alike.groupby(cell).cumsum() - alike
    wanted = harvest[alike.index.get_level_values("kind"), alike.index.get_level_values("class")]
    shares = ((wanted - poorer) / alike).clip(0, 1).mask(lambda share: share < 1e-9, 0)
    cut = trees["stems"] * shares[pd.MultiIndex.from_frame(trees[[*cell, "rank"]])].to_numpy()
    # The volumes of each class add up to the plan's, and are shared among its trees as their own are.
    own = cut * trees["volume_m3"]
    part = (own / own.groupby([trees["kind"], trees["class"]]).transform("sum")).fillna(0)
    return trees.assign(cut_stems=cut, cut_volume=part * (harvest * stock.volumes)[place])


def _ranks(market: Market) -> pd.Series:
    """A number for each tree's quality, lowest for the poorest: by what its grade is paid, and then by its name."""
    trees, prices = market.stock.trees, market.buyer.prices
    keys = {grade: grade_key(grade) for grade in trees["grade"].unique()}
    places = pd.Series({key: _place(key) for key in keys.values()}, dtype=float)
    places = places.fillna(places.median()).fillna(0)
    merits = {key: (_premium(prices, key), -place) for key, place in places.items()}
    order = sorted(set(merits.values()))
    ranks = {grade: float(order.index(merits[key])) for grade, key in keys.items()}
    return trees["grade"].map(ranks).where(~trees["cull"], -np.inf)


def _premium(prices: PriceList, grade: str) -> float:
    """How much more the list pays for that `grade` than for a tree of the same species and size without one."""
    if grade not in prices.grades:
        return 0.0
    curves = prices.grades[grade].curves.items()
    return float(np.mean([np.mean(own - prices(species, sizes)) for species, (sizes, own) in curves]))


def _place(grade: str) -> float | None:
    """A grade's place from the best, if its name tells: 1, 2, 3; A, B, C; I, II, III; or a usual word."""
    if grade.isdecimal():
        return int(grade)
    return next((place for place, names in enumerate(GRADES, 1) if grade in names.split()), None)


def by_class(marked: pd.DataFrame, stock: Stock) -> pd.DataFrame:
    """The `marked` trees of each species and class, those that stay included."""
    table = marked.groupby(["kind", "species", "class"])[AMOUNTS].sum().reset_index()
    lower = stock.classes.edges[table["class"]]
    table = table.assign(from_cm=lower, to_cm=lower + stock.classes.width)
    return table[["species", "from_cm", "to_cm", *AMOUNTS]]


def by_product(marked: pd.DataFrame, market: Market) -> pd.DataFrame:
    """What stands and what is cut, as sawtimber and as pulp. Sawtimber is in board feet if there is a log rule."""
    volumes = pd.DataFrame({"standing": marked["stems"] * marked["volume_m3"], "cut": marked["cut_volume"]})
    measure, unit = ("board_feet", "board feet") if market.terms.log_rule else ("sawlogs", "m³")
    amounts = [market.trees[measure] @ volumes, (1 - market.trees["sawlogs"]) @ volumes]
    table = pd.DataFrame(amounts, ["sawtimber", "pulp"]).rename_axis("product")
    return table.assign(unit=[unit, "m³"])[["unit", "standing", "cut"]]


def by_grade(marked: pd.DataFrame, market: Market) -> pd.DataFrame:
    """The `marked` trees of each grade, the poorest first, with the mean `price` of a m³."""
    volume = marked["stems"] * marked["volume_m3"]
    grades = marked["grade"].replace("", "none").mask(marked["cull"], "cull")
    table = marked.assign(volume=volume, value=volume * market.trees["price"]).groupby(grades)
    sums = table[[*AMOUNTS, "volume", "value"]].sum().loc[table["rank"].min().sort_values().index]
    return sums.assign(price=sums["value"] / sums["volume"])[[*AMOUNTS, "price"]]


def calliper_edges(stock: Stock, system: str) -> Floats:
    """The lower edges (cm) of the sizes to mark by: the model's, or 2-inch classes around the even inches."""
    if system == "metric":
        return stock.classes.edges
    odd = np.arange(1, stock.classes.edges[-1] / INCH + 2, 2) * INCH
    return np.append(stock.classes.start, odd[odd > stock.classes.start + 1e-6])


def size_numbers(trees: pd.DataFrame, edges: Floats) -> NDArray[np.intp]:
    """The number of each tree's size among those that begin at `edges` (cm)."""
    return np.maximum(np.searchsorted(edges, trees["dbh_cm"] + 1e-6) - 1, 0)


def lines(marked: pd.DataFrame, stock: Stock, edges: Floats) -> pd.DataFrame:
    """What to mark, in few lines: the `species`, the sizes from `low` up to `high` (cm), and the `AMOUNTS`.

    Neighbouring sizes share a line if they lose about the same share, and so do the species of one kind.
    """
    marked = marked.assign(size=size_numbers(marked, edges), kind=stock.species_groups[marked["kind"]])
    cells = marked.groupby(["kind", "size"])[AMOUNTS].sum().loc[list(stock.members)]
    for leeway in 0.05, 0.1, 0.2, np.inf:
        runs = [run for kind in stock.members for run in _runs(kind, cells.loc[kind], leeway)]
        if len(runs) <= MOST_LINES:
            break
    rows, bounds = [], np.append(edges, np.inf)
    for kind, first, last in runs:
        trees = marked[(marked["kind"] == kind) & marked["size"].between(first, last)]
        species = [each for each in stock.members[kind] if each in set(trees["species"])]
        rows.append([species, bounds[first], bounds[last + 1], *trees[AMOUNTS].sum()])
    return pd.DataFrame(rows, columns=["species", "low", "high", *AMOUNTS])


def _runs(kind: str, cells: pd.DataFrame, leeway: float) -> list[tuple[str, int, int]]:
    """The first and last size of each run of `cells` that loses trees.

    A size joins the run below it if one share for both misplaces less than the part `leeway` of the kind's cut.
    A run with under a hundredth of that cut is not worth a line.
    """
    runs: list[list[int]] = [[]]
    whole = cells["cut_volume"].sum()
    for size, cell in cells.iterrows():
        if cell["cut_stems"] <= SLIVER * cell["stems"]:
            runs.append([])
        elif runs[-1] and _misplaced(cells.loc[[*runs[-1], size]]) > leeway * whole:
            runs.append([size])
        else:
            runs[-1].append(size)
    return [(kind, run[0], run[-1]) for run in runs if cells["cut_volume"][run].sum() > 0.01 * whole]


def _misplaced(cells: pd.DataFrame) -> float:
    """The volume that would be felled in the wrong sizes, if all `cells` lost the same share of their trees."""
    shares, common = cells["cut_stems"] / cells["stems"], cells["cut_stems"].sum() / cells["stems"].sum()
    return float((cells["cut_volume"] * abs(common / shares - 1)).sum() / 2)


def with_totals(table: pd.DataFrame, area: float | None) -> pd.DataFrame:
    """`table` with the `share` to fell, and with `all_stems` and `all_volume` to fell on `area` (ha)."""
    table = table.assign(share=table["cut_stems"] / table["stems"])
    if not area:
        return table
    return table.assign(all_stems=area * table["cut_stems"], all_volume=area * table["cut_volume"])


def by_rule(rule: pd.DataFrame, harvest: Floats, stock: Stock) -> pd.DataFrame:
    """A simple `rule` for each kind, with what its `harvest` takes."""
    table = rule.rename(columns={"diameter": "diameter_cm"}).assign(
        cut_stems=pd.Series(harvest.sum(axis=1), stock.species_groups),
        cut_volume=pd.Series((harvest * stock.volumes).sum(axis=1), stock.species_groups),
    )
    return table.loc[[kind for kind in stock.members if kind in rule.index]]
