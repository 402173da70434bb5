"""Tree lists, stand tables and tables of diameter by age, read into one tidy form."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from forestlib import checks
from forestlib.checks import Floats, InputError
from forestlib.tables.encodings import FilePath
from forestlib.tables.reader import read_table
from forestlib.tables.statistics import without_statistics
from forestlib.tables.words import MISSING, key
from forestlib.treelist import vocabulary
from forestlib.treelist.circles import circle_weights
from forestlib.treelist.columns import COUNTS, Layout, Named, code, find_columns, meets, read_roles
from forestlib.treelist.diameters import Diameters
from forestlib.treelist.measurements import drop_plot_figures, read_amounts, read_sizes
from forestlib.treelist.stand_tables import add_classes, written_classes
from forestlib.treelist.status import read_fates, read_status
from forestlib.treelist.times import check_years, read_times
from forestlib.treelist.unused_columns import query_unused
from forestlib.wording import counted, listing, name_rows

_ORDER = (
    "stand plot tree clump species survey year age dbh_cm lower_cm upper_cm stems stems_per_ha plot_area "
    "basal_area_factor removed dead outside empty repeat overlooked moved measuring_height height_m volume_m3"
)
_NO_TREE = re.compile(r"0?|no(ne|trees?|tally)|empty(plot)?|leer|keinebaume|vacia|sinarboles|vide")


def read_trees(
    path: FilePath,
    columns: Named | None = None,
    diameter_unit: str | None = None,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    survey_years: Mapping[Any, float] | None = None,
    largest_diameter: float | None = None,
) -> pd.DataFrame:
    """A tree list, a stand table or a table of diameter by age, from a text file or a workbook.

    The result has one row a measurement, indexed by the file's row number. It has `dbh_cm` and, where
    the file has them, `stand`, `plot`, `tree`, `species` and `survey` (text), `year`, `age`, `removed`, `dead`,
    `stems` (a count on the plot), `stems_per_ha`, `plot_area` (ha), `basal_area_factor` (m²/ha), `height_m`
    and `volume_m3`. A stand table also has `lower_cm` and `upper_cm`, and its `dbh_cm` is their midpoint.

    Some rows are no standing trees: `empty` marks a plot without any, `outside` a tree that was not in the
    sample, and `repeat` a row that stands twice. Any row may lack a diameter. `clump` names the tree that a
    stem belongs to, `overlooked` a new tree that is no ingrowth, and `moved` or a change of
    `measuring_height` a diameter that cannot be compared with the one before. `attrs` has the `notes` on
    what was assumed or left out, the `unused` headers, and the `dialect` if it is a known inventory.

    `columns` names headers that are not recognised, as in `{"dbh": "Stärke", "plot": ["Stand", "Point"]}`,
    or codes, as in `{"dead": "Zustand=2|3"}`. "none" says that no column has a role, and the role `ignore`
    that a column has none. `diameter_unit` is "mm", "cm", "m" or "in", or one such as "girth cm".
    `survey_years` dates numbered surveys, as in `{1: 2005, 2: 2015}`. `largest_diameter` (cm) vouches for
    giants up to that size. Raises `InputError`, with the row and the cause, wherever the file is wrong or
    ambiguous.
    """
    named, years = read_roles(columns), check_years(survey_years)
    largest = checks.single(
        "largest_diameter", checks.non_negative("largest_diameter", largest_diameter or 0)
    )
    keys = {key(entry.partition("=")[0]) for entries in named.values() for entry in entries}
    table = read_table(path, lambda h: vocabulary.known(h) or key(h) in keys, sheet=sheet, encoding=encoding)
    layout = find_columns(table, named)
    _keep_trees(layout)

    readers = [
        Diameters(layout.table, h, diameter_unit, layout.unit("dbh"), largest) for h in layout.roles["dbh"]
    ]
    edges = written_classes(layout, readers[0]) if len(readers) == 1 else None
    readings = np.array(
        [reader.trees() for reader in readers] if edges is None else [(edges[0] + edges[1]) / 2]
    )
    dates = [years.get(code(reader.column), reader.header.year) for reader in readers]
    wide = None not in dates and len(set(dates)) > 1
    if years and not wide and "survey" not in layout:
        raise InputError(
            f"survey_years is given, but {table.name} has no column of surveys with a usual name. Name it with "
            'columns, as in {"survey": "Runde"}, or leave survey_years out.'
        )
    measured, inches = np.asarray((readings > 0).any(axis=0)), readers[0].unit == "in"
    frame = _records(layout, measured, inches, {} if wide else years, wide)
    if dates[0] and not wide and "year" not in frame:
        frame["year"] = float(dates[0])
    if edges is None:
        _check_readings(frame, layout, readers, readings, wide)
    readings[(readings <= 0) & ~((readings == 0) & ("age" in frame))] = np.nan
    if len(readers) == 2 and not wide and "dbh" not in layout.named and not layout.dialect:
        _query_crossing(layout, readers, readings)
    frame["dbh_cm"] = _mean(layout, readings, wide)
    frame = frame.assign(**read_sizes(layout, frame["dbh_cm"].to_numpy(), inches))
    if wide:
        frame = _one_row_a_survey(frame, layout, np.array(dates, dtype=float), readings)
    else:
        add_classes(frame, layout, readers[0], edges)
        drop_plot_figures(frame, layout)
    frame = _settle_rows(frame, layout)
    if frame["dbh_cm"].isna().all():
        raise InputError(f"{table.name} has no diameter in the column {layout['dbh']!r}. Fill it in.")
    query_unused(frame, layout)

    layout.notes += [note for reader in readers for note in reader.notes]
    in_acres = "plot_area" in layout and vocabulary.area_unit(layout["plot_area"]).startswith("ac")
    if (in_acres or "stems_per_acre" in layout) and not readers[0].unit:
        layout.notes.append(
            f"{table.name} counts acres, so its diameters may be inches. If so, give diameter_unit."
        )
    if unused := layout.unused + layout.roles.get("ignore", []):
        layout.note(f"not used: the column{'s' * (len(unused) > 1)} {listing(map(repr, unused))}.")
    frame = frame[[name for name in _ORDER.split() if name in frame]]
    frame.attrs = {"name": table.name, "notes": tuple(layout.notes), "unused": tuple(unused)}
    frame.attrs["unit_assumed"] = not readers[0].unit
    if layout.dialect:
        frame.attrs |= {"dialect": layout.dialect.name, "threshold": layout.dialect.threshold}
    return frame


def _keep_trees(layout: Layout) -> None:
    """Take totals, and the rows that are to be omitted, out of the layout's table."""
    before = layout.table
    table = without_statistics(before, [layout[role] for role in ("tree", "species") if role in layout])
    layout.notes += table.notes[len(before.notes) :]
    for entry in layout.roles.get("omit", []):
        omitted = table.flags(entry) if entry in table.cells else meets(table, entry)
        if omitted.all():
            raise InputError(
                f"Every row of {table.name} has {entry}, so none is left. Omit fewer with columns."
            )
        if omitted.any():
            layout.note(f"left out {counted(omitted.sum(), 'row')} with {entry}.")
            table = replace(table, cells=table.cells[~omitted])
    # "No trees" in place of a diameter is an empty cell.
    for column in layout.roles["dbh"]:
        worded = table.each(column, lambda text: text[:1].isalpha() and bool(_NO_TREE.fullmatch(key(text))))
        if worded.any():
            table = replace(
                table, cells=table.cells.assign(**{column: np.where(worded, "", table.cells[column])})
            )
    layout.table = table


