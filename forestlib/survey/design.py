"""How many stems a hectare each tree stands for: on fixed plots, concentric circles and angle counts."""

import numpy as np
import pandas as pd

from forestlib import checks
from forestlib.checks import Floats, InputError
from forestlib.stand.classes import tree_basal_area
from forestlib.treelist.circles import Radii, circle_weights


def weigh(
    rows: pd.DataFrame,
    plot_area: float | None,
    basal_area_factor: float | None,
    plot_radii: Radii | None,
    notes: list[str] | None = None,
) -> Floats:
    """The stems/ha that each row stands for on its own plot. What was assumed is added to `notes`."""
    notes = [] if notes is None else notes
    given = {"plot_area": plot_area, "basal_area_factor": basal_area_factor, "plot_radii": plot_radii or None}
    if len(names := [name for name, value in given.items() if value is not None]) > 1:
        raise InputError(f"Both {names[0]} and {names[1]} are given, but a plot has one design. Give one.")
    if plot_area is not None:
        plot_area = checks.single("plot_area", checks.positive("plot_area", plot_area))
    sizes = rows["dbh_cm"].fillna(0).to_numpy()

    def column(name: str, otherwise: float) -> Floats:
        """A tree without a diameter has no weight of its own either, so it keeps the one that it had."""
        if name not in rows:
            return np.full(len(rows), otherwise)
        values = rows[name]
        if (lacking := values.isna() & rows.get("estimated", False)).any():
            usual = values.groupby(rows["visit"].to_numpy()).transform("median")
            values = values.mask(lacking, values.groupby(rows["unit"].to_numpy()).ffill().fillna(usual))
        checks.non_negative(name, values.dropna())
        return values.to_numpy(dtype=float)

    count = np.nan_to_num(column("stems", 1))
    if (
        names
        and names != ["plot_area"]
        and (own := list(rows.filter(["stems_per_ha", "plot_area", "basal_area_factor"])))
    ):
        notes.append(f"{names[0]} is used in place of the file's {own[0].replace('_', ' ')}.")
    if plot_radii:
        return count * circle_weights(sizes, plot_radii)
    factor = column("basal_area_factor", np.nan)
    if basal_area_factor is not None:
        value = checks.positive("basal_area_factor", basal_area_factor)
        problem = "but few prisms exceed 15 m²/ha. If it is in ft²/acre, multiply it by 0.2296."
        checks.require("basal_area_factor", value, value <= 16, problem)
        factor = np.full(len(rows), checks.single("basal_area_factor", value))
    elif "stems_per_ha" in rows:
        if plot_area is not None and "lower_cm" not in rows:
            notes.append("The file gives stems per hectare, so plot_area is not used.")
        return np.nan_to_num(column("stems_per_ha", 0))
    by_angle = factor > 0
    if plot_area is not None and "plot_area" in rows:
        notes.append(f"plot_area ({plot_area:g} ha) is used in place of the areas in the file.")
    elif plot_area is not None and (by_angle | (sizes == 0)).all():
        notes.append("The file is an angle count, so plot_area is not used.")
    area = column("plot_area", np.nan) if plot_area is None else np.full(len(rows), plot_area)
    area = np.where(by_angle, tree_basal_area(sizes) / np.where(by_angle, factor, 1), area)
    if not (area > 0)[(sizes > 0) & ~rows.filter(["dead", "removed"]).any(axis=1).to_numpy()].all():
        raise InputError(
            "The file gives neither stems per hectare nor the plot's size. Give plot_area in hectares, such "
            "as 0.25 (or 1, if its counts are already per hectare). For an angle count give basal_area_factor, "
            "and for concentric circles plot_radii."
        )
    return np.divide(count, area, out=np.zeros(len(rows)), where=area > 0)
