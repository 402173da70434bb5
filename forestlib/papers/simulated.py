"""Remeasured plots that never existed, simulated from the papers' models so that their truth is known."""

import numpy as np
import pandas as pd

from forestlib import checks
from forestlib.checks import Floats
from forestlib.fitting.mixed.competition import covariates_of
from forestlib.mixed import MixedModel
from forestlib.papers import bollandsas2008, pine
from forestlib.stand.classes import tree_basal_area

CURVE = pine.CURVES["II"]
CLASSES = pine.classes_for(CURVE)
MORTALITY = pine.mortality(CLASSES)
INGROWTH = 400.0  # stems/ha in ten years
PLOT_AREA = 0.5  # ha
YEARS = (1990, 1999, 2010, 2020)


def simulated_plot(seed: int = 0, plot_area: float = PLOT_AREA, variation: float = 0.14) -> pd.DataFrame:
    """Four surveys of a plot, in the form that `read_trees` gives.

    Trees follow `CURVE`, each with its own growth multiplier, whose standard deviation is `variation`. They die
    at the rates `MORTALITY` and grow in at the rate `INGROWTH`. Each survey measures them to 0.1 cm and
    then fells some. The plot starts with too many middle-sized trees, so it is not stable.
    """
    area = checks.positive("plot_area", plot_area)
    problem = "but a simulated plot has 0.05 to 500 ha. Give trees, if you mean a plot of your own."
    checks.require("plot_area", area, (area >= 0.05) & (area <= 500), problem)
    variation = checks.single("variation", checks.positive("variation", variation))
    random = np.random.default_rng(seed)
    stable = pine.model("II").stable_state(17, 500).stems
    counts = random.poisson(plot_area * stable * np.interp(CLASSES.midpoints, [3, 21, 45], [0.4, 1.6, 0.6]))
    lower = np.repeat(CLASSES.edges, counts)
    age = CURVE.age(random.uniform(lower, np.minimum(lower + CLASSES.width, 0.98 * CURVE.asymptote)))
    tree, vigour = np.arange(len(age)), random.gamma(variation**-2, variation**2, len(age))
    numbered, surveys = len(tree), []
    for year, wait in zip(YEARS, np.diff(YEARS, append=YEARS[-1]), strict=True):
        size = np.maximum(CURVE(age).round(1), 0.1)
        removed = (size > 12) & (random.random(len(age)) < (0.22 if wait else 0))
        columns = {"tree": tree + 1, "year": float(year), "dbh_cm": size, "removed": removed}
        surveys.append(pd.DataFrame(columns))
        stays = ~removed & (random.random(len(age)) < (1 - MORTALITY[CLASSES.classify(size)]) ** (wait / 10))
        new = random.poisson(INGROWTH * plot_area * wait / 10)
        tree = np.append(tree[stays], numbered + np.arange(new))
        age = np.append((age + vigour * wait)[stays], random.uniform(0, wait, new))
        vigour = np.append(vigour[stays], random.gamma(variation**-2, variation**2, new))
        numbered += new
    plot = pd.concat(surveys, ignore_index=True).astype({"tree": str}).assign(plot_area=plot_area)
    return plot.set_axis(pd.RangeIndex(2, len(plot) + 2, name="row"))


def property_plots(plot_area: float = 0.1) -> pd.DataFrame:
    """Five stands with their areas, as `mixed_plots`: three are uneven-aged and mixed, and two are even-aged."""
    model, young = bollandsas2008.model(), bollandsas2008.example_stand()
    older = model.project(young, 20)[-1]

    def cohort(species: int, stems: float, diameter: float) -> Floats:
        shares = np.exp(-0.5 * ((model.classes.midpoints - diameter) / (0.16 * diameter)) ** 2)
        return stems * np.outer(np.eye(len(young))[species], shares / shares.sum())

    stands = {
        "Brook": (14, older),
        "Hill": (9, 1.3 * older),
        "North": (12, 0.8 * young),
        "Old spruce": (5, cohort(0, 450, 28)),
        "Young pine": (7, cohort(1, 900, 15)),
    }
    tables = []
    for seed, (name, (area, stems)) in enumerate(stands.items()):
        rows = mixed_plots(model, stems, 4, plot_area, surveys=2, densities=(0.85, 1.15), seed=seed)
        tables.append(rows.assign(stand=name, plot=f"{name} " + rows["plot"], stand_area_ha=area))
    rows = pd.concat(tables)
    return rows.set_axis(pd.RangeIndex(2, len(rows) + 2, name="row"))


