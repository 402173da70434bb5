"""Which rows are trees, whose they are, and which say nothing."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from forestlib.checks import InputError
from forestlib.tables.statistics import without_statistics
from forestlib.tables.words import MISSING, key
from forestlib.treelist.circles import circle_weights
from forestlib.treelist.columns import COUNTS
from forestlib.treelist.layout import Draft, Layout, Mask, meets_any
from forestlib.treelist.questions import Question, role_choice
from forestlib.treelist.stands import without_plots
from forestlib.wording import called, counted, listing, name_rows

_NO_TREE = re.compile(r"0?|no(ne|trees?|tally)|empty(plot)?|leer|keinebaume|vacia|sinarboles|vide")
_GONE = ("dead", "removed", "outside", "prior")


def keep_trees(layout: Layout) -> Layout:
    """The layout without totals and the rows that are to be omitted."""
    before = layout.table
    table = without_statistics(before, [layout[role] for role in ("tree", "species") if role in layout])
    layout.found.notes.extend(table.notes[len(before.notes) :])
    filled = {
        h: table.cells[h].mask(table.cells[h] == "").ffill().fillna("") for h in layout.headers("fill_down")
    }
    table = table.with_columns(filled)
    omitted = meets_any(replace(layout, table=table), "omit")
    reasons = listing(layout.roles.get("omit", []))
    if omitted.all():
        raise InputError(f"Every row of {table.name} has {reasons}. Omit fewer with {called('columns')}.")
    if omitted.any():
        layout.note(f"left out {counted(omitted.sum(), 'row')} with {reasons}.")
        table = replace(table, cells=table.cells[~omitted])
    for column in layout.roles.get("dbh", []):  # "No trees" in place of a diameter is an empty cell
        worded = table.each(column, lambda text: text[:1].isalpha() and bool(_NO_TREE.fullmatch(key(text))))
        if worded.any():
            table = table.with_columns({column: np.where(worded, "", table.cells[column])})
    return replace(layout, table=table)


def read_names(draft: Draft) -> Draft:
    """Add each row's stand, plot, tree and species."""
    layout, table, rows = draft.layout, draft.layout.table, draft.rows
    names = {role: _names(layout, role) for role in ("stand", "species", "plot") if role in layout}
    rows = rows.assign(**names)
    placed = ~without_plots(draft)
    if "plot" in layout and (blank := (table.cells[layout["plot"]].to_numpy() == "") & placed).any():
        raise layout.stop(_empty_cells(layout, blank, "plot", "but other rows name their plot.", "a plot"))
    if not layout.dialect:
        _doubt_missing_plots(layout, rows[placed])
    if "species" in rows and (rows["species"][draft.sizes.measured] == "").mean() > 0.3:
        same = role_choice("If an empty cell repeats the one above", "fill_down", layout["species"])
        layout.doubt(layout["species"], "is empty for many trees, so their species is unknown.", same)
    if "tree" in layout or "stem" in layout:
        role = "tree" if "tree" in layout else "stem"
        nameless = _names(layout, role) == ""
        measured = draft.sizes.measured
        if _remeasured(rows):
            problem = "so the tree cannot be followed from survey to survey. Give it a number of its own."
            table.check(layout[role], ~(nameless & measured & ~draft.marked(*_GONE)), problem)
        blank = np.asarray(nameless & measured & (rows.get("species", "") == ""))
        if blank[-1] and not blank[:-3].any() and not blank[0] and "omit" not in layout.named:
            last = table.cells.index[blank]
            problem = "in a last row, which may be a total or a mean."
            text = str(table.error(blank.argmax(), layout[role], problem))
            total = role_choice("If it is no tree", "omit", f"row={'|'.join(map(str, last))}")
            layout.ask(Question(text, (total, role_choice("If it is a tree", "omit", "none"))))
        rows["tree"] = np.where(nameless, "", _names(layout, "subplot", "tree", "stem")).astype(object)
        shared = "stem" in layout.named or layout.dialect and layout.dialect.shares_numbers
        if "tree" in layout and ("stem" in layout or shared):
            rows["clump"] = _names(layout, "subplot", "tree")
    texts = [name for name in ("stand", "species", "plot", "tree", "clump") if name in rows]
    return replace(draft, rows=rows.astype(dict.fromkeys(texts, object)))


