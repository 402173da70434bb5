"""Growth, death and ingrowth as regressions on what remeasured plots show.

Each has a constant for every species, shrunk towards the common one, so a rare species borrows from the
rest. Their slopes on crowding are shrunk towards those of the Norwegian model and may never help a tree.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from forestlib.checks import Floats
from forestlib.fitting.crowding import Numbers, crowding
from forestlib.fitting.glm import Prior, Term, fit_glm
from forestlib.mixed import Regression
from forestlib.stand.classes import DiameterClasses, tree_basal_area
from forestlib.survey.surveys import Surveys

# The change in the logarithm of each rate for one more m²/ha, or for one more unit of log(1 + share). The
# means are those of the four species of Bollandsås et al. (2008) at 20 cm in the example stand, as a
# test checks. That on the share is a round figure.
PUBLISHED = {
    "increment": {"bal": Prior(-0.010, 0.010, high=0), "ba": Prior(-0.010, 0.005, high=0)},
    "mortality": {"bal": Prior(0.0, 0.015, low=0), "ba": Prior(0.032, 0.012, low=0)},
    "recruitment": {"ba": Prior(-0.035, 0.012, high=0), "log_share": Prior(0.4, 0.3, 0, 0.9)},
}
# Loose guesses, which a few dozen trees overrule. They keep a young stand's trees from growing for ever.
SIZE = {
    "increment": {"log_d": Prior(0.3, 0.5), "d2": Prior(-1e-4, 1e-4, high=0)},
    "mortality": {"log_d": Prior(-0.5, 0.7), "d2": Prior(1.5e-4, 1.5e-4, low=0)},
    "recruitment": {},
}
USUAL = {
    "increment": 0.3,
    "mortality": 0.01,
    "recruitment": 1.0,
}  # a year: cm, a share, stems/ha of a species
USUAL_SPREAD = {"increment": 2.0, "mortality": 0.7, "recruitment": 2.0}
# Standard deviations of a rate's logarithm: among species, and among plots and periods of like crowding.
AMONG_SPECIES = {"increment": 0.4, "mortality": 0.7, "recruitment": 1.5}
AMONG_VISITS = {"increment": 0.2, "mortality": 0.4, "recruitment": 0.6}
SIZE_AMONG_SPECIES = 0.5  # that of the slope on log d, over that of the constant
# Managed plots show few deaths, and none of a density that they never reached. In a stand denser than any
# plot, each further m²/ha adds this to the yearly risk, as it does for a Norwegian tree from 20 to 60 m²/ha.
SELF_THINNING = 0.00024
MOST_AFTER_THINNING = (
    0.9  # half a stand may grow this share of the whole's basal area; Norway's grow up to 0.7
)


@dataclass(frozen=True, eq=False)
class Fitted:
    """One rate a year, with the standard errors of its slopes on crowding."""

    regression: Regression
    errors: Mapping[str, float]
    weakened: bool = False
    """Whether the slopes were scaled down, because thinning would have raised the stand's growth."""


