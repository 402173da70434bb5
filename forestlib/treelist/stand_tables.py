"""Tables of classes with a count for each, and tally sheets, in place of single trees."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from forestlib.checks import Floats
from forestlib.species import identify
from forestlib.tables.numbers import read_number
from forestlib.tables.reader import SUMMARY
from forestlib.tables.words import MISSING, split_unit, words
from forestlib.treelist import vocabulary
from forestlib.treelist.columns import COUNTS, TALLIES, class_headers
from forestlib.treelist.layout import Draft, Layout, role_choices
from forestlib.treelist.questions import Question, role_choice
from forestlib.units import show
from forestlib.wording import called, listing


def unfold_tally(layout: Layout) -> Layout:
    """A tally sheet, with a column of counts for each species, plot, year or class, as one row for each count."""
    role = next((role for role in TALLIES if role in layout), "")
    if role:
        across, headers = TALLIES[role], layout.roles[role]
    elif "dbh" not in layout:
        across, headers = "dbh", class_headers(layout)
    else:
        across, headers = _find_tally(layout)
    if not headers:
        return layout
    table, unit = layout.table, split_unit(headers[0])[1]
    count = next((role for role in COUNTS[1:] if vocabulary.rank(role, f"stems {unit}") == 0), "stems")
    label, counts = f"{across} (tally)", f"{count} (tally)"
    for header in headers:
        table.numbers(header, required=False, units={})  # so that a fault is named by its own column
    rest = table.cells.drop(columns=headers)
    parts = [
        rest.assign(
            **{label: split_unit(header)[0], counts: table.cells[header].mask(table.missing(header), "0")}
        )
        for header in headers
    ]
    cells = pd.concat(parts).sort_index(kind="stable").astype(object)
    if count == "stems":
        layout.guess(
            counts,
            f"This is a tally sheet, with counts under {listing(map(repr, headers))}. Each is taken as a number of "
            f"trees on one plot. If it sums several, give their whole area as {called('plot_area')}, or divide "
            "the prism's factor by their number.",
        )
    roles = {name: own for name, own in layout.roles.items() if name not in (*TALLIES, *COUNTS)}
    totals = [header for header in layout.unused if SUMMARY.fullmatch(header.casefold())]
    for fate in {"dead", "removed"}.intersection(roles) - layout.named if across != "dbh" else ():
        totals += roles.pop(fate)  # on such a sheet it counts further trees, and marks none of these
    roles |= {across: [label], count: [counts], "ignore": roles.get("ignore", []) + totals}
    return replace(layout, table=replace(table, cells=cells), roles=roles)


def _find_tally(layout: Layout) -> tuple[str, list[str]]:
    """What the columns of counts stand for, and their headers; none if the table is no tally sheet."""
    table = layout.table
    if layout.dialect or layout.roles.keys() & {"tree", "age", *COUNTS} or layout.roles["dbh"][1:]:
        return "", []

    def counts(header: str) -> bool:
        texts = [text for text in pd.unique(table.cells[header].to_numpy()) if text.casefold() not in MISSING]
        return all(re.fullmatch(r"\d+([.,]\d+)?", text) for text in texts)

    headers = [h for h in layout.unused if counts(h) and not SUMMARY.fullmatch(h.casefold())]
    labels = [split_unit(header)[0] for header in headers]
    if sum(not table.missing(header).all() for header in headers) < 2:
        return "", []
    keys = [layout[role] for role in ("plot", "year", "species", "dbh") if role in layout]
    once = not table.cells[keys].duplicated().any() and _is_classes(table.cells[layout["dbh"]])
    known = identify(labels)
    # A short code such as H or BA may be a species, or anything else.
    sure = [label for label in known if len(label) > 3 or once]
    if "species" not in layout and len(sure) >= max(2, len(labels) / 2):
        strangers = [h for h, label in zip(headers, labels, strict=True) if label not in known]
        if all(re.match("other|misc|sonst|otr|autre", " ".join(words(header))) for header in strangers):
            return "species", headers
    elif not once:
        return "", []
    if "plot" not in layout and all(
        vocabulary.rank("plot", re.sub(r"\d+$", "", h)) is not None for h in labels
    ):
        return "plot", headers
    if "year" not in layout and all(re.fullmatch(r"(1[89]|20)\d\d", label) for label in labels):
        return "year", headers
    text = (
        f"{table.name} has one row for each diameter, so the columns {listing(map(repr, headers), 20)} may each "
        "count trees, as on a tally sheet. Leave out of the list any that does not."
    )
    choices = [
        role_choice(f"If each is a {kind}", role, headers) for role, kind in TALLIES.items() if kind != "year"
    ]
    choices += [role_choice(f"If only {header!r} counts trees", "stems", header) for header in headers[:4]]
    choices.append(role_choice("If each row is one tree", "ignore", headers))
    raise layout.stop(Question(text, tuple(choices)))


def _is_classes(texts: pd.Series) -> bool:
    numbers = [read_number(text) for text in texts.unique() if text]
    if not all(numbers):
        return all(re.search(r"\d", text) for text in texts.unique() if text)
    sizes = np.unique([number.with_point or number.with_comma or 0 for number in numbers if number])
    return _class_width(sizes) is not None


def _class_width(sizes: Floats) -> float | None:
    """The spacing of the rising `sizes`, if it is even, as that of a stand table's midpoints is."""
    if len(sizes) < 3:
        return None
    gaps = np.diff(sizes)
    width = float(gaps.min())
    regular = np.allclose(gaps / width, np.round(gaps / width)) and np.isclose(np.median(gaps), width)
    return width if regular and width >= 1 and sizes[0] >= width / 2 else None


def add_classes(draft: Draft) -> Draft:
    """Add the edges of the classes, if the file is a stand table."""
    layout, table, rows, edges = draft.layout, draft.layout.table, draft.rows, draft.sizes.edges
    if draft.sizes.wide:
        return draft
    column, counts = layout["dbh"], [role for role in COUNTS if role in layout]
    if edges is None:
        values, named = rows["dbh_cm"].to_numpy(), vocabulary.any_diameter(column).classes
        sizes = np.unique(values[~np.isnan(values)])
        if named and not draft.sizes.unit and np.array_equal(sizes, np.arange(len(sizes)) + 1):
            problem = "which looks like a class number. Give each class as 10-15, or by its midpoint in cm."
            raise table.error(table.cells.index[0], column, problem)
        if (named or counts and "age" not in rows) and "tree" not in rows and (width := _class_width(sizes)):
            text = f"The column {column!r} was read as midpoints of {show('size', width)} classes."
            layout.guess(column, f"{text} If it holds their edges, write the classes as 10-15.")
            edges = np.round(values - width / 2, 9), np.round(values + width / 2, 9)
    if edges is None or "tree" in rows:
        return draft
    rows = rows.assign(lower_cm=edges[0], upper_cm=edges[1])
    if not counts and not rows.filter(["plot", "year", "dbh_cm"]).duplicated().any():
        choices = [choice for header in layout.unused[:4] for choice in role_choices(header, *COUNTS)]
        text = f"{table.name} lists diameter classes, but has no column of stems with a usual name."
        raise layout.stop(Question(text, tuple(choices)))
    for role in counts:  # a stand table leaves its empty classes blank
        name = role.replace("acre", "ha")
        rows[name] = rows[name].mask(table.cells[layout[role]].isin(["", "-", "–"]).to_numpy(), 0.0)
    return replace(draft, rows=rows)