def mixed_plots(
    model: MixedModel | None = None,
    stems: Floats | None = None,
    plots: int = 16,
    plot_area: float = 0.1,
    surveys: int = 3,
    densities: tuple[float, float] = (0.5, 2.0),
    seed: int = 0,
) -> pd.DataFrame:
    """Plots of a mixed forest, surveyed once a step from 2010, in the form that `read_trees` gives.

    Single trees grow, die and arrive at the rates of `model`, by default the Norwegian one; each has its
    own growth multiplier. The plots start as `stems`, by default the example stand, times factors that are spread
    evenly over `densities`. One tree in five has its height measured.
    """
    model = model or bollandsas2008.model()
    classes, random = model.classes, np.random.default_rng(checks.whole("seed", seed))
    stems = model.check(bollandsas2008.example_stand(classes.count) if stems is None else stems)
    area = checks.positive("plot_area", plot_area)
    problem = "but a simulated plot has 0.02 to 5 ha. Give trees, if you mean plots of your own."
    checks.require("plot_area", area, (area >= 0.02) & (area <= 5), problem)
    factors = np.linspace(*densities, checks.whole("plots", plots, 1, 10_000))
    counts = random.poisson(plot_area * factors[:, None, None] * stems)
    plot, kind, place = np.unravel_index(np.repeat(np.arange(counts.size), counts.ravel()), counts.shape)
    size = classes.edges[place] + classes.width * random.random(len(place))
    tree, vigour, tables = np.arange(len(size)), random.gamma(10, 0.1, len(size)), []
    numbered = len(tree)
    for survey in range(checks.whole("surveys", surveys, 1, 100)):
        height = bollandsas2008.example_heights(size) * random.normal(1, 0.07, len(size))
        columns = {"plot": plot + 1, "tree": tree + 1, "species": np.array(model.species)[kind]}
        columns |= {"year": np.full(len(size), 2010.0 + survey * model.step), "dbh_cm": size.round(1)}
        tables.append(pd.DataFrame(columns | {"height_m": np.where(tree % 5, np.nan, height.round(1))}))

        near = covariates_of(plot, size, np.full(len(size), 1 / plot_area), classes)
        # A stand of first-class trees with the same basal areas has the same ingrowth.
        alike = np.zeros((plots, *model.shape))
        np.add.at(alike[..., 0], (plot, kind), tree_basal_area(size) / plot_area / classes.basal_areas[0])
        new = random.poisson(plot_area * model.rates(alike).recruits)
        where, which = np.unravel_index(np.repeat(np.arange(new.size), new.ravel()), new.shape)
        living = (1 - model.mortality(kind, *near)) * model.dynamics.spared(near.ba)
        lives = random.random(len(size)) < living
        grown = size + vigour * model.increment(kind, *near) * random.gamma(20, 0.05, len(size))
        size = np.append(grown[lives], classes.start + random.random(len(where)))
        plot, kind = np.append(plot[lives], where), np.append(kind[lives], which)
        tree, numbered = np.append(tree[lives], numbered + np.arange(len(where))), numbered + len(where)
        vigour = np.append(vigour[lives], random.gamma(10, 0.1, len(where)))
    rows = pd.concat(tables).sort_values(["plot", "tree", "year"]).astype({"plot": str, "tree": str})
    return rows.assign(plot_area=plot_area).set_axis(pd.RangeIndex(2, len(rows) + 2, name="row"))
