"""A row's numbers beside its diameter: what it stands for, and its tree's age, height and volume."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from forestlib.checks import Floats
from forestlib.stand.classes import tree_basal_area
from forestlib.tables.numbers import read_number
from forestlib.tables.words import key
from forestlib.treelist import vocabulary
from forestlib.treelist.columns import COUNTS
from forestlib.treelist.layout import Draft, Layout
from forestlib.treelist.questions import role_choice, unit_choices
from forestlib.units import ACRE, FOOT

_HEIGHTS = {"dm": 0.1, "cm": 0.01, "ft": FOOT, "feet": FOOT, "m": 1.0}
_VOLUMES = {"dm3": 1e-3, "ft3": FOOT**3, "cuft": FOOT**3, "m3": 1.0}
_US = re.compile(r"ft|feet|ac\b|acre")


def read_amounts(draft: Draft) -> Draft:
    """Add ages, counts and the plot's design, in metric units."""
    layout, table, units = draft.layout, draft.layout.table, draft.layout.found.units
    inches, result = draft.sizes.unit in vocabulary.INCHES, {}

    def amounts(role: str, unit: str, beside: dict[str, float] | None = None) -> Floats:
        values = table.numbers(layout[role], required=False, units=beside or {})
        table.check(layout[role], ~(values < 0), "but it cannot be negative. Correct it.")
        units[layout[role]] = unit
        return values

    if "age" in layout:
        months = re.search(f"({vocabulary.MONTHS})$", key(layout.spelt("age")))
        beside = dict.fromkeys(["a", "y", "yr", "yrs", "years"], 1.0)
        result["age"] = amounts("age", "months" if months else "years", beside) / (12 if months else 1)
        table.check(layout["age"], ~(result["age"] > 5000), "which is no tree's age in years. Correct it.")
    if "forest_share" in layout:
        result["forest_share"] = amounts("forest_share", "", {"%": 0.01})
    if "stems" in layout:
        result["stems"] = amounts("stems", "")
        lacking = np.isnan(result["stems"])
        # A tree without a count is one, if it has a number or only those that were not measured have counts.
        if "tree" in layout or lacking[draft.sizes.measured].all() and not lacking.all():
            result["stems"][lacking & draft.sizes.measured] = 1
    if "stems_per_ha" in layout:
        result["stems_per_ha"] = amounts("stems_per_ha", "trees/ha", {"/ha": 1.0})
    elif "stems_per_acre" in layout:
        result["stems_per_ha"] = amounts("stems_per_acre", "trees/acre") / ACRE
    if "plot_area" in layout:
        first = next(filter(None, table.cells[layout["plot_area"]]), "")  # it may have the unit beside it
        unit = vocabulary.area_unit(layout.spelt("plot_area")) or vocabulary.area_unit(first)
        table = table.with_columns({layout["plot_area"]: table.each(layout["plot_area"], _without_fraction)})
        beside = vocabulary.HECTARES | {"": vocabulary.HECTARES[unit or "ha"]}
        result["plot_area"] = amounts("plot_area", unit or "ha", beside)
        table.check(layout["plot_area"], result["plot_area"] != 0, "but an area is above zero. Correct it.")
        if not unit and (inches or (result["plot_area"] >= 60).any()):
            _ask_unit(layout, "plot_area", "ha", "m2", "acres")
        elif not unit:
            _guess_unit(layout, "plot_area", "ha", "acres")
    elif "plot_radius" in layout:
        stated = re.search("(ft|feet|m)$", key(layout.spelt("plot_radius")))
        feet = stated[1] != "m" if stated else inches
        radius = amounts("plot_radius", "ft" if feet else "m") * (FOOT if feet else 1)
        result["plot_area"] = np.pi * radius**2 / 1e4
        if not stated:
            _guess_unit(layout, "plot_radius", *(("ft", "m") if feet else ("m", "ft")))
    if "basal_area_factor" in layout:
        metric, us = (unit in key(layout.spelt("basal_area_factor")) for unit in ("m2", "ft"))
        feet = us or inches and not metric
        factors = amounts("basal_area_factor", "ft2/acre" if feet else "m2/ha")
        result["basal_area_factor"] = factors * (FOOT**2 / ACRE if feet else 1)
        if not (metric or us or inches) and (factors >= 10).any():
            _ask_unit(layout, "basal_area_factor", "ft2/acre", "m2/ha")
            if not draft.sizes.unit:
                _ask_inches(layout, f"the prism in {layout['basal_area_factor']!r} looks like a US one")
        elif not (metric or us):
            _guess_unit(
                layout, "basal_area_factor", *(("ft2/acre", "m2/ha") if feet else ("m2/ha", "ft2/acre"))
            )
    return replace(draft, rows=draft.rows.assign(**result))


