"""The prediction error of the level of growth, mortality and ingrowth: equation (M.10) of the methods page."""

from dataclasses import dataclass

import numpy as np

from forestlib.checks import Floats
from forestlib.fitting.mixed.observations import USUAL_YEARS
from forestlib.fitting.mixed.posterior import Posterior
from forestlib.fitting.mixed.regressions import AMONG_PLOTS
from forestlib.fitting.mixed.validation import LongHindcast

Z_95 = 1.96  # a normal variable lies within so many standard deviations of its mean with a probability of 95%
# Standard deviations of a rate's logarithm: among periods of five years, and of the model's error in ten years.
AMONG_PERIODS = {"increment": 0.12, "mortality": 0.35, "recruitment": 0.4}
MODEL_ERROR = {"increment": 0.08, "mortality": 0.2, "recruitment": 0.3}
STATED = 0.18  # that of a stand's growth about the increment of a yield table or an old plan: a judgement
INGROWTH_SPREAD = 0.7  # that of its ingrowth about what one survey suggests: a judgement
PRIOR_PERIODS = 3  # the degrees of freedom of the prior on the variance among periods


@dataclass(frozen=True)
class PredictionError:
    """The standard deviation of the logarithm of each rate's mean level over some years."""

    growth: float
    mortality: float
    ingrowth: float

    @property
    def growth_bounds(self) -> tuple[float, float]:
        """The 95% prediction interval of the multiplier on growth."""
        return float(np.exp(-Z_95 * self.growth)), float(np.exp(Z_95 * self.growth))

    def draw(self, random: np.random.Generator, count: int) -> Floats:
        """`count` rows of multipliers for `MixedModel.scaled`."""
        return random.lognormal(0, [self.growth, self.mortality, self.ingrowth], (count, 3))


def prediction_error(
    posterior: Posterior, hindcast: LongHindcast | None, years: float, stated: bool
) -> PredictionError:
    """The error over the next `years`. A `hindcast` that missed by more than is usual raises that of growth."""
    data, effects = posterior.data, posterior.plot_effects
    squares = PRIOR_PERIODS * AMONG_PERIODS["increment"] ** 2 + (effects.periods**2).sum()
    freedom = PRIOR_PERIODS + max(len(effects.periods) - 1, 0)
    growth = _standard_deviation(
        years,
        prior=STATED if stated else posterior.prior.spread,
        sampling=effects.error,
        measured_years=effects.years,
        among_periods=np.sqrt(squares / freedom),
        model_error=MODEL_ERROR["increment"],
        hindcast_error=np.log(hindcast.ratio) if hindcast else 0.0,
    )
    intervals = data.until[(data.until > 0) & data.followed.any()]

    def of_events(name: str, events: int, prior: float) -> float:
        return _standard_deviation(
            years,
            prior=prior,
            sampling=np.sqrt(1 / (events + 1) + AMONG_PLOTS[name] ** 2 / max(len(intervals), 1)),
            measured_years=intervals.sum() / data.surveys.plots,
            among_periods=AMONG_PERIODS[name],
            model_error=MODEL_ERROR[name],
        )

    mortality = of_events("mortality", data.died.sum(), posterior.prior.mortality_spread)
    ingrowth = of_events("recruitment", data.new.sum(), INGROWTH_SPREAD)
    return PredictionError(growth, mortality, ingrowth)


def _standard_deviation(
    years: float,
    *,
    prior: float,
    sampling: float,
    measured_years: float,
    among_periods: float,
    model_error: float,
    hindcast_error: float = 0,
) -> float:
    """Add the variances of the estimated level, of the years to come and of the model itself."""
    of_data = sampling**2 + among_periods**2 * USUAL_YEARS / measured_years if measured_years else np.inf
    of_level = 1 / (prior**-2 + 1 / of_data)
    of_future = among_periods**2 * USUAL_YEARS / max(years, 1)
    usual = model_error * (years / 10) ** (1 / 3)
    of_model = max(usual**2, (usual**2 + hindcast_error**2) / 2)
    return float(np.sqrt(of_level + of_future + of_model))