class Observations:
    """The records of `surveys` as arrays, with each tree's crowding once that survey's fellings are gone."""

    def __init__(self, surveys: Surveys, classes: DiameterClasses) -> None:
        rows = surveys.records
        self.surveys, self.classes = surveys, classes
        self.visit: Numbers = rows["visit"].to_numpy()
        self.unit: Numbers = rows["unit"].to_numpy()
        self.size, self.weight, self.years, self.wait = (
            rows[name].to_numpy(dtype=float) for name in ("dbh_cm", "weight", "years", "wait")
        )
        self.change = rows["next_cm"].to_numpy(dtype=float) - self.size
        self.died, self.new, self.latest = (
            rows[name].to_numpy(dtype=bool) for name in ("died", "new", "latest")
        )
        self.left = self.weight * ~rows["cut"].to_numpy(dtype=bool)
        self.area = self.left * tree_basal_area(self.size)
        self.bal, self.ba = crowding(self.visit, self.size, self.left, classes)
        self.measured = ~np.isnan(self.change) & (self.weight > 0)
        self.until: Floats = surveys.visits["until"].to_numpy(dtype=float)

    def _columns(self, use: NDArray[np.bool_]) -> dict[str, Floats]:
        size = np.maximum(self.size[use], 0.1)
        return {"log_d": np.log(size), "d2": size**2, "bal": self.bal[use], "ba": self.ba[use]}

    def _repeats(self, use: NDArray[np.bool_]) -> float:
        """Increments a tree. One that grew fast tends to go on so, and its second says little new."""
        return float(use.sum() / np.count_nonzero(np.bincount(self.unit[use])))

    def species_pace(self, species: Numbers, count: int, use: NDArray[np.bool_]) -> tuple[Floats, float]:
        """How much faster each species grows than others of like size and crowding, as a logarithm.

        With it comes the standard deviation of that among species: the one that makes the data most likely,
        near the usual one if the species are few.
        """
        use, priors = use & self.measured, SIZE["increment"] | PUBLISHED["increment"]
        terms = [Term(1.0, Prior(np.log(USUAL["increment"]), 2))]
        terms += [Term(values - values.mean(), priors[name]) for name, values in self._columns(use).items()]
        usual, visits = AMONG_SPECIES["increment"], (self.visit[use], AMONG_VISITS["increment"])
        terms += [Term(1.0, Prior(0, usual), species[use], count)]
        data = self.change[use], np.log(self.years[use]), terms, False, *visits, self._repeats(use)
        pace, error = (part[-1] for part in fit_glm(*data))
        # Take the prior out again, to get what the data alone say of each species.
        precision = np.maximum(error**-2 - usual**-2, 1e-6)
        raw, spreads = pace / error**2 / precision, np.geomspace(0.05, 1.5, 60)
        variance = spreads[:, None] ** 2 + 1 / precision
        misfit = (np.log(variance) + raw**2 / variance).sum(axis=1) + (np.log(spreads / usual) / 0.5) ** 2
        spread = float(spreads[misfit.argmin()])
        return raw * precision / (precision + spread**-2), spread

    def increment(self, species: Numbers, groups: Numbers, use: NDArray[np.bool_], spread: float) -> Fitted:
        """The growth in diameter (cm/year) of each of the species' `groups`, with that `spread` among species.

        A group gets the mean of its members' shrunk coefficients. A fit of its own would count twice the luck
        that put them in it.
        """
        use = use & self.measured
        data = (
            self.change[use],
            self.years[use],
            self._columns(use),
            species[use],
            len(groups),
            self.visit[use],
        )
        fitted = _regress("increment", *data, spread, self._repeats(use), groups)
        slopes = {name: float(fitted.regression.of(name, 0)) for name in PUBLISHED["increment"]}
        now = self.latest & (self.left > 0)
        growth = (
            self.left[now]
            * self.size[now]
            * fitted.regression(groups[species[now]], self.size[now], self.bal[now], self.ba[now])
        )
        relief = -(slopes["bal"] * self.bal[now] + slopes["ba"] * self.ba[now]) / 2

        def excess(scale: float) -> float:
            return float(growth @ np.exp(scale * relief) / 2 - MOST_AFTER_THINNING * growth.sum())

        if excess(1) <= 0:
            return fitted
        scale = brentq(excess, 0, 1)
        held = _regress(
            "increment",
            *data,
            spread,
            self._repeats(use),
            groups,
            {name: scale * slope for name, slope in slopes.items()},
        )
        return Fitted(held.regression, fitted.errors, weakened=True)

    def mortality(self, species: Numbers, count: int, use: NDArray[np.bool_]) -> Fitted:
        """The share that dies in a year."""
        use = use & (self.wait > 0) & (self.weight > 0)
        data = 1.0 * self.died[use], self.wait[use], self._columns(use), species[use], count, self.visit[use]
        return _regress("mortality", *data)

    def recruitment(self, species: Numbers, count: int) -> Fitted:
        """The ingrowth (stems/ha in a year), from the stand at the start of each interval."""
        starts, visits = np.flatnonzero(self.until > 0), len(self.until)

        def table(amounts: Floats) -> Floats:
            sums = np.bincount(self.visit * count + species, amounts, visits * count)
            return sums.astype(float).reshape(visits, count)

        areas, arrived = table(self.area)[starts], table(self.weight * self.new)[starts + 1]
        total = np.repeat(areas.sum(axis=1), count)
        columns = {"ba": total, "log_share": np.log1p(100 * areas.ravel() / np.maximum(total, 1e-9))}
        # The evidence lies in the trees that were counted, not in the stems/ha that each stands for.
        small = self.new if self.new.any() else self.size <= np.quantile(self.size, 0.1)
        each = max(float(self.weight[small].mean()), 1e-9)
        exposure, kinds = np.repeat(self.until[starts], count) / each, np.tile(np.arange(count), len(starts))
        return _regress(
            "recruitment", arrived.ravel() / each, exposure, columns, kinds, count, np.repeat(starts, count)
        )