def _names(layout: Layout, *roles: str) -> pd.Series:
    """The text of the columns of `roles`, joined. Some exports write tree 3 as 3.0, and not in every survey."""

    def name(text: str) -> str:
        if text[-2:] in (".0", ",0") and text[:-2].isdecimal():
            return text[:-2]
        return (
            ""
            if text in ("NA", "NaN", "#N/A", "NULL") or text.casefold() in MISSING and not text.isalpha()
            else text
        )

    table = layout.table
    headers = [header for role in roles for header in layout.roles.get(role, [])]
    parts = [pd.Series(table.each(header, name), table.cells.index, object) for header in headers]
    return parts[0].str.cat(parts[1:], sep=" " if roles == ("species",) else "/") if parts[1:] else parts[0]


def _records(
    layout: Layout, measured: NDArray[np.bool_], inches: bool, years: Mapping[str, float], wide: bool
) -> pd.DataFrame:
    """All that each row says but its sizes."""
    table = layout.table
    by_survey = wide and len(layout.roles.get("status", [])) > 1  # each is read with its own diameters
    fates = {} if by_survey else read_fates(layout, measured)
    frame = pd.DataFrame(fates | read_amounts(layout, inches), index=table.cells.index)
    standing = measured & ~frame.filter(["dead", "stump", "outside", "prior"]).any(axis=1).to_numpy()
    frame = frame.assign(**read_times(layout, years, standing))
    for role in {"stand", "species"}.intersection(layout.roles):
        frame[role] = _names(layout, role)
    if "plot" in layout:
        frame["plot"] = _names(layout, "plot")
        table.check(
            layout["plot"],
            table.cells[layout["plot"]].to_numpy() != "",
            "but other rows have one. Fill it in.",
        )
    if "tree" in layout or "stem" in layout:
        column = layout["tree" if "tree" in layout else "stem"]
        nameless = (_names(layout, "tree" if "tree" in layout else "stem") == "").to_numpy()
        if "year" in frame and frame["year"].max() - frame["year"].min() > 0.5:
            problem = "so the tree cannot be followed from survey to survey. Give it a number of its own."
            table.check(column, ~(nameless & standing), problem)
        blank = nameless & measured & (frame.get("species", "") == "")
        if (blank := np.asarray(blank))[-1] and not blank[:-3].any() and not blank[0]:
            table.check(
                column,
                ~blank,
                "in a last row, which may be a total or a mean. Remove the row, or number the tree.",
            )
        frame["tree"] = _names(layout, "subplot", "tree", "stem").mask(nameless, "")
        shared = "stem" in layout.named or layout.dialect and layout.dialect.shares_numbers
        if "tree" in layout and ("stem" in layout or shared):
            frame["clump"] = _names(layout, "subplot", "tree")
    return frame


