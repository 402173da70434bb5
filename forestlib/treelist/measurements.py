"""A row's numbers beside its diameter: what it stands for, and its tree's age, height and volume."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from forestlib.checks import Floats, InputError
from forestlib.stand.classes import tree_basal_area
from forestlib.tables.words import key
from forestlib.treelist.columns import COUNTS
from forestlib.treelist.layout import Draft, Layout, lenient
from forestlib.treelist.questions import role_choice, unit_choices
from forestlib.treelist.vocabulary import CENTIMETRES, HECTARES, INCHES, MONTHS, unit_of
from forestlib.units import ACRE, FOOT, convert
from forestlib.wording import called


class _Measure(NamedTuple):
    """The units of a tree's height or volume."""

    kind: str
    metric: tuple[str, ...]
    """Those that a bare column may be in. The first is the one that is kept."""
    us: str
    endings: tuple[str, ...]
    """Those that may be glued to its header."""

    def size(self, unit: str) -> float:
        return convert(self.kind, 1, unit, self.metric[0])


_MEASURES = {
    "height": _Measure("length", ("m", "dm", "cm"), "ft", ("dm", "cm", "ft", "feet", "m")),
    "volume": _Measure("volume", ("m3", "dm3"), "ft3", ("dm3", "ft3", "cuft", "m3")),
}
_US = re.compile(r"ft|acre")


def read_amounts(draft: Draft) -> Draft:
    """Add ages and counts."""
    layout, table, result = draft.layout, draft.layout.table, {}
    if "age" in layout:
        months = re.search(f"({MONTHS})$", key(layout.spelt("age")))
        beside = dict.fromkeys(["a", "y", "yr", "yrs", "years"], 1.0)
        ages = _amounts(layout, "age", "months" if months else "years", beside)
        result["age"] = ages / 12 if months else ages
        table.check(layout["age"], ~(result["age"] > 5000), "which is no tree's age in years. Correct it.")
    if "forest_share" in layout:
        result["forest_share"] = _amounts(layout, "forest_share", "", {"%": 0.01})
    if "stems" in layout:
        result["stems"] = _amounts(layout, "stems", "")
        lacking = np.isnan(result["stems"])
        # A tree without a count is one, if it has a number or only those that were not measured have counts.
        if "tree" in layout or lacking[draft.sizes.measured].all() and not lacking.all():
            result["stems"][lacking & draft.sizes.measured] = 1
    if "stems_per_ha" in layout:
        result["stems_per_ha"] = _amounts(layout, "stems_per_ha", "trees/ha", {"/ha": 1.0})
    elif "stems_per_acre" in layout:
        result["stems_per_ha"] = _amounts(layout, "stems_per_acre", "trees/acre") / ACRE
    return replace(draft, rows=draft.rows.assign(**result))


def read_design(draft: Draft) -> Draft:
    """Add each row's `plot_area` (ha), `basal_area_factor` (m²/ha) and `threshold` (cm)."""
    layout, inches, result = draft.layout, draft.sizes.unit in INCHES, {}
    if layout.roles.get("plot_area", [])[1:]:
        result["plot_area"] = _rectangles(layout, inches)
    elif "plot_area" in layout:
        result["plot_area"] = _areas(layout, inches)
    elif "plot_radius" in layout:
        result["plot_area"] = np.pi * _metres(layout, "plot_radius", inches) ** 2 / 1e4
    if "basal_area_factor" in layout:
        result["basal_area_factor"] = _prisms(layout, draft.sizes.unit)
    if "threshold" in layout:
        unit = unit_of(layout.spelt("threshold"), "length") or draft.sizes.unit or "cm"
        result["threshold"] = _amounts(layout, "threshold", unit) * CENTIMETRES[unit]
    return replace(draft, rows=draft.rows.assign(**result))


def _amounts(layout: Layout, role: str, unit: str, beside: dict[str, float] | None = None) -> Floats:
    values = layout.table.numbers(layout[role], required=False, units=beside or {})
    layout.table.check(layout[role], ~(values < 0), "but it cannot be negative. Correct it.")
    layout.found.units[layout[role]] = unit
    return values