def _without_fraction(text: str) -> str:
    return re.sub(r"^1/([1-9]\d*)(th)?", lambda match: f"{1 / int(match[1]):.9e}", text)


def _guess_unit(layout: Layout, role: str, unit: str, other: str) -> None:
    header = layout[role]
    otherwise = role_choice(f"If it is in {other}", role, f"{header} ({other})")
    layout.guess(header, f"The column {header!r} has no unit, and was read as {unit}.", otherwise)


def _ask_unit(layout: Layout, role: str, *units: str) -> None:
    choices = [role_choice(f"If it is in {unit}", role, f"{layout[role]} ({unit})") for unit in units]
    layout.ask(layout.question(layout[role], "has no unit, and its numbers fit more than one.", *choices))


def _ask_inches(layout: Layout, reason: str) -> None:
    layout.ask(layout.question(layout["dbh"], f"has no unit, and {reason}.", *unit_choices("in", "cm")))


def read_sizes(draft: Draft) -> Draft:
    """Add heights (m), volumes (m³) and heights of measurement, and check the diameters' unit against the others."""
    layout, diameters, result = draft.layout, draft.rows["dbh_cm"].to_numpy(), {}
    if "measuring_height" in layout:
        result["measuring_height"] = lenient(layout, layout["measuring_height"])
    usual = {
        "height": 1.3 + diameters / (0.9 + 0.022 * diameters),
        "volume": 9 * tree_basal_area(np.nan_to_num(diameters)),
    }
    for role, name, units in ("height", "height_m", _HEIGHTS), ("volume", "volume_m3", _VOLUMES):
        values = lenient(layout, layout[role]) if role in layout else np.nan * diameters
        values[values == 0] = np.nan
        known = (values > 0) & (diameters > 0)
        # A plot's top height or volume, repeated on each row, hardly follows the diameters.
        if not known.any() or len(np.unique(values[known])) == 1 < known.sum():
            layout.roles.pop(role, None)
            continue
        ratio = np.median(values[known] / usual[role][known])
        stated = next((unit for unit in units if key(layout.spelt(role)).endswith(unit)), "")
        # Without a unit, the one that makes the trees' shape most usual. Inches go with feet, unless that is absurd.
        options = [
            unit for unit in units if bool(_US.search(unit)) == (draft.sizes.unit in vocabulary.INCHES)
        ]
        if role == "height" and "ft" in options and ratio * FOOT < 0.4 and np.nanmax(values) < 45:
            options = ["m"]
        unit = stated or min(options, key=lambda option: abs(np.log(ratio * units[option])))
        if role == "height" and not draft.sizes.unit:
            _check_slenderness(layout, values[known], diameters[known], stated)
        if not 0.2 < ratio * units[unit] < 5 and role not in layout.named:
            layout.note(
                f"the column {layout.roles.pop(role)[0]!r} does not fit the diameters as a tree's {role}."
            )
            continue
        layout.found.units[layout[role]] = unit
        if not stated:
            other = {"height": ("ft", "m"), "volume": ("ft3", "m3")}[role][unit not in ("m", "m3")]
            _guess_unit(layout, role, unit, other)
        if role == "height" and units[unit] == FOOT and role not in layout.named:
            _doubt_logs(layout, values[known])
        result[name] = values * units[unit]
    us = [
        header for header, unit in layout.found.units.items() if _US.search(unit) and header != layout["dbh"]
    ]
    if us and not draft.sizes.unit:
        _ask_inches(layout, f"{us[0]!r} is in {layout.found.units[us[0]]}, so it may be in inches")
    return replace(draft, rows=draft.rows.assign(**result))


