"""Several species that crowd each other: their growth, their timber and their best cuts."""

from forestlib.mixed.constraints import Constraint
from forestlib.mixed.cutting import optimal_cutting, solve
from forestlib.mixed.model import MixedModel, Rates
from forestlib.mixed.problem import CuttingPlan, CuttingProblem
from forestlib.mixed.regression import Regression

__all__ = [
    "Constraint",
    "CuttingPlan",
    "CuttingProblem",
    "MixedModel",
    "Rates",
    "Regression",
    "optimal_cutting",
    "solve",
]
