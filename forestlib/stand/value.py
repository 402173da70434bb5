"""What a stable stand is worth under the sustainable cut (López Torres & Fullana Belda 2019)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from forestlib import checks, finance
from forestlib.checks import Floats
from forestlib.result import Result
from forestlib.stand.model import StableState
from forestlib.wording import counted


@dataclass(frozen=True)
class StumpageCurve:
    """The value of a standing tree, v(D) = D^exponent · exp(intercept − decay·D), in €/stem."""

    exponent: float
    intercept: float
    decay: float

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            checks.single(name, checks.finite(name, value))

    def __call__(self, diameter: ArrayLike) -> Floats:
        """Value (€/stem) at `diameter` (cm)."""
        size = checks.non_negative("diameter", diameter)
        return size**self.exponent * np.exp(self.intercept - self.decay * size)


@dataclass(frozen=True, eq=False)
class SustainableValue(Result):
    """The value of cutting the share s of a stable stand now and after every step."""

    state: StableState
    interest: Floats
    standing_value: Floats
    """V, the value of the trees before a cut (€/ha)."""
    rho_npv: Floats
    """The net present value as a multiple of the standing value."""

    @property
    def npv(self) -> Floats:
        """Present value (€/ha) of the cuts before the horizon and of the trees that stand at it."""
        return self.rho_npv * self.standing_value

    @property
    def rho_pv(self) -> Floats:
        """The perpetual value as a multiple of the standing value. Raises `InputError` at a discount rate of zero."""
        return finance.perpetual_value(self.state.harvest_rate, self.interest, self.state.model.step)

    @property
    def perpetual_value(self) -> Floats:
        """Present value (€/ha) of the cuts for ever. Raises `InputError` at a discount rate of zero."""
        return self.rho_pv * self.standing_value

    def to_frame(self) -> pd.DataFrame:
        """One row a scenario. The perpetual values are left out if a discount rate is zero."""
        names = ["interest", "standing_value", "npv", "rho_npv"]
        if np.all(self.interest > 0):
            names += ["perpetual_value", "rho_pv"]
        columns = {"basal_area": self.state.basal_area, "recruitment": self.state.recruitment}
        columns |= {name: getattr(self, name) for name in names}
        shape = np.shape(self.rho_npv)
        flat = {name: np.broadcast_to(values, shape).ravel() for name, values in columns.items()}
        return pd.DataFrame(flat)

    def __str__(self) -> str:
        if np.ndim(self.rho_npv):
            return f"The value of the sustainable cut in {counted(self.rho_npv.size, 'scenario')}."
        return f"The sustainable cut has a net present value of {self.npv:,.0f} €/ha."


def sustainable_value(
    state: StableState, prices: ArrayLike, interest: ArrayLike, horizon: float
) -> SustainableValue:
    """Value the sustainable cut at `prices` (€/stem, one a class). `interest` broadcasts with `state`."""
    model = state.model
    values = checks.vector("prices", checks.non_negative("prices", prices), model.classes.count)
    rate = checks.interest("interest", interest).copy()
    checks.broadcast(state=np.shape(state.harvest_rate), interest=rate.shape)
    cuts = finance.annuity_value(state.harvest_rate, rate, model.step, horizon)
    return SustainableValue(state, rate, state.stems @ values, cuts + finance.discount_factor(rate, horizon))


def approximate_growth_rate(state: StableState) -> Floats:
    """The dimensionless number λ̂₀: the growth rate if only the top class counted, and μ dwarfed every pₖ.

    The paper's ŝ is 1 − 1/λ̂₀. It ranks stands well, but it is not a rate at which to harvest.
    """
    model = state.model
    root = 1 / model.classes.count
    top_share = model.classes.basal_areas[-1] * state.recruitment / state.basal_area
    return 1 + top_share**root * np.prod(model.transitions**root)
