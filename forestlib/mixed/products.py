"""A stem as it is sold: the part that is sawtimber, and the board feet of its logs.

A stem's diameter is a power of the distance from its tip. Sawtimber is as the US Forest Inventory and Analysis
defines it: conifers from 9 in to a 7-in top, and broadleaves from 11 in to a 9-in top.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from forestlib import checks
from forestlib.checks import Floats
from forestlib.units import FOOT, INCH

BREAST_HEIGHT, STUMP = 1.3, 0.3  # m
PULP_TOP = 4 * INCH  # cm: where the merchantable stem ends
TAPER = 0.75  # that power, between a paraboloid's ½ and a cone's 1; calibrated to board feet in Rhode Island
UNDER_BARK = 0.9  # the diameter of the wood, as a share of that over bark
LOG, TRIM = 16, 0.3  # ft: the length that is scaled, and what is cut with it

# A stem's volume, wherever a plan gives one, is that of the wood from the stump to `PULP_TOP`. These three
# factors lead from it to the whole tree. They are calibrated to the US inventory of Rhode Island.
WHOLE_STEM = 1.23  # with bark, stump and top
WHOLE_TREE = 1.55  # with branches and roots, over the whole stem
CARBON = 0.48  # of dry wood


def _international(top: Floats, feet: Floats) -> Floats:
    """Each 4 ft give 0.905 (0.22 d² − 0.71 d), and d gains ½ in from one to the next."""
    parts = feet / 4
    mean = top + (parts - 1) / 4
    variance = (parts**2 - 1) / 48
    return parts * 0.905 * (0.22 * (mean**2 + variance) - 0.71 * mean)


# The board feet of a log, from its top diameter under bark (in) and its length (ft).
LOG_RULES: dict[str, Callable[[Floats, Floats], Floats]] = {
    "international": _international,
    "scribner": lambda top, feet: (0.79 * top**2 - 2 * top - 4) * feet / 16,
    "doyle": lambda top, feet: np.maximum(top - 4, 0) ** 2 * feet / 16,
}


def sawlog_top(conifer: ArrayLike) -> Floats:
    """The least diameter of a sawlog over bark (cm)."""
    return np.where(conifer, 7 * INCH, 9 * INCH)


def is_sawtimber(diameter: Floats, conifer: ArrayLike) -> NDArray[np.bool_]:
    """Whether trees of that `diameter` (cm) are thick enough for the sawmill."""
    return diameter >= sawlog_top(conifer) + 2 * INCH - 1e-6


def sawlog_share(diameter: Floats, conifer: ArrayLike) -> Floats:
    """The share of a sound stem's volume that is sawlogs."""

    def tip(thickness: Floats | float) -> Floats:
        """The volume above the place of that thickness, but for a factor."""
        return np.asarray(thickness) ** (2 + 1 / TAPER)

    whole = tip(np.maximum(diameter, sawlog_top(conifer)))
    return is_sawtimber(diameter, conifer) * (whole - tip(sawlog_top(conifer))) / (whole - tip(PULP_TOP))


def board_feet(diameter: Floats, height: Floats, conifer: ArrayLike, log_rule: str) -> Floats:
    """The gross board feet of sound trees of `diameter` (cm) and whole `height` (m), in logs of 16 ft."""
    scale = LOG_RULES[checks.choice("log rule", log_rule, LOG_RULES)]
    upper = np.maximum(height - BREAST_HEIGHT, 1)
    tip = upper * (sawlog_top(conifer) / np.maximum(diameter, 1)) ** (1 / TAPER)
    usable = (height - tip - STUMP) / FOOT
    total = np.zeros(np.shape(usable))
    for butt in np.arange(0, usable.max(initial=0), LOG + TRIM):
        feet = np.clip(usable - butt - TRIM, 0, LOG)
        above = np.maximum(height - STUMP - (butt + feet + TRIM) * FOOT, 0)
        top = UNDER_BARK * diameter * (above / upper) ** TAPER
        total += np.maximum(scale(top / INCH, feet), 0)
    return total * is_sawtimber(diameter, conifer)


def tree_carbon(stem_volume: ArrayLike, density: ArrayLike) -> Floats:
    """The carbon (t) of a whole tree, from its `stem_volume` with bark (m³) and its wood's basic `density` (t/m³)."""
    return np.asarray(stem_volume) * np.asarray(density) * WHOLE_TREE * CARBON


def carbon_per_volume(density: ArrayLike) -> Floats:
    """The carbon (t) of a whole tree for each m³ of its stem, from its wood's dry `density` (t/m³)."""
    return tree_carbon(WHOLE_STEM, density)