def _remeasured(rows: pd.DataFrame) -> bool:
    """Whether any plot has rows of several years."""
    if "year" not in rows:
        return False
    years = rows["year"].groupby(rows["plot"].to_numpy() if "plot" in rows else np.zeros(len(rows)))
    return bool((years.max() - years.min() > 0.5).any())


def _empty_cells(layout: Layout, rows: Mask, role: str, problem: str, whole: str) -> Question:
    """Ask whether the empty cells of `role` repeat the one above, or mark rows that are no trees of the `whole`."""
    same = role_choice("If an empty cell repeats the one above", "fill_down", layout[role])
    other = role_choice(f"If such rows are no trees of {whole}", "omit", f"{layout[role]}=")
    return layout.about_cell(rows, layout[role], problem, same, other)


def _doubt_missing_plots(layout: Layout, rows: pd.DataFrame) -> None:
    """Point out a few gaps among plots that are numbered from 1. A plot without a tree is often left unwritten."""
    names = rows["plot"].unique() if "plot" in rows and "plot" not in layout.named else []
    numbers = {int(name) for name in names if name.isdecimal() and len(name) < 5}
    counted_up = 1 in numbers and len(names) == len(numbers) < max(numbers) <= 1.5 * len(numbers)
    # Where every plot has many trees, an empty one is unlikely.
    if counted_up and rows["plot"].value_counts().min() <= 10:
        gaps = sorted(set(range(1, max(numbers))) - numbers)
        doubt = (
            f"lacks {listing(gaps)}. If such a plot was visited and held no tree, the figures should be up to "
            f"{len(gaps) / max(numbers):.0%} less. Then give it a row, with nothing but its number."
        )
        layout.doubt(layout["plot"], doubt, role_choice("If no plot is missing", "plot", layout["plot"]))


def _names(layout: Layout, *roles: str) -> np.ndarray:
    """The text of the columns of `roles`, joined. Some exports write tree 3 as 3.0, and not in every survey."""

    def name(text: str) -> str:
        if text[-2:] in (".0", ",0") and text[:-2].isdecimal():
            return text[:-2]
        absent = text in ("NA", "NaN", "#N/A", "NULL") or text.casefold() in MISSING and not text.isalpha()
        return "" if absent else text

    joined, *others = (layout.table.each(header, name) for role in roles for header in layout.headers(role))
    for part in others:
        joined = joined + (" " if roles == ("species",) else "/") + part
    return joined


