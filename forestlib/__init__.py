"""Forest harvest planning: the library behind the book.

Units are cm, m²/ha, stems/ha, m³, years and €. Rates are fractions. Matrices act on column vectors.
"""

import sys
from typing import TYPE_CHECKING

from forestlib import _imports

if TYPE_CHECKING:
    from forestlib.checks import InputError
    from forestlib.disturbance import StochasticGrowth, Transients, stochastic_growth_rate, transients
    from forestlib.finance import annuity_value, discount_factor, perpetual_value
    from forestlib.fitting.mixed.fit import MixedFit, fit_mixed
    from forestlib.fitting.one_species.estimate import StandEstimate, estimate_stand
    from forestlib.inputs.estate import read_estate
    from forestlib.matrix import MatrixAnalysis, analyse, keyfitz_delta, project
    from forestlib.mixed import CuttingPlan, MixedModel, optimal_cutting
    from forestlib.plan.management import ManagementPlan, plan_harvest
    from forestlib.plan.property import PropertyPlan, plan_property
    from forestlib.stand.classes import DiameterClasses, tree_basal_area
    from forestlib.stand.competition import CompetitionModel
    from forestlib.stand.competition_fit import CompetitionFit, fit_competition
    from forestlib.stand.conversion import Conversion, convert_stand
    from forestlib.stand.growth import GrowthCurve, IncrementCurve, Lohmander, Richards
    from forestlib.stand.model import StableState, StandModel
    from forestlib.stand.optimal import HarvestPlan, ShadowPrices, optimal_harvest
    from forestlib.stand.value import (
        StumpageCurve,
        SustainableValue,
        approximate_growth_rate,
        sustainable_value,
    )
    from forestlib.sweeps.function import Sweep, sweep
    from forestlib.treelist.reader import read_trees

sys.meta_path.insert(0, _imports.OldNames())
__getattr__, __dir__, __all__ = _imports.on_demand(__name__)
