"""Columns that were not used, and yet look as if they would change the answer.

No list of headers covers every language, so most of the signs are in the values.
"""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from forestlib.checks import InputError
from forestlib.tables.dates import read_year
from forestlib.tables.numbers import read_number
from forestlib.tables.words import MISSING, key, words
from forestlib.treelist.columns import COUNTS, Layout
from forestlib.treelist.status import fate_of

_WEIGHT = re.compile(
    r"(tree|plot|sampling|sample)?(exp(ansion|an|ns)?(f|fac|factor)?|ef|fac|factor|faktor|weight|wt|multiplier|tally)"
    r"|.*(expansion|hochrechnung|represent).*|(fa[ck]tor|f)(exp.*|ha)|n?rep|gewicht|poids|antal+|liczba|pocet"
    r"|nombre|effectif|cantidad|kpl|qty"
)
_DEATH = re.compile(r"dead|death|died|mort|mortality|decay(cd)?|zersetzung\w*|totholz|snag|alive|live|vital")
_PART_OF_TREE = re.compile(r"crown|branch(es)?|top|limbs?|ratio|percent|pct|height|length|base|prev\w*")
_AREA = re.compile(r"radius|radio|rayon|circle|kreis|area|flache|superficie|surface")
_PLOT = re.compile(
    r"plots?|plac\w*|parcel\w*|parzelle\w*|probe\w*|stand|site|compartment|abteilung|transect|cluster"
)
_PART = re.compile(r"(sub)?quad(rat)?(name|id|no)?|q(20|10|5)|(row|line|col|column|grid|cell)(no|id)?")
_HARMLESS = re.compile(
    r"[gpql]?[xyz]|lat\w*|lon\w*|crew|team|observer|page|sheet|month|day|plant\w*|birth|establish\w*|class|grade|"
    r"quality|layer|crown|kraft|species|sp|prev\w*|elev\w*|slope|aspect"
)


def query_unused(frame: pd.DataFrame, layout: Layout) -> None:
    """Raise `InputError` about the first unused column that may tell the dead, a weight, a plot or a survey."""
    settled = layout.named | set(layout.roles)
    rows = frame[~frame.index.duplicated() & frame["dbh_cm"].notna()]
    cells = layout.table.cells.loc[rows.index, layout.unused]
    columns = {header: pd.factorize(cells[header].to_numpy()) for header in cells}
    if len(rows) == frame["dbh_cm"].count() and "tree" in rows and "clump" not in rows:
        _query_restarts(rows, columns, layout)
    if (
        layout.dialect
        or "age" in rows
        and "year" not in rows
        and ("tree" not in rows or not rows["tree"].is_unique)
    ):
        return  # a table of diameter by age has no plot to add up
    living = ~rows.filter(["dead", "removed"]).any(axis=1).to_numpy()
    for header, (codes, texts) in columns.items():
        if not layout.named & {"status", "dead", "alive"}:
            _query_dead(layout, header, texts[np.unique(codes[living])])
        if "tree" not in settled and _restarts(rows, cells[header]):
            doubt = "looks like the trees' numbers, which start again, so the rows may be of several plots or surveys"
            raise layout.ask(header, doubt, "tree")
        if any(map(_HARMLESS.fullmatch, words(header))):
            continue
        if not settled & {*COUNTS, "basal_area_factor"}:
            _query_weight(rows, layout, header, codes, texts)
        if not 1 < len(texts) <= len(rows) / 2:
            continue
        visits = [np.zeros(len(rows)), *(rows[name].to_numpy() for name in rows.filter(["plot", "year"]))]
        if pd.Series(codes).groupby(visits).nunique().max() == 1:
            continue  # it parts no rows that are not apart already
        sized = not settled & {*COUNTS, "basal_area_factor", "plot_area", "plot_radius"} and len(texts) <= 5
        if sized and any(map(_AREA.fullmatch, words(header))) and _by_size(rows, codes):
            doubt = "changes with the diameter, as a plot's size may (or ignore it, and give plot_radii)"
            raise layout.ask(header, doubt, "plot_radius", "plot_area")
        if (
            not settled & {"year", "survey", "days_since_1960"}
            and "year" not in rows
            and _several_years(texts)
        ):
            raise layout.ask(header, "holds several years, so it may tell the surveys apart", "year")
        if "plot" in settled:
            if "year" not in rows and "tree" not in rows and "survey" not in settled:
                by_plot = pd.Series(codes).groupby(rows["plot"].to_numpy() if "plot" in rows else 0 * codes)
                if (
                    len(texts) <= 5
                    and _in_blocks(rows, codes, texts)
                    and by_plot.nunique().min() == len(texts)
                ):
                    raise layout.ask(
                        header, "parts each plot's rows into blocks, which may be surveys", "survey"
                    )
        elif _PART.fullmatch(key(header)):
            layout.note(
                f"the column {header!r} was taken to name parts of one plot, so plot_area is their sum."
            )
        elif any(map(_PLOT.fullmatch, words(header))) or _in_blocks(rows, codes, texts):
            doubt = f"parts the rows into {len(texts):,} groups, which may be plots or surveys"
            raise layout.ask(header, doubt, "plot", "survey", *["species"] * ("species" not in rows))


