"""A table of classes, with a count for each, in place of single trees."""

import numpy as np
import pandas as pd

from forestlib.checks import Floats, InputError
from forestlib.treelist.columns import COUNTS, Layout
from forestlib.treelist.diameters import Diameters


def written_classes(layout: Layout, reader: Diameters) -> tuple[Floats, Floats] | None:
    """Each row's class edges (cm), if the file writes them out: as `10-15`, or in two columns."""
    if "lower" not in layout or reader.column != layout["lower"]:
        return reader.classes()
    lower = layout.table.numbers(reader.column, units={})
    upper = layout.table.numbers(layout["upper"], required=False, units={})
    return reader.joined(reader.centimetres(lower), reader.centimetres(upper))


def add_classes(
    frame: pd.DataFrame, layout: Layout, reader: Diameters, edges: tuple[Floats, Floats] | None
) -> None:
    """Give `frame` the edges of its classes, if it is a stand table. `edges` are those that are written out."""
    table, counts = layout.table, [role for role in COUNTS if role in layout]
    if edges is None:
        values = frame["dbh_cm"].to_numpy()
        sizes = np.unique(values[~np.isnan(values)])
        if reader.header.classes and not reader.unit and np.array_equal(sizes, np.arange(len(sizes)) + 1):
            problem = "which looks like a class number. Give each class as 10-15, or by its midpoint in cm."
            raise table.error(table.cells.index[0], reader.column, problem)
        if reader.header.classes or (counts and "tree" not in frame and "age" not in frame):
            edges = _round_midpoints(values, sizes, reader)
    if edges is None or "tree" in frame:
        return
    frame["lower_cm"], frame["upper_cm"] = edges
    if not counts and not frame.filter(["plot", "year", "dbh_cm"]).duplicated().any():
        raise InputError(
            f"{table.name} lists diameter classes, but has no column of stems with a usual name. "
            'Name it with columns, as in {"stems_per_ha": "Total"} or {"stems": "Total"}.'
        )
    for role in counts:  # a stand table leaves its empty classes blank
        name = role.replace("acre", "ha")
        frame[name] = frame[name].mask(table.cells[layout[role]].isin(["", "-", "–"]).to_numpy(), 0.0)


def _round_midpoints(values: Floats, sizes: Floats, reader: Diameters) -> tuple[Floats, Floats] | None:
    """The edges round `values`, if they are evenly spaced as the midpoints of a stand table are."""
    if len(sizes) < 3:
        return None
    gaps = np.diff(sizes)
    width = gaps.min()
    regular = np.allclose(gaps / width, np.round(gaps / width)) and np.isclose(np.median(gaps), width)
    if not regular or width < 1 or sizes[0] < width / 2:
        return None
    reader.notes.append(
        f"{reader.table.name}: the column {reader.column!r} was read as midpoints of {width:g} cm classes."
        " If it holds their edges, write the classes as 10-15."
    )
    return np.round(values - width / 2, 9), np.round(values + width / 2, 9)
