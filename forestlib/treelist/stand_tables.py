"""Tables of classes with a count for each, and tally sheets, in place of single trees."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from forestlib.checks import Floats
from forestlib.species import resemble_species
from forestlib.tables.numbers import read_number
from forestlib.tables.reader import SUMMARY
from forestlib.tables.words import MISSING, key, split_unit
from forestlib.treelist import vocabulary
from forestlib.treelist.columns import COUNTS, TALLIES, class_headers
from forestlib.treelist.layout import Draft, Layout, lenient, role_choices
from forestlib.treelist.questions import Question, role_choice
from forestlib.units import show
from forestlib.wording import called, listing

_PER_AREA = re.compile(
    r"(?i)(.+?)[ _(\[]+(tp[ah]|(?:n|stems|trees)?[ _]?(?:/|per)?[ _]?(?:ha|ac|acre))[)\]]?"
)
_STROKES = re.compile(r"(?i)([|/\\ilx×*•])(?: ?\1)*")


def count_strokes(layout: Layout) -> Layout:
    """Counts that were typed as on paper, such as `|||` or `xx`, as numbers."""
    if "tree" in layout or layout.dialect:
        return layout
    table, sure = layout.table, True
    if "dbh" not in layout:
        headers = list(class_headers(layout))
    elif layout.roles.keys() & {*COUNTS, *TALLIES}:
        headers = [header for role in ("stems", *TALLIES) for header in layout.headers(role)]
    else:
        headers, sure = layout.unused if _one_row_a_class(layout) else [], False
    strokes = {header: list(filter(_STROKES.fullmatch, table.cells[header].unique())) for header in headers}
    strokes = {header: texts for header, texts in strokes.items() if texts}
    # A single x or L may be any mark, unless it stands under a species.
    several = any(len(text) > 1 for texts in strokes.values() for text in texts)
    if not strokes or not (sure or several or resemble_species(strokes)):
        return layout
    layout.found.guesses.append(
        f"Each stroke under {listing(map(repr, strokes))} is one tree. If a bundle of five was typed as four, "
        "write the counts as numbers."
    )
    numbers = {text: str(len(text.replace(" ", ""))) for texts in strokes.values() for text in texts}
    return replace(layout, table=table.with_columns({h: table.cells[h].replace(numbers) for h in strokes}))


def unfold_tally(layout: Layout) -> Layout:
    """A tally sheet, with a column of counts for each species, plot, year or class, as one row for each count."""
    role = next((role for role in TALLIES if role in layout), "")
    _free_counts(layout)
    if role:
        across, labels = TALLIES[role], {header: _label(header)[0] for header in layout.roles[role]}
    elif "dbh" not in layout:
        across, labels = "dbh", class_headers(layout)
    else:
        across, labels = _find_tally(layout)
    if not labels:
        return layout
    table, headers = layout.table, list(labels)
    unit = _label(headers[0])[1]
    count = next((role for role in COUNTS[1:] if vocabulary.rank(role, f"stems {unit}") == 0), "stems")
    label, counts = f"{across} (tally)", f"{count} (tally)"
    numbers = np.nan_to_num([table.numbers(header, required=False, units={}) for header in headers])
    has_class = "dbh" in layout and re.search(r"\d", table.cells[layout["dbh"]].iloc[-1])
    if not has_class and _ends_in_total(numbers.T):
        layout.note(f"left out row {table.cells.index[-1]}, which is the sum of those above.")
        table = replace(table, cells=table.cells[:-1])
    rest = table.cells.drop(columns=headers)
    parts = [
        rest.assign(**{label: labels[header], counts: table.cells[header].mask(table.missing(header), "0")})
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
    totals = [header for header in layout.unused if _is_aside(header)]
    if across != "dbh":
        for fate in {"dead", "removed"}.intersection(roles) - layout.named:
            totals += roles.pop(fate)  # on such a sheet it counts further trees, and marks none of these
    roles |= {across: [label], count: [counts], "ignore": roles.get("ignore", []) + totals}
    return replace(layout, table=replace(table, cells=cells), roles=roles)


def _label(header: str) -> tuple[str, str]:
    """What a column counts, and its unit: "Oak" and "TPA" for `Oak TPA`."""
    match = _PER_AREA.fullmatch(header)
    return (match[1], match[2]) if match else split_unit(header)


def _is_aside(header: str) -> bool:
    """Whether a tally's column counts no further living trees."""
    return bool(SUMMARY.fullmatch(header.casefold())) or key(header) == "snags"


def _ends_in_total(lines: Floats) -> bool:
    """Whether the last of these rows or columns of counts is the sum of the others, whatever it is called."""
    telling = np.count_nonzero(lines[:-1], axis=0).max(initial=0) > 1 and np.count_nonzero(lines[-1]) > 1
    return bool(telling and np.allclose(lines[:-1].sum(axis=0), lines[-1], rtol=0.002))