def _query_restarts(rows: pd.DataFrame, columns: dict[str, tuple[NDArray, NDArray]], layout: Layout) -> None:
    """Tree numbers that come again, and a column that tells their trees apart."""
    identity = rows.filter(["plot", "survey", "year", "age", "tree"])
    counted = (identity["tree"] != "").to_numpy() & ~rows.filter(["repeat"]).any(axis=1).to_numpy()
    if not (again := int(identity[counted].duplicated().sum())):
        return
    for header, (codes, texts) in sorted(columns.items(), key=lambda item: len(item[1][1])):
        blocks = np.count_nonzero(np.diff(codes)) < len(rows) / 2
        likely = len(texts) <= len(rows) / 2 and (blocks and again > 1 or again > len(rows) / 3)
        if likely and identity.assign(part=codes)[counted].duplicated().sum() <= again / 10:
            doubt = f"tells trees with the same {layout['tree']} apart, so the numbering starts again with it"
            if "plot" in layout:
                doubt += f' (for plots within it, give {{"plot": ["{header}", "{layout["plot"]}"]}})'
            raise layout.ask(
                header, doubt, *["plot"] * ("plot" not in layout), "survey", "year", "subplot", "stem"
            )


def _query_dead(layout: Layout, header: str, texts: NDArray) -> None:
    coded = key(header) in ("codes", "tsm", "listoftsm")
    letters = {text.casefold() for text in texts} - MISSING
    lettered = {"a", "d"} <= letters <= set("adgmp") or {"l", "d"} <= letters <= set("ldrcsx")
    if re.match("prev|mark", key(header)):  # what the tree was, or is meant to become
        return
    said = words(header)
    if len(texts) > 1 and any(map(_DEATH.fullmatch, said)) and not any(map(_PART_OF_TREE.fullmatch, said)):
        raise InputError(
            f"{layout.table.name}: by its name, the column {header!r} may tell living trees from dead ones. Give its "
            f'code for the living with columns, as in {{"alive": "{header}={min(texts)}"}}, or give '
            f'{{"ignore": "{header}"}}.'
        )
    for text in texts[:1000]:
        opening = re.split(r"[,;.:(]| - ", text)[0]
        worded = len(opening.split()) <= 3 and fate_of(opening) in ("dead", "stump", "removed")
        listed = coded and {"D", "DS", "DC", "DT"}.intersection(re.split(r"\W", text))
        if worded or listed or lettered and text.casefold() == "d":
            raise InputError(
                f"{layout.table.name}: the column {header!r} says {text!r} of a tree that would count as alive. "
                f'Say what it means with columns: {{"dead": "{header}={text}"}}, {{"removed": "{header}={text}"}} '
                f'or {{"ignore": "{header}"}}.'
            )


def _query_weight(rows: pd.DataFrame, layout: Layout, header: str, codes: NDArray, texts: NDArray) -> None:
    numbers = [read_number(text) for text in texts[:5000]]
    if len(texts) > 5000 or not all(numbers):
        return
    values = np.array([number.with_point or number.with_comma or 0 for number in numbers if number])[codes]
    if values.min() < 0 or (values == 1).all():
        return
    sizes = rows["dbh_cm"].to_numpy()
    order = np.lexsort((-values, sizes))
    # On nested and angle-count plots, a larger tree never stands for more stems than a smaller one.
    falls = len(rows) >= 8 and values.max() > 1.5 * values.min() > 0 and (np.diff(values[order]) <= 0).all()
    falls = falls and (values.min() >= 4 or (values % 1).any())  # and is no rank or class number
    # A tally has each of a few evenly spaced diameters once.
    steps = np.diff(np.unique(sizes))
    even = len(steps) > 2 and np.median(steps) == steps.min() >= 1 and not (steps % steps.min()).any()
    once = even and not rows.filter(["plot", "year", "species", "dbh_cm"]).duplicated().any()
    if _WEIGHT.fullmatch(key(header)) or falls or once and "tree" not in rows and not (values % 1).any():
        doubt = "may say how many trees a row stands for"
        raise layout.ask(header, doubt, "stems_per_ha", "stems_per_acre", "stems")


def _several_years(texts: NDArray) -> bool:
    years = np.array([read_year(text, True) or read_year(text, False) or 0 for text in texts[:500]])
    whole = all(len(text) != 5 and not re.fullmatch(r"\d+[.,]\d+", text) for text in texts[:500])
    return whole and years.min() > 1850 and years.max() < 2100 and np.diff(np.sort(years)).max() >= 1


def _in_blocks(rows: pd.DataFrame, codes: NDArray, texts: NDArray) -> bool:
    """Whether each label has one run of rows in a survey, as a plot has, and the labels do not follow the size."""
    labels = not any(re.fullmatch(r"-?\d*[.,]\d+", text) or text.casefold() in MISSING for text in texts)
    groups = (
        rows.filter(["plot", "year"]).assign(code=codes).pipe(lambda f: f.assign(year=f.get("year", 0) // 1))
    )
    runs, distinct = np.count_nonzero(np.diff(codes)) + 1, len(groups.drop_duplicates())
    if not labels or runs > distinct or len(rows) < 4 * runs:
        return False
    by_species = (
        "species" in rows and pd.Series(codes).groupby(rows["species"].to_numpy()).nunique().max() == 1
    )
    return not by_species and not _by_size(rows, codes)


def _by_size(rows: pd.DataFrame, codes: NDArray) -> bool:
    """Whether each label has a range of diameters to itself."""
    spans = rows["dbh_cm"].groupby(codes).agg(["min", "max"]).sort_values("min").to_numpy()
    return bool((spans[1:, 0] >= spans[:-1, 1]).all())


def _restarts(rows: pd.DataFrame, texts: pd.Series) -> bool:
    """Whether `texts` count up row by row, and begin again within what was taken as one survey of one plot."""
    if not all(text.isdecimal() for text in texts.head(20)):
        return False
    numbers = pd.to_numeric(texts, errors="coerce")
    again = rows.filter(["plot", "year"]).assign(number=numbers.to_numpy()).duplicated().mean()
    return len(rows) >= 10 and (numbers.diff() == 1).mean() > 0.75 and again > 0.2
