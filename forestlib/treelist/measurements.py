"""A row's numbers beside its diameter: what it stands for, and its tree's age, height and volume."""

import re

import numpy as np
import pandas as pd

from forestlib.checks import Floats
from forestlib.stand.classes import tree_basal_area
from forestlib.tables.numbers import read_number
from forestlib.tables.words import key
from forestlib.treelist import vocabulary
from forestlib.treelist.columns import COUNTS, Layout

FOOT = 0.3048  # m
_HEIGHTS = {"dm": 0.1, "cm": 0.01, "ft": FOOT, "feet": FOOT, "m": 1.0}
_VOLUMES = {"dm3": 1e-3, "ft3": FOOT**3, "cuft": FOOT**3, "m3": 1.0}


def read_amounts(layout: Layout, inches: bool) -> dict[str, Floats]:
    """Ages, counts and the plot's design, in metric units. `inches` says that the diameters are in inches."""
    table, result = layout.table, {}

    def amounts(role: str, units: dict[str, float]) -> Floats:
        values = table.numbers(layout[role], required=False, units=units)
        table.check(layout[role], ~(values < 0), "but it cannot be negative. Correct it.")
        return values

    if "age" in layout:
        result["age"] = amounts("age", dict.fromkeys(["a", "y", "yr", "yrs", "years"], 1.0))
        if re.search(f"({vocabulary.MONTHS})$", key(layout["age"])):
            result["age"] = result["age"] / 12
            layout.note(f"the column {layout['age']!r} was converted from months to years.")
        table.check(layout["age"], ~(result["age"] > 5000), "which is no tree's age in years. Correct it.")
    if "stems" in layout:
        result["stems"] = amounts("stems", {})
    if "stems_per_ha" in layout:
        result["stems_per_ha"] = amounts("stems_per_ha", {"/ha": 1.0})
    elif "stems_per_acre" in layout:
        result["stems_per_ha"] = amounts("stems_per_acre", {}) / vocabulary.HECTARES_PER_ACRE
        layout.note(f"the column {layout['stems_per_acre']!r} was converted from acres.")
    if "plot_area" in layout:
        column, unit = layout["plot_area"], vocabulary.area_unit(layout["plot_area"])
        result["plot_area"] = amounts(
            "plot_area", vocabulary.HECTARES | {"": vocabulary.HECTARES[unit or "ha"]}
        )
        table.check(column, result["plot_area"] != 0, "but an area is above zero. Correct it.")
        if not unit:
            layout.note(f"the column {column!r} has no unit, and was read as ha.")
    elif "plot_radius" in layout:
        feet = (
            key(layout["plot_radius"]).endswith("ft")
            or inches
            and not key(layout["plot_radius"]).endswith("m")
        )
        result["plot_area"] = np.pi * (amounts("plot_radius", {}) * (FOOT if feet else 1)) ** 2 / 1e4
        layout.note(
            f"the column {layout['plot_radius']!r} was read as a radius in {'feet' if feet else 'metres'}."
        )
    if "basal_area_factor" in layout:
        column, factors = layout["basal_area_factor"], amounts("basal_area_factor", {})
        metric, us = (bool(re.search(unit, key(column))) for unit in ("m2", "ft"))
        if not (metric or us or inches):
            problem = "which may be in m²/ha or in ft²/acre. Say which in the header, as in 'BAF (m2/ha)'."
            table.check(column, ~(factors >= 10), problem)
        us = us or inches and not metric
        result["basal_area_factor"] = factors * (FOOT**2 / vocabulary.HECTARES_PER_ACRE if us else 1)
        layout.note(
            f"the column {column!r} was read as an angle count's factor in {'ft²/acre' if us else 'm²/ha'}."
        )
    return result


def read_sizes(layout: Layout, diameters: Floats, inches: bool) -> dict[str, Floats]:
    """Heights (m), volumes (m³) and heights of measurement. What is not a positive number is left out."""
    result = {}
    if "measuring_height" in layout:
        result["measuring_height"] = _lenient(layout, "measuring_height")
    # Without a unit, the one that makes the trees' shape most usual.
    usual = {"height": 0.8 * diameters, "volume": 9 * tree_basal_area(np.nan_to_num(diameters))}
    for role, name, units in ("height", "height_m", _HEIGHTS), ("volume", "volume_m3", _VOLUMES):
        values = _lenient(layout, role) if role in layout else np.nan * diameters
        known = (values > 0) & (diameters > 0)
        # A plot's top height or volume, repeated on each row, hardly follows the diameters.
        if not known.any() or len(np.unique(values[known])) == 1 < known.sum():
            layout.roles.pop(role, None)
            continue
        ratio = np.median(values[known] / usual[role][known])
        stated = layout.unit(role) or next((unit for unit in units if key(layout[role]).endswith(unit)), "")
        options = [unit for unit in units if (units[unit] in (FOOT, FOOT**3)) == inches]
        unit = stated or min(options, key=lambda option: abs(np.log(ratio * units[option])))
        if not 0.2 < ratio * units[unit] < 5 and role not in layout.named:
            del layout.roles[role]
            continue
        if not stated and units[unit] != 1:
            layout.note(f"the column {layout[role]!r} has no unit, and was read as {unit}.")
        result[name] = values * units[unit]
    return result


def drop_plot_figures(frame: pd.DataFrame, layout: Layout) -> None:
    """Remove a count that is the plot's own total, repeated on each of its rows, and so is no tree's weight."""
    for role in set(COUNTS).intersection(layout.roles) - layout.named:
        name = role.replace("acre", "ha")
        if name not in frame or "lower_cm" in frame or layout.dialect:
            continue
        rows = frame[frame["dbh_cm"].notna()]
        rows = rows.assign(area=tree_basal_area(rows["dbh_cm"]) * rows[name], one=0)
        plots = rows.groupby(["one", *frame.filter(["plot", "year"])]).agg(
            low=(name, "min"), value=(name, "max"), trees=(name, "size"), area=("area", "sum")
        )
        if (plots["low"] != plots["value"]).any() or plots["trees"].median() < 3:
            continue
        each = plots["value"] / plots["trees"]
        follows_count = plots["trees"].nunique() > 1 and each.max() < 1.02 * each.min()
        if follows_count or (each.median() >= 1 if role == "stems" else plots["area"].median() > 150):
            layout.note(
                f"the column {layout[role]!r} repeats the plot's own figure on each row, so it is no weight."
            )
            del frame[name], layout.roles[role]
            layout.named.add("stems")


def _lenient(layout: Layout, role: str) -> Floats:
    def value(text: str) -> float:
        number = read_number(text)
        readings = [reading for reading in (number or (None, None))[:2] if reading and reading > 0]
        return min(readings, default=np.nan)

    return layout.table.each(layout[role], value).astype(float)