def _check_readings(
    frame: pd.DataFrame, layout: Layout, readers: list[Diameters], readings: Floats, wide: bool
) -> None:
    """Raise `InputError` for a wrong unit, a code or a slip among the diameters of living trees."""
    gone = frame.filter(["dead", "removed", "outside", "prior"]).any(axis=1).to_numpy()
    alone = ~frame.filter(["plot", "year"]).duplicated(keep=False).to_numpy() if "plot" in frame else False
    for i, (reader, values) in enumerate(zip(readers, readings, strict=True)):
        reader.check_unit(values)
        may_be_zero = gone | alone | wide | (i > 0) | ("age" in frame) | bool(layout.dialect)
        problem = "but a diameter is above zero. Correct it, or empty the cell if it was not measured."
        layout.table.check(reader.column, gone | ~((values < 0) | (values == 0) & ~may_be_zero), problem)
        others = np.fmin.reduce(np.delete(np.where(readings > 0, readings, np.nan), i, 0), initial=np.nan)
        if (
            "tree" in frame and len(readers) == 1
        ):  # only the largest can be doubted, so only they are looked up
            rows = frame.filter(["plot", "tree"]).assign(size=np.where(values > 0, values, np.nan))
            near = rows["tree"].isin(rows["tree"][values > 0.5 * np.nanmax(values, initial=0)]) & (
                rows["tree"] != ""
            )
            sizes = rows[near].groupby(list(rows)[:-1])["size"]
            others[near] = (sizes.transform("sum") - rows["size"][near]) / (sizes.transform("count") - 1)
        reader.check_slips(np.where(frame.filter(["dead", "outside"]).any(axis=1), np.nan, values), others)


def _query_crossing(layout: Layout, readers: list[Diameters], readings: Floats) -> None:
    """Two readings of a calliper are close, and neither is always the larger, as a later survey's would be."""
    first, second = readings[:, ~np.isnan(readings).any(axis=0)]
    ordered = {reader.header.reading for reader in readers} == {"min", "max"}
    later = not ordered and np.sum(second > first) >= max(3, 0.8 * len(first))
    if later or len(first) and np.median(abs(second - first) / (second + first)) > 0.125:
        raise _ask_readings(layout)


def _ask_readings(layout: Layout) -> InputError:
    headers = layout.roles["dbh"]
    years = ", ".join(f'"{header}": {2005 + 10 * i}' for i, header in enumerate(headers))
    quoted = ", ".join(f'"{header}"' for header in headers)
    return InputError(
        f"{layout.table.name}: the columns {listing(map(repr, headers))} may be crossed diameters, surveys or "
        f'stems. To average them, give columns as {{"dbh": [{quoted}]}}. If they are surveys, give survey_years, '
        f"as in {{{years}}}. If they are stems, give each a row of its own."
    )


def _mean(layout: Layout, readings: Floats, wide: bool) -> Floats:
    if len(readings) > 1 and not wide:
        if len(readings) > 2 and "dbh" not in layout.named:
            raise _ask_readings(layout)
        layout.note(
            f"the columns {listing(map(repr, layout.roles['dbh']))} were averaged, as crossed diameters."
        )
    return readings[0] if len(readings) == 1 else pd.DataFrame(readings.T).mean(axis=1).round(9).to_numpy()