def _metres(layout: Layout, role: str, inches: bool) -> Floats:
    """A column of lengths on the ground. Beside inches, a bare one is in feet."""
    stated = unit_of(layout.spelt(role), "length", ("ft", "feet", "m"))
    likely, other = ("ft", "m") if inches else ("m", "ft")
    if not stated:
        _guess_unit(layout, role, likely, other)
    return _amounts(layout, role, stated or likely) * CENTIMETRES[stated or likely] / 100


def _rectangles(layout: Layout, inches: bool) -> Floats:
    """The areas (ha) of plots whose two sides stand in two columns."""
    headers = layout.roles["plot_area"]
    if headers[2:]:
        raise InputError(
            f"{called('columns')} gives {len(headers)} columns as the plot_area. Give one of areas, or two of sides."
        )
    stated = [unit_of(layout.given_units.get(h, h), "length", ("ft", "feet")) for h in headers]
    likely, other = ("ft", "m") if inches else ("m", "ft")
    areas = np.full(len(layout.table.cells), 1e-4)
    for header, own in zip(headers, stated, strict=True):
        unit = own or max(stated) or likely
        sides = _amounts(replace(layout, roles={"plot_area": [header]}), "plot_area", unit)
        layout.table.check(header, sides != 0, "but a plot's side is longer than zero. Correct it.")
        areas *= sides * CENTIMETRES[unit] / 100
    if not any(stated):
        otherwise = role_choice(f"If they are in {other}", "plot_area", [f"{h} ({other})" for h in headers])
        layout.guess(headers[0], f"The plots' sides have no unit, and were read as {likely}.", otherwise)
    return areas


def _areas(layout: Layout, inches: bool) -> Floats:
    header, table = layout["plot_area"], layout.table
    first = next(filter(None, table.cells[header]), "")  # it may have the unit beside it
    unit = unit_of(layout.spelt("plot_area"), "area", HECTARES) or unit_of(first, "area", HECTARES)
    table = table.with_columns({header: table.each(header, _without_fraction)})
    beside = HECTARES | {"": HECTARES[unit or "ha"]}
    areas = _amounts(replace(layout, table=table), "plot_area", unit or "ha", beside)
    table.check(header, areas != 0, "but an area is above zero. Correct it.")
    if not unit and (inches or (areas >= 60).any()):
        _ask_unit(layout, "plot_area", "ha", "m2", "acres")
    elif not unit:
        _guess_unit(layout, "plot_area", "ha", "acres")
    return areas


def _prisms(layout: Layout, diameter_unit: str) -> Floats:
    role, inches = "basal_area_factor", diameter_unit in INCHES
    metric, us = (unit in key(layout.spelt(role)) for unit in ("m2", "ft"))
    feet = us or inches and not metric
    unit, other = ("ft2/acre", "m2/ha") if feet else ("m2/ha", "ft2/acre")
    factors = _amounts(layout, role, unit)
    if not (metric or us or inches) and (factors >= 10).any():
        _ask_unit(layout, role, "ft2/acre", "m2/ha")
        if not diameter_unit:
            _ask_inches(layout, f"the prism in {layout[role]!r} looks like a US one")
    elif not (metric or us):
        _guess_unit(layout, role, unit, other)
    return factors * (FOOT**2 / ACRE if feet else 1)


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
        ("height", "height_m"): 1.3 + diameters / (0.9 + 0.022 * diameters),
        ("volume", "volume_m3"): 9 * tree_basal_area(np.nan_to_num(diameters)),
    }
    for (role, name), expected in usual.items():
        for header in layout.roles.pop(role, []):
            alone = replace(layout, roles=layout.roles | {role: [header]})
            if (values := _metric_sizes(replace(draft, layout=alone), role, expected)) is not None:
                dated = draft.sizes.wide and header in layout.years
                result[f"{name} {layout.years[header]}" if dated else name] = values
                layout.roles.setdefault(role, []).append(header)
    units = layout.found.units
    us = [header for header, unit in units.items() if _US.search(unit) and header != layout["dbh"]]
    if us and not draft.sizes.unit:
        _ask_inches(layout, f"{us[0]!r} is in {units[us[0]]}, so it may be in inches")
    return replace(draft, rows=draft.rows.assign(**result))


