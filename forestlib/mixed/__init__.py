"""Several species that compete: their growth, their timber, their prescriptions and their optimal cuts."""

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
