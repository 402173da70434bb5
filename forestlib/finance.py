"""Discounting. `interest` is the discount rate: an annual fraction, compounded yearly; arguments broadcast."""

import numpy as np
from numpy.typing import ArrayLike

from forestlib import checks
from forestlib.checks import Floats


def discount_factor(interest: ArrayLike, years: ArrayLike) -> Floats:
    """Present value of 1 € received after `years`."""
    rate, time = checks.interest("interest", interest), checks.finite("years", years)
    checks.broadcast(interest=rate.shape, years=time.shape)
    return np.exp(-time * np.log1p(rate))


def annuity_value(income: ArrayLike, interest: ArrayLike, step: float, horizon: float) -> Floats:
    """Present value of `income` (€/ha) received now and every `step` years before `horizon`.

    At a rate of zero this is the plain sum.
    """
    count = checks.periods("horizon", horizon, step)
    amount, rate = checks.finite("income", income), checks.interest("interest", interest)
    checks.broadcast(income=amount.shape, interest=rate.shape)
    force = step * np.log1p(rate)
    payments = np.full(force.shape, float(count))
    np.divide(np.expm1(-count * force), np.expm1(-force), out=payments, where=force > 0)
    return amount * payments


def perpetual_value(income: ArrayLike, interest: ArrayLike, step: ArrayLike) -> Floats:
    """Present value of `income` (€/ha) received now and every `step` years for ever.

    With the present value of one rotation as `income` and the rotation age as `step`, this is
    Faustmann's land expectation value.

    Raises `InputError` unless `interest` is positive: the sum would not converge.
    """
    amount, rate = checks.finite("income", income), checks.interest("interest", interest)
    years = checks.positive("step", step)
    checks.broadcast(income=amount.shape, interest=rate.shape, step=years.shape)
    problem = (
        "so an endless series of incomes has no finite value. Give a positive rate, or a finite horizon."
    )
    checks.require("interest", rate, rate > 0, problem)
    return -amount / np.expm1(-years * np.log1p(rate))
