"""Concentric circles: the larger a tree, the wider the circle on which it is counted."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from forestlib import checks
from forestlib.checks import Floats, InputError

Radii = Mapping[Any, float]


def check_radii(plot_radii: Radii) -> tuple[Floats, Floats]:
    """The least diameters (cm) of the circles, rising, and their radii (m)."""
    example = "Pair each least diameter in cm with a radius in m, as in {7: 5.64, 30: 17.84}."
    try:
        pairs = sorted((float(str(least).replace(",", ".")), radius) for least, radius in plot_radii.items())
    except (AttributeError, TypeError, ValueError):
        raise InputError(
            f"plot_radii is {plot_radii!r:.80}, which does not describe circles. {example}"
        ) from None
    least = checks.non_negative("the diameters of plot_radii", [pair[0] for pair in pairs])
    radii = checks.positive("plot_radii", [pair[1] for pair in pairs])
    valid = (np.diff(radii, prepend=0) >= 0) & (radii <= 100)
    checks.require("plot_radii", radii, valid, f"but circles widen with the diameter, up to 100 m. {example}")
    return checks.increasing("the diameters of plot_radii", least), radii


def circle_weights(diameters: Floats, plot_radii: Radii) -> Floats:
    """Stems/ha for trees of `diameters` on concentric circles. One too small for any counts as on the first."""
    least, radii = check_radii(plot_radii)
    return 1e4 / (np.pi * radii[np.maximum(np.searchsorted(least, diameters, side="right") - 1, 0)] ** 2)