def _metric_sizes(draft: Draft, role: str, usual: Floats) -> Floats | None:
    """The heights or the volumes; None if they are not those of single trees. `usual` suits each diameter."""
    layout, diameters, measure = draft.layout, draft.rows["dbh_cm"].to_numpy(), _MEASURES[role]
    values = lenient(layout, layout[role])
    values[values == 0] = np.nan
    known = (values > 0) & (diameters > 0)
    if not known.any():
        return None
    if _repeats_in_plots(draft.rows[known], values[known], role in layout.named):
        layout.note(
            f"the column {layout[role]!r} is the same for all trees of a plot, so it is no tree's {role}."
        )
        return None
    ratio = np.median(values[known] / usual[known])
    stated = unit_of(layout.spelt(role), measure.kind, measure.endings)
    # Without a unit, the one that makes the trees' shape most usual. Inches go with feet, unless that is absurd.
    options = [measure.us] if draft.sizes.unit in INCHES else list(measure.metric)
    if options == ["ft"] and ratio * FOOT < 0.4 and np.nanmax(values) < 45:
        options = ["m"]
    unit = stated or min(options, key=lambda option: abs(np.log(ratio * measure.size(option))))
    if role == "height" and not draft.sizes.unit:
        _check_slenderness(layout, values[known], diameters[known], stated)
    if not 0.2 < ratio * measure.size(unit) < 5 and role not in layout.named:
        layout.note(f"the column {layout[role]!r} does not fit the diameters as a tree's {role}.")
        return None
    layout.found.units[layout[role]] = unit
    if not stated:
        _guess_unit(layout, role, unit, measure.metric[0] if unit == measure.us else measure.us)
    if unit == "ft" and role not in layout.named:
        _doubt_logs(layout, values[known])
    return values * measure.size(unit)


def _repeats_in_plots(rows: pd.DataFrame, values: Floats, named: bool) -> bool:
    """Whether the `values` are each plot's own figure, such as its top height: its trees differ, and they do not."""
    if len(np.unique(values)) == 1 < len(values):
        return True
    plots = [np.zeros(len(rows)), *(rows[name].to_numpy() for name in rows.filter(["plot", "year"]))]
    distinct = pd.DataFrame({"sizes": rows["dbh_cm"].to_numpy(), "values": values}).groupby(plots).nunique()
    return not named and distinct["values"].max() == 1 and distinct["sizes"].median() > 2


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
        pair = f"the median tree has a diameter of {np.median(diameters):g} and a height of {typical:g}"
        _ask_inches(layout, f"{pair}, which suits inches better than cm")


def check_weights(draft: Draft) -> Draft:
    """Drop a count that is the plot's own total, and multiply a count with a weight that is one tree's."""
    layout, rows = draft.layout, draft.rows
    if "lower_cm" in rows or layout.dialect or draft.sizes.wide:
        return draft
    for role in sorted(set(COUNTS).intersection(layout.roles) - layout.named):
        name, header = role.replace("acre", "ha"), layout[role]
        if name in rows and _is_plot_figure(rows, name):
            text = f"{header!r} repeats the plot's total on each row, so it is not used as a number of trees."
            layout.guess(header, text, role_choice("If each row stands for so many", role, header))
            layout.roles.setdefault("ignore", []).extend(layout.roles.pop(role))
            rows = rows.drop(columns=name)
    if {"stems", "stems_per_ha"} <= set(rows) and (rows["stems"] > 1).any():
        trees = rows[(rows["stems"] > 0) & (rows["stems_per_ha"] > 0) & (rows["dbh_cm"] > 0)]
        if _levels(trees, trees["stems_per_ha"]) < _levels(trees, trees["stems_per_ha"] / trees["stems"]):
            whole = role_choice("If they include the count already", "ignore", layout["stems"])
            layout.guess(
                layout["stems"],
                "Each row's stems per area are taken to be those of one tree, and multiplied by its count.",
                whole,
            )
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