def _one_row_a_survey(frame: pd.DataFrame, layout: Layout, years: Floats, readings: Floats) -> pd.DataFrame:
    """The long form of a list with one diameter column a survey, such as `dbh 2004` and `dbh 2015`."""
    if "tree" not in frame:
        frame["tree"] = frame.index.astype(str).astype(object)
    statuses = layout.roles.get("status", [])
    surveys = []
    for year in np.unique(years):
        survey = frame.assign(
            year=year, dbh_cm=pd.DataFrame(readings[years == year].T).mean(axis=1).to_numpy()
        )
        listed = survey["dbh_cm"].notna().to_numpy()
        if len(statuses) > 1:
            survey[["dead", "removed", "outside"]] = False
            for column in (column for column in statuses if f"{year:.0f}" in column):
                fates = read_status(layout, column, listed)
                survey = survey.assign(dead=fates == "dead", outside=fates == "outside")
                survey["removed"] = np.isin(fates, ["removed", "stump"])
                listed = listed | ~layout.table.missing(column) & (fates != "prior")
        surveys.append(survey[listed])
    long = pd.concat(surveys).sort_index(kind="stable")
    last = ~long.index.duplicated(keep="last")
    if len(statuses) <= 1:
        for fate in long.filter(
            ["removed", "dead", "stump", "outside"]
        ):  # it belongs to the last measurement
            long[fate] &= last
        if "dead" in long:  # it was measured alive, and is missing from the next survey
            long["dead"] &= long["year"] == long["year"].max()
    for name in long.filter(["height_m", "volume_m3"]):
        long[name] = long[name].where(last)
    return long.drop(columns=["age", "stump", "outside"] if len(statuses) <= 1 else "age", errors="ignore")


def _settle_rows(frame: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    """Mark the rows that are no trees, drop those that say nothing, and check that the rest have their weight."""
    table, dialect = layout.table, layout.dialect

    def marked(*names: str) -> pd.Series:
        return frame.filter(names).any(axis=1)

    frame["dbh_cm"] = frame["dbh_cm"].mask(marked("stump"))
    blank = frame["dbh_cm"].isna() & ~marked("dead", "removed", "outside", "prior")
    if blank.any():
        frame["empty"] = _empty(frame, blank.to_numpy(), bool(dialect and dialect.lists_seedlings))
        if not frame["empty"].any():
            del frame["empty"]
    if "tree" in frame and frame.index.is_unique:
        again = frame.filter(["plot", "tree", "year", "dbh_cm"]).duplicated(keep=False) & (
            frame["tree"] != ""
        )
        if again.any() and (repeats := table.cells[again].duplicated()).any():
            frame["repeat"] = repeats.reindex(frame.index, fill_value=False)
    if dialect and dialect.plot_radii and "stems_per_ha" not in frame:
        frame["stems_per_ha"] = circle_weights(frame["dbh_cm"].to_numpy(), dialect.plot_radii)
    needed = frame["dbh_cm"].notna() & ~marked("dead", "removed", "outside", "prior")
    for role in set(COUNTS).intersection(layout.roles) | {"plot_area", "plot_radius"}.intersection(
        layout.roles
    ):
        name = role.replace("acre", "ha").replace("radius", "area")
        lacking = needed & frame[name].isna() & ~frame.filter(["basal_area_factor"]).notna().any(axis=1)
        if lacking.any():
            raise table.error(
                lacking.idxmax(), layout[role], "but a number is needed. Fill it in, or remove the row."
            )
    undated = frame["year"].isna() if "year" in frame else False
    if (lost := undated & blank & ~marked("empty")).any():
        layout.note(f"left out {name_rows(frame.index[lost])}, with neither a diameter nor a date.")
    return frame[~(marked("prior") | undated)]


def _empty(frame: pd.DataFrame, blank: NDArray[np.bool_], seedlings: bool) -> NDArray[np.bool_]:
    """Which of the rows without a diameter or a fate stand for no tree."""

    def unnamed(name: str) -> NDArray[np.bool_]:
        texts = frame[name].to_numpy() if name in frame else np.full(len(frame), "")
        return np.isin(texts, [text for text in pd.unique(texts[blank]) if _NO_TREE.fullmatch(key(text))])

    known = np.zeros(len(frame), dtype=bool)  # the tree has a diameter in another row
    if "tree" in frame:
        trees = frame.groupby(list(frame.filter(["plot", "tree"])))["dbh_cm"]
        known = (trees.transform("count") > 0).to_numpy() & ~unnamed("tree")
        if seedlings and "clump" in frame:  # a small stem of a tree whose others were measured that day
            same_day = frame.groupby(list(frame.filter(["plot", "tree", "year"])), dropna=False)["dbh_cm"]
            known = known & (same_day.transform("count") == 0).to_numpy()
    alone = ~frame.filter(["plot", "year"]).duplicated(keep=False).to_numpy() if "plot" in frame else False
    nothing = unnamed("species") & (alone | unnamed("tree")) | (
        frame.filter(["stems", "stems_per_ha"]) == 0
    ).any(axis=1)
    return blank & ~known & (np.asarray(nothing) | seedlings)