def settle_rows(draft: Draft) -> Draft:
    """Mark the rows that are no trees, drop those that say nothing, and check that the rest have their weight."""
    layout, table, dialect, rows = draft.layout, draft.layout.table, draft.layout.dialect, draft.rows.copy()
    rows["dbh_cm"] = rows["dbh_cm"].mask(draft.marked("stump", "empty"))
    if rows["dbh_cm"].isna().all():
        raise InputError(f"{table.name} has no diameter in the column {layout['dbh']!r}. Fill it in.")
    blank = rows["dbh_cm"].isna().to_numpy() & ~draft.marked(*_GONE)
    empty = draft.marked("empty")
    if "lower_cm" in rows:
        empty = empty | blank
        if (classless := blank & (rows.filter(["stems", "stems_per_ha"]) > 0).any(axis=1)).any():
            where = name_rows(np.unique(rows.index[classless]))
            layout.guess(layout["dbh"], f"The count in {where} has no class, and is left out as a total.")
    elif blank.any():
        empty = empty | _empty(rows, blank, bool(dialect and dialect.lists_seedlings))
        _doubt_counted(layout, rows[empty & ~draft.marked("empty")])
    if empty.any():
        rows["empty"] = empty
    if "tree" in rows and rows.index.is_unique:
        again = rows.filter(["plot", "tree", "year", "dbh_cm"]).duplicated(keep=False) & (rows["tree"] != "")
        if again.any() and (repeats := table.cells.iloc[rows["place"][again]].duplicated()).any():
            rows["repeat"] = repeats.reindex(rows.index, fill_value=False)
    if dialect and dialect.plot_radii and "stems_per_ha" not in rows:
        rows["stems_per_ha"] = circle_weights(rows["dbh_cm"].to_numpy(), dialect.plot_radii)
    by_angle = rows.filter(["basal_area_factor"]).notna().any(axis=1).to_numpy()
    needed = rows["dbh_cm"].notna().to_numpy() & ~draft.marked(*_GONE) & ~by_angle
    for role in {*COUNTS, "plot_area", "plot_radius"}.intersection(layout.roles):
        lacking = needed & rows[role.replace("acre", "ha").replace("radius", "area")].isna().to_numpy()
        if lacking.any():
            cells = np.isin(np.arange(len(table.cells)), rows["place"][lacking])
            layout.ask(_empty_cells(layout, cells, role, "but a number is needed. Fill it in.", "the sample"))
    if "stand_area_ha" in rows and "year" in rows:  # a stand without trees must not go for want of a date
        rows["year"] = rows["year"].mask(rows["year"].isna() & empty, rows["year"].max())
    undated = rows["year"].isna().to_numpy() if "year" in rows else np.False_
    if (lost := undated & blank & ~empty).any():
        layout.note(f"left out {name_rows(rows.index[lost])}, with neither a diameter nor a date.")
    return replace(draft, rows=rows[~(draft.marked("prior") | undated)])


def _doubt_counted(layout: Layout, empty: pd.DataFrame) -> None:
    """An empty plot takes one row, so several `empty` rows of one plot may be trees that were only counted."""
    several = "plot" in empty and empty.filter(["plot", "year"]).duplicated().any()
    if several and not layout.dialect and not {"too_small", "stems"}.intersection(layout.roles):
        tallied = role_choice("If they are trees that were only counted", "unmeasured", f"{layout['dbh']}=")
        layout.doubt(
            layout["dbh"], "is empty in several rows of one plot. They are not counted as trees.", tallied
        )


def _empty(rows: pd.DataFrame, blank: Mask, seedlings: bool) -> Mask:
    """Which of the rows without a diameter or a fate stand for no tree."""

    def unnamed(name: str) -> Mask:
        texts = rows[name].to_numpy() if name in rows else np.full(len(rows), "")
        return np.isin(texts, [text for text in pd.unique(texts[blank]) if _NO_TREE.fullmatch(key(text))])

    known = np.zeros(len(rows), dtype=bool)  # the tree has a diameter in another row
    if "tree" in rows:
        trees = rows.groupby(list(rows.filter(["plot", "tree"])))["dbh_cm"]
        known = (trees.transform("count") > 0).to_numpy() & ~unnamed("tree")
        if seedlings and "clump" in rows:  # a small stem of a tree whose others were measured that day
            same_day = rows.groupby(list(rows.filter(["plot", "tree", "year"])), dropna=False)["dbh_cm"]
            known = known & (same_day.transform("count") == 0).to_numpy()
    alone = ~rows.filter(["plot", "year"]).duplicated(keep=False).to_numpy() if "plot" in rows else np.False_
    counts = rows.filter(["stems", "stems_per_ha"])
    # A count without a diameter is of trees that were not measured, unless it is the total of the others.
    stems = rows["stems"].to_numpy() if "stems" in rows else np.ones(len(rows))
    total = np.isclose(stems, np.nansum(stems[~blank]))
    several = (stems > 1) & ~total
    nothing = unnamed("species") & (alone | unnamed("tree")) & ~several | (counts == 0).any(axis=1).to_numpy()
    vouched = rows.filter(["unmeasured"]).any(axis=1).to_numpy() & ~(alone & nothing)
    return blank & ~known & ~vouched & (nothing | seedlings)
