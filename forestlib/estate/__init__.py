"""Even-aged forests in age classes: areas, timber, carbon and value (Rohner & Böswald 2001)."""

from typing import TYPE_CHECKING

from forestlib import _imports

if TYPE_CHECKING:
    from forestlib.estate.areas import (
        AgeClasses,
        felling_shares,
        harvest_matrix,
        normal_forest,
        project_areas,
        root_mean_deviation,
        steady_shares,
    )
    from forestlib.estate.forest import (
        Afforestation,
        Assortment,
        Estate,
        SpeciesTarget,
        StandType,
        YieldTable,
    )
    from forestlib.estate.hazard import Hazard
    from forestlib.estate.projection import Projection, SteadyState, project, steady_state
    from forestlib.estate.risk import RiskBands, simulate_risk
    from forestlib.estate.rotation import DISTRIBUTIONS, Rotation
    from forestlib.estate.value import (
        CarbonCost,
        ForestValue,
        OptimalRotation,
        carbon_cost,
        forest_value,
        optimal_rotation,
    )

__getattr__, __dir__, __all__ = _imports.on_demand(__name__)
