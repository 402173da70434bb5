"""Germany in 1990 after Rohner & Böswald (2001): the estate, and where its numbers come from.

The paper prints no inventory, yield table, assortment or price. The folder `GERMANY` holds stand-ins, in
the format of any other estate.
"""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from forestlib.checks import Floats
from forestlib.estate import AgeClasses, Estate, Rotation, project, steady_state
from forestlib.estate.growth import Growth
from forestlib.estate.value import land_rents, last_classes, step_later
from forestlib.inputs.estate import read_estate
from forestlib.papers.ledger import printed

PAPER = "rohner2001"
GERMANY = Path(__file__).parent / "germany"

AREA = 9.96e6  # ha of high forest in age classes (section 8)
RATES = (0.01, 0.02, 0.03, 0.04)  # of Table 10
MAIN_SPECIES = ("spruce", "pine", "beech", "oak")  # of Table 7


def germany() -> Estate:
    """The forests of Germany in 1990."""
    return read_estate(GERMANY)


def yield_classes() -> pd.Series:
    """The class at which each of the German yield tables was read: the mean annual increment (m³/ha)."""
    notes = pd.read_csv(GERMANY / "yields.csv").groupby("species", sort=False)["note"].first()
    return notes.str.removeprefix("yield class ").astype(float)


def inputs(estate: Estate) -> dict[str, tuple[str, str]]:
    """Each input of the German `estate`: its kind, and where it comes from."""
    stand, (slope, break_even, cost) = estate.stands[0], fit_prices(estate)[0]
    return {
        "Total area and afforestation": ("printed", "Section 8"),
        "Rotation ages, species shares, yield classes": ("printed", "Tables 3, 4 (scaled to 100%) and 5"),
        "Density of spruce, pine, beech and oak": ("printed", "Section 6"),
        "Carbon fraction; expansion factor at age 10": ("printed", "Section 6"),
        "Standing volume": ("public source", "openyieldtables: Schober 1995; Marschall 1975 for the firs"),
        "Total growth and diameter": ("public source", "openyieldtables: mostly Marschall 1975"),
        "Density of the other five groups": ("public source", "Zanne et al. 2009"),
        "Thinning": ("assumed", "Total growth less the rise in standing volume, and never negative"),
        "Yields outside a table's ages": ("assumed", "Volume rises as age² before, and is constant after"),
        "Natural loss": ("assumed", f"{stand.natural_loss:.1%} of the stock a year"),
        "Bark and slash": ("assumed", f"{stand.residues:.0%} of fellings; the paper has 15–21%"),
        "Expansion factor from age 30": (
            "assumed",
            f"{stand.yields.expansion[-1]:g}, and linear from age 10; the paper has 1.34–1.69",
        ),
        "Trade classes": ("assumed", "Six sizes, spread round the stand's mean diameter"),
        "Areas by age class, and stocking": (
            "calibrated",
            "To Table 7's four species, the 1990 stock and Table 11's continuation path: "
            f"{np.mean(estate.stocking):.0%} of the yield tables' volume",
        ),
        "Prices and regeneration cost": (
            "calibrated",
            f"To Table 10's common row: {slope:.2f} €/m³ a cm above {break_even:.1f} cm, and {cost:,.0f} €/ha",
        ),
    }


def published(table: str, quantity: str) -> pd.Series:
    """The printed values of one quantity, by species, scenario and index (all text)."""
    cells = printed(PAPER).set_index(["species", "scenario", "index"])
    return cells.loc[(cells["table"] == table) & (cells["quantity"] == quantity), "printed"].astype(float)


def fit_prices(estate: Estate, early: bool = False, larger: bool = False) -> tuple[Floats, pd.DataFrame]:
    """Fit a net price a·(diameter − b) and one regeneration cost c to the common row of Table 10.

    Returns a (€/m³ for each cm), b (cm) and c (€/ha), and the mean land value (€/ha) that follows for each
    rotation set and rate. The options are other readings of the paper's accounting: thinnings are paid
    a step `early`, or sell as the `larger` trees of the class that they lead into.
    """
    classes, step = estate.classes, estate.classes.step
    growth, shares = Growth.of(estate.stands, classes), estate.target("continuation").shares
    grades = estate.stands[0].assortment
    sizes = grades.split(growth.diameters) @ grades.diameters
    thinned_sizes = np.hstack([sizes[:, 1:], sizes[:, -1:]]) if larger else sizes
    volumes = growth.steady_volumes()
    thinned, felled = growth.sold_share * growth.thinned(volumes), growth.sold_share * volumes
    # Land value is linear in a, a·b and c: value one unit of each.
    thinning = np.stack([thinned * thinned_sizes, -thinned, 0 * thinned])
    felling = np.stack([felled * sizes, -felled, 0 * felled])
    thinning, felling = (thinning, felling - thinning) if early else (step_later(thinning), felling)
    values = np.array([land_rents(thinning, felling, np.c_[[0, 0, 1.0]], i, step) / i for i in RATES])
    unit = {
        name: values[:, :, np.arange(len(shares)), last_classes(estate, name, classes)[:, 0]] @ shares
        for name in estate.rotations
    }
    fitted = np.linalg.lstsq(unit["common"], published("10", "land_value_eur_ha")["all", "common"])[0]
    table = pd.DataFrame({name: basis @ fitted for name, basis in unit.items()}, index=RATES).T
    return fitted / [1, fitted[0], 1], table


class _Truncated(Rotation):
    """Rotation ages whose tails are cut off, where `Rotation` adds them to the end classes."""

    def probabilities(self, classes: AgeClasses) -> Floats:
        inside = -np.diff(self.survival(classes.edges))
        return inside / inside.sum(axis=-1, keepdims=True)


def other_choices() -> pd.DataFrame:
    """How far the results lie from the print under other readings of the paper, with nothing refitted.

    Each entry is the largest relative deviation in the steady state of Table 6, or in Table 8.
    """
    estate = germany()
    sets, half = estate.rotations, estate.classes.step / 2
    choices = {
        "This chapter's choices": estate,
        "Tails of the rotation ages cut off": replace(
            estate, rotations={name: _Truncated(r.age, r.sd) for name, r in sets.items()}
        ),
        "Fellings half a step earlier": replace(
            estate, rotations={name: Rotation(r.age - half, r.sd) for name, r in sets.items()}
        ),
        "Standing volume from the tables of total growth": read_estate(
            GERMANY, {"yields": "other_yields.csv"}
        ),
        "A looser fit of the inventory": read_estate(GERMANY, {"areas": "other_areas.csv"}),
    }
    return pd.DataFrame({name: _worst_deviations(choice) for name, choice in choices.items()}).T


def _worst_deviations(estate: Estate) -> dict[str, float]:
    steady = steady_state(estate, "common")
    totals = {
        "growing_stock_mm3": steady.stock,
        "carbon_mt": steady.carbon,
        "annual_cut_mm3": steady.removals,
    }
    table_8 = published("8", "carbon_mt")
    likely = partial(project, estate, horizon=160, target="moderate", afforestation=estate.afforestation)
    ratios = {
        "Table 6": [
            total / 1e6 / published("6", name)["all", "common", "steady"] for name, total in totals.items()
        ],
        "Table 8": [likely(name).carbon / 1e6 / table_8["all", name].to_numpy() for name in estate.rotations],
    }
    return {table: float(max(np.ravel(values) - 1, key=abs)) for table, values in ratios.items()}