def _counts(layout: Layout, header: str) -> bool:
    """Whether a column is of numbers. A slip among them must not hide it."""
    texts = [text for text in layout.table.cells[header].unique()[:200] if text.casefold() not in MISSING]
    return 2 * sum(map(bool, map(read_number, texts))) >= len(texts)


def _free_counts(layout: Layout) -> None:
    """Beside classes, numbers under Live, Cut or Dead count trees. So may those under SP or H, which are species."""
    if "tree" in layout or "dbh" not in layout or layout.dialect:
        return
    uncounted = layout.roles.keys().isdisjoint(COUNTS)
    for role in {"alive", "dead", "removed", "species", "height"}.intersection(layout.roles) - layout.named:
        header = layout[role]
        if not _counts(layout, header) or not ((numbers := lenient(layout, header)) > 1).any():
            continue
        others = sum(_counts(layout, other) for other in layout.unused)
        gaps = role == "species" and not (numbers > 0).all()
        coded = uncounted and len(header) <= (2 if role == "species" else 1) and others + gaps > 1
        if (coded or role not in ("species", "height")) and _one_row_a_class(layout):
            del layout.roles[role]
            if role == "alive" and uncounted:
                layout.roles["stems"] = [header]
            elif role == "dead":
                layout.roles.setdefault("ignore", []).append(header)


def _one_row_a_class(layout: Layout) -> bool:
    cells = layout.table.cells
    keys = [layout[role] for role in ("plot", "year", "species", "dbh") if role in layout]
    return not cells[keys].duplicated().any() and _is_classes(cells[layout["dbh"]])


def _find_tally(layout: Layout) -> tuple[str, dict[str, str]]:
    """What the columns of counts stand for, and the label of each; none if the table is no tally sheet."""
    table = layout.table
    if layout.dialect or layout.roles.keys() & {"tree", "age", *COUNTS} or layout.roles["dbh"][1:]:
        return "", {}
    # Under a species' name, counts that are no numbers must be refused, and not passed over.
    named = resemble_species(
        header for header in layout.unused if len(header) > 3 and "species" not in layout
    )
    headers = [header for header in layout.unused if header in named or _counts(layout, header)]
    once = len(headers) > 1 and _one_row_a_class(layout)
    if not once and len(resemble_species(_label(header)[0] for header in headers)) < 2:
        return "", {}
    numbers = {header: np.nan_to_num(lenient(layout, header)) for header in headers}
    # A total closes the counts. What follows it is worked out from them, such as their basal area.
    for end in range(2, len(headers)):
        summed = _ends_in_total(np.array([numbers[header] for header in headers[: end + 1]]))
        if summed and not resemble_species(headers[end : end + 1]):
            headers = headers[:end]
            break
    labels = {header: _label(header)[0] for header in headers if not _is_aside(header)}
    if sum(numbers[header].any() or once and header in named for header in labels) < 2:
        return "", {}
    known = resemble_species(labels.values())
    whole = [header for header in labels if not (numbers[header] % 1).any() or _PER_AREA.fullmatch(header)]
    # A short code such as H or BA may be a species, or anything else.
    all_alike = once and len(whole) in (0, len(labels))
    sure = [label for label in known if len(label) > 3 or all_alike]
    if "species" not in layout and len(sure) >= max(2, len(labels) / 2):
        strangers = [h for h, label in labels.items() if label not in (known if h in whole else sure)]
        if all(re.match("other|misc|sonst|otr|autre", key(header)) for header in strangers):
            return "species", labels
    elif not once:
        return "", {}
    ranks = [vocabulary.rank("plot", re.sub(r"\d+$", "", label)) for label in labels.values()]
    if "plot" not in layout and None not in ranks:
        return "plot", labels
    if "year" not in layout and all(re.fullmatch(r"(1[89]|20)\d\d", label) for label in labels.values()):
        return "year", labels
    counts = whole if len(whole) > len(labels) / 2 else list(labels)
    text = (
        f"{table.name} has one row for each diameter, so the columns {listing(map(repr, counts), 20)} may each "
        "count trees, as on a tally sheet. Leave out of the list any that does not."
    )
    choices = [
        role_choice("If each is a species, or another part of one plot's trees", "species_counts", counts),
        role_choice("If each is a plot", "plot_counts", counts),
        *(role_choice(f"If only {header!r} counts trees", "stems", header) for header in counts[:4]),
        role_choice("If each row is one tree", "ignore", headers),
    ]
    raise layout.stop(Question(text, tuple(choices)))


def _is_classes(texts: pd.Series) -> bool:
    labels = [text for text in texts.unique() if re.search(r"\d", text)]  # a last row may be a total
    numbers = [read_number(text) for text in labels]
    if not all(numbers):
        return len(labels) >= texts.nunique() - 2
    sizes = np.unique([number.with_point or number.with_comma or 0 for number in numbers if number])
    return class_width(sizes) is not None


def class_width(sizes: Floats) -> float | None:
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
            raise table.error(0, column, problem)
        may_be_classes = named or counts and "age" not in rows
        if may_be_classes and "tree" not in rows and (width := class_width(sizes)):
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
