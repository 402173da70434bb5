"""The stand and its cuts as tables, metric and per hectare."""

import math

import numpy as np
import pandas as pd

from forestlib.checks import Floats
from forestlib.fitting.mixed.competition import ALL_TREES
from forestlib.mixed.simulation import Amounts
from forestlib.plan.market import Market
from forestlib.plan.marking import size_numbers
from forestlib.plan.regimes import Regime
from forestlib.plan.search import Optimiser
from forestlib.plan.simulators import tree_amounts
from forestlib.plan.stand import Stand
from forestlib.stand.classes import tree_basal_area
from forestlib.units import INCH

REINEKE = 1.605  # the slope of the self-thinning line (Reineke 1933)


def _dates(regime: Regime) -> tuple[Floats, list[int]]:
    """The years of the cuts shown, and their places in the simulation."""
    years = regime.cuts.years[: regime.shown]
    places = list(map(regime.simulation.at, years))
    return years.round().astype(int) if np.allclose(years, years.round()) else years, places


def by_cut(stand: Stand, optimiser: Optimiser, regime: Regime) -> pd.DataFrame:
    """A row for each cut shown. Sawtimber is in board feet if there is a log rule."""
    (years, places), run, uncut = _dates(regime), regime.simulation, optimiser.feasibility.uncut
    table = pd.DataFrame(
        {
            "year": years,
            "basal_area_before": run.before.basal_area[0, places],
            "basal_area_after": run.after.basal_area[0, places],
            "volume_before": run.before.volume[0, places],
            "volume_cut": run.cut.volume[0, places],
            "volume_uncut": np.interp(years, uncut.years, uncut.before.volume[0]),
            "income": run.income[0, places],
            "sawtimber_cut": run.cut.sawtimber[0, places],
            "pulp_cut": run.cut.pulp[0, places],
            "value_before": run.before.value[0, places],
        }
    )
    start = stand.terms.plan_year
    return table.assign(calendar_year=start + table["year"]) if start else table


def by_species(stand: Stand, optimiser: Optimiser, regime: Regime) -> pd.DataFrame:
    """A row for each cut shown and each species group."""
    (years, places), run, uncut = _dates(regime), regime.simulation, optimiser.feasibility.uncut
    areas = {
        "basal_area_before": run.species_before[0, places],
        "basal_area_after": run.species_after[0, places],
        "basal_area_uncut": np.column_stack(
            [np.interp(years, uncut.years, each) for each in uncut.species_before[0].T]
        ),
    }
    index = pd.MultiIndex.from_product([years, optimiser.stock.species_groups], names=["year", "species"])
    table = pd.DataFrame({name: each.ravel() for name, each in areas.items()}, index).reset_index()
    return table.assign(name=table["species"].map(stand.called))


def inventory(market: Market, edges: Floats, smallest_cut: float) -> tuple[pd.DataFrame, Floats]:
    """What stands, by species group and in up to five ranges of the sizes `edges`; and their lower edges (cm)."""
    stock, trees = market.stock, market.stock.trees
    sizes = size_numbers(trees, edges)
    count = sizes.max() + 1
    span = np.clip(math.ceil(count / 5), 2, 4)
    lower = edges[:count:span][:5]
    stems = np.zeros((len(stock.species_groups), len(lower)))
    np.add.at(stems, (trees["group"], np.minimum(sizes // span, 4)), trees["stems"])
    sums = np.zeros((len(stems), len(Amounts._fields)))
    np.add.at(sums, trees["group"], trees["stems"].to_numpy()[:, None] * tree_amounts(market, smallest_cut))
    held = Amounts.of(sums)
    table = pd.DataFrame(stems, stock.species_groups, [f"stems_from_{edge:g}_cm" for edge in lower])
    table = table.assign(stems=held.stems, basal_area=held.basal_area, volume=held.volume, value=held.value)
    listed = table.loc[[group for group in stock.members if group != ALL_TREES]]
    return pd.concat([listed, table.sum().to_frame("All").T]).rename_axis("species"), lower


def stocking(marked: pd.DataFrame) -> pd.DataFrame:
    """The stand's density before today's cut and after it, and the cut's own.

    Reineke's stand density index is the stems/ha that would be as dense if their quadratic mean diameter were 25.4 cm.
    """
    stems = pd.DataFrame(
        {
            "before": marked["stems"],
            "cut": marked["cut_stems"],
            "after": marked["stems"] - marked["cut_stems"],
        }
    )
    table = pd.DataFrame({"stems": stems.sum(), "basal_area": tree_basal_area(marked["dbh_cm"]) @ stems})
    mean_area = table["basal_area"] / table["stems"].where(table["stems"] > 1e-9)
    table["diameter"] = np.sqrt(mean_area / tree_basal_area(1))
    table["density_index"] = table["stems"] * (table["diameter"] / (10 * INCH)) ** REINEKE
    table.loc["cut", "density_index"] = np.nan
    return table.rename_axis("stand")
