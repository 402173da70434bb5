"""The ingrowth that one survey suggests: equation (M.6) of the methods page.

Where a forest renews itself, about as many trees grow into a size as grow out of it. So the flow of trees through
the pole sizes estimates the ingrowth, and typical ingrowth is its prior. The same sizes are used whatever the
calliper threshold, as far as they were measured.
"""

import numpy as np

from forestlib.checks import Floats
from forestlib.fitting.mixed.competition import REFERENCE, Numbers

POLES_TO, NARROWEST = 25.0, 10.0  # cm: where the window of those sizes ends, and its least width
DECLINE = 0.065  # ingrowth is less by this share for each centimetre that the threshold is higher
PRIOR_TREES = 1.5  # the shape of the gamma prior: typical ingrowth weighs as much as so many counted trees
EVEN_AGED = 0.1  # the most of typical ingrowth that an even-aged stand gets: its small trees are its last


def window(threshold: float) -> tuple[float, float]:
    """The sizes (cm) whose flow is counted."""
    lower = max(threshold, REFERENCE)
    return lower, max(POLES_TO, lower + NARROWEST)


def at_threshold(ingrowth_diameter: Floats | float, threshold: float) -> Floats:
    """The ingrowth past `threshold` for each tree that grows past `ingrowth_diameter` (both in cm)."""
    return np.exp(DECLINE * np.subtract(ingrowth_diameter, threshold))


def expected_ingrowth(
    typical: float, group: Numbers, flows: Floats, flow_of_a_tree: float, shares: Floats, even_aged: float
) -> Floats:
    """Each species group's ingrowth (stems/ha a year): the mean of a gamma-Poisson posterior.

    `flows` is what each counted tree in the window adds to the flow, and `group` numbers its group. One more tree
    there would add `flow_of_a_tree`. The `typical` ingrowth is divided by the groups' `shares`, so a species
    without small trees may yet seed in.
    """
    own = np.bincount(group, flows, len(shares))
    weight = typical / (typical + PRIOR_TREES * flow_of_a_tree)
    ingrowth = weight * own + (1 - weight) * typical * shares
    kept = min(EVEN_AGED * typical / max(ingrowth.sum(), 1e-12), 1)
    return np.maximum(ingrowth * (1 - even_aged + even_aged * kept), 1e-9)
