"""A prior rate of increment, mortality or ingrowth, updated by data: equations (M.7) and (M.8) of the methods page.

The data may move the rate's level, each species' random effect, and the slopes on size and competition. Each is
shrunk towards the prior, so ten cores set little more than the level, and ten thousand remeasured trees leave little
of the prior. The slopes are bounded, so that competition never helps a tree.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from forestlib.checks import Floats
from forestlib.fitting.mixed.competition import Covariates, Numbers
from forestlib.fitting.mixed.glm import Prior, Term, fit_glm
from forestlib.fitting.mixed.observations import Observations as Observations  # stored fits name it here
from forestlib.mixed import Regression

# The prior of each slope's departure from the typical one, and the bounds of the slope itself.
SLOPES = {
    "increment": {
        "log_d": Prior(0, 0.15),
        "d": Prior(0, 0.005, high=0),
        "bal": Prior(0, 0.008, high=0),
        "ba": Prior(0, 0.005, high=0),
        "rank2": Prior(0, 0.8, high=0),
    },
    "mortality": {
        "log_d": Prior(0, 0.7),
        "d2": Prior(0, 1.5e-4, low=0),
        "bal": Prior(0, 0.015, low=0),
        "ba": Prior(0, 0.012, low=0),
        "rank2": Prior(0, 0.8, low=0),
    },
    "recruitment": {"ba": Prior(0, 0.012, high=0), "log_share": Prior(0, 0.3, 0, 0.9)},
}
# Standard deviations of a rate's logarithm: among forests, species, and plots with the same competition.
AMONG_FORESTS = {"increment": 0.5, "mortality": 0.7, "recruitment": 1.5}
AMONG_SPECIES = {"increment": 0.3, "mortality": 0.7, "recruitment": 1.5}
AMONG_PLOTS = {"increment": 0.2, "mortality": 0.4, "recruitment": 0.6}
SIZE_AMONG_SPECIES = 0.35  # that of the slope on log d, over that of the level


@dataclass(frozen=True, eq=False)
class RateData:
    """Rows of what was `observed` of the rate `name`: growth (cm), deaths (0 or 1), or trees that grew in."""

    name: str
    observed: Floats
    expected: Floats
    """By the prior; for mortality, the cumulative hazard."""
    columns: Mapping[str, Floats]
    species: Numbers
    plot: Numbers
    design_effect: Floats | float = 1.0
    """How many such rows count as one."""


@dataclass(frozen=True, eq=False)
class Fitted:
    """One rate a year, and how it came from the `prior`."""

    regression: Regression
    prior: Regression
    errors: Mapping[str, Floats] = field(default_factory=dict)
    """The standard error of each slope, and of each species' `own` level."""
    own: Floats = field(default_factory=lambda: np.zeros(0))


def tree_columns(covariates: Covariates) -> dict[str, Floats]:
    """The terms of a tree's rates."""
    size = np.maximum(covariates.size, 0.1)
    return {
        "log_d": np.log(size),
        "d": size,
        "d2": size**2,
        "bal": covariates.bal,
        "ba": covariates.ba,
        "rank2": covariates.rank**2,
    }


def update(
    prior: Regression, count: int, data: RateData, spread: float | None = None, held: tuple[str, ...] = ()
) -> Fitted:
    """The `prior` of `count` species after the `data`, but for the slopes that are `held`.

    `spread` is the standard deviation among species. Every plot has a random intercept, so a good site is taken
    neither for a fast species nor for an effect of size. A prior with a linear or a logit link, as Norway's,
    keeps its slopes.
    """
    name, species = data.name, data.species
    if not len(species):
        return Fitted(prior, prior)
    spread, every = spread or AMONG_SPECIES[name], np.arange(count)
    free = [term for term in SLOPES[name] if term not in held and prior.link in ("log", "hazard")]
    centres = {term: data.columns[term].mean() for term in free}
    terms = {
        "constant": Term(1.0, Prior(0, AMONG_FORESTS[name])),
        "own": Term(1.0, Prior(0, spread), species, count),
    }
    for term in free:
        usual, now = SLOPES[name][term], prior.of(term, every)
        room = min(usual.low - now.min(), 0), max(usual.high - now.max(), 0)
        terms[term] = Term(data.columns[term] - centres[term], Prior(0, usual.spread, *room))
    if "log_d" in terms:
        own_slope = Prior(0, SIZE_AMONG_SPECIES * spread)
        terms["own_slope"] = Term(terms["log_d"].values, own_slope, species, count)
    values, errors = fit_glm(
        data.observed,
        np.log(data.expected),
        list(terms.values()),
        name == "mortality",
        data.plot,
        AMONG_PLOTS[name],
        data.design_effect,
    )
    found = dict(zip(terms, values, strict=True))
    slopes = {term: np.full(count, found[term]) for term in free}
    if "log_d" in slopes:
        slopes["log_d"] += found["own_slope"]
    level = found["constant"] + found["own"] - sum(slopes[term] * centres[term] for term in free)
    updated = prior.plus(slopes).times(np.exp(level))
    return Fitted(updated, prior, dict(zip(terms, errors, strict=True)), found["own"])


def spread_among_species(fitted: Fitted) -> float:
    """The empirical Bayes estimate of the standard deviation of growth among species."""
    usual = AMONG_SPECIES["increment"]
    if not fitted.errors:
        return usual
    # Take the prior out again, to get what the data alone say of each species.
    error, spreads = fitted.errors["own"], np.geomspace(0.05, 1.5, 60)
    precision = np.maximum(error**-2 - usual**-2, 1e-6)
    raw, variance = fitted.own / error**2 / precision, spreads[:, None] ** 2 + 1 / precision
    misfit = (np.log(variance) + raw**2 / variance).sum(axis=1) + (np.log(spreads / usual) / 0.5) ** 2
    return float(spreads[misfit.argmin()])


def calibration_factor(name: str, observed: Floats, expected: Floats, moved: float, spread: float) -> float:
    """The factor that makes the totals agree, so that they are the forest's and not its median plot's.

    The rate has `moved` from the prior by that factor already; `spread` is the prior's standard deviation.
    """
    term = Term(1.0, Prior(-np.log(moved), spread))
    return float(np.exp(fit_glm(observed, np.log(expected), [term], name == "mortality")[0][0][0]))
