"""What a tree list says of whole stands: their areas and ages."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from forestlib.checks import Floats
from forestlib.species import one_spelling
from forestlib.tables.table import Table
from forestlib.tables.words import key
from forestlib.treelist import vocabulary
from forestlib.treelist.layout import Draft, Layout, Mask, lenient
from forestlib.treelist.questions import role_choice
from forestlib.treelist.vocabulary import HECTARES, INCHES, unit_of

FEWEST_TREES = 30  # a hectare: with fewer, an area is that of the stand and not of its plots
_BARE_AREA = re.compile(r"(area|flache|superficie|surface)?(in)?(ha|hectares|ac|acres)|area|acreage")


def spell_stands_alike(table: Table, named: list[str]) -> Table:
    """`table` with one spelling for each stand, so that `north` is no stand beside `North`."""
    headers = [header for header in table.cells if header in named or vocabulary.rank("plot", header) == 1]
    return table.with_columns({header: one_spelling(table.cells[header]) for header in headers})


def find_stand_areas(layout: Layout, stands: list[str]) -> None:
    """Take a column such as `area (ha)` as the stands', if each has one and it is too large for their plots."""
    if not stands or "stand_area" in layout or "stand_area" in layout.named:
        return
    cells, plots = layout.table.cells, list(dict.fromkeys(stands + layout.headers("plot")))
    of_plots = [] if "plot_area" in layout.named else layout.headers("plot_area")
    for header in filter(lambda header: _BARE_AREA.fullmatch(key(header)), of_plots + layout.unused):
        size = HECTARES.get(unit_of(header, "area", HECTARES), 1)
        areas = pd.Series(lenient(layout, header) * size, cells.index)
        one_each = areas.groupby([cells[name] for name in stands]).nunique().max() == 1
        by_plot = areas.groupby([cells[name] for name in plots])
        if one_each and (by_plot.size() / by_plot.max()).median() < FEWEST_TREES:
            if header in of_plots:
                del layout.roles["plot_area"]
            layout.roles["stand_area"] = [header]
            otherwise = role_choice("If it is each plot's", "plot_area", header)
            layout.guess(header, f"{header!r} is read as each stand's area.", otherwise)
            return


def without_plots(draft: Draft) -> Mask:
    """The rows that give only a stand and its area, and neither a plot nor a tree."""
    layout, table = draft.layout, draft.layout.table
    if not {"stand", "stand_area", "plot"} <= layout.roles.keys():
        return np.zeros(len(table.cells), dtype=bool)
    unplaced = table.missing(layout.roles["plot"][-1]) & ~table.missing(layout["stand"])
    return unplaced & ~table.missing(layout["stand_area"]) & ~draft.sizes.measured


def read_stands(draft: Draft) -> Draft:
    """Add `stand_area_ha` and `stand_age`. Either need stand in only one row of its stand."""
    layout, rows = draft.layout, draft.rows
    stand = rows["stand"].to_numpy() if "stand" in rows else np.zeros(len(rows))
    if "stand_area" in layout:
        areas = _areas(draft)
        first = pd.Series(areas).groupby(stand).transform("first").to_numpy()
        problem = (
            "but an earlier row gives this stand another area. Give each stand one area, and its own name."
        )
        layout.table.check(layout["stand_area"], np.isnan(areas) | np.isclose(areas, first), problem)
        rows = rows.assign(stand_area_ha=first)
    if (ages := _ages(draft, stand)) is not None:
        surveys = [stand, rows["year"].to_numpy() // 1] if "year" in rows else [stand]
        given = pd.Series(ages).groupby(surveys, dropna=False).transform("first").to_numpy()
        rows = rows.assign(stand_age=np.where(np.isnan(ages), given, ages))
    if (bare := without_plots(draft)).any():
        # Such a stand is listed, but no plot of it was visited, so it has no part in any mean.
        rows = rows.assign(
            plot=rows["plot"].mask(bare, rows["stand"] + "/"),
            empty=draft.marked("empty") | bare,
            outside=draft.marked("outside") | bare,
        )
    return replace(draft, rows=rows)


def _areas(draft: Draft) -> Floats:
    layout, header = draft.layout, draft.layout["stand_area"]
    stated = unit_of(layout.spelt("stand_area"), "area", HECTARES) or "acres" * ("acre" in key(header))
    likely, other = ("acres", "ha") if draft.sizes.unit in INCHES else ("ha", "acres")
    beside = HECTARES | {"": HECTARES[stated or likely]}
    areas = layout.table.numbers(header, required=False, units=beside)
    layout.table.check(header, ~(areas <= 0), "but an area is above zero. Correct it, or leave it empty.")
    layout.found.units[header] = stated or likely
    if not stated:
        otherwise = role_choice(f"If it is in {other}", "stand_area", f"{header} ({other})")
        layout.guess(header, f"The column {header!r} has no unit, and was read as {likely}.", otherwise)
    return areas


def _ages(draft: Draft, stand: np.ndarray) -> Floats | None:
    """The column of stand ages, or else that of ages if its header or its one value for each stand says so."""
    layout, rows = draft.layout, draft.rows
    if "stand_age" in layout:
        layout.found.units[layout["stand_age"]] = "years"
        return lenient(layout, layout["stand_age"])
    if "age" not in rows or "stand_age" in layout.named:
        return None
    ages = rows["age"].groupby([stand, *(rows[name] // 1 for name in rows.filter(["year"]))])
    alike = ages.nunique().max() == 1 and rows["age"].count() > max(len(rows) / 2, ages.ngroups)
    by_name = vocabulary.rank("stand_age", layout["age"]) is not None
    return rows["age"].to_numpy() if alike or by_name else None
