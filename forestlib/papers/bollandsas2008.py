"""The Norwegian growth model for spruce, pine, birch and other broadleaves, and an example stand for it.

Bollandsås, O. M., Buongiorno, J. & Gobakken, T. (2008). Predicting the growth of stands of trees of mixed
species and size: a matrix model for Norway. Scandinavian Journal of Forest Research 23(2): 167–178.

The coefficients in `bollandsas2008.csv` come from two programs that implement the paper, pyforestry and the
R package sitree. These differ in one: the site term of the other broadleaves' `recruit_chance` is
pyforestry's 0.123 here, and 0.0123 in sitree. The example stand, its heights and its prices are invented.
"""

import functools
from importlib import resources

import numpy as np
import pandas as pd

from forestlib import checks
from forestlib.checks import Floats
from forestlib.mixed import MixedModel, Regression
from forestlib.mixed.timber import stand_in_heights
from forestlib.stand.classes import DiameterClasses

SPECIES = ("spruce", "pine", "birch", "other")
# What the three named species are called, at the start of a name in lower case. Any other tree is "other".
SYNONYMS = {
    "spruce": r"(norway|common)?spruce$|picea|pabies$|piab$|gran$|(rot|gemeine)?fichte$|kuusi$|epicea",
    "pine": r"(scots|scotch)?pine$|pinus|psylvestris$|pisy$|furu$|tall$|(wald|gemeine)?kiefer$|manty$",
    "birch": r"(silver|downy)?birch$|betula|bpendula$|bpubescens$|bjork$|(sand|moor)?birke$|koivu$",
}
STEP = 5  # years
WIDTH = 5.0  # cm; the first class also starts there

EXAMPLE = ((300, 180, 110, 70, 40, 20, 8, 2), (0, 0, 10, 15, 15, 10, 5), (80, 40, 20, 5), ())  # stems/ha
FORM_FACTOR = 0.48
NET_PRICES = {7.5: -10.0, 12.5: 8.0, 17.5: 22.0, 22.5: 40.0, 30.0: 50.0, 60.0: 52.0}  # €/m³ of spruce, by cm
PRICE_FACTORS = (1.0, 0.95, 0.7, 0.5)


@functools.cache
def _table() -> pd.DataFrame:
    with resources.files("forestlib.papers").joinpath("bollandsas2008.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file, index_col=["equation", "term"])


def coefficients() -> pd.DataFrame:
    """The published coefficients, a column for each species. Diameters and increments are in mm."""
    return _table().copy()


def model(site_index: float = 15, latitude: float = 61.9, class_count: int = 12) -> MixedModel:
    """The model for a site whose top height at 40 years is `site_index` (m), at `latitude` (° north)."""
    site, north = checks.positive("site_index", site_index), checks.finite("latitude", latitude)
    problem = "but it is the top height at 40 years, and Norway's sites have about 6 to 26 m. Give 3 to 35."
    checks.require("site_index", site, (site >= 3) & (site <= 35), problem)
    problem = "but the model is for Norway, which lies from 58° to 71° north. Give 50 to 75."
    checks.require("latitude", north, (north >= 50) & (north <= 75), problem)
    place = {"site": checks.single("site_index", site), "latitude": checks.single("latitude", north)}

    def terms(equation: str) -> dict[str, Floats]:
        """The coefficients for diameters in cm, with the site in the constant."""
        table = _table().loc[equation]
        rows = dict(zip(table.index, table.to_numpy(), strict=True))
        rows["constant"] = rows["constant"] + sum(rows.pop(term, 0) * value for term, value in place.items())
        return {term: row * {"d": 10, "d2": 100, "d3": 1000}.get(term, 1) for term, row in rows.items()}

    recruits = _table().loc["recruit_count"]
    constant, by_area, by_site, by_share = recruits.loc[["constant", "ba", "site", "share"]].to_numpy()
    count = {"constant": np.log(constant * site**by_site), "log_ba": by_area, "log_share": by_share}
    return MixedModel(
        SPECIES,
        DiameterClasses(WIDTH, checks.whole("class_count", class_count, 2, 100), WIDTH),
        STEP,
        Regression("linear", terms("increment")).times(0.1),
        Regression("logit", terms("mortality")),
        (Regression("logit", terms("recruit_chance")), Regression("log", count)),
    )


def example_stand(class_count: int = 12) -> Floats:
    """An uneven-aged stand of 18.8 m²/ha, mostly spruce: stems/ha by species and class."""
    stems = np.zeros((len(SPECIES), checks.whole("class_count", class_count, len(EXAMPLE[0]), 100)))
    for row, counts in zip(stems, EXAMPLE, strict=True):
        row[: len(counts)] = counts
    return stems


def example_heights(diameters: Floats) -> Floats:
    """The height (m) of trees of `diameters` (cm), on any site."""
    return stand_in_heights(diameters)


def example_volumes(class_count: int = 12) -> Floats:
    """The volume of one stem (m³), by species and class."""
    classes = DiameterClasses(WIDTH, class_count, WIDTH)
    return np.tile(FORM_FACTOR * classes.basal_areas * example_heights(classes.midpoints), (len(SPECIES), 1))


def example_prices(class_count: int = 12) -> Floats:
    """The price of one stem net of felling (€), by species and class. The smallest cost more than they bring."""
    sizes = DiameterClasses(WIDTH, class_count, WIDTH).midpoints
    net = np.interp(sizes, list(NET_PRICES), list(NET_PRICES.values()))
    return np.outer(PRICE_FACTORS, net) * example_volumes(class_count)