def _regress(
    name: str,
    observed: Floats,
    exposure: Floats,
    columns: dict[str, Floats],
    species: Numbers,
    count: int,
    visit: Numbers,
    spread: float | None = None,
    repeats: float = 1.0,
    groups: Numbers | None = None,
    slopes: dict[str, float] | None = None,
) -> Fitted:
    """Fit the rate `name`; its `slopes` on crowding too, unless they are given.

    Every visit has a constant of its own, so the fit knows how few plots there are, and does not take one
    good plot for a fast species. The common constant is then set without them, so that the model's totals
    are those of the forest and not of its median plot.
    """
    centres = {term: float(values.mean()) if values.size else 0.0 for term, values in columns.items()}
    centred = {term: values - centres[term] for term, values in columns.items()}
    terms = {"constant": Term(1.0, Prior(np.log(USUAL[name]), USUAL_SPREAD[name]))}
    terms |= {term: Term(centred[term], prior) for term, prior in SIZE[name].items()}
    spread = spread or AMONG_SPECIES[name]
    terms["own"] = Term(1.0, Prior(0, spread), species, count)
    if "log_d" in columns:
        terms["own_slope"] = Term(centred["log_d"], Prior(0, SIZE_AMONG_SPECIES * spread), species, count)
    offset, deaths, slopes = np.log(exposure), name == "mortality", slopes or {}
    terms |= {
        term: Term(centred[term], prior) for term, prior in PUBLISHED[name].items() if term not in slopes
    }
    offset = offset + sum(slope * centred[term] for term, slope in slopes.items())
    values, spreads = fit_glm(
        observed, offset, list(terms.values()), deaths, visit, AMONG_VISITS[name], repeats
    )
    found, common = dict(zip(terms, values, strict=True)), terms["constant"]
    if groups is not None:
        weight, count = np.bincount(species, np.exp(columns["log_d"]), count) + 1e-9, groups.max() + 1
        for key in "own", "own_slope":
            found[key] = np.bincount(groups, weight * found[key]) / np.bincount(groups, weight)
            terms[key] = replace(terms[key], levels=groups[species])
    errors = {
        term: error.item() for term, error in zip(terms, spreads, strict=True) if term in PUBLISHED[name]
    }
    offset = offset + sum(
        found[key][term.levels] * term.values for key, term in terms.items() if term is not common
    )
    found["constant"] = fit_glm(observed, offset, [common], deaths)[0][0]
    result = {term: np.full(count, found[term] if term in found else slopes[term]) for term in columns}
    if "log_d" in result:
        result["log_d"] += found["own_slope"]
    constant = found["constant"] + found["own"] - sum(result[term] * centres[term] for term in columns)
    regression = Regression("hazard" if deaths else "log", {"constant": constant} | result)
    return Fitted(regression, errors)


def within(fitted: Fitted, threshold: float, step: float) -> Regression:
    """The rate for a `step` of years, which says nothing new below the `threshold` (cm)."""
    return replace(fitted.regression.times(step), smallest=threshold)
