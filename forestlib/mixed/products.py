"""A stem as it is sold: its merchantable part, its sawlogs and their board feet, and the carbon of its tree.

These are equations (M.13) to (M.15) of the methods page. `VOLUME_RATIO`, `TAPER`, `WHOLE_STEM` and `WHOLE_TREE` are
calibrated to the US Forest Inventory and Analysis (FIA) of Rhode Island.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from forestlib import checks
from forestlib.checks import Floats
from forestlib.units import FOOT, INCH

BREAST_HEIGHT, STUMP = 1.3, 0.3  # m
PULP_TOP = 4 * INCH  # cm over bark: where the merchantable stem ends, as in FIA
VOLUME_RATIO = 5  # the wood above a top diameter t is the share (t / dbh) to this power
TAPER = 0.75  # a stem's diameter is this power of the distance from its tip: ½ in a paraboloid, 1 in a cone
UNDER_BARK = 0.9  # the diameter of the wood, as a share of that over bark
LOG, TRIM = 16, 0.3  # ft: the length that is scaled, and what is cut with it

# A plan's cubic metres are merchantable wood under bark. Three factors lead from them to a tree's carbon.
WHOLE_STEM = 1.21  # the stem with bark, stump and top, over the merchantable wood of a large tree
WHOLE_TREE = 1.55  # with branches and roots, over the whole stem
CARBON = 0.48  # of dry wood


class Sawlog(NamedTuple):
    """What a sawmill takes. Both diameters are in cm over bark."""

    least: float
    """The least diameter of the tree at breast height."""
    top: float
    """The least diameter of a log at its small end."""


CONIFER_SAWLOG, BROADLEAF_SAWLOG = Sawlog(9 * INCH, 7 * INCH), Sawlog(11 * INCH, 9 * INCH)  # as in FIA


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


def share_below(diameter: ArrayLike, top: float) -> Floats:
    """The share of a stem's wood that lies below the place where it is `top` cm thick; 0 if it is nowhere so thick."""
    return 1 - (top / np.maximum(diameter, max(top, 1e-9))) ** VOLUME_RATIO


def is_sawtimber(diameter: Floats, sawlog: Sawlog) -> NDArray[np.bool_]:
    """Whether trees of that `diameter` (cm) are thick enough for the sawmill."""
    return diameter >= sawlog.least - 1e-6


def sawlog_share(diameter: Floats, sawlog: Sawlog, pulp_top: float = PULP_TOP) -> Floats:
    """The share of a sound stem's merchantable volume that is sawlogs."""
    merchantable = np.maximum(share_below(diameter, pulp_top), 1e-12)
    share = np.minimum(share_below(diameter, sawlog.top) / merchantable, 1)
    return np.where(is_sawtimber(diameter, sawlog), share, 0.0)


def board_feet(diameter: Floats, height: Floats, sawlog: Sawlog, log_rule: str) -> Floats:
    """The gross board feet of sound trees of `diameter` (cm) and whole `height` (m), in logs of 16 ft."""
    scale = LOG_RULES[checks.choice("log rule", log_rule, LOG_RULES)]
    upper = np.maximum(height - BREAST_HEIGHT, 1)
    tip = upper * (sawlog.top / np.maximum(diameter, 1)) ** (1 / TAPER)
    usable = (height - tip - STUMP) / FOOT
    total = np.zeros(np.shape(usable))
    for butt in np.arange(0, usable.max(initial=0), LOG + TRIM):
        feet = np.clip(usable - butt - TRIM, 0, LOG)
        above = np.maximum(height - STUMP - (butt + feet + TRIM) * FOOT, 0)
        top = UNDER_BARK * diameter * (above / upper) ** TAPER
        total += np.maximum(scale(top / INCH, feet), 0)
    return total * is_sawtimber(diameter, sawlog)


def tree_carbon(stem_volume: ArrayLike, density: ArrayLike) -> Floats:
    """The carbon (t) of a whole tree, from its `stem_volume` with bark (m³) and its wood's basic `density` (t/m³)."""
    return np.asarray(stem_volume) * np.asarray(density) * WHOLE_TREE * CARBON
