"""The inputs of the three papers on black pine (*Pinus nigra*) in the Iberian System.

Every mapping is by site quality: I, II and III reach a top height of 20, 17 and 14 m at 60 years.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from forestlib import checks
from forestlib.checks import Floats
from forestlib.papers.ledger import printed_inputs
from forestlib.stand.classes import MAX_CLASSES, DiameterClasses
from forestlib.stand.growth import GrowthCurve, Richards
from forestlib.stand.model import StandModel
from forestlib.stand.value import StumpageCurve

QUALITIES = ("I", "II", "III")
MAX_LEVELS = 200  # of basal area, and of recruitment
MAX_SCENARIOS = 5_000

# López Torres et al. 2016, Figures 1 and 2.
CURVES = {
    "I": Richards(51.68, 0.015259, 1.255111),
    "II": Richards(46.645633, 0.014318, 1.337062),
    "III": Richards(40.644134, 0.013838, 1.456382),
}
STUMPAGE = {
    "I": StumpageCurve(3.186471, -7.704952, 8.678687e-3),
    "II": StumpageCurve(3.114196, -7.476506, 9.903125e-3),
    "III": StumpageCurve(2.987053, -7.110977, 1.078752e-2),
}

# López Torres et al. 2016, Table 3 and its text: each product's price (€/m³), and what it adds to
# the average price of a cubic metre from trees of each size.
PRODUCT_PRICES = {"Particle board": 6.0, "Poles": 39.5, "Sawlogs": 19.6, "High-quality sawlogs": 33.2}
PRODUCT_CONTRIBUTIONS = {
    "below 20 cm": (6.0, 0.0, 0.0, 0.0),
    "20–40 cm": (1.2, 11.85, 9.8, 0.0),
    "above 40 cm": (0.6, 0.0, 11.76, 9.96),
}

# López Torres et al. 2016: the share that dies in ten years, in classes of 6 cm; the last goes on.
MORTALITY = (0.20, 0.14, 0.08, 0.05, 0.03, 0.02)


def projected_diameters() -> dict[str, Floats]:
    """Table I of 2008: the diameter (cm) ten years on of trees of 0, 10, 20, 30 and 40 cm.

    One misprint is corrected; the first chapter gives the evidence.
    """
    table = printed_inputs("lopez2008", "I", "projected_diameter")
    table["III", 20] = 22.30
    return {quality: table[quality].to_numpy() for quality in QUALITIES}


def classes_for(curve: GrowthCurve, width: float = 6) -> DiameterClasses:
    """Every class of `width` (cm) that a tree on `curve` can enter, as in 2016 and 2019."""
    width = checks.single("class_width", checks.positive("class_width", width))
    problem = (
        f"but trees stay below {curve.asymptote:g} cm and would all be in one class. Use narrower classes."
    )
    checks.require("class_width", np.asarray(width), width < curve.asymptote, problem)
    count = int(np.ceil(curve.asymptote / width))
    problem = f"which would make {count:,} classes, above the limit of {MAX_CLASSES}. Use wider classes."
    checks.require("class_width", np.asarray(width), count <= MAX_CLASSES, problem)
    return DiameterClasses(width, count)


def model(quality: str, width: float = 6) -> StandModel:
    """The ten-year model of a site `quality`, in the `classes_for` its curve."""
    return StandModel.from_curve(CURVES[quality], classes_for(CURVES[quality], width))


def mortality(classes: DiameterClasses, step: float = 10, rates: ArrayLike = MORTALITY) -> Floats:
    """The share of each class that dies in `step` years, from ten-year `rates` for classes of 6 cm."""
    shares = checks.vector("mortality", checks.probability("mortality", rates))
    sizes = 3 + 6 * np.arange(len(shares))
    return 1 - (1 - np.interp(classes.midpoints, sizes, shares)) ** (step / 10)


def check_scenarios(qualities: list[str], basal_areas: list[float], recruitments: list[float]) -> None:
    """Check the three lists whose combinations are a pine chapter's scenarios."""
    for quality in qualities:
        checks.choice("quality", quality, QUALITIES)
    checks.distinct("qualities", qualities, len(QUALITIES))
    for name, values in ("basal_areas", basal_areas), ("recruitments", recruitments):
        checks.positive(name, values)
        checks.distinct(name, values, MAX_LEVELS)
    count = len(qualities) * len(basal_areas) * len(recruitments)
    checks.whole(
        "the number of combinations of qualities, basal_areas and recruitments", count, 1, MAX_SCENARIOS
    )


def central(values: list[float]) -> float:
    """The middle one of `values`, which a chapter uses as its example."""
    return sorted(values)[(len(values) - 1) // 2]


def few(values: list[float]) -> list[float]:
    """The lowest, the middle and the highest of `values`, for where there is no room for all."""
    return sorted({min(values), central(values), max(values)})


def product_prices() -> pd.DataFrame:
    """Table 3 of 2016 and Table 2 of 2019, with the average price of each size of tree added up."""
    table = pd.DataFrame(PRODUCT_CONTRIBUTIONS, index=pd.Index(PRODUCT_PRICES, name="Product"))
    table.loc["Average price"] = table.sum()
    table = table.rename(columns="Trees {}".format)
    table.insert(0, "Own price", pd.Series(PRODUCT_PRICES))
    return table


def scenario_table(
    measure: Callable[[str, float, float], Mapping[Any, object]],
    qualities: list[str],
    basal_areas: list[float],
    recruitments: list[float],
) -> pd.DataFrame:
    """What `measure(quality, basal_area, recruitment)` returns, as one row for each combination."""
    names = ["quality", "basal_area", "recruitment"]
    index = pd.MultiIndex.from_product([qualities, basal_areas, recruitments], names=names)
    return pd.DataFrame([measure(*scenario) for scenario in index], index=index)
