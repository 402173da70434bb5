"""How far the level of growth, deaths and ingrowth may lie from the model's in the years to come."""

from dataclasses import dataclass

import numpy as np

from forestlib.checks import Floats
from forestlib.fitting.mixed.observations import USUAL_YEARS
from forestlib.fitting.mixed.posterior import Posterior
from forestlib.fitting.mixed.regressions import AMONG_FORESTS, AMONG_PLOTS
from forestlib.fitting.mixed.validation import LongHindcast

Z_95 = 1.96  # standard deviations that hold 19 cases in 20
# Standard deviations of a rate's logarithm: among periods of five years, and of the model's error in ten years.
AMONG_YEARS = {"increment": 0.12, "mortality": 0.35, "recruitment": 0.4}
MODEL_ERROR = {"increment": 0.08, "mortality": 0.2, "recruitment": 0.3}
STATED = 0.18  # that of a stand's growth about the increment of a yield table or an old plan: a judgement
IMAGINED_PERIODS = 3  # the usual swing of the years weighs as much as so many measured periods


@dataclass(frozen=True)
class PredictionError:
    """The standard deviation of the logarithm of each rate's mean level over some years."""

    growth: float
    deaths: float
    ingrowth: float

    @property
    def growth_bounds(self) -> tuple[float, float]:
        """The factors on growth between which it lies 19 times in 20."""
        return float(np.exp(-Z_95 * self.growth)), float(np.exp(Z_95 * self.growth))

    def draw(self, random: np.random.Generator, count: int) -> Floats:
        """`count` rows of factors for `MixedModel.scaled`."""
        return random.lognormal(0, [self.growth, self.deaths, self.ingrowth], (count, 3))


def uncertainty(learnt: Posterior, check: LongHindcast | None, years: float, stated: bool) -> PredictionError:
    """The error of the prior and the plots, of the years past and to come, and of the model, over `years`.

    The model's error grows with the cube root of the time. A hindcast that missed by more than is usual raises it.
    """
    seen, sites = learnt.seen, learnt.sites
    usual = IMAGINED_PERIODS * AMONG_YEARS["increment"] ** 2
    swing = np.sqrt((usual + (sites.periods**2).sum()) / (IMAGINED_PERIODS + max(len(sites.periods) - 1, 0)))

    def spread(
        name: str, prior: float, plots: float, measured: float, swing: float, missed: float = 0
    ) -> float:
        past = plots**2 + swing**2 * USUAL_YEARS / measured if measured else np.inf
        usual = MODEL_ERROR[name] * (years / 10) ** (1 / 3)
        model = max(usual**2, (usual**2 + missed**2) / 2)
        return float(np.sqrt(1 / (prior**-2 + 1 / past) + swing**2 * USUAL_YEARS / years + model))

    missed = np.log(check.ratio) if check else 0.0
    prior = STATED if stated else learnt.source.spread
    growth = spread("increment", prior, sites.error, sites.years, swing, missed)
    intervals = seen.until[(seen.until > 0) & seen.followed.any()]
    others = []
    for name, events in ("mortality", seen.died), ("recruitment", seen.new):
        plots = np.sqrt(1 / (events.sum() + 1) + AMONG_PLOTS[name] ** 2 / max(len(intervals), 1))
        prior = min(AMONG_FORESTS[name], 1.0)
        others.append(spread(name, prior, plots, intervals.sum() / seen.surveys.plots, AMONG_YEARS[name]))
    return PredictionError(growth, *others)