def _doubt_logs(layout: Layout, feet: Floats) -> None:
    """Point out heights that go in half logs of 8 ft, as those to the top of the last log do."""
    if len(feet) >= 10 and np.mean(feet % 8 == 0) > 0.9 and (feet % 10).any():
        doubt = "goes in steps of 8 ft, as merchantable heights do. Volumes need whole heights, or come out too low."
        logs = role_choice("If they are merchantable", "height", "none")
        whole = role_choice("If each is the whole tree's", "height", layout["height"])
        layout.doubt(layout["height"], doubt, logs, whole)


def _check_slenderness(layout: Layout, heights: Floats, diameters: Floats, unit: str) -> None:
    """A tree is 50 to 120 times as tall as it is thick: 0.5 to 1.2 in m and cm, but 4 to 10 in feet and inches."""
    slenderness, typical = np.median(heights / diameters), np.median(heights)
    as_feet = not unit and 2.2 < slenderness < 15 and typical < 170  # taller ones are in dm
    too_thin = unit in ("", "m") and 1.7 < slenderness <= 4 and typical > 11
    if as_feet or too_thin:
        pair = f"a usual tree has {np.median(diameters):g} beside a height of {typical:g}"
        _ask_inches(layout, f"{pair}, which suits inches better than cm")


def check_weights(draft: Draft) -> Draft:
    """Drop a count that is the plot's own total, and multiply a count with a weight that is one tree's."""
    layout, rows = draft.layout, draft.rows
    if "lower_cm" in rows or layout.dialect or draft.sizes.wide:
        return draft
    for role in sorted(set(COUNTS).intersection(layout.roles) - layout.named):
        name, header = role.replace("acre", "ha"), layout[role]
        if name in rows and _is_plot_figure(rows, name):
            text = f"{header!r} repeats the plot's own figure on each row, so it is no weight."
            layout.guess(header, text, role_choice("If it is one", role, header))
            layout.roles.setdefault("ignore", []).extend(layout.roles.pop(role))
            rows = rows.drop(columns=name)
    if {"stems", "stems_per_ha"} <= set(rows) and (rows["stems"] > 1).any():
        trees = rows[(rows["stems"] > 0) & (rows["stems_per_ha"] > 0) & (rows["dbh_cm"] > 0)]
        if _levels(trees, trees["stems_per_ha"]) < _levels(trees, trees["stems_per_ha"] / trees["stems"]):
            whole = role_choice("If it is that of the whole row", "ignore", layout["stems"])
            layout.guess(layout["stems"], "The weight is one tree's, and is multiplied by the count.", whole)
            rows = rows.assign(stems_per_ha=rows["stems_per_ha"] * rows["stems"])
    return replace(draft, rows=rows)


def _levels(trees: pd.DataFrame, weights: pd.Series) -> int:
    """How many different plots or prisms the `weights` of single trees would take."""
    logs = np.log([weights, weights * trees["dbh_cm"] ** 2])
    return int(min(np.sum(np.diff(np.sort(values)) > 0.03) for values in logs))


def _is_plot_figure(frame: pd.DataFrame, name: str) -> bool:
    rows = frame[frame["dbh_cm"].notna()]
    rows = rows.assign(area=tree_basal_area(rows["dbh_cm"]) * rows[name], one=0)
    plots = rows.groupby(["one", *frame.filter(["plot", "year"])]).agg(
        low=(name, "min"), value=(name, "max"), trees=(name, "size"), area=("area", "sum")
    )
    if (plots["low"] != plots["value"]).any() or plots["trees"].median() < 3:
        return False
    each = plots["value"] / plots["trees"]
    follows_count = plots["trees"].nunique() > 1 and each.max() < 1.02 * each.min()
    return bool(follows_count or (each.median() >= 1 if name == "stems" else plots["area"].median() > 150))


def lenient(layout: Layout, header: str) -> Floats:
    """A column that a file is never refused for: what is no number of zero or more is NaN."""

    def value(text: str) -> float:
        number = read_number(text)
        readings = [
            reading for reading in (number or (None, None))[:2] if reading is not None and reading >= 0
        ]
        return min(readings, default=np.nan)

    return layout.table.each(header, value).astype(float)
